"""Newton's method for a solution that minimises a convex energy. It is collective."""

from collections.abc import Callable

import numpy as np

from hpcfsi.errors import SolveError
from partition.communication import Communicator

TOLERANCE = 1e-10
MOST_STEPS = 50
# Rounding can keep the residual of a slender body above the tolerance. Once steps that gain less than this share
# of the energy no longer shrink, nothing more is to be had.
STALLED = 1e-8

Map = Callable[[np.ndarray], np.ndarray]


def newton(
    comm: Communicator,
    x: np.ndarray,
    load: np.ndarray,
    residual_at: Map,
    correction: Callable[[np.ndarray, np.ndarray], np.ndarray],
) -> np.ndarray:
    """Improves x, the linear response to `load`. `correction(x, residual)` solves with the tangent at x."""

    def dot(a: np.ndarray, b: np.ndarray) -> float:
        return comm.allreduce(float(a @ b))

    work, last_gain, residual = dot(x, load), np.inf, residual_at(x)
    for _ in range(MOST_STEPS):
        if dot(residual, residual) <= TOLERANCE**2 * dot(load, load):
            return x
        step = correction(x, residual)
        # The slope of the energy along the step is -step . residual.
        gain = dot(step, residual)
        if last_gain / 4 < abs(gain) < STALLED * work:
            return x
        if not gain > 0:
            break
        for length in 0.5 ** np.arange(20):
            residual = residual_at(x + length * step)
            if dot(step, residual) > -gain / 2:
                break
        x, last_gain = x + length * step, gain
    share = (dot(residual, residual) / dot(load, load)) ** 0.5
    raise SolveError(
        f"Newton's method did not converge; the residual is {share:.2g} of the load. The load may be more than the "
        "material can bear. Reduce it, or give a shear_law under which the stress keeps rising with the strain."
    )
