"""The Brinkman-Darcy model, as the studies and the output see it."""

from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from hpcfsi.columns import Columns
from hpcfsi.fem.fields import Solution, State
from hpcfsi.fem.indicators import Estimate
from hpcfsi.fem.mapping import Geometry, Points
from hpcfsi.models.brinkman_darcy import estimator, flows, multiplier, norms, review
from hpcfsi.models.brinkman_darcy.case import BrinkmanDarcyCase
from hpcfsi.models.brinkman_darcy.fields import Fields
from hpcfsi.models.brinkman_darcy.problem import Domain
from hpcfsi.models.brinkman_darcy.setup import first_mesh_of, problem_of
from hpcfsi.models.brinkman_darcy.solve import expected_memory, solve
from hpcfsi.models.brinkman_darcy.unknowns import count_unknowns
from hpcfsi.protocol import Discretisation, Model
from hpcfsi.stopwatch import Stopwatch
from partition import refinement
from partition.communication import Communicator
from partition.mesh import Mesh


class BrinkmanDarcy(Model):
    schema = BrinkmanDarcyCase
    field_units: ClassVar[dict[str, str]] = {"pressure": "Pa", "velocity": "m/s", "vorticity": "1/s"}

    case: BrinkmanDarcyCase

    def __init__(self, case: BrinkmanDarcyCase, comm: Communicator) -> None:
        self.case, self.problem = case, problem_of(case)
        self.first_mesh = first_mesh_of(case, self.problem, comm)
        self.notes = [] if case.exact else review.check(case, Domain(self.problem, self.first_mesh))

    def media(self, mesh: Mesh) -> np.ndarray:
        return (~self.problem.in_brinkman(mesh)).astype(int)

    def prepare(self, mesh: Mesh) -> Mesh:
        return multiplier.stabilise(self.problem, mesh) if self.problem.continuous_multiplier else mesh

    def refine(self, mesh: Mesh, marked: np.ndarray) -> Mesh:
        # Halving all six edges adds some thirty cells for each that is marked, which suits only a few.
        few = mesh.comm.allreduce(int(marked.sum())) < 0.02 * mesh.total_cells
        return refinement.bisect(mesh, marked, all_edges=few)

    def discretise(self, mesh: Mesh, order: int | None = None) -> "FlowDiscretisation":
        return FlowDiscretisation(self, mesh)


class FlowDiscretisation(Discretisation):
    model: BrinkmanDarcy

    def __init__(self, model: BrinkmanDarcy, mesh: Mesh) -> None:
        self.model, self.mesh, self.problem = model, mesh, model.problem
        self.order, self.geometry = model.case.discretisation.order or 1, Geometry(mesh, 1)

    @cached_property
    def domain(self) -> Domain:
        return Domain(self.problem, self.mesh)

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
        if not self.problem.exact:
            return {}
        return norms.errors(self.domain, solution.states[0], self.model.case.adapt.norm)

    def sample(self, state: State, points: Points) -> dict[str, np.ndarray]:
        geometry, numbers = self.geometry, self.problem.zone_numbers(self.mesh, points.cells)
        samples: dict[str, np.ndarray] = {}
        for number in np.unique(numbers):
            zone, chosen = self.problem.zones[number], numbers == number
            reference = points.reference[:, chosen] if points.reference.ndim == 3 else points.reference
            fields = Fields(self.problem, zone, state, geometry.at(points.cells[chosen], reference))
            found = {"pressure": fields.lifted_pressure(geometry), "velocity": fields.u}
            for name, values in (found | ({"vorticity": fields.w} if zone.brinkman else {})).items():
                samples.setdefault(name, np.empty((*values.shape[:-1], len(chosen))))[..., chosen] = values
        return samples

    def tables(self, solution: Solution) -> dict[str, Columns]:
        return {"flows": flows.flow_table(self.domain, solution.states[0])}

    def figures(self, solution: Solution) -> dict[str, Any]:
        table = self.tables(solution)["flows"].rows()
        # The net flow through the interface is zero for a filter, so say what enters it too.
        entering = sum(row["flow_forward"] for row in table if row["boundary"] == flows.INTERFACE)
        return {"flows": {row["boundary"]: row["flow"] for row in table}, "flow_into_darcy": entering}

    def review(self) -> tuple[dict[str, str], list[str]]:
        return review.describe(self.model.case, self.domain)
