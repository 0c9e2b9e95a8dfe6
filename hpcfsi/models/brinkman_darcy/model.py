"""The Brinkman-Darcy model, as the studies and the output see it."""

from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from hpcfsi.columns import Columns
from hpcfsi.fem.fields import Solution, State
from hpcfsi.fem.indicators import Estimate
from hpcfsi.fem.mapping import Points
from hpcfsi.geometry import load_mesh
from hpcfsi.models.brinkman_darcy import estimator, exact, flows, multiplier, norms, review
from hpcfsi.models.brinkman_darcy.case import BrinkmanDarcyCase
from hpcfsi.models.brinkman_darcy.domain import FlowDomain, Problem, Zone
from hpcfsi.models.brinkman_darcy.fields import Fields
from hpcfsi.models.brinkman_darcy.solve import expected_memory, solve
from hpcfsi.models.brinkman_darcy.unknowns import count_unknowns
from hpcfsi.models.steady import SteadyDiscretisation, SteadyModel
from hpcfsi.stopwatch import Stopwatch
from partition import refinement
from partition.communication import Communicator
from partition.mesh import Mesh


class BrinkmanDarcy(SteadyModel):
    schema = BrinkmanDarcyCase
    field_units: ClassVar[dict[str, str]] = {"pressure": "Pa", "velocity": "m/s", "vorticity": "1/s"}

    case: BrinkmanDarcyCase
    problem: Problem

    def __init__(self, case: BrinkmanDarcyCase, comm: Communicator) -> None:
        self.case = case
        self.problem = problem = Problem.of(case)
        if case.exact:
            flow, continuous = exact.example_flow(steep=case.exact == "1b"), problem.continuous_multiplier
            self.problem = exact.manufacture(
                problem.family, continuous, case.viscosity, exact.RESISTANCES, (flow, flow)
            )
        self.first_mesh = self._first_mesh(comm)
        self.notes = [] if case.exact else review.check(case, FlowDomain(self.problem, self.first_mesh))

    def _first_mesh(self, comm: Communicator) -> Mesh:
        if divisions := self.case.mesh.divisions:
            return exact.grid(self.problem, comm, exact.BREAKS, divisions, exact.in_column)
        return load_mesh(self.case, comm)

    def prepare(self, mesh: Mesh) -> Mesh:
        return multiplier.stabilise(self.problem, mesh) if self.problem.continuous_multiplier else mesh

    def refine(self, mesh: Mesh, marked: np.ndarray) -> Mesh:
        # Halving all six edges adds some thirty cells for each that is marked, which suits only a few.
        few = mesh.comm.allreduce(int(marked.sum())) < 0.02 * mesh.total_cells
        return refinement.bisect(mesh, marked, all_edges=few)

    def discretise(self, mesh: Mesh, order: int | None = None) -> "FlowDiscretisation":
        return FlowDiscretisation(self, FlowDomain(self.problem, mesh), self.case.discretisation.order)


class FlowDiscretisation(SteadyDiscretisation):
    model: BrinkmanDarcy
    domain: FlowDomain

    @cached_property
    def unknowns(self) -> int:
        return count_unknowns(self.domain)

    def expected_memory(self) -> float:
        return expected_memory(self.domain, self.model.case.solver.method)

    def solve(self, stopwatch: Stopwatch) -> Solution:
        return solve(self.domain, self.model.case.solver.method, self.model.case.solver.options, stopwatch)

    def estimate(self, solution: Solution) -> Estimate:
        return estimator.estimate(self.domain, solution.states[0], self.model.case.adapt.norm)

    def errors(self, solution: Solution) -> dict[str, float]:
        if not self.model.problem.exact:
            return {}
        return norms.errors(self.domain, solution.states[0], self.model.case.adapt.norm)

    def sample_in(self, material: Zone, state: State, points: Points) -> dict[str, np.ndarray]:
        fields = Fields(self.model.problem, material, state, points)
        found = {"pressure": fields.lifted_pressure(self.geometry), "velocity": fields.u}
        return found | {"vorticity": fields.w} if material.brinkman else found

    def tables(self, solution: Solution) -> dict[str, Columns]:
        return {"flows": flows.flow_table(self.domain, solution.states[0])}

    def figures(self, solution: Solution) -> dict[str, Any]:
        table = self.tables(solution)["flows"].rows()
        # The net flow through the interface is zero for a filter, so say what enters it too.
        entering = sum(row["flow_forward"] for row in table if row["boundary"] == flows.INTERFACE)
        return {"flows": {row["boundary"]: row["flow"] for row in table}, "flow_into_darcy": entering}

    def review(self) -> tuple[dict[str, str], list[str]]:
        return review.describe(self.model.case, self.domain)
