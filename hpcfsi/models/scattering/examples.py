"""The three exact solutions of Dominguez, Gatica and Meddahi. Densities and Lame constants are all 1."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from hpcfsi.models.corner import corner_singularity
from hpcfsi.physics.sources import PointSource, hankel

ValueAndGradient = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True)
class Exact:
    """A solution to measure errors against."""

    displacement: ValueAndGradient
    pressure: ValueAndGradient
    force: Callable[[np.ndarray], np.ndarray] | None = None


@dataclass(frozen=True)
class Example:
    omega: float
    wavenumber: float
    solution: Exact


def _bessel_k(z: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """K0, K1 and K2 on the positive imaginary axis."""
    k0, k1 = -0.5j * np.pi * hankel(0, z.imag).conj(), -0.5 * np.pi * hankel(1, z.imag).conj()
    return k0, k1, k0 + 2 * k1 / z


def point_load(omega: float, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """u = (psi e_1 - chi d_1 d) / (2 pi), where d is the unit vector from (1, 0), and its gradient."""
    offset = np.array([x[0] - 1, x[1]])
    r = np.hypot(*offset)
    d, z = offset / r, 1j * omega * r
    (k0, k1, k2), (_, slow1, slow2) = _bessel_k(z), _bessel_k(z / np.sqrt(3))
    psi, chi = k0 + (k1 - slow1 / np.sqrt(3)) / z, k2 - slow2 / 3
    psi_r, chi_r = (-z * k1 - chi) / r, (z * (slow1 / np.sqrt(27) - k1) - 2 * chi) / r
    u = -chi * d[0] * d
    u[0] += psi
    gradient = (2 * chi / r - chi_r) * d[0] * d[:, None] * d
    gradient[0] += psi_r * d
    gradient[:, 0] -= chi / r * d
    gradient[[0, 1], [0, 1]] -= chi / r * d[0]
    return u / (2 * np.pi), gradient / (2 * np.pi)


def _corner_displacement(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    value, gradient, _ = corner_singularity(x)
    return (1 + 1j) * np.array([value, value]), (1 + 1j) * np.array([gradient, gradient])


def _corner_force(omega: float, x: np.ndarray) -> np.ndarray:
    """f = -laplace u - 2 grad div u - omega^2 u."""
    value, _, hessian = corner_singularity(x)
    return -(1 + 1j) * (hessian[0, 0] + hessian[1, 1] + 2 * hessian.sum(axis=1) + omega**2 * value)


EXAMPLES = {
    "example1": Example(5.0, 5.0, Exact(partial(point_load, 5.0), PointSource(1, 5.0, (0, 0)))),
    "example2": Example(7.0, 10.0, Exact(partial(point_load, 7.0), PointSource(1, 10.0, (0, 0)))),
    "example3": Example(
        10.0, 1.0, Exact(_corner_displacement, PointSource(1, 1.0, (-0.15, 0)), partial(_corner_force, 10.0))
    ),
}
