"""The sharp edges of a 3D model and the corners of a 2D one, where the solution is singular."""

from collections.abc import Iterable
from itertools import combinations
from math import pi

import gmsh
import numpy as np

from hpcfsi.geometry.cad.modelling import entities as model

SMOOTH = np.radians(20)  # faces that meet at less than this count as one
JUNCTION = pi / 4  # where three media meet, the skin counts as turning by this much at least


def sharp_turns(dimension: int, faces: Iterable[int], revolve: bool) -> dict[int, float]:
    """By edge or corner of these meshed faces, the angle that the skin turns through there, where it is sharp."""
    faces = {face for face in faces if not model.is_discrete(dimension - 1, face)}
    turns = {}
    for ridge in sorted({ridge for face in faces for ridge in model.below(dimension - 1, face)}):
        sides = sorted(faces.intersection(model.above(dimension - 2, ridge)))
        if dimension == 3 and (len(sides) < 2 or model.is_degenerate(ridge)):
            continue
        ways = _ways_from_edge(ridge, sides) if dimension == 3 else _ways_from_corner(ridge, sides)
        if revolve and len(ways) == 1:  # a point of the axis, where the section meets its mirror image
            ways.append(ways[0] * [-1, 1, 1])
        cosines = [(first * second).sum(axis=-1).max() for first, second in combinations(ways, 2)]
        turn = pi - float(np.arccos(np.clip(min(cosines, default=-1), -1, 1)))
        turns[ridge] = max(turn, JUNCTION) if len(ways) > 2 else turn
    return {ridge: turn for ridge, turn in turns.items() if turn > SMOOTH}


def _ways_from_corner(corner: int, curves: list[int]) -> list[np.ndarray]:
    """The unit vector along which each curve leaves the corner; two for a closed curve."""
    place, ways = gmsh.model.getValue(0, corner, []), []
    for curve in curves:
        points = model.along(curve, np.array([0, 1e-3, 1, 1 - 1e-3]))[1].reshape(2, 2, 3)
        gaps = np.linalg.norm(points[:, 0] - place, axis=1)
        is_closed = len(model.below(1, curve)) == 1
        ways += [model.unit(next - end) for end, next in (points if is_closed else points[[gaps.argmin()]])]
    return ways


def _ways_from_edge(edge: int, faces: list[int]) -> list[np.ndarray]:
    """The unit vectors (place, 3) along which each face leaves the edge, at right angles to it."""
    segments = model.corners_of(1, [edge])
    segments = segments[:: 1 + len(segments) // 4]
    places, parameters = gmsh.model.getClosestPoint(1, edge, segments.mean(axis=1).ravel())
    tangents = gmsh.model.getDerivative(1, edge, parameters).reshape(-1, 3)
    ways = []
    for face in faces:
        normals = model.normals(2, face, gmsh.model.getParametrization(2, face, places))
        way = model.unit(np.cross(normals, tangents))
        # The triangle on each segment tells the side.
        triangles = model.corners_of(2, [face])
        shared = (triangles[:, None, :, None] == segments[:, None]).all(axis=-1).sum(axis=(2, 3))
        inward = triangles[shared.argmax(axis=0)].mean(axis=1) - segments.mean(axis=1)
        ways.append(way * np.sign((way * inward).sum(axis=1, keepdims=True)))
    return ways
