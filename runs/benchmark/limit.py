"""The least time that our flops would take at the rate at which one core multiplies large matrices."""

from functools import cache
from math import comb
from time import perf_counter

import numpy as np
from scipy.linalg import get_blas_funcs
from threadpoolctl import threadpool_limits

from hpcfsi.fem import quadrature
from hpcfsi.fem.hybrid import hybrid_element
from runs.benchmark.bench import Figures, print_table
from runs.benchmark.problems import Problem


def print_limit(problem: Problem, run: Figures) -> None:
    is_damped = "loss_factor" in problem["solid"]
    cells = sum(
        count * cell_flops(problem["dimension"], run["order"], bool(solid), bool(curved), is_damped and bool(solid))
        for (solid, curved), count in np.ndenumerate(run["kinds"])
    )
    factors = run["flops"] * (4 if "complex" in run["arithmetic"] else 1)
    rows = []
    for part, flops, arithmetic in ("assemble", cells, "float64"), ("solve", factors, run["arithmetic"]):
        rate = blas_rate(np.finfo(arithmetic).dtype)
        row = {"hpcfsi": part, "in": arithmetic, "Gflop": flops / 1e9, "BLAS Gflop/s": rate / 1e9}
        rows.append(row | {"limit, s": flops / rate, "seconds / limit": run[part] * rate / flops})
    print_table(rows)


@cache
def blas_rate(dtype: np.dtype, size: int = 1000) -> float:
    matrix = np.ones((size, size), dtype, order="F")
    multiply = get_blas_funcs("gemm", [matrix])
    times = []
    with threadpool_limits(1):
        for _ in range(5):
            start = perf_counter()
            multiply(1, matrix, matrix)
            times.append(perf_counter() - start)
    return 2 * size**3 / min(times)


def cell_flops(dimension: int, order: int, solid: bool, curved: bool, damped: bool) -> float:
    """The leading terms of hpcfsi/fem/elimination, in real flops, with all symmetry used."""
    element = hybrid_element(dimension, order, solid)
    rows, functions, polynomials = dimension if solid else 1, len(element.flux), len(element.potential)
    potentials, traces = rows * polynomials, rows * len(element.moments)
    last = (potentials**3 / 3 + 2 * potentials**2 * traces + potentials * traces**2) * (4 if damped else 1)
    given = potentials + traces
    if not curved:
        extras = functions - dimension * polynomials
        return (rows * extras) ** 3 + 2 * rows * extras**2 * given + (extras + dimension**2) * given**2 + last
    points = len(quadrature.rule(dimension, 2 * order + 2).weights)
    multipliers = solid * comb(dimension, 2) * polynomials
    size, kept = rows * functions + multipliers, given - rows + multipliers
    bubbles = size - kept
    forms = dimension * functions * (rows * functions + 2 * solid * polynomials) * points
    recovery = 2 * traces * multipliers * potentials * (2 if damped else 1)
    return forms + size**3 / 3 + bubbles**2 * kept + kept * given**2 + last + recovery
