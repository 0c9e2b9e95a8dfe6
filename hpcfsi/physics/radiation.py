"""Sound that leaves for good: the Dirichlet-to-Neumann map of a circle or sphere, and rules for the far field."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import special

from hpcfsi.kernels import library
from hpcfsi.physics.mirrors import Mirror
from hpcfsi.physics.sources import along_axes

# How many harmonics may be added to k R when the body comes very close to the boundary.
MOST_EVANESCENT = {2: 200, 3: 20}


@dataclass(frozen=True, eq=False)
class Sphere:
    """The outer boundary, in 2D or 3D; or the part of it before some perpendicular mirrors through its centre."""

    centre: np.ndarray
    radius: float
    reach: float  # how far from the centre there is anything but the outer fluid
    mirrors: tuple[Mirror, ...] = ()
    is_revolved: bool = False  # whether the orders are solved one by one, so that more degrees cost as little as in 2D

    @property
    def frame(self) -> np.ndarray:
        """The axes of the harmonics, as rows. They begin with the normals of the mirrors."""
        normals = np.reshape([mirror.normal for mirror in self.mirrors], (-1, len(self.centre)))
        return (
            np.linalg.qr(np.vstack([normals, np.eye(len(self.centre))]).T)[0].T
            if self.mirrors
            else np.eye(len(normals.T))
        )

    def highest_harmonic(self, wavenumber: complex, negligible: float) -> int:
        """The first harmonic that falls by the factor `negligible` on its way from the body to the boundary.

        It is beyond k R in any case, so that no wave that can travel is left out.
        """
        dimension = len(self.centre)
        most = MOST_EVANESCENT[dimension - self.is_revolved]
        count = int(abs(wavenumber) * self.radius) + most
        outer, inner = (_hankel_ratios(dimension, wavenumber * r, count) for r in (self.radius, self.reach))
        decay = np.cumsum(np.log(np.abs(outer / inner)))
        return int(np.clip(1 + np.count_nonzero(decay > np.log(negligible)), count - most + 1, count))


class DirichletToNeumann:
    """The exact condition up to some harmonic: dp/dr = local p + sum of excess_n (Y_n, p) Y_n.

    It keeps the harmonics that have the parities of the sphere's mirrors.
    """

    def __init__(self, sphere: Sphere, wavenumber: complex, highest: int) -> None:
        self.sphere, self.highest = sphere, highest
        self.waviness = max(abs(wavenumber), highest / sphere.radius)  # of the harmonics along the boundary, in rad/m
        dimension, degrees = len(sphere.centre), np.arange(highest + 2)
        ratios = _hankel_ratios(dimension, wavenumber * sphere.radius, highest + 2)
        copies = np.minimum(degrees + 1, 2) if dimension == 2 else 2 * degrees + 1
        symbols = degrees / sphere.radius - wavenumber * ratios
        # The harmonics left out get the condition of the first of them. Beyond k R that is all but real, and taking
        # it so keeps the whole sparse matrix real.
        self.local = symbols[-1].real if highest >= abs(wavenumber) * sphere.radius else 1j * wavenumber
        self._by_degree = symbols[:-1] - self.local
        wanted = np.array([mirror.parity for mirror in sphere.mirrors])[:, None]
        self._kept = (_parities(dimension, highest)[: len(wanted)] == wanted).all(axis=0)
        self.excess = np.repeat(self._by_degree, copies[:-1])[self._kept]

    def at(self, x: np.ndarray) -> np.ndarray:
        """The real harmonics Y_n (..., harmonic), orthonormal on the boundary, in the directions of x (axis, ...)."""
        sphere = self.sphere
        if not sphere.mirrors:
            return self._on_whole_sphere(x - along_axes(sphere.centre, x))
        turned = np.tensordot(sphere.frame, x - along_axes(sphere.centre, x), 1)
        return self._on_whole_sphere(turned)[..., self._kept] * 2 ** (len(sphere.mirrors) / 2)

    def of_order(self, m: int, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The harmonics (degree, ...) of one order about the z axis at places (r, z), and their excesses.

        They are the associated Legendre functions, orthonormal with the weight r on the boundary's half-section.
        """
        sphere, degrees = self.sphere, np.arange(m, self.highest + 1)
        offset = np.array([x[0], x[1] - sphere.centre[2]])
        sine, cosine = offset / np.hypot(*offset)
        rows = [np.zeros_like(sine), sine**m * np.sqrt(np.prod(1 + 0.5 / np.arange(1, m + 1)) / 2)]
        steps = np.sqrt((degrees**2 - m**2) / np.abs(4 * degrees**2 - 1))
        for before, step in pairwise(steps):
            rows.append((cosine * rows[-1] - before * rows[-2]) / step)
        parities = [(-1) ** (degrees - m) == mirror.parity for mirror in sphere.mirrors]
        kept = np.flatnonzero(np.all([degrees >= 0, *parities], axis=0))
        return np.array(rows)[kept + 1] * (2 ** (len(sphere.mirrors) / 2) / sphere.radius), self._by_degree[
            degrees[kept]
        ]

    def _on_whole_sphere(self, offset: np.ndarray) -> np.ndarray:
        if len(offset) == 3:
            table = np.empty((*offset.shape[1:], (self.highest + 1) ** 2))
            arguments = np.ascontiguousarray(offset, float), table, np.empty((2, table.shape[-1]))
            library("waves").spherical_harmonics(offset[0].size, self.highest, self.sphere.radius, *arguments)
            return table
        turns = np.arange(1, self.highest + 1) * np.arctan2(offset[1], offset[0])[..., None]
        circular = np.ones((*offset.shape[1:], 2 * self.highest + 1)) / np.sqrt(2 * np.pi)
        circular[..., 1::2], circular[..., 2::2] = np.cos(turns) / np.sqrt(np.pi), np.sin(turns) / np.sqrt(np.pi)
        return circular / np.sqrt(self.sphere.radius)


