"""The true shape of a mesh, as a map from its straight-sided form.

Each curved cell of the first mesh is a patch, with a polynomial that moves its points to their true places.
Refinement cuts only the straight-sided form, and children keep their patch. So they stay on the true geometry,
and cannot tangle if the first mesh does not. Patches lie along boundaries, so every rank holds all of them.
"""

from dataclasses import dataclass
from functools import cached_property
from math import comb

import numpy as np

from partition import simplex


@dataclass(frozen=True, eq=False)
class Curvature:
    corners: np.ndarray  # (patch, vertex, axis): the straight-sided cell
    coefficients: np.ndarray  # (patch, function, axis): the shift, in orthonormal polynomials

    @classmethod
    def none(cls, dimension: int) -> "Curvature":
        return cls(np.zeros((0, dimension + 1, dimension)), np.zeros((0, dimension + 1, dimension)))

    @classmethod
    def through(cls, corners: np.ndarray, degree: int, nodes: np.ndarray, positions: np.ndarray) -> "Curvature":
        """The patches that take reference `nodes` (node, axis) to `positions` (patch, node, axis)."""
        shifts = positions - simplex.barycentric(nodes) @ corners
        return cls(corners, np.linalg.pinv(simplex.orthonormal_polynomials(degree, nodes)[0].T) @ shifts)

    @cached_property
    def degree(self) -> int:
        _, functions, dimension = self.coefficients.shape
        return next(degree for degree in range(functions) if comb(degree + dimension, dimension) == functions)

    @cached_property
    def _inverse_edges(self) -> np.ndarray:
        return np.linalg.inv(self.corners[:, 1:] - self.corners[:, :1])

    def bend(self, patches: np.ndarray, points: np.ndarray) -> np.ndarray:
        """The true places of `points` (cell, point, axis) in the straight-sided cells of these patches (-1: none)."""
        result = points.copy()
        curved = np.flatnonzero(patches >= 0)
        batch = max(1, 500_000 // (points.shape[1] * self.coefficients.shape[1]))
        for start in range(0, len(curved), batch):
            cells = curved[start : start + batch]
            patch = patches[cells]
            reference = (points[cells] - self.corners[patch, :1]) @ self._inverse_edges[patch]
            table = simplex.orthonormal_polynomials(self.degree, reference)[0]
            result[cells] += table.transpose(1, 2, 0) @ self.coefficients[patch]
        return result
