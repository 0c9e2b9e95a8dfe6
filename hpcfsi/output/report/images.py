"""Colour scales, and images as text that a page can hold."""

import base64
import io
from html import escape

import numpy as np
from PIL import Image

# Each rises or falls evenly in lightness, so that it reads in grey too.
PALETTES = {
    "rising": "440154 472d7b 3b528b 2c728e 21918c 28ae80 5ec962 addc30 fde725",
    "glowing": "000004 1d1147 51127c 832681 b73779 e75263 fc8961 fec488 fcfdbf",
    "signed": "053061 2a71b2 6bacd1 c2ddec f7f7f7 fbccb4 e48066 ba2832 67001f",
}


def stops(palette: str) -> np.ndarray:
    """(stop, red green blue)"""
    return np.frombuffer(bytes.fromhex(PALETTES[palette]), np.uint8).reshape(-1, 3)


def painted(shares: np.ndarray, palette: str) -> np.ndarray:
    """The colours (..., red green blue) of values from 0 to 1. NaN is grey."""
    colours = stops(palette)
    fine = np.column_stack(
        [np.interp(np.linspace(0, len(colours) - 1, 256), range(len(colours)), c) for c in colours.T]
    )
    index = np.nan_to_num(np.round(255 * np.clip(shares, 0, 1)), nan=256).astype(int)
    return np.vstack([fine, [226, 230, 235]]).round().astype(np.uint8)[index]


def colour_bar(palette: str, ticks: list[str]) -> str:
    gradient = ",".join(f"#{colour}" for colour in PALETTES[palette].split())
    labels = "".join(f"<span>{escape(tick)}</span>" for tick in ticks)
    scale = f'<div class="scale" style="background:linear-gradient(90deg,{gradient})"></div>'
    return f'{scale}<div class="ticks">{labels}</div>'


def png_source(pixels: np.ndarray) -> str:
    """Of bytes (row, column, channel)."""
    buffer = io.BytesIO()
    Image.fromarray(pixels).save(buffer, "png", compress_level=3)
    return f"data:image/png;base64,{encoded(buffer.getvalue())}"


def encoded(data: bytes) -> str:
    return base64.b64encode(data).decode()
