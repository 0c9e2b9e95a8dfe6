"""Porous materials with a rigid frame, as equivalent fluids. The time factor is exp(-i omega t)."""

from cmath import sqrt
from math import pi

from hpcfsi.case.materials import Fluid

VISCOSITY = 1.81e-5  # of air, in Pa s
PRANDTL_NUMBER = 0.71
HEAT_CAPACITY_RATIO = 1.4
MEASURED_RANGE = 0.01, 1.0  # of f / sigma, to which the laws of Delany and Bazley and of Miki were fitted


def equivalent_fluid(table: Fluid, frequency: float) -> tuple[complex, complex]:
    """The density and the bulk modulus, from a table that has been taken at this frequency."""
    rho, bulk_modulus = table.constants
    assert table.flow_resistivity
    if table.porous == "jca":
        return _johnson_champoux_allard(table, 2 * pi * frequency)
    ratio = frequency / table.flow_resistivity
    impedance, wavenumber = _miki(ratio) if table.porous == "miki" else _delany_bazley(rho.real * ratio)
    return rho * impedance * wavenumber, bulk_modulus * impedance / wavenumber


def _delany_bazley(x: float) -> tuple[complex, complex]:
    """Z and k relative to those of air, at x = rho f / sigma."""
    return 1 + 0.0571 * x**-0.754 + 0.087j * x**-0.732, 1 + 0.0978 * x**-0.700 + 0.189j * x**-0.595


def _miki(y: float) -> tuple[complex, complex]:
    """Z and k relative to those of air, at y = f / sigma."""
    return 1 + (0.070 + 0.107j) * y**-0.632, 1 + (0.109 + 0.160j) * y**-0.618


def _johnson_champoux_allard(table: Fluid, omega: float) -> tuple[complex, complex]:
    rho, bulk_modulus = table.constants
    sigma, phi, alpha, gamma = table.flow_resistivity, table.porosity, table.tortuosity, HEAT_CAPACITY_RATIO
    assert sigma and phi and alpha and table.viscous_length and table.thermal_length
    viscous = sqrt(1 - 4j * alpha**2 * VISCOSITY * rho * omega / (sigma * table.viscous_length * phi) ** 2)
    # The frequency, over that at which heat crosses a pore in one period.
    thermal = rho * omega * PRANDTL_NUMBER * table.thermal_length**2 / (8 * VISCOSITY)
    relaxation = 1 + 1j / thermal * sqrt(1 - 1j * thermal / 2)
    return alpha * rho / phi + 1j * sigma / omega * viscous, bulk_modulus / phi / (gamma - (gamma - 1) / relaxation)
