"""Moves rows between the ranks that own them and the ranks that work on them."""

import numpy as np

from hpcfsi.kernels import library
from partition.communication import Communicator, Route


def as_real(block: np.ndarray) -> np.ndarray:
    """A view of a block (row, column) in which a complex column is two real ones."""
    return block.view(block.real.dtype)


def scaled(block: np.ndarray, factors: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    """A block times real factors (row, 1) or (column,), at twice the speed at which NumPy scales complex numbers."""
    block = np.ascontiguousarray(block)
    out = np.empty_like(block) if out is None else out
    factors = np.repeat(factors, 2) if np.iscomplexobj(block) and factors.ndim == 1 else factors
    np.multiply(as_real(block), factors, out=as_real(out), casting="same_kind")
    return out


def times(matrix: np.ndarray, block: np.ndarray) -> np.ndarray:
    """The product, without a complex copy of a real matrix."""
    if np.iscomplexobj(matrix) or not np.iscomplexobj(block):
        return matrix @ block
    product = matrix @ as_real(np.ascontiguousarray(block))
    return product.view(np.result_type(product, np.complex64))


def add_rows(target: np.ndarray, slots: np.ndarray, rows: np.ndarray) -> None:
    """np.add.at for blocks in double precision, on which that is slow."""
    rows = np.ascontiguousarray(rows, target.dtype)
    library("products", target.dtype).add_rows(len(slots), slots, target.shape[1], rows, target)


class Halo:
    """A rank's *slots* are the rows that it owns, then its `ghosts`, then one for rows left out. Collective."""

    def __init__(self, comm: Communicator, ranges: np.ndarray, touched: list[np.ndarray]) -> None:
        """Rank r owns the numbers from `ranges[r]` on, and also works on its `touched` ones."""
        self.comm = comm
        self.start = int(ranges[comm.rank])
        self.size = int(ranges[comm.rank + 1]) - self.start
        foreign = [numbers[self._is_foreign(numbers)] for numbers in touched if comm.size > 1]
        self.ghosts = np.unique(np.concatenate([np.zeros(0, np.int64), *foreign]))
        self.slot_count = self.size + len(self.ghosts) + 1
        self._route = Route(comm, np.searchsorted(ranges, self.ghosts, side="right") - 1)
        self._lent = (self._route.send(self.ghosts) - self.start).astype(np.intc)

    def _is_foreign(self, numbers: np.ndarray) -> np.ndarray:
        return (numbers >= self.start + self.size) | ((numbers < self.start) & (numbers >= 0))

    def slots_of(self, numbers: np.ndarray) -> np.ndarray:
        """Local."""
        slots = np.subtract(numbers, self.start, out=np.empty(numbers.shape, np.intc), casting="unsafe")
        slots[numbers < 0] = self.slot_count - 1
        if len(self.ghosts):
            foreign = self._is_foreign(numbers)
            slots[foreign] = self.size + np.searchsorted(self.ghosts, numbers[foreign])
        return slots

    def spread(self, own: np.ndarray) -> np.ndarray:
        """The row of each slot, from all ranks' own rows."""
        values = np.empty((self.slot_count, *own.shape[1:]), own.dtype)
        values[: self.size] = own
        values[-1] = 0
        self.fill_ghosts(values)
        return values

    def fill_ghosts(self, values: np.ndarray) -> None:
        if self.comm.size > 1:
            values[self.size : self.slot_count - 1] = self._route.reply(values[self._lent])

    def collect(self, values: np.ndarray, combine: np.ufunc = np.add) -> np.ndarray:
        """The own rows, made of all ranks' values for their slots. They take the place of this rank's."""
        own = values[: self.size]
        if self.comm.size > 1:
            arrived = self._route.send(values[self.size : self.slot_count - 1])
            if own.ndim == 2:
                add_rows(own, self._lent, arrived)
            else:
                combine.at(own, self._lent, arrived)
        return own

    def combine(self, values: np.ndarray, combine: np.ufunc = np.add) -> np.ndarray:
        """For each slot, what `collect` makes of it."""
        return self.spread(self.collect(values.copy(), combine))