def all_directions(dimension: int, bandwidth: float) -> tuple[np.ndarray, np.ndarray]:
    """Directions (direction, axis) and weights that integrate |F|^2, for sources within `bandwidth` radians."""
    degree = int(np.ceil(bandwidth + 1.8 * bandwidth ** (1 / 3))) + 3
    azimuths = np.pi * np.arange(2 * degree + 2) / (degree + 1)
    circle = np.column_stack([np.cos(azimuths), np.sin(azimuths)])
    if dimension == 2:
        return circle, np.full(len(circle), np.pi / (degree + 1))
    heights, weights = np.polynomial.legendre.leggauss(degree + 1)
    rings = np.sqrt(1 - heights**2)[:, None, None] * circle
    directions = np.concatenate([rings, np.broadcast_to(heights[:, None, None], (*rings.shape[:2], 1))], axis=2)
    return directions.reshape(-1, 3), np.repeat(weights * np.pi / (degree + 1), len(circle))


def _parities(dimension: int, highest: int) -> np.ndarray:
    """The sign (axis, harmonic) that each harmonic takes when an axis is reversed."""
    places = np.arange(2 * highest + 1)
    orders, in_y = (places + 1) // 2, np.where((places % 2 == 0) & (places > 0), -1, 1)
    circular = np.array([(-1) ** orders * in_y, in_y])
    if dimension == 2:
        return circular
    return np.hstack([np.vstack([circular, (-1) ** np.abs(n - orders)])[:, : 2 * n + 1] for n in range(highest + 1)])


def _hankel_ratios(dimension: int, z: complex, count: int) -> np.ndarray:
    """H_(n+1)(z) / H_n(z) for n < count, spherical in 3D, by a recurrence that cannot overflow."""
    shift = dimension / 2 - 1
    ratios = [special.hankel1e(shift + 1, z) / special.hankel1e(shift, z)]
    for n in range(1, count):
        ratios.append(2 * (n + shift) / z - 1 / ratios[-1])
    return np.array(ratios)
