"""The Brinkman-Darcy model, as the studies and the output see it."""

from typing import Any, ClassVar

import numpy as np

from hpcfsi.fem.fields import Solution, State
from hpcfsi.fem.mapping import Geometry, Points
from hpcfsi.models.brinkman_darcy import estimator, flows, multiplier, norms, review
from hpcfsi.models.brinkman_darcy.case import BrinkmanDarcyCase
from hpcfsi.models.brinkman_darcy.fields import Fields
from hpcfsi.models.brinkman_darcy.problem import Domain
from hpcfsi.models.brinkman_darcy.setup import first_mesh_of, problem_of
from hpcfsi.models.brinkman_darcy.solve import expected_memory, solve
from hpcfsi.models.brinkman_darcy.unknowns import count_unknowns
from hpcfsi.stopwatch import Stopwatch
from hpcfsi.studies.protocol import Estimate, Model, Table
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

    def geometry(self, mesh: Mesh) -> Geometry:
        return Geometry(mesh, 1)

    def prepare(self, mesh: Mesh) -> Mesh:
        return multiplier.stabilise(self.problem, mesh) if self.problem.continuous_multiplier else mesh

    def refine(self, mesh: Mesh, marked: np.ndarray) -> Mesh:
        # Halving all six edges adds some thirty cells for each that is marked, which suits only a few.
        few = mesh.comm.allreduce(int(marked.sum())) < 0.02 * mesh.total_cells
        return refinement.bisect(mesh, marked, all_edges=few)

    def count_unknowns(self, mesh: Mesh) -> int:
        return count_unknowns(Domain(self.problem, mesh))

    def expected_memory(self, mesh: Mesh) -> float:
        return expected_memory(Domain(self.problem, mesh), self.case.solver.method)

    def solve(self, mesh: Mesh, stopwatch: Stopwatch) -> Solution:
        return solve(Domain(self.problem, mesh), self.case.solver.method, self.case.solver.options, stopwatch)

    def estimate(self, solution: Solution) -> Estimate:
        return estimator.estimate(Domain(self.problem, solution.mesh), solution.states[0], self.case.adapt.norm)

    def errors(self, solution: Solution) -> dict[str, float]:
        if not self.problem.exact:
            return {}
        return norms.errors(Domain(self.problem, solution.mesh), solution.states[0], self.case.adapt.norm)

    def sample(self, mesh: Mesh, state: State, points: Points) -> dict[str, np.ndarray]:
        geometry, numbers = Geometry(mesh, 1), self.problem.zone_numbers(mesh, points.cells)
        samples: dict[str, np.ndarray] = {}
        for number in np.unique(numbers):
            zone, chosen = self.problem.zones[number], numbers == number
            reference = points.reference[:, chosen] if points.reference.ndim == 3 else points.reference
            fields = Fields(self.problem, zone, state, geometry.at(points.cells[chosen], reference))
            found = {"pressure": fields.lifted_pressure(geometry), "velocity": fields.u}
            for name, values in (found | ({"vorticity": fields.w} if zone.brinkman else {})).items():
                samples.setdefault(name, np.empty((*values.shape[:-1], len(chosen))))[..., chosen] = values
        return samples

    def tables(self, solution: Solution) -> dict[str, Table]:
        return {"flows": flows.flow_table(Domain(self.problem, solution.mesh), solution.states[0])}

    def figures(self, solution: Solution) -> dict[str, Any]:
        table = self.tables(solution)["flows"]
        # The net flow through the interface is zero for a filter, so say what enters it too.
        entering = sum(row["flow_forward"] for row in table if row["boundary"] == flows.INTERFACE)
        return {"flows": {row["boundary"]: row["flow"] for row in table}, "flow_into_darcy": entering}

    def review(self, mesh: Mesh) -> tuple[dict[str, str], list[str]]:
        return review.describe(self.case, Domain(self.problem, mesh))
