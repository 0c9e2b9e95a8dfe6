"""The closed surfaces that bound a mesh."""

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from partition import simplex
from partition.boundary import Facets
from partition.communication import count_before, gather_everywhere, sum_everywhere
from partition.mesh import Mesh


def outermost(mesh: Mesh, boundary: np.ndarray) -> np.ndarray:
    """The connected part of a boundary (cell, facet) that reaches furthest along the first axis. Collective."""
    facets = Facets.where(mesh, boundary)
    ids = gather_everywhere(mesh.comm, mesh.vertex_ids[facets.vertices])
    reach = gather_everywhere(mesh.comm, mesh.positions[facets.vertices, 0]).max(axis=1)
    index = np.unique(ids, return_inverse=True)[1].reshape(ids.shape)
    links = np.repeat(index[:, 0], mesh.dimension), index.ravel()
    graph = coo_matrix((np.ones(index.size, bool), links), shape=(index.max() + 1,) * 2)
    parts = connected_components(graph, directed=False)[1][index[:, 0]]
    result = np.zeros_like(boundary)
    result[boundary] = parts[count_before(mesh.comm, len(facets)) :][: len(facets)] == parts[reach.argmax()]
    return result


def winding_numbers(facets: Facets, x: np.ndarray) -> np.ndarray:
    """The share of the view from each of the places (axis, place) that the facets fill from within. Collective."""
    mesh = facets.mesh
    corners = mesh.positions[facets.vertices]
    outward = np.sign(np.linalg.det(corners - mesh.positions[mesh.cells[facets.cells, facets.sides], None]))
    turns = np.zeros(x.shape[1])
    step = 1 + 1_000_000 // (1 + corners.size)
    for lot in (slice(start, start + step) for start in range(0, len(turns), step)):
        rays = corners - x.T[lot, None, None]
        rays /= np.linalg.norm(rays, axis=-1, keepdims=True) + 1e-300
        cosines = sum((rays[..., a, :] * rays[..., b, :]).sum(axis=-1) for a, b in simplex.parts(len(x) - 1, 1))
        # The angle that an edge subtends, or half the solid angle of a triangle.
        turns[lot] = np.arctan2(np.linalg.det(rays), cosines + (len(x) - 2)) @ outward / (2 * np.pi)
    return sum_everywhere(mesh.comm, turns)
