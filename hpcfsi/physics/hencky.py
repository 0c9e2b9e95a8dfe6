"""A nonlinear elastic solid at rest. It answers as `Hooke` does; in 2D the strain is plane."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hpcfsi.errors import InputError
from hpcfsi.fem.tensors import identity, squared, trace
from hpcfsi.physics.elasticity import Hooke, isotropic, symmetric


@dataclass(frozen=True)
class HenckyMises:
    """sigma = kappa tr(eps) I + 2 mu(t) e, with the deviator e = eps - tr(eps) I / n and t = e : e."""

    bulk_modulus: float
    shear_law: Callable[[np.ndarray], np.ndarray]
    n: int = 3  # also in plane strain, where e has an entry across the plane; 2 gives a law of the plane alone
    density: float = 0.0
    varies = False  # from place to place

    def at_rest(self, dimension: int) -> Hooke:
        lame_lambda, mu = self.moduli(np.zeros((dimension, dimension, 1, 1)))
        return isotropic(lame_lambda.item(), mu.item(), dimension, self.density)

    def moduli(self, strain: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(lambda, mu) under this strain."""
        t = self._intensity(strain)
        with np.errstate(all="ignore"):
            mu = self.shear_law(t) + np.zeros_like(t)
        if not (valid := np.isfinite(mu) & (mu > 0)).all():
            raise InputError(
                f"The shear_law gives {mu[~valid][0]:.4g} at t = {t[~valid][0]:.4g}. It must be positive at every t."
            )
        return self.bulk_modulus - 2 * mu / self.n, mu

    def stress(self, strain: np.ndarray, x: np.ndarray | None = None) -> np.ndarray:
        strain = symmetric(strain)
        return _isotropic(*self.moduli(strain), strain)

    def stress_in_space(self, strain: np.ndarray, x: np.ndarray | None = None) -> np.ndarray:
        strain = symmetric(strain)
        return _isotropic(*self.moduli(strain), np.pad(strain, [(0, 3 - len(strain))] * 2 + [(0, 0)] * 2))

    def tangent(self, strain: np.ndarray) -> np.ndarray:
        """d sigma / d eps, as (i, j, k, l, point, cell)."""
        lame_lambda, mu = self.moduli(strain)
        delta, e = identity(len(strain)), self._deviator(strain)
        same = delta[:, None, :, None] * delta[None, :, None, :]
        secant = lame_lambda * delta[:, :, None, None] * delta + mu * (same + same.swapaxes(2, 3))
        return secant + (4 * self._slope(strain) * e)[:, :, None, None] * e

    def stress_change(self, strain: np.ndarray, change: np.ndarray) -> np.ndarray:
        """The tangent at `strain`, applied to a change of strain."""
        e = self._deviator(strain)
        return _isotropic(*self.moduli(strain), change) + 4 * self._slope(strain) * (e * change).sum(axis=(0, 1)) * e

    def divergence(self, gradient: np.ndarray, hessian: np.ndarray, x: np.ndarray | None = None) -> np.ndarray:
        """div sigma(u), from the first and second derivatives of u."""
        strain = symmetric(gradient)
        changes = (self.stress_change(strain, symmetric(hessian[:, :, axis])) for axis in range(len(strain)))
        return np.sum([change[:, axis] for axis, change in enumerate(changes)], axis=0)

    def _deviator(self, strain: np.ndarray) -> np.ndarray:
        return strain - trace(strain) * identity(len(strain)) / self.n

    def _intensity(self, strain: np.ndarray) -> np.ndarray:
        across = (self.n - len(strain)) * (trace(strain) / self.n) ** 2
        return squared(self._deviator(strain)) + across

    def _slope(self, strain: np.ndarray) -> np.ndarray:
        """d mu / dt. A relative step suits any scale of strain; at t = 0 the slope does not matter, as e = 0."""
        t = np.maximum(self._intensity(strain), 1e-100)
        with np.errstate(all="ignore"):
            return (self.shear_law(t * (1 + 1e-5)) - self.shear_law(t * (1 - 1e-5))) / (2e-5 * t)


def _isotropic(lame_lambda: np.ndarray, shear_modulus: np.ndarray, strain: np.ndarray) -> np.ndarray:
    return lame_lambda * trace(strain) * identity(len(strain)) + 2 * shear_modulus * strain
