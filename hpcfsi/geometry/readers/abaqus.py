"""Abaqus input files. meshio lacks the plane-strain and acoustic elements, and puts some sets on the wrong cells."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hpcfsi.case.reading import decode
from hpcfsi.errors import InputError
from hpcfsi.geometry.building.elements import CORNERS, EDGES, Block, Listing, places, vtk_to_gmsh

_FAMILIES = {
    r"(?:C3D|AC3D|DC3D)(\d+)": {4: "tetrahedra", 10: "tetrahedra", 5: "pyramids", 6: "prisms", 15: "prisms"}
    | dict.fromkeys((8, 20, 27), "hexahedra"),
    r"(?:CPEG?|CPS|CAX|AC2D|ACAX|DC2D|M3D|R3D|SFM3D|STRI|S)(\d)": dict.fromkeys((3, 6), "triangles")
    | dict.fromkeys((4, 8, 9), "quadrilaterals"),
    r"(?:T[23]D|R2D|ASI2D|ACIN2D)(\d)": {2: "lines", 3: "lines"},
}
_TETRAHEDRON_FACES = [(0, 1, 2), (0, 3, 1), (1, 3, 2), (2, 3, 0)]


def read_abaqus(path: Path) -> Listing:
    """Element sets are regions or boundaries; surfaces and node sets are boundaries."""
    nodes, elements, faces = [np.zeros((0, 4))], [], []
    sets: dict[str, dict[str, list[np.ndarray]]] = {"ELSET": defaultdict(list), "NSET": defaultdict(list)}
    for keyword, options, body, line in _cards(_text(path, 0)):
        try:
            if keyword == "NODE" and body.strip():
                table = _numbers(body, float).reshape(-1, len(_words(body.strip().split("\n")[0])))
                nodes.append(np.pad(table[:, :4], ((0, 0), (0, 4 - table[:, :4].shape[1]))))
                sets["NSET"][options.get("NSET", "")].append(table[:, 0].astype(int))
            elif keyword == "ELEMENT":
                shape, count = _kind(options["TYPE"].upper())
                elements.append((shape, _numbers(body, int).reshape(-1, 1 + count)))
                sets["ELSET"][options.get("ELSET", "")].append(elements[-1][1][:, 0])
            elif keyword in sets:
                sets[keyword][options[keyword]].append(_members(body, "GENERATE" in options, sets[keyword]))
            elif keyword == "SURFACE" and options.get("TYPE", "ELEMENT").upper() == "ELEMENT":
                for members, face in re.findall(r"(?im)^(.+),\s*S([1-4])\s*$", body):
                    faces.append((options["NAME"], int(face) - 1, _members(members, False, sets["ELSET"])))
            elif keyword == "INSTANCE" and _numbers(body, float)[:3].any() | (body.strip().count("\n") > 0):
                raise InputError(f"Line {line} moves a part. Write the input file without parts and assemblies.")
        except (ValueError, KeyError, OverflowError):
            raise InputError(f"The *{keyword} data from line {line} on are truncated or damaged.") from None
    table = np.concatenate(nodes)
    tags, first = np.unique(table[:, 0].astype(int), return_index=True)
    if len(tags) < len(table):
        raise InputError("It uses node numbers twice, as parts do. Write the input file without parts and assemblies.")
    element_sets, node_sets = (
        {name: np.concatenate(parts) for name, parts in kind.items() if name} for kind in sets.values()
    )
    known = np.concatenate([np.zeros(0, int), *(rows[:, 0] for _, rows in elements)])
    blocks = [block for shape, rows in elements for block in _blocks(shape, rows, tags, element_sets, faces)]
    for name, members in element_sets.items():
        if not (present := np.isin(members, known)).all():
            raise InputError(f'The set "{name}" has element {members[present.argmin()]}, but the file does not.')
    node_sets = {name: places(tags, members) for name, members in node_sets.items()}
    return Listing(table[first, 1:], blocks, node_sets, "Give each material an element set (*ELSET).")


def _text(path: Path, depth: int) -> str:
    def included(card: re.Match) -> str:
        if depth > 3:
            raise InputError(f"{path.name} includes itself, or files that are nested too deeply.")
        return _text(path.parent / card[1].strip('" ').replace("\\", "/"), depth + 1)

    text = re.sub(r"(?m)^\*\*.*", "", decode(path.read_bytes()))
    return re.sub(r"(?im)^\*INCLUDE\s*,\s*INPUT\s*=(.*)", included, text)


def _cards(text: str) -> Iterator[tuple[str, dict[str, str], str, int]]:
    """Each keyword, with its options, its data and its line."""
    preamble, *cards = ("\n" + text).split("\n*")
    line = preamble.count("\n") + 1
    for card in cards:
        heading, _, body = card.partition("\n")
        keyword, *options = heading.split(",")
        pairs = (option.partition("=") for option in options)
        yield keyword.strip().upper(), {key.strip().upper(): value.strip('" \t') for key, _, value in pairs}, body, line
        line += card.count("\n") + 1


def _words(text: str) -> list[str]:
    return text.replace(",", " ").split()


def _numbers(text: str, kind: type) -> np.ndarray:
    return np.array(_words(text), kind)


def _kind(name: str) -> tuple[str, int]:
    """The shape and number of nodes of an element type."""
    if beam := re.match(r"B[23]([12])", name):
        return "lines", int(beam[1]) + 1
    for pattern, shapes in _FAMILIES.items():
        if (found := re.match(pattern, name)) and int(found[1]) in shapes:
            return shapes[int(found[1])], int(found[1])
    raise InputError(f"It has elements of type {name}. Keep only triangles, quadrilaterals or tetrahedra, and lines.")


def _members(body: str, generated: bool, known: dict[str, list[np.ndarray]]) -> np.ndarray:
    """The numbers in a set, which may be given as ranges or by the names of earlier sets."""
    parts = [np.zeros(0, int)]
    if generated:
        for first, last, *step in (map(int, _words(line)) for line in body.split("\n") if line.strip()):
            if last - first + sum(map(len, parts)) > 10**8:
                raise ValueError
            parts.append(np.arange(first, last + 1, max([1, *step])))
        return np.concatenate(parts)
    words = [word.strip('" \t') for word in re.split("[,\n]", body) if word.strip()]
    parts.append(np.array([word for word in words if word.isdecimal()], int))
    by_name = {name.upper(): members for name, members in known.items()}
    for word in (word.upper() for word in words if not word.isdecimal()):
        parts += by_name[word if word in by_name else word.partition(".")[2]]  # after the name of an instance
    return np.unique(np.concatenate(parts))


def _blocks(
    shape: str,
    rows: np.ndarray,
    tags: np.ndarray,
    element_sets: dict[str, np.ndarray],
    faces: list[tuple[str, int, np.ndarray]],
) -> Iterator[Block]:
    numbers, nodes = rows[:, 0], places(tags, rows[:, 1:])
    order = 1 + (nodes.shape[1] > CORNERS.get(shape, 99))
    nodes = nodes[:, [0, 2, 1]] if (shape, order) == ("lines", 2) else vtk_to_gmsh(shape, nodes)
    yield Block(shape, order, nodes, ())
    for name, members in element_sets.items():
        yield Block(shape, order, nodes[np.isin(numbers, members)], (name,))
    sides = _TETRAHEDRON_FACES if shape == "tetrahedra" else EDGES.get(shape, [])
    for name, side, members in faces:
        if side < len(sides):
            facets = nodes[np.isin(numbers, members)][:, sides[side]]
            yield Block("triangles" if shape == "tetrahedra" else "lines", 1, facets, (name,))
