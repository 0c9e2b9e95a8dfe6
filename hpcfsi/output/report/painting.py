"""Rasters as pictures in HTML."""

import base64
import io
from html import escape

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex
from PIL import Image

from hpcfsi.output.report.pictures import Raster, Window

MEDIUM_COLOURS = np.array([[214, 232, 246], [240, 217, 176], [208, 232, 205], [226, 212, 236]])
INK = np.array([38, 52, 72])


def mesh_figure(rasters: list[Raster], caption: str) -> str:
    images = []
    for raster in rasters:
        fill = MEDIUM_COLOURS[np.nan_to_num(raster.media).astype(int) % len(MEDIUM_COLOURS)]
        ink = 0.75 * np.clip(1 - np.nan_to_num(raster.edges) / 0.9, 0, 1)[..., None]
        images.append(_image(raster.window, fill + ink * (INK - fill), np.isfinite(raster.media), caption))
    return _figure(images, caption, "")


def field_figure(layers: list[tuple[Raster, np.ndarray]], caption: str, logarithmic: bool = False) -> str:
    """One field in one or more windows, on one scale. A field that changes sign gets a scale about zero."""
    with np.errstate(divide="ignore"):
        layers = [(raster, np.log10(values) if logarithmic else values) for raster, values in layers]
    finite = np.concatenate([values[np.isfinite(values)] for _, values in layers])
    if not finite.any():
        return _figure([], caption, "<p>Zero throughout.</p>") if len(finite) else ""
    low, high = np.quantile(finite, [0.002, 0.998])  # a singular corner must not take the whole scale
    palette = "magma" if logarithmic else "viridis"
    if not logarithmic and min(-low, high) > 0.1 * max(-low, high):
        palette, low, high = "RdBu_r", min(low, -high), max(-low, high)
    colours = colormaps[palette]
    images = []
    for raster, values in layers:
        painted = colours(np.nan_to_num((values - low) / (high - low or 1)).clip(0, 1), bytes=True)[..., :3]
        painted[np.isnan(values)] = 226, 230, 235
        painted[_outline(raster.media)] = INK
        images.append(_image(raster.window, painted, np.isfinite(raster.media), caption))
    stops = ",".join(to_hex(colour) for colour in colours(np.linspace(0, 1, 17)))
    digits = 3 if logarithmic or low == high else min(9, 3 + int(np.log10(abs(high) / (high - low) + 1)))
    slack = 0.01 * (high - low)
    signs = "≤ " * bool(finite.min() < low - slack), "", "≥ " * bool(finite.max() > high + slack)
    ticks = "".join(
        f"<span>{sign}{10**tick if logarithmic else tick:.{digits}g}</span>"
        for sign, tick in zip(signs, np.linspace(low, high, 3), strict=True)
    )
    scale = (
        f'<div class="scale" style="background:linear-gradient(90deg,{stops})"></div><div class="ticks">{ticks}</div>'
    )
    return _figure(images, caption, scale)


def _outline(media: np.ndarray) -> np.ndarray:
    """The pixels at which one medium meets another."""
    return (np.abs(np.diff(media, axis=0, append=np.nan)) > 0) | (np.abs(np.diff(media, axis=1, append=np.nan)) > 0)


def _image(window: Window, colours: np.ndarray, opaque: np.ndarray, caption: str) -> str:
    buffer = io.BytesIO()
    Image.fromarray(np.dstack([np.where(opaque[..., None], colours, 255), 255 * opaque]).astype(np.uint8)).save(
        buffer, "png", compress_level=3
    )
    source = "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()
    share = f"flex:{100 * window.shape[1] / window.shape[0]:.0f}"  # so that sections side by side are equally high
    return (
        f'<div style="{share}"><img alt="{escape(caption)}" src="{source}"><small>{_whereabouts(window)}</small></div>'
    )


def _whereabouts(window: Window) -> str:
    def shown(value: float) -> str:
        return f"{round(value, 0 - int(np.floor(np.log10(window.pixel * 4)))) + 0:g}"

    (across, up), (rows, columns), corner = window.axes, window.shape, window.corner
    parts = [
        f"{'xyz'[across]} → {shown(corner[across])} to {shown(corner[across] + columns * window.pixel)}",
        f"{'xyz'[up]} ↑ {shown(corner[up] - rows * window.pixel)} to {shown(corner[up])}",
        *(f"{'xyz'[axis]} = {shown(corner[axis])}" for axis in range(len(corner)) if axis not in window.axes),
    ]
    return ", ".join(parts) + " m"


def _figure(images: list[str], caption: str, scale: str) -> str:
    kind = ' class="wide"' if len(images) > 1 else ""
    views = f'<div class="views">{"".join(images)}</div>'
    return f"<figure{kind}><figcaption>{escape(caption)}</figcaption>{views}{scale}</figure>"
