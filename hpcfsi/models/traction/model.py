"""Free elastic bodies under loads that balance."""

from dataclasses import replace
from functools import cached_property
from math import prod
from typing import Any, ClassVar

import numpy as np

from hpcfsi.errors import InputError
from hpcfsi.fem.fields import Solution, State
from hpcfsi.fem.indicators import Estimate
from hpcfsi.fem.mapping import Points
from hpcfsi.models.bodies import Bodies
from hpcfsi.models.steady import SteadyDiscretisation, SteadyModel, first_mesh_of
from hpcfsi.models.structures import DEFAULT_ORDERS, Solid, peaks, refuse_misplaced
from hpcfsi.models.traction import equilibrium, estimator, solving
from hpcfsi.models.traction.case import TractionCase
from hpcfsi.models.traction.domain import Problem, TractionDomain
from hpcfsi.models.traction.errors import errors
from hpcfsi.models.traction.examples import EXAMPLES, Example
from hpcfsi.models.traction.rigid import rigid_moments
from hpcfsi.stopwatch import Stopwatch
from partition import refinement
from partition.communication import Communicator, any_everywhere
from partition.doubling import double
from partition.mesh import Mesh


class Traction(SteadyModel):
    schema = TractionCase
    field_units: ClassVar[dict[str, str]] = {"displacement": "m", "stress": "Pa", "von_mises": "Pa"}
    case: TractionCase
    problem: Problem

    def __init__(self, case: TractionCase, comm: Communicator, example: Example | None = None) -> None:
        """`example` takes the place of the one that the case names."""
        self.example = example or (EXAMPLES[case.exact] if case.exact else None)
        self.first_mesh = mesh = first_mesh_of(case, comm, self.example)
        self.problem = self.example.problem if self.example else Problem.of(case, mesh.dimension)
        self.order = case.discretisation.order or DEFAULT_ORDERS[mesh.dimension]
        self.case = case.filled({"discretisation.order": self.order})
        self.bodies = Bodies.of(mesh, np.ones(len(mesh), bool))
        self._check_order(mesh)
        surface = self.discretise(mesh).domain.exterior
        refuse_misplaced(mesh, case.boundary, lambda condition: (surface, "the surface of the solid"))
        self.resultants = equilibrium.resultants(self.bodies, self.problem)
        self.notes = [] if self.example else equilibrium.judge(self.bodies, self.resultants, case.balance)
        if case.balance:
            self.problem = replace(self.problem, acceleration=self.resultants.acceleration)

    def _check_order(self, mesh: Mesh) -> None:
        if mesh.dimension == 3 and not 2 <= self.order <= 4:
            raise InputError(
                f"discretisation.order is {self.order}, but in 3D it must be 2, 3 or 4: "
                "the element of order 1 exists only on triangles, and the higher ones are too costly."
            )

    def prepare(self, mesh: Mesh) -> Mesh:
        """Refines where the boundary has so many corners that its edges cannot be joined in pairs."""
        while self.order == 1:
            boundary, marked = self.discretise(mesh).domain.boundary, np.zeros(len(mesh), bool)
            marked[boundary.cells[double(boundary).too_coarse]] = True
            if not any_everywhere(mesh.comm, marked):
                break
            mesh = refinement.bisect(mesh, marked)
        return mesh

    def discretise(self, mesh: Mesh, order: int | None = None) -> "TractionDiscretisation":
        order = order or self.order
        return TractionDiscretisation(self, TractionDomain(mesh, self.problem, order, self.bodies), order)


class TractionDiscretisation(SteadyDiscretisation):
    model: Traction
    domain: TractionDomain

    @cached_property
    def unknowns(self) -> int:
        """The rows of the matrix; at order 1, those of the paper's plain form."""
        domain = self.domain
        rows = domain.unknowns[0].total
        if self.order > 1:
            return rows
        return rows + self.mesh.comm.allreduce(2 * len(domain.boundary) + 4 * len(self.mesh)) + 3 * domain.bodies.count

    def expected_memory(self) -> float:
        (numbering, traces), cells = self.domain.unknowns, self.mesh.total_cells
        fields = sum(map(prod, self.domain.shapes.values()))
        own = cells * (8 * traces.per_cell * (traces.per_cell + fields) + 32 * fields + 400)
        return own + self.solver_memory(numbering.total, cells, traces.per_cell)

    def solve(self, stopwatch: Stopwatch) -> Solution:
        state, iterations = solving.solve(self.domain, self.factorise, stopwatch)
        return Solution(self.mesh, [state], self.unknowns, iterations)

    def estimate(self, solution: Solution) -> Estimate:
        model = self.model
        compliance = 1 / (self.domain.shear_moduli.max() * model.bodies.radii ** (self.mesh.dimension - 2))
        typical_energy = float(model.resultants.gross**2 @ compliance)
        weighted = model.case.adapt.norm == "energy"
        return estimator.estimate(self.domain, solution.states[0], weighted, least_energy=1e-14 * typical_energy)

    def errors(self, solution: Solution) -> dict[str, float]:
        if not self.model.example:
            return {}
        fields, relative = errors(self.domain, solution.states[0], self.model.example)
        total = relative if self.model.case.adapt.norm == "energy" else float(np.linalg.norm(list(fields.values())))
        return {"error": total} | {f"error_{name}": value for name, value in fields.items()}

    def sample_in(self, material: Solid, state: State, points: Points) -> dict[str, np.ndarray]:
        return self.domain.fields(points.cells, state).sample(points)

    def figures(self, solution: Solution) -> dict[str, Any]:
        domain = self.domain
        rho = domain.rho(solution.states[0])
        size = (rigid_moments(domain, lambda points: domain.rigid(rho, points), 2) * rho).sum() ** 0.5
        balance = {"imbalance": float(self.model.resultants.imbalance.max()), "rigid_force": float(size)}
        return peaks(self, solution, domain.everywhere) | balance

    def review(self) -> tuple[dict[str, str], list[str]]:
        imbalance = f"{self.model.resultants.imbalance.max():.1e} of the loads"
        return {"bodies": str(self.model.bodies.count), "net force and torque": imbalance}, []
