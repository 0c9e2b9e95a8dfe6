"""Free elastic bodies under loads that balance."""

from dataclasses import replace
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np

from hpcfsi import solvers
from hpcfsi.errors import InputError
from hpcfsi.fem.connectivity import connected_parts
from hpcfsi.fem.fields import Solution, State
from hpcfsi.fem.indicators import Estimate
from hpcfsi.fem.mapping import Points
from hpcfsi.geometry import load_mesh
from hpcfsi.models.mixed_solid import MixedSolid, SolidFields
from hpcfsi.models.peaks import peaks
from hpcfsi.models.traction import equilibrium, solving
from hpcfsi.models.traction.case import TractionCase
from hpcfsi.models.traction.domain import Domain, geometry_of, materials_of
from hpcfsi.models.traction.errors import errors
from hpcfsi.models.traction.estimator import Estimator
from hpcfsi.models.traction.examples import EXAMPLES, Example
from hpcfsi.models.traction.problem import Problem
from hpcfsi.models.traction.rigid import rigid_moments
from hpcfsi.protocol import Discretisation, Model
from hpcfsi.stopwatch import Stopwatch
from partition import refinement
from partition.boundary import Facets
from partition.communication import Communicator, any_everywhere
from partition.doubling import double
from partition.mesh import Mesh


class Traction(Model):
    schema = TractionCase
    field_units: ClassVar[dict[str, str]] = {"displacement": "m", "stress": "Pa", "von_mises": "Pa"}
    case: TractionCase

    def __init__(self, case: TractionCase, comm: Communicator, example: Example | None = None) -> None:
        """`example` takes the place of the one that the case names."""
        self.example = example or (EXAMPLES[case.exact] if case.exact else None)
        self.first_mesh = mesh = self.example.mesh(case, comm) if self.example else load_mesh(case, comm)
        self.problem = self.example.problem if self.example else Problem.of(case, mesh.dimension)
        self.order = case.discretisation.order or {2: 3, 3: 2}[mesh.dimension]
        self.case = case.filled({"discretisation.order": self.order})
        bodies = equilibrium.bodies_of(mesh)
        self._check_order(mesh, bodies.count)
        self._check_boundaries(mesh)
        self.frames = equilibrium.frames_of(bodies)
        self.resultants = equilibrium.resultants(bodies, self.frames, self.problem)
        self.notes = [] if self.example else equilibrium.judge(bodies, self.frames, self.resultants, case.balance)
        if case.balance:
            self.problem = replace(self.problem, acceleration=self.resultants.acceleration)

    def _check_order(self, mesh: Mesh, bodies: int) -> None:
        if mesh.dimension == 3 and not 2 <= self.order <= 4:
            raise InputError(
                f"discretisation.order is {self.order}, but in 3D it must be 2, 3 or 4: "
                "the element of order 1 exists only on triangles, and the higher ones are too costly."
            )
        if self.order == 1 and connected_parts(mesh, np.ones(len(mesh), bool), through=0)[1] < bodies:
            raise InputError(
                "Two bodies touch at a vertex, which order 1 would make a hinge. Part them, or use order 2."
            )

    def _check_boundaries(self, mesh: Mesh) -> None:
        exterior = mesh.across(mesh.cell_tags) < 0
        for index, table in enumerate(self.case.boundary):
            for name in table.names:
                if not any_everywhere(mesh.comm, mesh.on_boundary([name]) & exterior):
                    raise InputError(
                        f'boundary.{index}: "{name}" is not on the surface of the solid, so no load can act on it. '
                        "Name another boundary, or give a body_force."
                    )

    def media(self, mesh: Mesh) -> np.ndarray:
        return np.zeros(len(mesh), int)

    def prepare(self, mesh: Mesh) -> Mesh:
        """Refines where the boundary has so many corners that its edges cannot be joined in pairs."""
        while self.order == 1:
            boundary, marked = Facets.where(mesh, mesh.across(mesh.cell_tags) < 0), np.zeros(len(mesh), bool)
            marked[boundary.cells[double(boundary).too_coarse]] = True
            if not any_everywhere(mesh.comm, marked):
                break
            mesh = refinement.bisect(mesh, marked)
        return mesh

    def discretise(self, mesh: Mesh, order: int | None = None) -> "TractionDiscretisation":
        return TractionDiscretisation(self, mesh, order or self.order)


