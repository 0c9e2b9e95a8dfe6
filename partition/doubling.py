"""Doubled boundary meshes in 2D: the edges of a boundary, joined in pairs.

Corners cut the boundary into sides. They are the ends and junctions of its curves, the places where it turns by
more than 30 degrees, and the leftmost (then lowest) vertex of each loop. A side with an odd
number of edges gets one group of three. Every rank works on the whole boundary, so the partition plays no part.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from partition import simplex
from partition.boundary import Facets
from partition.communication import count_before, gather_everywhere

CORNER_COSINE = np.cos(np.radians(30)) * (1 - 1e-9)
MOST_LONE_EDGES_IN_A_ROW = 4


@dataclass(frozen=True, eq=False)
class DoubledMesh:
    """For each of this rank's facets, the segment that it lies in."""

    nodes: np.ndarray  # (facet, 2): the vertex ids of the segment's start and end
    branches: np.ndarray  # (facet, 2): 0, or at a junction a number that tells the segments that meet there apart
    fractions: np.ndarray  # (facet, 2): how far along the segment the facet's two vertices lie, from 0 to 1
    too_coarse: np.ndarray  # (facet,): must be halved before a multiplier on this mesh is stable

    def hats(self, points: np.ndarray) -> np.ndarray:
        """The two nodes' hat functions (facet, point, node) at points (point, 1) of the reference edge."""
        along = self.fractions @ simplex.barycentric(points).T
        return np.stack([1 - along, along], axis=-1)


def double(facets: Facets, reverse: np.ndarray | bool = False) -> DoubledMesh:
    """Joins edges in pairs, walking with their cells on the left, or on the right where `reverse`. Collective."""
    mesh = facets.mesh
    ends = mesh.positions[facets.vertices]
    along, inward = ends[:, 1] - ends[:, 0], mesh.positions[mesh.cells[facets.cells, facets.sides]] - ends[:, 0]
    backward = (along[:, 0] * inward[:, 1] < along[:, 1] * inward[:, 0]) ^ reverse
    forward = np.where(backward[:, None], facets.vertices[:, ::-1], facets.vertices)
    own = mesh.vertex_ids[forward], mesh.positions[forward]
    nodes, branches, fractions, too_coarse = _join(*(gather_everywhere(mesh.comm, table) for table in own))
    mine = count_before(mesh.comm, len(facets)) + np.arange(len(facets))
    fractions = np.where(backward[:, None], fractions[mine, ::-1], fractions[mine])
    return DoubledMesh(nodes[mine], branches[mine], fractions, too_coarse[mine])


def _join(ids: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, ...]:
    """The fields of a DoubledMesh for directed edges with vertices ids (edge, 2) at ends (edge, 2, axis)."""
    if not len(ids):
        return ids, ids, np.zeros((0, 2)), np.zeros(0, bool)
    lengths = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)
    previous = _previous_edges(ids)
    tangents = (ends[:, 1] - ends[:, 0]) / lengths[:, None]
    starts_side = (previous < 0) | ((tangents * tangents[previous]).sum(axis=1) < CORNER_COSINE)
    curves = _chains(previous)
    starts_side[_leftmost_of_loops(ends[:, 0], curves, previous)] = True

    # From here on the edges are in walking order, side after side.
    first, place = _places_in_chains(np.where(starts_side, -1, previous))
    order = np.lexsort((place, first))
    place, walked = place[order], lengths[order]
    side = np.cumsum(place == 0) - 1
    counts = np.bincount(side)[side]
    starts = _segment_starts(side, place, counts, walked)
    segment = np.cumsum(starts) - 1
    distance = np.concatenate([[0], np.cumsum(walked)])
    bounds = np.append(np.flatnonzero(starts), len(order))
    fractions = np.column_stack([distance[:-1], distance[1:]]) - distance[bounds[segment], None]
    fractions /= np.diff(distance[bounds])[segment, None]
    nodes = np.column_stack([ids[order[bounds[:-1]], 0], ids[order[bounds[1:] - 1], 1]])[segment]

    back = np.argsort(order)
    vertices, degrees = np.unique(ids, return_counts=True)
    branches = (degrees[np.searchsorted(vertices, nodes)] > 2) * (1 + nodes[:, ::-1])
    return nodes[back], branches[back], fractions[back], _too_coarse(counts[back] == 1, previous, curves)


def _previous_edges(ids: np.ndarray) -> np.ndarray:
    """The edge that ends where each begins, or -1 at an end or a junction."""
    vertices, index = np.unique(ids, return_inverse=True)
    start, end = index.reshape(-1, 2).T
    arriving = np.full(len(vertices), -1)
    arriving[end] = np.arange(len(ids))
    arriving[np.bincount(index.ravel()) != 2] = -1
    return arriving[start]


def _chains(previous: np.ndarray) -> np.ndarray:
    """A label for each set of linked edges."""
    linked = np.flatnonzero(previous >= 0)
    graph = coo_matrix((np.ones(len(linked)), (linked, previous[linked])), shape=(len(previous),) * 2)
    return connected_components(graph, directed=False)[1]


def _leftmost_of_loops(starts: np.ndarray, curves: np.ndarray, previous: np.ndarray) -> np.ndarray:
    x = np.round((starts[:, 0] - starts[:, 0].min()) / np.ptp(starts, axis=0).max(initial=1e-300), 11)
    order = np.lexsort((starts[:, 1], x, curves))
    leftmost = order[np.unique(curves[order], return_index=True)[1]]
    return leftmost[np.bincount(curves, previous < 0) == 0]


def _places_in_chains(previous: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first edge of each edge's chain and how many come before it there, by pointer jumping."""
    first = np.where(previous < 0, np.arange(len(previous)), previous)
    place = (previous >= 0).astype(int)
    while (first[first] != first).any():
        place, first = place + place[first], first[first]
    return first, place


def _segment_starts(side: np.ndarray, place: np.ndarray, counts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Flags the first edge of each group. The group of three is the first of the shortest that may be one."""
    possible = (counts % 2 == 1) & (place % 2 == 0) & (place + 3 <= counts)
    triples = np.where(possible, lengths + np.roll(lengths, -1) + np.roll(lengths, -2), np.inf)
    firsts = np.flatnonzero(place == 0)
    shortest = possible & (triples <= np.minimum.reduceat(triples, firsts)[side] * (1 + 1e-9))
    triple = np.minimum.reduceat(np.where(shortest, place, len(place)), firsts)[side]
    return np.where(place <= triple, place % 2 == 0, (place >= triple + 3) & (place % 2 == 1))


def _too_coarse(lone: np.ndarray, previous: np.ndarray, curves: np.ndarray) -> np.ndarray:
    """Sides of one edge that make up a whole curve, or a long row."""
    rows = _chains(np.where(lone & lone[previous], previous, -1))
    in_row = np.bincount(rows)[rows]
    return lone & ((in_row > MOST_LONE_EDGES_IN_A_ROW) | (in_row == np.bincount(curves)[curves]))
