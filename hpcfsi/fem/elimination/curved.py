"""Cells whose coefficients vary, because they are curved or their material turns.

D and B do not depend on the cell. So the fluxes get a basis that begins with bubbles, which have neither divergence
nor outflow. The others follow from D w and B w, and those from p and t. So only r and p need a map for recovery, and
the bubbles then follow from their own equations. The basis is orthonormal: one dual to D and B would lose four digits
at order 6.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from hpcfsi.fem import quadrature
from hpcfsi.fem.elimination.potentials import eliminate_potentials, potentials_first
from hpcfsi.fem.elimination.problem import CellProblem, Elimination, affine
from hpcfsi.fem.hybrid import HybridElement
from hpcfsi.fem.tensors import apply, identity
from hpcfsi.kernels import library


@dataclass(frozen=True, eq=False)
class _Basis:
    """The fluxes of one row: the bubbles, then the others."""

    bubbles: int
    others: int
    moments: np.ndarray  # (other, D and B)
    duals: np.ndarray  # the transpose of its pseudo-inverse
    canonical: np.ndarray  # from these coefficients to those in the element's own basis
    table: np.ndarray  # (point, axis, function)
    tests: np.ndarray  # a multiplier's functions (point, function), with the weights of the rule


class _Fluxes:
    """The forms A and C of a batch, as curved_cells.c takes them."""

    def __init__(self, problem: CellProblem, basis: _Basis) -> None:
        dimension = len(problem.jacobian)
        law = identity(dimension)[None, :, None] if problem.law is None else problem.law
        vanishing = np.zeros((0, 1, dimension)) if problem.vanishing is None else problem.vanishing
        weights = quadrature.rule(dimension, problem.degree).weights[:, None] / problem.volume
        jacobian = np.broadcast_to(problem.jacobian, (dimension, dimension, *weights.shape))
        self.basis = basis
        self.rows = problem.rows
        self.cells = problem.cells
        self.multipliers = len(vanishing) * basis.tests.shape[1]
        self.dtype = np.result_type(jacobian, law)
        counts = self.rows, dimension, len(weights), basis.bubbles, basis.others, len(vanishing), basis.tests.shape[1]
        by_cell = (np.moveaxis(values, (-1, -2), (0, 1)) for values in (jacobian, weights, law))
        self._arguments = (
            *(self.cells, np.array([*counts, *law.shape[-2:]], np.intc), basis.table, basis.tests, vanishing),
            *(np.ascontiguousarray(values, self.dtype) for values in by_cell),
        )

    def _work(self) -> np.ndarray:
        points, dimension, functions = self.basis.table.shape
        size = self.rows * (functions + 1) + self.multipliers
        return np.empty(4 * size * (size + dimension * points), self.dtype)

    def eliminate(self) -> tuple[np.ndarray, np.ndarray]:
        """The maps from (-p, t) to (D w, B w) and to r."""
        given = self.rows * (self.basis.others + 1)
        products = np.empty((self.cells, given, given), self.dtype)
        multiplier_maps = np.empty((self.cells, self.multipliers, given), self.dtype)
        library("curved_cells", self.dtype).eliminate_fluxes(
            *self._arguments, np.asarray(self.basis.moments, self.dtype), products, multiplier_maps, self._work()
        )
        return products, multiplier_maps

    def recover(self, moments: np.ndarray, r: np.ndarray) -> np.ndarray:
        """w (cell, row and function, column), from (D w, B w) as (cell, row, D and B, column)."""
        basis, columns = self.basis, r.shape[2]
        others = apply(basis.duals, moments.reshape(self.cells * self.rows, -1, columns))
        given = np.hstack([others.reshape(self.cells, -1, columns), r])
        bubbles = np.empty((len(others), basis.bubbles, columns), given.dtype)
        parts = given.view(self.dtype), bubbles.view(self.dtype)
        library("curved_cells", self.dtype).recover_bubbles(*self._arguments, parts[0].shape[2], *parts, self._work())
        return apply(basis.canonical, np.hstack([bubbles, others])).reshape(self.cells, -1, columns)


def eliminate(problem: CellProblem) -> Elimination:
    basis, rows, cells, factor = _basis(problem.element, problem.degree), problem.rows, problem.cells, problem.factor
    fluxes, own = _Fluxes(problem, basis), rows * len(problem.element.potential)
    products, multiplier_maps = fluxes.eliminate()
    order = potentials_first(rows, len(problem.element.potential), basis.others + 1)
    solved = eliminate_potentials(problem, products, order)
    of_p, of_t = np.split(multiplier_maps.take(order, axis=2), [own], axis=2)
    maps = np.hstack([of_t - apply(of_p, solved.maps), solved.maps])
    loaded = None if solved.loaded is None else np.hstack([-apply(of_p, solved.loaded), solved.loaded])
    reaction = solved.reaction[:, None]
    load = 0.0 if problem.load is None else problem.load.reshape(*problem.load.shape[:3], -1)

    def recovery(traces: np.ndarray, outflows: Callable[[], np.ndarray]) -> np.ndarray:
        fields = affine(maps, loaded, traces)
        p, outflow = (part.reshape(cells, rows, -1, part.shape[2]) for part in (fields[:, -own:], outflows()))
        forces = reaction * p if reaction.shape[2] == 1 else apply(reaction, p)
        moments = np.concatenate([-forces - load, outflow * (1 / factor)], axis=2)
        return np.hstack([fluxes.recover(moments, fields[:, :-own]), fields])

    return Elimination(solved.matrices, problem.like_load(solved.load_fluxes), recovery)


@cache
def _basis(element: HybridElement, degree: int) -> _Basis:
    both = np.vstack([element.divergence, element.moments])
    rank = len(both) - 1  # the mean divergence is the outflow
    left, values, right = np.linalg.svd(both)
    canonical = np.vstack([right[rank:], right[:rank]]).T
    points, weights = quadrature.rule(element.flux.dimension, degree)
    table = np.ascontiguousarray(element.flux.tabulate(points).swapaxes(0, 1) @ canonical)
    tests = weights[:, None] * element.constraint.tabulate(points)
    duals = (left[:, :rank] / values[:rank]).T
    return _Basis(len(right) - rank, rank, right[:rank] @ both.T, duals, canonical, table, tests)
