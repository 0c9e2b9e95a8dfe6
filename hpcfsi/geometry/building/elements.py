"""From the elements that a file lists, of any shape and order, to a mesh of simplices."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from math import comb

import numpy as np

from hpcfsi.case.messages import place
from hpcfsi.errors import InputError
from hpcfsi.geometry.building.arrays import build, limit_cells
from hpcfsi.geometry.curving.bending import Bend, determinants
from hpcfsi.geometry.curving.untangling import untangle
from partition import simplex
from partition.entities import unique_rows
from partition.mesh import Mesh

STRAIGHT = 1e-6  # an edge or face is straight if it bulges by less than this part of its size

DIMENSIONS = {"points": 0, "lines": 1, "triangles": 2, "quadrilaterals": 2, "polygons": 2}  # all others are 3D
# The nodes of an element are in Gmsh's order: corners, then those inside these edges, then those inside these faces.
CORNERS = {"lines": 2, "triangles": 3, "quadrilaterals": 4, "tetrahedra": 4}
EDGES = {
    "lines": [(0, 1)],
    "triangles": [(0, 1), (1, 2), (2, 0)],
    "quadrilaterals": [(0, 1), (1, 2), (2, 3), (3, 0)],
    "tetrahedra": [(0, 1), (1, 2), (2, 0), (3, 0), (3, 2), (3, 1)],
}
FACES = {"triangles": [(0, 1, 2)], "tetrahedra": [(0, 2, 1), (0, 1, 3), (0, 3, 2), (3, 1, 2)]}


@dataclass(frozen=True, eq=False)
class Block:
    """Elements of one kind, which are all in the same groups. An element may be in several blocks."""

    shape: str
    order: int
    nodes: np.ndarray  # (element, node), places in the points
    groups: tuple[str, ...]

    @property
    def dimension(self) -> int:
        return DIMENSIONS.get(self.shape, 3)


@dataclass(frozen=True, eq=False)
class Listing:
    """What a mesh file holds."""

    points: np.ndarray  # (node, axis)
    blocks: list[Block]
    node_sets: dict[str, np.ndarray] = field(default_factory=dict)  # they name the exterior facets that they span
    advice: str = ""  # what to do in this format if the cells are in no group
    follows_geometry: bool = False  # whether a side is straight only where the true surface is

    @property
    def dimension(self) -> int:
        return max((block.dimension for block in self.blocks if len(block.nodes)), default=0)


def places(tags: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Where the wanted node numbers are among the ascending `tags`; out of range for those that are not."""
    if len(tags) and tags[-1] - tags[0] == len(tags) - 1:
        return wanted - tags[0]
    found = np.searchsorted(tags, wanted)
    return np.where(np.append(tags, -1)[found] == wanted, found, -1)


def vtk_to_gmsh(shape: str, nodes: np.ndarray) -> np.ndarray:
    """Elements of order 1 or 2 in Gmsh's order, from that of VTK and Abaqus."""
    return nodes[:, [*range(8), 9, 8]] if (shape, nodes.shape[1]) == ("tetrahedra", 10) else nodes


def join(first: Listing, second: Listing) -> Listing:
    """Two listings side by side, with no node in common."""
    if first.dimension != second.dimension:
        raise InputError(f"One file is {first.dimension}D and the other {second.dimension}D.")
    offset = len(first.points)
    points = [np.pad(part.points, ((0, 0), (0, 3 - part.points.shape[1]))) for part in (first, second)]
    blocks = [Block(block.shape, block.order, block.nodes + offset, block.groups) for block in second.blocks]
    sets = first.node_sets | {
        name: np.append(first.node_sets.get(name, nodes[:0]), nodes + offset)
        for name, nodes in second.node_sets.items()
    }
    return Listing(
        np.concatenate(points), first.blocks + blocks, sets, "", first.follows_geometry and second.follows_geometry
    )


