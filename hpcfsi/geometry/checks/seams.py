"""Where exterior facets lie against other cells: seams between meshes made separately, cracks, and overlaps.

The mesh is whole, on this rank alone, and has no folds. Its cells then overlap only if some exterior facet has a cell
just outside it, so nothing but the exterior needs to be searched.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import chain, product

import numpy as np

from hpcfsi.case.messages import place
from hpcfsi.errors import InputError
from hpcfsi.geometry.building.arrays import with_boundary
from hpcfsi.geometry.checks.cells import overlap, regions_of
from partition import simplex
from partition.boundary import Facets
from partition.mesh import Mesh

SEAM = "(seam)"  # the boundary that both sides of a non-matching interface are on
REACH = 0.15  # two polygons on one curve may differ by this part of a facet's size: enough for a hexagon on a circle
STEP = 1e-4  # how far outside a facet to look, as a part of the height of its cell


class _Exterior:
    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh
        self.mask = mesh.across(mesh.cell_tags) < 0
        facets = Facets.where(mesh, self.mask)
        self.cells, self.corners = facets.cells, mesh.points[facets.vertices]
        self.centres, self.sizes = self.corners.mean(axis=1), simplex.diameters(self.corners)
        edges = self.corners[:, 1:] - self.corners[:, :1]
        normals = edges[:, 0, ::-1] * [1, -1] if mesh.dimension == 2 else np.cross(edges[:, 0], edges[:, 1])
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        heights = np.einsum("fa,fa->f", self.centres - mesh.points[mesh.cells[facets.cells, facets.sides]], normals)
        self.normals, self.heights = normals * np.sign(heights)[:, None], np.abs(heights)

    @cached_property
    def facing(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Pairs of facets that face each other closely, and the gap from the first's centre to the second.

        The gap is negative where they have passed each other, as the two faces of a thin wall have too.
        """
        found = [(np.zeros(0, int), np.zeros(0, int), np.zeros(0))]
        for first, second in _near(self.centres, self.centres, self.sizes):
            opposed = np.einsum("fa,fa->f", self.normals[first], self.normals[second]) < -0.7
            first, second = first[opposed], second[opposed]
            corners = self.corners[second]
            frame = np.concatenate([corners[:, 1:] - corners[:, :1], -self.normals[first, None]], axis=1)
            solution = _coordinates(frame, self.centres[first] - corners[:, 0])
            within = simplex.barycentric(solution[:, :-1]).min(axis=1) > -1e-6
            hit = within & (np.abs(solution[:, -1]) <= REACH * self.sizes[second])
            found.append((first[hit], second[hit], solution[hit, -1]))
        first, second, gaps = map(np.concatenate, zip(*found, strict=True))
        return first, second, gaps

    def seam(self, sides: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The facing pairs that are on different sides, with nothing of their own side nearer."""
        first, second, gaps = self.facing
        across = sides[self.cells[first]] != sides[self.cells[second]]
        nearest = np.full((2, len(self.cells)), np.inf)
        for facets in first, second:
            np.minimum.at(nearest, (across.astype(int), facets), np.abs(gaps))
        free = nearest[1] <= nearest[0]
        chosen = across & free[first] & free[second]
        return first[chosen], second[chosen], gaps[chosen]

    def covers(self, chosen: np.ndarray) -> np.ndarray:
        """For each facet of a mask, a cell that lies just outside it; -1 for none and for the other facets."""
        mesh, dimension = self.mesh, self.mesh.dimension
        weights = np.vstack([np.full(dimension, 1 / dimension), 0.9 * np.eye(dimension) + 0.1 / dimension])
        facets = np.flatnonzero(chosen).repeat(len(weights))
        points = (weights @ self.corners[chosen]).reshape(-1, dimension)
        points += STEP * np.minimum(self.heights, self.sizes)[facets, None] * self.normals[facets]
        result = np.full(len(self.cells), -1)
        centres = mesh.points[mesh.cells.T].mean(axis=0)
        for near, cells in _near(points, centres, mesh.diameters * dimension / (dimension + 1)):
            corners = mesh.points[mesh.cells[cells]]
            reference = _coordinates(corners[:, 1:] - corners[:, :1], points[near] - corners[:, 0])
            inside = (simplex.barycentric(reference).min(axis=1) > -1e-9) & (cells != self.cells[facets[near]])
            result[facets[near[inside]]] = cells[inside]
        return result


def _near(points: np.ndarray, centres: np.ndarray, radii: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """In batches, the pairs of a point and a ball that holds it."""
    from scipy.spatial import cKDTree  # slow to import, and the built-in shapes do without

    if not len(points):
        return
    tree, balls = cKDTree(points), _sieve(points, centres, radii)
    counts = tree.query_ball_point(centres[balls], radii[balls], return_length=True)
    balls, counts = balls[counts > 0], counts[counts > 0]
    for batch in np.split(np.arange(len(balls)), np.flatnonzero(np.diff(np.cumsum(counts) // 200_000)) + 1):
        if len(batch):
            inside = tree.query_ball_point(centres[balls[batch]], radii[balls[batch]])
            yield np.fromiter(chain.from_iterable(inside), int), balls[batch].repeat(counts[batch])


def _sieve(points: np.ndarray, centres: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """The balls that may hold a point, judged by a grid of counts; neighbours follow each other, for the cache."""
    dimension = points.shape[1]
    side = int(len(centres) ** (1 / dimension)) + 1
    low, step = points.min(axis=0), np.ptp(points, axis=0).max() / side or 1.0
    strides = (side + 1) ** np.arange(dimension)[::-1]

    def box(places: np.ndarray) -> np.ndarray:
        return np.clip((places - low) / step, 0, side - 1).astype(np.int32)

    below = np.bincount((box(points) + 1) @ strides, minlength=(side + 1) ** dimension).reshape((side + 1,) * dimension)
    for axis in range(dimension):
        below = below.cumsum(axis)
    ends = box(centres - radii[:, None]).T * strides[:, None], (box(centres + radii[:, None]).T + 1) * strides[:, None]
    counts = np.zeros(len(centres), int)
    for corner in product((0, 1), repeat=dimension):
        counts += (-1) ** sum(corner) * below.ravel()[sum(ends[end][axis] for axis, end in enumerate(corner))]
    balls = np.flatnonzero(counts)
    return balls[np.argsort(ends[0][:, balls].sum(axis=0))]


def _coordinates(frames: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Each vector as a combination of the rows of its frame."""
    return np.linalg.solve(frames.swapaxes(1, 2), vectors[..., None])[..., 0]


def refuse_contacts(mesh: Mesh, solid: np.ndarray, screens: np.ndarray) -> None:
    """Refuses overlaps, and cells that touch without sharing nodes.

    Cracks within solid or within fluid are allowed at the facets of the mask `screens` (cell, facet).
    """
    exterior = _Exterior(mesh)
    on_seam = mesh.on_boundary([SEAM] if SEAM in mesh.atlas.boundaries else [])[exterior.mask]
    covers = exterior.covers(~on_seam)
    first, second, gaps = exterior.facing
    touching = np.abs(gaps) <= STEP * exterior.heights[first]
    screened = (
        touching & screens[exterior.mask][first] & (solid[exterior.cells[first]] == solid[exterior.cells[second]])
    )
    covers[first[screened]] = covers[second[screened]] = -1
    if (covered := covers >= 0).any():
        facing = np.isin(np.arange(len(covers)), [first, second])
        if (covered & ~facing).sum() > 0.2 * covered.sum():
            facet = np.argmax(covered & ~facing)
            raise overlap(mesh, exterior.cells[facet], covers[facet], exterior.centres[facet])
        facet = np.argmax(covered & facing)
        raise _unmerged(mesh, solid, exterior.cells[facet], covers[facet], exterior.centres[facet])
    first, second, gaps = exterior.seam(solid)
    if (apart := (gaps >= 0) & ~on_seam[first]).any():
        facet, other = first[apart.argmax()], second[apart.argmax()]
        raise _unmerged(mesh, solid, exterior.cells[facet], exterior.cells[other], exterior.centres[facet])


def _unmerged(mesh: Mesh, solid: np.ndarray, first: int, second: int, where: np.ndarray) -> InputError:
    other_cure = ""
    if solid[first] != solid[second]:
        other_cure = " If solid and fluid were meshed separately on purpose, set matching = false in [mesh] (2D only)."
    return InputError(
        f"Cells of {regions_of(mesh, first, second)} touch at {place(where)} but do not share their nodes: "
        "the interface is not merged. In Gmsh, let both sides use the same curves or surfaces, "
        "with BooleanFragments or Coherence. In Salome, make a Partition; in Abaqus, merge the instances and retain "
        f"their boundaries.{other_cure}"
    )


def sew(mesh: Mesh, solid: np.ndarray) -> Mesh:
    """The mesh with no node common to solid and fluid, and with the facets where they meet on the boundary SEAM."""
    if mesh.dimension != 2:
        raise InputError("mesh.matching = false is only for 2D. In 3D, solid and fluid must share their nodes.")
    ids = mesh.cells + len(mesh.points) * solid[:, None]  # which keeps the order within each cell
    used, cells = np.unique(ids, return_inverse=True)
    points = mesh.points[used % len(mesh.points)]
    mesh = replace(mesh, vertex_ids=np.arange(len(used)), points=points, cells=cells.reshape(ids.shape))
    exterior = _Exterior(mesh)
    first, second, _ = exterior.seam(solid)
    if not len(first) and solid.any() and not solid.all():
        refuse_contacts(mesh, solid, np.zeros_like(exterior.mask))
        raise InputError("Solid and fluid touch nowhere. Check that both meshes have the same origin and units.")
    seam = exterior.mask.copy()
    seam[exterior.mask] = np.isin(np.arange(len(exterior.cells)), [first, second])
    return with_boundary(mesh, SEAM, seam)
