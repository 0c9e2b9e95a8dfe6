"""Large dense fronts: the upper triangle of a symmetric matrix, in strips of rows that are dealt out to some ranks."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from mpi4py import MPI
from scipy.linalg.blas import get_blas_funcs

from hpcfsi.solvers.substructuring.steps import Step, divide
from partition.communication import Communicator

LEAST_ROWS, MOST_ROWS = 96, 256  # of a strip: high ones suit BLAS, and low ones waste less on the diagonal


class Strip(NamedTuple):
    """The first rows of a symmetric matrix on rising unknowns. What lies left of the diagonal means nothing."""

    unknowns: np.ndarray
    values: np.ndarray


def unknowns_of(strips: list[Strip]) -> np.ndarray:
    """All that the strips touch."""
    # Most strips continue the one before, and bring nothing new.
    heads = strips[:1] + [strip for before, strip in pairwise(strips) if not _continues(before, strip)]
    return np.unique(np.concatenate([np.zeros(0, np.int64), *(strip.unknowns for strip in heads)]))


def _continues(before: Strip, strip: Strip) -> bool:
    return np.array_equal(before.unknowns[len(before.values) :], strip.unknowns)


def _cuts(start: int, stop: int, size: int) -> list[int]:
    count = -((start - stop) // min(max(size // 12, LEAST_ROWS), MOST_ROWS))
    return [start + (stop - start) * part // count for part in range(count)]


class Front:
    """A matrix on rising `unknowns`, of which the first `pivots` are to be eliminated. Collective on `comm`."""

    def __init__(self, unknowns: np.ndarray, pivots: int, dtype: type, comm: Communicator = MPI.COMM_SELF) -> None:
        self.unknowns, self.dtype, self.comm = unknowns, dtype, comm
        size = len(unknowns)
        self.starts = [*_cuts(0, pivots, size), *_cuts(pivots, size, size), size]
        self.pivot_strips = self.starts.index(pivots)
        self.rows: dict[int, np.ndarray] = {
            number: np.zeros((stop - start, size - start), dtype)
            for number, (start, stop) in enumerate(pairwise(self.starts))
            if self.owner(number) == comm.rank
        }

    def owner(self, number: int) -> int:
        return number % self.comm.size

    def add(self, strips: list[Strip]) -> None:
        """Adds all ranks' strips, and empties the list so that their memory is freed on the way."""
        if self.comm.size == 1:
            while strips:
                for piece in self._pieces(strips.pop()):
                    self._add_piece(*piece)
            return
        for _ in range(self.comm.allreduce(len(strips), MPI.MAX)):
            outgoing: list[list] = [[] for _ in range(self.comm.size)]
            for piece in self._pieces(strips.pop()) if strips else ():
                outgoing[self.owner(piece[0])].append(piece)
            own, outgoing[self.comm.rank] = outgoing[self.comm.rank], []
            for pieces in [own, *self.comm.alltoall(outgoing)]:
                for piece in pieces:
                    self._add_piece(*piece)

    def _pieces(self, strip: Strip) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """Cuts a strip where ours end: the number of ours, the places in it, and the values."""
        places = np.searchsorted(self.unknowns, strip.unknowns)
        cuts = np.searchsorted(places[: len(strip.values)], self.starts).tolist()
        for number, (start, stop) in enumerate(pairwise(cuts)):
            if stop > start:
                yield number, places[start:] - self.starts[number], strip.values[start:stop, start:]

    def _add_piece(self, number: int, places: np.ndarray, values: np.ndarray) -> None:
        target = self.rows[number]
        index = places[: len(values), None] * target.shape[1] + places
        np.add.at(target.ravel(), index.ravel(), np.ascontiguousarray(values, self.dtype).ravel())

    def eliminate(self, scale: np.ndarray) -> tuple[list[Step | None], list[Strip]]:
        """A step for each strip of pivots (None on the ranks that do not own it), and our strips of what is left.

        `scale` is given for the pivots.
        """
        steps: list[Step | None] = []
        gemm = get_blas_funcs("gemm", dtype=self.dtype)
        for number in range(self.pivot_strips):
            start, stop = self.starts[number : number + 2]
            columns, step = self._share_pivots(number, scale[start:stop])
            steps.append(step if self.owner(number) == self.comm.rank else None)
            self._update(gemm, columns, step.response.T, stop)
        return steps, [Strip(self.unknowns[self.starts[number] :], rows) for number, rows in self.rows.items()]

    def _share_pivots(self, number: int, scale: np.ndarray) -> tuple[np.ndarray, Step]:
        """B^T, and the step, on every rank."""
        start, stop = self.starts[number : number + 2]
        count, root = stop - start, self.owner(number)
        if root == self.comm.rank:
            rows = self.rows.pop(number)
            (inverse,), (response,) = divide(symmetric(rows[:, :count])[None], rows[None, :, count:], scale[None])
            columns, response = np.ascontiguousarray(rows[:, count:].T), np.ascontiguousarray(response.T)
        else:
            inverse = np.zeros((0, 0))
            columns, response = np.empty((2, len(self.unknowns) - stop, count), self.dtype)
        self.comm.Bcast(columns, root)
        self.comm.Bcast(response, root)
        return columns, Step(self.unknowns[start:stop], self.unknowns[stop:], inverse, response.T)

    def _update(self, gemm: Callable, columns: np.ndarray, response: np.ndarray, first: int) -> None:
        """C -= B^T A^-1 B. The transposes give BLAS arrays in its own order, so that it works in place."""
        for number, rows in self.rows.items():
            start = self.starts[number] - first
            gemm(-1, response[start:].T, columns[start : start + len(rows)].T, 1, rows.T, trans_a=1, overwrite_c=1)


def symmetric(upper: np.ndarray) -> np.ndarray:
    return np.where(np.tri(len(upper), dtype=bool), upper.T, upper)


def cut_into_strips(unknowns: np.ndarray, matrix: np.ndarray) -> list[Strip]:
    starts = [*_cuts(0, len(unknowns), len(unknowns)), len(unknowns)]
    return [Strip(unknowns[start:], matrix[start:stop, start:]) for start, stop in pairwise(starts)]
