"""Things that several ranks may hold, such as vertices, edges and facets: who owns them, and how values meet."""

from functools import cached_property

import numpy as np

from partition import simplex
from partition.communication import Communicator, Route


def unique_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows of a non-negative integer table in lexicographic order, and each row's place among them."""
    packed = np.zeros(len(rows), np.int64)
    for column in rows.T:
        base = int(column.max(initial=0)) + 1
        if (int(packed.max(initial=0)) + 1) * base >= 2**63:
            packed = np.unique(packed, return_inverse=True)[1]
        packed = packed * base + column
    order = np.argsort(packed, kind="stable")  # which profits from the order that a mesh already has
    is_new = np.diff(packed[order], prepend=-1) != 0
    index = np.empty(len(rows), np.int64)
    index[order] = np.cumsum(is_new) - 1
    return rows.take(order[is_new], axis=0), index


def accumulate(index: np.ndarray, values: np.ndarray, count: int, operation: np.ufunc = np.add) -> np.ndarray:
    """Combines the rows of `values` that have the same index. An index that never occurs gives zero."""
    result = np.zeros((count, *values.shape[1:]), values.dtype)
    if operation is not np.add:
        result[index] = values
    width = int(np.prod(values.shape[1:]))
    # ufunc.at is fast only in one dimension.
    for target, source in zip(result.reshape(count, width).T, values.reshape(len(index), width).T, strict=True):
        operation.at(target, index, source)
    return result


class Entities:
    """This rank's part of a set of things, each named by a row of integers that is the same on every rank.

    The lowest rank that holds an entity owns it. Holders find each other at a home rank that follows from
    the name, so none needs to know its neighbours. Construction is collective.
    """

    def __init__(self, comm: Communicator, keys: np.ndarray, maybe_shared: np.ndarray | None = None) -> None:
        """`keys` are distinct rows. Only those flagged `maybe_shared` (by default, all) are sent anywhere."""
        self.comm = comm
        self.keys = keys
        candidates = np.arange(len(keys)) if maybe_shared is None else np.flatnonzero(maybe_shared)
        self._connect(candidates if comm.size > 1 else candidates[:0])
        self.holders = self.reduce(np.ones(len(keys), np.int32))
        self._connect(np.flatnonzero(self.holders > 1))
        self.owned = self.reduce(np.full(len(keys), comm.rank, np.int32), np.minimum) == comm.rank

    @classmethod
    def named_in(cls, comm: Communicator, rows: np.ndarray) -> tuple["Entities", np.ndarray]:
        """The entities that rows (..., key) name, repeats allowed, and the entity of each row. Collective."""
        keys, index = unique_rows(rows.reshape(-1, rows.shape[-1]))
        return cls(comm, keys), index.reshape(rows.shape[:-1])

    def _connect(self, shared: np.ndarray) -> None:
        self._shared = shared
        self._route = Route(self.comm, self.keys[shared, 0] % self.comm.size)
        at_home, self._meeting = unique_rows(self._route.send(self.keys[shared]))
        self._meetings = len(at_home)

    def __len__(self) -> int:
        return len(self.keys)

    @cached_property
    def total(self) -> int:
        """The number of entities on all ranks. Collective."""
        return self.comm.allreduce(int(self.owned.sum()))

    def reduce(self, values: np.ndarray, operation: np.ufunc = np.add) -> np.ndarray:
        """Combines a row for each entity over all its holders. Collective."""
        arrived = self._route.send(values[self._shared])
        combined = accumulate(self._meeting, arrived, self._meetings, operation)
        result = values.copy()
        result[self._shared] = self._route.reply(combined[self._meeting])
        return result

    def collect(self, index: np.ndarray, values: np.ndarray, operation: np.ufunc = np.add) -> np.ndarray:
        """Combines, for each entity, all values that any rank has for it: values[i] belongs to index[i]. Collective."""
        rows = values.reshape(index.size, *values.shape[index.ndim :])
        return self.reduce(accumulate(index.ravel(), rows, len(self), operation), operation)

    def subset(self, index: np.ndarray) -> tuple["Entities", np.ndarray]:
        """The entities that occur in `index`, held only by the ranks that name them, and `index` anew. Collective."""
        used = np.zeros(len(self), bool)
        used[index] = True
        return Entities(self.comm, self.keys.compress(used, axis=0), self.holders[used] > 1), (np.cumsum(used) - 1)[
            index
        ]

    def numbers(self, first: int, stride: int = 1) -> np.ndarray:
        """A global number for each entity: a rank's own are first, first + stride, and so on. Collective."""
        return self.reduce(np.where(self.owned, first + stride * (np.cumsum(self.owned) - 1), 0))

    def neighbours(self) -> np.ndarray:
        """The other ranks that hold any of this rank's entities. Collective."""
        words = np.zeros((len(self._shared), (self.comm.size + 7) // 8), np.uint8)
        words[:, self.comm.rank // 8] = 1 << self.comm.rank % 8
        combined = accumulate(self._meeting, self._route.send(words), self._meetings, np.bitwise_or)
        bits = np.bitwise_or.reduce(self._route.reply(combined[self._meeting]), axis=0)
        ranks = np.flatnonzero(np.unpackbits(bits, bitorder="little"))
        return ranks[ranks != self.comm.rank]


def find_parts(simplices: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """For each part (simplex, part) with as many vertices as a row, the row that equals it, or -1. All ascend."""
    parts = simplex.parts(simplices.shape[1] - 1, rows.shape[1] - 1)
    wanted = np.zeros(max(simplices.max(initial=0), rows.max(initial=0)) + 1, bool)
    wanted[rows] = True
    candidates, sides = np.nonzero(wanted[simplices][:, parts].all(axis=2))
    distinct, index = unique_rows(np.concatenate([rows, simplices[candidates[:, None], parts[sides]]]))
    row_of = np.full(len(distinct), -1)
    row_of[index[: len(rows)]] = np.arange(len(rows))
    result = np.full((len(simplices), len(parts)), -1)
    result[candidates, sides] = row_of[index[len(rows) :]]
    return result
