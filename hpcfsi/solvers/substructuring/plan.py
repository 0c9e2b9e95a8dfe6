"""The fronts that eliminate a rank's interior: the symbolic half of its factorisation."""

from typing import Self

import numpy as np

from hpcfsi.kernels import library
from hpcfsi.solvers.operator import Part
from hpcfsi.solvers.ordering import Ordering, Tree, table_of
from hpcfsi.solvers.substructuring.roles import Roles, affordable
from partition.communication import Communicator, sum_everywhere

# The columns of a table of fronts, which fronts.h describes.
SIZE, PIVOTS, ROWS, IS_ROOT, IS_COMPLEX, COLUMNS = 0, 1, 2, 5, 6, 10
WAITING = 0.2  # rows of a low-rank term that enter together, over its rank
SMALL_PATCH = 32  # blocks, where all larger ones are left to MUMPS


def parts_in_fronts(roles: Roles) -> list[Part]:
    """The blocks that the fronts add up. Each row of a low-rank term counts as one."""
    operator = roles.operator
    parts = [part for part, is_apart in zip(operator.parts, roles.is_apart, strict=True) if not is_apart]
    if term := operator.system.low_rank:
        parts.append((operator.low_rank_slots[:, None], term.rows))
    return parts


class Plan:
    """An unknown is eliminated at the lowest node of the tree that holds all its blocks. Local.

    The rows of a low-rank term, and a few complex blocks among real ones, enter *late*, at a higher node, so that all
    below stays real and unbordered. That pays while the unknowns that wait for them are few.
    """

    @classmethod
    def of(cls, roles: Roles, ordering: Ordering, only_patches: bool) -> Self:
        """The plan of the last system, if that had the same unknowns in the same roles."""
        parts = parts_in_fronts(roles)
        settings = np.array([only_patches, *roles.is_apart, *roles.is_late])
        key = [settings, table_of(parts)[:, :4], roles.second_slots, roles.is_shared, *(slots for slots, _ in parts)]
        last_key, plan = ordering.kept.get("plan", ([], None))
        if len(key) != len(last_key) or not all(map(np.array_equal, key, last_key)):
            plan = cls(roles, ordering.tree(roles.operator), only_patches)
            ordering.kept["plan"] = key, plan
        return plan

    def __init__(self, roles: Roles, tree: Tree, only_patches: bool) -> None:
        parts = parts_in_fronts(roles)
        table, slot_count = table_of(parts), roles.operator.slot_count
        nodes = _nodes(roles, tree, table, is_lifting=not only_patches)
        meeting, met = _meet(table, nodes, tree, slot_count)
        is_skeleton = roles.is_shared.copy()
        if only_patches:
            is_large = tree.totals(np.concatenate([nodes[:0], *tree.leaves])) > min(SMALL_PATCH, len(nodes) // 4)
            is_skeleton[met] |= is_large[meeting[met]]
        meeting[is_skeleton] = tree.size
        meeting[roles.second_slots[roles.second_slots < slot_count]] = tree.size + 1
        counts = np.bincount(meeting[met], minlength=tree.size + 2)
        starts = (np.cumsum(counts) - counts).astype(np.intc)
        order = np.append(met, np.arange(slot_count, slot_count + roles.border, dtype=np.intc))
        library("symbolic").sort_by(len(met), met, meeting, starts.copy(), order)
        self.skeleton_slots = order[starts[-2] : starts[-1]].copy()
        self._find_fronts(table, nodes, tree, counts[: tree.size], order, slot_count + roles.border)

    def _find_fronts(
        self, table: np.ndarray, nodes: np.ndarray, tree: Tree, pivots: np.ndarray, order: np.ndarray, slot_count: int
    ) -> None:
        symbolic = library("symbolic")
        self.fronts = fronts = np.zeros((tree.size, COLUMNS), np.int64)
        fronts[:, PIVOTS] = pivots
        self.block_before, depths = np.empty_like(nodes), np.empty(tree.size, np.intc)
        symbolic.link_fronts(table, len(nodes), nodes, tree.size, tree.parents, fronts, self.block_before, depths)
        turns = np.full(slot_count, -1, np.intc)
        turns[order] = np.arange(len(order), dtype=np.intc)
        used, capacity = -1, 8 * slot_count
        while used < 0:
            capacity *= 3
            rows = np.empty(capacity, np.intc)
            used = symbolic.list_rows(
                table, self.block_before, tree.size, fronts, turns, order, len(order), capacity, rows
            )
        self.rows = rows[:used]
        lengths = np.zeros(2, np.int64)
        symbolic.lay_out(tree.size, fronts, depths, lengths)
        self.factor_length, self.stack_length = lengths.tolist()
        sizes = fronts[:, SIZE].astype(float)
        self.flops = (sizes**3 - (sizes - pivots) ** 3) / 3 * (1 + 3 * fronts[:, IS_COMPLEX])  # of each front
        self.largest = int(sizes.max())

    def work(self, comm: Communicator, dimension: int) -> tuple[float, float]:
        """The flops and the length of the factors on all ranks, with a fit for the skeleton in 3D. Collective."""
        flops, length, kept = sum_everywhere(comm, [self.flops.sum(), self.factor_length, len(self.skeleton_slots)])
        cut = kept / comm.size ** (1 / 3) * (dimension == 3)
        return flops + 0.1 * cut**3, length + 0.25 * cut**2


def _meet(table: np.ndarray, nodes: np.ndarray, tree: Tree, slot_count: int) -> tuple[np.ndarray, np.ndarray]:
    """The node at which the blocks of each slot meet, and the slots that have any, by when they are first met."""
    symbolic, counts = library("symbolic"), np.bincount(nodes, minlength=tree.size)
    sequence, starts = np.empty_like(nodes), (np.cumsum(counts) - counts).astype(np.intc)
    symbolic.sort_by(len(nodes), np.arange(len(nodes), dtype=np.intc), nodes, starts, sequence)
    meeting, met = np.empty((2, slot_count), np.intc)
    return meeting, met[: symbolic.meet(table, len(nodes), sequence, nodes, tree.parents, slot_count, meeting, met)]


def _nodes(roles: Roles, tree: Tree, table: np.ndarray, is_lifting: bool) -> np.ndarray:
    """The node at which each block enters."""
    operator, kinds = roles.operator, [np.zeros(0, np.intc)]
    for leaves, slots, is_apart, is_late in zip(
        tree.leaves, operator.slots, roles.is_apart, roles.is_late, strict=True
    ):
        if not is_apart:
            most = affordable(roles.entries / operator.comm.size) / slots.shape[1]
            kinds.append(tree.lifted(leaves, most) if is_late and is_lifting else leaves)
    nodes = np.concatenate(kinds)
    if not roles.border:
        return nodes
    rows = _meet(table, nodes, tree, operator.slot_count)[0][operator.low_rank_slots]
    rows[rows < 0] = tree.size - 1
    return np.append(nodes, tree.lifted(rows, WAITING * roles.border) if is_lifting else rows)
