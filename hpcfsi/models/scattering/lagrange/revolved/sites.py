"""The points at which loads act on a harmonic, and the integrals of loads against the test functions. All is local."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hpcfsi.fem.mapping import Points
from hpcfsi.fem.tensors import multiply
from hpcfsi.models.scattering.lagrange.revolved.spaces import ResponseSpaces
from hpcfsi.models.scattering.setup.frequency import Places
from partition.boundary import Facets


class Density(NamedTuple):
    """A load, as what multiplies the test function (column, [component,] point, cell) and its gradient."""

    value: np.ndarray
    gradient: np.ndarray | None = None

    def mapped(self, function: Callable[[np.ndarray], np.ndarray]) -> "Density":
        return Density(function(self.value), None if self.gradient is None else function(self.gradient))


class Site:
    """The quadrature points of some cells or facets, in the medium of the field "u" or "psi"."""

    def __init__(self, spaces: ResponseSpaces, field: str, where: np.ndarray | Facets | Points) -> None:
        self.element = spaces.element
        self.field = field
        self.facets = where if isinstance(where, Facets) else None
        if isinstance(where, Facets):
            where = spaces.on(where)
        self.points = where if isinstance(where, Points) else spaces.inside(where)
        self.cells = self.points.cells
        self.x = self.points.x
        self.weights = self.points.weights * self.x[0]

    @cached_property
    def normal(self) -> np.ndarray:
        """(r, theta, z), out of the medium."""
        n_r, n_z = np.broadcast_to(self.points.normal, self.x.shape)  # type: ignore[attr-defined]
        return np.array([n_r, np.zeros_like(n_r), n_z])

    @property
    def places(self) -> Places:
        return Places(self.x, self.normal[::2])

    @cached_property
    def table(self) -> np.ndarray:
        """The test functions, (cell, function, point)."""
        table = self.element.tabulate(self.points.reference)
        table = table * (abs(table).max(axis=0) > 1e-12)  # the solver skips what bears no load at all
        return table.transpose(1, 2, 0) if table.ndim == 3 else table.T[None]

    @cached_property
    def slopes(self) -> np.ndarray:
        """Their derivatives along r and z, (cell, function, direction, point)."""
        table = self.element.tabulate(self.points.reference, 1)
        table = table if table.ndim == 4 else table[:, :, None]
        inverse = self.points.inverse[..., None]
        return np.ascontiguousarray((table[0] * inverse[0] + table[1] * inverse[1]).transpose(2, 3, 0, 1))

    def moments(self, m: int, density: Density) -> np.ndarray:
        """The integrals (cell, [component,] function, column) against the test functions of harmonic m."""
        value, gradient = density
        if gradient is not None:
            value = value + m / self.x[0] * gradient[:, 1]
        weighted = np.ascontiguousarray(np.swapaxes(value * self.weights, 0, -1))
        moments = multiply(self.table[:, None] if self.field == "u" else self.table, weighted)
        if gradient is not None:
            cells, functions, _, count = self.slopes.shape
            weighted = np.swapaxes(gradient[:, ::2] * self.weights, 0, -1).reshape(cells, 2 * count, len(value))
            moments += multiply(self.slopes.reshape(cells, functions, 2 * count), weighted)
        return moments

    def values(self, coefficients: np.ndarray) -> np.ndarray:
        """Of a field with coefficients (cell, column, [component,] function) on the site's cells."""
        table = self.table[:, None] if self.field == "u" else self.table
        return np.swapaxes(multiply(table.swapaxes(-1, -2), np.moveaxis(coefficients, 1, -1)), 0, -1)

    def products(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The integrals (column of the first, column of the second) of their products, without a conjugate."""
        size = int(np.prod(first.shape[1:]))
        return (first * self.weights).reshape(len(first), size) @ second.reshape(len(second), size).T
