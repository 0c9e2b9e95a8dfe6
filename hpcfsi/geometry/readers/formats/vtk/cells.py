"""VTK's kinds of cells, among them the Lagrange cells of any order."""

from collections.abc import Mapping
from math import comb

import numpy as np

from hpcfsi.errors import InputError
from hpcfsi.geometry.building.listing import Block, Listing
from hpcfsi.geometry.building.topology import USUAL_LAYOUTS
from hpcfsi.geometry.readers.parsing import cell_arrays
from hpcfsi.geometry.readers.parsing.numbers import by_kind, whole_numbers

_SHAPES = {
    **dict.fromkeys((0, 1, 2), "points"),
    **dict.fromkeys((3, 21), "lines"),
    **dict.fromkeys((5, 22, 34), "triangles"),
    **dict.fromkeys((8, 9, 23, 28), "quadrilaterals"),
    **dict.fromkeys((10, 24), "tetrahedra"),
    **dict.fromkeys((14, 27, 37), "pyramids"),
    **dict.fromkeys((13, 26, 32), "prisms"),
    **dict.fromkeys((11, 12, 25, 29, 33), "hexahedra"),
}
_POLYLINE, _POLYGON, _PIXEL, _VOXEL, _POLYHEDRON = 4, 7, 8, 11, 42
# The shape, its number of nodes by order, and its layout.
_LAGRANGE = {
    68: ("lines", lambda order: order + 1, "01"),
    69: ("triangles", lambda order: comb(order + 2, 2), "01 12 20 012"),
    70: ("quadrilaterals", lambda order: (order + 1) ** 2, "01 12 32 03 0123"),
    71: ("tetrahedra", lambda order: comb(order + 3, 3), "01 12 20 03 13 23 013 231 032 021"),
    72: (
        "hexahedra",
        lambda order: (order + 1) ** 3,
        "01 12 32 03 45 56 76 47 04 15 26 37 0374 1265 0154 3267 0123 4567",
    ),
    73: ("prisms", lambda order: (order + 1) * comb(order + 2, 2), "01 12 20 34 45 53 03 14 25 012 345 0143 1254 2035"),
}
_WITH_FACE_CENTRES = {("triangles", 7): 2, ("tetrahedra", 15): 2}


def to_listing(
    points: np.ndarray,
    cells: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    arrays: Mapping[str, np.ndarray],
    names: Mapping[str, np.ndarray],
    region_array: str | None,
    is_before_vtk_9: bool,
) -> Listing:
    """`cells` are the list of all their nodes, and where each begins in it, how many it has, and its type."""
    nodes, starts, counts, types = (whole_numbers(np.ravel(column)) for column in cells)
    if not len(starts) == len(counts) == len(types):
        raise ValueError(f"it has {len(starts)} cells, but {len(types)} types of cells")
    found = list(by_kind(nodes, starts, counts, types))
    blocks = [_block(kind, rows, is_before_vtk_9) for kind, _, rows in found]
    chosen = cell_arrays.region_array(arrays, len(types), region_array)
    if chosen is not None and found:
        values = arrays[chosen].ravel()[np.concatenate([members for _, members, _ in found])]
        blocks = cell_arrays.in_groups(blocks, values, {name: key.tolist() for name, key in names.items()})
    return Listing(points, blocks, advice=cell_arrays.ADVICE)


def _block(kind: int, rows: np.ndarray, is_before_vtk_9: bool) -> Block:
    count = rows.shape[1]
    if kind in _LAGRANGE:
        shape, nodes_at, layout = _LAGRANGE[kind]
        orders = {(shape, nodes_at(order)): order for order in range(1, 5 if shape == "prisms" else 11)}
        if not (order := (orders | _WITH_FACE_CENTRES).get((shape, count))):
            raise InputError(
                f"It has Lagrange {shape} with {count} nodes, which are not read. Save it at order 2 to 4."
            )
        return Block.laid_out(
            shape, rows, {shape: layout.replace("26 37", "37 26") if is_before_vtk_9 else layout}, order
        )
    if kind == _POLYGON:
        return Block.laid_out({3: "triangles", 4: "quadrilaterals"}.get(count, "polygons"), rows)
    if kind == _POLYLINE:
        return Block("lines" if count == 2 else "points", 1, rows)
    if kind in (_PIXEL, _VOXEL):
        rows = rows[:, [0, 1, 3, 2, 4, 5, 7, 6][:count]]
    if kind not in _SHAPES:
        name = "polyhedra" if kind == _POLYHEDRON else f"cells of VTK's type {kind}"
        raise InputError(f"It has {name}, which are not read. In ParaView, apply Tetrahedralize and save it again.")
    return Block.laid_out(_SHAPES[kind], rows, USUAL_LAYOUTS)
