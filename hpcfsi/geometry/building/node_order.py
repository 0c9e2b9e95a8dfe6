"""Putting right the middle nodes of quadratic elements that a program has listed in an order of its own.

Gmsh does that with pyramids in VTK files and with several shapes in Nastran's, and meshio in other formats.
"""

from dataclasses import replace

import numpy as np

from hpcfsi.geometry.building.listing import Block
from hpcfsi.geometry.building.topology import CORNERS, EDGES, FACES
from partition import simplex

SAMPLE = 50  # elements
ASTRAY, AT_HOME = 0.2, 0.1  # how far a node usually is from the middle of its part, as a share of the element's size


def with_nodes_in_order(points: np.ndarray, block: Block) -> Block:
    """The block as it is, unless its middle nodes are far from their places and each is near that of another."""
    if block.order != 2:
        return block
    corners = CORNERS[block.shape]
    parts = (EDGES[block.shape] + [face for face in FACES[block.shape] if len(face) == 4])[
        : block.nodes.shape[1] - corners
    ]
    sample = points[block.nodes[:: len(block.nodes) // SAMPLE + 1]]
    middles = np.stack([sample[:, part].mean(axis=1) for part in parts], axis=1)
    gaps = np.linalg.norm(middles[:, :, None] - sample[:, None, corners:], axis=3)
    sizes = np.max([simplex.diameters(sample[:, edge]) for edge in EDGES[block.shape]], axis=0)
    usual = np.median(gaps / (sizes[:, None, None] + 1e-300), axis=0)
    nearest = usual.argmin(axis=1)
    if usual.diagonal().max() < ASTRAY or usual.min(axis=1).max() > AT_HOME or len(set(nearest)) < len(parts):
        return block
    return replace(block, nodes=block.nodes[:, [*range(corners), *(corners + nearest)]])
