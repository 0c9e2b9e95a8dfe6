"""The substructured inverse: each rank's interior, the skeleton between ranks, the remainder, and back."""

import logging
from collections.abc import Callable
from typing import Any

import numpy as np

from hpcfsi.errors import InputError
from hpcfsi.solvers.krylov import Breakdown
from hpcfsi.solvers.operator import Operator
from hpcfsi.solvers.options import Options
from hpcfsi.solvers.substructuring.dissection import Dissection
from hpcfsi.solvers.substructuring.fronts import Strip
from hpcfsi.solvers.substructuring.interior import Interior, sparse_strips
from hpcfsi.solvers.substructuring.remainder import Remainder
from hpcfsi.solvers.substructuring.skeleton import Skeleton
from partition.communication import sum_everywhere

log = logging.getLogger("hpcfsi")


class Substructured:
    """All methods are collective. A singular substructure spreads NaN, so floating-point warnings are off."""

    @np.errstate(all="ignore")
    def __init__(self, operator: Operator, options: Options) -> None:
        self.comm = comm = operator.comm
        tree = Dissection(operator)
        scale = np.concatenate([operator.spread(operator.scale)[:-1], operator.border_scale])[tree.order]
        interior = Interior(tree, np.append(scale, 1))
        self.steps, self.own, self.size = interior.steps, tree.index[: operator.numbering.size], len(scale)
        self.kept = slice(tree.limits[-1], self.size)
        strips = interior.left
        if operator.system.low_rank and comm.rank == 0:
            strips += sparse_strips(tree.border, tree.border, -1 / operator.system.low_rank.factors)
        strips[:] = [Strip(tree.keys[unknowns - self.kept.start], values) for unknowns, values in strips]
        self.skeleton = skeleton = Skeleton(comm, tree.keys, scale[self.kept], strips)
        counts = {"kept": len(tree.keys), "widest": skeleton.widest}
        log.debug("This rank keeps %(kept)d unknowns; its widest shared front has %(widest)d.", counts)
        self.places = np.searchsorted(skeleton.keys, tree.keys)
        self.last = slice(len(skeleton.keys) - len(skeleton.last), None)
        flags = np.zeros(self.size + 1)
        flags[self.own] = operator.second_split
        second = sum_everywhere(comm, self._to_skeleton(flags)[self.last].real) > 0
        self.remainder: Remainder | None = None
        try:
            self._on_root(self._split, skeleton.remainder, skeleton.scale[self.last], second, options)
        except (Breakdown, InputError):
            self.close()
            raise

    def _split(self, matrix: np.ndarray, scale: np.ndarray, second: np.ndarray, options: Options) -> None:
        self.remainder = Remainder(matrix, scale, second, options)

    def _on_root(self, function: Callable, *arguments: Any) -> Any:
        try:
            result = function(*arguments) if self.comm.rank == 0 else None
        except (Breakdown, InputError) as failure:
            result = failure
        result = self.comm.bcast(result)
        if isinstance(result, Exception):
            raise result
        return result

    def _to_skeleton(self, vector: np.ndarray) -> np.ndarray:
        shared = np.zeros(len(self.skeleton.keys), complex)
        shared[self.places] = vector[self.kept]
        return shared

    @np.errstate(all="ignore")
    def solve(self, rhs: np.ndarray, rtol: float) -> tuple[np.ndarray, int]:
        vector = np.zeros(self.size + 1, complex)  # the last entry serves all padding, and stays zero
        vector[self.own] = rhs
        for step in self.steps:
            step.forward(vector)
        shared = self._to_skeleton(vector)
        for shared_step in self.skeleton.steps:
            shared_step.forward(shared)
        load = sum_everywhere(self.comm, shared[self.last])
        shared[self.last], iterations = self._on_root(Remainder.solve, self.remainder, load, rtol)
        for shared_step in reversed(self.skeleton.steps):
            shared_step.backward(shared)
        vector[self.kept] = shared[self.places]
        for step in reversed(self.steps):
            step.backward(vector)
        return vector[self.own], iterations

    def close(self) -> None:
        self.steps = []
        self.skeleton.close()
        if self.remainder:
            self.remainder.close()
