"""Incident fields. Each gives its pressure and the gradient of that at places x (axis, ...)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from hpcfsi.kernels import library
from hpcfsi.physics.mirrors import Mirror, corner, images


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


@dataclass(frozen=True, eq=False)
class Incident:
    """The incident fields of several loads at once: plane waves or a point source, each with its images."""

    wavenumber: complex
    vectors: np.ndarray  # (image, wave, axis): directions of plane waves, or places of point sources
    amplitudes: np.ndarray  # (image, wave)
    is_plane: bool = True
    mixing: np.ndarray | None = None  # (load, wave), unless each wave is a load

    @classmethod
    def silence(cls, dimension: int) -> "Incident":
        return cls(1.0, np.zeros((0, 1, dimension)), np.zeros((0, 1)))

    @classmethod
    def plane_waves(
        cls, amplitude: complex, wavenumber: complex, directions: np.ndarray, mirrors: Sequence[Mirror] = ()
    ) -> "Incident":
        """A exp(i k d.x) for each of the directions (wave, axis), plus s times the same at the mirrored place."""
        mirrors = [mirror for mirror in mirrors if mirror.kind != "symmetry"]
        vectors, signs = images(mirrors, directions, are_places=False)
        origin = corner(mirrors, np.zeros(directions.shape[1]))
        amplitudes = amplitude * signs[:, None] * np.exp(1j * wavenumber * (directions - vectors) @ origin)
        for mirror in mirrors:
            if mirror.kind == "wall" and mirror.parity > 0:
                amplitudes[:, runs_along(mirror, directions)] /= 2  # the wave is its own image
        return cls(wavenumber, vectors, amplitudes)

    @classmethod
    def point_source(
        cls, amplitude: complex, wavenumber: complex, position: np.ndarray, mirrors: Sequence[Mirror] = ()
    ) -> "Incident":
        mirrors = [mirror for mirror in mirrors if mirror.kind != "symmetry"]
        vectors, signs = images(mirrors, position[None], are_places=True)
        return cls(wavenumber, vectors, amplitude * signs[:, None], is_plane=False)

    def __len__(self) -> int:
        return self.vectors.shape[1] if self.mixing is None else len(self.mixing)

    def __getitem__(self, waves: np.ndarray) -> "Incident":
        return replace(self, vectors=self.vectors[:, waves], amplitudes=self.amplitudes[:, waves], mixing=None)

    def of_images(self, chosen: np.ndarray) -> "Incident":
        return replace(self, vectors=self.vectors[chosen], amplitudes=self.amplitudes[chosen])

    def __call__(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The pressure (load, ...) and its gradient (load, axis, ...)."""
        count, places = self.vectors.shape[1], x.reshape(len(x), -1)
        values = np.zeros((count, 1 + len(x), places.shape[1]), complex)
        for vectors, amplitudes in zip(self.vectors, self.amplitudes, strict=True):
            if self.is_plane:
                pressure = amplitudes[:, None] * unit_phasors(self.wavenumber, vectors @ places)
                gradient = 1j * self.wavenumber * vectors[:, :, None] * pressure[:, None]
            else:
                pairs = zip(amplitudes, vectors, strict=True)
                sources = [PointSource(amplitude, self.wavenumber, vector)(places) for amplitude, vector in pairs]
                pressure, gradient = map(np.array, zip(*sources, strict=True))
            values[:, 0] += pressure
            values[:, 1:] += gradient
        if self.mixing is not None:
            values = np.tensordot(self.mixing, values, 1)
        return values[:, 0].reshape(len(self), *x.shape[1:]), values[:, 1:].reshape(len(self), *x.shape)


def runs_along(mirror: Mirror, directions: np.ndarray) -> np.ndarray:
    return np.abs(mirror.height(directions, are_places=False)) < 1e-5


def unit_phasors(wavenumber: complex, lengths: np.ndarray) -> np.ndarray:
    """exp(i k length). A real wavenumber takes a much faster way."""
    if np.imag(wavenumber):
        return np.exp(1j * wavenumber * lengths)
    result = np.empty(lengths.shape, complex)
    flat = np.ascontiguousarray(lengths, float)
    library("waves").phasors(flat.size, np.real(wavenumber), flat, result.reshape(-1).view(float))
    return result
