"""Fluids that carry sound: div(grad p / rho) + omega^2 p / K = 0."""

import math
from dataclasses import dataclass

import numpy as np

from hpcfsi.case.materials import Fluid
from hpcfsi.physics.elasticity import damped
from hpcfsi.physics.porous import equivalent_fluid

DECIBELS_PER_NEPER = 20 / math.log(10)


@dataclass(frozen=True)
class AcousticFluid:
    """A fluid at one frequency. Either constant may be complex: it absorbs when Im rho >= 0 and Im K <= 0."""

    omega: float
    density: complex
    bulk_modulus: complex

    @property
    def sound_speed(self) -> complex:
        # The roots are taken apart so that the wave decays, whatever the two phases add up to.
        return self.bulk_modulus**0.5 / self.density**0.5

    @property
    def wavenumber(self) -> complex:
        return self.omega / self.sound_speed

    @property
    def impedance(self) -> complex:
        """rho c."""
        return self.density * self.sound_speed

    @property
    def is_damped(self) -> bool:
        return np.iscomplexobj(self.density * self.bulk_modulus)

    @property
    def slowest_speed(self) -> float:
        """omega / |k|, which sets the size of cells."""
        return abs(self.sound_speed)

    @property
    def loss_factor(self) -> float:
        """2 Im k / |k|: a wave falls by the factor e in 2 / `loss_factor` radians."""
        return float(-2 * np.imag(self.sound_speed) / abs(self.sound_speed)) + 0.0

    def velocity(self, gradient: np.ndarray) -> np.ndarray:
        """From the gradient of the pressure."""
        return gradient / (1j * self.omega * self.density)

    def dissipation(self, pressure_squared: np.ndarray, gradient_squared: np.ndarray) -> np.ndarray:
        """The power lost in a unit of volume, (omega / 2) (Im rho |v|^2 + Im(1 / K) |p|^2), from |p|^2, |grad p|^2."""
        velocity_squared = gradient_squared / abs(self.omega * self.density) ** 2
        viscous = np.imag(self.density) * velocity_squared
        return self.omega / 2 * (viscous + np.imag(1 / self.bulk_modulus) * pressure_squared)


def fluid_at(table: Fluid, frequency: float) -> AcousticFluid:
    """The material of a table [[fluid]]."""
    table, omega = table.at(frequency), 2 * np.pi * frequency
    density, bulk_modulus = table.constants
    if table.porous:
        return AcousticFluid(omega, *equivalent_fluid(table, frequency))
    fluid = AcousticFluid(omega, density, bulk_modulus * damped(table.loss_factor))
    if table.attenuation:
        wavenumber = fluid.wavenumber + 1j * table.attenuation / DECIBELS_PER_NEPER
        return AcousticFluid(omega, density, density * (omega / wavenumber) ** 2)
    return fluid
