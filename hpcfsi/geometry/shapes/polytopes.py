"""Concentric layers of cells on a subdivided hexagon or icosahedron.

A level is a circle or sphere on which each edge of the hexagon or icosahedron is cut in `parts` pieces.
From one level to the next, that number stays or grows by one. Where it stays the cells form radial prisms,
which cannot tangle however thin they are.
"""

from itertools import accumulate, combinations, pairwise
from math import ceil

import numpy as np

from hpcfsi.geometry.building.arrays import limit_cells
from hpcfsi.geometry.shapes.grids import cube_simplices
from hpcfsi.geometry.shapes.layers import THIN, Layers, Ring
from partition.entities import unique_rows

EDGE = {2: np.pi / 3, 3: 1.2}  # the mean edge on the unit circle or sphere, times `parts`
LEAST_PARTS = {2: 3, 3: 2}  # so that the patches follow the surface closely

Level = tuple[float, int]  # radius and parts


def polytope_layers(levels: list[Level], rings: list[Ring], dimension: int) -> Layers:
    limit_cells(
        sum((12 if dimension == 2 else 60) * parts ** (dimension - 1) for _, parts in levels), "Raise mesh.size"
    )
    points, level_of, cells = _cells(levels, dimension)
    walls = [
        low
        for (low, parts), (high, _) in pairwise(levels)
        if low and (_is_thin(low, high, parts) or (low, high) in rings)
    ]
    return Layers(points, np.array([radius for radius, _ in levels])[level_of], cells, walls)


def _is_thin(low: float, high: float, parts: int) -> bool:
    return parts > 0 and high - low < THIN * low / parts


def even_levels(rings: list[Ring], size: float, dimension: int) -> list[Level]:
    """The levels for one mean edge throughout."""
    spacing = size / EDGE[dimension]
    least = LEAST_PARTS[dimension]
    if dimension == 2:  # order 1 joins the vertices straight, so a chord must stay well inside the thinnest ring
        least = max(least, *(round(np.sqrt(high / (high - low))) for low, high in rings))

    def wanted(radius: float) -> int:
        return max(least, round(radius / spacing))

    start, end = rings[0][0], rings[-1][1]
    layers = max((end - start) / spacing, wanted(end) * (start == 0), 1)
    limit_cells((6 if dimension == 2 else 20) * layers * float(wanted(end)) ** (dimension - 1), "Raise mesh.size")
    levels = [(start, wanted(start) if start else 0)]
    for low, high in rings:
        parts = levels[-1][1]
        if low == 0:
            levels += [(high * (step / wanted(high)), step) for step in range(1, wanted(high) + 1)]
            continue
        # Layers are as thick as their cells are wide, so they grow from a small or finely cut level.
        samples = np.geomspace(low, high, 1000)
        depth = np.append(0, np.cumsum(np.diff(samples) / np.minimum(spacing, samples[1:] / parts)))
        count = max(1, round(depth[-1]))
        for radius in [*np.interp(np.arange(1, count) / count * depth[-1], depth, samples).tolist(), high]:
            below, parts = levels[-1]
            levels.append((radius, parts + (wanted(radius) > parts and not _is_thin(below, radius, parts))))
    return levels


