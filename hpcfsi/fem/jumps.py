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
        self.facets, self.index = mesh.facets
        self.inner = chosen[:, None] & (mesh.across(chosen) == 1)
        self._sums: np.ndarray | None = None

    def side(self, points: FacetPoints) -> np.ndarray:
        """1 at the points of a facet as one of its cells sees them, and -1 as the other does."""
        return np.sign(points.determinant) * (-1.0) ** points.sides

    def add(self, points: FacetPoints, values: np.ndarray) -> None:
        """Values (component..., point, cell) at the points of `Geometry.around`. Local."""
        sides, cells = self.index.shape[1], len(points.cells)
        weighted = (values * np.sqrt(points.weights)).reshape(-1, sides, len(points.reference) // sides, cells)
        rows = weighted.transpose(1, 3, 0, 2).reshape(sides * cells, -1)
        if self._sums is None:
            self._sums = np.zeros((len(self.facets), rows.shape[1]), rows.dtype)
        # Indexed addition skips repeats, and within one side no facet repeats.
        index, side = self.index[points.cells].T.ravel(), self.side(points)[:: weighted.shape[2]].ravel()
        for chosen in side > 0, side < 0:
            self._sums[index[chosen]] += rows[chosen]

    def squared_norms(self) -> np.ndarray:
        """The squared L2 norm of the jump on each facet of each cell; zero where it does not count. Collective."""
        forms = self.mesh.comm.allgather(None if self._sums is None else (self._sums.shape[1], self._sums.dtype))
        width, dtype = next((form for form in forms if form), (1, float))
        sums = self.facets.reduce(np.zeros((len(self.facets), width), dtype) if self._sums is None else self._sums)
        parts = sums.view(float)
        return np.einsum("fk,fk->f", parts, parts)[self.index] * self.inner


def facet_diameters(mesh: Mesh) -> np.ndarray:
    """The longest edge of each facet of each cell, (cell, facet)."""
    sides = simplex.parts(mesh.dimension, mesh.dimension - 1)
    return simplex.diameters(mesh.positions[mesh.cells[:, sides]])
