"""Integrals over an interface that involve the fields of both its sides."""

import numpy as np
from scipy.spatial import cKDTree

from hpcfsi.fem import quadrature
from hpcfsi.fem.mapping import FacetPoints, Geometry
from partition.boundary import Facets
from partition.communication import gather_everywhere
from partition.entities import unique_rows


class Mortar:
    """This rank's facets of one side, cut into pieces that each face one facet of the other side.

    Where the sides share their vertices a piece is a whole facet. In 2D they need not: an edge is then cut at the
    projections of the other side's vertices. Construction is collective.
    """

    def __init__(self, own: Facets, other: Facets, degree: int) -> None:
        mesh = own.mesh
        self.comm = mesh.comm
        own_ids, other_ids = (
            mesh.vertex_ids[own.vertices],
            gather_everywhere(mesh.comm, mesh.vertex_ids[other.vertices]),
        )
        keys, index = unique_rows(np.concatenate([own_ids, other_ids]))
        twins = np.full(len(keys), -1)
        twins[index[len(own) :]] = np.arange(len(other_ids))
        twins = twins[index[: len(own)]]
        points, weights = quadrature.rule(mesh.dimension - 1, degree)

        self.owners = np.flatnonzero(twins >= 0)  # for each piece, its place in `own`
        self.partners = twins[self.owners]  # and the place of the facet it faces among all ranks' `other`
        self.points = self.partner_points = np.repeat(points[:, None], len(self.owners), axis=1)  # (point, piece, axis)
        self.weights = np.repeat(weights[:, None], len(self.owners), axis=1)
        if mesh.dimension == 2:
            loose, free = np.flatnonzero(twins < 0), np.ones(len(other_ids), bool)
            free[gather_everywhere(mesh.comm, self.partners)] = False
            others = gather_everywhere(mesh.comm, _edges(other))
            if len(loose) and free.any():
                owners, partners, spans, partner_spans = _intersect(_edges(own[loose]), others[free])
                self.owners = np.concatenate([self.owners, loose[owners]])
                self.partners = np.concatenate([self.partners, np.flatnonzero(free)[partners]])
                self.weights = np.hstack([self.weights, weights[:, None] * np.diff(spans).T])
                self.points = np.hstack([self.points, _within(spans, points)])
                self.partner_points = np.hstack([self.partner_points, _within(partner_spans, points)])
        self.facets = own[self.owners]  # for each piece

    def on(self, geometry: Geometry) -> FacetPoints:
        """Quadrature points on the pieces, in the cells of this side."""
        return geometry.on(self.facets, self.points, self.weights)

    def fetch(self, data: np.ndarray) -> np.ndarray:
        """Given a row for each of this rank's `other` facets, the row of the facet each piece faces. Collective.

        Typical rows are unknowns, or coefficients of a polynomial on the facet, to be taken at `partner_points`.
        """
        return gather_everywhere(self.comm, data)[self.partners]


def _within(spans: np.ndarray, points: np.ndarray) -> np.ndarray:
    return (spans[:, 0] + points * (spans[:, 1] - spans[:, 0]))[..., None]


def _edges(facets: Facets) -> np.ndarray:
    """For each edge its two ends and its outward unit normal, (edge, 3, axis)."""
    mesh = facets.mesh
    ends = mesh.positions[facets.vertices]
    normals = (ends[:, 1] - ends[:, 0])[:, ::-1] * [1, -1] / facets.diameters[:, None]
    outward = ends[:, 0] - mesh.positions[mesh.cells[facets.cells, facets.sides]]
    normals *= np.sign((normals * outward).sum(axis=1, keepdims=True))
    return np.concatenate([ends, normals[:, None]], axis=1)


def _intersect(own: np.ndarray, other: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """For each piece its edge, the edge it faces, and its span (start, end) along each. Pieces tile the own edges."""
    start, along = own[:, 0], own[:, 1] - own[:, 0]
    lengths = np.linalg.norm(along, axis=1)
    # Cut each edge where the other side's vertices beside it project onto it.
    vertices = other[:, :2].reshape(-1, 2)
    edge, near = _pairs(cKDTree(vertices), start + along / 2, lengths)
    cuts = ((vertices[near] - start[edge]) * along[edge]).sum(axis=1) / lengths[edge] ** 2
    inside = (cuts > 0) & (cuts < 1) & ((own[edge, 2] * other[near // 2, 2]).sum(axis=1) < -0.5)
    edge = np.concatenate([edge[inside], np.repeat(np.arange(len(own)), 2)])
    cuts = np.concatenate([cuts[inside], np.tile([0.0, 1.0], len(own))])
    order = np.lexsort((cuts, edge))
    edge, cuts = edge[order], cuts[order]
    is_piece = (np.diff(edge) == 0) & (np.diff(cuts) > 1e-12)
    owners, spans = edge[:-1][is_piece], np.column_stack([cuts[:-1], cuts[1:]])[is_piece]

    ends = start[owners, None] + spans[..., None] * along[owners, None]
    partners = _nearest_facing(ends.mean(axis=1), own[owners, 2], other)
    # Project along the own normal, so that the pieces also tile the other side's edges.
    partner_along = other[partners, 1] - other[partners, 0]
    partner_spans = np.einsum("pea,pa->pe", ends - other[partners, :1], along[owners])
    scale = (partner_along * along[owners]).sum(axis=1, keepdims=True)
    return owners, partners, spans, np.clip(partner_spans / np.where(scale == 0, 1, scale), 0, 1)


def _nearest_facing(points: np.ndarray, normals: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The edge nearest to each point, preferring those that face it."""
    along, middles = edges[:, 1] - edges[:, 0], edges[:, :2].mean(axis=1)
    lengths = np.linalg.norm(along, axis=1)
    gaps, closest = cKDTree(middles).query(points)
    edge, point = _pairs(cKDTree(points), middles, lengths)
    edge, point = np.concatenate([edge, closest]), np.concatenate([point, np.arange(len(points))])
    offsets = points[point] - edges[edge, 0]
    place = np.clip((offsets * along[edge]).sum(axis=1) / lengths[edge] ** 2, 0, 1)
    distances = np.linalg.norm(offsets - place[:, None] * along[edge], axis=1)
    distances += ((normals[point] * edges[edge, 2]).sum(axis=1) > -0.5) * (gaps[point] + lengths[edge])
    order = np.lexsort((middles[edge, 1], middles[edge, 0], distances, point))
    return edge[order[np.unique(point[order], return_index=True)[1]]]


def _pairs(tree: cKDTree, centres: np.ndarray, radii: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All (centre, point of the tree) that are within the centre's radius of each other."""
    found = tree.query_ball_point(centres, radii)
    return np.repeat(np.arange(len(found)), np.frompyfunc(len, 1, 1)(found).astype(int)), np.concatenate(found).astype(
        int
    )
