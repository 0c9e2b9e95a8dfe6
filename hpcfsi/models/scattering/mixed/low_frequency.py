"""Bodies that hardly deform and fluids that are hardly compressed, as at very low frequencies.

A rigid motion R of a free body, or a constant pressure in an enclosed fluid, costs only its inertia. That is lost in
the rounding of the stiffness. So x = y + R a, where springs on one cell of each part keep y from drifting, and A R is
found from the cells' response to the load of that inertia, in which nothing cancels:

    (A + springs) y + (A R) a = b,        (A R)^T y + R^T (A R) a = R^T b

In a panel R repeats with the phase of the wave, and the R^T that tests it with the opposite one.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import linalg

from hpcfsi import solvers
from hpcfsi.fem.connectivity import Parts
from hpcfsi.fem.elements import discontinuous
from hpcfsi.fem.mapping import Points
from hpcfsi.fem.system import Blocks
from hpcfsi.fem.traces import CondensedCells
from hpcfsi.models.bodies import rigid_motions
from hpcfsi.models.mixed_solid import MixedSolid
from hpcfsi.models.scattering.mixed.assembly import Assembly
from hpcfsi.models.scattering.mixed.fluid import MixedFluid
from partition.communication import any_everywhere, sum_everywhere

LOW = 1e-2  # radians across a material, below which its inertia is treated apart


class SoftMotions:
    """Construction and `solve` are collective. There are none at order 1, or at a high frequency."""

    def __init__(self, assembly: Assembly) -> None:
        self.assembly = assembly
        self.springs: list[Blocks] = []
        self._shapes: list[np.ndarray] = []  # R and A R, (own unknown, motion)
        self._forces: list[np.ndarray] = []
        spaces, problem = assembly.spaces, assembly.spaces.problem
        is_low = np.abs(assembly.at.wavenumbers[: len(problem.extents)]) * problem.extents < LOW
        low_cells = np.append(is_low, False)[spaces.material]
        if spaces.order == 1 or not is_low.any():
            return
        enclosed = np.where(spaces.open | spaces.pools_at(spaces.openings), -1, spaces.pools)
        for labels, count in (spaces.bodies, problem.body_count), (enclosed, problem.pool_count):
            boxes = Parts(spaces.mesh, labels, count).boxes()
            for part in range(count):
                if any_everywhere(spaces.mesh.comm, low_cells[labels == part]):
                    self._add(labels == part, labels is not enclosed, boxes[part])

    @property
    def count(self) -> int:
        return sum(shapes.shape[1] for shapes in self._shapes)

    def _add(self, chosen: np.ndarray, is_solid: bool, box: np.ndarray) -> None:
        assembly, spaces = self.assembly, self.assembly.spaces
        comm, numbering, traces = spaces.mesh.comm, assembly.numbering, assembly.solid if is_solid else assembly.fluid

        def motions(x: np.ndarray) -> np.ndarray:
            """(motion, row, point, cell)."""
            offset = (x - box.mean(axis=0)[:, None, None]) / np.ptp(box, axis=0).max()
            return rigid_motions(offset) if is_solid else np.ones((1, 1, *x.shape[1:]))

        cells = np.flatnonzero(chosen)
        numbers, local = traces.of_cells(cells)[0], self._traces(cells, motions)
        held = local[numbers < 0]
        sizes, free = np.linalg.eigh(sum_everywhere(comm, held.T @ held))
        free = free[:, sizes < 1e-12]
        if not (count := free.shape[1]):
            return
        local = local @ free
        holders = numbering.assemble([(numbers, np.ones(numbers.shape))], float)
        shapes = numbering.assemble([(numbers, local)], float, count) / np.maximum(holders, 1)[:, None]

        parts, stiffness = [], 0.0
        for material in np.unique(spaces.material[cells]):
            medium = _loaded(assembly.media[material], lambda x: np.tensordot(free.T, motions(x), 1))
            own = CondensedCells(spaces.geometry, traces, chosen & (spaces.material == material), medium.condense)
            assert own.load_fluxes is not None
            parts.append((own.numbers, own.load_fluxes))
            if own.cells[0] == cells[0]:
                stiffness = float(np.abs(own.matrices[0].diagonal()).mean())
        # The ranks' lists of facet blocks differ in length, so their entries are fetched at once.
        lists = [blocks.numbers.ravel() for blocks in assembly.facet_blocks]
        values = numbering.take(shapes, np.concatenate([np.zeros(0, int), *lists]))
        for blocks, own_values in zip(
            assembly.facet_blocks, np.split(values, np.cumsum(list(map(len, lists)), dtype=int)), strict=False
        ):
            parts.append((blocks.numbers, blocks.matrices @ own_values.reshape(*blocks.numbers.shape, count)))
        self._shapes.append(shapes)
        self._forces.append(numbering.assemble(parts, complex, count))

        if comm.allgather(len(cells) > 0).index(True) == comm.rank:
            basis = linalg.qr(local[0], mode="economic")[0]
            centre = spaces.mesh.positions[spaces.mesh.cells[cells[0]]].mean(axis=0)
            self.springs.append(Blocks(numbers[:1], stiffness * (basis @ basis.T)[None], centre[None]))

    def _traces(self, cells: np.ndarray, motions: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """(cell, unknown, motion)."""
        spaces = self.assembly.spaces
        around = spaces.geometry.around(cells, spaces.facet_degree)
        table = discontinuous(spaces.mesh.dimension - 1, spaces.order - 1).tabulate(around.on_facet)
        values = motions(around.x) * around.reference_weights
        count, rows = values.shape[:2]
        sides = spaces.mesh.dimension + 1
        moments = np.einsum("mrsqc,qf->crsfm", values.reshape(count, rows, sides, len(table), len(cells)), table)
        return moments.reshape(len(cells), rows * sides * table.shape[1], count)

    def solve(self, solve: Callable[[np.ndarray], np.ndarray], right: np.ndarray) -> np.ndarray:
        """The solutions (own unknown, load), given a solver of the system with the springs."""
        if not self._shapes:
            return solve(right)
        comm = self.assembly.spaces.mesh.comm
        (shapes, forces), (test_shapes, test_forces) = self._trial_and_test()
        held, responses = np.hsplit(solve(np.hstack([right, forces])), [right.shape[1]])
        matrix = sum_everywhere(comm, test_shapes.T @ forces - test_forces.T @ responses)
        loads = sum_everywhere(comm, test_shapes.T @ right - test_forces.T @ held)
        scale = np.abs(matrix.diagonal())[:, None] ** -0.5
        return held + (shapes - responses) @ (scale * np.linalg.solve(scale * matrix * scale.T, scale * loads))

    def _trial_and_test(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """R and A R for each. What a panel's phase adds to R is small, and so may be multiplied by A."""
        assembly, shapes, forces = self.assembly, np.hstack(self._shapes), np.hstack(self._forces)
        if not assembly.spaces.problem.lattice:
            return [(shapes, forces)] * 2
        operator, repetition = solvers.Operator(replace(assembly.system(), low_rank=None)), assembly.spaces.repetition
        repeated = [repetition.repeated(assembly.numbering, shapes, sign * assembly.wave) for sign in (1, -1)]
        return [(own, forces + operator @ (own - shapes)) for own in repeated]


def _loaded(medium: MixedSolid | MixedFluid, motions: Callable[[np.ndarray], np.ndarray]) -> MixedSolid | MixedFluid:
    """The medium under the inertia of each motion."""
    if isinstance(medium, MixedSolid):
        return replace(medium, force=lambda x: medium.rho_omega_squared * motions(x), concentrated=())

    def load(points: Points) -> np.ndarray:
        return medium.wavenumber**2 * motions(points.x)[:, 0]

    return replace(medium, load=load)
