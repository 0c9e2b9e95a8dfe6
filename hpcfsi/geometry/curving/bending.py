"""Curved cells, from the true shape of some of their edges and faces.

The shift of a cell from its straight-sided form is a sum of bubbles, one for each of its bent edges and faces.
A bubble vanishes on all other edges and faces, so neighbours fit. Its terms of degree n are of size h^n,
like those of the surface itself, so the cells keep the full order of approximation.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import permutations
from math import comb

import numpy as np

from partition import simplex
from partition.curvature import Curvature
from partition.entities import find_parts, unique_rows
from partition.mesh import Mesh

# By dimension, for shapes that are known exactly. Refinement never improves on them.
FULL_DEGREE = {2: 8, 3: 6}

Bubbles = tuple[np.ndarray, np.ndarray]  # ascending vertices (part, vertex) and coefficients (part, function, axis)


@dataclass(frozen=True, eq=False)
class Bend:
    """How far the inner nodes of some edges, or some faces, lie from their places on the straight ones."""

    vertices: np.ndarray  # (part, vertex), in any order
    nodes: np.ndarray  # (node, vertex): barycentric, as many as a Lagrange element of some degree has inside
    shifts: np.ndarray  # (part, node, axis)

    @property
    def degree(self) -> int:
        nodes, vertices = self.nodes.shape
        return next(degree for degree in range(vertices, 99) if comb(degree - 1, vertices - 1) == nodes)


def curving_degree(dimension: int, order: int) -> int:
    """For elements of this order on a shape that is known exactly. They see the cells at one degree above their own."""
    return min(max(FULL_DEGREE[dimension], order + 1), 10 if dimension == 2 else 8)


def bends_of(simplices: np.ndarray, degree: int, shift: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> list[Bend]:
    """The bends of ascending simplices and all their parts, where `shift(vertices, nodes)` gives the shifts."""
    bends = []
    for dimension in range(1, simplices.shape[1]):
        vertices, _ = unique_rows(
            simplices[:, simplex.parts(simplices.shape[1] - 1, dimension)].reshape(-1, dimension + 1)
        )
        nodes = simplex.barycentric(simplex.lattice(dimension, degree))
        nodes = nodes[nodes.min(axis=1) > 1e-9]
        bends.append(Bend(vertices, nodes, shift(vertices, nodes)))
    return bends


def bend(mesh: Mesh, bends: Iterable[Bend]) -> Mesh:
    """An unrefined mesh that is all on this rank, with these shifts added to those that it has. Local."""
    bends = [bend for bend in bends if len(bend.vertices)]
    if not bends:
        return mesh
    degree = max(mesh.atlas.curvature.degree, *(bend.degree for bend in bends))
    known: list[Bubbles] = []
    for size in range(2, mesh.dimension + 2):
        fitted = [part for bend in bends if bend.nodes.shape[1] == size for part in _fit(bend, known, degree)]
        if fitted:
            vertices, coefficients = map(np.concatenate, zip(*fitted, strict=True))
            known.append((vertices, coefficients))
    curved = mesh.patches >= 0
    for vertices, _ in known:
        curved |= (find_parts(mesh.cells, vertices) >= 0).any(axis=1)
    return _patched(mesh, curved, known, degree)


def with_own_patches(mesh: Mesh) -> Mesh:
    """A first mesh in which cells were cut, with a patch for each curved cell again. Local."""
    return _patched(mesh, mesh.patches >= 0, [], mesh.atlas.curvature.degree) if (mesh.patches >= 0).any() else mesh


def _patched(mesh: Mesh, curved: np.ndarray, known: list[Bubbles], degree: int) -> Mesh:
    old = mesh.atlas.curvature
    lattice = simplex.lattice(mesh.dimension, degree)
    nodes, corners = simplex.barycentric(lattice), mesh.points[mesh.cells[curved]]
    positions = old.bend(mesh.patches[curved], nodes @ corners) + _spread(mesh.cells[curved], nodes, known, degree)
    atlas = replace(mesh.atlas, curvature=Curvature.through(corners, degree, lattice, positions))
    return replace(mesh, atlas=atlas, patches=np.where(curved, np.cumsum(curved) - 1, -1).astype(np.int32))


def _bubbles(weights: np.ndarray, degree: int) -> np.ndarray:
    """The bubbles (node, function) of an edge or face whose vertices have these weights (node, vertex)."""
    size = weights.shape[1]
    nearest = weights + (1 - weights.sum(axis=1, keepdims=True)) / size
    return weights.prod(axis=1, keepdims=True) * simplex.orthonormal_polynomials(degree - size, nearest[:, 1:])[0].T


def _spread(simplices: np.ndarray, nodes: np.ndarray, known: list[Bubbles], degree: int) -> np.ndarray | float:
    """The shifts (simplex, node, axis) that the known bubbles give at barycentric nodes."""
    if not known:
        return 0.0
    shifts = np.zeros((len(simplices), len(nodes), known[0][1].shape[2]))
    for vertices, coefficients in known:
        parts = simplex.parts(simplices.shape[1] - 1, vertices.shape[1] - 1)
        for part, rows in zip(parts, find_parts(simplices, vertices).T, strict=True):
            shifts[rows >= 0] += _bubbles(nodes[:, part], degree) @ coefficients[rows[rows >= 0]]
    return shifts


def _fit(bend: Bend, known: list[Bubbles], degree: int) -> Iterable[Bubbles]:
    """The bubbles that supply what those of the lower parts leave of a bend."""
    orders = np.argsort(bend.vertices, axis=1)
    for order in map(list, permutations(range(orders.shape[1]))):
        if (chosen := (orders == order).all(axis=1)).any():
            vertices, nodes = bend.vertices[chosen][:, order], bend.nodes[:, order]
            table = _bubbles(nodes, degree)
            inverse = np.zeros(table.shape[::-1])
            inverse[: len(nodes)] = np.linalg.inv(table[:, : len(nodes)])
            yield vertices, inverse @ (bend.shifts[chosen] - _spread(vertices, nodes, known, degree))


def slopes(curvature: Curvature, samples: np.ndarray, patches: np.ndarray) -> np.ndarray:
    """The derivatives (patch, sample, reference axis, axis) of the shifts of some patches."""
    table = simplex.orthonormal_polynomials(curvature.degree, samples, 1)[1:].transpose(2, 0, 1)
    result = table.reshape(-1, table.shape[2]) @ curvature.coefficients[patches]
    return result.reshape(len(patches), *table.shape[:2], table.shape[1])


def least_jacobians(curvature: Curvature) -> np.ndarray:
    """For each patch, the least ratio of true to straight-sided volume at many points. Not positive: it is tangled."""
    patches, _, dimension = curvature.corners.shape
    samples = simplex.lattice(dimension, curvature.degree + (6 if dimension == 2 else 2))
    edges = curvature.corners[:, None, 1:] - curvature.corners[:, None, :1]
    result = np.empty(patches)
    for batch in np.split(np.arange(patches), range(512, patches, 512)):
        jacobians = edges[batch] + slopes(curvature, samples, batch)
        result[batch] = (determinants(jacobians) / determinants(edges[batch])).min(axis=1)
    return result


def determinants(matrices: np.ndarray) -> np.ndarray:
    """Of 2 x 2 or 3 x 3 matrices (..., row, column); several times as fast as LAPACK."""
    if matrices.shape[-1] == 2:
        return matrices[..., 0, 0] * matrices[..., 1, 1] - matrices[..., 0, 1] * matrices[..., 1, 0]
    return np.einsum("...a,...a", matrices[..., 0, :], np.cross(matrices[..., 1, :], matrices[..., 2, :]))


def cofactors(matrices: np.ndarray) -> np.ndarray:
    if matrices.shape[-1] == 2:
        return matrices[..., ::-1, ::-1] * [[1, -1], [-1, 1]]
    return np.cross(np.roll(matrices, -1, axis=-2), np.roll(matrices, -2, axis=-2))
