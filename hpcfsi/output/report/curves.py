"""The plots of spectra, patterns and modes, from the tables alone."""

import numpy as np

from hpcfsi.columns import Columns
from hpcfsi.output.conventions import Units
from hpcfsi.output.report.contents import place, with_unit, words
from hpcfsi.output.report.plots import Curve, Curves, line_plot, map_plot, polar_plot
from hpcfsi.output.sampling import evenly
from hpcfsi.output.tables.grids import Grid

MOST_CURVES = 6
FEWEST_FOR_MAP = 5
FREQUENCY = "frequency (Hz)"
# What is drawn against the frequency: the table, the columns, the caption, and whether the scale is logarithmic.
SPECTRA = [
    *((name, ["transmission_loss"], "Transmission loss", False) for name in ("ports", "panel")),
    ("panel", ["diffuse_transmission_loss"], "Transmission loss in a diffuse field", False),
    *((name, ["absorption", "reflection"], "Share of the incident power", False) for name in ("ports", "panel")),
    ("power", ["target_strength"], "Target strength, back towards the source", False),
    ("far_field", ["source_level"], "Source level", False),
    ("far_field", ["target_strength"], "Target strength", False),
    ("probes", ["sound_pressure_level"], "Sound pressure level at the probes", False),
    ("probes", ["displacement"], "Displacement at the probes", True),
    ("power", ["radiated_power", "dissipated_power"], "Power", True),
    ("surfaces", ["impedance_re", "impedance_im"], "Impedance of the surfaces", False),
    ("surfaces", ["radiation_efficiency"], "Radiation efficiency", False),
]


class Plotted:
    """A table, with its values laid out along its axes."""

    def __init__(self, table: Columns) -> None:
        self.table = table
        self.grid = Grid(table)
        self.axes = list(self.grid.lengths)

    def along(self, axis: str) -> tuple[str, np.ndarray]:
        """The label that varies most along an axis, and its values. They are none if there is no such axis."""
        labels = self.grid.labels.get(axis) or {axis: np.zeros(0)}
        return max(labels.items(), key=lambda label: len(np.unique(label[1])))

    def laid_out(self, column: str, *last: str) -> tuple[np.ndarray, np.ndarray | None]:
        """The values and their bars as (all other axes as one, these axes...)."""

        def arranged(values: np.ndarray) -> np.ndarray:
            values = values.reshape(tuple(self.grid.lengths.values()))
            moved = np.moveaxis(values, [self.axes.index(axis) for axis in last], range(-len(last), 0))
            return moved.reshape(-1, *moved.shape[-len(last) :])

        values, bars = values_of(self.table, column), bars_of(self.table, column)
        return arranged(np.where(is_known(column, values), values, np.nan)), None if bars is None else arranged(bars)

    def label(self, index: int, *last: str) -> str:
        """Of a place along the first axis of `laid_out`."""
        others = {axis: length for axis, length in self.grid.lengths.items() if axis not in last}
        places = np.unravel_index(index, tuple(others.values())) if others else ()
        return place(
            {
                name: values[at]
                for axis, at in zip(others, places, strict=True)
                for name, values in self.grid.labels[axis].items()
                if len(np.unique(values)) > 1
            }
        )

    def curves(self, column: str, axis: str, most: int = MOST_CURVES) -> dict[str, Curve]:
        """A few of the curves along an axis, evenly spread."""
        x = self.along(axis)[1]
        if len(x) < 2 or not has(self.table, column):
            return {}
        values, bars = self.laid_out(column, axis)
        if (values == values[0]).all():  # as a mean over the directions is, for each of them
            return {"": Curve(x, values[0], None if bars is None else bars.max(axis=0))} if values.any() else {}
        drawable = np.flatnonzero((np.isfinite(values) & (values != 0)).any(axis=1))
        return {
            self.label(index, axis): Curve(x, values[index], None if bars is None else bars[index])
            for index in drawable[evenly(len(drawable), most)]
        }

    def level_map(self, column: str, axis: str, caption: str) -> str:
        """Against the frequency and an axis of angles, if both are fine enough."""
        (name, angles), frequencies = self.along(axis), self.along("frequency")[1]
        if min(len(np.unique(angles)), len(np.unique(frequencies))) < FEWEST_FOR_MAP or column not in self.table:
            return ""
        levels = self.laid_out(column, "frequency", axis)[0][0]
        caption = ", ".join(filter(None, [caption, self.label(0, "frequency", axis)]))
        return map_plot(caption, frequencies, angles, levels, (FREQUENCY, _degrees(name)))


def has(table: Columns, column: str) -> bool:
    return column in table or f"{column}_x" in table


def is_known(column: str, values: np.ndarray) -> np.ndarray:
    """The level of nothing at all is written as thousands of decibels."""
    return np.abs(values) < (1000 if column.endswith(("level", "strength", "loss")) else np.inf)


