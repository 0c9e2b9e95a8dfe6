"""Chooses a way to solve, checks the true residual, and falls back to safer ways."""

import logging
import sys
from collections.abc import Callable
from typing import Protocol, Self

import numpy as np

from hpcfsi.errors import SolveError
from hpcfsi.fem.system import System
from hpcfsi.solvers.assembled import Assembled
from hpcfsi.solvers.failures import Breakdown
from hpcfsi.solvers.halo import scaled
from hpcfsi.solvers.memory import MOST_COLUMNS, suits_single
from hpcfsi.solvers.operator import Operator
from hpcfsi.solvers.options import Choices, Options
from hpcfsi.solvers.ordering import Ordering
from hpcfsi.solvers.substructuring.inverse import Substructured
from hpcfsi.solvers.substructuring.plan import Plan
from hpcfsi.solvers.substructuring.roles import Roles
from partition.communication import any_everywhere

log = logging.getLogger("hpcfsi")

TOLERANCE = 1e-8
POLISHED = 1e-11  # the aim where a further step is cheap, for the sake of high orders
REFINEMENTS = 7
MANY_COLUMNS = 8  # whose residuals are first tried all at once
# A nearly singular matrix, as at a very low frequency, has a solution so large that merely rounding it leaves a
# residual above the tolerance. That passes up to one limit, and up to a second if the solution has settled.
ROUNDING_LIMITS = 1e-4, 1e-2
SETTLED = 1e-3  # the relative size of one more correction


class Inverse(Protocol):
    contraction: float  # how much of the error a first solution may keep, beyond what its residual shows

    def solve(self, rhs: np.ndarray, rtol: float, is_correction: bool) -> tuple[np.ndarray, int]:
        """An approximate solution for a block (row, column), and the most Krylov steps it took; or a Breakdown."""

    def close(self) -> None: ...


