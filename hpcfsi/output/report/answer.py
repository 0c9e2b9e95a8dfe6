"""The few numbers that a run was for, each with its error bar: for the top of the report and the end of the log."""

from collections.abc import Iterator, Mapping
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np

from hpcfsi.columns import Columns
from hpcfsi.output.conventions import Units
from hpcfsi.output.report.contents import place, text
from hpcfsi.output.report.curves import bars_of, is_known
from hpcfsi.output.tables.grids import AXES

MOST_ANSWERS = 4
# By table and column, with the name to show. The first few that a run has are its answer.
QUANTITIES = {
    ("ports", "transmission_loss"): "Transmission loss",
    ("ports", "absorption"): "Absorption",
    ("panel", "transmission_loss"): "Transmission loss",
    ("panel", "diffuse_transmission_loss"): "Transmission loss in a diffuse field",
    ("panel", "absorption"): "Absorption",
    ("power", "target_strength"): "Target strength, back towards the source",
    ("far_field", "source_level"): "Source level",
    ("far_field", "target_strength"): "Far field",
    ("probes", "sound_pressure_level"): "Sound pressure level at the probes",
    ("power", "sound_power_level"): "Sound power level",
    ("power", "radiated_power"): "Radiated power",
    ("surfaces", "radiation_efficiency"): "Radiation efficiency",
    ("power", "dissipated_power"): "Dissipated power",
}
# Each says all that these would.
STANDS_FOR = {
    "absorption": {"sound_power_level", "radiated_power", "dissipated_power"},
    "source_level": {"target_strength"},
    "target_strength": {"sound_power_level"},
    "sound_power_level": {"radiated_power"},
}


class Answer(NamedTuple):
    name: str
    value: str
    unit: str
    remark: str = ""

    def __str__(self) -> str:
        return f"{self.name}: {self.value} {self.unit}".rstrip() + (f" ({self.remark})" if self.remark else "")


def answers(summary: Mapping[str, Any], tables: Mapping[str, Columns], units: Units) -> list[Answer]:
    found = _modes(tables["modes"]) if "modes" in tables else chain(_sound(tables, units), _loads(summary))
    return list(islice(found, MOST_ANSWERS))


def _sound(tables: Mapping[str, Columns], units: Units) -> Iterator[Answer]:
    shown: set[str] = set()
    for (name, column), title in QUANTITIES.items():
        table = tables.get(name, Columns())
        if column not in table or column in shown:
            continue
        values = table[column]
        unit = units.of(column)
        known = is_known(column, values)
        if known.any() and (values[known].any() or not unit.startswith("W")):
            shown |= {column, *STANDS_FOR.get(column, ())}
            yield _extremes(title, table, np.where(known, values, np.nan), bars_of(table, column), unit)


def _extremes(title: str, table: Columns, values: np.ndarray, bars: np.ndarray | None, unit: str) -> Answer:
    def shown(row: np.intp) -> str:
        if bars is not None and bars[row] > 0:
            return with_bar(values[row], bars[row])
        places = {"dB": 2, "": 4}.get(unit[:2])
        return f"{round(values[row], places) + 0:.{places}f}" if places else f"{values[row]:.4g}"

    highest = np.nanargmax(values)
    lowest = np.nanargmin(values)
    if shown(highest) == shown(lowest):
        return Answer(title, shown(highest), unit)
    labels = ((name, table[name]) for name in dict.fromkeys(chain(*AXES.values())) if name in table)
    ties = values == values[highest]
    at = place({name: own[highest] for name, own in labels if (own != own[0]).any() and len(set(own[ties])) == 1})
    return Answer(title, shown(highest), unit, f"the highest{f', at {at}' * bool(at)}; lowest {shown(lowest)}")


def with_bar(value: float, bar: float) -> str:
    """The bar is rounded up to two digits, and the value to as many places, or to six digits at most."""
    if not 0 < bar < np.inf:
        return f"{value:.4g}" + " ± ∞" * (bar == np.inf)
    power = int(np.floor(np.log10(max(abs(value), bar))))
    if not -4 <= power < 7:
        return f"({with_bar(value / 10.0**power, bar / 10.0**power)})e{power}"
    places = min(1 - int(np.floor(np.log10(bar))), 5 - power)
    bar = np.ceil(bar * 10.0**places * (1 - 1e-9)) / 10.0**places
    return f"{round(value, places) + 0:.{max(places, 0)}f} ± {bar:.{max(places, 0)}f}"


def _modes(modes: Columns) -> Iterator[Answer]:
    for row in [row for row in modes.rows() if not row["artificial"]] or modes.rows():
        bar = row["estimate"] * np.hypot(row["frequency_re"], row["frequency_im"])
        bound = "" if row.get("damping_resolved", True) else "above "
        remarks = [f"quality factor {bound}{text(row['quality_factor'], 3)}"] if row["frequency_im"] else []
        remarks += ["artificial"] * bool(row["artificial"])
        yield Answer(f"Mode {row['mode']}", with_bar(row["frequency_re"], bar), "Hz", ", ".join(remarks))


def _loads(summary: Mapping[str, Any]) -> Iterator[Answer]:
    for name, title, unit in ("von_mises", "von Mises stress", "Pa"), ("displacement", "displacement", "m"):
        if (value := summary.get(f"max_{name}")) is not None:
            yield Answer(f"Largest {title}", f"{value:.4g}", unit, f"at {text(summary[f'max_{name}_at'], 4)} m")
    flows = sorted(summary.get("flows", {}).items(), key=lambda entry: -abs(entry[1]))
    for boundary, flow in flows[:2]:
        yield Answer(f"Flow through {boundary}", f"{flow:.4g}", "m^3/s")
    if "flow_into_darcy" in summary:
        yield Answer("Flow into the porous medium", f"{summary['flow_into_darcy']:.4g}", "m^3/s")
