"""Closed skins, which of them lie within which, and the cell entities between them."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

import gmsh
import numpy as np

from hpcfsi.geometry.cad.modelling import entities as model

RAY = np.array([1, 0.0137, 0.0291])  # along no edge, and away from the axis of a half-section


@dataclass(eq=False)
class Shell:
    """Faces that hang together, and the shells straight inside them. In a half-section the axis may close it."""

    faces: list[int]
    depth: int = 0  # how many shells are round it
    children: list["Shell"] = field(default_factory=list)


def connected(dimension: int, faces: list[int]) -> list[Shell]:
    left, shells = set(faces), []
    for first in faces:
        if first in left:
            left.remove(first)
            found = [first]
            for face in found:  # which grows meanwhile
                ridges = model.below(dimension - 1, face)
                new = left.intersection(other for ridge in ridges for other in model.above(dimension - 2, ridge))
                left -= new
                found += sorted(new)
            shells.append(Shell(sorted(found)))
    return shells


def nest(dimension: int, shells: list[Shell]) -> None:
    """Sets the depth and the children of shells, whose meshes do not cross."""
    skins = [model.corners_of(dimension - 1, shell.faces)[..., :dimension] for shell in shells]
    around = [[skin is not own and _encloses(skin, own[0].mean(axis=0)) for skin in skins] for own in skins]
    for shell, flags in zip(shells, around, strict=True):
        shell.depth = sum(flags)
    for shell, flags in zip(shells, around, strict=True):
        for other in (other for other, flag in zip(shells, flags, strict=True) if flag):
            if other.depth == shell.depth - 1:
                other.children.append(shell)


def _encloses(facets: np.ndarray, point: np.ndarray) -> bool:
    """Whether a ray from the point crosses an odd number of the facets."""
    if (point > facets.max(axis=(0, 1))).any():
        return False
    ray = np.broadcast_to(-RAY[: len(point)], (len(facets), 1, len(point)))
    matrices = np.concatenate([facets[:, 1:] - facets[:, :1], ray], axis=1).swapaxes(1, 2)
    regular = np.linalg.det(matrices) != 0
    found = np.linalg.solve(matrices[regular], (point - facets[regular, 0])[..., None])[..., 0]
    return bool(((found > 0).all(axis=1) & (found[:, :-1].sum(axis=1) < 1)).sum() % 2)


def is_on_axis(curve: int) -> bool:
    return bool(np.abs(model.along(curve, np.linspace(0, 1, 5))[1][:, 0]).max() < 1e-6 * model.diagonal([(1, curve)]))


def open_ends(curves: list[int]) -> list[int]:
    """The points at which an odd number of these curves end."""
    ends = Counter(point for curve in curves for point in gmsh.model.getAdjacencies(1, curve)[1].tolist())
    return [point for point, count in ends.items() if count % 2]


def fill(dimension: int, shell: Shell, as_part: bool = False) -> int:
    """Adds the cell entity between a shell and its children. A part goes into the faces' own kernel, to be cut."""
    skins = [shell.faces, *(child.faces for child in shell.children)]
    kernel = model.kernel_of(dimension - 1) if as_part and dimension == 3 else gmsh.model.geo
    model.synchronise(gmsh.model.geo)
    if dimension == 3:
        tag = kernel.addVolume([kernel.addSurfaceLoop(faces) for faces in skins])
    else:
        curves = [curve for faces in skins for curve in faces]
        tag = kernel.addPlaneSurface([kernel.addCurveLoop(loop) for loop in _loops(curves + _along_axis(curves))])
    model.synchronise(kernel)
    return tag


def _along_axis(curves: list[int]) -> list[int]:
    """Adds the stretches of the axis that close these curves of a half-section."""
    ends = sorted(open_ends(curves), key=lambda point: gmsh.model.getValue(0, point, [])[1])
    kernel = model.kernel_of(1)
    lines = [kernel.addLine(low, high) for low, high in zip(ends[::2], ends[1::2], strict=True)]
    model.synchronise(kernel)
    return lines


def _loops(curves: list[int]) -> list[list[int]]:
    """The curves end to end, negative where they run backwards. The first loop has the first curve."""
    ends = {curve: gmsh.model.getAdjacencies(1, curve)[1].tolist() for curve in curves}
    meeting = defaultdict(list)
    for curve, points in ends.items():
        for point in points:
            meeting[point].append(curve)
    loops = []
    for first in curves:
        if first in ends:
            start, point = ends.pop(first)
            loop = [first]
            while point != start:
                curve = next(curve for curve in meeting[point] if curve in ends)
                tail, head = ends.pop(curve)
                loop.append(curve if tail == point else -curve)
                point = head if tail == point else tail
            loops.append(loop)
    return loops
