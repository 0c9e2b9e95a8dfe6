"""A perfectly matched layer round any convex boundary.

A point at the distance s from the layer's inner boundary moves outward by the imaginary amount
i strength (s / thickness)^2 / k. The shift is linear in each cell and continuous, which is all that perfect
matching needs, and a wave that crosses the layer at right angles falls by exp(-strength).
"""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import cKDTree

from hpcfsi.physics.mirrors import Mirror
from partition import simplex
from partition.boundary import Facets
from partition.communication import gather_everywhere
from partition.mesh import Mesh

DEFAULT_STRENGTH = 7.0


class Layer:
    def __init__(self, inner: Facets, outer: Facets, strength: float, walls: Sequence[Mirror] = ()) -> None:
        """Takes the layer's two boundaries on the first mesh, and the flat walls that cross it. Collective."""
        mesh = inner.mesh
        self.strength = strength
        self.walls = walls
        self.facets = gather_everywhere(mesh.comm, mesh.positions[inner.vertices])
        self._tree = cKDTree(self.facets.mean(axis=1))
        # The median, because a wall that crosses the layer comes close to its inner boundary.
        ends = gather_everywhere(mesh.comm, mesh.positions[outer.vertices].mean(axis=1))
        self.thickness = float(np.median(cKDTree(ends).query(self.facets.mean(axis=1))[0]))

    def shifts(self, mesh: Mesh, in_layer: np.ndarray) -> np.ndarray:
        """The imaginary coordinates (vertex, axis), times k. Collective."""
        outside = mesh.vertices.collect(mesh.cells, np.broadcast_to(~in_layer[:, None], mesh.cells.shape), np.maximum)
        offsets = self.offsets(mesh.positions[~outside]) / self.thickness
        shifts = np.zeros_like(mesh.positions)
        shifts[~outside] = self.strength * np.linalg.norm(offsets, axis=1, keepdims=True) * offsets
        for wall in self.walls:  # which must stay in its own plane
            on_wall = np.abs(wall.height(mesh.positions)) < 1e-3 * self.thickness
            shifts[on_wall] -= np.outer(shifts[on_wall] @ wall.normal, wall.normal)
        return shifts

    def offsets(self, points: np.ndarray) -> np.ndarray:
        """The shortest vector from the inner boundary to each of the points (point, axis)."""
        best, side = np.full(points.shape, np.inf), self.facets.shape[1] - 1
        for nearby in self._tree.query(points, k=np.arange(min(8 * side, len(self.facets))) + 1)[1].T:
            # The nearest point of a facet is the foot of the perpendicular on one of its vertices, edges or faces.
            for part in (part for dimension in range(side + 1) for part in simplex.parts(side, dimension)):
                corners = self.facets[nearby][:, part]
                edges, offset = corners[:, 1:] - corners[:, :1], points - corners[:, 0]
                place = np.linalg.solve(edges @ edges.swapaxes(1, 2), edges @ offset[..., None])[..., 0]
                offset = offset - np.einsum("pe,pea->pa", place, edges)
                better = (simplex.barycentric(place) >= 0).all(axis=1) & ((offset**2).sum(1) < (best**2).sum(1))
                best[better] = offset[better]
        return best
