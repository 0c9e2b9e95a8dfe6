"""Elastic solids at rest under loads, with the fluids that they hold."""

from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from hpcfsi.fem.fields import Solution, State
from hpcfsi.fem.indicators import Estimate
from hpcfsi.fem.mapping import Points
from hpcfsi.models.static import checks, estimator, forms, norms
from hpcfsi.models.static.case import StaticCase
from hpcfsi.models.static.domain import Fluid, Problem, StaticDomain
from hpcfsi.models.static.examples import EXAMPLES, Example
from hpcfsi.models.static.solving import Equilibrium
from hpcfsi.models.steady import SteadyDiscretisation, SteadyModel, first_mesh_of
from hpcfsi.models.structures import DEFAULT_ORDERS, Solid, peaks
from hpcfsi.physics.elasticity import von_mises
from hpcfsi.stopwatch import Stopwatch
from partition.communication import Communicator, any_everywhere
from partition.mesh import Mesh

PAPER_FRACTION = 0.75


class Static(SteadyModel):
    schema = StaticCase
    field_units: ClassVar[dict[str, str]] = {
        "pressure": "Pa",
        "displacement": "m",
        "stress": "Pa",
        "von_mises": "Pa",
        "potential": "m^2",
    }
    case: StaticCase
    problem: Problem

    def __init__(self, case: StaticCase, comm: Communicator, example: Example | None = None) -> None:
        """`example` takes the place of the one that the case names."""
        self.example = example or (EXAMPLES[case.exact] if case.exact else None)
        self.first_mesh = mesh = first_mesh_of(case, comm, self.example)
        self.problem = self.example.problem if self.example else Problem.of(case, mesh.dimension)
        self.order = case.discretisation.order or DEFAULT_ORDERS[mesh.dimension]
        as_in_paper = case.adapt.marking == "maximum" and case.adapt.norm != "energy"
        self.case = case.filled(
            {"discretisation.order": self.order, "adapt.fraction": PAPER_FRACTION if as_in_paper else None}
        )
        domain = self.discretise(mesh).domain
        checks.check_boundaries(domain, case)
        if not case.modes:  # an unsupported body has modes at zero
            checks.check_supports(domain)
        checks.check_cavities(domain)
        # The longest side of the box round any cavity.
        self.length = float(np.ptp(domain.cavities.boxes(), axis=1).max(initial=0)) or 1.0
        self.notes = self._notes(domain)

    def _notes(self, domain: StaticDomain) -> list[str]:
        notes = []
        loads = forms.solid_load(domain).coefficients, forms.fluid_load(domain).coefficients
        if not self.case.modes and not any_everywhere(domain.mesh.comm, [load.any() for load in loads]):
            notes.append("Nothing loads the structure. Add gravity, a body_force, or a traction or pressure.")
        laws = [solid.law.at_rest(domain.mesh.dimension) for solid in self.problem.solids]
        if self.order == 1 and any(law.stiffness_ratio > 50 for law in laws):
            notes.append("A solid is nearly incompressible, and order 1 makes it far too stiff. Use order 3.")
        return notes

    def discretise(self, mesh: Mesh, order: int | None = None) -> "StaticDiscretisation":
        return StaticDiscretisation(self, mesh, order or self.order)


class StaticDiscretisation(SteadyDiscretisation):
    model: Static
    domain: StaticDomain

    def __init__(self, model: Static, mesh: Mesh, order: int) -> None:
        fluid_order = model.case.discretisation.fluid_order or order
        super().__init__(model, StaticDomain(mesh, model.problem, order, fluid_order), order)

    @cached_property
    def _rows(self) -> tuple[int, int]:
        """Of the solid's system and of the fluid's, with the fixed unknowns."""
        domain = self.domain
        nodes = domain.count_functions(domain.solid_element, domain.solid)
        return self.mesh.dimension * nodes, domain.count_functions(domain.fluid_element, domain.fluid)

    @property
    def unknowns(self) -> int:
        """Those of u, phi and p."""
        return self._rows[0] + 2 * self._rows[1]

    def expected_memory(self) -> float:
        domain, total = self.domain, 0.0
        sizes = self.mesh.dimension * len(domain.solid_element), len(domain.fluid_element)
        for rows, medium, size in zip(self._rows, (domain.solid, domain.fluid), sizes, strict=True):
            cells = self.mesh.comm.allreduce(int(medium.sum()))
            total += 16 * cells * size**2 + self.solver_memory(rows, cells, size)
        return total

    def solve(self, stopwatch: Stopwatch) -> Solution:
        equilibrium = Equilibrium(self.domain, self.factorise, stopwatch)
        return Solution(self.mesh, [equilibrium.solve()], self.unknowns, equilibrium.iterations)

    def estimate(self, solution: Solution) -> Estimate:
        weights = norms.weights(self.domain, solution.states[0], self.model.case.adapt.norm, self.model.length)
        return estimator.residuals(self.domain, solution.states[0], weights).estimate()

    def errors(self, solution: Solution) -> dict[str, float]:
        model = self.model
        if not model.example:
            return {}
        return norms.errors(self.domain, solution.states[0], model.example, model.case.adapt.norm, model.length)

    def sample_in(self, material: Solid | Fluid, state: State, points: Points) -> dict[str, np.ndarray]:
        if isinstance(material, Fluid):
            element, phi = self.domain.fluid_element, state.fields["phi"][points.cells]
            return {
                "pressure": points.value(element, state.fields["p"][points.cells]),
                "displacement": points.gradient(element, phi),
                "potential": points.value(element, phi),
            }
        element, u = self.domain.solid_element, state.fields["u"][points.cells]
        stress = material.law.stress_in_space(points.gradient(element, u), points.x)
        return {"displacement": points.value(element, u), "stress": stress, "von_mises": von_mises(stress)}

    def figures(self, solution: Solution) -> dict[str, Any]:
        domain, state = self.domain, solution.states[0]
        figures = peaks(self, solution, domain.solid)
        if domain.problem.fluids:
            figures["mean_pressures"] = forms.cavity_means(domain, state.fields["p"]).tolist()
        if not domain.problem.is_linear:
            figures["newton_steps"] = int(state.scalars["newton_steps"])
        return figures

    def review(self) -> tuple[dict[str, str], list[str]]:
        domain = self.domain
        cavities = f"{len(domain.closed)} closed, {domain.cavities.count - len(domain.closed)} open"
        return {"cavities": cavities} if domain.problem.fluids else {}, []
