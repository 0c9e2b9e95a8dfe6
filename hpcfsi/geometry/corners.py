"""Layers of ever smaller cells round the corners of a 2D mesh, which suit high orders."""

from dataclasses import replace
from math import ceil, log, pi

import numpy as np

from hpcfsi.case.tables import Case
from hpcfsi.geometry.ridges import with_layered_ridges
from partition.mesh import Mesh

SMOOTH = np.radians(20)  # a material that fills less than a half turn and this has no corner
STEEPEST = 6  # the size of a layer over that of the next


def with_layered_corners(case: Case, mesh: Mesh) -> Mesh:
    """The first mesh, with all its cells on rank 0, as `mesh.sizing.layered` asks. Collective."""
    sizing = case.mesh.sizing
    if not (sizing and sizing.layered):
        return mesh
    if mesh.dimension == 3:
        return replace(with_layered_ridges(case, mesh, sizing.grading))
    turns = _turns(case, mesh)
    for vertex in np.flatnonzero(turns > SMOOTH):
        ratio = sizing.grading ** min(1, turns[vertex] / (pi / 2))
        count = ceil(log(ratio, STEEPEST)) if ratio > 2 else 0
        for _ in range(count):
            mesh = _cut(mesh, int(vertex), ratio ** (-1 / count))
    return replace(mesh)  # without what a rank that has cut nothing would have cached


def _turns(case: Case, mesh: Mesh) -> np.ndarray:
    """At each vertex, the most by which a material reaches round it further than a flat wall would let it."""
    angles, turns = _angles(mesh), np.zeros(len(mesh.points))
    others = mesh.in_region(name for names in case.other_regions.values() for name in names)
    # On the axis only half the angle is in the mesh, and the tip of a cone does less harm than an edge.
    on_axis = case.mesh.revolve & (mesh.points[:, 0] == 0)
    flat = np.where(on_axis, pi / 2, pi)
    off_axis = (~on_axis[mesh.cells]).sum(axis=1, keepdims=True) > ~on_axis[mesh.cells]
    for names in case.material_regions.values():
        own = mesh.in_region(names) & ~others
        filled = np.bincount(mesh.cells[own].ravel(), angles[own].ravel(), len(turns))
        border = own[:, None] & (mesh.across(own) < 1) & off_axis
        vertices = mesh.cells[border.sum(axis=1, keepdims=True) > border]
        turns[vertices] = np.maximum(turns, filled - flat)[vertices]
    return turns


def _angles(mesh: Mesh) -> np.ndarray:
    """(cell, corner), between the true tangents."""
    corners = mesh.points[mesh.cells]
    here, first, second = (
        mesh.atlas.curvature.bend(mesh.patches, corners + 1e-5 * (np.roll(corners, turn, axis=1) - corners)) @ [1, 1j]
        for turn in range(3)
    )
    return np.abs(np.angle((first - here) / (second - here)))


def _cut(mesh: Mesh, vertex: int, share: float) -> Mesh:
    """Each cell at the vertex becomes a small copy of itself and two more. New vertices come last."""
    cells = np.flatnonzero((mesh.cells == vertex).any(axis=1))
    # With the nearer neighbour second, the diagonal from it is the shorter one.
    order = np.argsort(np.linalg.norm(mesh.points[mesh.cells[cells]] - mesh.points[vertex], axis=2), axis=1)
    tip, near, far = np.take_along_axis(mesh.cells[cells], order, 1).T
    on_base, on_far_side, on_near_side = np.take_along_axis(mesh.facet_tags[cells], order, 1).T
    neighbours, places = np.unique([near, far], return_inverse=True)
    new_near, new_far = len(mesh.points) + places.reshape(2, -1)
    points = np.vstack([mesh.points, mesh.points[vertex] + share * (mesh.points[neighbours] - mesh.points[vertex])])
    none = np.zeros_like(on_base)
    children = np.hstack([[tip, new_near, new_far], [new_near, near, new_far], [new_far, near, far]]).T
    tags = np.hstack([[none, on_far_side, on_near_side], [none, none, on_near_side], [on_base, on_far_side, none]]).T
    kept = np.delete(np.arange(len(mesh)), cells)
    parents = np.append(kept, np.tile(cells, 3))
    corners = np.vstack([mesh.cells[kept], children])
    facet_tags = np.vstack([mesh.facet_tags[kept], tags])
    return Mesh.from_cells(
        mesh.comm, mesh.atlas, corners, points[corners], mesh.cell_tags[parents], facet_tags, mesh.patches[parents]
    )
