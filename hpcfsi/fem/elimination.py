"""The elimination of a hybridised cell's own unknowns.

A cell holds rows of a flux w, a potential p for each row, and perhaps multipliers r of a constraint. Given the
traces t of the potential on its facets, they solve

    A w + C r + D^T p = B^T t,      C^T w = 0,      D w + inertia p = -load,

and B w, the moments of the outward flux, is what the cell adds to the equations of the traces.
Nothing divides by the inertia, which may be zero.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from hpcfsi.fem.forms import Form, form
from hpcfsi.fem.hybrid import HybridElement
from hpcfsi.fem.tensors import apply, invert, multiply, solve


@dataclass(frozen=True, eq=False)
class CellProblem:
    """The coefficients of the forms on the reference cell, at `Geometry.inside(cells, degree)`.

    At order 1 the multipliers r are not eliminated, but follow the traces.
    """

    element: HybridElement
    degree: int
    mass: np.ndarray  # (row, row, axis, axis, point, cell)
    inertia: np.ndarray  # (point, cell)
    constraint: np.ndarray | None = None  # (row, multiplier, axis, point, cell)
    load: np.ndarray | None = None  # (cell, row, potential)
    factor: complex = 1.0  # multiplies B w
    nearly_singular: bool = False  # whether the inverse of `mass` would lose digits

    @property
    def keeps_multipliers(self) -> bool:
        return self.constraint is not None and self.element.constraint is not self.element.potential


@dataclass(frozen=True, eq=False)
class Elimination:
    """A batch of cells, for which B w = `matrices` t + `load_fluxes`."""

    matrices: np.ndarray
    load_fluxes: np.ndarray | None
    recover: Callable[[np.ndarray], np.ndarray]  # from t, the coefficients of w, r and p one after the other


def eliminate(problem: CellProblem) -> Elimination:
    quick = len(problem.inertia) == 1 and not (problem.keeps_multipliers or problem.nearly_singular)
    matrices, load_fluxes, recover = _in_stages(problem) if quick else _at_once(problem)
    symmetric = (matrices + matrices.swapaxes(1, 2)) * (problem.factor / 2)
    return Elimination(symmetric, None if load_fluxes is None else problem.factor * load_fluxes, recover)


_Parts = tuple[np.ndarray, np.ndarray | None, Callable[[np.ndarray], np.ndarray]]


def _at_once(problem: CellProblem) -> _Parts:
    """Solves each cell's whole system."""
    element, degree, rows, cells = problem.element, problem.degree, len(problem.mass), problem.mass.shape[-1]
    fluxes, count = rows * len(element.flux), len(element.potential)
    divergence, couplings = (np.kron(np.eye(rows), part)[None] for part in (element.divergence, element.moments))
    borders = [divergence.swapaxes(1, 2)]
    if problem.constraint is not None:
        border = form(element.flux, element.constraint, degree)(problem.constraint, rows=2)
        border = border.swapaxes(2, 3).reshape(cells, fluxes, -1)
        if problem.keeps_multipliers:
            couplings = np.hstack([np.repeat(couplings, cells, axis=0), -border.swapaxes(1, 2)])
        else:
            borders.insert(0, border)
    mass = form(element.flux, element.flux, degree)(problem.mass, rows=2).swapaxes(2, 3).reshape(cells, fluxes, fluxes)
    inertia = form(element.potential, element.potential, degree)(problem.inertia)
    matrix = _bordered(mass, borders, np.result_type(mass, inertia))
    size, traces = matrix.shape[1], couplings.shape[1]
    for start in range(size - rows * count, size, count):
        matrix[:, start : start + count, start : start + count] = inertia

    right = np.zeros((len(couplings), size, traces))
    right[:, :fluxes] = couplings.swapaxes(1, 2)
    fields, loaded = np.linalg.solve(matrix, right), None
    if problem.load is not None:
        load = np.pad(problem.load.reshape(cells, -1, 1), ((0, 0), (size - rows * count, 0), (0, 0)))
        loaded = solve(matrix, -load)[..., 0]

    def recover(traces: np.ndarray) -> np.ndarray:
        return apply(fields, traces) + (0 if loaded is None else loaded)

    load_fluxes = None if loaded is None else (couplings @ loaded[:, :fluxes, None])[..., 0]
    return couplings @ fields[:, :fluxes], load_fluxes, recover


