"""The top of the report: the few numbers that a run was for, each with its error bar."""

from collections.abc import Iterator

import numpy as np

from hpcfsi.columns import Columns
from hpcfsi.output.report.contents import Contents, card, text
from hpcfsi.output.report.curves import bars_of

MOST_CARDS = 4
# By table and column, with the name to show. The first few that a run has are its answer.
QUANTITIES = {
    ("ports", "transmission_loss"): "Transmission loss",
    ("ports", "absorption"): "Absorption",
    ("panel", "transmission_loss"): "Transmission loss",
    ("panel", "absorption"): "Absorption",
    ("power", "target_strength"): "Target strength, back towards the source",
    ("far_field", "source_level"): "Source level",
    ("far_field", "target_strength"): "Far field",
    ("probes", "sound_pressure_level"): "Sound pressure level at the probes",
    ("power", "sound_power_level"): "Sound power level",
    ("power", "radiated_power"): "Radiated power",
    ("power", "dissipated_power"): "Dissipated power",
}
# The first of each pair says all that the second would.
STANDS_FOR = {
    "source_level": "target_strength",
    "target_strength": "sound_power_level",
    "sound_power_level": "radiated_power",
}


def cards(contents: Contents) -> str:
    found = _modes(contents.tables["modes"]) if "modes" in contents.tables else [*_sound(contents), *_loads(contents)]
    return "".join(list(found)[:MOST_CARDS])


def _sound(contents: Contents) -> Iterator[str]:
    shown: set[str] = set()
    for (name, column), title in QUANTITIES.items():
        table = contents.tables.get(name, Columns())
        if column not in table or column in shown:
            continue
        values, bars, unit = table[column], bars_of(table, column), contents.units.of(column)
        known = np.isfinite(values) & (values > -1000)  # the level of nothing at all
        if known.any() and (values[known].any() or not unit.startswith("W")):
            shown |= {column, STANDS_FOR.get(column, column)}
            yield _card(title, values[known], None if bars is None else bars[known], unit)


def _card(title: str, values: np.ndarray, bars: np.ndarray | None, unit: str) -> str:
    is_level = unit.startswith("dB")
    if bars is None or np.isnan(bars).all():
        ends = dict.fromkeys(f"{end:.2f}" if is_level else f"{end:.4g}" for end in (values.min(), values.max()))
        return card(title, f"{' to '.join(ends)} {unit}", "" if len(values) == 1 else f"{len(values):,} values")
    if len(values) == 1:
        return card(title, f"{with_bar(values[0], bars[0])} {unit}")
    highest = values.argmax()
    remark = f"The highest of {len(values):,}. The lowest is {with_bar(values.min(), bars[values.argmin()])}."
    return card(title, f"{with_bar(values[highest], bars[highest])} {unit}", remark)


def with_bar(value: float, bar: float) -> str:
    """The bar is rounded up to two digits, and the value to as many places."""
    if not 0 < bar < np.inf:
        return f"{value:.4g}" + " ± ∞" * (bar == np.inf)
    places = min(1 - int(np.floor(np.log10(bar))), 9)
    bar = np.ceil(bar * 10.0**places - 1e-9) / 10.0**places
    return f"{round(value, places) + 0:.{max(places, 0)}f} ± {bar:.{max(places, 0)}f}"


def _modes(modes: Columns) -> list[str]:
    found = []
    for row in [row for row in modes.rows() if not row["artificial"]] or modes.rows():
        bar = row["estimate"] * np.hypot(row["frequency_re"], row["frequency_im"])
        bound = "" if row.get("damping_resolved", True) else "above "
        remarks = [f"quality factor {bound}{text(row['quality_factor'], 3)}"] if row["frequency_im"] else []
        remarks += ["artificial"] * bool(row["artificial"])
        found.append(card(f"Mode {row['mode']}", f"{with_bar(row['frequency_re'], bar)} Hz", ", ".join(remarks)))
    return found


def _loads(contents: Contents) -> Iterator[str]:
    summary = contents.summary
    for name, title, unit in ("von_mises", "von Mises stress", "Pa"), ("displacement", "displacement", "m"):
        if (value := summary.get(f"max_{name}")) is not None:
            place = text(summary[f"max_{name}_at"], 4)
            yield card(f"Largest {title}", f"{value:.4g} {unit}", f"at {place} m")
    flows = sorted(summary.get("flows", {}).items(), key=lambda entry: -abs(entry[1]))
    for boundary, flow in flows[:2]:
        yield card(f"Flow through {boundary}", f"{flow:.4g} m^3/s")
    if "flow_into_darcy" in summary:
        yield card("Flow into the porous medium", f"{summary['flow_into_darcy']:.4g} m^3/s")
