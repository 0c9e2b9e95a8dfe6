"""The last stage: eliminates p from (D w, B w) = products (-p, t) and D w + reaction p = -load.

Only this stage sees the reaction, so the others stay real in a damped medium.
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
    """p = `maps` t + `loaded`, and factor B w = `matrices` t + `load_fluxes`. All have columns."""

    maps: np.ndarray
    loaded: np.ndarray | None
    matrices: np.ndarray
    load_fluxes: np.ndarray | None
    reaction: np.ndarray  # (cell, potential, potential) of one row, or (cell, 1, 1) for multiples of the identity


def eliminate_potentials(problem: CellProblem, products: np.ndarray, order: np.ndarray) -> Potentials:
    """`order` takes the rows and columns of the products (cell, i, j) with the potentials before the traces."""
    cells, own = problem.cells, problem.rows * len(problem.element.potential)
    traces = len(order) - own
    reaction = potential_mass(problem.element, problem.reaction, problem.degree)
    dtype = np.result_type(products, reaction, problem.factor)
    loads = problem.loads
    # A complex load goes through the kernel as two real ones.
    parts = (
        np.zeros((cells, own, 0))
        if loads is None
        else np.ascontiguousarray(loads, np.result_type(loads, float)).view(float)
    )
    maps = np.empty((cells, own, traces + parts.shape[2]), dtype)
    matrices = np.empty((cells, traces, traces), dtype)
    is_singular = library("elimination", dtype).eliminate_potentials(
        *(cells, own, traces, reaction.shape[1], parts.shape[2], order),
        *((None, products) if np.iscomplexobj(products) else (products, None)),
        *(np.ascontiguousarray(values, dtype) for values in (reaction, parts, [problem.factor])),
        *(maps, matrices, np.empty(4 * len(order) * (len(order) + parts.shape[2]), dtype)),
    )
    if is_singular:
        raise np.linalg.LinAlgError("Singular matrix")
    if loads is None:
        return Potentials(maps, None, matrices, None, reaction)
    loaded = (
        maps[..., traces::2] + 1j * maps[..., traces + 1 :: 2] if np.iscomplexobj(loads) else maps[..., traces:].copy()
    )
    maps = maps[..., :traces].copy()
    return Potentials(maps, loaded, matrices, -problem.factor * apply(maps.swapaxes(1, 2), loads), reaction)


@cache
def potentials_first(rows: int, potentials: int, size: int) -> np.ndarray:
    """The order that brings all potentials to the front of a list of each row's `size` potentials and traces."""
    return np.argsort(np.tile(np.arange(size) >= potentials, rows), kind="stable").astype(np.intc)
