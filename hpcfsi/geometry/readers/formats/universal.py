"""The universal files of I-DEAS (.unv), which Salome, NX and Gmsh write, with their groups and their unit."""

import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from hpcfsi.errors import InputError
from hpcfsi.geometry.building.listing import Block, Listing, grouped, places
from hpcfsi.geometry.readers.parsing.numbers import by_kind, numbers, record_starts, table, whole_numbers
from hpcfsi.geometry.readers.parsing.source import Source, read_text

_BEAMS = 11, 21, 22, 23, 24, 25  # these have three more numbers before their nodes
_SHAPES = {
    **dict.fromkeys(_BEAMS, "lines"),
    **dict.fromkeys((41, 42, 51, 52, 61, 62, 72, 74, 81, 82, 91, 92), "triangles"),
    **dict.fromkeys((44, 45, 54, 55, 64, 65, 71, 75, 84, 85, 94, 95), "quadrilaterals"),
    **dict.fromkeys((111, 118), "tetrahedra"),
    **dict.fromkeys((101, 102, 112, 113), "prisms"),
    **dict.fromkeys((104, 105, 115, 116), "hexahedra"),
    **dict.fromkeys((114, 119, 312), "pyramids"),
}
_AXISYMMETRIC = 81, 82, 84, 85
_LUMPED = range(121, 162)  # rigid links, springs, dampers, gaps and masses
_LAYOUTS = {
    "lines": "0 01 1",
    "triangles": "0 01 1 12 2 20",
    "quadrilaterals": "0 01 1 12 2 23 3 30",
    "tetrahedra": "0 01 1 12 2 20 03 13 23 3",
    "pyramids": "0 01 1 12 2 23 3 30 04 14 24 34 4",
    "prisms": "0 01 1 12 2 20 03 14 25 3 34 4 45 5 53",
    "hexahedra": "0 01 1 12 2 23 3 30 04 15 26 37 4 45 5 56 6 67 7 74",
}
_COMPLETE = {"quadrilaterals": 9, "prisms": 18, "hexahedra": 27}  # which only Gmsh writes, in its own order
_GROUP_WIDTHS = {2429: 2, 2430: 2, 2432: 2, 2435: 4, 2452: 4, 2467: 4, 2477: 4}  # numbers a member, by dataset
_NODE, _ELEMENT = 7, 8  # kinds of member


def read(source: Source) -> Listing:
    datasets = _datasets(read_text(source.path))
    if old := datasets.keys() & {15, 71, 780, 781}:
        raise InputError(f"It has the old dataset {min(old)}. Save it with the datasets 2411 and 2412.")
    nodes = table(numbers(" ".join(datasets[2411])), 7, "the nodes of dataset 2411")
    tags, first = np.unique(whole_numbers(nodes[:, 0]), return_index=True)
    blocks, headers, kinds = [], [np.zeros((0, 6), int)], set()
    for kind, header, rows in _elements(numbers(" ".join(datasets[2412]), int)):
        kinds.add(kind)
        headers.append(header)
        if kind in _SHAPES:
            blocks.append(_block(_SHAPES[kind], places(tags, rows)))
        elif kind in _LUMPED:
            blocks.append(Block("points", 1, rows))
        else:
            raise InputError(f"It has elements of type {kind}, which are not read. Mesh it at order 1 or 2.")
    labels = np.concatenate(headers)[:, 0]
    order = np.argsort(labels)
    if (np.diff(labels[order]) == 0).any():
        raise InputError("It uses element numbers twice, so its groups are ambiguous. Renumber it, and save it again.")
    sets: dict[str, list[np.ndarray]] = defaultdict(list)
    node_sets: dict[str, list[np.ndarray]] = defaultdict(list)
    for name, members in _groups(datasets):
        found = places(labels[order], members[members[:, 0] == _ELEMENT, 1])
        if (found < 0).any():
            raise InputError(
                f'The group "{name}" has {(found < 0).sum()} elements that the file does not. Gmsh leaves pyramids '
                "out of this format; save the mesh as .msh."
            )
        sets[name].append(order[found])
        if (members[:, 0] == _NODE).any():
            node_sets[name].append(places(tags, members[members[:, 0] == _NODE, 1]))
    return Listing(
        nodes[first, 4:],
        grouped(blocks, {name: np.concatenate(parts) for name, parts in sets.items()}),
        {name: np.concatenate(parts) for name, parts in node_sets.items()},
        "Make a group of faces (2D) or volumes (3D) for each material, and export it again.",
        unit=_unit(datasets[164][-1]) if datasets[164] else 1.0,
        axisymmetric=next((str(kind) for kind in _AXISYMMETRIC if kind in kinds), ""),
        notes=("Its springs, dampers, masses and rigid links are left out.",) * bool(kinds - _SHAPES.keys()),
    )


def _block(shape: str, nodes: np.ndarray) -> Block:
    if nodes.shape[1] == _COMPLETE.get(shape):
        return Block(shape, 2, nodes)
    return Block.laid_out(shape, nodes, _LAYOUTS)


def _datasets(text: str) -> dict[int, list[str]]:
    """Each lies between two lines that hold only -1, and begins with its number."""
    pieces = re.split(r"\n[ \t]*-1[ \t]*(?=\n)", f"\n{text}\n")
    if len(pieces) % 2 == 0 or len(pieces) == 1:
        raise ValueError("it ends inside a dataset" if len(pieces) > 1 else "it has no dataset between lines of -1")
    datasets = defaultdict(list)
    for piece in pieces[1::2]:
        heading, _, body = piece.lstrip().partition("\n")
        if number := re.match(r"\d{1,6}", heading):
            datasets[int(number[0])].append(body)
    return datasets


def _elements(values: np.ndarray) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """Each type, with the six numbers that head its elements, and their nodes."""
    padded = np.append(values, np.zeros(6, int))
    before_nodes = np.where(np.isin(padded[1:-5], _BEAMS), 9, 6)
    starts = record_starts(np.where(padded[5:-1] > 0, before_nodes + padded[5:-1], 0))
    for kind, members, rows in by_kind(values, starts + before_nodes[starts], values[starts + 5], values[starts + 1]):
        yield kind, values[starts[members, None] + np.arange(6)], rows


def _groups(datasets: dict[int, list[str]]) -> Iterator[tuple[str, np.ndarray]]:
    """Each name, with the kinds and the numbers (member, 2) of its members."""
    for number, width in _GROUP_WIDTHS.items():
        lines, position = "\n".join(datasets[number]).rstrip().split("\n"), 0
        while position + 1 < len(lines):
            group, *_, count = numbers(lines[position], int).tolist()
            name, end = lines[position + 1].strip(), position + 2 + -(-max(0, count) * width // 8)
            members = numbers(" ".join(lines[position + 2 : end]), int)
            if len(members) != count * width:
                raise ValueError(f'the group "{name}" does not have the {count} members that it announces')
            yield name or str(group), members.reshape(-1, width)[:, :2]
            position = end


def _unit(dataset: str) -> float:
    """Its second line begins with the number of the file's units in a metre."""
    per_metre = float(numbers(dataset.split("\n")[1])[0])
    if not 1e-12 < per_metre < 1e12:
        raise ValueError(f"dataset 164 gives {per_metre:g} units to the metre")
    return 1 / per_metre


READERS = {".unv": read}