def to_mesh(listing: Listing, scale: float) -> Mesh:
    """The mesh, on this rank alone. Quadrilaterals are cut in two, and nodes inside edges and faces curve the cells."""
    dimension = listing.dimension
    blocks = [block for block in listing.blocks if block.dimension and len(block.nodes)]
    _refuse_unusable(listing, blocks)
    points = _in_space(listing.points, [block for block in blocks if block.dimension == dimension]) * scale
    cells: list[np.ndarray] = []
    regions, boundaries, bends, count = defaultdict(list), defaultdict(list), [], 0
    for block in blocks:
        simplices = block.nodes[:, : CORNERS[block.shape]]
        if block.shape == "quadrilaterals" and dimension == 2:
            simplices, diagonals = _halve(points, block)
            bends += diagonals
        elif block.shape == "quadrilaterals":  # whichever diagonal the tetrahedra have chosen
            simplices = simplices[:, simplex.parts(3, 2)].reshape(-1, 3)
        bends += _bends(points, block)
        for name in {unicodedata.normalize("NFC", name): None for name in block.groups}:
            if block.dimension == dimension:
                regions[name].append(np.arange(count, count + len(simplices)))
            elif block.dimension == dimension - 1:
                boundaries[name].append(simplices)
        if block.dimension == dimension:
            cells.append(simplices)
            count += len(simplices)
    if not regions:
        raise InputError(f"No cell is in any region, so the materials cannot be placed. {listing.advice}")
    limit_cells(count, "Make it coarser")
    all_cells = np.concatenate(cells)
    spanned = {name: nodes for name, nodes in listing.node_sets.items() if name not in regions | boundaries}
    mesh = build(
        points,
        all_cells,
        {name: np.concatenate(parts) for name, parts in regions.items()},
        {name: np.concatenate(parts) for name, parts in boundaries.items()} | _spanned(all_cells, spanned),
        bends,
    )
    return untangle(mesh)


