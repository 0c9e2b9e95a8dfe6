"""Medit meshes, as text (.mesh) or binary (.meshb), of order 1 or 2. Each element ends in the number of its group."""

import re
from collections.abc import Iterator

import numpy as np

from hpcfsi.errors import InputError
from hpcfsi.geometry.building.listing import Block, Listing, numbered
from hpcfsi.geometry.readers.parsing.numbers import numbers, whole_numbers
from hpcfsi.geometry.readers.parsing.source import Source, read_text

# By keyword: its code in a binary file, the shape and the number of nodes.
_ELEMENTS = {
    "edges": (5, "lines", 2),
    "triangles": (6, "triangles", 3),
    "quadrilaterals": (7, "quadrilaterals", 4),
    "tetrahedra": (8, "tetrahedra", 4),
    "prisms": (9, "prisms", 6),
    "hexahedra": (10, "hexahedra", 8),
    "pyramids": (49, "pyramids", 5),
    "trianglesp2": (24, "triangles", 6),
    "edgesp2": (25, "lines", 3),
    "quadrilateralsq2": (27, "quadrilaterals", 9),
    "tetrahedrap2": (30, "tetrahedra", 10),
}
_DIMENSION, _VERTICES, _END = 3, 4, 54
_OTHER_ELEMENTS = r"(edges|triangles|quadrilaterals|tetrahedra|prisms|hexahedra|pyramids)[pq][2-9]\w*|poly(gons|hedra)"
_OTHER_CODES = {33, 46, 47, *range(86, 94), *range(96, 104), *range(127, 141)}
_CURE = "Save it at order 1, as triangles or tetrahedra of order 2, or as a Gmsh .msh file."


def read_as_text(source: Source) -> Listing:
    text = re.sub(r"#.*", "", read_text(source.path))
    _, *pieces = re.split(r"(?<!\S)([A-Za-z]\S*)", text)
    if pieces[:1] == ["MFEM"]:
        raise InputError("It is a mesh of MFEM, not of Medit. Save it as .vtk or .vtu, with the attributes.")
    points, elements = np.zeros((0, 3)), []
    for word, body in zip(pieces[::2], pieces[1::2], strict=True):
        if (keyword := word.lower()) == "vertices":
            points = _rows(word, numbers(body), (3, 4))[:, :-1]
        elif keyword in _ELEMENTS:
            _, shape, count = _ELEMENTS[keyword]
            elements.append((shape, _rows(word, numbers(body, int), (count + 1,))))
        elif re.fullmatch(_OTHER_ELEMENTS, keyword):
            raise InputError(f"It has {word}, which are not read. {_CURE}")
    return _listing(points, elements)


def _rows(keyword: str, values: np.ndarray, widths: tuple[int, ...]) -> np.ndarray:
    count = int(whole_numbers(values[:1]).sum())
    if count > 0 and (len(values) - 1) / count in widths:
        return values[1:].reshape(count, -1)
    if count > 0 and (len(values) - 1) % count == 0 and (len(values) - 1) // count > widths[-1]:
        raise InputError(f"Its {keyword} have {(len(values) - 1) // count - 1} nodes each, which is not read. {_CURE}")
    if count or len(values) != 1:
        raise ValueError(f"it announces {count} {keyword}, but {max(0, len(values) - 1)} numbers follow")
    return values[1:].reshape(0, widths[0])


def read_as_binary(source: Source) -> Listing:
    raw = source.path.read_bytes()
    order = "<" if raw[0] == 1 else ">"
    mark, version = np.frombuffer(raw, order + "i4", 2)
    if mark != 1 or not 1 <= version <= 4:
        raise ValueError("it does not begin as a binary Medit file does")
    integer, real = (np.dtype(order + kind) for kind in ("i8" if version == 4 else "i4", "f8" if version > 1 else "f4"))
    by_code = {code: (shape, count) for code, shape, count in _ELEMENTS.values()}
    points: np.ndarray = np.zeros((0, 3))
    elements, dimension = [], 3
    for code, start in _keywords(raw, order, 8 if version > 2 else 4):
        if code == _DIMENSION:
            dimension = int(np.frombuffer(raw, order + "i4", 1, start).clip(2, 3)[0])
        elif code in _OTHER_CODES:
            raise InputError(f"It has elements of a higher order (keyword {code}), which are not read. {_CURE}")
        elif code == _VERTICES or code in by_code:
            count = max(0, int(np.frombuffer(raw, integer, 1, start)[0]))
            if code == _VERTICES:
                record = np.dtype([("x", real, dimension), ("group", integer)])
                points = np.frombuffer(raw, record, count, start + integer.itemsize)["x"]
            else:
                shape, nodes = by_code[code]
                rows = np.frombuffer(raw, integer, count * (nodes + 1), start + integer.itemsize)
                elements.append((shape, rows.reshape(-1, nodes + 1).astype(np.int64)))
    return _listing(points, elements)


def _keywords(raw: bytes, order: str, width: int) -> Iterator[tuple[int, int]]:
    """The code of each, and where its data begin. Each holds the position of the next, in `width` bytes."""
    position = 8
    while position != len(raw) and (code := int(np.frombuffer(raw, order + "i4", 1, position)[0])) != _END:
        following = int(np.frombuffer(raw, f"{order}i{width}", 1, position + 4)[0])
        yield code, position + 4 + width
        if following <= position:
            return
        position = following


def _listing(points: np.ndarray, elements: list[tuple[str, np.ndarray]]) -> Listing:
    blocks = [numbered([Block.laid_out(shape, rows[:, :-1] - 1)], rows[:, -1], None) for shape, rows in elements]
    return Listing(points, [block for parts in blocks for block in parts])


READERS = {".mesh": read_as_text, ".meshb": read_as_binary}