class Solver:
    """A factorised system, to be used in a `with` block. All methods are collective."""

    def __init__(
        self,
        system: System,
        method: str,
        options: Options,
        recipe: Options | None,
        ordering: Ordering,
        columns: int,
        pause: Callable[[], None],
    ) -> None:
        self.operator = Operator(system)
        self.method = method if system.symmetric else "direct"
        self.recipe = recipe
        self.ordering = ordering
        self.columns = columns
        self.pause = pause
        self.choices = Choices(options, recipe is not None)
        self.iterations = 0  # Krylov steps, or passes of a block, of the last solve; none in a direct one
        self.residual = 0.0  # the worst of the last solve: relative, with the matrix scaled to a unit diagonal
        self.is_single = False  # the precision of the factors
        self._inverse: Inverse | None = None
        if any_everywhere(self.operator.comm, ~np.isfinite(self.operator.diagonal)):
            raise SolveError("The matrix is not finite. Check the materials, and look for flat cells in the mesh.")
        self._factorise(self.choices.precision if not ordering.needs_double else "double")

    def _factorise(self, precision: str) -> None:
        try:
            self._inverse = self._substructured(precision) or Assembled(
                self.operator, self.choices.options, direct=self.method == "direct", recipe=self.recipe
            )
        except Breakdown as failure:
            self._fall_back(failure)

    def _substructured(self, precision: str) -> Inverse | None:
        if self.method != "schur" or not self.choices.is_substructured:
            return None
        roles = Roles(self.operator)
        if not roles.is_possible:
            return None
        plan = Plan.of(roles, self.ordering, only_patches=bool(self.choices.mumps))
        self.is_single = precision == "single"
        if precision == "auto":
            whole = Plan(roles, self.ordering.tree(self.operator), only_patches=False) if self.choices.mumps else plan
            comm, dimension = self.operator.comm, self.operator.system.dimension
            self.is_single = suits_single(*whole.work(comm, dimension), dimension, self.columns, comm.size)
        self.pause()
        return Substructured(roles, plan, self.choices, self.is_single, self.pause)

    def _fall_back(self, failure: Breakdown) -> None:
        """From single precision to double, and from there to the direct solve."""
        self.close()
        failure.__traceback__ = failure.__context__ = None  # whose frames would keep the old factors
        if self.is_single:
            log.debug(f"Single precision will not do: {failure}.")
            self.is_single, self.ordering.needs_double = False, True
            return self._factorise("double")
        if self.method != "direct":
            log.warning(f"The iteration stalled: {failure}. Falling back to the direct solve.")
            self.method = "direct"
            try:
                # The prefix shields it from the options that may have made the iteration stall.
                self._inverse = Assembled(self.operator, self.choices.options, direct=True, prefix="fallback_")
                return None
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
        if self._inverse is None:
            raise ValueError("the solver is closed")
        if rhs.ndim == 1:
            return self.solve(rhs[:, None], rtol)[:, 0]
        is_complex = self.operator.is_complex or any_everywhere(self.operator.comm, np.iscomplexobj(rhs))
        rhs = np.asarray(rhs, complex if is_complex else float)
        sizes = self.operator.norms(rhs, self.operator.scale)
        if not np.isfinite(sizes).all():
            raise SolveError("The right-hand side is not finite. Check the loads and formulas of the case.")
        self.iterations, self.residual, loaded = 0, 0.0, np.flatnonzero(sizes)

        def solved(columns: slice | np.ndarray) -> np.ndarray:
            found = self._solve_somehow(scaled(rhs[:, columns], 1 / sizes[columns]), self.choices.rtol or rtol)
            return scaled(found, sizes[columns], out=found if found.flags.c_contiguous else None)

        if 0 < len(loaded) == len(sizes) <= MOST_COLUMNS:
            return solved(slice(None))
        x = np.zeros_like(rhs, order="C")
        for columns in np.array_split(loaded, -(-len(loaded) // MOST_COLUMNS)) if len(loaded) else []:
            x[:, _as_index(columns)] = solved(_as_index(columns))
        return x

    def _solve_somehow(self, rhs: np.ndarray, rtol: float | None) -> np.ndarray:
        while True:
            try:
                return self._refine(rhs, rtol)
            except Breakdown as failure:
                self._fall_back(failure)

    def _correction(self, residual: np.ndarray, rtol: float, is_correction: bool = True) -> tuple[np.ndarray, int]:
        assert self._inverse
        self.pause()
        correction, steps = self._inverse.solve(residual, rtol, is_correction)
        return correction if np.iscomplexobj(residual) else correction.real, steps

    @np.errstate(all="ignore")
    def _refine(self, rhs: np.ndarray, rtol: float | None) -> np.ndarray:
        """Solves for columns of unit size, and corrects each by its true residual until that is small or stays."""
        x, iterations = self._correction(rhs, rtol or TOLERANCE, is_correction=False)
        if rtol and not self.is_single and rhs.shape[1] >= MANY_COLUMNS:
            # Two random sums show the worst column, but for a chance of 1e-8 at this margin.
            weights = np.random.default_rng(0).standard_normal((rhs.shape[1], 4)).view(complex)
            weights = weights if np.iscomplexobj(x) else weights.view(float)
            if (size := float(self._residual(rhs @ weights, x @ weights)[1].max())) < rtol / 100:
                self.iterations = max(self.iterations, iterations)
                self.residual = max(self.residual, size)
                return x
        residual, sizes, rounding = self._residual(rhs, x)
        aims = self._aims(rtol, sizes, iterations)
        active, before = np.arange(len(sizes)), np.full(len(sizes), np.inf)
        for _ in range(REFINEMENTS):
            goes_on = (np.maximum(aims, 5 * rounding) < sizes) & (sizes < before / 2)
            if not goes_on.any():
                break
            residual = residual[:, _as_index(np.flatnonzero(goes_on[active]))]
            active, before = np.flatnonzero(goes_on), sizes.copy()
            correction, steps = self._correction(residual, min(0.1, 0.3 * (aims / sizes)[active].min()))
            chosen = _as_index(active)
            x[:, chosen] += correction
            iterations += steps
            residual, sizes[chosen], rounding[chosen] = self._residual(rhs[:, chosen], x[:, chosen])
        doubtful = ~(sizes <= np.maximum(max(rtol or 0, TOLERANCE), np.minimum(100 * rounding, ROUNDING_LIMITS[0])))
        if doubtful.any():
            is_rounding = (sizes <= np.minimum(100 * rounding, ROUNDING_LIMITS[1]))[doubtful].all()
            if not (is_rounding and self._is_settled(rhs[:, doubtful], x[:, doubtful])):
                raise Breakdown(f"the true residual stayed at {sizes.max():.1e}")
        self.iterations = max(self.iterations, iterations)
        self.residual = max(self.residual, float(sizes.max()))
        return x

    def _residual(self, rhs: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The true residual, the size of each column, and the size that rounding x alone would give it."""
        operator = self.operator
        residual = operator @ x
        np.subtract(rhs, residual, out=residual)
        rounding = sys.float_info.epsilon * operator.norms(x, 1 / operator.scale)
        return residual, operator.norms(residual, operator.scale), rounding

    def _aims(self, rtol: float | None, first_sizes: np.ndarray, steps: int) -> np.ndarray:
        """For each column, given the residuals and the steps of the first solution."""
        assert self._inverse
        aim = rtol or (POLISHED if steps <= 1 and not self.is_single else TOLERANCE)
        if aim <= TOLERANCE or not self._inverse.contraction:
            return np.full(len(first_sizes), aim)
        # Rough factors leave more of the error than of the residual, and a loose aim must hold for both.
        return np.clip(aim * first_sizes / self._inverse.contraction, TOLERANCE, aim)

    def _is_settled(self, rhs: np.ndarray, x: np.ndarray) -> bool:
        norms, weights = self.operator.norms, 1 / self.operator.scale
        correction, _ = self._correction(rhs - self.operator @ x, 0.1)
        return bool((norms(correction, weights) <= SETTLED * norms(x, weights)).all())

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


def _as_index(columns: np.ndarray) -> slice | np.ndarray:
    """A slice if these rising columns have no gap, since that needs no copy."""
    return slice(columns[0], columns[-1] + 1) if columns[-1] - columns[0] < len(columns) else columns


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
    return Solver(system, method, options or {}, recipe, ordering or Ordering(), columns, pause)
