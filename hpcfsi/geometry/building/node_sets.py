"""Boundaries that a file gives only as sets of nodes."""

from collections.abc import Mapping

import numpy as np

from hpcfsi.geometry.building.listing import Block
from hpcfsi.geometry.building.topology import FACES
from partition import simplex
from partition.entities import find_parts, unique_rows


def spanned(cells: np.ndarray, blocks: list[Block], node_sets: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """For each set, the exterior facets whose corners are all in it. The cells were cut from the blocks.

    A set that has no such facet, and no whole cell, is an interface or a screen, and gets the inner facets.
    """
    if not node_sets:
        return {}
    dimension = cells.shape[1] - 1
    cells, _ = unique_rows(np.sort(cells, axis=1))
    facets, index = unique_rows(cells[:, simplex.parts(dimension, dimension - 1)].reshape(-1, dimension))
    exterior = np.bincount(index) == 1
    needed = np.column_stack([facets, _fourth_corners(facets, blocks)])
    outer = _within(needed[exterior], node_sets)
    others = {name: nodes for name, nodes in node_sets.items() if not len(outer[name]) and len(nodes) >= dimension}
    inner, whole_cells = _within(needed, others), _within(cells, others)
    exterior_facets = facets[exterior]
    found = {name: exterior_facets[rows] for name, rows in outer.items()}
    return found | {name: facets[rows] for name, rows in inner.items() if not len(whole_cells[name])}


def _fourth_corners(facets: np.ndarray, blocks: list[Block]) -> np.ndarray:
    """For half of a quadrilateral face, the corner that it lacks. For other facets, one of their own."""
    fourth = facets[:, 0].copy()
    faces = [block.nodes[:, face] for block in blocks for face in FACES[block.shape] if len(face) == 4]
    if faces and facets.shape[1] == 3:
        corners = np.sort(np.concatenate(faces), axis=1)
        found = find_parts(corners, facets)  # triangle i of four corners lacks corner i
        fourth[found[found >= 0]] = corners[found >= 0]
    return fourth


def _within(rows: np.ndarray, node_sets: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """For each set, the rows whose nodes are all in it."""
    from scipy.sparse import csr_matrix

    if not node_sets:
        return {}
    count = int(rows.max(initial=0)) + 1
    members = [np.unique(nodes[(nodes >= 0) & (nodes < count)]) for nodes in node_sets.values()]
    starts = np.cumsum([0, *map(len, members)])
    sets = csr_matrix((np.ones(starts[-1], np.int8), np.concatenate(members), starts), (len(members), count))
    row_starts = rows.shape[1] * np.arange(len(rows) + 1)
    hits = sets @ csr_matrix((np.ones(rows.size, np.int8), rows.ravel(), row_starts), (len(rows), count)).T
    found = zip(np.split(hits.indices, hits.indptr[1:-1]), np.split(hits.data, hits.indptr[1:-1]), strict=True)
    return {name: index[counts == rows.shape[1]] for name, (index, counts) in zip(node_sets, found, strict=True)}
