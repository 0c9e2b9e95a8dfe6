"""Line plots for the report."""

import base64
import io
import warnings
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

Curves = Mapping[str, tuple[Sequence[float], Sequence[float]]]  # by label: x and y

STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",  # the browser sets the text, which is quicker and takes any alphabet
    "text.parse_math": False,
    "font.size": 9.5,
    "axes.edgecolor": "#aab3bf",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.color": "#e3e7ec",
    "legend.frameon": False,
    "lines.markersize": 4,
    "axes.prop_cycle": cycler(color=["#1667b1", "#d9622b", "#2e9363", "#8a56ac", "#b8920f", "#5b6675"]),
}


@matplotlib.rc_context(STYLE)
def line_plot(
    caption: str,
    curves: Curves,
    labels: tuple[str, str],
    logarithmic: str = "",
    levels: Mapping[str, float] = {},
    joined: bool = True,
) -> str:
    """A figure in HTML. `logarithmic` names axes, as in "xy"; `levels` are dashed horizontal lines."""
    figure = Figure((5.4, 3.9))
    axes = figure.add_axes((0.14, 0.13, 0.83, 0.84))
    axes.set(xlabel=labels[0], ylabel=labels[1], **{f"{name}scale": "log" for name in logarithmic})
    for label, (x, y) in curves.items():
        axes.plot(x, y, ("o" if len(x) <= 40 or not joined else "") + ("-" if joined else ""), label=label)
    for label, level in levels.items():
        axes.axhline(level, color="#5b6675", linestyle="--", linewidth=1, label=label)
    for axis in (getattr(axes, f"{name}axis") for name in logarithmic):
        decades = np.ptp(np.log10(axis.get_view_interval()))
        axis.set_major_locator(LogLocator(subs=(1,) if decades > 2.5 else (1, 2, 5) if decades > 0.8 else "all"))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.0f}" if 1 <= value < 1e8 else f"{value:g}"))
        axis.set_minor_locator(LogLocator(subs=()))
        axis.set_minor_formatter(NullFormatter())
    if len(curves) + len(levels) > 1:
        axes.legend()
    return _figure(figure, caption)


@matplotlib.rc_context(STYLE)
def polar_plot(caption: str, curves: Curves, span: float = 50) -> str:
    """A figure in HTML of levels in dB against angles in degrees, down to `span` below the highest."""
    figure = Figure((5.4, 4.6))
    axes: Any = figure.add_axes((0.03, 0.07, 0.76 if len(curves) > 1 else 0.94, 0.86), projection="polar")
    finite = np.concatenate([np.extract(np.isfinite(levels), levels) for _, levels in curves.values()])
    top = 5 * np.ceil(finite.max() / 5) if len(finite) else 0
    floor = max(top - span, 5 * np.floor(finite.min(initial=top) / 5) - 5)
    for label, (degrees, levels) in curves.items():
        order = np.argsort(np.mod(degrees, 360))
        angles, radii = np.radians(np.mod(degrees, 360))[order], np.maximum(levels, floor)[order]
        all_round = np.diff(angles, append=angles[0] + 2 * np.pi).max() <= np.radians(15.01)
        closed = np.append(angles, angles[0] + 2 * np.pi), np.append(radii, radii[0])
        axes.plot(*closed if all_round else (angles, radii, "o"), label=label, clip_on=False)
    axes.set_rlim(floor, top)
    axes.set_rticks(np.arange(top, floor, -5 if top - floor <= 25 else -10))
    if len(curves) > 1:
        figure.legend(loc="upper right", fontsize=8)
    return _figure(figure, caption)


def _figure(figure: Figure, caption: str) -> str:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser has its own fonts
        figure.savefig(buffer, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"]))
    source = "data:image/svg+xml;base64," + base64.b64encode(buffer.getvalue()).decode()
    return f'<figure><figcaption>{escape(caption)}</figcaption><img alt="{escape(caption)}" src="{source}"></figure>'
