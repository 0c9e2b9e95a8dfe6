"""The resonances of a scattering case: of dry solids, of enclosed fluids, and of bodies that radiate."""

from functools import cached_property
from typing import ClassVar

import numpy as np

from hpcfsi import solvers
from hpcfsi.errors import InputError
from hpcfsi.fem.connectivity import connected_parts
from hpcfsi.fem.fields import Field, State
from hpcfsi.fem.mapping import Points
from hpcfsi.geometry import load_mesh
from hpcfsi.models.scattering import modes_estimator, resolution
from hpcfsi.models.scattering.case import ScatteringCase
from hpcfsi.models.scattering.layout import Layout
from hpcfsi.models.scattering.modes_forms import ModeSpaces
from hpcfsi.models.scattering.setting import Setting
from hpcfsi.models.scattering.tone import Tone
from hpcfsi.physics.elasticity import von_mises
from hpcfsi.solvers.eigenvalues import Pencil
from hpcfsi.studies.modes import Modal, ModalDiscretisation, is_artificial, low_omega, omega_of
from partition import refinement
from partition.communication import Communicator, any_everywhere, gather_everywhere
from partition.mesh import Mesh


class ScatteringModes(Modal):
    schema = ScatteringCase
    field_units: ClassVar[dict[str, str]] = {"pressure": "Pa", "displacement": "m", "stress": "Pa", "von_mises": "Pa"}
    case: ScatteringCase

    def __init__(self, case: ScatteringCase, comm: Communicator) -> None:
        _refuse_what_modes_lack(case)
        self.setting = setting = Setting(case, load_mesh(case, comm))
        self.case, self.first_mesh, self.notes = setting.case, setting.mesh, setting.notes
        spaces = ModeSpaces(setting, setting.mesh)
        self.rigid = _unheld(spaces, spaces.solid) * 3 * (setting.dimension - 1)
        self.idle = _unheld(spaces, spaces.fluid)
        self.low = low_omega(setting.mesh, 1 / resolution.wavenumbers(spaces.tone)[: len(setting.materials)].max())

    def media(self, mesh: Mesh) -> np.ndarray:
        return Layout(self.setting, mesh).solid.astype(int)

    def prepare(self, mesh: Mesh) -> Mesh:
        near = self.case.modes.near if self.case.modes else 0
        return super().prepare(resolution.resolve_waves(Tone(self.setting, near), mesh, self.notes) if near else mesh)

    def refine(self, mesh: Mesh, marked: np.ndarray) -> Mesh:
        return refinement.bisect(mesh, marked, all_edges=mesh.dimension == 2)

    def discretise(self, mesh: Mesh, order: int | None = None) -> "Eigenproblem":
        return Eigenproblem(self, mesh)


class Eigenproblem(ModalDiscretisation):
    model: ScatteringModes

    def __init__(self, model: ScatteringModes, mesh: Mesh) -> None:
        self.model, self.mesh, self.setting, self.order = model, mesh, model.setting, model.setting.order
        self.spaces = ModeSpaces(self.setting, mesh)
        self.geometry = self.spaces.geometry

    @property
    def artificial_cells(self) -> np.ndarray:
        return self.spaces.layer

    @cached_property
    def unknowns(self) -> int:
        return self.spaces.numbered[0].total

    def expected_memory(self) -> float:
        spaces, method = self.spaces, self.model.case.solver.method
        entries = self.mesh.comm.allreduce(
            sum(len(f.cells) * f.coefficients[:1].size ** 2 for f in spaces.numbered[1:])
        )
        factors = solvers.expected_memory(self.unknowns, entries, self.mesh.dimension, True, method)
        return factors + 100 * entries + self.basis_memory()

    def pencil(self) -> tuple[Pencil, dict[str, Field]]:
        spaces = self.spaces
        numbering, u, psi = spaces.numbered
        (stiffness, mass), damping = spaces.cell_blocks(), spaces.facet_blocks()
        moving = numbering.assemble([(u.coefficients, np.ones(u.coefficients.shape))], float) > 0
        pencil = Pencil(
            numbering,
            self.mesh.dimension,
            stiffness,
            damping,
            mass,
            self.model.low,
            moving,
            self.model.rigid,
            self.model.idle,
        )
        return pencil, {"u": u, "psi": psi}

    def error_energy(self, state: State) -> np.ndarray:
        return modes_estimator.error_energy(self.spaces, state)

    def drift(self, state: State) -> complex:
        return modes_estimator.drift(self.spaces, state)

    @property
    def is_passive(self) -> bool:
        """Only a wall can put energy in."""
        gains = [blocks.matrices.diagonal(0, 1, 2).imag.max(initial=0) > 0 for blocks in self.spaces.facet_blocks()]
        return not any_everywhere(self.mesh.comm, gains)

    def counts(self, state: State) -> bool:
        """The layer's own modes would take all the refinement, and mean nothing."""
        return not (self.setting.layer and is_artificial(state))

    def sample(self, state: State, points: Points) -> dict[str, np.ndarray]:
        spaces, cells = self.spaces, points.cells
        if spaces.fluid[cells[0]]:
            return {"pressure": omega_of(state) * points.value(spaces.element, state.fields["psi"][cells])}
        u = state.fields["u"][cells] + 0j
        gradient = points.gradient(spaces.element, u)
        stress = np.zeros((3, 3, *gradient.shape[2:]), complex)
        for index, solid in enumerate(spaces.tone.solids):
            own = spaces.material[cells] == index
            stress[..., own] = solid.law.stress_in_space(gradient[..., own], points.x[..., own])
        return {"displacement": points.value(spaces.element, u), "stress": stress, "von_mises": von_mises(stress)}

    def review(self) -> tuple[dict[str, str], list[str]]:
        facts = {"radiation": str(self.model.case.radiation.type), "rigid modes": str(self.model.rigid)}
        found, warnings = (
            resolution.review(Tone(self.setting, near), self.mesh) if (near := self.wanted.near) else ({}, [])
        )
        return found | facts, warnings


def _refuse_what_modes_lack(case: ScatteringCase) -> None:
    assert case.modes
    if case.radiation.type == "exact" or case.radiation.harmonics is not None:
        raise InputError(
            'radiation.type = "exact" cannot be used with [modes], as that condition is no polynomial in the '
            'frequency. Use "pml" with a layer, for the resonances in unbounded fluid, or "first_order".'
        )
    if case.radiation.type == "pml" and not case.modes.near:
        raise InputError("modes.near: the matched layer is tuned to this frequency, so give one above zero.")
    if len(case.output.angles):
        raise InputError("output.far_field is for a response, not for [modes]. Remove the key.")


def _unheld(spaces: ModeSpaces, medium: np.ndarray) -> int:
    """The number of connected parts of a medium whose field is nowhere fixed. Collective."""
    labels, count = connected_parts(spaces.mesh, medium, through=0)
    return count - len(np.unique(gather_everywhere(spaces.mesh.comm, labels[medium & spaces.fixed.any(axis=1)])))
