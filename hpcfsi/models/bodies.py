"""The connected bodies of a solid, and their rigid motions."""

from dataclasses import dataclass, replace

import numpy as np

from hpcfsi.fem.connectivity import Parts
from hpcfsi.fem.domain import Domain
from hpcfsi.fem.mapping import Geometry, Points
from partition.boundary import Facets
from partition.mesh import Mesh


def rigid_motions(offset: np.ndarray) -> np.ndarray:
    """The translations along the axes, then the rotations about them, (motion, axis, ...), at offsets (axis, ...)."""
    zero = np.zeros_like(offset[0])
    translations = [[zero + (i == j) for j in range(len(offset))] for i in range(len(offset))]
    if len(offset) == 2:
        return np.array([*translations, [-offset[1], offset[0]]])
    x, y, z = offset
    return np.array([*translations, [zero, -z, y], [z, zero, -x], [-y, x, zero]])


@dataclass(frozen=True, eq=False)
class Bodies(Parts):
    """A rigid motion has coefficients (body, motion). Rotations are about the centroid, and in units of the radius."""

    centres: np.ndarray  # (body, axis)
    radii: np.ndarray  # (body,)

    @classmethod
    def of(cls, mesh: Mesh, solid: np.ndarray) -> "Bodies":
        """Collective."""
        parts, cells, degree = Parts.among(mesh, solid), np.flatnonzero(solid), mesh.atlas.curvature.degree
        points = Geometry(mesh, degree).inside(cells, 2 * degree)
        centres = parts.sum(cells, points.integral(points.x).T) / parts.sum(cells, points.integral(np.ones(1)))[:, None]
        distances = np.linalg.norm(mesh.positions[mesh.cells[cells]] - centres[parts.labels[cells], None], axis=2)
        return cls(mesh, parts.labels, parts.count, centres, parts.max(cells, distances.max(axis=1)))

    def on(self, domain: Domain, solid: np.ndarray) -> "Bodies":
        """The same bodies, with the same centres and radii, on a finer mesh. Collective."""
        return replace(self, mesh=domain.mesh, labels=domain.parts(solid, self.count))

    @property
    def motion_count(self) -> int:
        return self.mesh.dimension * (self.mesh.dimension + 1) // 2

    def motions(self, cells: np.ndarray, x: np.ndarray) -> np.ndarray:
        """(motion, axis, point, cell), at points x in these cells."""
        bodies = self.labels[cells]
        return rigid_motions((x - self.centres[bodies].T[:, None]) / self.radii[bodies])

    def motion(self, coefficients: np.ndarray, cells: np.ndarray, x: np.ndarray) -> np.ndarray:
        """One rigid motion, as (axis, point, cell)."""
        return np.einsum("cm,maqc->aqc", coefficients[self.labels[cells]], self.motions(cells, x))

    def gradients(self, coefficients: np.ndarray) -> np.ndarray:
        """Of one rigid motion, (axis, axis, body)."""
        steps = np.eye(self.mesh.dimension)
        return np.einsum("bm,mij->ijb", coefficients, rigid_motions(steps) - rigid_motions(0 * steps)) / self.radii

    def work(self, points: Points, force: np.ndarray) -> np.ndarray:
        """The integrals (cell, motion) of a force times each rigid motion."""
        return points.integral((self.motions(points.cells, points.x) * force).sum(axis=1)).T

    def restraint(self, held: np.ndarray) -> np.ndarray:
        """The products (body, motion, motion) of the motions' held components (cell, facet, axis). Collective."""
        facets = Facets.where(self.mesh, held.any(axis=2))
        corners = self.mesh.positions[facets.vertices].T
        stopped = self.motions(facets.cells, corners) * held[facets.cells, facets.sides].T[:, None]
        return self.sum(facets.cells, np.einsum("iavf,javf->fij", stopped, stopped))

    def free_motions(self, held: np.ndarray) -> np.ndarray:
        """How many rigid motions of each body vanish wherever it is held. Collective."""
        eigenvalues = np.linalg.eigvalsh(self.restraint(held))
        return (eigenvalues <= 1e-13 * eigenvalues[:, -1:]).sum(axis=1)


def describe(parts: Parts, part: int) -> str:
    """Words by which a user can find a body or a cavity. Collective."""
    low, high = parts.boxes()[part]
    return f"between {written(low)} and {written(high)}"


def written(vector: np.ndarray, scale: float = 0.0) -> str:
    """A vector for a message. Entries that are rounding errors beside the others, or beside `scale`, are zero."""
    noise = 1e-10 * max(scale, np.abs(vector).max())
    return "(" + ", ".join(f"{entry if abs(entry) > noise else 0:.4g}" for entry in vector) + ")"
