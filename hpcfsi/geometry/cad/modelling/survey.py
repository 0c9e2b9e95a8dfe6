"""Measuring the faces of a model on a trial mesh: how they curve, how narrow they are, and how thin the walls."""

from dataclasses import dataclass
from math import inf

import gmsh
import numpy as np

from hpcfsi.geometry.cad.modelling import entities as model
from hpcfsi.geometry.cad.modelling.entities import Entity
from hpcfsi.geometry.cad.modelling.field import SizeField

PER_RADIAN = {2: 6.0, 3: 2.0}
TIP = 0.12  # cells stop shrinking at this part of a face's usual radius of curvature, as at the tip of a cone
FILLET = 2.0  # the length of the cells on a fillet, over its width
# An edge of length h on the radius R bulges by h^2 / 8 R. This is the part of a wall's thickness that it may take.
BULGE = {2: 0.15, 3: 0.35}


@dataclass(frozen=True, eq=False)
class Walls:
    """The trial mesh of a face, and what lies straight across from each corner (element, corner)."""

    corners: np.ndarray
    thickness: np.ndarray  # infinite where nothing is near
    across: np.ndarray  # the face on the other side
    curvature: np.ndarray  # the greater of the two sides'


class Survey:
    def __init__(self, dimension: int, faces: list[int], tips: dict[int, int]) -> None:
        """Measures those of the faces that have geometry, and leaves the trial mesh in the model."""
        self.dimension = dimension
        self.tips = tips
        self.faces = [face for face in faces if not model.is_discrete(dimension - 1, face)]
        self.extent = model.diagonal([(-1, -1)])
        self.widths: dict[int, float] = {}
        self.floors: dict[Entity, float] = {}
        self.walls: dict[int, Walls] = {}
        if not self.faces:
            return
        self._find_floors()
        field = SizeField(dimension, PER_RADIAN[dimension], self.extent / (8 if dimension == 3 else 40))
        self._follow_curves(field, 1.0)
        field.mesh_skin()
        self._boxes = np.array([model.box([(dimension - 1, face)]) for face in self.faces])
        self.walls = {face: self._walls(face) for face in self.faces}

    def field(self, per_radian: float, caution: float = 1.0) -> SizeField:
        """Sizes at which cells can follow the faces, and the sides of walls do not cross. `caution` shrinks them."""
        field = SizeField(self.dimension, per_radian / caution**0.5, self.extent)
        self._follow_curves(field, caution)
        for walls in self.walls.values():
            sizes = caution * np.sqrt(8 * BULGE[self.dimension] * walls.thickness / (walls.curvature + 1e-300))
            field.seed_elements(walls.corners, sizes)
        return field

    def mesh_without_crossing(self, caution: float) -> None:
        if self.faces:
            self.field(PER_RADIAN[self.dimension], caution).mesh_skin()

    def _find_floors(self) -> None:
        usual, fillets = dict[Entity, float](), set[Entity]()
        for face in self.faces:
            entity = self.dimension - 1, face
            if self.dimension == 3 and gmsh.model.occ.getEntities(2):
                rim = [curve for curve in model.below(2, face) if not model.is_seam(curve)]
                perimeter = sum(gmsh.model.occ.getMass(1, curve) for curve in rim if not model.is_degenerate(curve))
                width = 2 * gmsh.model.occ.getMass(2, face) / perimeter if perimeter else inf
                if perimeter > 10 * width:
                    self.widths[face] = width
            if model.is_flat(*entity):
                continue
            radius = 1 / (_usual_curvature(*entity) + 1e-300)
            self.floors[entity] = min(TIP * radius, 0.02 * model.diagonal([entity]))
            if face in self.tips:
                self.floors[entity] = radius
            usual[entity] = radius / PER_RADIAN[3]
            if self.widths.get(face, inf) < 1.8 * radius:  # it turns through a right angle or less
                self.floors[entity] = usual[entity] = max(usual[entity], FILLET * self.widths[face])
                fillets.add(entity)
        for dimension in range(self.dimension - 2, -1, -1):
            for tag in model.tags(dimension):
                owners = [(dimension + 1, owner) for owner in model.above(dimension, tag)]
                # Beside a fillet, the curvature that Gmsh finds is the fillet's, and so says nothing of the others.
                sizes = usual if fillets.intersection(owners) else self.floors
                if (floor := min((sizes.get(owner, inf) for owner in owners), default=inf)) < inf:
                    self.floors[dimension, tag] = floor

    def _follow_curves(self, field: SizeField, caution: float) -> None:
        """The rims of a narrow face keep to their own curvature, and must not cross."""
        field.floors, field.tips = self.floors, self.tips
        for face, width in self.widths.items():
            for curve in model.below(2, face):
                if not (model.is_flat(1, curve) or model.is_degenerate(curve)):
                    parameters, points = model.along(curve, np.linspace(0, 1, 65))
                    radii = 1 / (np.abs(gmsh.model.getCurvature(1, curve, parameters)) + 1 / self.extent)
                    sizes = np.minimum(radii / field.per_radian, caution * np.sqrt(8 * BULGE[3] * width * radii))
                    sizes = np.maximum(sizes, TIP * width)
                    field.seed_elements(np.stack([points[:-1], points[1:]], axis=1), np.c_[sizes[:-1], sizes[1:]])

    def _walls(self, face: int) -> Walls:
        side = self.dimension - 1
        points, parameters, elements = model.nodes_of(side, face)
        normals = model.normals(side, face, parameters)
        curvature = np.abs(gmsh.model.getCurvature(side, face, parameters.ravel()))
        curvature = np.minimum(np.nan_to_num(curvature), 1 / self.floors.get((side, face), inf))
        own = curvature.copy()
        thickness, across = np.full(len(points), inf), np.zeros(len(points), int)
        reach = self.extent / 8
        touching = {other for rim in model.below(side, face) for other in model.above(side - 1, rim)}
        for other, (low, high) in zip(self.faces, self._boxes, strict=True):
            distances = np.linalg.norm(points - np.clip(points, low, high), axis=1)
            near = np.flatnonzero(distances < np.minimum(reach, thickness))
            if other in touching or other == face or not len(near):
                continue
            feet, places = gmsh.model.getClosestPoint(side, other, points[near].ravel())
            rays, places = feet.reshape(-1, 3) - points[near], places.reshape(-1, side)
            lengths = np.linalg.norm(rays, axis=1)
            facing = np.abs((rays * normals[near]).sum(axis=1)) > 0.8 * lengths
            facing &= (1e-7 * self.extent < lengths) & (lengths < np.minimum(reach, thickness[near]))
            if side == 2:
                facing[facing] = [gmsh.model.isInside(2, other, place, parametric=True) for place in places[facing]]
            if facing.any():
                theirs = np.nan_to_num(np.abs(gmsh.model.getCurvature(side, other, places[facing].ravel())))
                theirs = np.minimum(theirs, 1 / self.floors.get((side, other), inf))
                near = near[facing]
                thickness[near], across[near], curvature[near] = lengths[facing], other, np.maximum(own[near], theirs)
        # At a step, only the corners on the rim see the other face.
        elements = elements[(across[elements] == across[elements[:, :1]]).all(axis=1)]
        return Walls(points[elements], thickness[elements], across[elements], curvature[elements])


def _usual_curvature(dimension: int, tag: int) -> float:
    low, high = gmsh.model.getParametrizationBounds(dimension, tag)
    grid = (np.indices((7,) * dimension).reshape(dimension, -1).T + 0.5) / 7
    return float(np.median(np.abs(gmsh.model.getCurvature(dimension, tag, (low + grid * (high - low)).ravel()))))
