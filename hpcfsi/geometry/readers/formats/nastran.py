"""Nastran's bulk data, in small, large or free fields. The elements of one property are a region or a boundary."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from hpcfsi.errors import InputError
from hpcfsi.geometry.building.listing import Block, Listing, numbered, places
from hpcfsi.geometry.building.topology import CORNERS, USUAL_LAYOUTS
from hpcfsi.geometry.readers.parsing import frames
from hpcfsi.geometry.readers.parsing.numbers import numbers
from hpcfsi.geometry.readers.parsing.source import Includes, Source, read_text

# The cards of each shape, by the most nodes that they have.
_ELEMENTS = {
    ("lines", 2): "CROD CBAR CBEAM CTUBE",
    ("triangles", 3): "CTRIA3 CTRIAR CPLSTN3 CPLSTS3 CTRAX3",
    ("triangles", 6): "CTRIA6 CPLSTN6 CPLSTS6 CTRIAX CTRAX6",
    ("quadrilaterals", 4): "CQUAD4 CQUADR CSHEAR CPLSTN4 CPLSTS4 CQUADX4",
    ("quadrilaterals", 8): "CQUAD8 CQUAD CPLSTN8 CPLSTS8 CQUADX CQUADX8",
    ("tetrahedra", 10): "CTETRA",
    ("pyramids", 13): "CPYRAM CPYRA",
    ("prisms", 15): "CPENTA",
    ("hexahedra", 20): "CHEXA",
}
_KINDS = {card: kind for kind, cards in _ELEMENTS.items() for card in cards.split()}
_LAYOUTS = USUAL_LAYOUTS | {"prisms": "01 12 20 03 14 25 34 45 53", "hexahedra": "01 12 23 30 04 15 26 37 45 56 67 74"}
_REFUSED = r"=.*|CTRIAX6|CHEXA[12]|CHEX(8|20)|CWEDGE|CIFHEX|CIFPENT|EGRID|GRIDG|CGEN|SE(LOC|MPLN|BULK)|INSTNCE|RELOC"
_LEFT_OUT = r"C(ONM|MASS|ELAS|DAMP|BUSH|GAP|VISC|WELD|FAST|ONROD|AABSF|HACAB|HACBR|ACINF).*|R(BE|BAR|ROD|SPLINE).*|MPC"
# The comments in which HyperMesh, ANSA, Femap and Patran keep the names of properties.
_NAMES = (
    r'\$HMNAME PROP\s+(?P<number>\d+)\s*"(?P<name>[^"\n]+)"',
    r"\$ANSA_NAME_COMMENT;(?P<number>\d+);P\w+;(?P<name>[^;\n]+)",
    r"\$ Femap(?: with \w+ Nastran)? Property (?P<number>\d+) : (?P<name>.+)",
    r"\$ Elements and Element Properties for region : (?P<name>.+)\nP\w+\*?[ ,]+(?P<number>\d+)",
)
_WIDTH = 24  # of the longest free field


def read(source: Source) -> Listing:
    text = _with_includes((source.path,), Includes(source.path))
    cards = _Cards(_bulk_data(text))
    if refused := cards.matching(_REFUSED):
        raise InputError(f"It has the card {refused[0]}, which is not read. Export it as plain GRIDs and elements.")
    if "GRID" not in cards.names:
        raise InputError("It has no GRID, so it is not Nastran bulk data. From Salome, export .med or .unv.")
    tags, first = np.unique(cards.integers("GRID", 0), return_index=True)
    if len(tags) < len(cards.integers("GRID", 0)):
        raise InputError("It uses GRID numbers twice. Renumber the mesh, and export it as one part.")
    names = {found["number"]: found["name"].strip() for pattern in _NAMES for found in re.finditer(pattern, text)}
    blocks = [
        replace(block, groups=(*filter(None, map(names.get, block.groups)), *block.groups))
        for card in cards.names
        if card in _KINDS
        for block in _blocks(cards, card, tags)
    ]
    listing = Listing(_points(cards)[first], blocks, axisymmetric=" ".join(cards.matching(r"C(TRIA|TRA|QUAD)X\d?")))
    left_out = cards.matching(_LEFT_OUT + "|PBAR.*|PBEAM.*|PROD" + "|PSHELL|PCOMP" * (listing.dimension == 3))
    note = f"Its {', '.join(left_out)} cards are left out: masses, springs, links, beams and shells are not solved."
    return replace(listing, notes=(note,) * bool(left_out))


def _with_includes(within: tuple[Path, ...], files: Includes) -> str:
    def included(card: re.Match) -> str:
        return _with_includes((*within, files.find(re.sub(r"\s*\n\s*", "", card[1]), within)), files)

    return re.sub(r"""(?im)^INCLUDE[ \t]+('[^']{1,999}'|\S+).*""", included, read_text(within[-1]))


def _bulk_data(text: str) -> list[bytes]:
    """Its lines, with no comments."""
    text = re.sub(r"\$.*", "", text).upper().partition("\nENDDATA")[0]
    sections = re.split(r"(?m)^[ \t]*BEGIN\b(.*)", text)
    if len(sections) > 3 or "=" in "".join(sections[1::2]):
        raise InputError("It has superelements or modules, after BEGIN. Export the mesh as one part.")
    return list(filter(bytes.strip, sections[-1].encode("ascii", "replace").expandtabs(8).split(b"\n")))


