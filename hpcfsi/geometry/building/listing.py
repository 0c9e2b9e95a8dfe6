"""What a mesh file holds, in a form that all formats share."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from hpcfsi.errors import InputError
from hpcfsi.geometry.building.arrays import tag
from hpcfsi.geometry.building.topology import CORNERS, DIMENSIONS, SIDE_SHAPES, USUAL_LAYOUTS, Part, gmsh_order


@dataclass(frozen=True, eq=False)
class Block:
    """Elements of one kind, which are all in the same groups. An element may be in several blocks."""

    shape: str
    order: int
    nodes: np.ndarray  # (element, node), places in the points
    groups: tuple[str, ...] = ()

    @classmethod
    def laid_out(
        cls, shape: str, nodes: np.ndarray, layouts: Mapping[str, str] = USUAL_LAYOUTS, order: int = 0
    ) -> "Block":
        """From nodes in a format's own order (see `gmsh_order`). The order is 1 or 2, unless it is given."""
        if shape not in CORNERS:
            return cls(shape, 1, nodes)
        order = order or 1 + (nodes.shape[1] > CORNERS[shape])
        return cls(shape, order, nodes[:, gmsh_order(shape, order, nodes.shape[1], layouts[shape])])

    @property
    def dimension(self) -> int:
        return DIMENSIONS.get(self.shape, 3)

    @property
    def corners(self) -> np.ndarray:
        return self.nodes[:, : CORNERS[self.shape]]

    def side(self, elements: np.ndarray, corners: Part, groups: tuple[str, ...]) -> "Block":
        """One edge or face of some of the elements."""
        return Block(SIDE_SHAPES[len(corners)], 1, self.nodes[elements][:, corners], groups)


@dataclass(frozen=True, eq=False)
class Listing:
    """Nodes and elements of any shape and order, with the groups that they are in."""

    points: np.ndarray  # (node, axis)
    blocks: list[Block]
    node_sets: dict[str, np.ndarray] = field(default_factory=dict)  # they name the facets that they span
    advice: str = ""  # what to do in this format if the cells are in no group
    follows_geometry: bool = False  # whether a side is straight only where the true surface is
    unit: float = 1.0  # in metres, if the file states it
    axisymmetric: str = ""  # the type of element by which the file says that it is a half-section
    ignores_case: bool = False  # in the names of groups
    notes: tuple[str, ...] = ()  # on what was left out, where that changes the physics

    @property
    def dimension(self) -> int:
        return max((block.dimension for block in self.blocks if len(block.nodes)), default=0)

    def emptied(self) -> "Listing":
        """All that it says besides its nodes and elements, whose memory can then be freed."""
        return replace(self, points=np.zeros((0, 3)), blocks=[], node_sets={})


def places(tags: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Where the wanted numbers are among the distinct, ascending `tags`; -1 for those that are not."""
    if not len(tags):
        return np.full(wanted.shape, -1)
    if int(tags[-1]) - int(tags[0]) == len(tags) - 1:
        return np.where((wanted >= tags[0]) & (wanted <= tags[-1]), wanted - tags[0], -1)
    found = np.searchsorted(tags, wanted).clip(max=len(tags) - 1)
    return np.where(tags[found] == wanted, found, -1)


def alike(values: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Each distinct integer, ascending, with the places at which it stands."""
    order = np.argsort(values, kind="stable")
    distinct, starts = np.unique(values[order], return_index=True)
    return zip(distinct.tolist(), np.split(order, starts[1:]), strict=False)


def numbered(blocks: Sequence[Block], numbers: np.ndarray, groups: Mapping[int, tuple[str, ...]] | None) -> list[Block]:
    """The blocks split by a number for each of their elements, which stands for some groups, or else names one."""
    ends = np.cumsum([len(block.nodes) for block in blocks], dtype=int)
    return [
        replace(block, nodes=block.nodes[members], groups=(str(number),) if groups is None else groups.get(number, ()))
        for block, own in zip(blocks, np.split(numbers, ends), strict=False)
        for number, members in alike(own)
    ]


def grouped(blocks: Sequence[Block], sets: Mapping[str, np.ndarray]) -> list[Block]:
    """The blocks split by sets of their elements, which are counted through all the blocks. Sets may overlap."""
    tags, tags_of = tag(sum(len(block.nodes) for block in blocks), sets)
    groups = defaultdict(list)
    for name, own in tags_of.items():
        for number in own:
            groups[number].append(name)
    return numbered(blocks, tags, {number: tuple(names) for number, names in groups.items()})


def renumbered(listing: Listing, new: np.ndarray) -> Listing:
    """With node `new[i]` in the place of node i. A node that is not in the listing stays so."""
    table = np.append(new, -1)

    def moved(nodes: np.ndarray) -> np.ndarray:
        return table[nodes.clip(-1, len(new))]

    blocks = [replace(block, nodes=moved(block.nodes)) for block in listing.blocks]
    return replace(listing, blocks=blocks, node_sets={name: moved(nodes) for name, nodes in listing.node_sets.items()})


def merged(listing: Listing) -> Listing:
    """With one node for all at the very same place, as the pieces of a mesh that was saved in parallel need."""
    _, first, index = np.unique(listing.points + 0.0, axis=0, return_index=True, return_inverse=True)
    return renumbered(listing, first[index.ravel()])


def join(first: Listing, second: Listing) -> Listing:
    """Two listings side by side, with no node in common; or cells and facets that were saved with the same nodes."""
    points = [np.pad(part.points, ((0, 0), (0, 3 - part.points.shape[1]))) for part in (first, second)]
    if first.dimension != second.dimension:
        if not np.array_equal(points[0], points[1]):
            raise InputError(f"One file is {first.dimension}D and the other {second.dimension}D.")
        return replace(max(first, second, key=lambda part: part.dimension), blocks=first.blocks + second.blocks)
    second = renumbered(second, len(first.points) + np.arange(len(second.points)))
    sets = {name: np.append(first.node_sets.get(name, nodes[:0]), nodes) for name, nodes in second.node_sets.items()}
    return Listing(
        np.concatenate(points),
        first.blocks + second.blocks,
        first.node_sets | sets,
        follows_geometry=first.follows_geometry and second.follows_geometry,
        axisymmetric=first.axisymmetric or second.axisymmetric,
        ignores_case=first.ignores_case or second.ignores_case,
        notes=first.notes + second.notes,
    )
