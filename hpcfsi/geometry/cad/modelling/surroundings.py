"""The fluid round a body: a ball for the exact condition, or a box in a matched layer, whichever costs less."""

from dataclasses import dataclass
from itertools import pairwise, product
from math import pi, prod

import gmsh
import numpy as np
import scipy

from hpcfsi.geometry.cad.modelling import entities as model
from hpcfsi.geometry.cad.modelling.shells import Shell, fill
from hpcfsi.geometry.cad.modelling.sizes import CELL

# Between the body and the ball, as a part of the body's radius. A thinner gap needs too many harmonics.
THINNEST = {2: 0.08, 3: 0.18}
THICKEST = 0.3
INEXACT = 0.5  # under any other condition
# In cells: between the body and the layer, and each of the layer's two halves.
GAP, HALF_LAYER = 0.5, 0.6
SLENDEREST = 5  # the length of the box over its width; along a longer one, grazing waves come back from the layer
# How many times fewer its cells must be for the layer to win: its matrix is complex, and it is not exact.
ADVANTAGE = {2: 3.0, 3: 1.5}


@dataclass(frozen=True, eq=False)
class Ball:
    centre: np.ndarray
    radius: float
    size: float  # of the cells

    @property
    def measure(self) -> float:
        return pi * self.radius**2 if len(self.centre) == 2 else 4 / 3 * pi * self.radius**3

    def build(self, revolve: bool) -> tuple[Shell, list[int]]:
        """Adds it to the model, and gives the outside of the fluid and the cell entities of the layer."""
        if len(self.centre) == 3:
            return _skin_of(gmsh.model.occ.addSphere(*self.centre, self.radius)), []
        kernel = model.kernel_of(1)
        rays = np.array([[0, -1], [1, 0], [0, 1], [-1, 0]][: 3 if revolve else 4])
        centre, *points = (kernel.addPoint(*place, 0) for place in [self.centre, *(self.centre + self.radius * rays)])
        arcs = [kernel.addCircleArc(start, centre, end) for start, end in pairwise(points + points[: not revolve])]
        model.synchronise(kernel)
        return Shell(arcs), []


@dataclass(frozen=True, eq=False)
class Box:
    axes: np.ndarray  # (axis of the box, axis of the model)
    low: np.ndarray  # of the fluid, along the box's axes
    high: np.ndarray
    size: float

    @property
    def measure(self) -> float:
        return prod(self.high - self.low + 4 * HALF_LAYER * self.size)

    def build(self, revolve: bool) -> tuple[Shell, list[int]]:
        depths = HALF_LAYER * self.size * np.arange(3)
        if len(self.low) == 2:
            return self._build_grid(depths, revolve)
        skins, turn = [], scipy.spatial.transform.Rotation.from_matrix(self.axes.T).as_rotvec()
        for depth in depths:
            block = gmsh.model.occ.addBox(*(self.low - depth), *(self.high - self.low + 2 * depth))
            if angle := np.linalg.norm(turn):
                gmsh.model.occ.rotate([(3, block)], 0, 0, 0, *turn, angle)
            skins.append(_skin_of(block))
        return skins[0], [fill(3, Shell(outer.faces, children=[inner])) for inner, outer in pairwise(skins)]

    def _build_grid(self, depths: np.ndarray, revolve: bool) -> tuple[Shell, list[int]]:
        """Rectangles, so that the lines of the fluid's sides run on through the corners of the layer."""
        kernel = model.kernel_of(1)
        x, y = ([*(low - depths[::-1]), *(high + depths)] for low, high in zip(self.low, self.high, strict=True))
        first = 2 if revolve else 0
        x[2] *= not revolve
        places = product(range(first, 6), range(6))
        points = {(i, j): kernel.addPoint(*(np.array([x[i], y[j]]) @ self.axes), 0) for i, j in places}
        lines = {
            (start, end): kernel.addLine(points[start], points[end])
            for start in points
            for end in [(start[0] + 1, start[1]), (start[0], start[1] + 1)]
            if end in points and not (revolve and (start, end) == ((2, 2), (2, 3)))
        }
        model.synchronise(kernel)

        def rectangle(i: int, j: int) -> Shell:
            corners = {(i, j), (i + 1, j), (i, j + 1), (i + 1, j + 1)}
            return Shell([line for ends, line in lines.items() if corners.issuperset(ends)])

        cells = [place for place in product(range(first, 5), range(5)) if place != (2, 2)]
        return rectangle(2, 2), [fill(2, rectangle(*place)) for place in cells]


def cheapest(skin: np.ndarray, size: float, condition: str | None, revolve: bool) -> Ball | Box:
    """The fluid round the facets (facet, corner, axis) of a body, where the waves allow cells of this size."""
    dimension, points = skin.shape[2], np.unique(skin.reshape(-1, skin.shape[2]), axis=0)
    if revolve:
        points = np.vstack([points, points * [-1, 1]])
    centre = _centre(points) * [not revolve, 1, 1][:dimension]
    reach = float(np.linalg.norm(points - centre, axis=1).max())
    gap = np.clip(0.6 * size / reach, THINNEST[dimension], THICKEST) if condition in (None, "exact") else INEXACT
    ball = Ball(centre, float(f"{reach * (1 + gap):.3g}"), min(size, reach))
    if condition not in (None, "pml"):
        return ball
    frames = [np.eye(dimension)] + ([] if revolve else [_principal_axes(skin)])
    upright, *turned = (_box(points, axes, min(size, reach / 3)) for axes in frames)
    box = turned[0] if turned and turned[0].measure < 0.8 * upright.measure else upright
    own = 10 * len(skin) if dimension == 3 else 0  # roughly, the cells that the body needs in either case
    in_ball, in_box = (own + shape.measure / shape.size**dimension / CELL[dimension] for shape in (ball, box))
    return box if condition == "pml" or ADVANTAGE[dimension] * in_box < in_ball else ball


def _centre(points: np.ndarray) -> np.ndarray:
    """Nearly that of the least ball round the points, by ever shorter steps towards the farthest."""
    middle = centre = (points.min(axis=0) + points.max(axis=0)) / 2
    for step in range(10, 400):
        centre = centre + (points[np.linalg.norm(points - centre, axis=1).argmax()] - centre) / step
    plain, best = (np.linalg.norm(points - place, axis=1).max() for place in (middle, centre))
    return centre if best < 0.97 * plain else middle


def _principal_axes(skin: np.ndarray) -> np.ndarray:
    weights = model.measures(np.pad(skin, ((0, 0), (0, 0), (0, 3 - skin.shape[2]))))
    axes = np.linalg.eigh(np.cov(skin.mean(axis=1).T, aweights=weights, ddof=0))[1].T
    return axes * np.linalg.det(axes) ** np.eye(len(axes))[:, :1]  # a rotation, not a reflection


def _box(points: np.ndarray, axes: np.ndarray, size: float) -> Box:
    along = points @ axes.T
    widths = np.ptp(along, axis=0)
    margin = np.maximum(GAP * size, (widths.max() / SLENDEREST - widths) / 2 - 2 * HALF_LAYER * size)
    return Box(axes, along.min(axis=0) - margin, along.max(axis=0) + margin, size)


def _skin_of(volume: int) -> Shell:
    """The faces of a new volume of OpenCASCADE's, which is itself taken out again."""
    model.synchronise(gmsh.model.occ)
    faces = model.below(3, volume)
    gmsh.model.occ.remove([(3, volume)])
    model.synchronise(gmsh.model.occ)
    return Shell(faces)
