"""Plots, each as a figure in HTML."""

from collections.abc import Mapping
from itertools import cycle
from typing import NamedTuple

import numpy as np

from hpcfsi.output.report.drawing import COLOURS, GRID, RULE, WIDTH, Axis, Drawing
from hpcfsi.output.report.images import colour_bar, painted, png_source

MOST_POINTS = 1500
MOST_DOTS = 40
SPAN = 50.0  # dB below the highest level that a pattern shows


class Curve(NamedTuple):
    x: np.ndarray
    y: np.ndarray
    bars: np.ndarray | None = None  # y is known to within these; NaN where there is none

    def ascending(self) -> "Curve":
        """Of a long curve only the lowest and highest point of each short stretch are kept, so that no peak is lost."""
        order = np.argsort(self.x, kind="stable")
        if len(order) > MOST_POINTS:
            stretches = np.arange(len(order)) * (MOST_POINTS // 2) // len(order)
            ranked = np.lexsort([self.y[order], stretches])
            firsts = np.flatnonzero(np.diff(stretches, prepend=-1))
            order = order[np.unique([ranked[firsts], ranked[firsts - 1]])]
        return self.take(order)

    def take(self, points: np.ndarray) -> "Curve":
        return Curve(self.x[points], self.y[points], None if self.bars is None else self.bars[points])

    def band(self) -> tuple[np.ndarray, np.ndarray]:
        """The lower and the upper end of each bar."""
        bars = np.full(len(self.y), np.nan) if self.bars is None else self.bars
        return self.y - bars, self.y + bars


Curves = Mapping[str, Curve]  # by label


def line_plot(
    caption: str,
    curves: Curves,
    labels: tuple[str, str],
    logarithmic: str = "",
    levels: Mapping[str, float] = {},
    joined: bool = True,
) -> str:
    """`logarithmic` names axes, as in "xy"; `levels` are dashed horizontal lines. Bars are drawn as bands."""
    curves = {label: curve.ascending() for label, curve in curves.items()}
    heights = [np.array([*levels.values()])]
    for curve in curves.values():
        usual = 0.0 if curve.bars is None else np.median(np.nan_to_num(curve.bars, posinf=0))
        heights += [curve.y - usual, curve.y + usual]  # the bar in a null must not take the whole scale
    across = Axis(np.concatenate([curve.x for curve in curves.values()]), 74, WIDTH - 18, "x" in logarithmic)
    up = Axis(np.concatenate(heights), 310, 6, "y" in logarithmic)
    drawing = Drawing(354)
    drawing.frame(across, up, labels)
    colours = dict(zip(curves, cycle(COLOURS)))
    for label, curve in curves.items():
        x = across(curve.x)
        ends = [(x, up(end)) for end in curve.band()]
        _draw(drawing, (x, up(curve.y)), ends, colours[label], joined and len(x) > 1, len(x) <= MOST_DOTS or not joined)
    for label, level in levels.items():
        drawing.line([across.start, across.end], up([level, level]), COLOURS[-1], stroke_dasharray="5 4")
        drawing.text(across.start + 6, float(up(level)) - 9, label, "start")
    if len(curves) > 1:
        drawing.legend(colours)
    return drawing.figure(caption)


def polar_plot(caption: str, curves: Curves, from_top: bool = False) -> str:
    """Levels in dB against angles in degrees: anticlockwise from the right, or clockwise `from_top`."""
    curves = {label: curve._replace(x=np.mod(curve.x, 360)).ascending() for label, curve in curves.items()}
    floor, top = _level_range(np.concatenate([curve.y for curve in curves.values()]))
    radius = Axis([floor, top], 0, 180, margin=0)

    def at(degrees: np.ndarray | float, radii: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        angles = np.radians(90 - degrees if from_top else degrees)
        return WIDTH / 2 + radii * np.cos(angles), 206 - radii * np.sin(angles)

    drawing = Drawing(414)
    for spoke in range(0, 360, 30):
        drawing.line(*at(spoke, np.array([0, radius.end])), GRID)
        drawing.text(*at(spoke, np.array(radius.end + 17)), f"{spoke}°")
    rings = np.arange(top, floor, -5 if top - floor <= 25 else -10)
    for ring in rings:
        drawing.add("circle", cx=WIDTH / 2, cy=206, r=radius(ring), fill="none", stroke=RULE if ring == top else GRID)
    colours = dict(zip(curves, cycle(COLOURS)))
    for label, curve in curves.items():
        gaps = np.diff(curve.x, append=curve.x[0] + 360)
        order = np.roll(np.arange(len(gaps)), -1 - gaps.argmax())  # an arc begins after its widest gap
        order = np.append(order, order[0]) if gaps.max() <= 15.01 else order
        is_dense = len(gaps) > 2 and np.sort(gaps)[-2] <= 15.01
        ends = [at(curve.x[order], radius(end[order])) for end in curve.band()]
        _draw(drawing, at(curve.x[order], radius(curve.y[order])), ends, colours[label], is_dense, not is_dense)
    for ring in rings:
        halo: dict = {"stroke": "white", "stroke_width": 3, "paint_order": "stroke", "font_size": 11}
        drawing.text(*at(345 if from_top else 105, radius(ring) - 7), f"{ring:g}", "middle", **halo)
    if len(curves) > 1:
        drawing.legend(colours)
    return drawing.figure(caption)


def map_plot(caption: str, x: np.ndarray, y: np.ndarray, levels: np.ndarray, labels: tuple[str, str]) -> str:
    """Levels (x, y) in dB as colours. Each pixel shows the nearest value."""
    across = Axis(x, 74, WIDTH - 28, margin=0)  # a label may be centred on the very end
    up = Axis(y, 310, 6, margin=0)
    floor, top = _level_range(levels)
    columns = _nearest(x, np.linspace(across.low, across.high, 672))
    rows = _nearest(y, np.linspace(up.high, up.low, 456))
    pixels = painted((levels[np.ix_(columns, rows)].T - floor) / (top - floor), "rising")
    drawing = Drawing(354)
    drawing.frame(across, up, labels)
    box = {"x": across.start, "y": up.end, "width": across.end - across.start, "height": up.start - up.end}
    drawing.add("image", "", href=png_source(pixels), preserveAspectRatio="none", **box)
    return drawing.figure(caption, colour_bar("rising", [f"≤ {floor:g}", f"{(floor + top) / 2:g}", f"{top:g} dB"]))


Path = tuple[np.ndarray, np.ndarray]  # x and y, in pixels


def _draw(drawing: Drawing, middle: Path, ends: list[Path], colour: str, as_line: bool, as_dots: bool) -> None:
    """A curve between the ends of its bars: in a band if it is a line, and else with a stroke through each dot."""
    lower, upper = np.array(ends)
    known = np.isfinite(lower + upper).all(axis=0)
    if known.any() and as_line:
        x, y = np.hstack([lower[:, known], upper[:, known][:, ::-1]])
        drawing.area(x, y, colour)
    elif known.any():
        x, y = np.stack([lower, upper, np.nan * lower], axis=-1).reshape(2, -1)
        drawing.line(x, y, colour)
    if as_line:
        drawing.line(*middle, colour, 1.6)
    if as_dots:
        drawing.dots(*middle, colour)


def _level_range(levels: np.ndarray) -> tuple[float, float]:
    finite = levels[np.isfinite(levels)]
    top = 5 * np.ceil(finite.max() / 5) + 0 if len(finite) else 0.0
    return max(top - SPAN, 5 * np.floor(finite.min(initial=top) / 5) - 5), top


def _nearest(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    order = np.argsort(values)
    return order[np.searchsorted((values[order][1:] + values[order][:-1]) / 2, places)]
