"""The connected parts of a set of cells: bodies, cavities."""

from dataclasses import dataclass

import numpy as np
from mpi4py import MPI
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from partition.boundary import Facets
from partition.communication import count_before, gather_everywhere, sum_everywhere
from partition.entities import accumulate
from partition.mesh import Mesh


@dataclass(frozen=True, eq=False)
class Parts:
    """What `connected_parts` gives, with the reductions over each part. All methods are collective."""

    mesh: Mesh
    labels: np.ndarray  # (cell,), -1 for a cell in none
    count: int

    @staticmethod
    def among(mesh: Mesh, chosen: np.ndarray) -> "Parts":
        return Parts(mesh, *connected_parts(mesh, chosen))

    def sum(self, cells: np.ndarray | slice, values: np.ndarray) -> np.ndarray:
        """The sum (part, ...) of values (cell, ...) on these cells, which may repeat."""
        return sum_everywhere(self.mesh.comm, accumulate(self.labels[cells], values.astype(float), self.count))

    def max(self, cells: np.ndarray | slice, values: np.ndarray) -> np.ndarray:
        """The largest (part,) of values (cell,) on these cells."""
        largest = np.full(self.count, -np.inf)
        np.maximum.at(largest, self.labels[cells], values)
        self.mesh.comm.Allreduce(MPI.IN_PLACE, largest, MPI.MAX)
        return largest

    def boxes(self) -> np.ndarray:
        """The lowest and highest coordinates of each part, (part, 2, axis)."""
        cells = np.flatnonzero(self.labels >= 0)
        corners = self.mesh.positions[self.mesh.cells[cells]].T
        bounds = [[-self.max(cells, -axis.min(axis=0)), self.max(cells, axis.max(axis=0))] for axis in corners]
        return np.array(bounds).T


def connected_parts(mesh: Mesh, chosen: np.ndarray) -> tuple[np.ndarray, int]:
    """A label for each cell (-1 outside the mask `chosen`), and the number of parts. Collective.

    Cells are joined through facets. Parts are numbered by their lowest vertex id, which refinement does not change.
    """
    comm = mesh.comm
    entities, index = mesh.facets
    index = index[chosen]
    of_entity = _components(len(entities), np.repeat(index[:, 0], index.shape[1] - 1), index[:, 1:].ravel())
    local, pieces = np.unique(of_entity[index[:, 0]], return_inverse=True)
    lowest = np.full(len(local), np.iinfo(np.int64).max)
    np.minimum.at(lowest, pieces, mesh.vertex_ids[mesh.cells[chosen, 0]])
    lowest = gather_everywhere(comm, lowest)

    # What remains is a small graph of the ranks' pieces, which every rank solves.
    pieces += count_before(comm, len(local))
    own = np.full(len(entities), -1)
    own[index] = pieces[:, None]
    largest = entities.reduce(own, np.maximum)
    links = np.unique(np.column_stack([own, largest])[(own >= 0) & (own != largest)], axis=0)
    parts = _components(len(lowest), *gather_everywhere(comm, links).T)
    count = int(parts.max(initial=-1)) + 1
    lowest_of_part = np.full(count, np.iinfo(np.int64).max)
    np.minimum.at(lowest_of_part, parts, lowest)
    labels = np.full(len(mesh), -1)
    labels[chosen] = np.argsort(np.argsort(lowest_of_part))[parts[pieces]]
    return labels, count


def count_pieces(facets: Facets) -> int:
    """Of a small set of facets, which are joined through vertices. Collective."""
    ids = gather_everywhere(facets.mesh.comm, facets.mesh.vertex_ids[facets.vertices])
    vertices, corners = np.unique(ids, return_inverse=True)
    corners = corners.reshape(ids.shape)
    return len(np.unique(_components(len(vertices), corners[:, 0].repeat(ids.shape[1]), corners.ravel())))


def _components(count: int, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    graph = coo_matrix((np.ones(len(first), bool), (first, second)), shape=(count, count))
    return connected_components(graph, directed=False)[1]
