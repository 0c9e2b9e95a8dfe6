"""The cells round a vertex or an edge, grouped by whether they reach each other through facets.

There is one such sector, but for where bodies merely touch, or where a screen parts the cells.
"""

import numpy as np

from partition import simplex
from partition.communication import any_everywhere, count_before
from partition.mesh import Mesh

PINCHED = "pinched"  # an attachment of meshes in which the solid, or the fluid, touches itself amid the other


def sectors(mesh: Mesh, cells: np.ndarray, dimension: int, cuts: np.ndarray | None = None) -> np.ndarray:
    """A label (cell, part) for each vertex or edge of some cells, equal round it within a sector. Collective.

    The way leads only through these cells, and through no facet of the mask `cuts`, given for all cells.
    """
    parts = simplex.parts(mesh.dimension, dimension)
    on_facet = np.array([np.flatnonzero((parts != side).all(axis=1)) for side in range(mesh.dimension + 1)])
    facets, index = mesh.facets
    facets, index = facets.subset(index[cells])
    is_open = 1 if cuts is None else ~cuts[cells][..., None]
    first = 1 + count_before(mesh.comm, len(index))
    labels = np.repeat(first + np.arange(len(index))[:, None], len(parts), axis=1)
    while True:
        before = labels.copy()
        beyond = facets.collect(index, labels[:, on_facet], np.maximum)[index] * is_open
        for side, own in enumerate(on_facet):
            labels[:, own] = np.maximum(labels[:, own], beyond[:, side])
        if not any_everywhere(mesh.comm, labels != before):
            return labels
