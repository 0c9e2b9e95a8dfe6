"""The resonances of a scattering case: of dry solids, of enclosed fluids, and of bodies that radiate."""

from typing import ClassVar

import numpy as np

from hpcfsi.errors import InputError
from hpcfsi.geometry import load_mesh, with_mesh_choices
from hpcfsi.models.scattering.case import ScatteringCase
from hpcfsi.models.scattering.lagrange.eigenproblem import Eigenproblem
from hpcfsi.models.scattering.lagrange.revolved.modes import RevolvedEigenproblem
from hpcfsi.models.scattering.lagrange.revolved.spaces import RevolvedSpaces
from hpcfsi.models.scattering.lagrange.spaces import LagrangeSpaces
from hpcfsi.models.scattering.setup import resolution
from hpcfsi.models.scattering.setup.frequency import AtFrequency
from hpcfsi.models.scattering.setup.problem import Problem
from hpcfsi.studies.modes import Modal
from partition import refinement
from partition.communication import Communicator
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

    def media(self, mesh: Mesh) -> np.ndarray:
        return self.problem.domain(mesh).solid.astype(int)

    def prepare(self, mesh: Mesh) -> Mesh:
        near = self.case.modes.near if self.case.modes else 0
        return super().prepare(
            resolution.resolve_waves(AtFrequency(self.problem, near), mesh, self.notes) if near else mesh
        )

    def refine(self, mesh: Mesh, marked: np.ndarray) -> Mesh:
        return refinement.bisect(mesh, marked, all_edges=mesh.dimension == 2)

    def discretise(self, mesh: Mesh, order: int | None = None) -> Eigenproblem:
        if self.case.mesh.revolve:
            return RevolvedEigenproblem(self, RevolvedSpaces(self.problem, mesh, self.problem.order))
        return Eigenproblem(self, LagrangeSpaces(self.problem, mesh, self.problem.order))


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
