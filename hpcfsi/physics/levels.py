"""Decibels. Amplitudes are peak values, and levels are those of root mean squares."""

import numpy as np

UNDER_WATER = 1e-6  # the usual reference pressures, in Pa
IN_AIR = 20e-6
REFERENCE_POWER = 1e-12  # W


def decibels(ratio: np.ndarray) -> np.ndarray:
    """Of a ratio of amplitudes. Silence gives a very low number, not an infinite one."""
    return 20 * np.log10(np.maximum(np.abs(ratio), 1e-300))


def sound_pressure_level(pressure: np.ndarray, reference: float) -> np.ndarray:
    return decibels(np.maximum(np.abs(pressure) / (np.sqrt(2) * reference), 1e-20))


def sound_power_level(power: np.ndarray) -> np.ndarray:
    return decibels(power / REFERENCE_POWER) / 2