class _Cards:
    """The fields of all cards in one row, with those of continuation lines after those of the line before."""

    def __init__(self, lines: list[bytes]) -> None:
        fixed = np.array(lines, "S72").view("S8").reshape(-1, 9)
        heads, fields = np.char.strip(fixed[:, 0]), fixed[:, 1:].astype(f"S{_WIDTH}")
        free = np.flatnonzero([b"," in line[:10] for line in lines])
        if len(free):
            rows = [(lines[index] + b"," * 8).split(b",", 9)[:9] for index in free.tolist()]
            words = np.array(rows, f"S{_WIDTH + 8}")
            heads[free], fields[free] = np.char.strip(words[:, 0]), np.char.strip(words[:, 1:])
        large = np.char.startswith(heads, b"*") | np.char.endswith(heads, b"*")
        paired = np.setdiff1d(np.flatnonzero(large), free)
        fields[paired, :4] = np.ascontiguousarray(fixed[paired, 1:]).view("S16")
        counts = np.where(large, 4, 8)
        self._fields = np.append(fields[np.arange(8) < counts[:, None]], b"")
        begins = ~np.isin(heads.astype("S1"), [b"", b"+", b"*"])
        self._starts = (np.cumsum(counts) - counts)[begins]
        self._ends = np.append(self._starts[1:], counts.sum())
        names, self._kinds = np.unique(np.char.rstrip(heads[begins], b"* "), return_inverse=True)
        self.names = [name.decode() for name in names]

    def matching(self, pattern: str) -> list[str]:
        return [name for name in self.names if re.fullmatch(pattern, name)]

    def integers(self, card: str, first: int, count: int | None = None) -> np.ndarray:
        """A field of each card of this name, or `count` fields. A blank one is 0."""
        return self._numbers(card, first, count, int)

    def reals(self, card: str, first: int, count: int) -> np.ndarray:
        return self._numbers(card, first, count, float)

    def _numbers(self, card: str, first: int, count: int | None, kind: type) -> np.ndarray:
        chosen = np.flatnonzero(self._kinds == self.names.index(card)) if card in self.names else np.zeros(0, int)
        index = self._starts[chosen, None] + first + np.arange(count or 1)
        fields = self._fields[np.where(index < self._ends[chosen, None], index, -1)].astype(f"S{_WIDTH + 1}")
        codes = fields.view(np.uint8).reshape(*index.shape, _WIDTH + 1).clip(min=ord(" "))
        codes[(codes == ord(" ")).all(axis=2), 0] = ord("0")
        text = codes.tobytes() if kind is int else re.sub(rb"(?<=[\d.])(?=[+-])", b"E", codes.tobytes())  # 1.5-3
        try:
            values = numbers(text, kind).reshape(index.shape)
        except ValueError as error:
            cause = error if "stands" in str(error) else "a field holds two numbers, so the columns may be shifted"
            raise ValueError(f"in a {card} card, {cause}") from None
        return values if count else values[:, 0]


def _blocks(cards: _Cards, card: str, tags: np.ndarray) -> list[Block]:
    """An element that lacks any of its middle nodes counts as straight, and its neighbours give it their curves."""
    shape, count = _KINDS[card]
    nodes, properties = cards.integers(card, 2, count), cards.integers(card, 1)
    curved = nodes.all(axis=1)
    kinds = (nodes[curved], properties[curved]), (nodes[~curved, : CORNERS[shape]], properties[~curved])
    laid_out = ((Block.laid_out(shape, places(tags, rows), _LAYOUTS), own) for rows, own in kinds)
    return [part for block, own in laid_out for part in numbered([block], own, None)]


def _points(cards: _Cards) -> np.ndarray:
    systems = {
        number: (card[-1], reference, corners.reshape(3, 3))
        for card in cards.matching("CORD2[RCS]")
        for (number, reference), corners in zip(
            cards.integers(card, 0, 2).tolist(), cards.reals(card, 2, 9), strict=True
        )
    }

    def in_basic(points: np.ndarray, system: int, depth: int = 0) -> np.ndarray:
        if not system:
            return points
        if system not in systems or depth > 50:
            raise InputError(
                f"Its GRIDs are in the system {system}, which no CORD2R, CORD2C or CORD2S defines; CORD1 cards are not "
                "read. Export it in the basic system."
            )
        kind, reference, corners = systems[system]
        origin, on_z, on_x_z = in_basic(corners, reference, depth + 1)
        if kind == "C":
            points = frames.from_cylindrical(points)
        elif kind == "S":  # the angle from the z axis comes first
            points = frames.from_spherical(np.column_stack([points[:, 0], points[:, 2], 90 - points[:, 1]]))
        return origin + points @ frames.axes_round(on_z - origin, on_x_z - origin)

    if cards.integers("GRDSET", 1).any():
        raise InputError("Its card GRDSET gives a system of coordinates. Export it with the system on each GRID.")
    points, own = cards.reals("GRID", 2, 3), cards.integers("GRID", 1)
    for system in np.unique(own).tolist():
        points[own == system] = in_basic(points[own == system], system)
    return points


READERS = dict.fromkeys((".bdf", ".nas", ".fem", ".dat"), read)
