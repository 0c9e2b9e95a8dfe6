"""The parts of the report: the answer, the warnings, the other results, and then the method.

Each is a function in SECTIONS that gives HTML, or nothing if it has nothing to show.
"""

from collections.abc import Callable
from html import escape
from itertools import takewhile

import numpy as np

from hpcfsi.columns import Columns
from hpcfsi.output.conventions import TIME_CONVENTION
from hpcfsi.output.report.answer import answers
from hpcfsi.output.report.contents import (
    Contents,
    card,
    grid,
    paragraph,
    place,
    section,
    table,
    text,
    with_unit,
    words,
)
from hpcfsi.output.report.curves import Plotted, far_field_plots, mode_plot, pattern_plots, spectrum_plots
from hpcfsi.output.report.painting import field_figure, mesh_figure, surface_figure
from hpcfsi.output.report.plots import Curve, line_plot

STEP_COLUMNS = "step order cells unknowns estimate decibels error effectivity iterations seconds"


def answer(contents: Contents) -> str:
    status = contents.summary["status"]
    message = contents.summary.get("message", "")
    heading = "" if "converged" in message.lower() else f"<b>{escape(status)}.</b> "
    verdict = f'<p class="verdict {escape(status)}">{heading}{escape(message)}</p>'
    cards = "".join(card(*found) for found in answers(contents.summary, contents.tables, contents.units))
    return section("Answer", f'<div class="facts answer">{cards}</div>{verdict}{paragraph(_bars(contents))}')


def _bars(contents: Contents) -> str:
    """What the reader can tell of the error."""
    summary = contents.summary
    if "modes" in contents.tables:
        return "Each frequency stands with the estimate of its error."
    if summary.get("decibels") is not None:
        return "Each bar is an estimate of the error of the complex value, so it holds the phase too."
    if summary.get("estimate") is None:
        return ""
    advice = " Give adapt.decibels for a bar on each." if summary["model"] == "scattering" else ""
    return f"The estimate {summary['estimate']:.2g} is of the fields as a whole. Single values have no bar.{advice}"


def warnings(contents: Contents) -> str:
    summary = contents.summary
    unsettled = [] if summary["status"] == "converged" else ["The run has not converged, so the answer may be wrong."]
    items = [f'<li class="warning">{escape(line)}</li>' for line in unsettled + summary.get("warnings", [])]
    items += [f"<li>Note: {escape(note)}</li>" for note in summary.get("notes", [])]
    return section("Warnings", f'<ul class="warnings">{"".join(items)}</ul>' if items else paragraph("None."))


def curves(contents: Contents) -> str:
    if "modes" in contents.tables:
        return ""
    plotted = {name: Plotted(columns) for name, columns in contents.tables.items() if name != "sweep"}
    parts = {
        "Pattern": pattern_plots(plotted, contents.units),
        "Spectrum": spectrum_plots(plotted, contents.units),
        "Far field": far_field_plots(plotted["far_field"]) if "far_field" in plotted else [],
    }
    return "".join(section(title, grid(plots)) for title, plots in parts.items())


def modes(contents: Contents) -> str:
    if not (rows := contents.tables.get("modes")):
        return ""
    plot = mode_plot(rows)
    meaning = paragraph("A mode decays if its imaginary part is negative. An artificial one is not the body's.")
    return section("Modes", table(rows) + (meaning + grid([plot]) if plot else ""))


def turnable(contents: Contents) -> str:
    drawn = []
    for surface in contents.surfaces:
        if surface.name == "far_field":
            caption = "Far field, in dB below its highest"
        else:
            caption = with_unit(f"{words(surface.name)} on the surface", contents.units.of(surface.name))
        arrows = _incidence(contents.labels[surface.state])
        drawn.append(surface_figure(surface, caption + _of_state(contents, surface.state), arrows))
    advice = paragraph("Drag a picture to turn it, or use the arrow keys. Complex values and vectors show their size.")
    return section("In three dimensions", advice + grid(drawn)) if drawn else ""


def _incidence(labels: dict[str, float]) -> dict[str, list[float]]:
    if "incident_angle" in labels:
        azimuth, elevation = np.radians([labels["incident_angle"], labels.get("incident_elevation", 0)])
    elif "aspect" in labels:
        azimuth, elevation = np.radians([0, 90 - labels["aspect"]])
    else:
        return {}
    return {
        "incident wave": [np.cos(azimuth) * np.cos(elevation), np.sin(azimuth) * np.cos(elevation), np.sin(elevation)]
    }


def _of_state(contents: Contents, state: int) -> str:
    """What tells it from the others that are drawn."""
    own = contents.labels[state]
    varying = {name: own[name] for name in own if any(other[name] != own[name] for other in contents.labels.values())}
    return f" at {place(varying)}" if varying else ""


