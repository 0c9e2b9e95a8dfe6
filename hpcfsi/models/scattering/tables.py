"""The rows of far_field.csv and power.csv. Both functions are collective."""

from typing import Any

import numpy as np

from hpcfsi.models.scattering.exterior import Exterior
from hpcfsi.models.scattering.waves import PlaneWave
from hpcfsi.studies.protocol import Table


def far_field_rows(exterior: Exterior) -> Table:
    load, setting = exterior.answer.load, exterior.spaces.setting
    angles = setting.case.output.angles
    if not len(angles):
        return []
    azimuth, elevation = np.radians(angles.T)
    directions = np.array([np.cos(azimuth) * np.cos(elevation), np.sin(azimuth) * np.cos(elevation), np.sin(elevation)])
    amplitudes = exterior.far_field(directions[: setting.dimension].T)
    strengths = _decibels(amplitudes / (getattr(load.source, "amplitude", 1) or 1))
    return [
        load.labels
        | dict(zip(("angle", "elevation")[: setting.dimension - 1], pair, strict=False))
        | {"amplitude_re": amplitude.real, "amplitude_im": amplitude.imag, "target_strength": strength}
        for pair, amplitude, strength in zip(angles.tolist(), amplitudes.tolist(), strengths.tolist(), strict=True)
    ]


def power_row(exterior: Exterior) -> dict[str, Any]:
    load, tone = exterior.answer.load, exterior.answer.tone
    row, wave = load.labels | exterior.powers(), load.incident
    if isinstance(wave, PlaneWave) and wave.amplitude and tone.outer and tone.setting.closed:
        intensity = abs(wave.amplitude) ** 2 * tone.omega * wave.wavenumber.real / (2 * tone.outer.inertia)
        row["scattering_cross_section"] = row["radiated_power"] / intensity
        row["target_strength"] = float(_decibels(exterior.far_field(-np.array([wave.direction])) / wave.amplitude)[0])
    return row


def _decibels(ratio: np.ndarray) -> np.ndarray:
    return 20 * np.log10(np.maximum(np.abs(ratio), 1e-300))
