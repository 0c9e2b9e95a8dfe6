"""The shapes of elements, and where their nodes lie.

Nodes are in Gmsh's order: the corners, then those inside each of the edges, then those inside each of the faces.
"""

from functools import cache

import numpy as np

Part = tuple[int, ...]  # the corners of an edge or a face


def parts(words: str) -> list[Part]:
    """From words such as "01 12 20", with a digit for each corner."""
    return [tuple(map(int, word)) for word in words.split()]


CORNERS = {"lines": 2, "triangles": 3, "quadrilaterals": 4, "tetrahedra": 4, "pyramids": 5, "prisms": 6, "hexahedra": 8}
DIMENSIONS = {"points": 0, "lines": 1, "triangles": 2, "quadrilaterals": 2, "polygons": 2}  # all others are 3D
SIDE_SHAPES = {2: "lines", 3: "triangles", 4: "quadrilaterals"}  # by their corners
EDGES = {
    "lines": parts("01"),
    "triangles": parts("01 12 20"),
    "quadrilaterals": parts("01 12 23 30"),
    "tetrahedra": parts("01 12 20 30 32 31"),
    "pyramids": parts("01 03 04 12 14 23 24 34"),
    "prisms": parts("01 02 03 12 14 25 34 35 45"),
    "hexahedra": parts("01 03 04 12 15 23 26 37 45 47 56 67"),
}
FACES = {  # anticlockwise from outside
    "lines": [],
    "triangles": parts("012"),
    "quadrilaterals": parts("0123"),
    "tetrahedra": parts("021 013 032 312"),
    "pyramids": parts("014 304 124 234 0321"),
    "prisms": parts("021 345 0143 0352 1254"),
    "hexahedra": parts("0321 0154 0473 1265 2376 4567"),
}
CUBE = np.array(parts("000 100 110 010 001 101 111 011"))  # the corners of a hexahedron, and of a quadrilateral


def edge_nodes(order: int) -> np.ndarray:
    """The barycentric coordinates (node, end) of the nodes inside an edge."""
    steps = np.arange(1, order) / order
    return np.column_stack([1 - steps, steps])


def triangle_nodes(order: int) -> np.ndarray:
    """The barycentric coordinates of a triangle's nodes, times its order."""
    if order <= 0:
        return np.zeros((int(order == 0), 3))
    corners = order * np.eye(3)
    edges = [edge_nodes(order) @ corners[list(edge)] for edge in EDGES["triangles"]]
    return np.concatenate([corners, *edges, triangle_nodes(order - 3) + 1])


def square_nodes(order: int) -> np.ndarray:
    """The coordinates of a quadrilateral's nodes in the unit square, times its order."""
    if order <= 0:
        return np.zeros((int(order == 0), 2))
    corners = order * CUBE[:4, :2]
    edges = [edge_nodes(order) @ corners[list(edge)] for edge in EDGES["quadrilaterals"]]
    return np.concatenate([corners, *edges, square_nodes(order - 2) + 1])


def bilinear(places: np.ndarray) -> np.ndarray:
    """The weights (place, corner) of a quadrilateral's corners, at places (place, axis) in the unit square."""
    return np.where(CUBE[:4, :2], places[:, None], 1 - places[:, None]).prod(axis=2)


def inner_nodes(corners: int, order: int, by_rows: bool = False) -> np.ndarray:
    """The weights (node, corner) of the nodes inside a part. In a quadrilateral they spiral, or go `by_rows`."""
    if corners < 3:
        return edge_nodes(order) if corners == 2 else np.ones((1, 1))
    if corners == 3:
        return (triangle_nodes(order - 3) + 1) / order
    places = np.round(square_nodes(order - 2)) + 1
    return bilinear(places[np.lexsort(places.T) if by_rows else slice(None)] / order)


@cache
def gmsh_order(shape: str, order: int, count: int, layout: str) -> list[int]:
    """Which of the `count` nodes of an element to take, in turn, for Gmsh's order. Too few raise a ValueError.

    The layout has a word for each corner, edge and face, in the order in which the format lists their nodes; a
    quadrilateral's go by rows. A dash is a node of no use, and the corners may be left out if they come first.
    """

    def names(listed: list[Part], by_rows: bool = False) -> list[frozenset]:
        weights = ((part, row) for part in listed for row in inner_nodes(len(part), order, by_rows).round(9).tolist())
        return [frozenset(zip(part, row, strict=True)) for part, row in weights]

    corners: list[Part] = [(corner,) for corner in range(CORNERS[shape])]
    given = parts(layout.replace("-", "9"))
    if order == 1 or given[0] != (0,):
        given = corners + given
    columns = {name: column for column, name in enumerate(names(given, by_rows=True)[:count])}
    outline, faces = names(corners + EDGES[shape]), names(FACES[shape])
    if not columns.keys() >= set(outline):
        raise ValueError(f"{shape} cannot have {count} nodes")
    return [columns[name] for name in outline + (faces if columns.keys() >= set(faces) else [])]


# The layout of VTK's quadratic cells, which Abaqus, MED, Medit and XDMF share as far as the edges go.
USUAL_LAYOUTS = {
    "lines": "01",
    "triangles": "01 12 20",
    "quadrilaterals": "01 12 23 30 0123",
    "tetrahedra": "01 12 20 03 13 23",
    "pyramids": "01 12 23 30 04 14 24 34 0123",
    "prisms": "01 12 20 34 45 53 03 14 25 0143 1254 2035",
    "hexahedra": "01 12 23 30 45 56 67 74 04 15 26 37 0374 1265 0154 3267 0123 4567",
}
