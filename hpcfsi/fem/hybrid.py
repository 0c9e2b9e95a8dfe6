"""Hybridised mixed elements of any order and dimension, and the elimination of their cell unknowns.

A cell holds rows of a flux w, a potential p of degree order - 1 for each row, and perhaps constraints r. Given the
traces t of the potential on its facets, they solve

    A w + C r + (p, div .) = B^T t,      C^T w = 0,      (div w, .) + inertia (p, .) = -load,

and B w, the moments of the outward flux, is what the cell adds to the equations of the traces.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from hpcfsi.fem import quadrature
from hpcfsi.fem.elements import Element, discontinuous, raviart_thomas
from hpcfsi.fem.forms import form
from hpcfsi.fem.mapping import Geometry, Points
from hpcfsi.fem.tensors import dot, transpose
from partition import simplex


@dataclass(frozen=True, eq=False)
class HybridElement:
    """The divergence of flux function i is potential function i, and that of all later ones is zero."""

    flux: Element
    potential: Element
    moments: np.ndarray  # B for one row: (facet and trace function, flux function)


@cache
def hybrid_element(dimension: int, order: int, enriched: bool) -> HybridElement:
    """Raviart-Thomas fluxes, or `enriched` ones that can bear weak symmetry: PEERS at order 1, BDFM above."""
    potential = discontinuous(dimension, order - 1)
    span = _enriched_fluxes(dimension, order) if enriched else raviart_thomas(dimension, order - 1)
    points, weights = quadrature.rule(dimension, 2 * order)
    rows = span.coefficients.swapaxes(0, 1)
    orthonormal = np.linalg.qr(rows.reshape(len(span), -1).T)[0].T.reshape(rows.shape).swapaxes(0, 1)
    gradients = Element(dimension, span.degree, orthonormal).tabulate(points, 1)
    divergence = np.einsum("q,qj,aaqi->ji", weights, potential.tabulate(points), gradients)
    change = np.vstack([np.linalg.pinv(divergence).T, _null_space(divergence)])
    flux = Element(dimension, span.degree, change @ orthonormal)
    return HybridElement(flux, potential, _normal_moments(flux, order - 1).reshape(-1, len(flux)))


def _null_space(independent_rows: np.ndarray) -> np.ndarray:
    return np.linalg.svd(independent_rows)[2][len(independent_rows) :]


def _normal_moments(flux: Element, degree: int) -> np.ndarray:
    """(facet, function on the facet, flux function)."""
    dimension = flux.dimension
    points, weights = quadrature.rule(dimension - 1, flux.degree + degree)
    values = flux.tabulate(quadrature.onto_facets(points, np.arange(dimension + 1)))
    tests = discontinuous(dimension - 1, degree).tabulate(points)
    return np.einsum("q,qj,fa,aqfi->fji", weights, tests, quadrature.facet_normals(dimension), values, optimize=True)


def _enriched_fluxes(dimension: int, order: int) -> Element:
    if order == 1:
        points, weights = quadrature.rule(2, 4)
        x, y = points.T
        bubble_curl = np.array([x * (1 - x - 2 * y), -y * (1 - 2 * x - y)])
        values = np.concatenate([raviart_thomas(2, 0).tabulate(points), bubble_curl[..., None]], axis=-1)
        return Element(2, 2, np.einsum("q,aqi,pq->aip", weights, values, simplex.orthonormal_polynomials(2, points)[0]))
    size = len(discontinuous(dimension, order))
    full = Element(dimension, order, np.eye(dimension * size).reshape(-1, dimension, size).swapaxes(0, 1))
    highest = _normal_moments(full, order)[:, len(discontinuous(dimension - 1, order - 1)) :]
    return Element(dimension, order, _null_space(highest.reshape(-1, len(full))) @ full.coefficients)


def eliminate(
    element: HybridElement,
    rows: int,
    matrix: np.ndarray,
    inertia: np.ndarray,
    couplings: np.ndarray,
    load: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Solves each cell for every trace and for its load. Nothing divides by the inertia, which may be zero.

    `matrix` is [[A, C], [C^T, 0]] and is overwritten; `inertia` is (cell, function, function), or (cell, 1, 1) for a
    multiple of the identity; `couplings` is B, ([cell,] trace, flux); `load` is (cell, row, function).
    Returns B w as (cell, trace, column), and (w, r, p) as (cell, coefficient, column). There is a column for each
    trace, then one for the real and one for any imaginary part of the load.
    """
    cells, size, _ = matrix.shape
    traces, fluxes = couplings.shape[-2:]
    potentials = len(element.potential)
    weigh = np.multiply if inertia.shape[-1] == 1 else np.matmul
    matrix = matrix.astype(np.result_type(matrix, inertia), copy=False)
    parts = np.zeros((cells, rows, potentials, 0))
    if load is not None:
        parts = np.stack([load.real, load.imag] if np.iscomplexobj(load) else [load], axis=-1)
    right = np.zeros((cells, size, traces + parts.shape[-1]), matrix.dtype)
    right[:, :fluxes, :traces] = couplings.swapaxes(-1, -2)

    # The last equation gives the first functions of each row of w in terms of p, which takes their place.
    firsts = [slice(start, start + potentials) for start in range(0, fluxes, len(element.flux))]
    for row, first in enumerate(firsts):
        if load is not None:
            right[:, :, traces:] += matrix[:, :, first] @ parts[:, row]
        matrix[:, :, first] = weigh(matrix[:, :, first], -inertia)
        matrix[:, first, first] += np.eye(potentials)
    fields = np.empty((cells, size + rows * potentials, right.shape[-1]), matrix.dtype)
    fields[:, :size] = np.linalg.solve(matrix, right)
    for row, first in enumerate(firsts):
        fields[:, size + row * potentials :][:, :potentials] = fields[:, first]
        fields[:, first] = weigh(-inertia, fields[:, first])
        fields[:, first, traces:] -= parts[:, row]
    return couplings @ fields[:, :fluxes], fields