def sphere_levels(rings: list[Ring], sizes: list[float], per_radian: float, slices: int = 1) -> list[Level]:
    """The fewest levels of a sphere that keep the mean edge in each ring below its size. The last has `slices`."""
    least = max(LEAST_PARTS[3], ceil(EDGE[3] * per_radian))
    radii = [rings[0][0], *(high for _, high in rings)]
    finest = np.minimum([sizes[0], *sizes], [*sizes, sizes[-1]])
    needs = list(accumulate((max(least, ceil(EDGE[3] * r / size)) for r, size in zip(radii, finest, strict=True)), max))
    limit_cells(20.0 * needs[-1] ** 3 * (1 - (radii[0] / radii[-1]) ** 3), "Lower the frequency, or set mesh.revolve")
    # From the outside in, since a thin layer hands its parts on to the level below.
    levels = [(radii[-1], needs[-1])]
    for (low, high), size, need in reversed(list(zip(rings, sizes, needs, strict=False))):
        top = levels[-1][1]
        if low == 0:
            return [(high * (step / top), step) for step in range(top)] + levels[::-1]
        samples = np.geomspace(high, low, 1000)
        thickness = np.minimum(size, EDGE[3] * samples / np.maximum(need, top * samples / high))
        depth = np.append(0, np.cumsum(-np.diff(samples) / thickness[1:]))
        count = max(ceil(depth[-1]), slices if high == radii[-1] else 1)
        for radius in [*np.interp(np.arange(1, count) / count * depth[-1], depth, samples).tolist(), low]:
            above, parts = levels[-1]
            may_drop = parts > max(need, ceil(EDGE[3] * radius / size)) and not _is_thin(radius, above, parts - 1)
            levels.append((radius, parts - may_drop))
    return levels[::-1]


def _polytope(dimension: int) -> tuple[np.ndarray, np.ndarray, float]:
    """The unit vertices and ascending facets of the hexagon or icosahedron, and the angle of an edge."""
    if dimension == 2:
        vertices = np.stack([np.cos(np.arange(6) * np.pi / 3), np.sin(np.arange(6) * np.pi / 3)], axis=1)
    else:
        golden = (1 + np.sqrt(5)) / 2
        plane = [(0, short, long) for short in (-1, 1) for long in (-golden, golden)]
        vertices = np.concatenate([np.roll(plane, turn, axis=1) for turn in range(3)]) / np.hypot(1, golden)
    cosines = vertices @ vertices.T
    facets = [rows for rows in combinations(range(len(vertices)), dimension) if cosines[np.ix_(rows, rows)].min() > 0.4]
    return vertices, np.array(facets), np.arccos(cosines[facets[0][0], facets[0][1]])


def _cells(levels: list[Level], dimension: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The points, the level of each, and the ascending cells between the levels."""
    vertices, facets, angle = _polytope(dimension)
    points, numbers, count = [], [], 0
    for radius, parts in levels:
        # A facet's lattice is parts >= y[0] >= y[1] >= 0, whose differences weigh its vertices.
        lattice = np.moveaxis(np.indices((parts + 1,) * (dimension - 1)), 0, -1)
        weights = -np.diff(lattice, prepend=parts, append=0)
        inside = weights.min(axis=-1) >= 0
        keys = weights[inside] @ np.rint(1000 * vertices[facets]).astype(int) + 1000 * parts
        distinct, index = unique_rows(keys.reshape(-1, dimension))
        directions = np.empty(distinct.shape)
        directions[index] = (np.sin(weights[inside] / max(parts, 1) * angle) @ vertices[facets]).reshape(-1, dimension)
        points.append(radius * directions / np.linalg.norm(directions, axis=1, keepdims=True) if parts else directions)
        numbers.append(np.full((*inside.shape, len(facets)), -1))
        numbers[-1][inside] = count + index.reshape(len(facets), -1).T
        count += len(distinct)
    cells = np.concatenate([_between(*pair) for pair in pairwise(numbers)])
    return np.concatenate(points), np.repeat(np.arange(len(levels)), list(map(len, points))), np.sort(cells, axis=1)


def _between(below: np.ndarray, above: np.ndarray) -> np.ndarray:
    """The cells between two levels, from the numbers of their vertices (lattice..., facet), -1 where none is."""
    dimension, side = above.ndim, len(above)
    below = np.pad(below, [(0, side - len(below))] * (dimension - 1) + [(0, 0)], constant_values=-1)
    lowest = np.indices((1,) + (side - 1,) * (dimension - 1)).reshape(dimension, -1).T
    corners = lowest[:, None, None] + cube_simplices(dimension)
    cells = np.stack([below, above])[tuple(np.moveaxis(corners, -1, 0))].swapaxes(2, 3).reshape(-1, dimension + 1)
    return cells[cells.min(axis=1) >= 0]
