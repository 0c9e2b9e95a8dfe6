"""From the elements that a file lists, of any shape and order, to a mesh of simplices."""

import unicodedata
from collections import defaultdict

import numpy as np

from hpcfsi.case.messages import place
from hpcfsi.errors import InputError
from hpcfsi.geometry.building.arrays import build, limit_cells
from hpcfsi.geometry.building.bulges import Bulges, saved_digits
from hpcfsi.geometry.building.cutting import MOST_PIECES, Cutter
from hpcfsi.geometry.building.listing import Block, Listing
from hpcfsi.geometry.building.node_order import with_nodes_in_order
from hpcfsi.geometry.building.node_sets import spanned
from hpcfsi.geometry.building.topology import CORNERS
from hpcfsi.geometry.curving.untangling import untangle
from partition.mesh import Mesh


def to_mesh(listing: Listing, scale: float) -> Mesh:
    """The mesh, on this rank alone. Other shapes are cut up, and nodes inside edges and faces curve the cells."""
    dimension = listing.dimension
    blocks = [block for block in listing.blocks if block.dimension and len(block.nodes)]
    _refuse_unusable(listing, blocks)
    cell_blocks = [block for block in blocks if block.dimension == dimension]
    limit_cells(sum(len(block.nodes) * MOST_PIECES.get(block.shape, 1) for block in cell_blocks), "Make it coarser")
    if not any(block.groups for block in cell_blocks):
        raise InputError(f"No cell is in any region, so the materials cannot be placed. {listing.advice}")
    points = _in_space(listing.points, cell_blocks)
    bulges = Bulges(points * scale, saved_digits(points), scale)
    cutter = Cutter(bulges)
    cells: list[np.ndarray] = []
    regions, boundaries, count = defaultdict(list), defaultdict(list), 0
    for block in blocks:
        simplices = cutter.simplices(with_nodes_in_order(points, block))
        members = np.arange(count, count + len(simplices))
        for name in {unicodedata.normalize("NFC", name): None for name in block.groups}:
            if block.dimension == dimension:
                regions[name].append(members)
            elif block.dimension == dimension - 1:
                boundaries[name].append(simplices)
        if block.dimension == dimension:
            cells.append(simplices)
            count += len(simplices)
    if not count:
        raise InputError("All its cells are flat, with one node for several corners. Mesh it again.")
    all_cells = np.concatenate(cells)
    region_cells = {name: np.concatenate(parts) for name, parts in regions.items()}
    # A node set may go by the name of a region: it is that region again, or else a boundary with its adjoining cells.
    node_sets = {
        name: nodes
        for name, nodes in listing.node_sets.items()
        if name not in boundaries and not (name in regions and _covers(nodes, name, cell_blocks))
    }
    facets = {name: np.concatenate(parts) for name, parts in boundaries.items()}
    facets |= spanned(all_cells, cell_blocks, node_sets)
    return untangle(build(cutter.points, all_cells, region_cells, facets, bulges.bends))


def _covers(nodes: np.ndarray, name: str, blocks: list[Block]) -> bool:
    return all(np.isin(block.corners, nodes).all() for block in blocks if name in block.groups)


def _refuse_unusable(listing: Listing, blocks: list[Block]) -> None:
    if listing.dimension < 2:
        raise InputError(
            "It has no triangles or tetrahedra. In Gmsh, mesh in 2D or 3D before saving, and give each surface (2D) "
            "or volume (3D) a physical group: once there is any group, only elements in groups are saved."
        )
    for block in blocks:
        if not block.nodes.size or block.nodes.min() < 0 or block.nodes.max() >= len(listing.points):
            raise InputError(f"Some {block.shape} refer to nodes that are not in the file. Save the mesh again.")
        if block.shape not in CORNERS:
            count = sum(len(other.nodes) for other in blocks if other.shape == block.shape)
            raise InputError(
                f"It has {count} {block.shape}, one at {place(listing.points[block.nodes[0]])}, but only triangles, "
                "quadrilaterals, tetrahedra, pyramids, prisms and hexahedra can be used. Mesh it again with those."
            )
    if not (sound := (np.abs(listing.points) < 1e30).all(axis=1)).all():
        index = np.argmin(sound)
        raise InputError(f"Node {index + 1} in the file has the coordinates {listing.points[index].tolist()}.")


def _in_space(points: np.ndarray, cells: list[Block]) -> np.ndarray:
    """The points with as many axes as the cells have dimensions."""
    points = np.array(points, float)
    if points.shape[1] < cells[0].dimension:
        raise InputError(f"It has {cells[0].shape}, but only {points.shape[1]} coordinates for each node.")
    if points.shape[1] == cells[0].dimension:
        return points
    used = np.zeros(len(points), bool)
    for block in cells:
        used[block.nodes] = True
    low, high = points[used].min(axis=0), points[used].max(axis=0)
    flat = high - low <= 1e-6 * (high - low).max()
    if flat[2]:
        return points[:, :2]
    if flat.any():
        raise InputError(
            f"It lies in the {'y-z' if flat[0] else 'x-z'} plane, with z from {low[2]:.6g} to {high[2]:.6g}. "
            "A 2D mesh must lie in the x-y plane, or at a constant z: rotate it."
        )
    raise InputError(
        f"It has only {cells[0].shape}, and they are not in the x-y plane: z runs from {low[2]:.6g} to {high[2]:.6g} "
        f"at {place(points[used][points[used, 2].argmax()])}. A 2D mesh needs a constant z. "
        "A 3D mesh needs tetrahedra: in Gmsh, give each volume a Physical Volume and mesh in 3D."
    )
