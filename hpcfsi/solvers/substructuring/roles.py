"""Which unknowns form the second split, which lie between ranks, and which rank holds the load of each."""

import numpy as np

from hpcfsi.solvers.operator import Operator
from partition.communication import count_before, sum_everywhere

MOST_IN_SECOND_SPLIT = 2000  # beside the border
FEW = 1 / 20  # of all entries


def affordable(entries: float) -> float:
    """How many unknowns may wait in the fronts for less than complex arithmetic would cost."""
    return float(np.sqrt(entries) / 4)


class Roles:
    """Construction is collective.

    The second split holds what would spoil the rest of the matrix: the amplitudes that border it, multipliers with the
    unknowns that they tie, and the unknowns of a few complex blocks among real ones.
    """

    def __init__(self, operator: Operator) -> None:
        self.operator, comm = operator, operator.comm
        is_complex = [np.iscomplexobj(matrices) for _, matrices in operator.parts]
        sizes = np.array([matrices.size for _, matrices in operator.parts], float)
        self.entries, complex_entries = sum_everywhere(comm, [sizes.sum(), sizes[is_complex].sum()])
        is_rare = [flag and complex_entries < FEW * self.entries for flag in is_complex]
        second, rare = self._tied(), np.zeros(operator.slot_count, bool)
        for (slots, _), flag in zip(operator.parts, is_rare, strict=True):
            rare[slots if flag else slice(0)] = True
        both = second | operator.collect(rare, np.logical_or)
        tied, with_rare = sum_everywhere(comm, [second.sum(), both.sum()])
        self.is_possible = tied <= MOST_IN_SECOND_SPLIT and tied < operator.numbering.total
        is_split = with_rare <= min(affordable(self.entries), MOST_IN_SECOND_SPLIT)
        # For each kind of block: whether it lies within the second split, or else should enter the fronts late.
        self.is_apart = [flag and is_split for flag in is_rare]
        self.is_late = [flag and not is_split for flag in is_rare]
        self.own_second = both if is_split else second
        self.border = len(operator.border_scale)
        self.scale = np.append(operator.spread(operator.scale), operator.border_scale)  # of the slots and the border
        self.second_size = int(with_rare if is_split else tied) + self.border
        self._number_second()
        self._find_holders()

    def _tied(self) -> np.ndarray:
        """Flags the own multipliers, which have no diagonal, and all that shares a block with one."""
        operator = self.operator
        is_multiplier = operator.spread(operator.diagonal == 0)
        tied = is_multiplier.copy()
        for slots in operator.slots if is_multiplier.any() else []:
            tied[slots[is_multiplier[slots].any(axis=1)]] = True
        return operator.collect(tied, np.logical_or)

    def _number_second(self) -> None:
        """Lists the slots of the second split, the border's last, and their rows in it."""
        operator, own = self.operator, np.flatnonzero(self.own_second)
        self.second_start = count_before(operator.comm, len(own))
        numbers = np.zeros(operator.size, np.intc)
        numbers[own] = 1 + self.second_start + np.arange(len(own))
        numbers = np.append(operator.spread(numbers), np.arange(self.second_size - self.border, self.second_size) + 1)
        self.second_slots = np.flatnonzero(numbers)
        self.second_rows = numbers[self.second_slots] - 1

    def _find_holders(self) -> None:
        operator, comm = self.operator, self.operator.comm
        self.is_shared, self.is_held = np.zeros(operator.slot_count, bool), operator.touched
        if comm.size > 1:
            self.is_shared = operator.touched & (operator.combine(operator.touched.astype(np.intc)) > 1)
            lowest = operator.combine(np.where(operator.touched, comm.rank, comm.size), np.minimum)
            self.is_held = operator.touched & (lowest == comm.rank)
