"""Chooses a way to solve, checks the true residual, and falls back to a direct solve."""

import logging
import sys
from collections.abc import Callable
from typing import Protocol, Self

import numpy as np
from petsc4py import PETSc

from hpcfsi.errors import SolveError
from hpcfsi.fem.system import System
from hpcfsi.solvers.assembled import Assembled
from hpcfsi.solvers.krylov import Breakdown
from hpcfsi.solvers.operator import Operator
from hpcfsi.solvers.options import Options, petsc_options
from hpcfsi.solvers.ordering import Ordering
from hpcfsi.solvers.substructuring.inverse import Substructured
from partition.communication import any_everywhere

log = logging.getLogger("hpcfsi")

TOLERANCE = 1e-8
POLISHED = 1e-11  # the aim where a further step is cheap, for the sake of high orders
REFINEMENTS = 6
# A nearly singular matrix, as at a very low frequency, has a solution so large that merely rounding it leaves a
# residual above the tolerance. That passes up to one limit, and up to a second if the solution has settled.
ROUNDING_LIMITS = 1e-4, 1e-2
SETTLED = 1e-3  # the relative size of one more correction


class Inverse(Protocol):
    def solve(self, rhs: np.ndarray, rtol: float) -> tuple[np.ndarray, int]:
        """An approximate solution and the Krylov steps it took, or a Breakdown."""

    def close(self) -> None: ...


class Solver:
    """A factorised system, to be used in a `with` block. All methods are collective."""

    def __init__(self, system: System, method: str, options: Options, recipe: Options | None) -> None:
        self.operator = Operator(system)
        self.method, self.options, self.recipe = method, options, recipe
        self.iterations = 0  # Krylov steps of the last solve; none in a direct one
        self.residual = 0.0  # of the last solve: relative, with the matrix scaled to a unit diagonal
        self._inverse: Inverse | None = None
        if any_everywhere(self.operator.comm, ~np.isfinite(self.operator.diagonal)):
            raise SolveError("The matrix is not finite. Check the materials, and look for flat cells in the mesh.")
        with petsc_options(options):
            self._users_rtol = PETSc.Options().getReal("ksp_rtol", 0)
        try:
            self._inverse = self._factorise()
        except Breakdown as failure:
            self._fall_back(failure)

    def _factorise(self) -> Inverse:
        with petsc_options(self.options):
            wanted = self.method == "schur" and PETSc.Options().getBool("substructuring", self.recipe is None)
        # Substructuring cannot delay a pivot, which a zero on the diagonal may need.
        if wanted and not any_everywhere(self.operator.comm, self.operator.diagonal == 0):
            return Substructured(self.operator, self.options)
        return Assembled(self.operator, self.options, direct=self.method == "direct", recipe=self.recipe)

    def _fall_back(self, failure: Breakdown) -> None:
        self.close()
        if self.method != "direct":
            log.warning(f"The iteration stalled: {failure}. Falling back to the direct solve.")
            self.method = "direct"
            try:
                # The prefix shields it from the options that may have made the iteration stall.
                self._inverse = Assembled(self.operator, self.options, direct=True, prefix="fallback_")
                return
            except Breakdown as second_failure:
                failure = second_failure
        raise SolveError(
            f"The linear system of {self.operator.numbering.total} rows was not solved: {failure}. "
            "Check that the problem has one solution (every body held, no undamped resonance), that no body is too "
            "thin for double precision, and any PETSc options."
        ) from None

    def solve(self, rhs: np.ndarray, rtol: float | None = None) -> np.ndarray:
        """This rank's rows of the solution, for a vector or a block (row, column). Real if the matrix and `rhs` are.

        `rtol` replaces the usual aim for each column's residual, unless the user has set `ksp_rtol`.
        """
        if rhs.ndim == 2:
            solved = [(self.solve(column, rtol), self.iterations, self.residual) for column in rhs.T]
            columns, iterations, residuals = zip(*solved, strict=True)
            self.iterations, self.residual = max(iterations), max(residuals)
            return np.column_stack(columns)
        if self._inverse is None:
            raise ValueError("the solver is closed")
        if any_everywhere(self.operator.comm, ~np.isfinite(rhs)):
            raise SolveError("The right-hand side is not finite. Check the loads and formulas of the case.")
        is_complex = any_everywhere(self.operator.comm, np.iscomplexobj(rhs)) or self.operator.is_complex
        try:
            x = self._refine(self._inverse, np.asarray(rhs, complex), self._users_rtol or rtol)
        except Breakdown as failure:
            self._fall_back(failure)
            return self.solve(rhs, rtol)
        return x if is_complex else x.real.copy()

    def _refine(self, inverse: Inverse, rhs: np.ndarray, rtol: float | None) -> np.ndarray:
        """Solves, and corrects by the true residual until that is small or no longer falls."""
        norm, scale = self.operator.norm, self.operator.scale
        x, residual, size = np.zeros_like(rhs), rhs, norm(scale * rhs)
        self.iterations, self.residual, aim = 0, float(size > 0), rtol or TOLERANCE
        if size == 0:
            return x
        for turn in range(REFINEMENTS):
            correction, steps = inverse.solve(residual, min(0.1, 0.1 * aim / self.residual) if turn else aim)
            x += correction
            self.iterations += steps
            residual = rhs - self.operator @ x
            before, self.residual = self.residual, norm(scale * residual) / size
            rounding = sys.float_info.epsilon * norm(x / scale) / size
            aim = rtol or (POLISHED if steps <= 1 else TOLERANCE)
            if not max(aim, 5 * rounding) < self.residual < before / 2:
                break
        if self.residual <= max(aim, TOLERANCE, min(100 * rounding, ROUNDING_LIMITS[0])):
            return x
        if self.residual <= min(100 * rounding, ROUNDING_LIMITS[1]):
            correction, _ = inverse.solve(residual, 0.1)
            if norm(correction / scale) <= SETTLED * norm(x / scale):
                return x
        raise Breakdown(f"the true residual stayed at {self.residual:.1e}")

    def close(self) -> None:
        if self._inverse is not None:
            self._inverse.close()
            self._inverse = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, *_: object) -> None:
        # Freeing is collective, and any other exception may be this rank's alone.
        if kind is None or issubclass(kind, SolveError):
            self.close()


def factorise(
    system: System,
    method: str = "schur",
    options: Options | None = None,
    recipe: Options | None = None,
    *,
    ordering: Ordering | None = None,
    columns: int = 1,
    pause: Callable[[], None] = lambda: None,
) -> Solver:
    """Prepares to solve the system for any number of right-hand sides. Collective.

    `options` are the user's PETSc options, and yield only to the command line. `recipe` holds a model's own defaults
    for the "schur" method: PETSc options for a fieldsplit of the whole matrix, with the splits named 0 and 1.
    `ordering` is kept by the caller for all systems on one mesh. `columns` is about how many right-hand sides will
    come. `pause` is called on all ranks between the long steps, and may raise on all of them to end the work.
    """
    if method not in ("schur", "direct"):
        raise ValueError(f"unknown method {method!r}")
    pause()
    return Solver(system, method, options or {}, recipe)
