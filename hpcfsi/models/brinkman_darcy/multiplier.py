"""The triangulation of the interface that carries the continuous multiplier.

The multiplier is stable only if the faces of the tetrahedra on the interface, the trace, refine its mesh at least
twice. A face's depth is log2 of the area of its multiplier triangle over its own. Every rank holds the whole
multiplier mesh, in the straight-sided form, among the attachments of the mesh.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from mpi4py import MPI
from scipy.spatial import cKDTree

from hpcfsi.fem.elements import Element
from hpcfsi.models.brinkman_darcy.domain import FlowDomain, Problem
from partition import refinement, simplex
from partition.boundary import Facets
from partition.communication import any_everywhere, gather_everywhere
from partition.curvature import Curvature
from partition.entities import unique_rows
from partition.mesh import Atlas, Mesh

STABLE_DEPTH = 2


@dataclass(frozen=True, eq=False)
class Surface:
    points: np.ndarray  # (vertex, axis)
    triangles: np.ndarray  # (triangle, corner), ascending

    @classmethod
    def attached(cls, mesh: Mesh, name: str) -> "Surface":
        return cls(mesh.atlas.attachments[f"{name}_points"], mesh.atlas.attachments[f"{name}_triangles"])

    def attach(self, mesh: Mesh, name: str) -> Mesh:
        arrays = {f"{name}_points": self.points, f"{name}_triangles": self.triangles}
        return replace(mesh, atlas=replace(mesh.atlas, attachments=mesh.atlas.attachments | arrays))

    @cached_property
    def corners(self) -> np.ndarray:
        return self.points[self.triangles]

    def bisect(self, marked: np.ndarray) -> "Surface":
        """By the rule that cuts the faces of the tetrahedra, so that the two stay nested."""
        tags = np.zeros(self.triangles.shape, np.int32)
        atlas, ids = Atlas(Curvature.none(3)), np.arange(len(self.points))
        mesh = Mesh(MPI.COMM_SELF, atlas, ids, self.points, self.triangles, tags[:, 0], tags, tags[:, 0] - 1)
        mesh = refinement.bisect(mesh, marked, all_edges=False)
        return Surface(mesh.points, mesh.cells)

    def cover(self, faces: np.ndarray) -> "Cover":
        """Finds the triangle under the centre of each face (face, corner, axis)."""
        centres, middles = faces.mean(axis=1), self.corners.mean(axis=1)
        radii = np.linalg.norm(self.corners - middles[:, None], axis=2).max(axis=1, initial=0)
        found = cKDTree(centres).query_ball_point(middles, radii)
        triangle = np.repeat(np.arange(len(found)), np.frompyfunc(len, 1, 1)(found).astype(int))
        face = np.concatenate([[], *found]).astype(int)
        origins, edges = self.corners[:, :1], self.corners[:, 1:] - self.corners[:, :1]
        duals = np.linalg.solve(edges @ edges.swapaxes(1, 2), edges).swapaxes(1, 2)
        offsets = centres[face, None] - origins[triangle]
        places = offsets @ duals[triangle]
        gaps = np.linalg.norm(offsets - places @ edges[triangle], axis=2)[:, 0] / radii[triangle]
        outside = gaps + np.maximum(-simplex.barycentric(places[:, 0]).min(axis=1), 0)
        order = np.lexsort((outside, face))
        parents = triangle[order[np.unique(face[order], return_index=True)[1]]]
        return Cover(parents, (faces - origins[parents]) @ duals[parents])

    def unknowns(self, element: Element) -> np.ndarray:
        """Numbers (triangle, function) for a continuous element of degree 1 or 2."""
        if element.degree == 1:
            return self.triangles
        _, edges = unique_rows(self.triangles[:, simplex.parts(2, 1)].reshape(-1, 2))
        return np.hstack([self.triangles, len(self.points) + edges.reshape(-1, 3)])


@dataclass(frozen=True, eq=False)
class Cover:
    """Where some faces lie in a surface."""

    parents: np.ndarray  # (face,)
    corners: np.ndarray  # (face, corner, axis), in the parent's reference triangle

    @property
    def depths(self) -> np.ndarray:
        return np.round(-np.log2(2 * simplex.measures(self.corners)))

    @property
    def is_nested(self) -> bool:
        return bool((simplex.barycentric(self.corners) > -1e-6).all())

    def restriction(self, element: Element) -> np.ndarray:
        """The coefficients (face, function, parent's function) of the parents' Lagrange functions on the faces."""
        return element.tabulate(simplex.barycentric(simplex.lattice(2, element.degree)) @ self.corners)


def trace_of(problem: Problem, mesh: Mesh) -> Surface:
    """All faces on the interface, in an order that does not depend on the partition. Collective."""
    facets = _interface(problem, mesh)
    ids = gather_everywhere(mesh.comm, mesh.vertex_ids[facets.vertices])
    corners = gather_everywhere(mesh.comm, mesh.points[facets.vertices])
    _, first, triangles = np.unique(ids, return_index=True, return_inverse=True)
    return Surface(corners.reshape(-1, 3)[first], unique_rows(triangles.reshape(-1, 3))[0])


def start_from(surface: Surface, mesh: Mesh) -> Mesh:
    """The mesh, with a surface that its trace refines as the first multiplier mesh."""
    return surface.attach(surface.attach(mesh, "multiplier"), "trace")


def stabilise(problem: Problem, mesh: Mesh) -> Mesh:
    """Lets the multiplier mesh follow the trace, and bisects the trace where it is not deep enough. Collective."""
    trace = trace_of(problem, mesh)
    if "multiplier_points" not in mesh.atlas.attachments:
        surface = trace
    elif len(trace.triangles) == len((previous := Surface.attached(mesh, "trace")).triangles):
        return mesh
    elif previous.cover(trace.corners).depths.min() >= STABLE_DEPTH:  # as after uniform refinement
        surface = previous
    else:
        # Bisection does not cut along the lines of an earlier uniform refinement. Then start again from the last trace.
        surface = _follow(Surface.attached(mesh, "multiplier"), trace) or _follow(previous, trace) or previous
    mesh = _deepen(problem, mesh, surface)
    return trace_of(problem, mesh).attach(surface.attach(mesh, "multiplier"), "trace")


def _follow(surface: Surface, trace: Surface) -> Surface | None:
    """Bisects each triangle whose faces are all deeper than needed, unless that cuts through a face."""
    while (cover := surface.cover(trace.corners)).is_nested:
        marked = np.ones(len(surface.triangles), bool)
        marked[cover.parents[cover.depths <= STABLE_DEPTH]] = False
        if not marked.any():
            return surface
        surface = surface.bisect(marked)
    return None


def _deepen(problem: Problem, mesh: Mesh, surface: Surface) -> Mesh:
    while True:
        facets = _interface(problem, mesh)
        marked = np.zeros(len(mesh), bool)
        marked[facets.cells[surface.cover(mesh.points[facets.vertices]).depths < STABLE_DEPTH]] = True
        if not any_everywhere(mesh.comm, marked):
            return mesh
        mesh = refinement.bisect(mesh, marked, all_edges=False)


def _interface(problem: Problem, mesh: Mesh) -> Facets:
    return FlowDomain(problem, mesh).interface_facets[0]