def _in_stages(problem: CellProblem) -> _Parts:
    """Finds w in terms of y = (-p, t), and then p. With constant coefficients this takes a fraction of the time.

    The plain fluxes then couple neither with each other's polynomials nor with the few extra ones, and only they feel
    the constraint. So one matrix of the size of a point's components serves for all of them.
    """
    element, mass, rows, cells = problem.element, problem.mass, len(problem.mass), problem.mass.shape[-1]
    on_plain, on_extra, plain_products, extra_form = _reference_tensors(element, rows)
    (size, components, count), extras = on_plain.shape, on_extra.shape[1]
    pointwise = mass[..., 0, :].transpose(4, 0, 2, 1, 3).reshape(cells, components, components)
    if problem.constraint is not None:
        border = problem.constraint[..., 0, :].transpose(3, 0, 2, 1).reshape(cells, components, -1)
        pointwise = _bordered(pointwise, [border], pointwise.dtype)
    plain_inverse = invert(pointwise)[:, :, :components]
    extra_inverse = invert(extra_form(mass, rows=2).swapaxes(2, 3).reshape(cells, extras, extras))

    # The matrices that take y to (D w, B w).
    products = (plain_inverse[:, :components].reshape(cells, -1) @ plain_products).reshape(cells, size, size)
    halves = (extra_inverse.reshape(-1, extras) @ on_extra.T).reshape(cells, extras, size)
    products += (halves.swapaxes(1, 2).reshape(-1, extras) @ on_extra.T).reshape(cells, size, size)
    own, traces = slice(rows * count), slice(rows * count, None)
    matrix = products[:, own, own] - problem.inertia.T[:, :, None] * np.eye(rows * count)
    potentials = solve(matrix, products[:, own, traces])
    loaded = None if problem.load is None else solve(matrix, problem.load.reshape(cells, -1, 1))[..., 0]

    def recover(traces: np.ndarray) -> np.ndarray:
        p = apply(potentials, traces) + (0 if loaded is None else loaded)
        y = np.vstack([-p.T, traces.T])
        right = multiply(on_plain.reshape(size, -1).T, y).T.reshape(cells, components, count)
        plain = apply(plain_inverse, right[..., 0])[..., None] if count == 1 else multiply(plain_inverse, right)
        extra = apply(extra_inverse, multiply(on_extra.T, y).T)
        w = np.concatenate([part.reshape(cells, rows, -1) for part in (plain[:, :components], extra)], axis=2)
        return np.hstack([w.reshape(cells, -1), plain[:, components:].reshape(cells, -1), p])

    coupled = products[:, traces, own]
    through = coupled * potentials if rows * count == 1 else multiply(coupled, potentials)
    return products[:, traces, traces] - through, None if loaded is None else -apply(coupled, loaded), recover


@cache
def _reference_tensors(element: HybridElement, rows: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, Form]:
    """(D, B) on the plain fluxes and on the extra ones, the products of the former, and the mass of the latter."""
    flux, split = element.flux, element.flux.dimension * len(element.potential)
    both = np.vstack([np.kron(np.eye(rows), part) for part in (element.divergence, element.moments)])
    both = both.reshape(len(both), rows, len(flux))
    plain = both[..., :split].reshape(len(both), rows * flux.dimension, -1)
    products = np.einsum("iap,jbp->abij", plain, plain, optimize=True).reshape(plain.shape[1] ** 2, -1)
    extras = flux.coefficients[:, split:].swapaxes(1, 2)
    return plain, both[..., split:].reshape(len(both), -1), products, Form(extras, extras, np.ones(extras.shape[1]))


def _bordered(matrices: np.ndarray, borders: list[np.ndarray], dtype: np.dtype) -> np.ndarray:
    """Symmetric matrices with further columns and rows, and zeros where those meet."""
    size = matrices.shape[1]
    ends = size + np.cumsum([border.shape[2] for border in borders])
    whole = np.zeros((len(matrices), ends[-1], ends[-1]), dtype)
    whole[:, :size, :size] = matrices
    for border, end in zip(borders, ends, strict=True):
        added = slice(end - border.shape[2], end)
        whole[:, :size, added], whole[:, added, :size] = border, border.swapaxes(1, 2)
    return whole
