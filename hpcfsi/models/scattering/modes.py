"""The resonances of a scattering case: of dry solids, of enclosed fluids, and of bodies that radiate."""

from functools import cached_property
from typing import ClassVar

import numpy as np

from hpcfsi import solvers
from hpcfsi.errors import InputError
from hpcfsi.fem.connectivity import connected_parts
from hpcfsi.fem.fields import Field, State
from hpcfsi.fem.mapping import Points
from hpcfsi.geometry import load_mesh, with_mesh_choices
from hpcfsi.models.bodies import Bodies
from hpcfsi.models.scattering import resolution
from hpcfsi.models.scattering.case import ScatteringCase
from hpcfsi.models.scattering.frequency import AtFrequency
from hpcfsi.models.scattering.lagrange import mode_estimator
from hpcfsi.models.scattering.lagrange.mode_forms import ModeSpaces
from hpcfsi.models.scattering.problem import Problem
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
        mesh = load_mesh(case, comm)
        self.problem = problem = Problem(with_mesh_choices(case, mesh), mesh)
        self.case, self.first_mesh, self.notes = problem.case, problem.mesh, problem.notes
        self.warnings = problem.warnings
        spaces = ModeSpaces(problem, problem.mesh, problem.order)
        self.rigid = int(Bodies.of(problem.mesh, spaces.solid).free_motions(spaces.held).sum())
        self.idle = _closed_pools(spaces)
        self.low = low_omega(problem.mesh, 1 / np.abs(spaces.at.wavenumbers)[: len(problem.materials)].max())

    def media(self, mesh: Mesh) -> np.ndarray:
        return self.problem.domain(mesh).solid.astype(int)

    def prepare(self, mesh: Mesh) -> Mesh:
        near = self.case.modes.near if self.case.modes else 0
        return super().prepare(
            resolution.resolve_waves(AtFrequency(self.problem, near), mesh, self.notes) if near else mesh
        )

    def refine(self, mesh: Mesh, marked: np.ndarray) -> Mesh:
        return refinement.bisect(mesh, marked, all_edges=mesh.dimension == 2)

    def discretise(self, mesh: Mesh, order: int | None = None) -> "Eigenproblem":
        return Eigenproblem(self, mesh)


class Eigenproblem(ModalDiscretisation):
    model: ScatteringModes

    def __init__(self, model: ScatteringModes, mesh: Mesh) -> None:
        self.model, self.mesh, self.problem, self.order = model, mesh, model.problem, model.problem.order
        self.spaces = ModeSpaces(self.problem, mesh, self.order)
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
        return mode_estimator.error_energy(self.spaces, state)

    def drift(self, state: State) -> complex:
        return mode_estimator.drift(self.spaces, state)

    @property
    def is_passive(self) -> bool:
        """Only a wall can put energy in."""
        gains = [blocks.matrices.diagonal(0, 1, 2).imag.max(initial=0) > 0 for blocks in self.spaces.facet_blocks()]
        return not any_everywhere(self.mesh.comm, gains)

    def counts(self, state: State) -> bool:
        """The layer's own modes would take all the refinement, and mean nothing."""
        return not (self.problem.outside.layer and is_artificial(state))

    def sample(self, state: State, points: Points) -> dict[str, np.ndarray]:
        spaces, cells = self.spaces, points.cells
        if spaces.fluid[cells[0]]:
            return {"pressure": omega_of(state) * points.value(spaces.element, state.fields["psi"][cells])}
        u = state.fields["u"][cells] + 0j
        gradient = points.gradient(spaces.element, u)
        stress = np.zeros((3, 3, *gradient.shape[2:]), complex)
        for index, solid in enumerate(spaces.at.solids):
            own = spaces.material[cells] == index
            stress[..., own] = solid.stress_in_space(gradient[..., own], points.x[..., own])
        return {"displacement": points.value(spaces.element, u), "stress": stress, "von_mises": von_mises(stress)}

    def review(self) -> tuple[dict[str, str], list[str]]:
        facts = {"radiation": str(self.model.case.radiation.type), "rigid modes": str(self.model.rigid)}
        found, warnings = resolution.review(AtFrequency(self.problem, near)) if (near := self.wanted.near) else ({}, [])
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


def _closed_pools(spaces: ModeSpaces) -> int:
    """The number of connected parts of the fluid whose pressure is nowhere fixed. Collective."""
    labels, count = connected_parts(spaces.mesh, spaces.fluid)
    return count - len(np.unique(gather_everywhere(spaces.mesh.comm, labels[spaces.released.any(axis=1)])))
