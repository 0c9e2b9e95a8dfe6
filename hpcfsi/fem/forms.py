"""Cell matrices of bilinear forms: geometry times a reference tensor, in one matrix product."""

from functools import cache, cached_property

import numpy as np

from hpcfsi.fem import quadrature
from hpcfsi.fem.elements import Element
from hpcfsi.fem.tensors import times
from hpcfsi.kernels import library

# With more entries in a cell's matrix, a tensor for each point costs more than it saves.
LARGEST_VARYING_TENSOR = 400


class Form:
    """The integral over the reference cell of c[a, b] test[a, i] trial[b, j], where c holds geometry and material."""

    def __init__(self, test: np.ndarray, trial: np.ndarray, weights: np.ndarray) -> None:
        """Takes tables (component..., point, function) and the weights of their points."""
        self.test = np.ascontiguousarray(test.reshape(-1, *test.shape[-2:]) * weights[:, None])
        self.trial = np.ascontiguousarray(trial.reshape(-1, *trial.shape[-2:]))

    @cached_property
    def _constant(self) -> np.ndarray:
        return np.einsum("aqi,bqj->abij", self.test, self.trial, optimize=True)

    @cached_property
    def _varying(self) -> np.ndarray:
        return np.einsum("aqi,bqj->abqij", self.test, self.trial)

    def __call__(self, coefficient: np.ndarray, rows: int = 0, symmetric: bool = False) -> np.ndarray:
        """Matrices (cell, row..., i, j) for a coefficient (row..., a, b, point or 1, cell) with `rows` leading axes.

        The axes a and b stand for all components of the two tables; a scalar table needs none.
        Knowing that each matrix is `symmetric` saves time.
        """
        by_cell = np.moveaxis(coefficient, -1, 0)
        shape = self.test.shape[-1], self.trial.shape[-1]
        if coefficient.shape[-2] > 1 and shape[0] * shape[1] > LARGEST_VARYING_TENSOR:
            matrices = self._point_by_point(by_cell.real, symmetric)
            if np.iscomplexobj(by_cell):
                matrices = matrices + 1j * self._point_by_point(by_cell.imag, symmetric)
        else:
            table = (self._constant if coefficient.shape[-2] == 1 else self._varying).reshape(-1, shape[0] * shape[1])
            matrices = times(by_cell.reshape(-1, len(table)), table)
        return matrices.reshape(*by_cell.shape[: rows + 1], *shape)

    def _point_by_point(self, by_cell: np.ndarray, symmetric: bool) -> np.ndarray:
        (components, points, tests), trials = self.test.shape, self.trial.shape[-1]
        flat = np.ascontiguousarray(by_cell, float).reshape(-1, components * len(self.trial) * points)
        matrices = np.empty((len(flat), tests, trials))
        library("forms").integrate(
            *(len(flat), components, len(self.trial), points, tests, trials, symmetric),
            *(flat, self.test, self.trial, matrices, np.empty((components, points, trials))),
        )
        return matrices


@cache
def form(test: Element, trial: Element, degree: int, test_derivatives: int = 0, trial_derivatives: int = 0) -> Form:
    """The form of two elements, or of their reference derivatives, at the points of `Geometry.inside(..., degree)`."""
    points, weights = quadrature.rule(test.dimension, degree)
    return Form(test.tabulate(points, test_derivatives), trial.tabulate(points, trial_derivatives), weights)
