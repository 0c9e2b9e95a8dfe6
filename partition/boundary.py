"""Sets of facets, seen from the cells on one side."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from partition import simplex
from partition.mesh import Mesh


@dataclass(frozen=True, eq=False)
class Facets:
    """Facet `sides[i]` of cell `cells[i]`, for some of this rank's cells."""

    mesh: Mesh
    cells: np.ndarray
    sides: np.ndarray

    @classmethod
    def where(cls, mesh: Mesh, mask: np.ndarray) -> "Facets":
        """The facets flagged in a mask (cell, facet)."""
        return cls(mesh, *np.nonzero(mask))

    def __len__(self) -> int:
        return len(self.cells)

    def __getitem__(self, chosen: np.ndarray | slice) -> "Facets":
        return Facets(self.mesh, self.cells[chosen], self.sides[chosen])

    @cached_property
    def vertices(self) -> np.ndarray:
        """The ascending local vertices of each facet."""
        dimension = self.mesh.dimension
        return self.mesh.cells[self.cells[:, None], simplex.parts(dimension, dimension - 1)[self.sides]]

    @cached_property
    def diameters(self) -> np.ndarray:
        return simplex.diameters(self.mesh.positions[self.vertices])

    @cached_property
    def tangents(self) -> np.ndarray:
        """In 2D, the unit vectors (axis, 1, facet) from each edge's first vertex to its second."""
        start, end = self.mesh.positions[self.vertices.T]
        return (end - start).T[:, None] / self.diameters
