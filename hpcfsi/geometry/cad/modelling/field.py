"""The size of cells as a function of place, and meshing with it."""

from collections.abc import Callable, Iterable
from math import dist, inf, pi

import gmsh
import numpy as np
import scipy

from hpcfsi.geometry.cad.modelling.entities import (
    Entity,
    corners_of,
    is_discrete,
    longest_edges,
    tags,
)
from hpcfsi.geometry.cad.modelling.tips import fan_out, straighten_ribs
from hpcfsi.geometry.readers.gmsh.mesher import set_options

GROWTH = {2: 0.6, 3: 1.2}  # of the size, with the distance from a seed; steep, as suits a high order
FRONTAL, MESH_ADAPT = 6, 1  # Gmsh's algorithms for surfaces: the first makes better cells, the second fails less
FEW_SEEDS = 20_000  # to try them all is then quicker than one call of a tree
SLACK = 1.25  # a mesh asks for a little more than its own size beside it, or each round would shrink the next


class SizeField:
    """The least of three sizes: an entity's own `cap`; that which its curvature asks for, but not below its `floor`;
    and sqrt(size^2 + (growth distance)^2) for each seed, which is a distance in four dimensions.
    """

    # Told of each entity as work on it begins, and None when all is done, so that a crash or a hang has a place.
    watch: Callable[[Entity | None], None] = staticmethod(lambda entity: None)

    def __init__(self, dimension: int, per_radian: float, largest: float = inf) -> None:
        self.dimension = dimension
        self.per_radian = per_radian
        self.largest = largest
        self.caps: dict[Entity, float] = {}
        self.floors: dict[Entity, float] = {}
        self.tips: dict[int, int] = {}
        self._seeds = np.zeros((0, 4))

    def seed(self, points: np.ndarray, sizes: np.ndarray | float) -> None:
        new = np.c_[GROWTH[self.dimension] * points, np.broadcast_to(sizes, len(points))]
        self._seeds = np.vstack([self._seeds, new[new[:, 3] < self.largest]])

    def seed_elements(self, corners: np.ndarray, sizes: np.ndarray) -> None:
        """Seeds all over segments or triangles, as densely as their sizes (element, corner) need."""
        small = sizes.min(axis=1) < self.largest
        corners, sizes = corners[small], sizes[small]
        lengths = longest_edges(corners)
        sizes = np.minimum(sizes, np.maximum(sizes.min(axis=1), 2 * lengths)[:, None])
        pieces = np.clip(np.ceil(1.5 * lengths / sizes.min(axis=1)), 1, 40).astype(int)
        for count in np.unique(pieces):
            steps = np.indices((count + 1,) * (corners.shape[1] - 1)).reshape(corners.shape[1] - 1, -1).T
            steps = steps[steps.sum(axis=1) <= count]
            weights = np.c_[steps, count - steps.sum(axis=1)] / count
            self.seed((weights @ corners[pieces == count]).reshape(-1, 3), (sizes[pieces == count] @ weights.T).ravel())

    def mesh_skin(self) -> None:
        """Meshes the faces anew. Curves are meshed twice, so that each feels the small cells of its neighbours."""
        seeds = self._seeds
        straighten_ribs(self.tips)
        if self.dimension == 3:
            self._generate(1, anew=True)
            self._seed_from_mesh(1)
        self._generate(self.dimension - 1, anew=True)
        if self.dimension == 3 and (empty := _empty(2, tags(2))):  # as at the sharp poles of a spheroid
            for face in empty:
                gmsh.model.mesh.setAlgorithm(2, face, MESH_ADAPT)
            self._generate(2, anew=True)
        self.refuse_empty(self.dimension - 1, tags(self.dimension - 1))
        fan_out(self.tips)
        self._seeds = seeds

    def mesh_cells(self) -> None:
        """Fills the meshed skin with cells that grow away from it."""
        self._seed_from_mesh(self.dimension - 1)
        self._generate(self.dimension, anew=False)

    def refuse_empty(self, dimension: int, entities: Iterable[int]) -> None:
        """Gmsh gives up on some without a word."""
        if empty := _empty(dimension, entities):
            self.watch((dimension, empty[0]))
            raise ValueError("it has left a gap in the mesh, as it does where faces or their rims intersect")

    def _seed_from_mesh(self, dimension: int) -> None:
        for tag in tags(dimension):
            corners = corners_of(dimension, [tag])
            if len(corners) > 1 or self.dimension == 2:  # one short edge is no reason for small cells all round it
                sizes = longest_edges(corners) * (SLACK if dimension == 1 else 1)
                self.seed(corners.mean(axis=1)[sizes > 0], sizes[sizes > 0])

    def _generate(self, dimension: int, anew: bool) -> None:
        if anew:
            for entities in ([e for e in gmsh.model.getEntities(d) if not is_discrete(*e)] for d in (3, 2, 1)):
                if entities:
                    gmsh.model.mesh.clear(entities)
        set_options(Mesh_MeshSizeFromCurvature=round(2 * pi * self.per_radian), Mesh_MeshSizeExtendFromBoundary=0)
        set_options(Mesh_LcIntegrationPrecision=1e-4, Mesh_MinimumCirclePoints=6, Mesh_RecombineAll=0)
        set_options(Mesh_Algorithm=FRONTAL, Mesh_MaxRetries=4)
        # Netgen's optimiser removes the flat cells along curved faces, which would tangle.
        set_options(Mesh_Algorithm3D=1, Mesh_OptimizeNetgen=1)
        distance = _distance_to(self._seeds)
        growth, current = GROWTH[self.dimension], (-1, -1)

        def size(dimension: int, tag: int, x: float, y: float, z: float, by_curvature: float) -> float:
            nonlocal current
            entity = dimension, tag
            if dimension and entity != current:
                current = entity
                self.watch(entity)
            found = min(self.caps.get(entity, self.largest), max(by_curvature, self.floors.get(entity, 0.0)))
            return min(found, distance((growth * x, growth * y, growth * z, 0), found))

        gmsh.model.mesh.setSizeCallback(size)
        gmsh.model.mesh.generate(dimension)
        gmsh.model.mesh.removeSizeCallback()
        self.watch(None)


def _distance_to(seeds: np.ndarray) -> Callable[[tuple[float, ...], float], float]:
    """From one place to the nearest seed, if that is within some reach. Gmsh asks this some 100,000 times."""
    if not len(seeds):
        return lambda place, reach: inf
    if len(seeds) > FEW_SEEDS:
        tree = scipy.spatial.cKDTree(seeds)
        return lambda place, reach: tree.query(place, distance_upper_bound=reach)[0]
    offsets = seeds - seeds.mean(axis=0)
    slopes = np.ascontiguousarray(-2 * offsets.T)
    heights = (offsets * (offsets + 2 * seeds.mean(axis=0))).sum(axis=1)  # the squared distances, less what all share
    rows = seeds.tolist()
    return lambda place, reach: dist(place, rows[(np.dot(place, slopes) + heights).argmin()])


def _empty(dimension: int, entities: Iterable[int]) -> list[int]:
    return [tag for tag in entities if not len(gmsh.model.mesh.getElementTypes(dimension, tag))]
