"""The reference simplex: vertex 0 at the origin, vertex i on axis i, and facet i opposite vertex i."""

from functools import cache
from itertools import combinations
from math import factorial

import basix
import numpy as np

CELL_TYPES = {1: basix.CellType.interval, 2: basix.CellType.triangle, 3: basix.CellType.tetrahedron}


def corners(dimension: int) -> np.ndarray:
    """The vertices, (vertex, axis)."""
    return np.vstack([np.zeros(dimension), np.eye(dimension)])


@cache
def parts(dimension: int, part_dimension: int) -> np.ndarray:
    """The ascending vertices of each vertex, edge, face or cell of a simplex, in the order of Basix."""
    ascending = np.array(list(combinations(range(dimension + 1), part_dimension + 1)))
    return ascending[::-1].copy() if part_dimension else ascending


def barycentric(points: np.ndarray) -> np.ndarray:
    """The weights of the vertices, (..., vertex), at reference points (..., axis)."""
    return np.concatenate([1 - points.sum(-1, keepdims=True), points], -1)


def measures(vertices: np.ndarray) -> np.ndarray:
    """Lengths, areas or volumes of straight simplices (simplex, vertex, axis), in a space of any dimension."""
    edges = vertices[:, 1:] - vertices[:, :1]
    if edges.shape[1] == edges.shape[2]:
        return np.abs(np.linalg.det(edges)) / factorial(edges.shape[1])
    return np.sqrt(np.abs(np.linalg.det(edges @ edges.swapaxes(1, 2)))) / factorial(edges.shape[1])


def diameters(vertices: np.ndarray) -> np.ndarray:
    """The longest edge of each of the simplices (..., vertex, axis)."""
    edges = (vertices[..., a, :] - vertices[..., b, :] for a, b in parts(vertices.shape[-2] - 1, 1))
    return np.sqrt(np.max([np.einsum("...a,...a", edge, edge) for edge in edges], axis=0))


def orthonormal_polynomials(degree: int, points: np.ndarray, derivatives: int = 0) -> np.ndarray:
    """A basis of the polynomials up to `degree`, orthonormal on the simplex, with the lower degrees first.

    The result is (derivative, function, ...) for points (..., axis), with derivatives in the order of Basix.
    """
    dimension = points.shape[-1]
    flat = np.ascontiguousarray(points.reshape(-1, dimension), float)
    padded = flat if len(flat) else np.zeros((1, dimension))  # Basix refuses an empty list of points
    table = basix.polynomials.tabulate_polynomial_set(
        CELL_TYPES[dimension], basix.PolysetType.standard, degree, derivatives, padded
    )
    return np.asarray(table)[..., : len(flat)].reshape(*np.shape(table)[:2], *points.shape[:-1])


@cache
def lattice(dimension: int, degree: int) -> np.ndarray:
    """Points that are good for interpolation of this degree, and that neighbouring cells have in common."""
    family, variant = basix.ElementFamily.P, basix.LagrangeVariant.gll_warped
    return np.array(basix.create_element(family, CELL_TYPES[dimension], degree, variant).points)
