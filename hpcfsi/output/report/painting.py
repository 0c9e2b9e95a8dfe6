"""Rasters and surfaces as pictures in HTML."""

import json
from html import escape

import numpy as np

from hpcfsi.output.report.images import colour_bar, encoded, painted, png_source
from hpcfsi.output.report.pictures import Raster, Window
from hpcfsi.output.report.surfaces import Surface

MEDIUM_COLOURS = np.array([[214, 232, 246], [240, 217, 176], [208, 232, 205], [226, 212, 236]])
INK = np.array([38, 52, 72])
OUTLIERS = 0.002  # at each end of a scale: a singular corner must not take the whole of it


def mesh_figure(rasters: list[Raster], caption: str) -> str:
    images = []
    for raster in rasters:
        fill = MEDIUM_COLOURS[np.nan_to_num(raster.media).astype(int) % len(MEDIUM_COLOURS)]
        ink = 0.75 * np.clip(1 - np.nan_to_num(raster.edges) / 0.9, 0, 1)[..., None]
        images.append(_image(raster.window, fill + ink * (INK - fill), np.isfinite(raster.media), caption))
    return _figure(images, caption, "")


def field_figure(layers: list[tuple[Raster, np.ndarray]], caption: str, logarithmic: bool = False) -> str:
    """One field in one or more windows, on one scale."""
    with np.errstate(divide="ignore"):
        layers = [(raster, np.log10(values) if logarithmic else values) for raster, values in layers]
    finite = np.concatenate([values[np.isfinite(values)] for _, values in layers])
    if not finite.any():
        return _figure([], caption, "<p>Zero throughout.</p>") if len(finite) else ""
    scale = _Scale(finite, logarithmic)
    images = []
    for raster, values in layers:
        colours = painted(scale.shares(values), scale.palette)
        colours[_outline(raster.media)] = INK
        images.append(_image(raster.window, colours, np.isfinite(raster.media), caption))
    return _figure(images, caption, scale.bar())


def surface_figure(surface: Surface, caption: str, arrows: dict[str, list[float]]) -> str:
    """A canvas with all that viewer.js needs to draw it. The unit vectors `arrows` are shown beside the axes."""
    is_balloon = surface.name == "far_field"
    scale = _Scale(np.nan_to_num(surface.values), outliers=0 if is_balloon else OUTLIERS)
    points = surface.points - (surface.points.min(axis=0) + surface.points.max(axis=0)) / 2
    arrays = {
        "points": np.round(32767 * points / np.linalg.norm(points, axis=1).max()).astype("<i2"),
        "triangles": surface.triangles.astype("<u2"),
        "shares": np.round(255 * np.nan_to_num(scale.shares(surface.values)).clip(0, 1)).astype(np.uint8),
        "palette": painted(np.linspace(0, 1, 256), scale.palette),
    }
    data = {name: encoded(array.tobytes()) for name, array in arrays.items()}
    data["arrows"] = escape(json.dumps(dict(zip("xyz", np.eye(3).tolist(), strict=True)) | arrows))
    attributes = "".join(f' data-{name}="{text}"' for name, text in data.items())
    canvas = (
        f'<canvas class="turnable" width="840" height="600" tabindex="0" aria-label="{escape(caption)}"{attributes}>'
        "This picture needs scripts.</canvas>"
    )
    return f"<figure><figcaption>{escape(caption)}</figcaption>{canvas}{scale.bar()}</figure>"


class _Scale:
    """From values to colours. Values that change sign get a scale about zero."""

    def __init__(self, values: np.ndarray, are_logarithms: bool = False, outliers: float = OUTLIERS) -> None:
        self.extremes = values.min(), values.max()
        self.are_logarithms = are_logarithms
        self.palette = "glowing" if are_logarithms else "rising"
        self.low, self.high = np.quantile(values, [outliers, 1 - outliers])
        if not are_logarithms and min(-self.low, self.high) > 0.1 * (largest := max(-self.low, self.high)):
            self.palette = "signed"
            self.low, self.high = -largest, largest

    def shares(self, values: np.ndarray) -> np.ndarray:
        return (values - self.low) / (self.high - self.low or 1)

    def bar(self) -> str:
        span = self.high - self.low
        digits = 3 if self.are_logarithms or not span else min(9, 3 + int(np.log10(abs(self.high) / span + 1)))
        is_cut = self.extremes[0] < self.low - span / 100, self.extremes[1] > self.high + span / 100
        signs = "≤ " * bool(is_cut[0]), "", "≥ " * bool(is_cut[1])
        ticks = np.linspace(self.low, self.high, 3)
        values = 10**ticks if self.are_logarithms else ticks
        return colour_bar(
            self.palette, [f"{sign}{value:.{digits}g}" for sign, value in zip(signs, values, strict=True)]
        )


def _outline(media: np.ndarray) -> np.ndarray:
    """The pixels at which one medium meets another."""
    return (np.abs(np.diff(media, axis=0, append=np.nan)) > 0) | (np.abs(np.diff(media, axis=1, append=np.nan)) > 0)


def _image(window: Window, colours: np.ndarray, opaque: np.ndarray, caption: str) -> str:
    source = png_source(np.dstack([np.where(opaque[..., None], colours, 255), 255 * opaque]).astype(np.uint8))
    share = f"flex:{100 * window.shape[1] / window.shape[0]:.0f}"  # so that sections side by side are equally high
    return (
        f'<div style="{share}"><img alt="{escape(caption)}" src="{source}"><small>{_whereabouts(window)}</small></div>'
    )


def _whereabouts(window: Window) -> str:
    def shown(value: float) -> str:
        return f"{round(value, 0 - int(np.floor(np.log10(window.pixel * 4)))) + 0:g}"

    (across, up), (rows, columns), corner = window.axes, window.shape, window.corner
    parts = [
        f"{window.names[across]} → {shown(corner[across])} to {shown(corner[across] + columns * window.pixel)}",
        f"{window.names[up]} ↑ {shown(corner[up] - rows * window.pixel)} to {shown(corner[up])}",
        *(f"{window.names[axis]} = {shown(corner[axis])}" for axis in range(len(corner)) if axis not in window.axes),
    ]
    return ", ".join(parts) + " m"


def _figure(images: list[str], caption: str, scale: str) -> str:
    kind = ' class="wide"' if len(images) > 1 else ""
    views = f'<div class="views">{"".join(images)}</div>'
    return f"<figure{kind}><figcaption>{escape(caption)}</figcaption>{views}{scale}</figure>"
