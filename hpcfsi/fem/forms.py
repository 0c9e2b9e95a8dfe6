"""Cell matrices of bilinear forms: geometry times a reference tensor, in one matrix product."""

from functools import cache, cached_property

import numpy as np

from hpcfsi.fem import quadrature
from hpcfsi.fem.elements import Element
from hpcfsi.fem.tensors import multiply

# With more entries in a cell's matrix, a tensor for each point costs more than it saves.
LARGEST_VARYING_TENSOR = 400


class Form:
    """The integral over the reference cell of c[a, b] test[a, i] trial[b, j], where c holds geometry and material."""

    def __init__(self, test: np.ndarray, trial: np.ndarray, weights: np.ndarray) -> None:
        """Takes tables (component..., point, function) and the weights of their points."""
        self.test = test.reshape(-1, *test.shape[-2:]) * weights[:, None]
        self.trial = trial.reshape(-1, *trial.shape[-2:])

    @cached_property
    def _constant(self) -> np.ndarray:
        return np.einsum("aqi,bqj->abij", self.test, self.trial, optimize=True)

    @cached_property
    def _varying(self) -> np.ndarray:
        return np.einsum("aqi,bqj->abqij", self.test, self.trial)

    def __call__(self, coefficient: np.ndarray, rows: int = 0) -> np.ndarray:
        """Matrices (cell, row..., i, j) for a coefficient (row..., a, b, point or 1, cell) with `rows` leading axes.

        The axes a and b stand for all components of the two tables; a scalar table needs none.
        """
        if coefficient.shape[-2] > 1 and self.test.shape[-1] * self.trial.shape[-1] > LARGEST_VARYING_TENSOR:
            return self._point_by_point(coefficient, rows)
        tensor = self._constant if coefficient.shape[-2] == 1 else self._varying
        shape = tensor.shape[-2:]
        table = tensor.reshape(-1, shape[0] * shape[1])
        by_cell = np.moveaxis(coefficient, -1, 0)
        flat = by_cell.reshape(-1, len(table))
        product = multiply(table.T, flat.T).T if np.iscomplexobj(flat) else flat @ table
        return product.reshape(*by_cell.shape[: rows + 1], *shape)

    def _point_by_point(self, coefficient: np.ndarray, rows: int) -> np.ndarray:
        (components, points, tests), trials = self.test.shape, self.trial.shape[-1]
        by_cell = np.moveaxis(coefficient, -1, 0)
        by_point = by_cell.reshape(-1, components, len(self.trial), points).transpose(3, 1, 0, 2)
        weighted = by_point.reshape(points, -1, len(self.trial)) @ self.trial.swapaxes(0, 1)
        product = multiply(self.test.T.reshape(tests, -1), weighted.reshape(points * components, -1))
        return product.reshape(tests, -1, trials).swapaxes(0, 1).reshape(*by_cell.shape[: rows + 1], tests, trials)


@cache
def form(test: Element, trial: Element, degree: int, test_derivatives: int = 0, trial_derivatives: int = 0) -> Form:
    """The form of two elements, or of their reference derivatives, at the points of `Geometry.inside(..., degree)`."""
    points, weights = quadrature.rule(test.dimension, degree)
    return Form(test.tabulate(points, test_derivatives), trial.tabulate(points, trial_derivatives), weights)
