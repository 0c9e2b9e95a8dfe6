"""Cells in concentric layers, before they are curved and named."""

from dataclasses import dataclass

import numpy as np

Ring = tuple[float, float]  # the inner and outer radius of a region

THIN = 0.5  # a layer is thin below this fraction of the usual spacing
LONGEST = 1.35  # the longest edge of the cells, over the spacing of their vertices


@dataclass(frozen=True, eq=False)
class Layers:
    points: np.ndarray  # (vertex, axis)
    radii: np.ndarray  # (vertex,), exactly equal on one level
    cells: np.ndarray  # (cell, corner), ascending
    walls: list[float]  # the inner radii of the layers that must be curved throughout, being thin or a whole region
