"""What the cards of an input file define, as they are read in turn."""

import re
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from hpcfsi.errors import InputError
from hpcfsi.geometry.building.arrays import limit_cells
from hpcfsi.geometry.building.listing import Block, alike, places
from hpcfsi.geometry.building.topology import USUAL_LAYOUTS
from hpcfsi.geometry.readers.formats.abaqus import elements, moves
from hpcfsi.geometry.readers.formats.abaqus.cards import Card, words
from hpcfsi.geometry.readers.formats.abaqus.sets import STRIDE, Piece, Set, Sets, keys
from hpcfsi.geometry.readers.parsing.numbers import numbers, table, whole_numbers

_GENERATORS = (
    "NGEN|NFILL|NCOPY|ELGEN|ELCOPY|IMPERFECTION|IMPORT|ADJUST|SYMMETRIC MODEL GENERATION|PARAMETER SHAPE VARIATION"
)


@dataclass(frozen=True, eq=False)
class Elements:
    keys: np.ndarray
    block: Block  # with the keys of nodes


class Model:
    def __init__(self, is_by_meshio: bool) -> None:
        self._layouts = USUAL_LAYOUTS if is_by_meshio else elements.LAYOUTS
        self.nodes: list[tuple[np.ndarray, np.ndarray]] = []  # keys and points
        self.elements: list[Elements] = []
        self.types: dict[str, None] = {}
        self.node_sets, self.element_sets, self.materials = Sets(), Sets(), Sets()
        self.surfaces: dict[str, Sets] = {}  # by side: S1 and so on, "" for all that are free, or NODE
        self.instances: dict[int, tuple[str, str]] = {}  # by offset: its name, and that of its part
        self.ties: list[tuple[Card, int]] = []
        self._offsets: dict[str, int] = {}
        self._offset = 0
        self._system: Card | None = None
        self._count = 0

    def add_instance(self, card: Card, cards: list[Card]) -> None:
        """With the cards of its part, and then its own."""
        first, outer_system = len(self.nodes), self._system
        self._offset = self._offsets[card["NAME"].upper()] = STRIDE * (len(self.instances) + 1)
        self.instances[self._offset] = card["NAME"], card.parameters.get("PART", card["NAME"])
        self._system = None
        for own in cards:
            self.take(own)
        self.nodes[first:] = [(own, moves.by_instance(card, points)) for own, points in self.nodes[first:]]
        self._offset, self._system = 0, outer_system

    def take(self, card: Card) -> None:
        if re.fullmatch(_GENERATORS, card.keyword) or (card.keyword == "MODEL CHANGE" and "ADD" not in card.parameters):
            raise InputError(f"*{card.keyword}, at {card.place}, changes the mesh and is not read. {moves.FLATTEN}")
        try:
            match card.keyword:
                case "NODE":
                    self._add_nodes(card)
                case "ELEMENT":
                    self._add_elements(card)
                case "NSET" | "ELSET":
                    self._add_set(card)
                case "SURFACE":
                    self._add_surface(card)
                case "SYSTEM":
                    moves.by_system(card, np.zeros((0, 3)))
                    self._system = card
                case "NMAP":
                    self._map(card)
                case "TIE":
                    self.ties.append((card, self._offset))
                case "SOLID SECTION" if card.option("MATERIAL"):
                    named = self._pieces(self.element_sets, [card["ELSET"]], self._offset)
                    self.materials.called(0, card["MATERIAL"]).add(named)
        except ValueError as error:
            if re.search(r"<\w+>", card.data + " ".join(card.parameters.values())):
                raise InputError(f"*{card.keyword}, at {card.place}, uses a *PARAMETER. Write in its value.") from None
            raise ValueError(f"in *{card.keyword}, at {card.place}, {error}") from None

    def _add_nodes(self, card: Card) -> None:
        rows = card.rows(4)
        points = moves.by_node_card(card, rows[:, 1:])
        own = keys(whole_numbers(rows[:, 0]), self._offset)
        self.nodes.append((own, moves.by_system(self._system, points) if self._system else points))
        self._count_up(len(own) / 8)
        if card.option("NSET"):
            self.node_sets.called(self._offset, card["NSET"]).add([own])

    def _add_elements(self, card: Card) -> None:
        name = card["TYPE"].upper()
        if re.match(elements.LEFT_OUT, name):  # their nodes may be named through instances
            rows = numbers(" ".join(re.findall(r"(?m)^[ \t]*(\d+)", re.sub(r",[ \t]*\n(?=.*,)", ",", card.data))), int)
            rows, block = rows[:, None], Block("points", 1, np.zeros((len(rows), 0), int))
        else:
            shape, count = elements.shape_and_nodes(name)
            if shape == "lines":  # a beam may have a further node, which turns its section
                rows = card.rows(1 + count, int)
            else:
                rows = table(numbers(card.data, int), 1 + count, f"elements of type {name}")
            block = Block.laid_out(shape, keys(rows[:, 1:], self._offset), self._layouts)
        self.types[name] = None
        self.elements.append(Elements(keys(rows[:, 0], self._offset), block))
        self._count_up(len(rows) * (block.dimension > 1))
        if card.option("ELSET"):
            self.element_sets.called(self._offset, card["ELSET"]).add([self.elements[-1].keys])

    def _count_up(self, cells: float) -> None:
        """A small file may have a great many instances."""
        self._count += int(cells)
        limit_cells(self._count / 2, "Make it coarser")

    def _add_set(self, card: Card) -> None:
        sets = self.node_sets if card.keyword == "NSET" else self.element_sets
        offset = self._instance(card["INSTANCE"]) if card.option("INSTANCE") else self._home()
        pieces: list[Piece]
        if card.keyword == "NSET" and card.option("ELSET"):
            elements_of = Set("")
            elements_of.add(self._pieces(self.element_sets, [card["ELSET"]], offset))
            pieces = [partial(self._nodes_of, elements_of)]
        elif "GENERATE" in card.parameters:
            rows = card.rows(3, int).clip(0, STRIDE - 1).tolist()
            pieces = [range(offset + first, offset + max(first, last) + 1, step or 1) for first, last, step in rows]
        elif re.search(r"[^\d\s,]", card.data):
            pieces = self._pieces(sets, words(card.data), offset)
        else:
            pieces = [keys(numbers(card.data, int), offset)]
        sets.called(self._offset, card[card.keyword]).add(pieces)

    def _add_surface(self, card: Card) -> None:
        kind, name = card.option("TYPE", "ELEMENT"), card["NAME"]
        if card.option("COMBINE") == "UNION":
            for other in words(card.data):
                for side, found in self.surface(other, self._offset).items():
                    self.surfaces[side].called(self._offset, name).add(list(found.pieces.values()))
        elif kind in ("ELEMENT", "NODE") and not card.parameters.keys() & {"COMBINE", "CROP"}:
            by_side: dict[str, list[str]] = {}
            for members, *rest in card.lines():
                by_side.setdefault("NODE" if kind == "NODE" else "".join(rest[:1]).upper(), []).append(members)
            for side, named in by_side.items():
                pieces = self._pieces(self.node_sets if kind == "NODE" else self.element_sets, named, self._home())
                self.surfaces.setdefault(side, Sets()).called(self._offset, name).add(pieces)

    def surface(self, name: str, offset: int) -> dict[str, Set]:
        """Its members, by side."""
        return {side: found for side, sets in self.surfaces.items() if (found := self._find(sets, name, offset))}

    def _map(self, card: Card) -> None:
        moved = Set("")
        moved.add(self._pieces(self.node_sets, [card["NSET"]], self._offset))
        for own, points in self.nodes:
            order = np.argsort(own)
            members = moved.members(own[order])
            chosen = order[members[members >= 0]]
            points[chosen] = moves.by_map(card, points[chosen])
        self.__dict__.pop("element_keys", None)

    def _home(self) -> int:
        """The instance that a bare number means. Outside the only instance there is, it can only be that."""
        is_outside = not self._offset and len(self.instances) == 1
        return STRIDE if is_outside and not any(len(own) and own[0] < STRIDE for own, _ in self.nodes) else self._offset

    def _instance(self, name: str) -> int:
        if name.upper() not in self._offsets:
            raise ValueError(f'"{name}" is not a set or an instance that is defined before it')
        return self._offsets[name.upper()]

    def _find(self, sets: Sets, name: str, offset: int) -> Set | None:
        instance, _, own = name.upper().partition(".")
        candidates = (offset, name.upper()), (self._offset, name.upper()), (self._offsets.get(instance, -1), own)
        return next((sets[key] for key in candidates if key in sets), None)

    def _pieces(self, sets: Sets, named: list[str], offset: int) -> list[Piece]:
        """From numbers and names of sets, either of which may follow the name of an instance and a dot."""
        pieces: list[Piece] = []
        listed = []
        for word in named:
            instance, _, number = word.rpartition(".")
            if not word.isdecimal() and (found := self._find(sets, word, offset)):
                pieces += found.pieces.values()
            elif number.isdecimal() and len(number) < 10:
                listed.append(int(number) + (self._instance(instance) if instance else offset))
            else:
                raise ValueError(f'"{word[:80]}" is not a set that is defined before it')
        return [*pieces, np.array(listed, np.int64)]

    @cached_property
    def element_keys(self) -> tuple[np.ndarray, np.ndarray]:
        """Ascending, and the place of each when the elements are counted through all cards."""
        listed = np.concatenate([np.zeros(0, int), *(card.keys for card in self.elements)])
        order = np.argsort(listed, kind="stable")
        if len(twice := listed[order][1:][np.diff(listed[order]) == 0]):
            raise InputError(f"It has two elements with the number {twice[0] % STRIDE}. Renumber one of them.")
        return listed[order], order

    def element_places(self, members: Set) -> np.ndarray:
        """Of the elements of a set, counted through all cards."""
        known, order = self.element_keys
        found = members.members(known)
        if len(found) and found[0] < 0:
            listed = np.concatenate([piece for piece in members.pieces.values() if isinstance(piece, np.ndarray)])
            absent = listed[places(known, listed) < 0][0] % STRIDE
            raise InputError(f'The set "{members.name}" has element {absent}, but the file does not.')
        return order[found]

    def by_card(self, members: Set) -> list[tuple[Block, np.ndarray]]:
        """The elements of a set, as rows of their blocks."""
        starts = np.cumsum([0, *(len(card.keys) for card in self.elements)])
        found = self.element_places(members)
        cards = np.searchsorted(starts, found, side="right") - 1
        return [(self.elements[card].block, found[rows] - starts[card]) for card, rows in alike(cards)]

    def _nodes_of(self, members: Set) -> np.ndarray:
        return np.concatenate([np.zeros(0, int), *(block.nodes[rows].ravel() for block, rows in self.by_card(members))])
