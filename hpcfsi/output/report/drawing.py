"""Axes and shapes in SVG. A plotting library would take longer to load than a small run takes to solve."""

import re
from html import escape
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hpcfsi.output.report.images import encoded

WIDTH = 540
COLOURS = "#1667b1", "#d9622b", "#2e9363", "#8a56ac", "#b8920f", "#5b6675"
GRID = "#e3e7ec"
RULE = "#aab3bf"


class Axis:
    """Maps values to pixels, from `start` to `end`, with a margin of this share beyond the values."""

    def __init__(self, values: ArrayLike, start: float, end: float, is_log: bool = False, margin: float = 0.04) -> None:
        self.start = start
        self.end = end
        self.is_log = is_log
        scaled = self._scaled(values)
        scaled = scaled[np.isfinite(scaled)]
        low, high = (scaled.min(), scaled.max()) if len(scaled) else (0.0, 1.0)
        is_flat = high - low <= 1e-9 * abs(high)
        spare = (0.5 if is_log else 0.05 * abs(high) or 1.0) if is_flat else margin * (high - low)
        self.low = low - spare
        self.high = high + spare

    def _scaled(self, values: ArrayLike) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.log10(np.asarray(values, float)) if self.is_log else np.asarray(values, float)

    def __call__(self, values: ArrayLike) -> np.ndarray:
        """What lies beyond the ends is put on them."""
        shares = np.clip((self._scaled(values) - self.low) / (self.high - self.low), 0, 1)
        return self.start + shares * (self.end - self.start)

    def ticks(self) -> dict[float, str]:
        """Round values, with their labels."""
        span = self.high - self.low
        if self.is_log and span > 0.8:
            decades = 10.0 ** np.arange(np.floor(self.low), self.high, int(span // 8) + 1)
            values = np.outer(decades, [1] if span > 2.5 else [1, 2, 5]).ravel()
            values = values[(np.log10(values) >= self.low) & (np.log10(values) <= self.high)]
        else:
            values = _round_steps(*(10.0 ** np.array([self.low, self.high]) if self.is_log else (self.low, self.high)))
        return {value: _label(value) for value in values.tolist()}


def _round_steps(low: float, high: float, most: int = 7) -> np.ndarray:
    power = 10 ** np.floor(np.log10((high - low) / most))
    step = next(power * factor for factor in (1, 2, 5, 10) if (high - low) / (power * factor) <= most)
    return step * np.arange(np.ceil(low / step - 1e-9), np.floor(high / step + 1e-9) + 1)


def _label(value: float) -> str:
    label = f"{value:,.10g}" if 1e-3 <= abs(value) < 1e5 else re.sub(r"\.?0*e\+?(-?)0?", r"e\1", f"{value:.6e}")
    return label.replace("-", "\N{MINUS SIGN}") if value else "0"


class Drawing:
    """Coordinates are pixels from the top left."""

    def __init__(self, height: float) -> None:
        self.height = height
        self._parts: list[str] = []

    def add(self, tag: str, content: str = "", **attributes: Any) -> None:
        listed = "".join(f' {name.replace("_", "-")}="{escape(str(value))}"' for name, value in attributes.items())
        printable = "".join(letter if letter.isprintable() else " " for letter in content)
        self._parts.append(f"<{tag}{listed}>{escape(printable)}</{tag}>")

    def text(self, x: Any, y: Any, content: str, anchor: str = "middle", **attributes: Any) -> None:
        self.add("text", content, x=f"{x:.1f}", y=f"{y + 4:.1f}", text_anchor=anchor, **attributes)

    def line(self, x: ArrayLike, y: ArrayLike, colour: str, width: float = 1, **attributes: Any) -> None:
        """It has gaps at NaN."""
        self.add("path", d=_path(x, y), fill="none", stroke=colour, stroke_width=width, **attributes)

    def dots(self, x: ArrayLike, y: ArrayLike, colour: str) -> None:
        dots = _path(x, y).replace("L", "M").replace(" ", "h0 ")
        self.add("path", d=dots, stroke=colour, stroke_width=6, stroke_linecap="round")

    def area(self, x: ArrayLike, y: ArrayLike, colour: str) -> None:
        self.add("path", d=_path(x, y), fill=colour, fill_opacity=0.22)

    def frame(self, across: Axis, up: Axis, labels: tuple[str, str]) -> None:
        """The grid, the ticks and the names of two axes."""
        for value, label in across.ticks().items():
            self.line(across([value, value]), [up.start, up.end], GRID)
            self.text(float(across(value)), up.start + 13, label)
        for value, label in up.ticks().items():
            self.line([across.start, across.end], up([value, value]), GRID)
            self.text(across.start - 6, float(up(value)), label, "end")
        self.line([across.start, across.start, across.end], [up.end, up.start, up.start], RULE)
        self.text((across.start + across.end) / 2, up.start + 33, labels[0])
        self.text(-(up.start + up.end) / 2, 9, labels[1], transform="rotate(-90)")

    def legend(self, colours: dict[str, str]) -> None:
        """Below what is there."""
        x = WIDTH
        for label, colour in colours.items():
            if x + (width := 44 + int(6.4 * len(label))) > WIDTH:
                x = 20
                self.height += 19
            self.line([x, x + 18], [self.height - 9] * 2, colour, 3)
            self.text(x + 24, self.height - 9, label, "start")
            x += width

    def figure(self, caption: str, below: str = "") -> str:
        """In HTML, as is `below`."""
        style = 'font-family="system-ui, Helvetica, Arial, sans-serif" font-size="12.5" fill="#1d2836"'
        box = f'xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {self.height:g}"'
        svg = f'<svg {box} {style} stroke-linejoin="round">{"".join(self._parts)}</svg>'
        image = f'<img alt="{escape(caption)}" src="data:image/svg+xml;base64,{encoded(svg.encode())}">'
        return f"<figure><figcaption>{escape(caption)}</figcaption>{image}{below}</figure>"


def _path(x: ArrayLike, y: ArrayLike) -> str:
    points = np.column_stack([x, y]).astype(float)
    known = np.isfinite(points).all(axis=1)
    moves = np.where(np.append(False, known[:-1]), "L", "M")[known]
    return "".join(map("{}{:.1f},{:.1f} ".format, moves, *points[known].T.tolist()))
