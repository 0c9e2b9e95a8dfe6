"""The rows of far_field.csv and power.csv. What takes an `Exterior` is collective."""

from typing import Any

import numpy as np

from hpcfsi.columns import Columns
from hpcfsi.models.scattering.exterior import Exterior
from hpcfsi.models.scattering.tone import Load
from hpcfsi.models.scattering.waves import PlaneWave


def far_field_rows(exterior: Exterior) -> Columns:
    setting = exterior.spaces.setting
    directions = directions_of(setting.case.output.angles, setting.dimension)
    return far_field_table(exterior.answer.load, exterior.far_field(directions)) if len(directions) else Columns()


def directions_of(angles: np.ndarray, dimension: int) -> np.ndarray:
    """Unit vectors (direction, axis), from azimuths and elevations in degrees."""
    azimuth, elevation = np.radians(angles.T)
    directions = np.array([np.cos(azimuth) * np.cos(elevation), np.sin(azimuth) * np.cos(elevation), np.sin(elevation)])
    return directions[:dimension].T


def far_field_table(load: Load, amplitudes: np.ndarray) -> Columns:
    setting = load.tone.setting
    angles, strengths = setting.case.output.angles, _decibels(amplitudes / (getattr(load.source, "amplitude", 1) or 1))
    places = dict(zip(("angle", "elevation")[: setting.dimension - 1], angles.T, strict=False))
    return Columns(load.labels | places | {"amplitude": amplitudes + 0j, "target_strength": strengths})


def power_row(exterior: Exterior) -> dict[str, Any]:
    load = exterior.answer.load
    back = way_back(load)
    return power_figures(load, exterior.powers(), exterior.far_field(back) if len(back) else np.zeros(0))


def way_back(load: Load) -> np.ndarray:
    """The direction (1, axis) of the echo of a plane wave; none for other loads."""
    wave, setting = load.incident, load.tone.setting
    if isinstance(wave, PlaneWave) and wave.amplitude and setting.closed:
        return -np.array([wave.direction])
    return np.zeros((0, setting.dimension))


def power_figures(load: Load, powers: dict[str, float], echo: np.ndarray) -> dict[str, Any]:
    """`echo` is the far field along `way_back`."""
    row, wave, tone = load.labels | powers, load.incident, load.tone
    if len(echo) and isinstance(wave, PlaneWave) and tone.outer:
        intensity = abs(wave.amplitude) ** 2 * tone.omega * wave.wavenumber.real / (2 * tone.outer.inertia)
        row["scattering_cross_section"] = row["radiated_power"] / intensity
        row["target_strength"] = float(_decibels(echo / wave.amplitude)[0])
    return row


def _decibels(ratio: np.ndarray) -> np.ndarray:
    return 20 * np.log10(np.maximum(np.abs(ratio), 1e-300))
