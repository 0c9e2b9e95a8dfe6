"""The tables of one frequency, from its readings. Everything here is local."""

from typing import NamedTuple

import numpy as np

from hpcfsi.columns import Columns
from hpcfsi.models.scattering.readings.surfaces import SurfaceResults
from hpcfsi.models.scattering.readings.transmission import Transmission
from hpcfsi.models.scattering.setup.frequency import AtFrequency
from hpcfsi.models.scattering.setup.surfaces import SurfaceRule
from hpcfsi.output.probes import probe_rows
from hpcfsi.physics.elasticity import von_mises
from hpcfsi.physics.levels import decibels, sound_power_level, sound_pressure_level
from hpcfsi.protocol import Readings

PROBED = "pressure", "scattered_pressure", "displacement", "stress", "velocity"


class Powers(NamedTuple):
    """For each load, means over a period in W, or W/m in 2D."""

    radiated: np.ndarray
    net: np.ndarray
    dissipated: np.ndarray


def tabulate(
    at: AtFrequency,
    probes: np.ndarray,
    readings: Readings,
    powers: Powers,
    bars: Readings,
    surfaces: SurfaceRule | None,
) -> dict[str, Columns]:
    """`probes` are the places (axis, probe). The columns of missing bars are blank."""
    tables = {
        "probes": _probes(at, probes, readings, bars) if probes.size else Columns(),
        "far_field": _far_field(at, readings["far_field"], bars.get("far_field"))
        if "far_field" in readings
        else Columns(),
        "power": _power(at, powers, readings, bars),
    }
    if at.problem.openings:
        tables |= Transmission(at, readings).tables(_labels(at), bars)
    if surfaces:
        names = {"name": np.array(at.problem.case.output.surfaces)}
        impedances = np.array([fluid.impedance for fluid in at.fluids])[surfaces.materials - len(at.solids)]
        results = SurfaceResults(surfaces, readings, at.problem.outside.mirrors)
        tables["surfaces"] = results.table(_labels(at) | names, impedances, bars)
    return tables


def _labels(at: AtFrequency) -> dict[str, np.ndarray]:
    """Each as (load, 1)."""
    labels = {"frequency": np.full(at.problem.load_count, at.frequency)} | at.problem.labels
    return {name: values[:, None] for name, values in labels.items()}


def _probes(at: AtFrequency, x: np.ndarray, readings: Readings, bars: Readings) -> Columns:
    loads, count = at.problem.load_count, x.shape[1]
    fields = {}
    for kind in (kind for kind in PROBED if kind in readings):
        fields[kind] = np.moveaxis(readings[kind].reshape(loads * count, *readings[kind].shape[2:]), 0, -1)
        if kind == "scattered_pressure":
            fields["sound_pressure_level"] = sound_pressure_level(fields["pressure"], at.problem.reference_pressure)
        if kind == "stress":
            fields["von_mises"] = von_mises(fields["stress"][:, :, None])[0]
    widths = {kind: bars[kind].ravel() if kind in bars else np.full(loads * count, np.nan) for kind in PROBED}
    fields |= {f"{kind}_error": widths[kind] for kind in ("pressure", "displacement", "stress") if kind in readings}
    if "velocity" in fields:
        fields["velocity"] = fields.pop("velocity")  # after the columns that scripts may count on
        fields["intensity"] = (fields["pressure"] * fields["velocity"].conj()).real / 2
        fields["velocity_error"] = widths["velocity"]
        pressure, speed = np.abs(fields["pressure"]), np.linalg.norm(fields["velocity"], axis=0)
        fields["intensity_error"] = (
            widths["pressure"] * speed + (pressure + widths["pressure"]) * widths["velocity"]
        ) / 2
    labels = {name: np.repeat(values, count) for name, values in _labels(at).items()}
    return probe_rows(labels, np.tile(x, loads), fields)


def _far_field(at: AtFrequency, amplitudes: np.ndarray, bars: np.ndarray | None) -> Columns:
    problem, excitation = at.problem, at.problem.case.excitation
    is_lit = excitation is not None and excitation.is_incident
    incident = (excitation.amplitude if excitation and is_lit else 0) or 1
    columns = {
        **_labels(at),
        **dict(zip(("angle", "elevation")[: problem.dimension - 1], problem.case.output.angles.T, strict=False)),
        "amplitude": amplitudes,
        "target_strength": decibels(amplitudes / incident),
        "amplitude_error": bars,
        "target_strength_error": _in_decibels(bars, amplitudes),
    }
    level = {} if is_lit else {"source_level": sound_pressure_level(amplitudes, problem.reference_pressure)}
    return Columns(columns | level)


def _power(at: AtFrequency, powers: Powers, readings: Readings, bars: Readings) -> Columns:
    echoes = readings.get("backscatter")
    radiated, excitation = np.maximum(powers.radiated, 0)[:, None], at.problem.case.excitation
    columns: dict[str, np.ndarray | None] = {
        **_labels(at),
        "radiated_power": radiated,
        "net_power": powers.net[:, None],
        "dissipated_power": powers.dissipated[:, None],
    }
    if echoes is not None and excitation and at.outer:
        intensity = abs(excitation.amplitude) ** 2 * np.real(1 / at.outer.impedance) / 2
        columns["scattering_cross_section"] = radiated / intensity
        columns["target_strength"] = decibels(echoes / excitation.amplitude)
        columns["target_strength_error"] = _in_decibels(bars.get("backscatter"), echoes)
    columns["sound_power_level"] = np.where(radiated > 0, sound_power_level(radiated), np.nan)
    if "radiation" in bars and at.outer:
        # The bar is on the root mean square of F.
        mean_square = 2 * at.outer.impedance.real * radiated / at.problem.outside.solid_angle
        columns["sound_power_level_error"] = _in_decibels(bars["radiation"], np.sqrt(mean_square))
    return Columns(columns)


def _in_decibels(bars: np.ndarray | None, values: np.ndarray) -> np.ndarray | None:
    return None if bars is None else decibels(1 + bars / np.maximum(np.abs(values), 1e-300))
