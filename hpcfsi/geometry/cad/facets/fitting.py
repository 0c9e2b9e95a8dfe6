"""Cubic triangles through a remeshed surface, and how far they are from the facets."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from hpcfsi.geometry.building.listing import Block, Listing
from hpcfsi.geometry.cad.facets.remeshing import LONGEST, Remesher
from hpcfsi.geometry.cad.facets.surface import Surface, Target, normals, shells_of
from partition import simplex

GROWTH = 0.9  # of the size, with the distance from a crease or a stray place
# How far the vertices of the facets may be from the curved triangles, beyond the faceting itself.
STRAY_IN_SIZES, STRAY_IN_WAVELENGTHS = 1e-3, 2e-3
COARSEST = 2e-3  # of a shell's size; deeper faceting is a shallow edge between flat faces, which must be followed
FEW = 1000  # so few facets, if they are too coarse to stand for a smooth surface, are taken as a polyhedron
COPLANAR = 1e-3  # radians
ATTEMPTS = 3
# The nodes of a cubic triangle, in Gmsh's order.
NODES = np.array([[0, 0], [3, 0], [0, 3], [1, 0], [2, 0], [2, 1], [1, 2], [0, 2], [0, 1], [1, 1]]) / 3


@dataclass(frozen=True)
class Wishes:
    """As in a Sizing, in the unit of the file."""

    edge: float
    wavelength: float
    per_radian: float
    grading: float


def fitted_skin(points: np.ndarray, triangles: np.ndarray, wishes: Wishes) -> tuple[Listing, float] | None:
    """Well shaped triangles that follow closed facets, and their greatest distance from those. None if they cannot."""
    places, blocks, distance = np.zeros((0, 3)), [], 0.0
    for shell in shells_of(points, triangles):
        if (fitted := _fitted(shell, wishes)) is None:
            return None
        new_places, nodes, new_distance = fitted
        blocks.append(Block("triangles", 1 if nodes.shape[1] == 3 else 3, len(places) + nodes))
        places = np.vstack([places, new_places])
        distance = max(distance, new_distance)
    return Listing(places, blocks), distance


def _fitted(fine: Surface, wishes: Wishes) -> tuple[np.ndarray, np.ndarray, float] | None:
    size = min(wishes.edge / LONGEST, fine.extent / 2 / wishes.per_radian)
    stray = min(STRAY_IN_SIZES * fine.extent, STRAY_IN_WAVELENGTHS * wishes.wavelength)
    faceting = _faceting(fine)
    sharp = Target(fine.crease_ends, fine.extent).corners.mean(axis=1) if len(fine.creases) else np.zeros((0, 3))
    # The size is the distance to the nearest seed in four dimensions. The first seed is a stand-in, far away.
    seeds = np.vstack([[0, 0, 0, 2 * size], np.c_[GROWTH * sharp, np.full(len(sharp), size / wishes.grading)]])
    tree = cKDTree(seeds)

    def sizes(places: np.ndarray) -> np.ndarray:
        return np.minimum(size, tree.query(np.pad(GROWTH * places, ((0, 0), (0, 1))), distance_upper_bound=size)[0])

    lean = 0.6 / wishes.per_radian
    if faceting.max() < 1e-6 * fine.extent or (len(fine.triangles) <= FEW and faceting.max() > stray):
        surface = Remesher(fine.creased(COPLANAR), sizes, lean).remeshed()
        return surface.points, surface.triangles, 0.0
    remesher = Remesher(fine, sizes, lean)
    for _ in range(ATTEMPTS):
        points, nodes = _cubics(remesher, remesher.remeshed())
        distances = _distances(fine, points[nodes])
        if not len(astray := fine.points[distances > stray + np.minimum(faceting, COARSEST * fine.extent)]):
            return points, nodes, float(distances.max())
        nearest = cKDTree(points[nodes[:, -1]]).query(astray)[1]
        seeds = np.vstack([seeds, np.c_[GROWTH * astray, 0.4 * simplex.diameters(points[nodes[nearest, :3]])]])
        tree = cKDTree(seeds)
    return None


def _cubics(remesher: Remesher, surface: Surface) -> tuple[np.ndarray, np.ndarray]:
    """Points, and the ten nodes of each triangle."""
    edges, count = surface.edges, len(surface.points)
    thirds = [remesher.onto_edges(surface, edges, fraction) for fraction in (1 / 3, 2 / 3)]
    along = np.empty((len(surface.tails), 2), int)
    along[edges[:, 0]] = count + np.arange(len(edges))[:, None] + [0, len(edges)]
    along[edges[:, 1]] = along[edges[:, 0], ::-1]
    points = np.vstack([surface.points, *thirds])
    nodes = np.c_[surface.triangles, along.reshape(-1, 6)]
    blended = points[nodes[:, 3:]].sum(axis=1) / 4 - points[nodes[:, :3]].sum(axis=1) / 6
    middles = remesher.facets.nearest(blended, normals(points[surface.triangles]))[0]
    used, nodes = np.unique(np.c_[nodes, len(points) + np.arange(len(nodes))], return_inverse=True)
    return np.vstack([points, middles])[used], nodes.reshape(-1, 10)


def _distances(fine: Surface, cubics: np.ndarray, cuts: int = 9) -> np.ndarray:
    """From each vertex of the facets to the cubics (triangle, node, axis), which are cut in small flat pieces."""
    steps = np.argwhere(np.add.outer(range(cuts), range(cuts)) < cuts)
    upright = steps[:, None] + [[0, 0], [1, 0], [0, 1]]
    inverted = steps[steps.sum(axis=1) < cuts - 1, None] + [[1, 0], [1, 1], [0, 1]]
    places = np.vstack([upright, inverted]).reshape(-1, 2) / cuts
    at_nodes, at_places = (simplex.orthonormal_polynomials(3, where)[0] for where in (NODES, places))
    pieces = (np.linalg.solve(at_nodes, at_places).T @ cubics).reshape(-1, 3, 3)
    return np.linalg.norm(Target(pieces, fine.extent).nearest(fine.points, 0 * fine.points)[0] - fine.points, axis=1)


def _faceting(fine: Surface) -> np.ndarray:
    """At each vertex, about how far the facets round it are from the smooth surface that they stand for."""
    is_smooth = ~fine.on_crease[fine.edges[:, 0]]
    edges = fine.edges[is_smooth]
    areas = simplex.measures(fine.points[fine.triangles])[edges // 3].min(axis=1)
    result = np.zeros(len(fine.points))
    np.maximum.at(result, fine.tails[edges], (fine.turns[is_smooth] * areas / fine.lengths[edges[:, 0]] / 4)[:, None])
    return result
