"""From the cards to a listing: instances of parts put in their places, with their sets, surfaces and ties."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from hpcfsi.errors import InputError
from hpcfsi.geometry.building.listing import Block, Listing, grouped, places, renumbered
from hpcfsi.geometry.building.topology import CORNERS
from hpcfsi.geometry.readers.formats.abaqus import elements
from hpcfsi.geometry.readers.formats.abaqus.cards import Card, read_cards
from hpcfsi.geometry.readers.formats.abaqus.model import Model
from hpcfsi.geometry.readers.formats.abaqus.moves import FLATTEN
from hpcfsi.geometry.readers.formats.abaqus.sets import STRIDE, Set, Sets
from hpcfsi.geometry.readers.parsing.source import Source
from partition.entities import unique_rows

TIED = 1e-3  # of the distance to the next node, within which two tied nodes are one
_LINKS = (
    r"EQUATION|MPC|(KINEMATIC |DISTRIBUTING )?COUPLING|RIGID BODY|EMBEDDED ELEMENT|SHELL TO SOLID COUPLING"
    r"|CONTACT( PAIR)?|(SHELL|BEAM)( GENERAL)? SECTION|MEMBRANE SECTION|NONSTRUCTURAL MASS"
)


def read(source: Source) -> Listing:
    cards = read_cards(source.path)
    # meshio calls every quadrilateral CAX4P.
    is_by_meshio = any(card.keyword == "HEADING" and "written by meshio" in card.data for card in cards[:1])
    model = _assembled(cards, Model(is_by_meshio))
    keys, points = map(np.concatenate, zip((np.zeros(0, int), np.zeros((0, 3))), *model.nodes, strict=True))
    tags, last = np.unique(keys[::-1], return_index=True)  # a node that is defined again has its last place
    blocks = grouped([card.block for card in model.elements], _regions(model)) + list(_surfaces(model))
    node_sets = _named(model, model.node_sets, lambda own: own.members(tags))
    node_sets |= _named(model, model.surfaces.get("NODE", Sets()), lambda own: own.members(tags))
    spelling = {name.upper(): name for block in blocks for name in block.groups}
    axisymmetric = [name for name in model.types if re.match(elements.AXISYMMETRIC, name) and not is_by_meshio]
    listing = Listing(
        points[::-1][last],
        [replace(block, nodes=places(tags, block.nodes)) for block in blocks],
        {spelling.get(name.upper(), name): nodes for name, nodes in node_sets.items()},
        "Give each material an element set (*ELSET).",
        axisymmetric=" and ".join(axisymmetric),
        ignores_case=True,
        notes=tuple(_notes(model, {card.keyword for card in cards})),
    )
    return _tied(listing, model, tags)


def _assembled(cards: list[Card], model: Model) -> Model:
    parts: dict[str, tuple[Card, list[Card]]] = {}
    remaining = iter(cards)
    for card in remaining:
        if card.keyword == "PART":
            parts[card["NAME"].upper()] = card, _until_end(card, remaining)
        elif card.keyword != "INSTANCE":
            model.take(card)
        elif card.option("PART") in parts:
            model.add_instance(card, parts[card.option("PART")][1] + _until_end(card, remaining))
        else:
            raise InputError(f"*INSTANCE, at {card.place}, is of no part that the file defines. {FLATTEN}")
    for card, own in parts.values() if not model.instances else ():  # a file of parts alone
        model.add_instance(replace(card, pieces=[]), own)
    return model


def _until_end(opening: Card, cards: Iterator[Card]) -> list[Card]:
    within: list[Card] = []
    for card in cards:
        if card.keyword.replace(" ", "") == f"END{opening.keyword}":
            return within
        within.append(card)
    raise ValueError(f"*{opening.keyword}, at {opening.place}, has no *END {opening.keyword}")


def _names(model: Model, sets: Sets) -> Iterator[tuple[tuple[str, ...], Set]]:
    """A set of an instance goes by the names of both, and by its own alone unless the assembly has that name too."""
    spelling: dict[str, str] = {}
    for (offset, key), own in sets.items():
        bare = (spelling.setdefault(key, own.name),) if not offset or (0, key) not in sets else ()
        yield bare + ((f"{model.instances[offset][0]}.{own.name}",) if offset else ()), own


def _named(model: Model, sets: Sets, members: Callable[[Set], np.ndarray]) -> dict[str, np.ndarray]:
    found = defaultdict(list)
    for names, own in _names(model, sets):
        listed = members(own)
        for name in names:
            found[name].append(listed)
    return {name: np.concatenate(pieces) for name, pieces in found.items()}


def _regions(model: Model) -> dict[str, np.ndarray]:
    """Materials, instances and parts are regions too, unless a set has their name."""
    wholes = Sets()
    for offset, names in model.instances.items():
        for name in names:
            wholes.called(0, name).add([range(offset, offset + STRIDE)])
    sets = _named(model, model.element_sets, model.element_places)
    taken = {name.upper() for name in sets}
    others = {own.name: own for (_, key), own in (wholes | model.materials).items() if key not in taken}
    return {name: model.element_places(own) for name, own in others.items()} | sets


def _surfaces(model: Model) -> Iterator[Block]:
    for side, sets in model.surfaces.items():
        for names, own in _names(model, sets) if side != "NODE" else ():
            yield from _sides(model, side, own, names)


def _sides(model: Model, side: str, members: Set, names: tuple[str, ...]) -> Iterator[Block]:
    dimension = max((card.block.dimension for card in model.elements), default=0)
    for block, rows in model.by_card(members):
        known = elements.SIDES.get(block.shape, [])
        if 0 < block.dimension < dimension:  # a shell or a beam, on either of its faces
            if side in ("", "SPOS", "SNEG"):
                yield Block(block.shape, 1, block.nodes[rows, : CORNERS[block.shape]], names)
        elif not side:
            yield from (_free(block.side(rows, corners, names), model) for corners in known)
        elif re.fullmatch(r"[SE][1-6]", side) and int(side[1]) <= len(known):
            yield block.side(rows, known[int(side[1]) - 1], names)


def _free(sides: Block, model: Model) -> Block:
    """Those that only one element has."""
    size = sides.nodes.shape[1]
    cells = [card.block for card in model.elements if card.block.dimension == sides.dimension + 1]
    every = [block.nodes[:, part] for block in cells for part in elements.SIDES[block.shape] if len(part) == size]
    index = unique_rows(np.sort(np.concatenate([sides.nodes, *every]), axis=1))[1]
    return replace(sides, nodes=sides.nodes[np.bincount(index)[index[: len(sides.nodes)]] == 2])


def _tied(listing: Listing, model: Model, tags: np.ndarray) -> Listing:
    """With one node for each pair of tied nodes that coincide."""
    if not model.ties or not np.isfinite(listing.points).all():
        return listing
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import cKDTree

    pairs, notes = [np.zeros((2, 0), int)], []
    for card, offset in model.ties:
        for names in (line for line in card.lines() if len(line) > 1):
            first, second = (_nodes_on(model, name, offset, tags) for name in names[:2])
            matched = np.zeros(len(first), bool)
            if len(first) and len(second) > 1:
                distances, nearest = cKDTree(listing.points[second]).query(listing.points[first], 2)
                matched = distances[:, 0] <= TIED * distances[:, 1]
                pairs.append(np.array([first[matched], second[nearest[matched, 0]]]))
            if matched.sum() < max(1, min(len(first), len(second))):
                notes.append(f"The *TIE of {names[0]} and {names[1]} is kept only where their nodes coincide.")
    links = np.hstack(pairs)
    graph = coo_matrix((np.ones(links.shape[1]), tuple(links)), (len(tags), len(tags)))
    _, kept, index = np.unique(connected_components(graph, directed=False)[1], return_index=True, return_inverse=True)
    return renumbered(replace(listing, notes=(*listing.notes, *notes)), kept[index])


def _nodes_on(model: Model, surface: str, offset: int, tags: np.ndarray) -> np.ndarray:
    found = [np.zeros(0, int)]
    for side, own in model.surface(surface, offset).items():
        if side == "NODE":
            found.append(own.members(tags))
        else:
            found += [places(tags, block.nodes.ravel()) for block in _sides(model, side, own, ())]
    return np.setdiff1d(np.concatenate(found), [-1])


def _notes(model: Model, keywords: set[str]) -> Iterator[str]:
    if left_out := [name for name in model.types if re.match(elements.LEFT_OUT, name)]:
        yield f"Its elements of type {', '.join(left_out)} are left out, with any mass, stiffness or damping of theirs."
    if links := sorted(f"*{keyword}" for keyword in keywords if re.fullmatch(_LINKS, keyword)):
        yield f"Only solid and fluid cells are solved, without its {', '.join(links)}."
    is_plane = not any(card.block.dimension == 3 for card in model.elements)
    if is_plane and "SOLID SECTION" in keywords and any(name.startswith("CPS") for name in model.types):
        yield "Its CPS elements stand for plane stress, but a 2D mesh is solved in plane strain."
