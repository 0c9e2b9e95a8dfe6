"""Conforming refinement across ranks, for simplices of any dimension.

Both kinds cut the straight-sided form of the mesh and need no state beyond the mesh itself. The cells and the
vertex ids that come out do not depend on the partition.
"""

from functools import cache, reduce

import numpy as np

from partition import simplex
from partition.communication import Route, any_everywhere, count_before
from partition.entities import unique_rows
from partition.mesh import Mesh, sort_corners

# Edges of one length are ordered by their midpoints along a direction that no mesh is aligned with.
TIE_BREAKER = (1.0, 0.6180339887498949, 0.4142135623730951)


def bisect(mesh: Mesh, marked: np.ndarray, all_edges: bool = True) -> Mesh:
    """Halves all edges of the marked cells, or only their longest, and whatever else conformity needs. Collective.

    A cell is only ever cut through its longest edge, which keeps the shapes from degenerating.
    """
    vertices, cells = _Vertices(mesh), _Cells(mesh)
    edges = cells.edges(np.flatnonzero(marked))
    wanted = edges.reshape(-1, 2) if all_edges else edges[np.arange(len(edges)), _longest(vertices.points, edges)]
    while any_everywhere(mesh.comm, len(wanted)):
        ends = vertices.halve(wanted)
        suspects = np.flatnonzero(reduce(np.add, ends.view(np.int8).take(cells.corners[: cells.count]).T) >= 2)
        waiting = [wanted[:0]]
        while len(suspects):
            edges = cells.edges(suspects)
            midpoints = vertices.midpoints(edges)
            hanging = np.flatnonzero(reduce(np.maximum, midpoints.T) >= 0)
            suspects, edges, midpoints = (table.take(hanging, axis=0) for table in (suspects, edges, midpoints))
            rows, longest = np.arange(len(edges)), _longest(vertices.points, edges)
            ready = midpoints[rows, longest] >= 0
            waiting.append(edges[rows, longest][~ready])
            suspects = cells.cut(suspects[ready], longest[ready], midpoints[rows, longest][ready])
        wanted = np.concatenate(waiting)
    order = np.argsort(cells.parents[: cells.count], kind="stable")  # children stay together in memory
    return vertices.mesh(*(table.take(order, axis=0) for table in (cells.corners, cells.facet_tags, cells.parents)))


def split_uniformly(mesh: Mesh) -> Mesh:
    """Cuts each triangle into four similar ones, or each tetrahedron into eight. Collective."""
    vertices = _Vertices(mesh)
    edges = mesh.cells[:, simplex.parts(mesh.dimension, 1)]
    vertices.halve(edges.reshape(-1, 2))
    nodes = np.hstack([mesh.cells, vertices.midpoints(edges)])
    children, parent_facets = _red_patterns(mesh.dimension)
    pattern = np.zeros(len(mesh), int)
    if mesh.dimension == 3:
        # The inner octahedron is cut along its shortest diagonal; the diagonals join opposite edges.
        diagonals = np.stack([nodes[:, 4:7], nodes[:, 9:6:-1]], axis=-1)
        lengths = _rounded_lengths(vertices.points, diagonals)
        # Breaking ties by direction keeps a grid of six tetrahedra to the box such a grid.
        slopes = np.abs((np.diff(vertices.points[diagonals], axis=2)[:, :, 0] * TIE_BREAKER).sum(axis=2))
        pattern = np.where(lengths == lengths.min(axis=1, keepdims=True), slopes, -1).argmax(axis=1)
    rows = np.arange(len(mesh))[:, None, None]
    facet_tags = np.pad(mesh.facet_tags, ((0, 0), (0, 1)))[rows, parent_facets[pattern]]
    shape = -1, mesh.dimension + 1
    corners, facet_tags = sort_corners(nodes[rows, children[pattern]].reshape(shape), facet_tags.reshape(shape))
    return vertices.mesh(corners, facet_tags, np.repeat(np.arange(len(mesh)), children.shape[1]))


@cache
def _red_patterns(dimension: int) -> tuple[np.ndarray, np.ndarray]:
    """Children (pattern, child, corner) in the vertices and then the midpoints, and the facet under each of theirs."""
    nodes = [{vertex} for vertex in range(dimension + 1)] + [set(edge) for edge in simplex.parts(dimension, 1)]
    tips = [[i for i, node in enumerate(nodes) if vertex in node] for vertex in range(dimension + 1)]
    if dimension == 2:
        patterns = [[*tips, [3, 4, 5]]]
    else:
        pairs = [(4, 9), (5, 8), (6, 7)]
        patterns = [tips + [[*pairs[i], a, b] for a in pairs[i - 1] for b in pairs[i - 2]] for i in range(3)]

    def parent_facet(child: list[int], opposite: int) -> int:
        touched = set().union(*(nodes[node] for node in child if node != opposite))
        return min(set(range(dimension + 2)) - touched)  # dimension + 1 stands for the inside

    facets = [[[parent_facet(child, node) for node in child] for child in pattern] for pattern in patterns]
    return np.array(patterns), np.array(facets)


