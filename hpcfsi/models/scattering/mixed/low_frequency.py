"""The soft motions of the mixed scheme. A R is the cells' response to the load of their inertia.

In a panel R repeats with the phase of the wave, and the R^T that tests it with the opposite one.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hpcfsi import solvers
from hpcfsi.fem.elements import discontinuous
from hpcfsi.fem.mapping import Points
from hpcfsi.fem.traces import CondensedCells, Traces
from hpcfsi.models.bodies import rigid_motions
from hpcfsi.models.mixed_solid import MixedSolid
from hpcfsi.models.scattering.mixed.assembly import Assembly
from hpcfsi.models.scattering.mixed.fluid import MixedFluid
from hpcfsi.models.scattering.soft_motions import Loads, SoftMotions, SoftPart, soft_parts


class MixedMotions(SoftMotions):
    """There are none at order 1."""

    def __init__(self, assembly: Assembly) -> None:
        self.assembly = assembly
        parts = list(soft_parts(assembly.spaces, assembly.at)) if assembly.spaces.order > 1 else []
        super().__init__(assembly.spaces, assembly.numbering, assembly.facet_blocks, parts)

    def _traces(self, part: SoftPart) -> Traces:
        return self.assembly.solid if part.is_solid else self.assembly.fluid

    def _motions(self, part: SoftPart) -> tuple[np.ndarray, np.ndarray]:
        spaces, cells = self.assembly.spaces, np.flatnonzero(part.chosen)
        around = spaces.geometry.around(cells, spaces.facet_degree)
        table = discontinuous(spaces.mesh.dimension - 1, spaces.order - 1).tabulate(around.on_facet)
        values = _at(part, around.x) * around.reference_weights
        count, rows = values.shape[:2]
        sides = spaces.mesh.dimension + 1
        moments = np.einsum("mrsqc,qf->crsfm", values.reshape(count, rows, sides, len(table), len(cells)), table)
        return self._traces(part).of_cells(cells)[0], moments.reshape(len(cells), rows * sides * table.shape[1], count)

    def _inertia(self, part: SoftPart, free: np.ndarray) -> tuple[Loads, float]:
        spaces, loads, stiffness = self.assembly.spaces, [], 0.0
        for material in np.unique(spaces.material[part.chosen]):
            medium = _loaded(self.assembly.media[material], lambda x: np.tensordot(free.T, _at(part, x), 1))
            chosen = part.chosen & (spaces.material == material)
            own = CondensedCells(spaces.geometry, self._traces(part), chosen, medium.condense)
            assert own.load_fluxes is not None
            loads.append((own.numbers, own.load_fluxes))
            if own.cells[0] == part.chosen.argmax():
                stiffness = float(np.abs(own.matrices[0].diagonal()).mean())
        return loads, stiffness

    def _trial_and_test(self, shapes: np.ndarray, forces: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        """What a panel's phase adds to R is small, and so may be multiplied by A."""
        assembly = self.assembly
        if not assembly.spaces.problem.lattice:
            return super()._trial_and_test(shapes, forces)
        operator, repetition = solvers.Operator(replace(assembly.system(), low_rank=None)), assembly.spaces.repetition
        repeated = [repetition.repeated(assembly.numbering, shapes, sign * assembly.wave) for sign in (1, -1)]
        return [(own, forces + operator @ (own - shapes)) for own in repeated]


def _at(part: SoftPart, x: np.ndarray) -> np.ndarray:
    """Its motions (motion, row, point, cell)."""
    offset = (x - part.box.mean(axis=0)[:, None, None]) / np.ptp(part.box, axis=0).max()
    return rigid_motions(offset) if part.is_solid else np.ones((1, 1, *x.shape[1:]))


def _loaded(medium: MixedSolid | MixedFluid, motions: Callable[[np.ndarray], np.ndarray]) -> MixedSolid | MixedFluid:
    """The medium under the inertia of each motion."""
    if isinstance(medium, MixedSolid):
        return replace(medium, force=lambda x: medium.rho_omega_squared * motions(x), concentrated=())

    def load(points: Points) -> np.ndarray:
        return medium.wavenumber**2 * motions(points.x)[:, 0]

    return replace(medium, load=load)