class TractionDiscretisation(Discretisation):
    model: Traction

    def __init__(self, model: Traction, mesh: Mesh, order: int) -> None:
        self.model, self.mesh, self.order, self.problem = model, mesh, order, model.problem
        self.geometry = geometry_of(mesh, order)

    @cached_property
    def domain(self) -> Domain:
        return Domain(self.mesh, self.problem, self.order, self.model.frames)

    @cached_property
    def unknowns(self) -> int:
        """The rows of the matrix; at order 1, those of the paper's plain form."""
        domain = self.domain
        rows = domain.unknowns[0].total
        if self.order > 1:
            return rows
        return rows + self.mesh.comm.allreduce(2 * len(domain.boundary) + 4 * len(self.mesh)) + 3 * domain.bodies.count

    def expected_memory(self) -> float:
        numbering, traces = self.domain.unknowns
        fields = sum(
            int(np.prod(shape)) for shape in MixedSolid(self.problem.solids[0].law, self.order).shapes().values()
        )
        own = self.mesh.total_cells * (8 * traces.per_cell * (traces.per_cell + fields) + 32 * fields + 400)
        entries = self.mesh.total_cells * traces.per_cell**2
        return own + solvers.expected_memory(
            numbering.total, entries, self.mesh.dimension, False, self.model.case.solver.method
        )

    def solve(self, stopwatch: Stopwatch) -> Solution:
        factorise = partial(
            solvers.factorise, method=self.model.case.solver.method, options=self.model.case.solver.options
        )
        with stopwatch("assemble"):
            unknowns = self.unknowns
        state, iterations = solving.solve(self.domain, factorise, stopwatch)
        return Solution(self.mesh, [state], unknowns, iterations)

    def estimate(self, solution: Solution) -> Estimate:
        stiffest, dimension = (
            max(abs(solid.law.shear_modulus) for solid in self.problem.solids),
            solution.mesh.dimension,
        )
        typical_energy = (
            float((self.model.resultants.gross**2 / self.model.frames.radii ** (dimension - 2)).sum()) / stiffest
        )
        estimator = Estimator(self.domain, solution.states[0], self.model.case.adapt.norm == "energy")
        return estimator.estimate(least_energy=1e-14 * typical_energy)

    def errors(self, solution: Solution) -> dict[str, float]:
        if not self.model.example:
            return {}
        fields, relative = errors(self.domain, solution.states[0], self.model.example)
        total = relative if self.model.case.adapt.norm == "energy" else float(np.linalg.norm(list(fields.values())))
        return {"error": total} | {f"error_{name}": value for name, value in fields.items()}

    def sample(self, state: State, points: Points) -> dict[str, np.ndarray]:
        geometry, shape = self.geometry, points.x.shape[1:]
        sizes = {"displacement": (self.mesh.dimension,), "stress": (3, 3), "von_mises": ()}
        result = {name: np.empty((*size, *shape)) for name, size in sizes.items()}
        materials = materials_of(self.mesh, self.problem)[points.cells]
        for material in np.unique(materials):
            table, own = self.problem.solids[material], materials == material
            solid = MixedSolid(table.law, self.order)
            cells = points.cells[own]
            part = geometry.at(cells, points.reference if points.reference.ndim == 2 else points.reference[:, own])
            for name, values in SolidFields(solid, geometry, cells, state.fields).sample(part).items():
                result[name][..., own] = values
        return result

    def figures(self, solution: Solution) -> dict[str, Any]:
        domain = self.domain
        rho = domain.rho(solution.states[0])
        size = (rigid_moments(domain, lambda points: domain.rigid(rho, points), 2) * rho).sum() ** 0.5
        balance = {"imbalance": float(self.model.resultants.imbalance.max()), "rigid_force": float(size)}
        return peaks(self, solution, np.ones(len(solution.mesh), bool)) | balance

    def review(self) -> tuple[dict[str, str], list[str]]:
        imbalance = f"{self.model.resultants.imbalance.max():.1e} of the loads"
        return {"bodies": str(len(self.model.frames.radii)), "net force and torque": imbalance}, []
