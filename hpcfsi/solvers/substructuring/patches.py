"""The many small fronts at the bottom of the tree, padded to a few sizes and eliminated in batches."""

from typing import NamedTuple

import numpy as np

from hpcfsi.solvers.substructuring.steps import Step, divide

SPREAD = 1.12  # the largest ratio of sizes in one batch
CHUNK = 1 << 16  # entries that are added at a time, so that their indices stay in the cache


class Batch(NamedTuple):
    """Whole symmetric matrices of one size. A row that is only padding is zero, and its unknown is -1."""

    leaves: np.ndarray  # (matrix,): a leaf of the tree below each
    unknowns: np.ndarray  # (matrix, row)
    matrices: np.ndarray  # (matrix, row, row)


class Stage:
    """The fronts that some batches add up to at one height of the tree. Unknowns below `limit` are their pivots."""

    def __init__(self, batches: list[Batch], height: int, limit: int) -> None:
        self.batches, self.height = batches, height
        self.first = min(int(batch.leaves.min()) for batch in batches) >> height
        self.nodes = [(batch.leaves >> height) - self.first for batch in batches]
        keys = np.concatenate(
            [
                ((nodes << 32)[:, None] | batch.unknowns).ravel()
                for nodes, batch in zip(self.nodes, batches, strict=True)
            ]
        )
        # Asking for the index brings a stable sort, which is quick on the sorted runs of the children.
        keys, _, entries = np.unique(keys, return_index=True, return_inverse=True)
        padding = int(keys[0] < 0)
        node, unknown = keys[padding:] >> 32, keys[padding:] & 0xFFFFFFFF
        count = max(int(nodes.max()) for nodes in self.nodes) + 1
        is_pivot = unknown < limit
        sizes, pivots = np.bincount(node, minlength=count), np.bincount(node[is_pivot], minlength=count)
        self._lay_out(pivots, sizes - pivots)
        # In each front: its pivots, padding, its other unknowns, padding.
        place = np.arange(len(node)) - (np.cumsum(sizes) - sizes)[node] + ~is_pivot * (self.pivots - pivots)[node]
        self.unknowns = np.full(self.sizes.sum(), -1)
        self.unknowns[self.row_starts[node] + place] = unknown
        self.places = np.concatenate([np.zeros(padding, int), place])[entries]

    def _lay_out(self, pivots: np.ndarray, rest: np.ndarray) -> None:
        """Groups fronts of like size, pads each to the largest of its group, and puts them one after another."""
        classes = (np.log(pivots + rest + 4) / np.log(SPREAD)).astype(int)
        self.groups = [np.flatnonzero(classes == value) for value in np.unique(classes[pivots + rest > 0])]
        self.pivots, self.sizes, self.row_starts, self.starts = np.zeros((4, len(pivots)), int)
        rows = entries = 0
        for group in self.groups:
            self.pivots[group] = count = pivots[group].max()
            self.sizes[group] = size = count + rest[group].max()
            self.row_starts[group] = rows + size * np.arange(len(group))
            self.starts[group] = entries + size**2 * np.arange(len(group))
            rows, entries = rows + size * len(group), entries + size**2 * len(group)

    def _assemble(self) -> np.ndarray:
        values = np.zeros(max((self.sizes**2).sum(), 1), np.result_type(*(batch.matrices for batch in self.batches)))
        used = 0
        for nodes, batch in zip(self.nodes, self.batches, strict=True):
            places = self.places[used : used + batch.unknowns.size].reshape(batch.unknowns.shape)
            used += places.size
            rows = self.starts[nodes, None] + self.sizes[nodes, None] * places
            stride = CHUNK // places.shape[1] ** 2 + 1
            for start in range(0, len(nodes), stride):
                part = slice(start, start + stride)
                index = rows[part, :, None] + places[part, None, :]
                np.add.at(values, index.ravel(), np.asarray(batch.matrices[part], values.dtype).ravel())
        return values

    def eliminate(self, scale: np.ndarray) -> tuple[list[Step], list[Batch]]:
        """The steps, and what is left of each front."""
        values, steps, left = self._assemble(), [], []
        for group in self.groups:
            head = group[0]
            count, size = self.pivots[head], self.sizes[head]
            unknowns = self.unknowns[self.row_starts[head] :][: len(group) * size].reshape(-1, size)
            fronts = values[self.starts[head] :][: len(group) * size**2].reshape(-1, size, size)
            if count:
                step, fronts = _eliminate(unknowns, fronts, count, scale)
                steps.append(step)
            if size > count:
                left.append(Batch((group + self.first) << self.height, unknowns[:, count:], fronts))
        return steps, left


def _eliminate(unknowns: np.ndarray, fronts: np.ndarray, count: int, scale: np.ndarray) -> tuple[Step, np.ndarray]:
    pivots, coupling = unknowns[:, :count], fronts[:, :count, count:]
    front, row = np.nonzero(pivots < 0)
    fronts[front, row, row] = 1
    inverse, response = divide(fronts[:, :count, :count], coupling, scale[pivots])
    inverse[front, row, row] = 0
    left = coupling.swapaxes(1, 2) @ response
    np.subtract(fronts[:, count:, count:], left, out=left)
    return Step(pivots.astype(np.int32), unknowns[:, count:].astype(np.int32), inverse, response), left
