"""The tips of cones, where the curvature has no bound.

A ring is drawn round each, and the face within it is meshed as a fan. Left to itself, Gmsh would either refine for
ever, or end with two or three edges round the cone, which cannot be curved.
"""

from itertools import pairwise
from math import ceil

import gmsh
import numpy as np

from hpcfsi.geometry.cad.modelling import entities as model

RING = 0.2  # its radius, over the greatest of the face
POINTED = np.radians(10)  # the least angle between the normals round a tip


def _tips() -> list[tuple[int, int]]:
    """The faces of revolution that come to a point, each with the tag of that point."""
    found = []
    for face in model.tags(2):
        if gmsh.model.getType(2, face) in ("Cone", "Surface of Revolution"):
            for curve in filter(model.is_degenerate, model.below(2, face)):
                apex = model.below(1, curve)[0]
                normals = model.normals(2, face, _round_about(face, apex, np.array([1e-3]), 3))
                if np.abs(normals @ normals[0]).min() < np.cos(POINTED):
                    found.append((face, apex))
    return found


def tips_within(rings: set[int]) -> dict[int, int]:
    """The faces that these imprinted arcs have cut off, each with its apex."""
    rims = {(face, apex): set(model.below(2, face)) - set(model.above(0, apex)) for face, apex in _tips()}
    return dict(tip for tip, rim in rims.items() if rim and rim <= rings)


def draw_rings() -> list[int]:
    """Adds arcs round all tips, to be imprinted on their faces."""
    occ, arcs = gmsh.model.occ, []
    for face, apex in _tips() if occ.getEntities(2) else ():
        fractions = np.linspace(0, 0.5, 33)
        points = gmsh.model.getValue(2, face, _round_about(face, apex, fractions, 3).ravel()).reshape(-1, 3, 3)
        widths = np.maximum.accumulate(np.linalg.norm(points[:, 1] - points[:, 0], axis=1))
        fraction = np.interp(2 * RING * widths[-1], widths, fractions)
        low, high = gmsh.model.getParametrizationBounds(2, face)
        count = ceil((high[0] - low[0]) / 3.2)
        ring = gmsh.model.getValue(2, face, _round_about(face, apex, fraction[None], 2 * count + 1).ravel())
        tags = [occ.addPoint(*point) for point in ring.reshape(-1, 3)]
        arcs += [
            occ.addCircleArc(*tags[start : end + 1], center=False) for start, end in pairwise(range(0, len(tags), 2))
        ]
        occ.remove([(0, tag) for tag in tags[1::2]])
    return arcs


def _round_about(face: int, apex: int, fractions: np.ndarray, count: int) -> np.ndarray:
    """Parameters (fraction, place, 2) evenly round a face, at these fractions of its length from the apex."""
    low, high = gmsh.model.getParametrizationBounds(2, face)
    ends = gmsh.model.getValue(2, face, [*low, low[0], high[1]]).reshape(2, 3)
    if np.linalg.norm(ends - gmsh.model.getValue(0, apex, []), axis=1).argmin():
        fractions = 1 - fractions
    turns, heights = np.meshgrid(np.linspace(low[0], high[0], count), low[1] + fractions * (high[1] - low[1]))
    return np.stack([turns, heights], axis=-1)


def straighten_ribs(tips: dict[int, int]) -> None:
    """Asks for one edge along each curve that runs to a tip."""
    for apex in tips.values():
        for curve in model.above(0, apex):
            gmsh.model.mesh.setTransfiniteCurve(curve, 2)


def fan_out(tips: dict[int, int]) -> None:
    """Replaces the mesh of each face by triangles from its ring to its apex."""
    for face, apex in tips.items():
        ring = [curve for curve in model.below(2, face) if apex not in model.below(1, curve)]
        edges = np.concatenate([gmsh.model.mesh.getElementsByType(1, curve)[1] for curve in ring]).reshape(-1, 2)
        node = gmsh.model.mesh.getNodes(0, apex)[0]
        gmsh.model.mesh.clear([(2, face)])
        gmsh.model.mesh.addElementsByType(face, 2, [], np.c_[edges, node.repeat(len(edges))].ravel())
