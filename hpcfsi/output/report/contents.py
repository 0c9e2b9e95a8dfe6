"""What a report shows, and the plain pieces of HTML that its parts are made of."""

import re
from dataclasses import dataclass, field
from html import escape
from typing import Any

import numpy as np

from hpcfsi.columns import Columns
from hpcfsi.output.conventions import Units
from hpcfsi.output.report.pictures import Raster
from hpcfsi.output.report.surfaces import Surface

MOST_ROWS = 200


@dataclass(frozen=True, eq=False)
class Contents:
    """Any text in it may be the user's, and must be escaped."""

    summary: dict[str, Any]
    history: list[dict[str, Any]]
    tables: dict[str, Columns]
    case: str  # as TOML
    units: Units = field(default_factory=lambda: Units({}, None))
    labels: dict[int, dict[str, float]] = field(default_factory=dict)  # of the states that are drawn
    rasters: list[Raster] = field(default_factory=list)
    surfaces: list[Surface] = field(default_factory=list)


def section(title: str, body: str) -> str:
    return f"<section><h2>{escape(title)}</h2>{body}</section>" if body else ""


def grid(figures: list[str], kind: str = "") -> str:
    return f'<div class="grid {kind}">{"".join(figures)}</div>' if any(figures) else ""


def paragraph(text: str) -> str:
    return f"<p>{escape(text)}</p>" if text else ""


def card(name: str, value: str, unit: str = "", remark: str = "") -> str:
    beside = f" <span>{escape(unit)}</span>" if unit else ""
    below = f"<small>{escape(remark)}</small>" if remark else ""
    return f'<div class="fact"><small>{escape(name)}</small><b>{escape(value)}{beside}</b>{below}</div>'


def table(columns: Columns, digits: int = 6) -> str:
    """The first rows, without the columns that are blank in all of them."""
    rows = next(columns.pieces(MOST_ROWS), Columns()).rows()
    names = [name for name in columns if any(row[name] is not None for row in rows)]
    lines = ["".join(f"<th>{escape(name)}</th>" for name in names)]
    lines += ["".join(f"<td>{escape(text(row[name], digits))}</td>" for name in names) for row in rows]
    rest = paragraph(f"The CSV file has {columns.count - len(rows):,} more rows.") if columns.count > len(rows) else ""
    return f'<div class="table"><table>{"".join(f"<tr>{line}</tr>" for line in lines)}</table>{rest}</div>'


def text(value: Any, digits: int = 6) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name.replace('_', ' ')} {text(item, digits)}" for name, item in value.items())
    if isinstance(value, list | tuple):
        return f"({', '.join(text(item, digits) for item in value)})"
    if isinstance(value, float | np.floating):
        return f"{value + 0:.{digits}g}"
    return "" if value is None else f"{value:,}" if type(value) is int else str(value)


def place(labels: dict[str, Any]) -> str:
    """Of a state or a row, as in "500 Hz, aspect 30°"."""

    def phrase(name: str, value: Any) -> str:
        if name in ("name", "boundary"):
            return str(value)
        unit = {"Hz": " Hz", "degree": "°", "m": " m"}.get(Units({}, None).of(name), "")
        return f"{name.replace('_', ' ')} {text(value, 5)}{unit}".removeprefix("frequency ")

    return ", ".join(phrase(*label) for label in labels.items())


def words(name: str) -> str:
    name = re.sub("_im$", ", imaginary part", re.sub("_re$", ", real part", name))
    return name.replace("_", " ").capitalize().replace("mises", "Mises")


def with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name
