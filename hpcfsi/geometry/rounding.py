"""Recognising a circle, sphere or ellipse in the facets of a first mesh, and putting the facets on it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hpcfsi.geometry.building.arrays import made_on_root
from hpcfsi.geometry.checks.cells import refuse_tangled
from hpcfsi.geometry.curving.bending import FULL_DEGREE, bend, bends_of
from partition import simplex
from partition.boundary import Facets
from partition.communication import gather_everywhere
from partition.entities import find_parts, unique_rows
from partition.mesh import Mesh

TOLERANCE = 1e-3  # relative to the coordinates, which may have been saved with four digits
MOST_MISFIT = 0.02  # relative to the radius, however far off the centre is
WIDEST_EDGE = {2: np.radians(42), 3: np.radians(60)}  # an octagon or an icosahedron is meant as such


@dataclass(frozen=True, eq=False)
class Round:
    """A circle, a sphere, or an ellipse or ellipsoid along the axes."""

    centre: np.ndarray
    semi_axes: np.ndarray
    closed: bool  # whether the facets went all the way round

    @property
    def radius(self) -> float:
        """Of a circle or sphere."""
        return float(self.semi_axes.mean())

    def project(self, points: np.ndarray) -> np.ndarray:
        """Points (..., axis), moved onto it along the rays from its centre."""
        rays = points - self.centre
        return self.centre + rays / np.linalg.norm(rays / self.semi_axes, axis=-1, keepdims=True)


def fit_round(mesh: Mesh, facets: np.ndarray, ellipse: bool = False) -> Round | None:
    """The circle or sphere (or ellipse) that the facets of a mask (cell, facet) stand for, if any. Collective."""
    chosen = Facets.where(mesh, facets)
    middles = mesh.atlas.curvature.bend(mesh.patches[chosen.cells], mesh.points[chosen.vertices].mean(1, keepdims=True))
    corners, middles, ids = (
        gather_everywhere(mesh.comm, rows)
        for rows in (mesh.positions[chosen.vertices], middles[:, 0], mesh.vertex_ids[chosen.vertices])
    )
    points = np.unique(corners.reshape(-1, mesh.dimension), axis=0)
    if len(points) <= mesh.dimension or (fitted := _fit(points, ellipse)) is None:
        return None
    centre, semi_axes = fitted

    def misfit(places: np.ndarray) -> np.ndarray:
        return np.abs(np.linalg.norm((places - centre) / semi_axes, axis=-1) - 1)

    if misfit(points).max() > min(MOST_MISFIT, TOLERANCE * max(1, np.abs(points).max() / semi_axes.min())):
        return None
    coarse = simplex.diameters((corners - centre) / semi_axes) > 2 * np.sin(WIDEST_EDGE[mesh.dimension] / 2)
    if (coarse & (misfit(middles) > MOST_MISFIT)).any():  # a coarse facet counts only if it is already curved that way
        return None
    ridges = unique_rows(ids)[0][:, simplex.parts(mesh.dimension - 1, mesh.dimension - 2)]
    closed = (np.bincount(unique_rows(ridges.reshape(-1, mesh.dimension - 1))[1]) == 2).all()
    return Round(centre, semi_axes, bool(closed))


def _fit(points: np.ndarray, ellipse: bool) -> tuple[np.ndarray, np.ndarray] | None:
    """The centre and semi-axes from a least-squares fit of sum(a x^2) + sum(b x) = 1, about the mean."""
    mean = points.mean(axis=0)
    extent = np.abs(points - mean).max()
    x = (points - mean) / extent
    squares = x**2 if ellipse else (x**2).sum(axis=1, keepdims=True)
    solution, _, rank, _ = np.linalg.lstsq(np.hstack([squares, x]), np.ones(len(x)), rcond=1e-5)
    a, b = np.split(solution, [squares.shape[1]])
    if rank < len(solution) or (a <= 0).any():
        return None
    centre = -b / (2 * a)
    semi_axes = np.sqrt((1 + (a * centre**2).sum()) / a) * np.ones_like(centre)
    return mean + extent * centre, extent * semi_axes


def curve_onto(mesh: Mesh, facets: np.ndarray, project: Callable[[np.ndarray], np.ndarray]) -> Mesh:
    """A first mesh, still all on rank 0, with the facets of a mask (cell, facet) curved onto a surface. Collective.

    `project` takes points (..., axis) to the surface, on which the vertices of the facets already lie, or nearly.
    """

    def make() -> Mesh:
        rows = Facets.where(mesh, facets).vertices
        points = mesh.points.copy()
        points[rows] = project(points[rows])
        curvature, curved = mesh.atlas.curvature, mesh.patches >= 0
        corners = curvature.corners.copy()
        corners[mesh.patches[curved]] = _moved(corners[mesh.patches[curved]], mesh.points, points, mesh.cells[curved])
        curvature = replace(curvature, corners=corners)

        def shift(vertices: np.ndarray, nodes: np.ndarray) -> np.ndarray:
            found = find_parts(mesh.cells[curved], vertices)
            patches = np.full(len(vertices), -1)
            patches[found[found >= 0]] = mesh.patches[curved][np.nonzero(found >= 0)[0]]
            now = curvature.bend(patches, nodes @ points[vertices])
            return project(now) - now

        moved = replace(mesh, points=points, atlas=replace(mesh.atlas, curvature=curvature))
        result = bend(moved, bends_of(rows, FULL_DEGREE[mesh.dimension], shift))
        refuse_tangled(result)
        return result

    return made_on_root(mesh.comm, make)


def _moved(corners: np.ndarray, old: np.ndarray, new: np.ndarray, cells: np.ndarray) -> np.ndarray:
    """The corners of patches after their cells' vertices have moved. A patch may list them in another order."""
    which = np.linalg.norm(corners[:, :, None] - old[cells][:, None], axis=-1).argmin(axis=2)
    return new[np.take_along_axis(cells, which, 1)]
