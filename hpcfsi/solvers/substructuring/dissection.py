"""A binary tree of one rank's blocks, and the place in it where each unknown is eliminated."""

import numpy as np

from hpcfsi.solvers.operator import Operator
from hpcfsi.solvers.substructuring.tree import bisect, smooth

LEAF_ENTRIES = 150  # of the blocks in a leaf, roughly
LEFT_TO_PETSC = 100  # unknowns of each split
KEY_SHIFT = 48  # bits of a key that hold the global number


def meeting_height(lowest: np.ndarray, highest: np.ndarray) -> np.ndarray:
    """The height of the lowest node above both leaves."""
    return np.frexp(lowest ^ highest)[1]


class Dissection:
    """Construction is collective.

    An unknown is eliminated at the lowest node that holds all its blocks. *Late* terms, which are the low-rank rows
    and any few complex blocks among real ones, enter only at `late_height`: all below it stays real and unbordered.
    Each height therefore has two turns, before and after late terms. After the root come the *kept* unknowns: those
    shared with other ranks, the border, and the remainder for PETSc.

    Unknowns are renumbered in the order of their turns, and within the kept ones by `keys`, which all ranks agree on.
    """

    def __init__(self, operator: Operator) -> None:
        self.operator = operator
        term = operator.system.low_rank
        self.columns = len(term.factors) if term else 0
        self.entries = sum(blocks.matrices.size for blocks in operator.blocks)
        complex_entries = sum(blocks.matrices.size for blocks in operator.blocks if np.iscomplexobj(blocks.matrices))
        few = complex_entries < self.entries / 20
        self.is_late = [few and np.iscomplexobj(blocks.matrices) for blocks in operator.blocks]
        self._plant()
        self._renumber(self._turns())

    def _plant(self) -> None:
        """Finds the leaf of each block, and the lowest and highest leaf at each slot."""
        operator = self.operator
        counts = [len(slots) for slots in operator.slots]
        self.height = int(np.log2(max(min(self.entries / LEAF_ENTRIES, sum(counts) / 3), 1)))
        centres = np.concatenate([np.zeros((0, operator.system.dimension)), *(b.centres for b in operator.blocks)])
        leaves = bisect(centres, self.height)
        smooth(leaves, operator.slots, operator.slot_count)
        self.leaves = np.split(leaves, np.cumsum(counts))[:-1]
        self.lowest = np.full(operator.slot_count, (1 << self.height) - 1)
        self.highest = np.zeros(operator.slot_count, int)
        for slots, leaves in zip(operator.slots, self.leaves, strict=True):
            repeated = np.repeat(leaves, slots.shape[1])
            np.minimum.at(self.lowest, slots.ravel(), repeated)
            np.maximum.at(self.highest, slots.ravel(), repeated)

    def _turns(self) -> np.ndarray:
        operator = self.operator
        turns = 2 * meeting_height(self.lowest, self.highest)
        late = np.zeros(operator.slot_count, bool)
        late[operator.low_rank_slots] = True
        for slots, is_late in zip(operator.slots, self.is_late, strict=True):
            if is_late:
                late[slots] = True
        # Late unknowns wait in the fronts, which pays while they are fewer than the border that would replace them,
        # or too few to cost as much as complex arithmetic would.
        affordable = max(np.sqrt(self.entries) / 4 * any(self.is_late), self.columns, 1)
        self.late_height = max(self.height - int(np.ceil(np.log2(max(late.sum() / affordable, 1)))), 0)
        turns[late] = np.maximum(turns[late], 2 * self.late_height + 1)
        return turns[:-1]

    def _kept(self, turns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The kept slots, followed by the border, and their keys: the height in the tree of ranks, then the number."""
        operator, numbering = self.operator, self.operator.numbering
        top = (operator.comm.size - 1).bit_length()
        ranks = np.full(operator.slot_count, operator.comm.rank)
        heights = meeting_height(operator.collect(ranks, np.minimum), operator.collect(ranks, np.maximum))
        heights[self._remainder(turns[: numbering.size] + (2 * self.height + 2) * heights)] = top + 1
        heights = operator.spread(heights)[:-1].astype(np.int64)
        numbers = np.append(numbering.start + np.arange(numbering.size), operator.ghosts)
        kept, border = np.flatnonzero(heights), np.arange(self.columns)
        keys = np.append(heights[kept] << KEY_SHIFT | numbers[kept], top << KEY_SHIFT | numbering.total + border)
        return np.append(kept, len(turns) + border), keys

    def _renumber(self, turns: np.ndarray) -> None:
        operator, kept_turn = self.operator, 2 * self.height + 2
        kept, keys = self._kept(turns)
        self.keys = np.sort(keys)
        turns = np.pad(turns, (0, self.columns)).astype(np.int8)
        turns[kept] = kept_turn
        self.limits = np.cumsum(np.bincount(turns, minlength=kept_turn))[:kept_turn]  # the unknowns up to each turn
        self.order = np.argsort(turns, kind="stable")  # of the slots, with the border in place of the last
        self.order[self.limits[-1] :] = kept[np.argsort(keys)]
        index = np.empty_like(self.order)
        index[self.order] = np.arange(len(index))
        self.index = np.append(index[: operator.slot_count - 1], -1)  # of each slot
        self.border = index[operator.slot_count - 1 :]

    def _remainder(self, turns: np.ndarray) -> np.ndarray:
        """The own unknowns that PETSc gets: of each split, the last on the rank that owns most of it."""
        comm, second = self.operator.comm, self.operator.second_split
        chosen = [np.zeros(0, int)]
        for flags in (~second, second):
            if np.argmax(comm.allgather(int(flags.sum()))) == comm.rank:
                rows = np.flatnonzero(flags)
                chosen.append(rows[np.argsort(turns[rows].astype(np.int16), kind="stable")[-LEFT_TO_PETSC:]])
        return np.concatenate(chosen)
