"""Bodies that hardly deform and fluids that are hardly compressed, as at very low frequencies.

A rigid motion R of a free body, or a constant pressure in an enclosed fluid, costs only its inertia. That is lost in
the rounding of the stiffness. So x = y + R a, where springs on one cell of each part keep y from drifting, and A R is
found from that inertia alone, in which nothing cancels:

    (A + springs) y + (A R) a = b,        (A R)^T y + R^T (A R) a = R^T b
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg

from hpcfsi.fem.connectivity import Parts
from hpcfsi.fem.numbering import Numbering
from hpcfsi.fem.system import Blocks
from hpcfsi.models.scattering.setup.domain import AcousticDomain
from hpcfsi.models.scattering.setup.frequency import AtFrequency
from partition.communication import any_everywhere, sum_everywhere

LOW = 1e-2  # radians across a material, below which its inertia is treated apart

Loads = list[tuple[np.ndarray, np.ndarray]]  # numbers (cell, unknown) and values (cell, unknown, motion)


class SoftPart(NamedTuple):
    chosen: np.ndarray  # the mask of its cells
    is_solid: bool
    box: np.ndarray  # its least and greatest coordinates


def soft_parts(domain: AcousticDomain, at: AtFrequency) -> Iterator[SoftPart]:
    """Collective."""
    problem = at.problem
    is_low = np.abs(at.wavenumbers[: len(problem.extents)]) * problem.extents < LOW
    if not is_low.any():
        return
    low_cells = np.append(is_low, False)[domain.material]
    enclosed = np.where(domain.open | domain.pools_at(domain.openings), -1, domain.pools)
    for labels, count in (domain.bodies, problem.body_count), (enclosed, problem.pool_count):
        boxes = Parts(domain.mesh, labels, count).boxes()
        for part in range(count):
            if any_everywhere(domain.mesh.comm, low_cells[labels == part]):
                yield SoftPart(labels == part, labels is not enclosed, boxes[part])


class SoftMotions(ABC):
    """Those of one system. Construction and `solve` are collective."""

    def __init__(
        self, domain: AcousticDomain, numbering: Numbering, facet_blocks: list[Blocks], parts: list[SoftPart]
    ) -> None:
        self.springs: list[Blocks] = []
        self._mesh = domain.mesh
        self._numbering = numbering
        self._facet_blocks = facet_blocks
        self._shapes: list[np.ndarray] = []  # R and A R, (own unknown, motion)
        self._forces: list[np.ndarray] = []
        for part in parts:
            self._add(part)

    @abstractmethod
    def _motions(self, part: SoftPart) -> tuple[np.ndarray, np.ndarray]:
        """The numbers (cell, unknown) of its cells, and the values (cell, unknown, motion) of its motions. Local."""

    @abstractmethod
    def _inertia(self, part: SoftPart, free: np.ndarray) -> tuple[Loads, float]:
        """The cells' share of A R for combinations (motion, combination), and the first cell's stiffness. Local."""

    @property
    def count(self) -> int:
        return sum(shapes.shape[1] for shapes in self._shapes)

    def _add(self, part: SoftPart) -> None:
        mesh, numbering, cells = self._mesh, self._numbering, np.flatnonzero(part.chosen)
        numbers, local = self._motions(part)
        held = local[numbers < 0]
        sizes, free = np.linalg.eigh(sum_everywhere(mesh.comm, held.T @ held))
        free = free[:, sizes < 1e-12]
        if not (count := free.shape[1]):
            return
        local = local @ free
        holders = numbering.assemble([(numbers, np.ones(numbers.shape))], float)
        shapes = numbering.assemble([(numbers, local)], float, count) / np.maximum(holders, 1)[:, None]

        loads, stiffness = self._inertia(part, free)
        # The ranks' lists of facet blocks differ in length, so their entries are fetched at once.
        lists = [blocks.numbers.ravel() for blocks in self._facet_blocks]
        values = numbering.take(shapes, np.concatenate([np.zeros(0, int), *lists]))
        for blocks, own in zip(
            self._facet_blocks, np.split(values, np.cumsum(list(map(len, lists)), dtype=int)), strict=False
        ):
            loads.append((blocks.numbers, blocks.matrices @ own.reshape(*blocks.numbers.shape, count)))
        self._shapes.append(shapes)
        self._forces.append(numbering.assemble(loads, complex, count))

        if mesh.comm.allgather(len(cells) > 0).index(True) == mesh.comm.rank:
            basis = linalg.qr(local[0], mode="economic")[0]
            centre = mesh.positions[mesh.cells[cells[0]]].mean(axis=0)
            self.springs.append(Blocks(numbers[:1], stiffness * (basis @ basis.T)[None], centre[None]))

    def solve(self, solve: Callable[[np.ndarray], np.ndarray], right: np.ndarray) -> np.ndarray:
        """The solutions (own unknown, load), given a solver of the system with the springs."""
        if not self._shapes:
            return solve(right)
        comm = self._mesh.comm
        (shapes, forces), (test_shapes, test_forces) = self._trial_and_test(
            *map(np.hstack, (self._shapes, self._forces))
        )
        held, responses = np.hsplit(solve(np.hstack([right, forces])), [right.shape[1]])
        matrix = sum_everywhere(comm, test_shapes.T @ forces - test_forces.T @ responses)
        loads = sum_everywhere(comm, test_shapes.T @ right - test_forces.T @ held)
        scale = np.abs(matrix.diagonal())[:, None] ** -0.5
        return held + (shapes - responses) @ (scale * np.linalg.solve(scale * matrix * scale.T, scale * loads))

    def _trial_and_test(self, shapes: np.ndarray, forces: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        """R and A R for each."""
        return [(shapes, forces)] * 2
