"""Incident fields. Each gives its pressure and the gradient of that at places x (axis, ...)."""

from dataclasses import dataclass

import numpy as np
from scipy import special


def hankel(order: int, z: np.ndarray) -> np.ndarray:
    """H of the first kind, of order 0 or 1. Real arguments take a much faster way."""
    if np.iscomplexobj(z):
        return special.hankel1(order, z)
    return special.j1(z) + 1j * special.y1(z) if order else special.j0(z) + 1j * special.y0(z)


def monopole(wavenumber: complex, offset: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """H0(k r) in 2D and exp(i k r) / r in 3D, with its gradient, at `offset` from the source."""
    r = np.sqrt((offset**2).sum(axis=0))
    if len(offset) == 2:
        return hankel(0, wavenumber * r), -wavenumber * hankel(1, wavenumber * r) / r * offset
    pressure = np.exp(1j * wavenumber * r) / r
    return pressure, (1j * wavenumber - 1 / r) * pressure / r * offset


def along_axes(vector: tuple[float, ...] | np.ndarray, x: np.ndarray) -> np.ndarray:
    """A vector, shaped to be combined with x."""
    return np.reshape(vector, (-1, *(1,) * (x.ndim - 1)))


@dataclass(frozen=True)
class PlaneWave:
    amplitude: complex
    wavenumber: complex
    direction: tuple[float, ...]

    def __call__(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        wave_vector = self.wavenumber * along_axes(self.direction, x)
        pressure = self.amplitude * np.exp(1j * (wave_vector * x).sum(axis=0))
        return pressure, 1j * wave_vector * pressure


@dataclass(frozen=True)
class PointSource:
    amplitude: complex
    wavenumber: complex
    position: tuple[float, ...]

    def __call__(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        offset = x - along_axes(self.position, x)
        # A vertex or a probe may lie on the source itself. It then gets a large value, not an infinite one.
        offset[0] += 1e-9 / abs(self.wavenumber) * ~offset.any(axis=0)
        pressure, gradient = monopole(self.wavenumber, offset)
        return self.amplitude * pressure, self.amplitude * gradient


def silence(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.zeros(x.shape[1:], complex), np.zeros(x.shape, complex)
