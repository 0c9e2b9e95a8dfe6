"""Quadrature on the reference simplex and on its facets."""

from functools import cache
from math import factorial
from typing import NamedTuple

import basix
import numpy as np

from partition import simplex


class Rule(NamedTuple):
    points: np.ndarray  # (point, axis)
    weights: np.ndarray  # (point,), adding up to the measure of the reference simplex


@cache
def rule(dimension: int, degree: int) -> Rule:
    """A rule that is exact for polynomials of this degree, with positive weights and no point on the boundary."""
    kind = basix.QuadratureType.xiao_gimbutas if dimension == 3 and 1 < degree <= 15 else basix.QuadratureType.default
    points, weights = basix.make_quadrature(simplex.CELL_TYPES[dimension], degree, kind)
    return Rule(np.array(points), np.array(weights))


def centroid(dimension: int) -> Rule:
    return Rule(np.full((1, dimension), 1 / (dimension + 1)), np.array([1 / factorial(dimension)]))


def onto_facets(points: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """Points (point, [facet,] axis) of the reference facet, put on these sides of the cell: (point, facet, axis)."""
    dimension = points.shape[-1] + 1
    corners = simplex.corners(dimension)[simplex.parts(dimension, dimension - 1)[sides]]
    weights = simplex.barycentric(points if points.ndim == 3 else points[:, None])
    return sum((weights[..., i, None] * corners[:, i] for i in range(1, dimension)), weights[..., :1] * corners[:, 0])


@cache
def facet_normals(dimension: int) -> np.ndarray:
    """Outward normals (facet, axis) of the reference cell, each as long as its facet is large beside the reference."""
    return np.vstack([np.ones(dimension), -np.eye(dimension)])
