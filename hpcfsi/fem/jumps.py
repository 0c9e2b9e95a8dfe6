"""Jumps of discontinuous fields across inner facets, whichever ranks the two cells are on."""

import numpy as np

from hpcfsi.fem.mapping import FacetPoints
from partition import simplex
from partition.mesh import Mesh


class Jumps:
    """Takes one-sided values batch by batch, and then gives the norms of their sums over the two sides.

    So give it values that change sign with the normal: `dot(sigma, n)`, `cross(w, n)` or `p * n`; for any other
    field, `side(points) * p`.
    """

    def __init__(self, mesh: Mesh, chosen: np.ndarray) -> None:
        """Only facets between two cells of the mask `chosen` count. Collective."""
        self.mesh = mesh
        facets, index = mesh.facets
        self._chosen, self._place = chosen, np.cumsum(chosen) - 1
        self._facets, self._index = facets.subset(index.compress(chosen, axis=0))
        self._inner = self._facets.collect(self._index, np.ones(self._index.shape, int)) == 2
        self._values: np.ndarray | None = None  # (facet, side, value)

    def side(self, points: FacetPoints) -> np.ndarray:
        """1 at the points of a facet as one of its cells sees them, and -1 as the other does."""
        return np.sign(points.determinant) * (-1.0) ** points.sides

    def add(self, points: FacetPoints, values: np.ndarray) -> None:
        """Values (component..., point, cell) at the points of `Geometry.around`. Local."""
        sides, cells = self._index.shape[1], len(points.cells)
        weighted = (values * np.sqrt(points.weights)).reshape(-1, sides, len(points.reference) // sides, cells)
        rows = np.ascontiguousarray(weighted.transpose(1, 3, 0, 2)).reshape(sides * cells, -1)
        if self._values is None:
            self._values = np.zeros((len(self._facets), 2, rows.shape[1]), rows.dtype)
        side = self.side(points)[:: weighted.shape[2]] > 0
        slots = 2 * self._index.take(self._place[points.cells], axis=0).T + side
        whole_row = np.dtype((np.void, rows.strides[0]))  # moving rows as single items is several times quicker
        self._values.view(whole_row).put(slots, rows.astype(self._values.dtype, copy=False).view(whole_row))

    def squared_norms(self) -> np.ndarray:
        """The squared L2 norm of the jump on each facet of each cell; zero where it does not count. Collective."""
        own = None if self._values is None else self._values[:, 0] + self._values[:, 1]
        forms = self.mesh.comm.allgather(None if own is None else (own.shape[1], own.dtype))
        width, dtype = next((form for form in forms if form), (1, float))
        parts = self._facets.reduce(np.zeros((len(self._facets), width), dtype) if own is None else own).view(float)
        norms = np.zeros(self.mesh.cells.shape)
        norms[self._chosen] = (np.einsum("fk,fk->f", parts, parts) * self._inner)[self._index]
        return norms


def facet_diameters(mesh: Mesh) -> np.ndarray:
    """The longest edge of each facet of each cell, (cell, facet)."""
    edges = simplex.parts(mesh.dimension, 1)
    return np.column_stack(
        [mesh.edge_lengths[(edges != side).all(axis=1)].max(axis=0) for side in range(mesh.dimension + 1)]
    )
