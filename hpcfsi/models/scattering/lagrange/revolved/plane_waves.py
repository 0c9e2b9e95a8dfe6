"""The harmonics of plane waves. A wave that travels to the polar angle T and the azimuth phi is the sum of

    eps_m cos m (theta - phi) g_m,    g_m = i^m J_m(k r sin T) exp(i k z cos T),    eps_0 = 1, and else eps_m = 2.

On a body, the g_m of any number of angles span few dimensions, so a few angles stand for all. Everything is local.
"""

from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev
from scipy.linalg import lapack

from hpcfsi.physics.mirrors import Mirror
from hpcfsi.physics.sources import unit_phasors

FINEST_CUT = 2e-7  # a Gram matrix resolves no more than the root of the rounding


class PlaneWaves:
    """Waves of unit amplitude on the cylinder r <= `radius`, `low` <= z <= `high`, which holds the body."""

    def __init__(self, wavenumber: complex, radius: float, low: float, high: float) -> None:
        self.wavenumber = wavenumber
        self.radius = radius
        self.low = low
        self.high = high
        # Of g_m as a trigonometric polynomial in T, about the middle of the body, and so of a far field.
        self.degree = _degree(abs(wavenumber) * np.hypot(radius, (high - low) / 2))
        self.all_angles = np.linspace(0, np.pi, 3 * self.degree // 2)
        self._nodes = chebyshev.chebpts1(_degree(abs(wavenumber) * radius / 2) + 6)
        self._interpolations: dict[bytes, np.ndarray] = {}
        self._axial_factors: dict[bytes, np.ndarray] = {}
        self._mixings: dict[tuple[int, bytes, bytes], np.ndarray] = {}

    def harmonic(
        self, m: int, angles: np.ndarray, x: np.ndarray, mirror: Mirror | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """g_m (angle, point, cell) and its gradient (angle, component, ...) at places (r, z), with any image."""
        k = self.wavenumber
        sin = np.sin(angles)[:, None, None]
        cos = np.cos(angles)[:, None, None]
        radial = self._interpolation(np.sin(angles)) @ self._bessels(m) @ self._interpolation(x[0] / self.radius).T
        own, slope, over_r = radial.reshape(3, len(angles), *x.shape[1:])
        axial = axial_slope = 1j**m * unit_phasors(k, cos * x[1])
        if mirror:
            image = mirror.parity * 1j**m * unit_phasors(k, cos * (2 * mirror.offset * mirror.normal[2] - x[1]))
            axial, axial_slope = axial + image, axial - image
        gradient = np.empty((len(angles), 3, *x.shape[1:]), complex)
        np.multiply(k * sin * slope, axial, out=gradient[:, 0])
        np.multiply(k * sin * over_r, axial, out=gradient[:, 1])
        np.multiply(1j * k * cos * own, axial_slope, out=gradient[:, 2])
        return own * axial, gradient

    def sizes(self, angles: np.ndarray) -> np.ndarray:
        """The most that |g_m| reaches, for each m that may matter. On a thin body, it is beside that of a dipole."""
        sine = np.sin(angles).max(initial=0)
        largest = np.abs(self._interpolation(np.array([sine])) @ self._table[1:-2]).max(axis=(1, 2))
        return np.append(1, largest * (sine > 1e-12) / min(1, abs(self.wavenumber) * self.radius / 2))

    def spanning(self, m: int, angles: np.ndarray, tolerance: float) -> np.ndarray:
        """Some polar angles whose harmonics give those of all `angles` to within the tolerance."""
        gram = self._products(m, angles, angles)
        largest = gram.diagonal().real.max(initial=0)
        if not largest:
            return angles[:0]
        _, pivots, rank, _ = lapack.zpstrf(gram, max(tolerance**2, FINEST_CUT**2 * largest))
        return angles[pivots[:rank] - 1]

    def mixing(self, m: int, spanning: np.ndarray, angles: np.ndarray) -> np.ndarray:
        """The weights (spanning angle, angle) with which the first harmonics add up to the second."""
        if (key := (m, spanning.tobytes(), angles.tobytes())) not in self._mixings:
            products = self._products(m, spanning, spanning), self._products(m, spanning, angles)
            self._mixings[key] = np.linalg.solve(*products)
        return self._mixings[key]

    def _products(self, m: int, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """The mean of conj(g) g' + conj(grad g) . grad g' / k^2 on a grid, which is a product of two means."""

        def radial(angles: np.ndarray) -> np.ndarray:
            own, slope, over_r = self._interpolation(np.sin(angles)) @ self._bessels(m)
            sin = np.sin(angles)[:, None]
            return np.hstack([own, np.cos(angles)[:, None] * own, sin * slope, sin * over_r]) / len(own.T) ** 0.5

        left = radial(first)
        right = left if second is first else radial(second)
        return (left.conj() @ right.T) * (self._axial(first).conj() @ self._axial(second).T)

    def _axial(self, angles: np.ndarray) -> np.ndarray:
        if (key := angles.tobytes()) not in self._axial_factors:
            half = (self.high - self.low) / 2
            z = self.low + half * (1 + chebyshev.chebpts2(_degree(abs(self.wavenumber) * half)))
            self._axial_factors[key] = unit_phasors(self.wavenumber, np.outer(np.cos(angles), z)) / len(z) ** 0.5
        return self._axial_factors[key]

    def _bessels(self, m: int) -> np.ndarray:
        """J_m(x), J_m'(x) and m J_m(x) / x, on the grid of `_table`."""
        below, own, above = self._table.take([abs(m - 1), m, m + 1], axis=0, mode="clip")
        below = below if m else -below
        return np.array([own, (below - above) / 2, (below + above) / 2])

    @cached_property
    def _table(self) -> np.ndarray:
        """J_m(k r s) for all m that matter, on a Chebyshev grid of 0 < s < 1 and 0 < r < radius, from their ratios."""
        size = self.wavenumber * self.radius
        x = size * np.outer(1 + self._nodes, 1 + self._nodes) / 4
        ratios = np.ones((int(abs(size) + 11 * abs(size) ** (1 / 3)) + 20, *x.shape), x.dtype)
        ratios[-1] = 0
        for m in range(len(ratios) - 2, 0, -1):
            ratios[m] = x / (2 * m - x * ratios[m + 1])
        values = np.cumprod(ratios, axis=0)
        return values / (2 * values[::2].sum(axis=0) - 1)  # as J_0 + 2 J_2 + 2 J_4 + ... = 1

    def _interpolation(self, places: np.ndarray) -> np.ndarray:
        """The matrix (place, node) that interpolates from the grid to places between 0 and 1."""
        if (key := places.tobytes()) not in self._interpolations:
            self._interpolations[key] = _chebyshev(2 * places.ravel() - 1, len(self._nodes)) @ self._transform
        return self._interpolations[key]

    @cached_property
    def _transform(self) -> np.ndarray:
        count = len(self._nodes)
        return (_chebyshev(self._nodes, count) * np.minimum(np.arange(count) + 1, 2) / count).T


def polar_angles(directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct polar angles of unit vectors (direction, axis), and the place of each direction among them."""
    angles = np.arctan2(np.hypot(*directions.T[:2]), directions[:, 2])
    _, firsts, places = np.unique(angles.round(12), return_index=True, return_inverse=True)
    return angles[firsts], places


def parities(m: int, vectors: np.ndarray) -> np.ndarray:
    """cos m phi and sin m phi, as (vector, parity), for the azimuths phi of vectors (vector, axis)."""
    turns = m * np.arctan2(vectors[:, 1], vectors[:, 0])
    return np.column_stack([np.cos(turns), np.sin(turns)])


def _chebyshev(x: np.ndarray, count: int) -> np.ndarray:
    return np.cos(np.outer(np.arccos(x.clip(-1, 1)), np.arange(count)))


def _degree(size: float) -> int:
    """Of a polynomial that gives exp(i size x) on [-1, 1] to about 1e-8."""
    return int(size + 5 * size ** (1 / 3)) + 7
