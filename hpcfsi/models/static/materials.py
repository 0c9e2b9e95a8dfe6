"""Stress-strain laws. Strains and stresses are (axis, axis, point, cell); in 2D the strain is plane."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hpcfsi.errors import InputError
from hpcfsi.fem.tensors import identity, squared, trace, transpose

Modulus = float | np.ndarray


def symmetric(gradient: np.ndarray) -> np.ndarray:
    return (gradient + transpose(gradient)) / 2


class Law(ABC):
    """sigma = lambda tr(eps) I + 2 mu eps, where lambda and mu may depend on the strain."""

    @abstractmethod
    def moduli(self, strain: np.ndarray) -> tuple[Modulus, Modulus]:
        """(lambda, mu)."""

    def dyad(self, strain: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
        """(c, e), if the tangent has a further term c e (e : .) because the moduli vary."""
        return None

    def stress(self, strain: np.ndarray) -> np.ndarray:
        return _isotropic(*self.moduli(strain), strain)

    def stress_change(self, strain: np.ndarray, change: np.ndarray) -> np.ndarray:
        """The tangent at `strain`, applied to a change of strain."""
        result = _isotropic(*self.moduli(strain), change)
        if dyad := self.dyad(strain):
            factor, direction = dyad
            result = result + factor * (direction * change).sum(axis=(0, 1)) * direction
        return result

    def divergence(self, strain: np.ndarray, hessian: np.ndarray) -> np.ndarray:
        """div sigma(u), from the strain and the second derivatives of u."""
        changes = (self.stress_change(strain, symmetric(hessian[:, :, axis])) for axis in range(len(strain)))
        return np.sum([change[:, axis] for axis, change in enumerate(changes)], axis=0)


def _isotropic(lame_lambda: Modulus, shear_modulus: Modulus, strain: np.ndarray) -> np.ndarray:
    return lame_lambda * trace(strain) * identity(len(strain)) + 2 * shear_modulus * strain


@dataclass(frozen=True)
class Hooke(Law):
    lame_lambda: float
    shear_modulus: float

    def moduli(self, strain: np.ndarray) -> tuple[Modulus, Modulus]:
        return self.lame_lambda, self.shear_modulus


@dataclass(frozen=True)
class HenckyMises(Law):
    """sigma = kappa tr(eps) I + 2 mu(t) e, with the deviator e = eps - tr(eps) I / n and t = e : e."""

    bulk_modulus: float
    shear_modulus: Callable[[np.ndarray], np.ndarray]
    n: int = 3  # also in plane strain, where e has an entry across the plane; 2 gives a law of the plane alone

    def _intensity(self, strain: np.ndarray) -> np.ndarray:
        across = (self.n - len(strain)) * (trace(strain) / self.n) ** 2
        return squared(self._deviator(strain)) + across

    def _deviator(self, strain: np.ndarray) -> np.ndarray:
        return strain - trace(strain) * identity(len(strain)) / self.n

    def moduli(self, strain: np.ndarray) -> tuple[Modulus, Modulus]:
        t = self._intensity(strain)
        with np.errstate(all="ignore"):
            mu = self.shear_modulus(t) + np.zeros_like(t)
        if not (valid := np.isfinite(mu) & (mu > 0)).all():
            raise InputError(
                f"The shear_law gives {mu[~valid][0]:.4g} at t = {t[~valid][0]:.4g}. It must be positive at every t."
            )
        return self.bulk_modulus - 2 * mu / self.n, mu

    def dyad(self, strain: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        # A relative step suits any scale of strain. At t = 0 the slope does not matter, as e = 0.
        t = np.maximum(self._intensity(strain), 1e-100)
        with np.errstate(all="ignore"):
            slope = (self.shear_modulus(t * (1 + 1e-5)) - self.shear_modulus(t * (1 - 1e-5))) / (2e-5 * t)
        return 4 * slope, self._deviator(strain)
