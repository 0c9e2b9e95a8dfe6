"""Hybridised mixed elements of any order and dimension."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from hpcfsi.fem import quadrature
from hpcfsi.fem.elements import Element, discontinuous, lagrange, raviart_thomas
from hpcfsi.fem.forms import form
from hpcfsi.fem.mapping import Geometry, Points
from hpcfsi.fem.tensors import dot, solve_definite, transpose
from partition import simplex


@dataclass(frozen=True, eq=False)
class HybridElement:
    """The flux basis is orthonormal. It begins with the potentials times each axis in turn, the plain fluxes."""

    flux: Element
    potential: Element  # of degree order - 1
    constraint: Element  # for weak symmetry: the same, but continuous and linear at order 1
    divergence: np.ndarray  # D: (potential, flux function)
    moments: np.ndarray  # B: (facet and trace function, flux function)


@cache
def hybrid_element(dimension: int, order: int, enriched: bool) -> HybridElement:
    """Raviart-Thomas fluxes, or `enriched` ones that can bear weak symmetry: PEERS at order 1, BDFM above."""
    potential = discontinuous(dimension, order - 1)
    span = _enriched_fluxes(dimension, order) if enriched else raviart_thomas(dimension, order - 1)
    flux = _canonical_basis(span, len(potential))
    points, weights = quadrature.rule(dimension, 2 * order)
    divergence = np.einsum("qj,aaqi->ji", weights[:, None] * potential.tabulate(points), flux.tabulate(points, 1))
    constraint = lagrange(dimension, 1) if order == 1 else potential
    return HybridElement(
        flux, potential, constraint, divergence, _normal_moments(flux, order - 1).reshape(-1, len(flux))
    )


def _canonical_basis(span: Element, plain: int) -> Element:
    """Gram-Schmidt on the projections of the orthonormal vector polynomials, the `plain` lowest of each axis first.

    Checkpoints hold coefficients in this basis, so it must not depend on any choice that LAPACK is free to make.
    """
    dimension, _, size = span.coefficients.shape
    rows = span.coefficients.swapaxes(0, 1).reshape(len(span), -1)
    remainder = projection = np.linalg.pinv(rows) @ rows
    found = []
    for index in np.argsort(np.tile(np.arange(size) >= plain, dimension), kind="stable"):
        if remainder[index, index] > 1e-6:
            found.append(remainder[index] / np.sqrt(remainder[index, index]))
            remainder = remainder - np.outer(found[-1], found[-1])
    basis = np.array(found) @ projection  # a second pass removes the rounding errors of the first
    basis = np.linalg.solve(np.linalg.cholesky(basis @ basis.T), basis)
    return Element(dimension, span.degree, np.reshape(basis, (len(span), dimension, size)).swapaxes(0, 1))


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
    conditions = highest.reshape(-1, len(full))
    return Element(dimension, order, np.linalg.svd(conditions)[2][len(conditions) :] @ full.coefficients)


def potential_mass(element: HybridElement, volume: np.ndarray, degree: int) -> np.ndarray:
    """From the volume ratio at `Geometry.inside(cells, degree)`; (cell, 1, 1) for multiples of the identity."""
    if len(volume) == 1:
        return volume.T[:, :, None]
    return form(element.potential, element.potential, degree)(volume, symmetric=True)


def quadrature_degree(element: HybridElement, geometry: Geometry, cells: np.ndarray) -> int:
    """Exact for products of fluxes on straight cells, and enough for the full order on curved ones."""
    return 2 * element.flux.degree + 2 * bool(geometry.curved[cells].any())


def lift(points: Points, degree: int, order: int, gradient: np.ndarray, potential: np.ndarray) -> np.ndarray:
    """The polynomials of degree `order` whose gradient is closest to `gradient`, with the mean of `potential`.

    Takes values at `Geometry.inside(cells, degree)`, and gives coefficients (cell, row..., function).
    """
    element = discontinuous(points.element.dimension, order)
    metric = dot(points.inverse, transpose(points.inverse)) * points.volume
    stiffness = form(element, element, degree, 1, 1)(metric, symmetric=True)[:, 1:, 1:]
    moments = points.moments(element.tabulate(points.reference, 1), dot(gradient, transpose(points.inverse)))
    solved = solve_definite(stiffness, moments.reshape(len(moments), -1, len(element))[..., 1:].swapaxes(1, 2))
    means = points.moments(element.tabulate(points.reference), np.ones(1))
    total = np.moveaxis(points.integral(potential), -1, 0).reshape(len(moments), 1, -1)
    constant = (total - means[:, None, 1:] @ solved) / means[:, :1, None]
    return np.concatenate([constant, solved], axis=1).swapaxes(1, 2).reshape(moments.shape)
