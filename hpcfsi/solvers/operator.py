"""A system's matrix as something to multiply by, with a scaling that takes the units out of it."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from hpcfsi.fem.system import Blocks, System
from hpcfsi.kernels import library
from hpcfsi.solvers.halo import Halo, add_rows, as_real, times
from hpcfsi.solvers.limits import check_indices
from partition.communication import any_everywhere, sum_everywhere

Part = tuple[np.ndarray, np.ndarray]  # the slots and the matrices of some blocks


def _packed(values: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(values, complex if np.iscomplexobj(values) else float)


class Operator(Halo):
    """Works on the blocks themselves, so it can check any factorisation. All methods are collective."""

    def __init__(self, system: System) -> None:
        self.numbering = numbering = system.numbering
        self.blocks = [replace(part, matrices=_packed(part.matrices)) for part in system.blocks if part.numbers.size]
        term = system.low_rank and replace(system.low_rank, rows=_packed(system.low_rank.rows))
        check_indices(int(np.diff(numbering.ranges).max()), "unknowns on one rank", "Use more ranks.", 2**28)
        touched = [blocks.numbers for blocks in self.blocks] + ([term.numbers] if term else [])
        super().__init__(numbering.comm, numbering.ranges, touched)
        self.slots = [self.slots_of(blocks.numbers) for blocks in self.blocks]
        self.low_rank_slots = self.slots_of(term.numbers if term else np.zeros(0, int))
        self._fill_empty_rows(system.dimension)
        self.system = replace(system, blocks=self.blocks, low_rank=term)
        self.parts = [(slots, blocks.matrices) for slots, blocks in zip(self.slots, self.blocks, strict=True)]
        self.second_split = np.zeros(numbering.size, bool)
        if system.second_split is not None:
            self.second_split[:] = system.second_split
        values = [blocks.matrices for blocks in self.blocks] + ([term.factors, term.rows, term.right] if term else [])
        self.is_complex = any_everywhere(self.comm, [np.iscomplexobj(value) for value in values])

    def _fill_empty_rows(self, dimension: int) -> None:
        """An unknown that no block touches, such as a clamped one, gets a row of the identity."""
        self.touched = np.zeros(self.slot_count, bool)  # by this rank
        for slots in [*self.slots, self.low_rank_slots]:
            self.touched[slots] = True
        empty = np.flatnonzero(~self.collect(self.touched.copy(), np.logical_or))[:, None]
        if count := len(empty):
            self.blocks.append(Blocks(empty + self.start, np.ones((count, 1, 1)), np.zeros((count, dimension))))
            self.slots.append(empty.astype(np.intc))
            self.touched[empty] = True
        self.touched[-1] = False

    def norm(self, vector: np.ndarray) -> float:
        return float(np.sqrt(self.comm.allreduce(np.vdot(vector, vector).real)))

    def norms(self, block: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Of each column, with its rows times their weights."""
        block, squares = _packed(block), np.zeros(block.shape[1])
        library("products", block.dtype).add_squares(len(block), weights, len(squares), block, squares)
        return np.sqrt(sum_everywhere(self.comm, squares))

    def __matmul__(self, own: np.ndarray) -> np.ndarray:
        """The product with a vector or a block (row, column)."""
        if own.ndim == 1:
            return (self @ own[:, None])[:, 0]
        x = self.spread(np.asarray(own, complex if self.is_complex or np.iscomplexobj(own) else float))
        product = self.blocks_times(x, self.parts)
        if term := self.system.low_rank:
            add_rows(product, self.low_rank_slots, times(term.rows, term.factors[:, None] * self.projections(x)))
        return self.collect(product)

    def blocks_times(self, x: np.ndarray, parts: list[Part]) -> np.ndarray:
        """The product of some blocks with x (slot, column). Local."""
        product = np.zeros_like(x)
        for slots, matrices in parts:
            given, result = (x, product) if np.iscomplexobj(matrices) else (as_real(x), as_real(product))
            library("products", matrices.dtype).multiply(*slots.shape, slots, matrices, given.shape[1], given, result)
        return product

    def projections(self, x: np.ndarray) -> np.ndarray:
        """R^T x for the low-rank term, given x (slot, column)."""
        assert self.system.low_rank
        return sum_everywhere(self.comm, times(self.system.low_rank.right.T, x[self.low_rank_slots]))

    @cached_property
    def diagonal(self) -> np.ndarray:
        """The size of each diagonal entry, summed over the blocks without cancellation."""
        sizes = np.zeros(self.slot_count)
        for slots, blocks in zip(self.slots, self.blocks, strict=True):
            library("products", blocks.matrices.dtype).add_diagonals(*slots.shape, slots, blocks.matrices, sizes)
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
        return (
            self.norms(term.rows, self.spread(self.scale)[self.low_rank_slots]) ** 2 + 1 / abs(term.factors)
        ) ** -0.5
