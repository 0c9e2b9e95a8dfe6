"""The harmonics of any field in space, such as a point source or a formula, from its values round the axis."""

from collections.abc import Callable, Iterable

import numpy as np
from scipy import fft

from hpcfsi.models.scattering.lagrange.revolved.calculus import turn
from hpcfsi.models.scattering.lagrange.revolved.sites import Site
from hpcfsi.models.scattering.setup.frequency import Places
from partition.communication import Communicator

# Gives values (column, component, point, cell): a scalar, a vector, or a scalar and then a vector.
Function = Callable[[Places], np.ndarray]
ROUNDING = 1e-13


class Series:
    """A field's harmonics on a site. Construction is collective.

    It finds as many harmonics as each of `counts` says in turn, until the last quarter of them is negligible.
    """

    def __init__(self, comm: Communicator, function: Function, site: Site, tolerance: float, counts: Iterable[int]):
        for count in counts:
            self._coefficients = _transform(function, site, 2 * count)
            self.sizes = _relative_sizes(comm, self._coefficients)  # of each harmonic, beside the largest
            self.tail = float(self.sizes[-count // 4 :].max())
            if self.tail <= max(tolerance, ROUNDING):
                break
        self.sizes[self.sizes < ROUNDING] = 0

    def harmonic(self, m: int) -> np.ndarray:
        """(parity, column, component, point, cell), with a vector in cylindrical components. Local."""
        if m >= len(self.sizes):
            return np.zeros((2, *self._coefficients.shape[1:]), complex)
        forward, backward = self._coefficients[m], self._coefficients[-m]
        both = np.array([(forward + backward) / (1 if m else 2), 1j * (forward - backward)])
        if both.shape[2] >= 3:
            both[:, :, -2] = -both[1, :, -2], both[0, :, -2].copy()
        return both


def _transform(function: Function, site: Site, count: int) -> np.ndarray:
    """The coefficients (m, column, component, point, cell) of exp(i m theta)."""
    # These azimuths miss the axes of the plane, where a formula may jump.
    azimuths = 2 * np.pi * (np.arange(count) + 0.381966) / count
    axes = turn(azimuths[:, None, None])
    points, cells = site.x.shape[1:]

    def turned(r: np.ndarray, z: np.ndarray) -> np.ndarray:
        return (axes[:, 0] * r + axes[:, 2] * z).reshape(3, count * points, cells)

    x = turned(*site.x)
    values = np.array(function(Places(x, x if site.facets is None else turned(*site.normal[::2]))), complex)
    values = values.reshape(*values.shape[:2], count, points, cells)
    if values.shape[1] >= 3:
        along_x, along_y = values[:, -3].copy(), values[:, -2].copy()
        values[:, -3] = axes[0, 0] * along_x + axes[1, 0] * along_y
        values[:, -2] = axes[0, 1] * along_x + axes[1, 1] * along_y
    shift = np.exp(-1j * azimuths[0] * fft.fftfreq(count, 1 / count)) / count
    return np.moveaxis(fft.fft(values, axis=2, overwrite_x=True) * shift[:, None, None], 2, 0)


def _relative_sizes(comm: Communicator, coefficients: np.ndarray) -> np.ndarray:
    """A scalar and a vector have units of their own, so each is measured against itself."""
    largest = np.max(comm.allgather(np.abs(coefficients).max(axis=(1, 3, 4), initial=0)), axis=0)
    m = np.arange(len(largest) // 2)
    largest = np.maximum(largest[m], largest[-m])
    parts = [part.max(axis=1) for part in (largest[:, :-3], largest[:, -3:]) if part.size]
    return np.max([part / (part.max() or 1) for part in parts], axis=0)
