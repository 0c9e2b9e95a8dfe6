"""Questions to Gmsh's current model."""

from collections.abc import Iterable
from typing import Any

import gmsh
import numpy as np

Entity = tuple[int, int]  # dimension and tag


class Fault(Exception):
    """What is wrong with the geometry. The text holds {place} and {size} where those belong, to be put in metres."""

    def __init__(self, text: str, place: Iterable[float] = (), size: Iterable[float] = ()) -> None:
        super().__init__(text)
        self.place = [float(value) for value in place]
        self.size = [float(value) for value in size]


def tags(dimension: int) -> list[int]:
    return [tag for _, tag in gmsh.model.getEntities(dimension)]


def above(dimension: int, tag: int) -> list[int]:
    """The entities that this one bounds."""
    return sorted(set(gmsh.model.getAdjacencies(dimension, tag)[0].tolist()))


def below(dimension: int, tag: int) -> list[int]:
    """The entities that bound this one."""
    return sorted(set(gmsh.model.getAdjacencies(dimension, tag)[1].tolist()))


def box(entities: Iterable[Entity]) -> np.ndarray:
    """The lowest and highest corner (2, axis) of a box round them. Round a spline or a torus it is not tight."""
    boxes = np.reshape([gmsh.model.getBoundingBox(*entity) for entity in entities], (-1, 3))
    return np.array([boxes.min(axis=0), boxes.max(axis=0)])


def diagonal(entities: Iterable[Entity]) -> float:
    return float(np.linalg.norm(np.diff(box(entities), axis=0)))


def tight_box(dimension: int, faces: list[int]) -> np.ndarray:
    """Round meshed faces. The mesh's own box is a little too small, and the geometry's may be far too large."""
    corners = corners_of(dimension, faces)
    inner, outer = (
        np.array([corners.min(axis=(0, 1)), corners.max(axis=(0, 1))]),
        box((dimension, face) for face in faces),
    )
    return np.where(np.abs(outer - inner) < 0.03 * (inner[1] - inner[0]), outer, inner)


def somewhere_on(dimension: int, tag: int) -> np.ndarray:
    if dimension == 1 and not is_discrete(1, tag):
        return along(tag, np.array([0.5]))[1][0]
    return box([(dimension, tag)]).mean(axis=0)


def is_discrete(dimension: int, tag: int) -> bool:
    """Whether it is only a mesh, with no geometry behind it."""
    return gmsh.model.getType(dimension, tag).startswith("Discrete")


def is_flat(dimension: int, tag: int) -> bool:
    return gmsh.model.getType(dimension, tag) in ("Line", "Plane")


def is_degenerate(curve: int) -> bool:
    """Whether a curve is a point, as at the pole of a sphere or the tip of a cone."""
    points = along(curve, np.linspace(0, 1, 4))[1]
    return bool(np.ptp(points, axis=0).max() <= 1e-9 * diagonal([(-1, -1)]))


def is_seam(curve: int) -> bool:
    """Whether the curve has one and the same surface on both sides."""
    faces = above(1, curve)
    rim = gmsh.model.getBoundary([(2, faces[0])], combined=False, oriented=False) if len(faces) == 1 else []
    return [abs(tag) for _, tag in rim].count(curve) == 2


def along(curve: int, fractions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The parameters and the points at these fractions of a curve's range."""
    (low,), (high,) = gmsh.model.getParametrizationBounds(1, curve)
    parameters = low + (high - low) * fractions
    return parameters, gmsh.model.getValue(1, curve, parameters).reshape(-1, 3)


def kernel_of(dimension: int) -> Any:
    """The geometry kernel that holds the entities of this dimension."""
    return gmsh.model.occ if gmsh.model.occ.getEntities(dimension) else gmsh.model.geo


def synchronise(kernel: Any) -> None:
    """Takes a kernel's changes into the model. Each kernel must be told of the other's tags, or it would reuse them."""
    kernel.synchronize()
    for dimension in range(4):
        for each in gmsh.model.occ, gmsh.model.geo:
            each.setMaxTag(dimension, max([each.getMaxTag(dimension), *tags(dimension)]))


def nodes_of(dimension: int, tag: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The mesh of a curve or surface: points (node, 3), parameters (node, dimension) and elements (element, corner)."""
    numbers, points, parameters = gmsh.model.mesh.getNodes(dimension, tag, includeBoundary=True)
    elements = gmsh.model.mesh.getElementsByType(dimension, tag)[1]  # types 1 and 2 are lines and triangles
    order = np.argsort(numbers, kind="stable")
    elements = order[np.searchsorted(numbers[order], elements)].reshape(-1, dimension + 1)
    return points.reshape(-1, 3), parameters.reshape(-1, dimension), elements


def corners_of(dimension: int, entities: Iterable[int]) -> np.ndarray:
    """The corners (element, corner, 3) of the mesh on some curves or surfaces."""
    points = [gmsh.model.mesh.getNodesByElementType(dimension, tag, False)[1] for tag in entities]
    return np.concatenate([np.zeros(0), *points]).reshape(-1, dimension + 1, 3)


def measures(corners: np.ndarray) -> np.ndarray:
    """The lengths of segments or the areas of triangles."""
    edges = corners[:, 1:] - corners[:, :1]
    if edges.shape[1] == 1:
        return np.linalg.norm(edges[:, 0], axis=1)
    return np.linalg.norm(np.cross(edges[:, 0], edges[:, 1]), axis=1) / 2


def longest_edges(corners: np.ndarray) -> np.ndarray:
    return np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1, initial=0)


def normals(dimension: int, tag: int, parameters: np.ndarray) -> np.ndarray:
    """Unit normals (point, 3), to either side, of a surface or of a curve in the x-y plane."""
    if dimension == 2:
        return gmsh.model.getNormal(tag, parameters.ravel()).reshape(-1, 3)
    return unit(np.cross(gmsh.model.getDerivative(1, tag, parameters.ravel()).reshape(-1, 3), [0, 0, 1]))


def unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-300)
