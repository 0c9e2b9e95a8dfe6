"""The parts of the report. Each is a function in SECTIONS that gives HTML, or nothing if it has nothing to show."""

from collections.abc import Callable
from dataclasses import dataclass, field
from html import escape
from itertools import takewhile
from typing import Any

import numpy as np

from hpcfsi.output.conventions import TIME_CONVENTION
from hpcfsi.output.report.painting import field_figure, mesh_figure
from hpcfsi.output.report.pictures import Raster
from hpcfsi.output.report.plots import line_plot, polar_plot
from hpcfsi.output.report.spectra import mode_plot, sweep_plots
from hpcfsi.output.xdmf import evenly

Table = list[dict[str, Any]]

MOST_ROWS = 200
MOST_CURVES = 6


@dataclass(frozen=True, eq=False)
class Contents:
    """All that a report shows. Any text in it may be the user's, and must be escaped."""

    summary: dict[str, Any]
    history: Table
    tables: dict[str, Table]
    case: str  # as TOML
    rasters: list[Raster] = field(default_factory=list)
    labels: list[dict[str, float]] = field(default_factory=list)  # of each state
    units: dict[str, str] = field(default_factory=dict)


def overview(contents: Contents) -> str:
    summary = contents.summary
    shown = {"status": "", "model": "", "estimate": ".3g", "error": ".3g", "unknowns": ",", "cells": ",", "ranks": ""}
    facts = {name: format(summary[name], form) for name, form in shown.items() if summary.get(name) is not None}
    facts["time"] = f"{sum(summary['timings'].values()):,.1f} s"
    boxes = "".join(
        f'<div class="fact {escape(text) if name == "status" else ""}"><small>{name}</small><b>{escape(text)}</b></div>'
        for name, text in facts.items()
    )
    notes = "".join(_paragraph(f"Note: {note}") for note in summary.get("notes", []))
    return f'{_paragraph(summary.get("message", ""))}<div class="facts">{boxes}</div>{notes}'


def figures(contents: Contents) -> str:
    """What the model and the study add to the summary, where it stands before "model", unless a table has it."""
    tabulated = {"status", "reason", "message"}.union(*(rows[0] for rows in contents.tables.values() if rows))
    added = takewhile(lambda entry: entry[0] != "model", contents.summary.items())
    row = {name: value for name, value in added if name not in tabulated}
    return section("Key figures", table([row], digits=4)) if row else ""


def convergence(contents: Contents) -> str:
    if not (rows := contents.history):
        return ""
    curves = {
        name: ([row["unknowns"] for row in kept], [row[name] for row in kept])
        for name in ("estimate", "error")
        if (kept := [row for row in rows if (row.get(name) or 0) > 0])
    }
    levels = {"tolerance": tolerance} if (tolerance := contents.summary.get("tolerance")) else {}
    plot = line_plot("Estimate against unknowns", curves, ("unknowns", "estimate"), "xy", levels) if curves else ""
    columns = "step", "cells", "unknowns", "estimate", "error", "effectivity", "iterations", "seconds"
    steps = table([{name: row[name] for name in columns if name in row} for row in rows], digits=3)
    return section("Convergence", f'<div class="grid">{plot}{steps}</div>')


def fields(contents: Contents) -> str:
    keys = dict.fromkeys(key for raster in contents.rasters for key in raster.fields)
    names = list(contents.units)
    drawn = []
    for key in sorted(keys, key=lambda key: (key[0], names.index(key[1]))):
        state, name, aspect = key
        caption = ", ".join(filter(None, [_words(name), aspect])) + (
            f" ({unit})" if (unit := contents.units[name]) else ""
        )
        if len(contents.labels) > 1:
            caption += f" at {_described(contents.labels[state], _varying(contents.labels))}"
        layers = [(raster, raster.fields[key]) for raster in contents.rasters if key in raster.fields]
        drawn.append(field_figure(layers, caption))
    convention = _paragraph(TIME_CONVENTION) if any(aspect == "real part" for *_, aspect in keys) else ""
    return section("Fields", convention + f'<div class="grid small">{"".join(drawn)}</div>') if drawn else ""


def mesh(contents: Contents) -> str:
    planes = len({raster.window.axes for raster in contents.rasters})
    if not (whole := contents.rasters[:planes]):
        return ""
    indicators = field_figure([(raster, raster.indicators) for raster in whole], "Error indicator", logarithmic=True)
    return section("Mesh", f'<div class="grid">{mesh_figure(whole, "The last mesh")}{indicators}</div>')