def values_of(table: Columns, column: str) -> np.ndarray:
    """A column, or the length of a vector."""
    if column in table:
        return table[column]
    return np.linalg.norm([table[name] for axis in "xyz" if (name := f"{column}_{axis}") in table], axis=0)


def bars_of(table: Columns, column: str) -> np.ndarray | None:
    """A level without bars of its own has them from its amplitude, and a power from its level."""
    if (own := f"{column.removesuffix('_re').removesuffix('_im')}_error") in table:
        return table[own]
    if column == "radiated_power" and "sound_power_level_error" in table:
        return table[column] * (10 ** (np.minimum(table["sound_power_level_error"], 300) / 10) - 1)
    amplitude = {"sound_pressure_level": "pressure", "source_level": "amplitude"}.get(column)
    if f"{amplitude}_error" not in table:
        return None
    with np.errstate(divide="ignore", invalid="ignore"):
        return 20 * np.log10(1 + table[f"{amplitude}_error"] / np.abs(table[str(amplitude)]))


def pattern_plots(tables: dict[str, Plotted], units: Units) -> list[str]:
    """Whatever is known over a range of incident directions."""
    plots = []
    if power := tables.get("power"):
        plots.append(power.level_map("target_strength", "direction", "Monostatic target strength"))
        name, angles = power.along("direction")
        if len(angles) > 2 and (curves := power.curves("target_strength", "direction", most=3)):
            caption = f"Monostatic target strength (dB) against {words(name).lower()}"
            plots.append(polar_plot(caption, curves, from_top=name == "aspect"))
    if panel := tables.get("panel"):
        for column in "transmission_loss", "absorption":
            if curves := panel.curves(column, "direction"):
                labels = _degrees(panel.along("direction")[0]), units.of(column)
                plots.append(line_plot(f"{words(column)} against the direction", curves, labels))
    return list(filter(None, plots))


def spectrum_plots(tables: dict[str, Plotted], units: Units) -> list[str]:
    plots = []
    for name, columns, caption, is_log in SPECTRA:
        if name not in tables or (name == "far_field" and columns != [_level_of(tables[name])]):
            continue
        curves = {
            ", ".join(filter(None, [words(column).lower() * (len(columns) > 1), label])): curve
            for column in columns
            for label, curve in tables[name].curves(column, "frequency", MOST_CURVES // len(columns)).items()
        }
        if curves:
            caption += f": {next(iter(curves))}" if len(curves) == 1 < len(columns) else ""
            scales = "y" * is_log + "x" * _crowd_below(curves)
            plots.append(line_plot(caption, curves, (FREQUENCY, units.of(columns[0])), scales))
    return plots


def far_field_plots(far_field: Plotted) -> list[str]:
    column = _level_of(far_field)
    name, angles = far_field.along("angle")
    if len(angles) < 3:
        return []
    caption = "Directivity: source level" if column == "source_level" else "Target strength"
    curves = far_field.curves(column, "angle")
    elevations = far_field.grid.labels["angle"].get("elevation", np.zeros(1))
    if name == "angle" and np.ptp(elevations):
        # Directions all over the sphere: the polar plot takes the ring nearest to the x-y plane.
        ring = elevations == elevations[np.abs(elevations).argmin()]
        curves = {label: curve.take(ring) for label, curve in curves.items()}
        return [polar_plot(f"{caption} (dB) at the elevation {elevations[ring][0]:g}°", curves)] if curves else []
    polar = polar_plot(f"{caption} (dB) against {name}", curves) if curves else ""
    return [polar, far_field.level_map(column, "angle", caption)]


def mode_plot(modes: Columns) -> str:
    """Where the modes lie in the complex plane; nothing if none of them decays."""
    if not modes["frequency_im"].any():
        return ""
    curve = Curve(modes["frequency_re"], modes["frequency_im"], modes["estimate"] * np.abs(modes["frequency"]))
    kinds = {"of the body": modes["artificial"] == 0, "of the artificial boundary": modes["artificial"] == 1}
    curves = {label: curve.take(chosen) for label, chosen in kinds.items() if chosen.any()}
    caption = "Modes" if len(curves) > 1 else f"Modes, all {next(iter(curves))}"
    return line_plot(caption, curves, ("real part (Hz)", "imaginary part (Hz)"), joined=False)


def _level_of(far_field: Plotted) -> str:
    """Without an incident wave there is no target, and so no target strength to speak of."""
    return "source_level" if "source_level" in far_field.table else "target_strength"


def _degrees(name: str) -> str:
    return with_unit(words(name).lower(), "degrees")


def _crowd_below(curves: Curves) -> bool:
    """Frequencies that crowd at the low end, as those of octave bands do, get a logarithmic axis."""
    x = next(iter(curves.values())).x
    return bool(np.median(x) - x.min() < 0.2 * np.ptp(x))
