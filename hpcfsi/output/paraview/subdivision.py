"""A mesh cut into small straight cells, for viewers that know only those."""

from functools import cache
from itertools import combinations_with_replacement, permutations

import numpy as np

from hpcfsi.fem.tensors import cofactors, dot
from partition import simplex
from partition.communication import count_before
from partition.entities import Entities, unique_rows
from partition.mesh import Mesh


class Subdivision:
    """Each cell with its edges cut into `pieces`. Construction is collective.

    Cells of one region share their nodes. A node takes its values from one of its cells, the same on any partition,
    so that derived fields agree with those they come from. It is written by the rank that has that cell.
    """

    def __init__(self, mesh: Mesh, pieces: int) -> None:
        corners, small_cells = pattern(mesh.dimension, pieces)
        self.reference = simplex.corners(mesh.dimension)[corners].mean(axis=1)  # (node, axis)
        nodes, index = _nodes(mesh, corners)
        lots = np.broadcast_to(_lots(mesh)[:, None], index.shape)
        self.gives = nodes.collect(index, lots, np.minimum)[index] == lots  # (cell, node)
        self._mesh = mesh
        self._nodes = nodes
        self._index = index
        self._small_cells = small_cells

    def part(self, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Of whole regions, given as a mask of cells. Collective.

        Gives a mask of their nodes among those that this rank gives, the small cells by the numbers of just those
        nodes, all turning the positive way, and the cell that each is cut from.
        """
        mesh, small_cells = self._mesh, self._small_cells
        gives = self.gives & chosen[:, None]
        count = int(gives.sum())
        numbers = np.zeros(len(self._nodes), np.int64)
        numbers[self._index[gives]] = count_before(mesh.comm, count) + np.arange(count)
        is_small = mesh.comm.allreduce(count) < 2**31 // 64  # leaves room to turn a half-section
        cells = self._nodes.reduce(numbers).astype(np.int32 if is_small else np.int64)[self._index[chosen]][
            :, small_cells
        ]
        turns = _determinants(mesh.points[mesh.cells[chosen]])
        mirrored = turns[:, None] * _determinants(self.reference[small_cells]) < 0
        cells[mirrored, :2] = cells[mirrored, 1::-1]
        owners = np.repeat(np.flatnonzero(chosen), len(small_cells))
        return gives[self.gives], cells.reshape(-1, mesh.dimension + 1), owners


@cache
def pattern(dimension: int, pieces: int) -> tuple[np.ndarray, np.ndarray]:
    """Freudenthal's subdivision: each node as the mean of `pieces` ascending corners, and the small cells."""
    nodes = list(combinations_with_replacement(range(dimension + 1), pieces))
    # Counting the corners from 1, 2, ... upwards puts the nodes on a grid, whose boxes are cut along paths.
    grid = {
        tuple(sum(corner > axis for corner in node) for axis in range(dimension)): i for i, node in enumerate(nodes)
    }
    paths = [np.cumsum([np.zeros(dimension, int), *steps], 0) for steps in permutations(np.eye(dimension, dtype=int))]
    walks = ([grid.get(tuple(place)) for place in start + path] for start in grid for path in paths)
    return np.array(nodes), np.array([walk for walk in walks if None not in walk])


def _nodes(mesh: Mesh, corners: np.ndarray) -> tuple[Entities, np.ndarray]:
    """The nodes, named by their corners and region, and those of each cell. Collective."""
    rows = np.empty((len(mesh), len(corners), corners.shape[1] + 1), np.int32)
    rows[..., :-1] = mesh.cells[:, corners]
    rows[..., -1] = mesh.cell_tags[:, None]
    keys, index = unique_rows(rows.reshape(-1, rows.shape[-1]))
    maybe_shared = (mesh.vertices.holders > 1)[keys[:, :-1]].all(axis=1)
    nodes = Entities(mesh.comm, np.column_stack([mesh.vertex_ids[keys[:, :-1]], keys[:, -1]]), maybe_shared)
    return nodes, index.reshape(rows.shape[:2])


def _lots(mesh: Mesh) -> np.ndarray:
    """A number drawn for each cell from its vertex ids. The cell with the least gives a node its values."""
    lots = np.zeros(len(mesh), np.uint64)
    for ids in mesh.vertex_ids[mesh.cells.T].astype(np.uint64):
        lots = (lots + ids + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
        lots ^= lots >> np.uint64(32)
    return lots


def _determinants(corners: np.ndarray) -> np.ndarray:
    edges = (corners[:, 1:] - corners[:, :1]).T[:, :, None]
    return dot(edges[0], cofactors(edges)[0])[0]
