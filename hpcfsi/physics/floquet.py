"""Fields that repeat but for a phase, f(x + L) = exp(i k.L) f(x), for the shifts L of a lattice in a plane."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np


@dataclass(frozen=True, eq=False)
class Lattice:
    shifts: np.ndarray  # (shift, axis), one fewer than there are axes

    @property
    def area(self) -> float:
        """Of one cell's face."""
        return float(np.sqrt(np.linalg.det(self.shifts @ self.shifts.T)))

    @property
    def width(self) -> float:
        return float(np.linalg.norm(self.shifts, axis=1).max())

    def along(self, vectors: np.ndarray) -> np.ndarray:
        """The parts of vectors (..., axis) that lie in its plane."""
        return vectors @ np.linalg.pinv(self.shifts) @ self.shifts

    def reciprocal(self, longest: float) -> np.ndarray:
        """The vectors G (order, axis) for which exp(i G.x) repeats, from the shortest."""
        counts = (longest * np.linalg.norm(self.shifts, axis=1) / (2 * np.pi)).astype(int)
        orders = np.array(list(product(*(range(-count, count + 1) for count in counts))))
        vectors = 2 * np.pi * orders @ np.linalg.pinv(self.shifts).T
        lengths = np.round(np.linalg.norm(vectors, axis=1) * self.width, 6)
        ascending = np.argsort(lengths, kind="stable")
        return vectors[ascending[lengths[ascending] <= longest * self.width]]


@dataclass(frozen=True, eq=False)
class FloquetModes:
    """The plane waves exp(i (k_t + G).x) on a face, where k_t is the part of the incident wave vector along it."""

    lattice: Lattice
    wave: np.ndarray
    longest: float  # of the G

    @cached_property
    def _vectors(self) -> np.ndarray:
        return self.lattice.along(self.wave) + self.lattice.reciprocal(self.longest)

    @property
    def transverse(self) -> np.ndarray:
        """k^2 - q_m^2, where q_m is the wavenumber along the normal."""
        return (self._vectors**2).sum(axis=1)

    def at(self, x: np.ndarray) -> np.ndarray:
        """phi_m (..., mode) at places x (axis, ...)."""
        return np.exp(1j * np.moveaxis(x, 0, -1) @ self._vectors.T) / np.sqrt(self.lattice.area)

    def duals(self, x: np.ndarray) -> np.ndarray:
        """The functions whose products with a field integrate to its amplitudes: without loss, the conjugates."""
        return self.at(-x)


class DiffuseField:
    """Means with the weight sin 2 theta, by the trapezoidal rule over the angles from the normal of some directions."""

    def __init__(self, lattice: Lattice, directions: np.ndarray) -> None:
        angles = np.arcsin(np.linalg.norm(lattice.along(directions), axis=1)).round(9)
        self.angles, self._places, self._counts = np.unique(angles, return_inverse=True, return_counts=True)
        self.is_spanned = len(self.angles) >= 3

    def mean(self, values: np.ndarray, bars: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of values by direction; and its bar, which adds the error of the rule to theirs."""
        values, bars = (np.bincount(self._places, own) / self._counts for own in (values, bars))
        density, steps = np.sin(2 * self.angles), np.diff(self.angles)
        widths = (np.append(steps, 0) + np.append(0, steps)) / 2
        weights = density * widths / (density @ widths)
        mean = values @ weights
        # A smooth integrand errs by a twelfth of these second differences. A peak that is hardly seen errs by more.
        bends = np.diff(np.diff((values - mean) * density) / steps) * widths[1:-1] ** 2
        return mean, bars @ weights + np.abs(bends).sum() / 2 / (density @ widths)
