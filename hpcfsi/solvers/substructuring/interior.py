"""Eliminates, with no communication, every unknown that one rank has to itself."""

import numpy as np
from scipy import sparse

from hpcfsi.solvers.substructuring.dissection import Dissection
from hpcfsi.solvers.substructuring.fronts import LEAST_ROWS, Front, Strip, cut_into_strips, unknowns_of
from hpcfsi.solvers.substructuring.patches import Batch, Stage
from hpcfsi.solvers.substructuring.steps import Step

BATCHED_ENTRIES = 24_000  # of the blocks below the largest front that is batched, roughly
PATCH_ENTRIES = 400_000  # of the blocks that are worked on together, so that their fronts stay in the cache


class Interior:
    """Walks the tree depth first, which keeps few fronts alive. `left` is the matrix on the kept unknowns."""

    def __init__(self, tree: Dissection, scale: np.ndarray) -> None:
        self.tree, self.scale = tree, scale
        self.steps: list[Step] = []
        self.batched_height = min(self._height_for(BATCHED_ENTRIES), tree.late_height)
        self.patch_height = max(self._height_for(PATCH_ENTRIES), self.batched_height)
        self._sorted = [np.argsort(leaves >> self.patch_height, kind="stable") for leaves in tree.leaves]
        self._patches = [
            leaves[order] >> self.patch_height for leaves, order in zip(tree.leaves, self._sorted, strict=True)
        ]
        self._waiting: dict[int, list[Strip]] = {}
        self.left = self._eliminate(tree.height, 0)

    def _height_for(self, entries: int) -> int:
        tree = self.tree
        return int(np.clip(np.log2(entries / max(tree.entries, 1)) + tree.height + 0.5, 0, tree.height))

    def _eliminate(self, height: int, node: int) -> list[Strip]:
        if height == self.patch_height:
            self._eliminate_patch(node)
        if height == self.batched_height:
            strips = self._waiting.pop(node, [])
        else:
            strips = self._eliminate(height - 1, 2 * node) + self._eliminate(height - 1, 2 * node + 1)
            strips = self._merge(strips, 2 * height + (height > self.tree.late_height))
        if height == self.tree.late_height:
            strips += self._late_strips(node)
            strips = self._merge(strips, 2 * height + 1)
        return strips

    def _merge(self, strips: list[Strip], turn: int) -> list[Strip]:
        unknowns = unknowns_of(strips)
        pivots = int(np.searchsorted(unknowns, self.tree.limits[turn]))
        if not pivots:
            return strips
        front = Front(unknowns, pivots, complex if any(np.iscomplexobj(strip.values) for strip in strips) else float)
        front.add(strips)
        steps, left = front.eliminate(self.scale[unknowns])
        self.steps += filter(None, steps)
        return left

    def _eliminate_patch(self, patch: int) -> None:
        batches = self._blocks_in(patch)
        for height in sorted({0, *range(self.batched_height, 0, -2)}):
            if batches:
                steps, batches = Stage(batches, height, self.tree.limits[2 * height]).eliminate(self.scale)
                self.steps += steps
        for batch in batches:
            for leaf, unknowns, matrix in zip(*batch, strict=True):
                size = np.count_nonzero(unknowns >= 0)
                self._waiting[leaf >> self.batched_height] = cut_into_strips(unknowns[:size], matrix[:size, :size])

    def _blocks_in(self, patch: int) -> list[Batch]:
        batches = []
        for kind, (order, patches) in enumerate(zip(self._sorted, self._patches, strict=True)):
            chosen = order[slice(*np.searchsorted(patches, [patch, patch + 1]))]
            if len(chosen) and not self.tree.is_late[kind]:
                batches.append(self._batch(kind, chosen))
        return batches

    def _batch(self, kind: int, chosen: np.ndarray) -> Batch:
        operator = self.tree.operator
        unknowns, matrices = self.tree.index[operator.slots[kind][chosen]], operator.blocks[kind].matrices[chosen]
        if unknowns.min(initial=0) < 0:
            matrices[unknowns < 0] = 0
            matrices.swapaxes(1, 2)[unknowns < 0] = 0
        return Batch(self.tree.leaves[kind][chosen], unknowns, matrices)

    def _late_strips(self, node: int) -> list[Strip]:
        tree, strips = self.tree, []
        for kind in np.flatnonzero(tree.is_late):
            _, unknowns, matrices = self._batch(kind, np.flatnonzero(tree.leaves[kind] >> tree.late_height == node))
            strips += sparse_strips(unknowns[:, :, None], unknowns[:, None, :], matrices)
        if term := tree.operator.system.low_rank:
            chosen = tree.lowest[tree.operator.low_rank_slots] >> tree.late_height == node
            unknowns, rows = tree.index[tree.operator.low_rank_slots[chosen], None], term.rows[chosen]
            strips += sparse_strips(np.minimum(unknowns, tree.border), np.maximum(unknowns, tree.border), rows)
        return strips


def sparse_strips(rows: np.ndarray, columns: np.ndarray, values: np.ndarray) -> list[Strip]:
    """The strips that hold the sum of those entries that are on or above the diagonal."""
    rows, columns = np.broadcast_arrays(rows, columns)
    upper = (rows >= 0) & (rows <= columns)
    if not upper.any():
        return []
    matrix = sparse.csr_matrix((values[upper], (rows[upper], columns[upper])))
    filled, strips = np.flatnonzero(np.diff(matrix.indptr)), []
    for start in range(0, len(filled), LEAST_ROWS):
        part = matrix[filled[start : start + LEAST_ROWS]].tocoo()
        part_rows = filled[start + part.row]
        unknowns = np.union1d(part_rows, part.col)
        places = np.searchsorted(unknowns, part_rows)
        strip = np.zeros((places.max() + 1, len(unknowns)), values.dtype)
        strip[places, np.searchsorted(unknowns, part.col)] = part.data
        strips.append(Strip(unknowns, strip))
    return strips
