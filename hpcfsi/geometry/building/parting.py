"""Parting cells that are not meant to be joined: across a screen, and where bodies share only a vertex or an edge.

A point or a line carries no force and lets no sound through, but a shared unknown would. So each sector of cells round
a vertex gets a vertex of its own. The mesh is whole, on this rank alone.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hpcfsi.geometry.curving.bending import with_own_patches
from hpcfsi.geometry.curving.caps import halve, one_in_a_cell
from partition import simplex
from partition.boundary import Facets
from partition.entities import find_parts, unique_rows
from partition.mesh import Mesh, sort_corners
from partition.sectors import sectors


def parted(mesh: Mesh, screens: Callable[[Mesh], np.ndarray]) -> Mesh:
    """The mesh, in which the facets (cell, facet) that `screens` picks have become exterior on both sides."""
    is_halved = False
    while True:
        mesh = _with_vertices_apart(mesh, screens(mesh))
        edges = _still_shared(mesh, screens(mesh))
        if not len(edges):
            return with_own_patches(mesh) if is_halved else mesh
        mesh = halve(mesh, one_in_a_cell(find_parts(mesh.cells, edges), edges))
        is_halved = True


def is_pinched(mesh: Mesh, solid: np.ndarray) -> bool:
    """Whether sectors of one medium meet at a vertex or an edge that cannot be parted, as the other medium joins it."""
    wetted = mesh.across(solid) == ~solid[:, None]
    dimensions = range(mesh.dimension - 1) if wetted.any() else ()
    return any(len(_with_several_sectors(mesh, wetted, dimension, solid)) for dimension in dimensions)


def _sectors_at(mesh: Mesh, cuts: np.ndarray, dimension: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each vertex or edge that may lie on a cut or on the exterior: its cell, its place in that, and its sector."""
    on_rim = np.zeros(len(mesh.points), bool)
    on_rim[Facets.where(mesh, cuts | (mesh.across(mesh.cell_tags) < 0)).vertices] = True
    doubtful = on_rim[mesh.cells][:, simplex.parts(mesh.dimension, dimension)].all(axis=2)
    cells = np.flatnonzero(doubtful.any(axis=1))
    rows, parts = np.nonzero(doubtful[cells])
    return cells[rows], parts, sectors(mesh, cells, dimension, cuts)[rows, parts]


def _with_vertices_apart(mesh: Mesh, cuts: np.ndarray) -> Mesh:
    cells, corners, labels = _sectors_at(mesh, cuts, 0)
    pairs, index = unique_rows(np.column_stack([mesh.cells[cells, corners], labels]))
    is_copy = np.diff(pairs[:, 0], prepend=-1) == 0
    if not is_copy.any():
        return mesh
    vertices = mesh.cells.copy()
    vertices[cells, corners] = np.where(is_copy, len(mesh.points) + np.cumsum(is_copy) - 1, pairs[:, 0])[index]
    points = np.vstack([mesh.points, mesh.points[pairs[is_copy, 0]]])
    vertices, facet_tags = sort_corners(vertices, mesh.facet_tags)
    return replace(mesh, vertex_ids=np.arange(len(points)), points=points, cells=vertices, facet_tags=facet_tags)


def _with_several_sectors(mesh: Mesh, cuts: np.ndarray, dimension: int, media: np.ndarray | None = None) -> np.ndarray:
    """The vertices (part, vertex) of the parts that have several sectors, or several within one of the `media`."""
    cells, parts, labels = _sectors_at(mesh, cuts, dimension)
    vertices = mesh.cells[cells[:, None], simplex.parts(mesh.dimension, dimension)[parts]]
    rows = unique_rows(np.column_stack([vertices, 0 * cells if media is None else media[cells], labels]))[0][:, :-1]
    return unique_rows(rows[1:][(rows[1:] == rows[:-1]).all(axis=1), :-1])[0]


def _still_shared(mesh: Mesh, cuts: np.ndarray) -> np.ndarray:
    """Edges that need a vertex in their middle, since their ends are where the cells join, as on a screen's rim."""
    edges = _with_several_sectors(mesh, cuts, 1)
    if len(edges):
        return edges
    return unique_rows(Facets.where(mesh, cuts & (mesh.across(mesh.cell_tags) >= 0)).vertices[:, :2])[0]
