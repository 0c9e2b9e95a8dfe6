"""The modes of a rigid duct of any section.

They come from Rayleigh and Ritz's method with polynomials over the whole section, which need no mesh of their own and
no boundary condition.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np
from numpy.polynomial import legendre
from scipy import linalg

ALIKE = 2e-3  # cut-offs this close belong to one multiple mode


@dataclass(frozen=True, eq=False)
class Section:
    """A box round the flat end of a duct, and polynomials on it."""

    centre: np.ndarray
    axes: np.ndarray  # (tangent, axis), each over half the box's side
    degrees: np.ndarray  # (polynomial, tangent)
    resolved: float  # the highest cut-off wavenumber that they are meant for

    @classmethod
    def round(cls, corners: np.ndarray, resolved: float) -> "Section":
        """For points (point, axis) of the end."""
        mean = corners.mean(axis=0)
        tangents = np.linalg.svd(corners - mean, full_matrices=False)[2][:-1]
        low, high = (function((corners - mean) @ tangents.T, axis=0) for function in (np.min, np.max))
        highest = np.ceil(0.65 * resolved * (high - low)).astype(int) + 5
        degrees = np.array([own for own in product(*map(range, highest + 1)) if np.sum(own / highest) <= 1])
        return cls(mean + (low + high) / 2 @ tangents, 2 * tangents / (high - low)[:, None], degrees, resolved)

    def polynomials(self, x: np.ndarray, along: int | None = None) -> np.ndarray:
        """Their values (..., polynomial) at places x (axis, ...), or their derivatives along one tangent."""
        result = np.ones((*x.shape[1:], len(self.degrees)))
        for tangent, (axis, degrees) in enumerate(zip(self.axes, self.degrees.T, strict=True)):
            coefficients = np.eye(degrees.max() + 1)
            if tangent == along:
                coefficients = legendre.legder(coefficients, scl=np.linalg.norm(axis))
            places = np.tensordot(axis, x, 1) - axis @ self.centre
            result *= (legendre.legvander(places, len(coefficients) - 1) @ coefficients)[..., degrees]
        return result

    def products(self, x: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The mass and the stiffness matrix, from a rule on some of the section."""
        tables = [self.polynomials(x, along) for along in (None, *range(len(self.axes)))]
        rows = [(np.sqrt(weights)[..., None] * table).reshape(-1, len(self.degrees)) for table in tables]
        return np.array([rows[0].T @ rows[0], sum(own.T @ own for own in rows[1:])])


@dataclass(frozen=True, eq=False)
class DuctModes:
    """The first few, orthonormal, beginning with the plane wave."""

    section: Section
    area: float
    coefficients: np.ndarray  # (polynomial, mode)
    cutoffs: np.ndarray  # kappa of each

    @classmethod
    def of(cls, section: Section, products: np.ndarray) -> "DuctModes":
        """From `Section.products` over all of it. As many as the section resolves."""
        mass, stiffness = products
        sizes, shapes = np.linalg.eigh(mass)
        independent = sizes > 1e-12 * sizes[-1]
        basis = shapes[:, independent] / np.sqrt(sizes[independent])
        squares, vectors = np.linalg.eigh(basis.T @ stiffness @ basis)
        cutoffs, modes = np.sqrt(np.maximum(squares, 0)), basis @ vectors
        cutoffs[0] = 0
        ends = np.flatnonzero(cutoffs[1:] > (1 + ALIKE) * cutoffs[:-1]) + 1  # of each multiple mode
        count = int(ends[cutoffs[ends] > section.resolved][0])
        # Signs and multiple modes are fixed by the values at a few places, so that every mesh has the same.
        for first, last in zip([0, *ends], ends[: np.searchsorted(ends, count) + 1], strict=False):
            offsets = np.sin(np.outer(np.arange(1, last - first + 1), [2.4, 4.1][: len(section.axes)]))
            places = section.centre + 0.7 * offsets @ np.linalg.pinv(section.axes).T
            turn, triangle = np.linalg.qr((section.polynomials(places.T) @ modes[:, first:last]).T)
            modes[:, first:last] = modes[:, first:last] @ turn * np.sign(triangle.diagonal())
        return cls(section, float(mass[0, 0]), modes[:, :count], cutoffs[:count])

    def at(self, x: np.ndarray) -> np.ndarray:
        """phi_m (..., mode) at places x (axis, ...)."""
        return self.section.polynomials(x) @ self.coefficients

    @property
    def transverse(self) -> np.ndarray:
        return self.cutoffs**2


@dataclass(frozen=True, eq=False)
class RingModes:
    """Those of one order m round the axis, in a round or annular duct. They are orthonormal with the weight r."""

    polynomials: list[legendre.Legendre]  # in r
    cutoffs: np.ndarray

    def at(self, r: np.ndarray) -> np.ndarray:
        """(mode, ...)."""
        return np.array([polynomial(r) for polynomial in self.polynomials])


@lru_cache(maxsize=1000)
def ring_modes(m: int, inner: float, outer: float, resolved: float) -> RingModes:
    """Up to the cut-off `resolved`, and at least one. They are positive at the outer wall."""
    degree = int(0.65 * resolved * (outer - inner) + 3 * m**0.5) + 12
    basis = np.eye(degree + 1)
    if m and not inner:  # where they vanish on the axis
        basis = basis[:, 1:] + basis[:, :-1]
    places, weights = legendre.leggauss(2 * degree)
    r = inner + (places + 1) / 2 * (outer - inner)
    weights = weights * r * (outer - inner) / 2
    values = legendre.legval(places, basis)
    slopes = legendre.legval(places, legendre.legder(basis, scl=2 / (outer - inner)))
    stiffness = (slopes * weights) @ slopes.T + (values * weights * (m / r) ** 2) @ values.T
    squares, vectors = linalg.eigh(stiffness, (values * weights) @ values.T)
    squares[0] *= m > 0
    count = max(np.count_nonzero(squares < resolved**2), 1)
    shapes = (basis @ vectors[:, :count]).T
    polynomials = [legendre.Legendre(own * np.sign(own.sum()), (inner, outer)) for own in shapes]
    return RingModes(polynomials, np.sqrt(np.abs(squares[:count])))


def axial_wavenumbers(wavenumber: complex, transverse: np.ndarray) -> np.ndarray:
    """k_m = sqrt(k^2 - kappa_m^2) of waves that leave: they decay, or else travel outward."""
    roots = np.sqrt(wavenumber**2 - transverse + 0j)
    return np.where(roots.real + roots.imag < 0, -roots, roots)
