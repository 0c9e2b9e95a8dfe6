"""The bends that the nodes inside edges and faces give. Nodes inside cells add nothing to the shape of a body."""

import numpy as np

from hpcfsi.geometry.building.listing import Block
from hpcfsi.geometry.building.topology import CORNERS, CUBE, EDGES, FACES, Part, edge_nodes, inner_nodes, square_nodes
from hpcfsi.geometry.curving.bending import Bend
from partition import simplex

STRAIGHT = 1e-6  # an edge or face is straight if it bulges by less than this part of its size,
NOISE = 5e-3  # or up to this part, if the rounding of its coordinates explains that


def saved_digits(points: np.ndarray) -> int:
    """The significant digits that coordinates seem to have been saved with."""
    sample = np.abs(points[:: len(points) // 1000 + 1]).ravel()
    sample = sample[sample > 1e-30]
    mantissas = sample / 10 ** np.floor(np.log10(sample))
    for digits in range(4, 10):
        scaled = mantissas * 10 ** (digits - 1)
        if (np.abs(scaled - scaled.round()) < 1e-5).all():
            return digits
    return 7 if (sample.astype(np.float32) == sample).all() else 16


class Bulges:
    """Collects the bends of elements on some points, which were multiplied by `scale` after they were read."""

    def __init__(self, points: np.ndarray, digits: int, scale: float) -> None:
        self.points = points
        self.bends: list[Bend] = []
        self._digits = digits
        self._scale = scale

    def add_sides(self, block: Block) -> None:
        """The edges and the triangular faces."""
        if block.order == 1:
            return
        faces = [face for face in FACES[block.shape] if len(face) == 3 and self.points.shape[1] == 3]
        for part in EDGES[block.shape] + faces:
            if (inner := _inside(block, part)).size:
                self._add(block.nodes[:, part], inner_nodes(len(part), block.order), self.points[inner])

    def add_halves(self, quadrilaterals: Block, triangles: np.ndarray) -> None:
        """The diagonals and halves of faces in 3D, given the corners (face, half, corner) with the diagonal at 0, 2."""
        order = quadrilaterals.order
        for halves in np.unique(triangles, axis=0) if order > 1 else ():
            nodes = quadrilaterals.nodes[(triangles == halves).all(axis=(1, 2))]
            for part in halves[0, ::2], *halves:
                if len(weights := inner_nodes(len(part), order)):
                    shape_functions = _square_functions(order, nodes.shape[1], weights @ CUBE[part, :2])
                    self._add(nodes[:, part], weights, shape_functions @ self.points[nodes])

    def add_diagonals(self, block: Block, starts: np.ndarray) -> None:
        """The diagonals from these corners of plane quadrilaterals or hexahedra, bent along with the edges."""
        cube = CUBE[: CORNERS[block.shape], : block.dimension]
        weights = edge_nodes(block.order)
        for start in np.unique(starts) if block.order > 1 else ():
            chosen = Block(block.shape, block.order, block.nodes[starts == start])
            distances = np.abs(cube - cube[start]).sum(axis=1)
            ends = chosen.nodes[:, [start, distances.argmax()]]
            positions = weights @ self.points[ends]
            for edge in EDGES[block.shape]:  # transfinite interpolation
                shifts = self.points[_inside(chosen, edge)] - weights @ self.points[chosen.nodes[:, edge]]
                near = distances[list(edge)].min()
                share = weights[:, 1:] ** near * weights[:, :1] ** (block.dimension - 1 - near)
                positions += share * (shifts if distances[edge[0]] == near else shifts[:, ::-1])
            self._add(ends, weights, positions)

    def is_curved(self, block: Block) -> np.ndarray:
        """Whether any edge of each element bulges."""
        weights, curved = edge_nodes(block.order), np.zeros(len(block.nodes), bool)
        for edge in EDGES[block.shape]:
            corners = self.points[block.nodes[:, edge]]
            curved[self._bulging(corners, self.points[_inside(block, edge)] - weights @ corners)] = True
        return curved

    def _add(self, vertices: np.ndarray, weights: np.ndarray, positions: np.ndarray) -> None:
        corners = self.points[vertices]
        shifts = positions - weights @ corners
        kept = self._bulging(corners, shifts)
        self.bends.append(Bend(vertices[kept], weights, shifts[kept]))

    def _bulging(self, corners: np.ndarray, shifts: np.ndarray) -> np.ndarray:
        """Those edges or faces whose nodes leave their line or plane."""
        size = simplex.diameters(corners)
        moved = np.flatnonzero((np.abs(shifts).max(axis=(1, 2)) > STRAIGHT * size / 2) & (size > 0))
        corners, shifts, size = corners[moved], shifts[moved], size[moved]
        tangents = np.linalg.qr((corners[:, 1:] - corners[:, :1]).swapaxes(1, 2))[0]
        across = shifts - shifts @ tangents @ tangents.swapaxes(1, 2)
        decade = np.floor(np.log10(np.abs(corners).max(axis=(1, 2), initial=0) / self._scale))
        rounding = 2 * self._scale * 10 ** (decade + 1 - self._digits)
        return moved[
            np.linalg.norm(across, axis=2).max(axis=1, initial=0) > rounding.clip(STRAIGHT * size, NOISE * size)
        ]


def _inside(block: Block, part: Part) -> np.ndarray:
    """The nodes (element, node) inside an edge, taken either way, or a face. A face may have none."""
    edges, faces = EDGES[block.shape], FACES[block.shape]
    if len(part) == 2 and part not in edges:
        return _inside(block, part[::-1])[:, ::-1]
    counts = [block.order - 1] * len(edges) + [len(inner_nodes(len(face), block.order)) for face in faces]
    index = (edges + faces).index(part)
    return block.nodes[:, CORNERS[block.shape] + sum(counts[:index]) :][:, : counts[index]]


def quadrilateral(block: Block, face: Part) -> Block:
    """A face with four corners, as elements with all their nodes."""
    edges = [_inside(block, (face[first], face[second])) for first, second in EDGES["quadrilaterals"]]
    return Block("quadrilaterals", block.order, np.hstack([block.nodes[:, face], *edges, _inside(block, face)]))


def _square_functions(order: int, count: int, places: np.ndarray) -> np.ndarray:
    """The weights (place, node) of a quadrilateral's nodes. If it has none inside, it is a Coons patch."""
    powers = np.indices((order + 1, order + 1)).reshape(2, -1).T
    if count < len(powers):
        powers = powers[powers.min(axis=1) < 2]

    def monomials(at: np.ndarray) -> np.ndarray:
        return ((2 * at[:, None] - 1) ** powers).prod(axis=2)

    return monomials(places) @ np.linalg.inv(monomials(square_nodes(order)[:count] / order))
