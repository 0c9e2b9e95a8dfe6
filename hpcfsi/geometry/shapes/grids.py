"""Structured meshes of boxes."""

from collections.abc import Callable, Mapping, Sequence
from itertools import permutations
from math import factorial, prod

import numpy as np

from hpcfsi.geometry.building.arrays import build, limit_cells, made_on_root, with_boundary
from partition.boundary import Facets
from partition.communication import Communicator
from partition.mesh import Mesh

Selector = Callable[[np.ndarray], np.ndarray | bool]


def box_mesh(
    comm: Communicator,
    breaks: Sequence[Sequence[float] | np.ndarray],
    regions: Mapping[str, Selector],
    boundaries: Mapping[str, Selector] | None = None,
    crossed: bool = False,
) -> Mesh:
    """The grid with these break points on each axis, all on rank 0. Collective.

    Each box is cut round the diagonal from its lowest corner to its highest, or in 2D if `crossed` by both diagonals.
    A selector picks by centroids x (axis, place): cells for a region, exterior facets for a boundary.
    Cells that are in no region are left out.
    """

    def make() -> Mesh:
        boxes = prod(len(axis) - 1 for axis in breaks)
        limit_cells(boxes * (4 if crossed else factorial(len(breaks))), "Lower mesh.divisions")
        points, cells = _grid(breaks, crossed)
        masks = {name: _select(selector, points[cells]) for name, selector in regions.items()}
        kept = np.any(list(masks.values()), axis=0)
        mesh = build(points, cells[kept], {name: np.flatnonzero(mask[kept]) for name, mask in masks.items()}, {})
        exterior = mesh.across(mesh.cell_tags) < 0
        corners = mesh.points[Facets.where(mesh, exterior).vertices]
        for name, selector in (boundaries or {}).items():
            chosen = exterior.copy()
            chosen[exterior] = _select(selector, corners)
            mesh = with_boundary(mesh, name, chosen)
        return mesh

    return made_on_root(comm, make)


def _select(selector: Selector, corners: np.ndarray) -> np.ndarray:
    return np.broadcast_to(selector(corners.mean(axis=1).T), len(corners))


def cube_simplices(dimension: int) -> np.ndarray:
    """The corners (simplex, vertex, axis) of the simplices that share the main diagonal of the unit cube."""
    steps = np.eye(dimension, dtype=int)[list(permutations(range(dimension)))]
    return np.pad(steps, ((0, 0), (1, 0), (0, 0))).cumsum(axis=1)


def _grid(breaks: Sequence[Sequence[float] | np.ndarray], crossed: bool) -> tuple[np.ndarray, np.ndarray]:
    dimension = len(breaks)
    points = np.stack(np.meshgrid(*breaks, indexing="ij"), axis=-1).astype(float)
    numbers = np.arange(points.size // dimension).reshape(points.shape[:-1])
    points, strides = points.reshape(-1, dimension), np.array(numbers.strides) // numbers.itemsize
    lowest = numbers[(slice(-1),) * dimension].reshape(-1, 1, 1)
    if not crossed:
        return points, (lowest + cube_simplices(dimension) @ strides).reshape(-1, dimension + 1)
    ring = lowest[:, 0] + np.array([[0, 0], [1, 0], [1, 1], [0, 1]]) @ strides
    centres = np.broadcast_to(len(points) + np.arange(len(ring))[:, None], ring.shape)
    cells = np.stack([ring, np.roll(ring, 1, axis=1), centres], axis=-1).reshape(-1, 3)
    return np.concatenate([points, points[ring].mean(axis=1)]), cells