def potential_mass(element: HybridElement, volume: np.ndarray, degree: int) -> np.ndarray:
    """The mass matrices that `eliminate` takes, from the volume ratio at `Geometry.inside(cells, degree)`."""
    if len(volume) == 1:
        return volume.T[:, :, None]
    return form(element.potential, element.potential, degree)(volume)


def quadrature_degree(element: HybridElement, geometry: Geometry, cells: np.ndarray) -> int:
    """Exact for products of fluxes on straight cells, and enough for the full order on curved ones."""
    return 2 * element.flux.degree + 2 * bool(geometry.curved[cells].any())


def lift(points: Points, degree: int, order: int, gradient: np.ndarray, potential: np.ndarray) -> np.ndarray:
    """The polynomials of degree `order` whose gradient is closest to `gradient`, with the mean of `potential`.

    Takes values at `Geometry.inside(cells, degree)`, and gives coefficients (cell, row..., function).
    """
    element = discontinuous(points.element.dimension, order)
    metric = dot(points.inverse, transpose(points.inverse)) * points.volume
    stiffness = form(element, element, degree, 1, 1)(metric)[:, 1:, 1:]
    moments = points.moments(element.tabulate(points.reference, 1), dot(gradient, transpose(points.inverse)))
    right = np.ascontiguousarray(moments.reshape(len(moments), -1, len(element))[..., 1:].swapaxes(1, 2))
    if np.iscomplexobj(right) and not np.iscomplexobj(stiffness):
        solved = np.linalg.solve(stiffness, right.view(float)).view(complex)
    else:
        solved = np.linalg.solve(stiffness, right)
    means = points.moments(element.tabulate(points.reference), np.ones(1))
    total = np.moveaxis(points.integral(potential), -1, 0).reshape(len(moments), 1, -1)
    constant = (total - means[:, None, 1:] @ solved) / means[:, :1, None]
    return np.concatenate([constant, solved], axis=1).swapaxes(1, 2).reshape(moments.shape)
