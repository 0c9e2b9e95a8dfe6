"""A system's matrix as something to multiply by, with a scaling that takes the units out of it."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from hpcfsi.fem.system import Blocks, System
from partition.communication import Route, any_everywhere, sum_everywhere


def multiply(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Each matrix times its complex vector. A real matrix is not copied to a complex one."""
    if np.iscomplexobj(matrices):
        return (matrices @ vectors[..., None])[..., 0]
    return (matrices @ np.ascontiguousarray(vectors)[..., None].view(float)).view(complex)[..., 0]


class Operator:
    """Works on the blocks themselves, so it can check any factorisation. All methods are collective.

    A rank's *slots* are its own unknowns, then those of other ranks that it touches, then one for rows left out.
    """

    def __init__(self, system: System) -> None:
        self.numbering = numbering = system.numbering
        self.comm = numbering.comm
        self.blocks = [blocks for blocks in system.blocks if blocks.numbers.size]
        touched = [blocks.numbers for blocks in self.blocks] + ([system.low_rank.numbers] if system.low_rank else [])
        foreign = [numbers[self._is_foreign(numbers)] for numbers in touched]
        self.ghosts = np.unique(np.concatenate([np.zeros(0, np.int64), *foreign]))
        self.slot_count = numbering.size + len(self.ghosts) + 1
        self.route = Route(self.comm, numbering.owners(self.ghosts))
        self.lent = self.route.send(self.ghosts) - numbering.start  # the own unknowns that others touch
        self.slots = [self.slots_of(blocks.numbers) for blocks in self.blocks]
        self.low_rank_slots = self.slots_of(system.low_rank.numbers) if system.low_rank else np.zeros(0, int)
        self._fill_empty_rows(system.dimension)
        self.system = replace(system, blocks=self.blocks)
        self.second_split = np.zeros(numbering.size, bool)
        if system.second_split is not None:
            self.second_split[:] = system.second_split
        values = [blocks.matrices for blocks in self.blocks] + ([system.low_rank.factors] if system.low_rank else [])
        self.is_complex = any_everywhere(self.comm, [np.iscomplexobj(value) for value in values])

    def _fill_empty_rows(self, dimension: int) -> None:
        """An unknown that no block touches, such as a clamped one, gets a row of the identity."""
        touched = np.zeros(self.slot_count, bool)
        for slots in [*self.slots, self.low_rank_slots]:
            touched[slots] = True
        empty = np.flatnonzero(~self.collect(touched, np.logical_or))[:, None]
        if count := len(empty):
            self.blocks.append(
                Blocks(empty + self.numbering.start, np.ones((count, 1, 1)), np.zeros((count, dimension)))
            )
            self.slots.append(empty)

    def _is_foreign(self, numbers: np.ndarray) -> np.ndarray:
        start = self.numbering.start
        return (numbers >= start + self.numbering.size) | ((numbers < start) & (numbers >= 0))

    def slots_of(self, numbers: np.ndarray) -> np.ndarray:
        """The slots of numbers that this rank touches. Local."""
        slots = numbers.astype(np.intp) - self.numbering.start
        slots[numbers < 0] = self.slot_count - 1
        if len(self.ghosts):
            foreign = self._is_foreign(numbers)
            slots[foreign] = self.numbering.size + np.searchsorted(self.ghosts, numbers[foreign])
        return slots

    def spread(self, vector: np.ndarray) -> np.ndarray:
        """A vector's entry for each slot."""
        return np.concatenate([vector, self.route.reply(vector[self.lent]), np.zeros(1, vector.dtype)])

    def collect(self, values: np.ndarray, combine: np.ufunc = np.add) -> np.ndarray:
        """The vector made of all ranks' values for their slots."""
        vector = values[: self.numbering.size].copy()
        combine.at(vector, self.lent, self.route.send(values[self.numbering.size : -1]))
        return vector

    def norm(self, vector: np.ndarray) -> float:
        return float(np.sqrt(self.comm.allreduce(np.vdot(vector, vector).real)))

    def __matmul__(self, vector: np.ndarray) -> np.ndarray:
        x = self.spread(np.asarray(vector, complex))
        product = np.zeros_like(x)
        for slots, blocks in zip(self.slots, self.blocks, strict=True):
            np.add.at(product, slots.ravel(), multiply(blocks.matrices, x[slots]).ravel())
        if term := self.system.low_rank:
            slots = self.low_rank_slots
            weights = term.factors * sum_everywhere(self.comm, multiply(term.rows.T, x[slots]))
            np.add.at(product, slots, multiply(term.rows, weights))
        return self.collect(product)

    @cached_property
    def diagonal(self) -> np.ndarray:
        """The size of each diagonal entry, summed over the blocks without cancellation."""
        sizes = np.zeros(self.slot_count)
        for slots, blocks in zip(self.slots, self.blocks, strict=True):
            np.add.at(sizes, slots.ravel(), np.abs(np.einsum("bii->bi", blocks.matrices)).ravel())
        return self.collect(sizes)

    @cached_property
    def scale(self) -> np.ndarray:
        """Factors d for which d A d has a unit diagonal. A row without one gets unit length on those already scaled."""
        squares = self.diagonal.copy()
        while True:
            missing = squares == 0
            weights = np.divide(1, squares, out=np.zeros_like(squares), where=~missing)
            if not any_everywhere(self.comm, missing):
                return np.sqrt(weights)
            squares[missing] = self._row_squares(weights)[missing]
            if not any_everywhere(self.comm, squares[missing]):
                squares[missing] = 1

    def _row_squares(self, weights: np.ndarray) -> np.ndarray:
        weights, sums = self.spread(weights), np.zeros(self.slot_count)
        for slots, blocks in zip(self.slots, self.blocks, strict=True):
            np.add.at(
                sums, slots.ravel(), np.einsum("bij,bj->bi", np.abs(blocks.matrices) ** 2, weights[slots]).ravel()
            )
        return self.collect(sums)

    @cached_property
    def border_scale(self) -> np.ndarray:
        """The like factors for y = factors C^T x, the unknowns that border the matrix in place of its low-rank term."""
        term = self.system.low_rank
        if term is None:
            return np.zeros(0)
        rows = term.rows * self.spread(self.scale)[self.low_rank_slots, None]
        return (sum_everywhere(self.comm, (rows**2).sum(axis=0)) + 1 / np.abs(term.factors)) ** -0.5
