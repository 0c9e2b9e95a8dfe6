"""A small curved mesh whose true shape is known."""

import itertools

import numpy as np

from partition import simplex
from partition.curvature import Curvature
from partition.mesh import Atlas, Mesh


def roll(x):
    """Takes the unit box (..., axis) to a sector of a ring, with radii 1 and 2."""
    radius, angle = 1 + x[..., 0], 1.5 * x[..., 1]
    return np.concatenate([np.stack([radius * np.cos(angle), radius * np.sin(angle)], -1), x[..., 2:]], -1)


def sector(comm, dimension, count=4):
    """A graded, curved mesh of the sector. Of several ranks, the last gets no cell."""
    boxes = np.array(list(np.ndindex((count,) * dimension)))
    paths = [np.cumsum([[0] * dimension, *order], 0) for order in itertools.permutations(np.eye(dimension, dtype=int))]
    grid = (boxes[:, None, None] + np.array(paths)).reshape(-1, dimension + 1, dimension)
    corners = (grid / count) ** np.array([3, 1, 1][:dimension])
    nodes = simplex.lattice(dimension, 6)
    curvature = Curvature.through(corners, 6, nodes, roll(simplex.barycentric(nodes) @ corners))
    own = np.flatnonzero(np.arange(len(grid)) % max(1, comm.size - 1) == comm.rank)
    ids = grid[own] @ (count + 1) ** np.arange(dimension)
    return Mesh.from_cells(comm, Atlas(curvature), ids, corners[own], own, np.zeros_like(ids), own)
