"""Eliminates, with no communication, the unknowns that one rank has to itself."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from hpcfsi.kernels import library
from hpcfsi.solvers.failures import Breakdown
from hpcfsi.solvers.halo import as_real
from hpcfsi.solvers.memory import require_memory
from hpcfsi.solvers.ordering import table_of
from hpcfsi.solvers.substructuring.plan import IS_COMPLEX, IS_ROOT, PIVOTS, ROWS, SIZE, Plan, parts_in_fronts
from hpcfsi.solvers.substructuring.roles import Roles
from partition.communication import any_everywhere, max_everywhere

WIDEST_STRIP = 288  # of fronts.h
FLOPS_BETWEEN_PAUSES = 2e11


class Interior:
    """The numeric half of a plan, on the scaled matrix. Only construction is collective."""

    def __init__(self, roles: Roles, plan: Plan, real: np.dtype, pause: Callable[[], None]) -> None:
        self.plan, self.types = plan, (real, np.result_type(real, np.complex64))
        what = f"the factors in {'single' if real.itemsize == 4 else 'double'} precision"
        require_memory(roles.operator.comm, real.itemsize * (plan.factor_length + plan.stack_length), what)
        self.rows = plan.rows.copy()
        self.factors, self.stack = np.empty(plan.factor_length, real), np.empty(plan.stack_length, real)
        self.is_complex = bool(plan.fronts[:, IS_COMPLEX].any())
        self._changes = np.flatnonzero(np.diff(plan.fronts[:, IS_COMPLEX])) + 1
        comm, flops = roles.operator.comm, np.cumsum(plan.flops)
        rounds = 1 + int(max_everywhere(comm, flops[-1]) / FLOPS_BETWEEN_PAUSES)
        ends = [0, *np.searchsorted(flops, flops[-1] * np.arange(1, rounds) / rounds).tolist(), len(flops)]
        for first, last in pairwise(ends):
            if any_everywhere(comm, not self._factorise(roles, first, last)):
                raise Breakdown("a substructure is singular")
            pause()

    def _runs(self, first: int, last: int) -> list[tuple[int, int, np.dtype]]:
        """Cuts a range of fronts where they change between real and complex."""
        cuts = [first, *self._changes[(self._changes > first) & (self._changes < last)].tolist(), last]
        return [(a, b, self.types[self.plan.fronts[a, IS_COMPLEX]]) for a, b in pairwise(cuts) if b > a]

    def _factorise(self, roles: Roles, first: int, last: int) -> bool:
        operator, plan, parts = roles.operator, self.plan, parts_in_fronts(roles)
        table, scale = table_of(parts), roles.scale
        positions = np.empty(len(scale), np.intc)
        panel = np.empty(2 * WIDEST_STRIP * plan.largest, self.types[0])
        largest = max([plan.largest, *(slots.shape[1] for slots, _ in parts)])
        return all(
            library("fronts", dtype).factorise(
                table,
                plan.block_before,
                plan.fronts,
                start,
                stop,
                largest,
                operator.slot_count,
                scale,
                self.rows,
                self.factors,
                self.stack,
                positions,
                panel.view(dtype),
            )
            for start, stop, dtype in self._runs(first, last)
        )

    def roots(self) -> list[np.ndarray]:
        """The slots that each of the last fronts leaves coupled."""
        fronts = self.plan.fronts
        roots = fronts[(fronts[:, IS_ROOT] > 0) & (fronts[:, SIZE] > fronts[:, PIVOTS])]
        return [self.rows[root[ROWS] + root[PIVOTS] : root[ROWS] + root[SIZE]] for root in roots]

    def hand_over(
        self, numbers: np.ndarray, dense_rows: np.ndarray, dense: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """What is left of the matrix, as fronts.c describes it. Frees the stack."""
        sizes = [np.count_nonzero(numbers[slots]) for slots in self.roots()]
        count = sum(size * (size + 1) // 2 for size in sizes)
        entries = np.empty(count, np.intc), np.empty(count, np.intc), np.empty(count, dense.dtype)
        fronts = self.plan.fronts
        library("fronts", dense.dtype).hand_over(
            fronts, len(fronts), self.rows, self.stack, numbers, *entries, dense_rows, *dense.shape, dense
        )
        del self.stack
        return entries

    def forward(self, block: np.ndarray) -> None:
        """Condenses the loads (slot, column) on the unknowns that are left, in place."""
        self._substitute("forward", self._runs(0, len(self.plan.fronts)), block)

    def backward(self, block: np.ndarray) -> None:
        """Finds the interior from the unknowns that are left, in place."""
        self._substitute("backward", self._runs(0, len(self.plan.fronts))[::-1], block)

    def _substitute(self, sweep: str, runs: list[tuple[int, int, np.dtype]], block: np.ndarray) -> None:
        work = np.empty((self.plan.largest + 1, block.shape[1]), block.dtype)
        for first, last, dtype in runs:
            x, spare = (block, work) if dtype.kind == "c" else (as_real(block), as_real(work))
            kernel = getattr(library("substitution", dtype), sweep)
            kernel(self.plan.fronts, first, last, self.rows, self.factors, x.shape[1], x, spare)
