"""The unknowns that the interiors leave, which MUMPS factorises on all ranks together."""

import numpy as np

from hpcfsi.solvers.assembled import PetscMumps
from hpcfsi.solvers.halo import Halo, add_rows, as_real
from hpcfsi.solvers.limits import check_indices
from hpcfsi.solvers.mumps import Mumps, binding_for
from hpcfsi.solvers.substructuring.roles import Roles
from partition.communication import any_everywhere

Entries = tuple[np.ndarray, np.ndarray, np.ndarray]


class Skeleton:
    """Numbers its unknowns so that those between the same substructures form a run. All methods are collective.

    There are only a few such *groups* for each rank, however fine the mesh, and MUMPS analyses the graph of those.
    """

    def __init__(self, roles: Roles, slots: np.ndarray, roots: list[np.ndarray]) -> None:
        operator, comm = roles.operator, roles.operator.comm
        self.comm, self.slots = comm, slots
        marks = np.zeros(len(roles.scale), np.int64)
        for root, mark in zip(roots, np.random.default_rng(comm.rank).integers(2**62, size=len(roots)), strict=True):
            marks[root] += mark
        held = slots[roles.is_held[slots]]
        marks = operator.combine(marks[: operator.slot_count])[held]
        self.ranges = np.cumsum([0, *comm.allgather(len(held))])
        check_indices(int(self.ranges[-1]), "unknowns between ranks", "Use fewer ranks.")
        start, order = self.ranges[comm.rank], np.argsort(marks, kind="stable")
        groups = comm.gather(start + np.unique(marks[order], return_index=True)[1])
        self.groups = np.concatenate(groups or [np.zeros(0, int)])
        numbers = np.zeros(operator.slot_count, np.intc)
        numbers[held[order]] = start + 1 + np.arange(len(held))
        self.numbers = np.pad(operator.combine(numbers), (0, roles.border))  # of each slot, from 1
        own_numbers = self.numbers[slots].astype(np.int64) - 1
        self.halo = Halo(comm, self.ranges, [own_numbers])
        self.places = self.halo.slots_of(own_numbers)

    def factorise(self, entries: Entries, options: dict[str, str]) -> None:
        self.dtype = entries[2].dtype
        binding = binding_for(self.dtype)
        self.factors: Mumps | PetscMumps
        if any_everywhere(self.comm, binding is None) or binding is None:
            self.factors = PetscMumps(self.comm, self.ranges, entries, options)
        else:
            self.factors = Mumps(binding, self.comm, self.ranges, entries, self.groups, options)

    def collect(self, rows: np.ndarray) -> np.ndarray:
        """The own rows of the sum of all ranks' rows for their `slots`."""
        block = np.zeros((self.halo.slot_count, rows.shape[1]), np.result_type(rows, float))
        add_rows(block, self.places, rows)
        return self.halo.collect(block)

    def spread(self, own: np.ndarray) -> np.ndarray:
        return self.halo.spread(own)[self.places]

    def solve(self, own: np.ndarray) -> np.ndarray:
        if self.dtype.kind == "c":
            return self.factors.solve(own)
        return self.factors.solve(as_real(own)).astype(float).view(own.dtype)
