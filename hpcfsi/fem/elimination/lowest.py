"""Cells of order 1 whose multipliers r are continuous, and so follow the traces instead of being eliminated."""

from collections.abc import Callable

import numpy as np

from hpcfsi.fem.elimination.potentials import eliminate_potentials
from hpcfsi.fem.elimination.problem import CellProblem, Elimination, affine
from hpcfsi.fem.forms import form
from hpcfsi.fem.tensors import apply
from hpcfsi.kernels import library


def eliminate(problem: CellProblem) -> Elimination:
    """With G = (D^T, B^T, -C), the fluxes are A^-1 G (-p, t, r)."""
    element, rows, cells = problem.element, problem.rows, problem.cells
    mass = form(element.flux, element.flux, problem.degree)(problem.mass, rows=2)
    constraint = form(element.flux, element.constraint, problem.degree)(problem.constraint, rows=2)
    fixed = np.hstack([np.kron(np.eye(rows), part.T) for part in (element.divergence, element.moments)])
    size, given = len(fixed), fixed.shape[1] + constraint[0, 0, :, 0].size
    dtype = np.result_type(mass, constraint)
    couplings = np.empty((cells, size, given), dtype)
    couplings[..., : fixed.shape[1]] = fixed
    couplings[..., fixed.shape[1] :] = -constraint.swapaxes(2, 3).reshape(cells, size, -1)
    products = np.empty((cells, given, given), dtype)
    flux_maps = np.empty((cells, size, given), dtype)
    masses = np.ascontiguousarray(mass.swapaxes(2, 3), dtype)
    library("elimination", dtype).lowest_products(cells, size, given, masses, couplings, products, flux_maps)
    solved = eliminate_potentials(problem, products, np.arange(given, dtype=np.intc))
    maps, loaded = solved.maps, solved.loaded

    def recovery(traces: np.ndarray, _: Callable[[], np.ndarray]) -> np.ndarray:
        p = affine(maps, loaded, traces)
        return np.hstack([apply(flux_maps, np.hstack([-p, traces])), p])

    return Elimination(solved.matrices, problem.like_load(solved.load_fluxes), recovery)
