"""Cutting the cells that have two facets on one curved surface.

Once curved, such a cap has an angle of 180 degrees between those facets, and no volume along the edge where they
meet. Mesh generators leave a few in most coarse meshes. Halving the opposite edge parts the two facets.
"""

from dataclasses import replace

import numpy as np

from hpcfsi.geometry.curving.bending import determinants
from partition import simplex
from partition.entities import find_parts
from partition.mesh import Mesh, sort_corners

LEAST_COSINE = 0.3  # between the normals of two facets that count as one surface
ROUNDS = 8


def cut_caps(mesh: Mesh, bent_edges: np.ndarray) -> Mesh:
    """A straight mesh on this rank alone, without caps at the cells that have these edges. Vertices keep their ids."""
    for _ in range(ROUNDS if len(bent_edges) else 0):
        if not len(edges := _edges_to_halve(mesh, np.sort(bent_edges, axis=1))):
            break
        mesh = halve(mesh, edges, may_move=True)
    return mesh


def fixed_parts(mesh: Mesh) -> tuple[np.ndarray, np.ndarray]:
    """The facets (cell, facet) on a boundary or an interface, and the edges (cell, edge) of those facets."""
    facets = (mesh.across(mesh.cell_tags) != mesh.cell_tags[:, None]) | (mesh.facet_tags != 0)
    without_edge = facets[:, simplex.parts(mesh.dimension, 1)].sum(axis=2, dtype=np.int8)
    return facets, facets.sum(axis=1, keepdims=True) > without_edge


def _edges_to_halve(mesh: Mesh, bent_edges: np.ndarray) -> np.ndarray:
    """The inner edges opposite the flat angles of caps; no two of them in one cell."""
    on_surface, fixed = fixed_parts(mesh)
    cells = np.flatnonzero(on_surface.sum(axis=1) > 1)
    cells = cells[(find_parts(mesh.cells[cells], bent_edges) >= 0).any(axis=1)]
    corners = mesh.points[mesh.cells[cells]]
    gradients = np.linalg.pinv(corners[:, 1:] - corners[:, :1]).swapaxes(1, 2)
    normals = np.concatenate([-gradients.sum(axis=1, keepdims=True), gradients], axis=1)
    normals /= np.linalg.norm(normals, axis=2, keepdims=True) + 1e-300
    pairs = simplex.parts(mesh.dimension, 1)  # facets i and j leave out one end each of edge (i, j)
    flat = on_surface[cells][:, pairs].all(axis=2) & (normals[:, pairs].prod(axis=2).sum(axis=2) > LEAST_COSINE)
    edges = np.unique(mesh.cells[cells][:, pairs][flat], axis=0)
    if not len(edges):
        return edges
    found = find_parts(mesh.cells, edges)
    found[np.isin(found, found[fixed])] = -1
    return one_in_a_cell(found, edges)


def one_in_a_cell(found: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Some of the edges, no two of them in one cell, given which of them each edge (cell, edge) is, or -1."""
    beaten = found[found < found.max(axis=1, keepdims=True)]
    return edges[np.setdiff1d(found, [-1, *beaten[beaten >= 0]])]


def halve(mesh: Mesh, edges: np.ndarray, may_move: bool = False) -> Mesh:
    """With a new vertex in the middle of each edge; or, if it `may_move`, wherever is best."""
    found = find_parts(mesh.cells, edges)
    parents, parts = np.nonzero(found >= 0)
    edge, ends = np.tile(found[parents, parts], 2), simplex.parts(mesh.dimension, 1)[parts]
    parents, moved, kept = np.tile(parents, 2), ends.T.ravel(), ends.T[::-1].ravel()
    children, tags, rows = mesh.cells[parents], mesh.facet_tags[parents], np.arange(len(parents))
    middles = mesh.points[edges].mean(axis=1)
    if may_move:
        middles = _best_places(middles, mesh.points[children], moved, edge)
    children[rows, moved], tags[rows, kept] = len(mesh.points) + edge, 0
    whole = np.setdiff1d(np.arange(len(mesh)), parents)
    cells, tags = sort_corners(np.vstack([mesh.cells[whole], children]), np.vstack([mesh.facet_tags[whole], tags]))
    origin, points = np.concatenate([whole, parents]), np.vstack([mesh.points, middles])
    return replace(
        mesh,
        vertex_ids=np.arange(len(points)),
        points=points,
        cells=cells,
        cell_tags=mesh.cell_tags[origin],
        facet_tags=tags,
        patches=mesh.patches[origin],
    )


def _best_places(middles: np.ndarray, corners: np.ndarray, moved: np.ndarray, edge: np.ndarray) -> np.ndarray:
    """The new vertices, drawn away from the surface as far as is best for the shapes of the cells round them."""
    centres = np.zeros_like(middles)
    np.add.at(centres, edge, corners.mean(axis=1) / np.bincount(edge)[edge, None])
    turn = np.sign(determinants(corners[:, 1:] - corners[:, :1]))
    places = middles + np.linspace(0, 2, 9)[:, None, None] * (centres - middles)
    worst = np.full(places.shape[:2], np.inf)
    for trial, least in zip(places, worst, strict=True):
        corners[np.arange(len(edge)), moved] = trial[edge]
        volumes = turn * determinants(corners[:, 1:] - corners[:, :1])
        np.minimum.at(least, edge, volumes / simplex.diameters(corners) ** corners.shape[2])
    return places[worst.argmax(axis=0), np.arange(len(middles))]