def spectrum(contents: Contents) -> str:
    plots = sweep_plots(contents.tables)
    return section("Spectrum", f'<div class="grid">{"".join(plots)}</div>') if plots else ""


def modes(contents: Contents) -> str:
    rows = contents.tables.get("modes")
    if not rows:
        return ""
    plot = mode_plot(rows)
    meaning = _paragraph("A mode decays if its imaginary part is negative. An artificial one is not the body's.")
    return section("Modes", table(rows) + (f'{meaning}<div class="grid">{plot}</div>' if plot else ""))


def far_field(contents: Contents) -> str:
    if not (rows := contents.tables.get("far_field")):
        return ""
    angle = max(("angle", "elevation"), key=lambda name: len({row.get(name) for row in rows}))
    varying = [name for name in _varying(rows) if not name.startswith((angle, "amplitude", "target_strength"))]
    groups: dict[str, Table] = {}
    for row in rows:
        groups.setdefault(_described(row, varying), []).append(row)
    labels = [label for label, group in groups.items() if len(group) > 2]
    curves = {
        label: ([row[angle] for row in groups[label]], [row["target_strength"] for row in groups[label]])
        for label in (labels[index] for index in evenly(len(labels), MOST_CURVES))
    }
    plot = polar_plot(f"Target strength (dB) against {angle}", curves) if curves else ""
    return section("Far field", _paragraph(TIME_CONVENTION) + f'<div class="grid">{plot}{table(rows)}</div>')


def other_tables(contents: Contents) -> str:
    return "".join(
        section(_words(name), (_paragraph(TIME_CONVENTION) if _has_complex(rows) else "") + table(rows))
        for name, rows in contents.tables.items()
        if name not in ("far_field", "modes")
    )


def timings(contents: Contents) -> str:
    seconds = contents.summary["timings"]
    total, most = sum(seconds.values()) or 1, max(seconds.values()) or 1
    bars = "".join(
        f'<div>{escape(phase)}</div><div><i style="width:{spent / most:.1%}"></i></div>'
        f"<span>{spent:,.2f} s</span><span>{spent / total:.0%}</span>"
        for phase, spent in seconds.items()
    )
    return section("Where the time went", f'<figure class="bars">{bars}</figure>')


def case(contents: Contents) -> str:
    details = f"<details><summary>As it ran, with every default</summary><pre>{escape(contents.case)}</pre></details>"
    return section("Case", details) if contents.case else ""


SECTIONS: list[Callable[[Contents], str]] = [
    overview,
    figures,
    spectrum,
    modes,
    fields,
    far_field,
    other_tables,
    convergence,
    mesh,
    timings,
    case,
]


def section(title: str, body: str) -> str:
    return f"<section><h2>{escape(title)}</h2>{body}</section>"


def table(rows: Table, digits: int = 6) -> str:
    """The first rows, without the columns that are blank in all of them."""
    shown = rows[:MOST_ROWS]
    columns = list(dict.fromkeys(name for row in rows[:1] + shown for name in row))
    columns = [name for name in columns if any(row.get(name) is not None for row in shown)]
    lines = ["".join(f"<th>{escape(name)}</th>" for name in columns)]
    lines += ["".join(f"<td>{escape(_text(row.get(name), digits))}</td>" for name in columns) for row in shown]
    rest = _paragraph(f"The CSV file has {len(rows) - len(shown):,} more rows.") if len(rows) > len(shown) else ""
    return f'<div class="table"><table>{"".join(f"<tr>{line}</tr>" for line in lines)}</table>{rest}</div>'


def _text(value: Any, digits: int = 6) -> str:
    if isinstance(value, dict):
        return _described(value, list(value))
    if isinstance(value, list | tuple):
        return f"({', '.join(_text(item, digits) for item in value)})"
    if isinstance(value, float | np.floating):
        return f"{value + 0:.{digits}g}"
    return "" if value is None else f"{value:,}" if type(value) is int else str(value)


def _varying(rows: Table) -> list[str]:
    return [name for name in rows[0] if any(row.get(name) != rows[0][name] for row in rows)]


def _described(row: dict[str, Any], names: list[str]) -> str:
    return ", ".join(f"{name.replace('_', ' ')} {_text(row[name])}" for name in names)


def _has_complex(rows: Table) -> bool:
    return any(name.endswith("_im") for name in rows[0])


def _words(name: str) -> str:
    return name.replace("_", " ").capitalize().replace("mises", "Mises")


def _paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>" if text else ""
