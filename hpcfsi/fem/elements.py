"""Finite elements on the reference simplex."""

from dataclasses import dataclass, field
from functools import cache
from itertools import combinations_with_replacement
from math import comb

import basix
import numpy as np

from hpcfsi.fem.tensors import multiply
from partition import simplex


@dataclass(frozen=True, eq=False)
class Element:
    """Polynomial basis functions, given by their coefficients in the orthonormal polynomials of `degree`."""

    dimension: int
    degree: int
    coefficients: np.ndarray  # (component..., function, polynomial)
    layout: tuple[int, ...] = ()  # functions on each vertex, edge, face and cell, if they are shared between cells
    _tables: dict[tuple[int, bytes], np.ndarray] = field(default_factory=dict, repr=False)

    def __len__(self) -> int:
        return self.coefficients.shape[-2]

    def tabulate(self, points: np.ndarray, derivatives: int = 0) -> np.ndarray:
        """The functions, or all their derivatives of one order, at reference points (point, [cell,] axis).

        The result is (component..., direction..., point, [cell,] function).
        """
        if points.ndim == 3 and (repeats := _repeats(points)):
            first, kind = repeats
            return self._tabulate(points[:, first], derivatives).take(kind, axis=-2)
        if points.ndim == 3 or len(points) == 1:
            return self._tabulate(points, derivatives)
        key = derivatives, points.tobytes()
        if key not in self._tables:
            self._tables[key] = self._tabulate(points, derivatives)
        return self._tables[key]

    def _tabulate(self, points: np.ndarray, derivatives: int) -> np.ndarray:
        polynomials = simplex.orthonormal_polynomials(self.degree, points, derivatives)
        chosen = polynomials[_derivative_index(self.dimension, derivatives)]
        table = np.tensordot(self.coefficients, chosen, (-1, derivatives))
        return np.ascontiguousarray(np.moveaxis(table, self.coefficients.ndim - 2, -1))

    def evaluate(self, coefficients: np.ndarray, points: np.ndarray, derivatives: int = 0) -> np.ndarray:
        """The field with coefficients (cell, row..., function), in reference coordinates.

        The result is (row..., component..., direction..., point, cell).
        """
        cells, rows = len(coefficients), coefficients.shape[1:-1]
        flat = coefficients.reshape(cells, int(np.prod(rows)), len(self))
        if points.ndim == 2:
            values = _combine(self.tabulate(points, derivatives), flat)
        elif repeats := _repeats(points):
            first, kind = repeats
            tables = self._tabulate(points[:, first], derivatives)
            values = np.empty((flat.shape[1], *tables.shape[:-2], cells), np.result_type(flat, float))
            for index in range(len(first)):
                values[..., kind == index] = _combine(tables[..., index, :], flat[kind == index])
        else:
            values = np.einsum("crf,...cf->r...c", flat, self._tabulate(points, derivatives))
        return values.reshape(*rows, *values.shape[1:])


def _combine(table: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """(row, ..., cell), from a table (..., function) and coefficients (cell, row, function)."""
    values = multiply(table.reshape(-1, table.shape[-1]), np.ascontiguousarray(coefficients.transpose(1, 2, 0)))
    return values.reshape(len(values), *table.shape[:-1], len(coefficients))


def _repeats(points: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """If the cells of points (point, cell, axis) have few sets among them, as on facets: a cell for each, and each
    cell's set."""
    count, cells, dimension = points.shape
    if cells < 8:
        return None
    fingerprints = (points[0] + np.e * points[count // 2]) @ np.pi ** np.arange(dimension)
    _, first, kind = np.unique(fingerprints, return_index=True, return_inverse=True)
    if len(first) > min(cells // 2, 32) or not np.array_equal(points[:, first[kind]], points):
        return None
    return first, kind


@cache
def _derivative_index(dimension: int, order: int) -> np.ndarray:
    """Where Basix keeps each derivative (direction, direction, ...) of this order."""
    ascending = list(combinations_with_replacement(range(dimension), order))
    first = comb(order - 1 + dimension, dimension) if order else 0
    places = [first + ascending.index(tuple(sorted(axes))) for axes in np.ndindex((dimension,) * order)]
    return np.reshape(places, (dimension,) * order)


@cache
def discontinuous(dimension: int, degree: int) -> Element:
    """All polynomials up to `degree`, orthonormal on the reference cell, with the lower degrees first."""
    size = comb(degree + dimension, dimension)
    return Element(dimension, degree, np.eye(size), (0,) * dimension + (size,))


@cache
def lagrange(dimension: int, degree: int) -> Element:
    """Continuous polynomials, with their nodes at `simplex.lattice`."""
    return _from_basix(basix.ElementFamily.P, dimension, degree, basix.LagrangeVariant.gll_warped)


@cache
def raviart_thomas(dimension: int, degree: int) -> Element:
    """RT_degree, whose normal traces have this degree."""
    return _from_basix(basix.ElementFamily.RT, dimension, degree + 1, basix.LagrangeVariant.legendre)


@cache
def nedelec(dimension: int, degree: int) -> Element:
    """Edge elements of the first kind, whose tangential traces have this degree."""
    return _from_basix(basix.ElementFamily.N1E, dimension, degree + 1, basix.LagrangeVariant.legendre)


def _from_basix(family: basix.ElementFamily, dimension: int, degree: int, variant: basix.LagrangeVariant) -> Element:
    element = basix.create_element(family, simplex.CELL_TYPES[dimension], degree, variant)
    shape = element.dim, *element.value_shape, comb(degree + dimension, dimension)
    coefficients = np.moveaxis(np.reshape(element.coefficient_matrix, shape), 0, -2)
    return Element(dimension, degree, coefficients, tuple(counts[0] for counts in element.num_entity_dofs))