def _refuse_unusable(listing: Listing, blocks: list[Block]) -> None:
    if listing.dimension < 2:
        raise InputError(
            "It has no triangles or tetrahedra. In Gmsh, mesh in 2D or 3D before saving, and give each surface (2D) "
            "or volume (3D) a physical group: once there is any group, only elements in groups are saved."
        )
    for block in blocks:
        if block.nodes.min() < 0 or block.nodes.max() >= len(listing.points):
            raise InputError(f"Some {block.shape} refer to nodes that are not in the file. Save the mesh again.")
        if block.shape not in CORNERS:
            count = sum(len(other.nodes) for other in blocks if other.shape == block.shape)
            raise InputError(
                f"It has {count} {block.shape}, one at {place(listing.points[block.nodes[0]])}, but only triangles, "
                "quadrilaterals and tetrahedra can be used. Mesh it again with those; in Gmsh, without Recombine."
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


def _halve(points: np.ndarray, block: Block) -> tuple[np.ndarray, list[Bend]]:
    """The triangles of plane quadrilaterals, each cut along its better diagonal, and the bends of those diagonals."""
    halves = np.array([[[0, 1, 2], [0, 2, 3]], [[1, 2, 3], [1, 3, 0]]])
    corners = points[block.nodes[:, halves]]
    areas = determinants(corners[..., 1:, :] - corners[..., :1, :])
    quality = areas * np.sign(areas.sum(axis=2, keepdims=True)) / (simplex.diameters(corners) ** 2 + 1e-300)
    # A tie goes to the lowest node, so that a quadrilateral that is listed twice is cut the same way.
    preference = np.where(block.nodes[:, :4].argmin(axis=1) % 2, 1e-6, -1e-6)
    second = quality[:, 1].min(axis=1) + preference > quality[:, 0].min(axis=1)
    triangles = np.where(second[:, None, None], block.nodes[:, halves[1]], block.nodes[:, halves[0]])
    bends = []
    if block.order > 1:
        sides = np.stack([edge.shifts for edge in _edges(points, block)], axis=1)
        sides[second] = np.roll(sides[second], -1, axis=1)
        nodes = _edge_nodes(block.order)
        # Transfinite interpolation between the four sides, along the diagonal.
        shifts = nodes[:, :1] * (sides[:, 0] + sides[:, 3, ::-1]) + nodes[:, 1:] * (sides[:, 1] + sides[:, 2, ::-1])
        bends.append(_bulging(points, Bend(triangles[:, 0, ::2], nodes, shifts)))
    triangles = triangles.reshape(-1, 3)
    return triangles[(triangles != np.roll(triangles, 1, axis=1)).all(axis=1)], bends  # two corners may be one node


def _edge_nodes(order: int) -> np.ndarray:
    return simplex.barycentric(np.arange(1, order)[:, None] / order)


def _triangle_nodes(order: int) -> np.ndarray:
    """The barycentric coordinates of a triangle's nodes, times its order."""
    if order <= 0:
        return np.zeros((order == 0) * 3).reshape(-1, 3)
    corners = order * np.eye(3)
    edges = [_edge_nodes(order) @ corners[list(edge)] for edge in EDGES["triangles"]]
    return np.concatenate([corners, *edges, _triangle_nodes(order - 3) + 1])


def _parts(points: np.ndarray, block: Block, parts: list, nodes: np.ndarray, first: int) -> Iterator[Bend]:
    for index, part in enumerate(parts):
        vertices, inner = block.nodes[:, part], block.nodes[:, first + index * len(nodes) :][:, : len(nodes)]
        yield Bend(vertices, nodes, points[inner] - nodes @ points[vertices])


def _edges(points: np.ndarray, block: Block) -> Iterator[Bend]:
    return _parts(points, block, EDGES[block.shape], _edge_nodes(block.order), CORNERS[block.shape])


def _bends(points: np.ndarray, block: Block) -> list[Bend]:
    """The edges and faces that bulge. Nodes inside cells add nothing to the shape, and blending places them better."""
    if block.order == 1:
        return []
    bends = [_bulging(points, edge) for edge in _edges(points, block)]
    first = CORNERS[block.shape] + len(EDGES[block.shape]) * (block.order - 1)
    faces = FACES.get(block.shape, []) if points.shape[1] == 3 and block.order > 2 else []
    if block.nodes.shape[1] >= first + len(faces) * comb(block.order - 1, 2):
        nodes = (_triangle_nodes(block.order - 3) + 1) / block.order
        bends += [_bulging(points, face) for face in _parts(points, block, faces, nodes, first)]
    return bends


def _bulging(points: np.ndarray, bend: Bend) -> Bend:
    """Those edges or faces whose nodes leave their line or plane."""
    corners = points[bend.vertices]
    size = simplex.diameters(corners)
    moved = np.flatnonzero((np.abs(bend.shifts).max(axis=(1, 2)) > STRAIGHT * size / 2) & (size > 0))
    tangents = np.linalg.qr((corners[moved, 1:] - corners[moved, :1]).swapaxes(1, 2))[0]
    across = bend.shifts[moved] - bend.shifts[moved] @ tangents @ tangents.swapaxes(1, 2)
    moved = moved[np.linalg.norm(across, axis=2).max(axis=1, initial=0) > STRAIGHT * size[moved]]
    return Bend(bend.vertices[moved], bend.nodes, bend.shifts[moved])


def _spanned(cells: np.ndarray, node_sets: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    if not node_sets:
        return {}
    dimension = cells.shape[1] - 1
    cells, _ = unique_rows(np.sort(cells, axis=1))
    facets, index = unique_rows(cells[:, simplex.parts(dimension, dimension - 1)].reshape(-1, dimension))
    exterior = facets[np.bincount(index) == 1]
    return {name: exterior[np.isin(exterior, nodes).all(axis=1)] for name, nodes in node_sets.items()}
