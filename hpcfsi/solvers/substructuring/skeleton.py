"""Eliminates the unknowns between ranks: pairs of ranks, then pairs of pairs, each front spread over its group."""

from dataclasses import dataclass, replace

import numpy as np

from hpcfsi.solvers.substructuring.dissection import KEY_SHIFT
from hpcfsi.solvers.substructuring.fronts import Front, Strip, symmetric
from hpcfsi.solvers.substructuring.steps import Step
from partition.communication import Communicator, any_everywhere, gather_everywhere


@dataclass(frozen=True, eq=False)
class SharedStep:
    """A step that one rank of a group holds. Going forward, the ranks' vectors add up to the true one."""

    group: Communicator
    owner: int
    pivots: np.ndarray
    step: Step | None

    def forward(self, vector: np.ndarray) -> None:
        total = np.zeros(len(self.pivots), complex)
        self.group.Reduce(vector[self.pivots], total, root=self.owner)
        if self.step:
            vector[self.pivots] = total
            self.step.forward(vector)

    def backward(self, vector: np.ndarray) -> None:
        if self.step:
            self.step.backward(vector)
        values = vector[self.pivots]
        self.group.Bcast(values, self.owner)
        vector[self.pivots] = values


class Skeleton:
    """Unknowns are named by keys, whose upper bits say at what height of the tree of ranks they go. Collective.

    `remainder` is the matrix that is left, on rank 0. The steps work on a vector with an entry for each of `keys`,
    and the remainder's come last.
    """

    def __init__(self, comm: Communicator, keys: np.ndarray, scale: np.ndarray, strips: list[Strip]) -> None:
        self.groups: list[Communicator] = []
        self.keys, self.scale, self.widest = keys, scale, 0
        top, steps = (comm.size - 1).bit_length(), []
        for height in range(min(top, 1), top + 1):
            self.groups.append(Communicator(comm.Split(comm.rank >> height)))
            merged, strips = self._merge(self.groups[-1], height, strips)
            steps += merged
        self.steps = [self._placed(step) for step in steps]
        self.last = self.keys[self.keys >= (top + 1) << KEY_SHIFT]
        self.remainder = np.zeros((len(self.last), len(self.last)), complex)
        for unknowns, values in strips:
            places = np.searchsorted(self.last, unknowns)
            self.remainder[np.ix_(places[: len(values)], places)] = values
        self.remainder = symmetric(comm.allreduce(self.remainder))

    def _merge(self, group: Communicator, height: int, strips: list[Strip]) -> tuple[list[SharedStep], list[Strip]]:
        # A half of the group has the same unknowns on all its ranks, so each need only send a share of them.
        active = np.flatnonzero(self.keys >= (height if height > 1 else 0) << KEY_SHIFT)
        half = 1 << max(height - 1, 0)
        members = min(half, group.size - group.rank // half * half)
        share = active[group.rank % half :: members]
        unknowns, first = np.unique(gather_everywhere(group, self.keys[share]), return_index=True)
        scale = gather_everywhere(group, self.scale[share])[first]
        self.widest = max(self.widest, len(unknowns))
        done = len(self.keys) - len(active)
        self.keys, self.scale = np.append(self.keys[:done], unknowns), np.append(self.scale[:done], scale)
        is_complex = any_everywhere(group, [np.iscomplexobj(strip.values) for strip in strips])
        front = Front(
            unknowns, int(np.searchsorted(unknowns, (height + 1) << KEY_SHIFT)), complex if is_complex else float, group
        )
        front.add(strips)
        steps, left = front.eliminate(scale)
        shared = [
            SharedStep(group, front.owner(number), unknowns[front.starts[number] : front.starts[number + 1]], step)
            for number, step in enumerate(steps)
        ]
        return shared, left

    def _placed(self, shared: SharedStep) -> SharedStep:
        """The step with places in the vector for its keys."""
        pivots, step = np.searchsorted(self.keys, shared.pivots), shared.step
        step = step and replace(step, pivots=pivots, rest=np.searchsorted(self.keys, step.rest))
        return replace(shared, pivots=pivots, step=step)

    def close(self) -> None:
        while self.groups:
            self.groups.pop().Free()
