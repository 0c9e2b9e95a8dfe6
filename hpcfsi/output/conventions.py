"""What a reader must know to use the numbers. CSV has no place for it, so it goes into a file of its own."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

TIME_CONVENTION = "Complex values are peak amplitudes with the time convention exp(-i omega t)."

# By a pattern of the column's whole name; the first that fits counts. A pair gives the units in 2D and in 3D.
UNITS: dict[str, str | tuple[str, str]] = {
    "frequency": "Hz",
    "(incident_)?(angle|elevation)|aspect": "degree",
    "x|y|z": "m",
    "seconds": "s",
    "displacement": "m",
    "sound_power_level": ("dB re 1 pW/m", "dB re 1 pW"),
    ".*_level|target_strength|.*transmission_loss|directivity.*|decibels": "dB",
    "amplitude": ("Pa m^0.5", "Pa m"),
    ".*_amplitude|.*pressure": "Pa",
    ".*power": ("W/m", "W"),
    "area|.*cross_section": ("m", "m^2"),
    "force": ("N/m", "N"),
    ".*velocity": "m/s",
    "intensity": "W/m^2",
    "impedance": "Pa s/m",
    "flow.*": "m^3/s",
}


@dataclass(frozen=True)
class Units:
    fields: Mapping[str, str]
    dimension: int | None  # of the results, if it is known: 3 for a body of revolution

    def of(self, column: str) -> str:
        """Empty if it has none. Parts, components and bars have the unit of their quantity."""
        name = re.sub("(_[xyz]{1,2})?(_re|_im|_error)?$", "", column, count=1)
        if name.endswith("_level") and column.endswith("_error"):
            return "dB"
        if name in self.fields:
            return self.fields[name]
        if name == "source_level" and "sound_pressure_level" in self.fields:
            return f"{self.fields['sound_pressure_level']} at 1 m"
        unit = next((unit for pattern, unit in UNITS.items() if re.fullmatch(pattern, name)), "")
        if isinstance(unit, str):
            return unit
        return unit[self.dimension - 2] if self.dimension else f"{unit[1]}, or {unit[0]} in 2D"


def conventions(units: Units, tables: Mapping[str, Iterable[str]], is_complex: bool) -> str:
    lines = ["Units are SI, frequencies are in Hz and angles in degrees."]
    if is_complex:
        lines += [TIME_CONVENTION, "The signal at time t is <name>_re cos(omega t) + <name>_im sin(omega t)."]
    if level := units.fields.get("sound_pressure_level"):
        lines += [f"Levels of pressure are of the root mean square, |p| / sqrt(2), in {level}."]
    lines += ["A field is blank in probes.csv, and NaN in solution.xdmf, where it does not exist.", ""]
    columns = [re.sub("_(re|im)$", "", column) for name in tables if name != "probes" for column in tables[name]]
    named = dict(units.fields) | {column: unit for column in columns if (unit := units.of(column))}
    return "\n".join(lines + [f"{name}: {unit or 'no unit'}" for name, unit in named.items()]) + "\n"
