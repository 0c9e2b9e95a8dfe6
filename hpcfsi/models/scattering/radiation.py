"""The exact radiation condition on a circle or sphere, harmonic by harmonic."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from hpcfsi.fem.mapping import FacetPoints
from hpcfsi.models.scattering.waves import along_axes
from partition.communication import Communicator, sum_everywhere

# How many harmonics may be added to k R when the body comes very close to the boundary.
MOST_EVANESCENT = {2: 200, 3: 20}


@dataclass(frozen=True, eq=False)
class Sphere:
    """The outer boundary, in 2D or 3D."""

    centre: np.ndarray
    radius: float
    reach: float  # how far from the centre there is anything but the outer fluid

    def highest_harmonic(self, wavenumber: complex, negligible: float) -> int:
        """The first harmonic that falls by the factor `negligible` on its way from the body to the boundary.

        It is beyond k R in any case, so that no wave that can travel is left out.
        """
        dimension = len(self.centre)
        count = int(abs(wavenumber) * self.radius) + MOST_EVANESCENT[dimension]
        outer, inner = (_hankel_ratios(dimension, wavenumber * r, count) for r in (self.radius, self.reach))
        decay = np.cumsum(np.log(np.abs(outer / inner)))
        return int(
            np.clip(1 + np.count_nonzero(decay > np.log(negligible)), count - MOST_EVANESCENT[dimension] + 1, count)
        )


class Harmonics:
    """The exact condition up to some harmonic: dp/dr = local p + sum of excess_n (Y_n, p) Y_n."""

    def __init__(self, sphere: Sphere, wavenumber: complex, highest: int) -> None:
        self.sphere, self.highest = sphere, highest
        dimension, degrees = len(sphere.centre), np.arange(highest + 2)
        ratios = _hankel_ratios(dimension, wavenumber * sphere.radius, highest + 2)
        copies = np.minimum(degrees + 1, 2) if dimension == 2 else 2 * degrees + 1
        symbols = degrees / sphere.radius - wavenumber * ratios
        # The harmonics left out get the condition of the first of them. Beyond k R that is all but real, and taking
        # it so keeps the whole sparse matrix real.
        self.local = symbols[-1].real if highest >= abs(wavenumber) * sphere.radius else 1j * wavenumber
        self.excess = np.repeat(symbols[:-1] - self.local, copies[:-1])

    def at(self, x: np.ndarray) -> np.ndarray:
        """The real harmonics Y_n (..., harmonic), orthonormal on the boundary, in the directions of x (axis, ...)."""
        offset = x - along_axes(self.sphere.centre, x)
        turns = np.arange(1, self.highest + 1) * np.arctan2(offset[1], offset[0])[..., None]
        circular = np.ones((*x.shape[1:], 2 * self.highest + 1)) / np.sqrt(2 * np.pi)
        circular[..., 1::2], circular[..., 2::2] = np.cos(turns) / np.sqrt(np.pi), np.sin(turns) / np.sqrt(np.pi)
        if len(x) == 2:
            return circular / np.sqrt(self.sphere.radius)
        rows = _legendre(offset[2] / np.linalg.norm(offset, axis=0), self.highest)
        spherical = [np.repeat(row, 2, axis=-1)[..., 1:] * circular[..., : 2 * n + 1] for n, row in enumerate(rows)]
        return np.concatenate(spherical, axis=-1) / self.sphere.radius

    def apply(self, comm: Communicator, points: FacetPoints, table: np.ndarray, pressure: np.ndarray) -> np.ndarray:
        """The added term for a pressure at points of the whole boundary, where `table` is `at(x)`. Collective."""
        weighted = pressure * points.weights
        amplitudes = sum_everywhere(comm, np.tensordot(weighted.real, table) + 1j * np.tensordot(weighted.imag, table))
        return table @ (self.excess * amplitudes).real + 1j * (table @ (self.excess * amplitudes).imag)


def _hankel_ratios(dimension: int, z: complex, count: int) -> np.ndarray:
    """H_(n+1)(z) / H_n(z) for n < count, spherical in 3D, by a recurrence that cannot overflow."""
    shift = dimension / 2 - 1
    ratios = [special.hankel1e(shift + 1, z) / special.hankel1e(shift, z)]
    for n in range(1, count):
        ratios.append(2 * (n + shift) / z - 1 / ratios[-1])
    return np.array(ratios)


def _legendre(cosine: np.ndarray, highest: int) -> list[np.ndarray]:
    """For each degree n, the associated Legendre functions (..., m <= n), with unit norm on [-1, 1]."""
    cosine = cosine[..., None]
    sine = np.sqrt(np.maximum(1 - cosine**2, 0))
    rows = [np.full(cosine.shape, np.sqrt(0.5))]
    for n in range(1, highest + 1):
        m = np.arange(n)
        lower = cosine * rows[-1]
        if n > 1:
            lower[..., :-1] -= np.sqrt(((n - 1) ** 2 - m[:-1] ** 2) / (4 * (n - 1) ** 2 - 1)) * rows[-2]
        sectoral = np.sqrt(1 + 0.5 / n) * sine * rows[-1][..., -1:]
        rows.append(np.concatenate([np.sqrt((4 * n**2 - 1) / (n**2 - m**2)) * lower, sectoral], axis=-1))
    return rows
