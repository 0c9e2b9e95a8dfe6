"""Cells whose coefficients vary, because they are curved or their material turns.

D and B do not depend on the cell. So the fluxes get a basis that begins with bubbles, which have neither divergence
nor outflow and are eliminated first. The others follow from D w and B w, and those from p and t. So only the bubbles,
r and p need a map for recovery. The basis is orthonormal: one dual to D and B would lose four digits at order 6.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from hpcfsi.fem.elements import Element
from hpcfsi.fem.elimination.potentials import eliminate_potentials, potentials_first
from hpcfsi.fem.elimination.problem import CellProblem, Elimination, affine
from hpcfsi.fem.forms import form
from hpcfsi.fem.hybrid import HybridElement
from hpcfsi.fem.tensors import apply
from hpcfsi.kernels import library


@dataclass(frozen=True, eq=False)
class _Basis:
    """The fluxes of one row: the bubbles, then the others."""

    flux: Element
    bubbles: int
    moments: np.ndarray  # (other, D and B)
    duals: np.ndarray  # the transpose of its pseudo-inverse
    canonical: np.ndarray  # from the bubbles, D w and B w to the coefficients in the element's own basis


def eliminate(problem: CellProblem) -> Elimination:
    basis, rows, cells, factor = _basis(problem.element), problem.rows, problem.cells, problem.factor
    bubbles, own = rows * basis.bubbles, rows * len(problem.element.potential)
    products, multiplier_maps, bubble_maps = _eliminate_fluxes(problem, basis)
    order = potentials_first(rows, len(problem.element.potential), basis.moments.shape[1])
    solved = eliminate_potentials(problem, products, order)
    multiplier_maps = multiplier_maps.take(order, axis=2)
    reaction = solved.reaction[:, None]
    load = None if problem.load is None else problem.load.reshape(*problem.load.shape[:3], -1)

    def moments(p: np.ndarray, fluxes: np.ndarray, load: np.ndarray | None) -> np.ndarray:
        """D w and B w, as (cell, row, D and B, column)."""
        p, fluxes = (part.reshape(cells, rows, -1, part.shape[2]) for part in (p, fluxes))
        forces = reaction * p if reaction.shape[2] == 1 else apply(reaction, p)
        return np.concatenate([-forces if load is None else -forces - load, fluxes * (1 / factor)], axis=2)

    def interior(p: np.ndarray, r: np.ndarray | float, fluxes: np.ndarray, load: np.ndarray | None) -> np.ndarray:
        """The bubbles, r and p. The `r` given is that for p = 0."""
        r = r - apply(multiplier_maps[..., :own], p)
        given = np.hstack([moments(p, fluxes, load).reshape(cells, -1, p.shape[2]), r])
        return np.hstack([-apply(bubble_maps, given), r, p])

    maps = interior(solved.maps, multiplier_maps[..., own:], solved.matrices, None)
    loaded = None
    if solved.loaded is not None and solved.load_fluxes is not None:
        loaded = interior(solved.loaded, 0.0, solved.load_fluxes, load)

    def recovery(traces: np.ndarray, fluxes: Callable[[], np.ndarray]) -> np.ndarray:
        columns = traces.shape[2]
        fields = affine(maps, loaded, traces)
        parts = (
            fields[:, :bubbles].reshape(cells, rows, basis.bubbles, columns),
            moments(fields[:, -own:], fluxes(), load),
        )
        w = apply(basis.canonical, np.concatenate(parts, axis=2).reshape(cells * rows, -1, columns))
        return np.hstack([w.reshape(cells, -1, columns), fields[:, bubbles:]])

    return Elimination(solved.matrices, problem.like_load(solved.load_fluxes), recovery)


def _eliminate_fluxes(problem: CellProblem, basis: _Basis) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The products, and the maps from (-p, t) to r and from (D w, B w, r) to the negated bubbles."""
    rows, cells, functions = problem.rows, problem.cells, len(basis.flux)
    mass = form(basis.flux, basis.flux, problem.degree)
    diagonal = mass(problem.mass[np.diag_indices(rows)], rows=1, symmetric=True)
    upper = mass(problem.mass[np.triu_indices(rows, 1)], rows=1) if rows > 1 else None
    constraints, multipliers = None, 0
    if problem.constraint is not None:
        constraints = form(problem.element.constraint, basis.flux, problem.degree)(problem.constraint, rows=2)
        multipliers = constraints[0, 0, ..., 0].size
    dtype = diagonal.dtype if constraints is None else np.result_type(diagonal, constraints)
    inputs = basis.moments, basis.duals, diagonal, upper, constraints
    bubbles, given = rows * basis.bubbles, rows * basis.moments.shape[1]
    products = np.empty((cells, given, given), dtype)
    multiplier_maps = np.empty((cells, multipliers, given), dtype)
    bubble_maps = np.empty((cells, bubbles, given + multipliers), dtype)
    library("elimination", dtype).eliminate_fluxes(
        *(cells, rows, functions, functions - basis.bubbles, multipliers),
        _places(basis, rows, multipliers),
        *(None if part is None else np.ascontiguousarray(part, dtype) for part in inputs),
        *(products, multiplier_maps, bubble_maps, np.empty(4 * (bubbles + given + multipliers) ** 2, dtype)),
    )
    return products, multiplier_maps, bubble_maps


@cache
def _basis(element: HybridElement) -> _Basis:
    both = np.vstack([element.divergence, element.moments])
    rank = len(both) - 1  # the mean divergence is the outflow
    left, values, right = np.linalg.svd(both)
    bubbles, others = right[rank:], right[:rank]
    coefficients = np.vstack([bubbles, others]) @ element.flux.coefficients
    duals = left[:, :rank] / values[:rank]
    flux = Element(element.flux.dimension, element.flux.degree, coefficients)
    return _Basis(flux, len(bubbles), others @ both.T, duals.T, np.vstack([bubbles, duals @ others]).T)


@cache
def _places(basis: _Basis, rows: int, multipliers: int) -> np.ndarray:
    """Where the functions of each row, and then the multipliers, stand in a cell's matrix."""
    kinds = np.concatenate([np.tile(np.arange(len(basis.flux)) >= basis.bubbles, rows), np.full(multipliers, 2)])
    return np.argsort(np.argsort(kinds, kind="stable")).astype(np.intc)
