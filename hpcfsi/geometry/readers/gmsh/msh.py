"""Gmsh's MSH format: versions 2, 4.0 and 4.1, as text or binary, whole or partitioned.

meshio loses groups in many such files, and Gmsh itself trusts the counts in a damaged one and runs what is no mesh.
"""

import re
import warnings
from collections import defaultdict
from collections.abc import Iterator
from math import comb

import numpy as np

from hpcfsi.case.reading import decode
from hpcfsi.errors import InputError
from hpcfsi.geometry.building.listing import Block, Listing, places
from hpcfsi.geometry.building.topology import DIMENSIONS

Entity = tuple[int, int]  # dimension and tag
Elements = tuple[int, np.ndarray, list[int]]  # type, node tags (element, node) and physical tags

# Gmsh's element types, from order 1 upwards: complete ones, and those with nodes only on their edges.
_COMPLETE = {
    "lines": ([1, 8, 26, 27, 28, 62, 63, 64, 65, 66], lambda order: order + 1),
    "triangles": ([2, 9, 21, 23, 25, 42, 43, 44, 45, 46], lambda order: comb(order + 2, 2)),
    "quadrilaterals": ([3, 10, 36, 37, 38, 47, 48, 49, 50, 51], lambda order: (order + 1) ** 2),
    "tetrahedra": ([4, 11, 29, 30, 31, 71, 72, 73, 74, 75], lambda order: comb(order + 3, 3)),
    "hexahedra": ([5, 12, *range(92, 99)], lambda order: (order + 1) ** 3),
    "prisms": ([6, 13, 90, 91, *range(106, 111)], lambda order: (order + 1) * comb(order + 2, 2)),
    "pyramids": ([7, 14, *range(118, 125)], lambda order: (order + 1) * (order + 2) * (2 * order + 3) // 6),
    "points": ([15], lambda order: 1),
}
_HOLLOW = {
    "triangles": ([2, 9, 20, 22, 24, 52, 53, 54, 55, 56], lambda order: 3 * order),
    "quadrilaterals": ([3, 16, 39, 40, 41, 57, 58, 59, 60, 61], lambda order: 4 * order),
    "tetrahedra": ([4, 11, 137, 32, 33, 79, 80, 81, 82, 83], lambda order: 6 * order - 2),
    "hexahedra": ([5, 17, *range(99, 106)], lambda order: 12 * order - 4),
    "prisms": ([6, 18, *range(111, 118)], lambda order: 9 * order - 3),
    "pyramids": ([7, 19, *range(125, 132)], lambda order: 8 * order - 3),
}
TYPES = {
    number: (shape, order, nodes(order))
    for family in (_COMPLETE, _HOLLOW)
    for shape, (numbers, nodes) in family.items()
    for order, number in enumerate(numbers, 1)
}
_NO_GROUPS = 'In Gmsh, add a physical group for each material, as in Physical Surface("water") = {1}; and save again.'
_SAVE_ALL = (
    "It names physical groups, but every element has group 0, as happens when MSH 2 is saved with Mesh.SaveAll = 1. "
    'Save it without "Save all elements", or as MSH 4.1.'
)


class _Section:
    """The numbers of one section, read in turn. No count is believed beyond what the section really holds."""

    def __init__(self, name: str, body: bytes, types: dict[str, str] | None) -> None:
        self.name, self.types, self.position = name, types, 0
        if types:
            self.data = np.frombuffer(body, np.uint8)
            return
        try:
            with warnings.catch_warnings(action="error"):
                self.data = np.fromstring(body, np.int64 if name == "Elements" else float, sep=" ")
        except (DeprecationWarning, ValueError):
            word = re.search(rb"[^\s\d.eE+-]", body)
            near = decode(body[body.rfind(b"\n", 0, word.start()) + 1 :][:80]).split("\n")[0] if word else ""
            cure = " Numbers need a decimal point, not a comma." if "," in near else ""
            raise self.damaged(f'holds something that is not a number: "{near}".{cure}'.removesuffix(".")) from None

    def damaged(self, how: str = "holds less than its counts announce, so the file is truncated") -> InputError:
        return InputError(f"The section ${self.name} {how.rstrip('.')}. Save or copy the mesh again.")

    def records(self, count: int, *fields: tuple[str, int]) -> list[np.ndarray]:
        """For each field, a kind ("int", "size" or "real") and a width, its columns (record, width)."""
        sizes = [width * (np.dtype(self.types[kind]).itemsize if self.types else 1) for kind, width in fields]
        if count < 0 or min(sizes) < 0 or self.position + count * sum(sizes) > len(self.data):
            raise self.damaged()
        table = self.data[self.position : self.position + count * sum(sizes)].reshape(count, sum(sizes))
        self.position += table.size
        result, start = [], 0
        for (kind, _), size in zip(fields, sizes, strict=True):
            columns, start = table[:, start : start + size], start + size
            if self.types:
                columns = np.ascontiguousarray(columns).view(self.types[kind])
            with np.errstate(invalid="ignore"):
                result.append(columns.astype(float if kind == "real" else np.int64, copy=False))
        return result

    def take(self, kind: str, count: int) -> list:
        return self.records(1, (kind, count))[0][0].tolist()

    def counted(self) -> list[int]:
        return self.take("int", self.take("size", 1)[0])

    def first_line(self) -> int:
        """The count that MSH 2 writes as text, even in a binary file."""
        if not self.types:
            return self.take("int", 1)[0]
        if not (line := re.match(rb"\s*(\d{1,18})\r?\n", self.data[:40].tobytes())):
            raise self.damaged("does not begin with a count")
        self.position = line.end()
        return int(line[1])

    def finish(self) -> None:
        if len(self.data) - self.position > (2 if self.types else 0):
            raise self.damaged("holds more than its counts announce")

    def nodes_of(self, element_type: int) -> int:
        if element_type not in TYPES:
            raise InputError(f"It has elements of Gmsh's type {element_type}, which are not read. Use a lower order.")
        return TYPES[element_type][2]


def read_msh(raw: bytes) -> Listing:
    return read_tagged(raw)[0]


def read_tagged(raw: bytes) -> tuple[Listing, np.ndarray]:
    """The listing, and the ascending tags of its nodes."""
    bodies = _split(raw)
    version, types = _format(bodies["MeshFormat"][0])
    for name in "Nodes", "Elements":
        if name not in bodies:
            raise InputError(f"It has no section ${name}: the file is truncated, or was saved before meshing.")

    def sections(*names: str) -> Iterator[_Section]:
        for section in (_Section(name, body, types) for name in names for body in bodies.get(name, [])):
            yield section
            section.finish()

    groups: dict[Entity, list[int]] = {}
    for section in sections("Entities", "PartitionedEntities") if version >= 4 else ():
        groups |= _entities(section, version)
    nodes = [block for section in sections("Nodes") for block in _nodes(section, version)]
    tags = np.concatenate([np.zeros(0, int), *(tags[:, 0] for tags, _ in nodes)])
    tags, first = np.unique(tags, return_index=True)
    points = np.concatenate([np.zeros((0, 3)), *(points[:, :3] for _, points in nodes)])[first]
    names = _names(b"\n".join(bodies.get("PhysicalNames", [])))
    merged = defaultdict(list)
    for section in sections("Elements"):
        for kind, rows, physical in _elements(section, version, groups) if version >= 4 else _old_elements(section):
            merged[kind, tuple(sorted({abs(tag) for tag in physical} - {0}))].append(rows)
    blocks = []
    for (kind, numbers), parts in merged.items():
        shape, order, _ = TYPES[kind]
        labels = _labels(names[DIMENSIONS.get(shape, 3)], numbers)
        blocks.append(Block(shape, order, places(tags, np.concatenate(parts)), labels))
    lost = version < 4 and any(names.values()) and not any(block.groups for block in blocks)
    return Listing(points, blocks, advice=_SAVE_ALL if lost else _NO_GROUPS), tags


def _split(raw: bytes) -> dict[str, list[bytes]]:
    bodies, position = defaultdict(list), 0
    while heading := re.compile(rb"\$(\w{1,60})[ \t]*\r?\n").search(raw, position):
        name = heading[1].decode()
        if name in ("NOD", "ELM"):
            raise InputError("It is in version 1 of the MSH format. Save it as MSH 4.1 or 2.2.")
        position = raw.find(b"$End" + heading[1], heading.end())
        if position < 0:
            lines = raw.count(b"\n") + 1
            raise InputError(f"The file is truncated: it ends at line {lines}, inside ${name}. Save or copy it again.")
        bodies["Nodes" if name == "ParametricNodes" else name].append(raw[heading.end() : position])
        if name == "ParametricNodes":
            bodies["Nodes"][-1] = _without_parameters(bodies["Nodes"][-1], _format(bodies["MeshFormat"][0])[1])
        position += 4
    if "MeshFormat" not in bodies:
        raise InputError("It is not a Gmsh mesh, which begins with $MeshFormat.")
    return dict(bodies)


def _format(body: bytes) -> tuple[float, dict[str, str] | None]:
    """The version, and in a binary file the type of each kind of number."""
    header = re.match(rb"\s*([24](?:\.\d)?)\s+([01])\s+([48])[ \t]*\r?\n?", body)
    if not header:
        raise InputError(f'Its format is "{decode(body[:20]).strip()}". Save it as MSH 4.1 or 2.2.')
    if header[2] == b"0":
        return float(header[1]), None
    order = "<" if body[header.end() :].startswith(b"\1") else ">"
    return float(header[1]), {"int": order + "i4", "size": f"{order}u{int(header[3])}", "real": order + "f8"}


def _names(body: bytes) -> dict[int, dict[int, str]]:
    """By dimension and number."""
    names: dict[int, dict[int, str]] = defaultdict(dict)
    for found in re.finditer(rb'^[ \t]*([0-3])[ \t]+-?(\d{1,18})[ \t]+"?(.*?)"?[ \t]*\r?$', body, re.MULTILINE):
        if found[3]:
            names[int(found[1])][int(found[2])] = decode(found[3])
    return names


def _labels(names: dict[int, str], numbers: tuple[int, ...]) -> tuple[str, ...]:
    """The names of groups, and their numbers unless another group has that number for its name."""
    named = [names[number] for number in numbers if number in names]
    return (*named, *(str(number) for number in numbers if number not in names or str(number) not in names.values()))


def _entities(section: _Section, version: float) -> dict[Entity, list[int]]:
    """The physical tags of each entity."""
    partitioned, groups = section.name == "PartitionedEntities", {}
    if partitioned:
        section.take("size" if version > 4 else "int", 1)
        section.take("int", 2 * section.take("size", 1)[0])  # the ghost entities
    for dimension, count in enumerate(section.take("size", 4)):
        for _ in range(count):
            tag, parent_dimension = section.take("int", 1)[0], dimension
            if partitioned:
                parent_dimension, _ = section.take("int", 2)
                section.counted()
            section.take("real", 3 if dimension == 0 and version > 4 else 6)
            physical = section.counted()
            groups[dimension, tag] = physical if parent_dimension == dimension else []  # not a cut between parts
            if dimension:
                section.counted()
    return groups


def _nodes(section: _Section, version: float) -> Iterator[list[np.ndarray]]:
    """Tags (node, 1) and coordinates (node, at least 3)."""
    if version < 4:
        yield section.records(section.first_line(), ("int", 1), ("real", 3))
        return
    for _ in range(section.take("size", 4 if version > 4 else 2)[0]):
        first, second, parametric = section.take("int", 3)
        count, width = section.take("size", 1)[0], 3 + bool(parametric) * max(0, first if version > 4 else second)
        if version > 4:
            yield section.records(count, ("size", 1)) + section.records(count, ("real", width))
        else:
            yield section.records(count, ("int", 1), ("real", width))


def _elements(section: _Section, version: float, groups: dict[Entity, list[int]]) -> Iterator[Elements]:
    for _ in range(section.take("size", 4 if version > 4 else 2)[0]):
        first, second, kind = section.take("int", 3)
        count, width = section.take("size", 1)[0], 1 + section.nodes_of(kind)
        [rows] = section.records(count, ("size" if version > 4 else "int", width))
        yield kind, rows[:, 1:], groups.get((first, second) if version > 4 else (second, first), [])


def _run(section: _Section, left: int, key: list[int], *fields: tuple[str, int]) -> list[np.ndarray]:
    """The next records, up to `left`, for as long as they are laid out like the first: equal in the key columns.

    MSH 2 mixes records of several lengths. The key columns are those of the last integer field that has them.
    """
    start = section.position
    section.records(1, *fields)
    size = section.position - start
    most, window = min(left, (len(section.data) - start) // size), 16
    while True:
        section.position = start
        keys = [
            part
            for part, (kind, _) in zip(section.records(min(window, most), *fields), fields, strict=True)
            if kind == "int"
        ]
        alike = (keys[-1][:, key] == keys[-1][0, key]).all(axis=1)
        if not alike.all() or window >= most:
            section.position = start
            return section.records(len(alike) if alike.all() else int(alike.argmin()), *fields)
        window *= 8


def _old_elements(section: _Section) -> Iterator[Elements]:
    left = section.first_line()
    while left > 0:
        start = section.position
        if section.types:  # a header for `count` elements, which Gmsh itself repeats for each one
            kind, count, tags = section.take("int", 3)
        else:
            (_, kind, tags), count = section.take("int", 3), 1
        width = tags + section.nodes_of(kind)
        if tags < 0 or not 0 < count <= left:
            raise section.damaged("has an impossible count")
        section.position = start
        if section.types:
            [rows] = _run(section, left // count, [0, 1, 2], ("int", 3 + count * (1 + width)))
            rows = rows[:, 3:].reshape(-1, 1 + width)[:, 1:]
        else:
            rows = _run(section, left, [1, 2], ("int", 3 + width))[0][:, 3:]
        left -= len(rows)
        physical = rows[:, 0] if tags else np.zeros(len(rows), int)
        order = np.argsort(physical, kind="stable")
        numbers, starts = np.unique(physical[order], return_index=True)
        for number, members in zip(numbers.tolist(), np.split(order, starts[1:]), strict=True):
            yield kind, rows[members, tags:], [number]


def _without_parameters(body: bytes, types: dict[str, str] | None) -> bytes:
    """The $ParametricNodes of MSH 2 as plain $Nodes."""
    if not types:
        return re.sub(rb"(?m)^([ \t]*(?:\S+[ \t]+){4}).*$", rb"\1", body)
    section, parts = _Section("ParametricNodes", body, types), []
    left = section.first_line()
    header = body[: section.position]
    while left > 0:
        start, fields = section.position, [("int", 1), ("real", 3), ("int", 2)]
        dimension = int(section.records(1, *fields)[2][0, 0])
        section.position = start
        count = len(_run(section, left, [0], *fields, ("real", dimension % 3))[0])
        parts.append(section.data[start : section.position].reshape(count, -1)[:, :28].tobytes())
        left -= count
    return b"".join([header, *parts])
