"""Tries factors in single precision, and chooses the way of a right-hand side through any factors."""

from collections.abc import Callable

import numpy as np

from hpcfsi.solvers.failures import Breakdown
from hpcfsi.solvers.halo import scaled
from hpcfsi.solvers.options import Choices
from hpcfsi.solvers.substructuring.factors import Factors
from hpcfsi.solvers.substructuring.fieldsplit import Fieldsplit
from hpcfsi.solvers.substructuring.plan import Plan
from hpcfsi.solvers.substructuring.roles import Roles

WORST_CONTRACTION = 0.05


class Substructured:
    """All methods are collective."""

    @np.errstate(all="ignore")
    def __init__(self, roles: Roles, plan: Plan, choices: Choices, is_single: bool, pause: Callable[[], None]) -> None:
        self.operator = roles.operator
        self.choices = choices
        self.factors = Factors(roles, plan, np.dtype(np.float32 if is_single else float), choices.mumps, pause)
        self._fieldsplit: Fieldsplit | None = None
        self.contraction = self._contraction() if is_single else 0.0
        if not self.contraction < WORST_CONTRACTION:
            self.close()
            raise Breakdown(f"a correction leaves {self.contraction:.1g} of the error")

    def _contraction(self) -> float:
        """How much of the error a correction leaves in the softest modes, which a random load excites most.

        A residual hardly shows those, so factors that are blind to one would pass its test with a wrong solution.
        """
        operator, scale = self.operator, self.operator.scale[:, None]
        load = np.random.default_rng(operator.comm.rank).standard_normal((operator.size, 2)).view(complex)
        x = self.factors.solve(load)
        correction = self.factors.solve(load - scale * (operator @ (scale * x)))
        return operator.norm(correction) / operator.norm(x)

    @np.errstate(all="ignore")
    def solve(self, rhs: np.ndarray, rtol: float, is_correction: bool) -> tuple[np.ndarray, int]:
        """A pass through the factors is the whole Schur elimination, at half the cost of a step of the fieldsplit.

        So all columns start with one. The Krylov method corrects a lone column, and does all if it has options.
        """
        scale = self.operator.scale[:, None]
        if not self.choices.by_columns and not (is_correction and rhs.shape[1] == 1):
            x = self.factors.solve(rhs, scale)
            return scaled(x, scale, out=x), 1
        self._fieldsplit = self._fieldsplit or Fieldsplit(self.factors, self.choices.options)
        columns, steps = zip(*(self._fieldsplit.solve(column, rtol) for column in (scale * rhs).T), strict=True)
        return scale * np.column_stack(columns), max(steps)

    def close(self) -> None:
        if self._fieldsplit:
            self._fieldsplit.close()
        self.factors.close()
