"""Concentric layers of triangles between circles or half circles, each cut in any number of edges."""

from itertools import pairwise
from math import ceil, pi, sqrt

import numpy as np

from hpcfsi.geometry.building.arrays import limit_cells
from hpcfsi.geometry.shapes.layers import THIN, Layers, Ring

GROWTH = 0.4  # of the spacing, with the distance from a finer ring or circle

Level = tuple[float, int]  # radius and edges


def circle_layers(rings: list[Ring], sizes: list[float], per_radian: float, half: bool) -> Layers:
    """With the vertices of each ring at most its size apart. A half disc has x >= 0."""
    span = pi if half else 2 * pi
    areas = [span / 2 * (high**2 - low**2) for low, high in rings]
    limit_cells(sum(2 * area / size**2 for area, size in zip(areas, sizes, strict=True)), "Raise mesh.size")
    levels, walls = _levels(rings, sizes, max(per_radian, 1.5), span)
    numbers, points, count = [], [], 0
    for radius, edges in levels:
        turns = np.linspace(0, span, edges + 1)
        circle = radius * np.stack([np.sin(turns), -np.cos(turns)], axis=1)
        circle[-1, 0] = 0
        points.append(circle if half or not edges else circle[:-1])
        numbers.append(count + np.arange(edges + 1) % len(points[-1]))
        count += len(points[-1])
    cells = np.concatenate([_between(*pair) for pair in pairwise(numbers)])
    radii = np.repeat([radius for radius, _ in levels], list(map(len, points)))
    return Layers(np.concatenate(points), radii, np.sort(cells, axis=1), walls)


def _levels(rings: list[Ring], sizes: list[float], per_radian: float, span: float) -> tuple[list[Level], list[float]]:
    lows, highs = np.transpose(rings)
    circles = np.setdiff1d([*lows, *highs], [0.0])

    def spacing(radii: np.ndarray) -> np.ndarray:
        radii = radii[:, None]
        by_rings = sizes + GROWTH * np.maximum(0, np.maximum(lows - radii, radii - highs))
        by_circles = circles / per_radian + GROWTH * np.abs(radii - circles)
        return np.minimum(by_rings.min(axis=1), by_circles.min(axis=1))

    radii = [rings[0][0]]
    for low, high in rings:
        samples = np.geomspace(low, high, 2000) if low else np.linspace(0, high, 2000)
        depth = np.append(0, np.cumsum(np.diff(samples) / spacing(samples[1:]))) * 2 / sqrt(3)
        count = ceil(depth[-1])
        radii += [*np.interp(np.arange(1, count) / count * depth[-1], depth, samples).tolist(), high]
    places = np.array(radii)
    edges = np.ceil(span * places / spacing(places)).astype(int)
    edges[places > 0] = np.maximum(edges[places > 0], round(span * 3 / pi))
    thin = (np.diff(places) < THIN * span * places[:-1] / np.maximum(edges[:-1], 1)) & (places[:-1] > 0)
    # The two sides of a thin layer are cut alike, into quadrilaterals that cannot tangle.
    stretch = np.append(0, np.cumsum(~thin))
    most = np.zeros(len(places), int)
    np.maximum.at(most, stretch, edges)
    walls = [low for low, high in rings if low and (low, high) in pairwise(radii)]
    return list(zip(radii, most[stretch].tolist(), strict=True)), sorted({*walls, *places[:-1][thin].tolist()})


def _between(below: np.ndarray, above: np.ndarray) -> np.ndarray:
    """The triangles between two chains of vertices: each edge, in the order of their middles, and a vertex across."""
    middles = [(np.arange(len(chain) - 1) + 0.5) / max(len(chain) - 1, 1) for chain in (below, above)]
    return np.concatenate(
        [
            np.c_[below[:-1], below[1:], above[np.searchsorted(middles[1], middles[0], "left")]],
            np.c_[above[:-1], above[1:], below[np.searchsorted(middles[0], middles[1], "right")]],
        ]
    )
