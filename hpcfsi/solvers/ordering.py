"""The order in which a rank's blocks are joined: a nested dissection of their graph, made once for a mesh."""

import ctypes
from dataclasses import dataclass
from typing import Any

import numpy as np

from hpcfsi.kernels import library
from hpcfsi.solvers.operator import Operator, Part
from partition.metis import recursive_bisection

LEAF_ROWS = 48  # of all the blocks in a leaf of the tree


def table_of(parts: list[Part]) -> np.ndarray:
    """Describes blocks to the kernels, as blocks.h says. It holds their addresses, so it must not outlive them."""
    table = np.zeros((len(parts) + 1, 6), np.int64)
    table[1:, 0] = np.cumsum([len(slots) for slots, _ in parts])
    for row, (slots, values) in zip(table, parts, strict=False):
        border = values.shape[1] if values.ndim == 2 else 0
        row[1:] = slots.shape[1], border, np.iscomplexobj(values), slots.ctypes.data, values.ctypes.data
    return table


@dataclass(frozen=True, eq=False)
class Tree:
    """Nodes come after their children. One more, which is its own parent, stands above the root."""

    leaves: list[np.ndarray]  # of the blocks of each kind
    parents: np.ndarray

    @property
    def size(self) -> int:
        return len(self.parents) - 1

    def totals(self, nodes: np.ndarray) -> np.ndarray:
        """For each node, how many of these are at it or below it."""
        totals = np.zeros(len(self.parents), int)
        nodes, counts = np.unique(nodes, return_counts=True)
        while len(nodes):
            np.add.at(totals, nodes, counts)
            below = nodes < self.size
            nodes, counts = self.parents[nodes[below]], counts[below]
        return totals

    def lifted(self, nodes: np.ndarray, most: float) -> np.ndarray:
        """Moves nodes up for as long as no more than `most` of them come together."""
        may_enter = self.totals(nodes) <= most
        may_enter[-1] = False
        while (rising := may_enter[self.parents[nodes]]).any():
            nodes = np.where(rising, self.parents[nodes], nodes)
        return nodes


class Ordering:
    """Starts empty. Give the same one to `factorise` for all systems on one mesh, at any frequency and order.

    The tree is one of cells and facets, not of unknowns, so it serves any system with as many blocks of each kind.
    A tree made for another mesh would cost time, but never change a result.
    """

    def __init__(self, is_much_used: bool = False) -> None:
        self.is_much_used = is_much_used  # as in a sweep, where a better tree is worth its time
        self.needs_double = False  # whether single precision has failed on this mesh
        self.kept: dict[str, Any] = {}  # work on indices, which serves while the unknowns stay the same
        self._trees: dict[tuple[int, ...], tuple[Tree, int]] = {}

    def sibling(self) -> "Ordering":
        """With the same trees, for systems with other unknowns whose plans are kept too."""
        other = Ordering(self.is_much_used)
        other._trees = self._trees
        return other

    def tree(self, operator: Operator) -> Tree:
        """Local."""
        counts = tuple(map(len, operator.slots))
        # Leaves of many small blocks would be far too large at a much higher order.
        in_leaf = LEAF_ROWS * sum(counts) // max(sum(slots.size for slots in operator.slots), 1)
        if counts not in self._trees or self._trees[counts][1] > 2 * in_leaf + 1:
            tree = _dissect(operator, counts, self.is_much_used or operator.system.dimension == 3)
            self._trees[counts] = tree, in_leaf
        return self._trees[counts][0]


def _dissect(operator: Operator, counts: tuple[int, ...], tries_metis: bool) -> Tree:
    """Always tries planes. In 2D, METIS saves a third of the flops but takes longer than one factorisation."""
    count, dimension = sum(counts), operator.system.dimension
    centres = np.concatenate([np.zeros((0, dimension)), *(blocks.centres for blocks in operator.blocks)])
    leaves, parents = np.empty(count, np.intc), np.empty(2 * count + 2, np.intc)
    size = library("dissection").dissect(
        table_of(operator.parts),
        count,
        operator.slot_count,
        dimension,
        np.ascontiguousarray(centres),
        LEAF_ROWS,
        ctypes.cast((tries_metis and recursive_bisection()) or 0, ctypes.c_void_p).value or 0,
        leaves,
        parents,
    )
    parents[size] = size
    return Tree(np.split(leaves, np.cumsum(counts))[:-1] if counts else [], parents[: size + 1].copy())
