"""Cells whose coefficients are constant.

The plain fluxes then couple neither with each other's polynomials nor with the few extra ones, and only they feel
the constraint. So one matrix of the size of a point's components serves for all of them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from hpcfsi.fem.elimination.potentials import eliminate_potentials, potentials_first
from hpcfsi.fem.elimination.problem import CellProblem, Elimination, affine, bordered
from hpcfsi.fem.forms import Form
from hpcfsi.fem.hybrid import HybridElement
from hpcfsi.fem.tensors import apply, invert, invert_definite
from hpcfsi.kernels import library


@dataclass(frozen=True, eq=False)
class _Reference:
    """One row's (D, B), which has `size` rows, on the plain fluxes and on the extra ones."""

    on_plain: np.ndarray  # (size, axis and polynomial)
    on_extra: np.ndarray  # (size, extra)
    plain_products: np.ndarray  # (axis, axis, size, size)
    extra_mass: Form


def eliminate(problem: CellProblem) -> Elimination:
    element, mass, rows, cells = problem.element, problem.mass, problem.rows, problem.cells
    reference, dimension, count = _reference(element), element.flux.dimension, len(element.potential)
    size, extras = reference.on_extra.shape
    components = rows * dimension
    pointwise = mass[..., 0, :].transpose(4, 0, 2, 1, 3).reshape(cells, components, components)
    if problem.vanishing is not None:
        border = problem.constraint[..., 0, :].transpose(3, 0, 2, 1).reshape(cells, components, -1)
        pointwise = bordered(pointwise, [border], np.result_type(pointwise, border))
    plain_inverse = np.ascontiguousarray(invert(pointwise)[:, :, :components])
    extra_inverse = invert_definite(reference.extra_mass(mass, rows=2).swapaxes(2, 3).reshape(cells, rows * extras, -1))

    dtype = np.result_type(plain_inverse, extra_inverse)
    products = np.empty((cells, rows * size, rows * size), dtype)
    library("elimination", dtype).straight_products(
        *(cells, rows, dimension, plain_inverse.shape[1] - components, extras, size),
        *(np.asarray(plain_inverse, dtype), np.asarray(extra_inverse, dtype), reference.plain_products),
        *(np.ascontiguousarray(reference.on_extra.T, dtype), products, np.empty(4 * size**2, dtype)),
    )
    solved = eliminate_potentials(problem, products, potentials_first(rows, count, size))
    maps, loaded = solved.maps, solved.loaded

    def recovery(traces: np.ndarray, _: Callable[[], np.ndarray]) -> np.ndarray:
        columns = traces.shape[2]
        p = affine(maps, loaded, traces)
        y = np.concatenate([part.reshape(cells * rows, -1, columns) for part in (-p, traces)], axis=1)
        plain = apply(plain_inverse, apply(reference.on_plain.T, y).reshape(cells, components, -1))
        extra = apply(extra_inverse, apply(reference.on_extra.T, y).reshape(cells, -1, columns))
        w = np.concatenate([part.reshape(cells, rows, -1) for part in (plain[:, :components], extra)], axis=2)
        return np.hstack([part.reshape(cells, -1) for part in (w, plain[:, components:], p)]).reshape(
            cells, -1, columns
        )

    return Elimination(solved.matrices, problem.like_load(solved.load_fluxes), recovery)


@cache
def _reference(element: HybridElement) -> _Reference:
    dimension = element.flux.dimension
    split = dimension * len(element.potential)
    both = np.vstack([element.divergence, element.moments])
    plain = both[:, :split].reshape(len(both), dimension, -1)
    products = np.ascontiguousarray(np.tensordot(plain, plain, (2, 2)).transpose(1, 3, 0, 2))
    extras = element.flux.coefficients[:, split:].swapaxes(1, 2)
    return _Reference(both[:, :split], both[:, split:], products, Form(extras, extras, np.ones(extras.shape[1])))
