"""Meshes of the unit square and cube, and ways of looking at a whole mesh."""

import time
from itertools import permutations, product

import numpy as np

from partition import simplex
from partition.balancing import move
from partition.communication import gather_everywhere
from partition.curvature import Curvature
from partition.mesh import Atlas, Mesh


def region(points):
    return 1 + (points[..., 0] > 0.5)


def wall(corners):
    """For facets (..., corner, axis): 1, 2, ... on the walls of the box, 9 between the regions, else 0."""
    tags = 9 * (corners[..., 0] == 0.5).all(axis=-1)
    for number, (axis, value) in enumerate(product(range(corners.shape[-1]), (0, 1))):
        tags[(corners[..., axis] == value).all(axis=-1)] = number + 1
    return tags


def arched(points):
    """The true shape of a curved box: the half with y > 1/2 is lifted into an arch."""
    x, y = points[..., 0], points[..., 1]
    result = points.copy()
    result[..., 1] += x * (1 - x) * np.maximum(2 * y - 1, 0)
    return result


def box(comm, dimension, divisions=2, seed=None, curved=False):
    """All on rank 0. With a seed, vertices are numbered at random and shaken within their walls."""
    shape = (divisions + 1,) * dimension
    points = np.indices(shape).reshape(dimension, -1).T / divisions
    origins = np.indices((divisions,) * dimension).reshape(dimension, -1).T
    paths = [np.cumsum([np.zeros(dimension), *axes], axis=0) for axes in permutations(np.eye(dimension))]
    grid = (origins[:, None, None] + np.array(paths, int)).reshape(-1, dimension + 1, dimension)
    cells = np.ravel_multi_index(tuple(np.moveaxis(grid, -1, 0)), shape)
    ids = np.arange(len(points))
    if seed is not None:
        random = np.random.default_rng(seed)
        points += (points % 0.5 != 0) * random.uniform(-0.15, 0.15, points.shape) / divisions
        ids = random.permutation(ids)
    corners = points[cells]
    bent = curved & (corners[..., 1].mean(axis=1) > 0.5)
    nodes = simplex.lattice(dimension, 3)
    curvature = Curvature.through(corners[bent], 3, nodes, arched(simplex.barycentric(nodes) @ corners[bent]))
    atlas = Atlas(curvature, {"left": (1,), "both": (1, 2)}, {"top": (4,)}, {"radius": np.array(1.5)})
    facet_tags = wall(corners[:, simplex.parts(dimension, dimension - 1)])
    columns = ids[cells], corners, region(corners.mean(axis=1)), facet_tags, np.where(bent, np.cumsum(bent) - 1, -1)
    return Mesh.from_cells(comm, atlas, *(column[: 0 if comm.rank else None] for column in columns))


def scattered(mesh, seed):
    """The worst of partitions: cells at random on some of the ranks, and none on the others."""
    ranks = np.random.default_rng(seed).integers(mesh.comm.size, size=3)
    return move(mesh, np.random.default_rng([seed, mesh.comm.rank]).choice(ranks, len(mesh)))


def chosen(mesh, seed, share):
    """About this share of the cells, the same whatever the partition."""
    return np.sin(mesh.vertex_ids[mesh.cells] * 12.9898 + seed).sum(axis=1) * 437.585 % 1 < share


def whole(mesh, *columns):
    """All that describes the cells, and further columns, in an order that does not depend on the partition."""
    own = mesh.vertex_ids[mesh.cells], mesh.points[mesh.cells], mesh.cell_tags, mesh.facet_tags, mesh.patches
    tables = [gather_everywhere(mesh.comm, table) for table in (*own, *columns)]
    order = np.lexsort(tables[0].T)
    return [table[order] for table in tables]


def assert_same(first, second):
    for one, other in zip(first, second, strict=True):
        np.testing.assert_array_equal(one, other, strict=True)


def on_one_to_all_ranks(comm, function, *arguments):
    """What `function(comm, *arguments)` gives on the first 1, 2, ... ranks."""
    results = []
    for size in range(1, comm.size + 1):
        part = comm.Split(comm.rank < size)
        results.append(function(part, *arguments) if comm.rank < size else None)
        part.Free()
        all_done = comm.Ibarrier()
        while not all_done.Test():  # a plain barrier would spin, and take the cores from those at work
            time.sleep(0.01)
    return results
