"""The plots of a sweep and of modes, from the tables alone."""

from collections.abc import Callable
from math import hypot
from typing import Any

from hpcfsi.output.report.plots import Curves, line_plot
from hpcfsi.output.xdmf import evenly

Table = list[dict[str, Any]]

MOST_CURVES = 6
FREQUENCY = "frequency (Hz)"
INCIDENCE = "incident_angle", "incident_elevation"
POWERS = "radiated_power", "dissipated_power"

Row = dict[str, Any]


def sweep_plots(tables: dict[str, Table]) -> list[str]:
    """Nothing unless the run was a sweep."""
    if not (solves := tables.get("sweep")):
        return []
    far_field, probes, power = (tables.get(name, []) for name in ("far_field", "probes", "power"))
    echoes = _curves(far_field, lambda row: row["target_strength"], "angle", "elevation")
    levels = _curves(probes, lambda row: row.get("sound_pressure_level"), *"xyz")
    powers = {
        ", ".join(filter(None, [name.split("_")[0], label])): curve
        for name in POWERS
        for label, curve in _curves(power, lambda row, name=name: max(row[name], 0) or None).items()  # type: ignore[misc]
    }
    checks = [(number, row.get("interpolation_error")) for number, row in enumerate(solves, 1)]
    errors = {"error": tuple(zip(*known, strict=True))} if (known := [check for check in checks if check[1]]) else {}
    plots: list[tuple[str, Any, tuple[str, str], str]] = [
        ("Target strength", echoes or _curves(power, lambda row: row.get("target_strength")), (FREQUENCY, "dB"), ""),
        ("Sound pressure level at the probes", levels, (FREQUENCY, "dB re 1 µPa"), ""),
        ("Displacement at the probes", _curves(probes, _displacement, *"xyz"), (FREQUENCY, "m"), "y"),
        (
            "Power: " + " and ".join(dict.fromkeys(label.split(",")[0] for label in powers)),
            powers,
            (FREQUENCY, "W, or W/m in 2D"),
            "y",
        ),
        ("Error with which each full solve was predicted", errors, ("full solves", "relative error"), "y"),
    ]
    return [
        line_plot(caption, curves, labels, scales + _wide(curves, labels))
        for caption, curves, labels, scales in plots
        if curves
    ]


def mode_plot(modes: Table) -> str:
    """Where the modes lie in the complex plane; nothing if none of them decays."""
    if not any(row["frequency_im"] for row in modes):
        return ""
    curves = {
        label: ([row["frequency_re"] for row in rows], [row["frequency_im"] for row in rows])
        for flag, label in enumerate(["of the body", "of the artificial boundary"])
        if (rows := [row for row in modes if row["artificial"] == flag])
    }
    caption = "Modes" if len(curves) > 1 else f"Modes, all {next(iter(curves))}"
    return line_plot(caption, curves, ("real part (Hz)", "imaginary part (Hz)"), joined=False)


def _curves(rows: Table, value: Callable[[Row], float | None], *keys: str) -> Curves:
    """A value against the frequency, for some of the incident directions and of the places that `keys` name."""
    varying = [key for key in (*INCIDENCE, *keys) if len({row.get(key) for row in rows}) > 1]
    groups: dict[tuple, list[tuple[float, float]]] = {}
    for row in rows:
        if (found := value(row)) is not None:
            groups.setdefault(tuple(row[key] for key in varying), []).append((row["frequency"], found))
    kinds, curves = list(groups), {}
    for kind in (kinds[index] for index in evenly(len(kinds), MOST_CURVES)):
        label = ", ".join(f"{key.replace('_', ' ')} {number:g}" for key, number in zip(varying, kind, strict=True))
        frequencies, values = zip(*sorted(groups[kind]), strict=True)
        curves[label] = frequencies, values
    return curves


def _displacement(row: Row) -> float | None:
    return hypot(*(part for name, part in row.items() if name.startswith("displacement") and part)) or None


def _wide(curves: Curves, labels: tuple[str, str]) -> str:
    """Frequencies that crowd at the low end, as those of octave bands do, get a logarithmic axis."""
    x = next(iter(curves.values()))[0]
    return "x" if labels[0] == FREQUENCY and x[len(x) // 2] - x[0] < 0.2 * (x[-1] - x[0]) else ""
