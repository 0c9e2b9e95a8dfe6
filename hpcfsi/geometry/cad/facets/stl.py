"""STL files, as text or binary. Their normals, colours and names are of no use here."""

import re
from pathlib import Path

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from hpcfsi.case.reading import decode
from hpcfsi.errors import InputError
from hpcfsi.geometry.building.listing import Block, Listing
from hpcfsi.geometry.readers.parsing.numbers import numbers, table

SAME_PLACE = 2e-6  # of the coordinates, which STL has to six or seven digits
_HEADER = 84
_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("colour", "<u2")])


def read_stl(path: Path) -> Listing:
    try:
        corners = _corners(path.read_bytes())
    except (ValueError, OSError) as error:
        raise InputError(f"It cannot be read as STL: {error}. Export it again, or better as STEP.") from None
    points, index = np.unique(corners + 0.0, axis=0, return_inverse=True)
    # Each facet has its own copy of a vertex, and the copies may have been rounded differently.
    reach = min(SAME_PLACE * np.abs(points).max(), 1e-4 * np.median(np.ptp(corners.reshape(-1, 3, 3), axis=1).sum(1)))
    pairs = cKDTree(points).query_pairs(reach, output_type="ndarray")
    vertices = connected_components(coo_matrix((np.ones(len(pairs)), pairs.T), (len(points),) * 2), directed=False)[1]
    triangles = vertices[index].reshape(-1, 3).astype(np.int64)
    return Listing(points[np.unique(vertices, return_index=True)[1]], [Block("triangles", 1, triangles)])


def _corners(raw: bytes) -> np.ndarray:
    """Three rows for each facet. A binary file may begin with "solid" too, so its length decides."""
    count = int.from_bytes(raw[_HEADER - 4 : _HEADER], "little")
    spare = len(raw) - _HEADER - count * _FACET.itemsize
    if count and 0 <= spare < _FACET.itemsize:
        with np.errstate(invalid="ignore"):
            corners = np.frombuffer(raw, _FACET, count, _HEADER)["corners"].astype(float)
    else:
        lines = re.findall(r"(?im)^[ \t]*vertex\b(.*)", decode(raw))
        corners = table(numbers(" ".join(lines)), 9, "facets")
    if not len(corners):
        raise ValueError("it has no facets as text, nor as many as a binary file would announce")
    if not (np.abs(corners) < 1e30).all():
        raise ValueError("some of its coordinates are not finite")
    return corners.reshape(-1, 3)