def fields(contents: Contents) -> str:
    keys = dict.fromkeys(key for raster in contents.rasters for key in raster.fields)
    names = list(contents.units.fields)
    drawn = []
    for key in sorted(keys, key=lambda key: (key[0], names.index(key[1]))):
        state, name, aspect = key
        caption = with_unit(", ".join(filter(None, [words(name), aspect])), contents.units.of(name))
        layers = [(raster, raster.fields[key]) for raster in contents.rasters if key in raster.fields]
        drawn.append(field_figure(layers, caption + _of_state(contents, state)))
    convention = paragraph(TIME_CONVENTION) if any(aspect == "real part" for *_, aspect in keys) else ""
    return section("Fields", convention + grid(drawn, "small")) if drawn else ""


def tables(contents: Contents) -> str:
    shown = {name: columns for name, columns in contents.tables.items() if name not in ("modes", "sweep")}
    is_complex = any(name.endswith("_im") for columns in shown.values() for name in columns)
    parts = "".join(_part(words(name), table(columns)) for name, columns in shown.items())
    return section("Tables", paragraph(TIME_CONVENTION * is_complex) + parts)


def method(contents: Contents) -> str:
    case = f"<details><summary>As it ran, with every default</summary><pre>{escape(contents.case)}</pre></details>"
    parts = {
        "Convergence": _convergence(contents),
        "Full solves of the sweep": _solves(contents.tables.get("sweep", Columns())),
        "Mesh": _mesh(contents),
        "Where the time went": _timings(contents.summary["timings"]),
        "Case": contents.case and case,
    }
    return section("Method", _facts(contents) + "".join(_part(title, body) for title, body in parts.items()))


def _part(title: str, body: str) -> str:
    return f"<h3>{escape(title)}</h3>{body}" if body else ""


def _facts(contents: Contents) -> str:
    """With what the model and the study add to the summary, where it stands before "model", unless a table has it."""
    summary = contents.summary
    told = {"status", "reason", "message"}.union(*contents.tables.values())
    added = [name for name in takewhile(lambda name: name != "model", summary) if name not in told]
    names = "model", "order", "unknowns", "cells", "estimate", "error", "ranks", *added
    facts = {name: text(summary[name], 3) for name in names if summary.get(name) is not None}
    facts["time"] = f"{sum(summary['timings'].values()):,.1f} s"
    return f'<div class="facts">{"".join(card(name, value) for name, value in facts.items())}</div>'


def _convergence(contents: Contents) -> str:
    if not (steps := Columns.of_rows(contents.history)):
        return ""
    summary = contents.summary
    if "decibels" in steps and (steps["decibels"] > 0).any():
        names, goal, unit = ["decibels"], summary.get("decibels_wanted"), "widest bar (dB)"
    else:
        names, goal, unit = ["estimate", "error"], summary.get("tolerance"), "estimate"
    curves = {
        name: Curve(steps["unknowns"], steps[name]) for name in names if name in steps and (steps[name] > 0).any()
    }
    levels = {"asked for": goal} if goal else {}
    plot = line_plot("Estimate against unknowns", curves, ("unknowns", unit), "xy", levels) if curves else ""
    return grid([plot, table(Columns({name: steps[name] for name in STEP_COLUMNS.split() if name in steps}), digits=3)])


def _solves(solves: Columns) -> str:
    plot = ""
    if "interpolation_error" in solves and (solves["interpolation_error"] > 0).any():
        errors = {"": Curve(np.arange(solves.count) + 1, solves["interpolation_error"])}
        plot = line_plot("Error with which each was predicted", errors, ("full solves", "relative error"), "y")
    return grid([plot, table(solves)]) if solves else ""


def _mesh(contents: Contents) -> str:
    planes = len({raster.window.axes for raster in contents.rasters})
    if not (whole := contents.rasters[:planes]):
        return ""
    indicators = field_figure([(raster, raster.indicators) for raster in whole], "Error indicator", logarithmic=True)
    return grid([mesh_figure(whole, "The last mesh"), indicators])


def _timings(seconds: dict[str, float]) -> str:
    total, most = sum(seconds.values()) or 1, max(seconds.values()) or 1
    bars = "".join(
        f'<div>{escape(phase)}</div><div><i style="width:{spent / most:.1%}"></i></div>'
        f"<span>{spent:,.2f} s</span><span>{spent / total:.0%}</span>"
        for phase, spent in seconds.items()
    )
    return f'<figure class="bars">{bars}</figure>'


SECTIONS: list[Callable[[Contents], str]] = [answer, warnings, curves, modes, turnable, fields, tables, method]