def _rounded_lengths(points: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Squared lengths, the same to the last bit on every rank, and rounded so that near ties are ties."""
    return np.add.reduce([(axis[edges[..., 0]] - axis[edges[..., 1]]) ** 2 for axis in points.T]).astype(np.float32)


def _longest(points: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """Which of each cell's edges (cell, edge, end) is the longest."""
    lengths = _rounded_lengths(points, edges)
    place = sum(
        weight * (axis[edges[..., 0]] + axis[edges[..., 1]])
        for weight, axis in zip(TIE_BREAKER, points.T, strict=False)
    )
    return np.where(lengths == reduce(np.maximum, lengths.T)[:, None], place, -np.inf).argmax(axis=1)


def _packed(edges: np.ndarray) -> np.ndarray:
    return edges[..., 0] << 32 | edges[..., 1]


class _Vertices:
    """The growing list of a rank's vertices, in the order of their ids, and the edges that they halve."""

    def __init__(self, mesh: Mesh) -> None:
        self.coarse = mesh
        self.ids, self.points = mesh.vertex_ids, mesh.points
        self.total = mesh.vertices.total
        self.shared = mesh.vertices.holders > 1
        self.neighbours = mesh.vertices.neighbours()
        self.halved, self.halving = np.array([np.iinfo(np.int64).max]), np.array([-1])  # sorted, with a sentinel

    def midpoints(self, edges: np.ndarray) -> np.ndarray:
        """The vertex that halves each edge, or -1."""
        keys = _packed(edges)
        place = np.searchsorted(self.halved, keys)
        return np.where(self.halved[place] == keys, self.halving[place], -1)

    def halve(self, edges: np.ndarray) -> np.ndarray:
        """Adds the midpoints of these edges and of those that neighbours halve, and flags their ends. Collective."""
        edges = unique_rows(edges)[0]
        edges, ids = self._tell_neighbours(edges, self._name(edges))
        keys = _packed(edges)
        order = np.argsort(keys, kind="stable")
        place = np.searchsorted(self.halved, keys[order])
        self.halved = np.insert(self.halved, place, keys[order])
        self.halving = np.insert(self.halving, place, len(self.ids) + order)
        self.ids = np.concatenate([self.ids, ids])
        self.points = np.concatenate([self.points, (self.points[edges[:, 0]] + self.points[edges[:, 1]]) / 2])
        self.shared = np.concatenate([self.shared, self.shared[edges].all(axis=1)])
        ends = np.zeros(len(self.ids), bool)
        ends[edges] = True
        return ends

    def _name(self, edges: np.ndarray) -> np.ndarray:
        """The next free ids, given out in the order of the edges' own ids."""
        comm = self.coarse.comm
        route = Route(comm, self.ids[edges[:, 0]] * comm.size // self.total)
        distinct, index = unique_rows(route.send(self.ids[edges]))
        first = self.total + count_before(comm, len(distinct))
        self.total += comm.allreduce(len(distinct))
        return route.reply(first + index)

    def _tell_neighbours(self, edges: np.ndarray, ids: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Adds the neighbours' edges whose ends this rank holds, as it has those edges or may come to have them."""
        news = np.column_stack([self.ids[edges], ids])[self.shared[edges].all(axis=1)]
        route = Route(self.coarse.comm, np.repeat(self.neighbours, len(news)))
        heard = route.send(np.tile(news, (len(self.neighbours), 1)))
        ends = np.minimum(np.searchsorted(self.ids, heard[:, :2]), len(self.ids) - 1)
        held = (self.ids[ends] == heard[:, :2]).all(axis=1)
        ids, first = np.unique(np.concatenate([ids, heard[held, 2]]), return_index=True)
        return np.concatenate([edges, ends[held]])[first], ids

    def mesh(self, corners: np.ndarray, facet_tags: np.ndarray, parents: np.ndarray) -> Mesh:
        used = np.zeros(len(self.ids), bool)
        used[corners] = True
        coarse, cells = self.coarse, (np.cumsum(used) - 1)[corners]
        cell_tags, patches = coarse.cell_tags[parents], coarse.patches[parents]
        return Mesh(coarse.comm, coarse.atlas, self.ids[used], self.points[used], cells, cell_tags, facet_tags, patches)


class _Cells:
    """The growing list of a rank's cells. Only the first `count` rows are in use."""

    def __init__(self, mesh: Mesh) -> None:
        self.count = len(mesh)
        self.corners, self.facet_tags, self.parents = mesh.cells.copy(), mesh.facet_tags.copy(), np.arange(len(mesh))
        self.edge_ends = simplex.parts(mesh.cells.shape[1] - 1, 1)

    def edges(self, cells: np.ndarray) -> np.ndarray:
        return self.corners.take(cells, axis=0).take(self.edge_ends, axis=1)

    def cut(self, cells: np.ndarray, edges: np.ndarray, midpoints: np.ndarray) -> np.ndarray:
        """Replaces each cell by the two halves on either side of the midpoint of one edge, and lists those."""
        added = self.count + np.arange(len(cells))
        self.count += len(cells)
        if self.count > len(self.parents):
            self.corners, self.facet_tags, self.parents = (
                np.concatenate([table, table]) for table in (self.corners, self.facet_tags, self.parents)
            )
        self.parents[added] = self.parents[cells]
        rows, (first, second) = np.arange(len(cells)), self.edge_ends[edges].T
        for halves, kept, dropped in (added, first, second), (cells, second, first):
            corners, facet_tags = self.corners.take(cells, axis=0), self.facet_tags.take(cells, axis=0)
            corners[rows, dropped] = midpoints
            facet_tags[rows, kept] = 0  # the cut itself
            self.corners[halves], self.facet_tags[halves] = sort_corners(corners, facet_tags)
        return np.concatenate([cells, added])
