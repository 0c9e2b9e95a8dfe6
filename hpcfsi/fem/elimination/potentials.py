"""The last stage: eliminates p from (D w, B w) = products (-p, t) and D w + inertia p = -load.

Only this stage sees the inertia, so the others stay real in a damped medium.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from hpcfsi.fem.elimination.problem import CellProblem
from hpcfsi.fem.hybrid import potential_mass
from hpcfsi.fem.tensors import apply
from hpcfsi.kernels import library


@dataclass(frozen=True, eq=False)
class Potentials:
    """p = `maps` t + `loaded`, and factor B w = `matrices` t + `load_fluxes`."""

    maps: np.ndarray
    loaded: np.ndarray | None
    matrices: np.ndarray
    load_fluxes: np.ndarray | None
    inertia: np.ndarray  # (cell, potential, potential) of one row, or (cell, 1, 1) for multiples of the identity


def eliminate_potentials(
    problem: CellProblem, products: np.ndarray, rows: np.ndarray, columns: np.ndarray
) -> Potentials:
    """With the potentials before the traces, product (i, j) is `products[cell].flat[rows[i] + columns[j]]`."""
    cells, own = problem.cells, problem.rows * len(problem.element.potential)
    traces = len(rows) - own
    inertia = potential_mass(problem.element, problem.inertia, problem.degree)
    dtype = np.result_type(products, inertia, problem.factor)
    load = None if problem.load is None else problem.load.reshape(cells, own)
    parts = np.zeros((cells, own, 0)) if load is None else np.stack([load.real, load.imag], axis=-1)
    maps = np.empty((cells, own, traces + parts.shape[2]), dtype)
    matrices = np.empty((cells, traces, traces), dtype)
    is_singular = library("elimination", dtype).eliminate_potentials(
        *(cells, own, traces, inertia.shape[1], parts.shape[2], products[0].size, rows, columns),
        *((None, products) if np.iscomplexobj(products) else (products, None)),
        *(np.ascontiguousarray(values, dtype) for values in (inertia, parts, [problem.factor])),
        *(maps, matrices, np.empty(4 * len(rows) ** 2, dtype)),
    )
    if is_singular:
        raise np.linalg.LinAlgError("Singular matrix")
    if load is None:
        return Potentials(maps, None, matrices, None, inertia)
    loaded = maps[..., -2] + 1j * maps[..., -1] if np.iscomplexobj(load) else maps[..., -2]
    load_fluxes = -problem.factor * apply(maps[..., :traces].swapaxes(1, 2), load[..., None])[..., 0]
    return Potentials(maps[..., :traces], loaded, matrices, load_fluxes, inertia)


@cache
def potentials_first(rows: int, potentials: int, size: int) -> np.ndarray:
    """The order that brings all potentials to the front of a list of each row's `size` potentials and traces."""
    return np.argsort(np.tile(np.arange(size) >= potentials, rows), kind="stable").astype(np.intc)
