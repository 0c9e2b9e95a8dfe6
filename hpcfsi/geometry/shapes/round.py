"""The built-in disc, half disc and sphere: their regions, how fine their layers are, and their true shape."""

from math import inf

import numpy as np

from hpcfsi.case.tables import MeshTable, Sizing
from hpcfsi.geometry.building.arrays import build
from hpcfsi.geometry.curving.bending import bends_of, curving_degree
from hpcfsi.geometry.shapes.circles import circle_layers
from hpcfsi.geometry.shapes.layers import LONGEST, Layers, Ring
from hpcfsi.geometry.shapes.polytopes import even_levels, polytope_layers, sphere_levels
from partition import simplex
from partition.mesh import Mesh

# The fluid under the exact condition, as a part of the body's radius. A thinner one needs too many harmonics.
THINNEST = {2: 0.05, 3: 0.16}
THICKEST = 0.3


def cheapest_outer_radius(radius: float, edge: float, dimension: int) -> float:
    """For the exact condition round a body of this radius: one layer of cells, whose longest edge is given."""
    gap = np.clip(0.6 * edge / LONGEST, THINNEST[dimension] * radius, THICKEST * radius)
    return radius + float(gap)


def region_radii(table: MeshTable) -> dict[str, Ring]:
    """The inner and outer radius of each region of a shape, from the centre outwards."""
    assert table.radius and table.outer_radius
    hollow = table.inner_radius or 0.0
    radii = {"cavity": (0.0, hollow)} if table.filled else {}
    radii |= {"solid": (hollow, table.radius), "fluid": (table.radius, table.outer_radius)}
    return radii | ({"layer": (table.outer_radius, table.layer_radius)} if table.layer_radius else {})


def make_shape(table: MeshTable, regions: dict[str, Ring]) -> Mesh:
    """The mesh of some adjoining regions of a shape, on this rank alone. The table has `size` or `sizing`."""
    layers = _layers(table, regions)
    points, radii, cells = layers.points, layers.radii, layers.cells
    dimension = points.shape[1]
    inner, outer = radii[cells].min(axis=1), radii[cells].max(axis=1)

    def facets_at(radius: float | None) -> np.ndarray:
        touching = cells[(inner == radius) | (outer == radius)]
        facets = touching[:, simplex.parts(dimension, dimension - 1)].reshape(-1, dimension)
        return facets[(radii[facets] == radius).all(axis=1)]

    def shift(vertices: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """Along each ray, to the radius that is interpolated between the vertices."""
        straight = nodes @ points[vertices] * table.factor
        true = nodes @ radii[vertices, None] * table.factor
        return straight * (true / np.linalg.norm(straight, axis=2, keepdims=True) - 1)

    curved = [facets_at(radius) for radius in sorted({radius for pair in regions.values() for radius in pair} - {0})]
    curved += [cells[inner == low] for low in layers.walls]
    boundaries = {"inner": table.inner_radius, "interface": table.radius, "outer": radii.max()}
    degree = curving_degree(dimension, table.sizing.order if table.sizing and not table.size else 0)
    return build(
        points * table.factor,
        cells,
        {name: np.flatnonzero((inner >= low) & (outer <= high)) for name, (low, high) in regions.items()},
        {name: facets for name, radius in boundaries.items() if len(facets := facets_at(radius))},
        [bend for simplices in curved for bend in bends_of(simplices, degree, shift)],
    )


def _layers(table: MeshTable, regions: dict[str, Ring]) -> Layers:
    dimension = 2 if table.shape == "disc" else 3
    rings = list(regions.values())
    if table.size and table.revolve:
        return circle_layers(rings, [table.size] * len(rings), per_radian=3, half=True)
    if table.size:
        return polytope_layers(even_levels(rings, table.size, dimension), rings, dimension)
    assert table.sizing
    sizes = [_edge(table.sizing, name, ring, table.factor) / LONGEST for name, ring in regions.items()]
    if dimension == 2:
        return circle_layers(rings, sizes, table.sizing.per_radian, half=table.revolve)
    slices = 1
    if "layer" in regions:  # flat cells, as it is only across the layer that the wave dies out
        sizes[-1] = _edge(table.sizing, "fluid", rings[-1], table.factor) / LONGEST
        slices = _slices(table.sizing, rings[-1][0] * table.factor)
    return polytope_layers(sphere_levels(rings, sizes, table.sizing.per_radian, slices), rings, dimension)


def _slices(sizing: Sizing, radius: float) -> int:
    """Of a matched layer. The first must not stretch the radius by much more than itself, as a long wave makes it."""
    return int(np.clip(np.ceil(np.sqrt(1.5 * (sizing.wavelength or 0) / radius)), 3, 10))


def _edge(sizing: Sizing, name: str, ring: Ring, factor: float) -> float:
    """The longest edge in a region, in the shape's own unit."""
    edge = sizing.edge(name) / factor
    if name != "layer":
        return min(edge, 10 * ring[1])
    # The wave dies out across the layer, which takes two cells however long the wave is.
    return min(edge if edge < inf else sizing.edge("fluid") / factor, LONGEST * 0.6 * (ring[1] - ring[0]))
