"""The hybridised system of the shared mixed solid, whose traces are u on the facets:

    the sum over cells of <sigma n, psi> = <g, psi> on the boundary.

Its matrix is positive semidefinite, with the rigid motions in its kernel, and the load is balanced by rho beforehand.
A few springs make it definite, and bear no force. No row is dense. Everything here is collective.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import qr

from hpcfsi.errors import together
from hpcfsi.fem.elimination import Elimination
from hpcfsi.fem.fields import Field, State
from hpcfsi.fem.mapping import Geometry
from hpcfsi.fem.system import Blocks, System
from hpcfsi.fem.traces import CondensedCells
from hpcfsi.models.bodies import rigid_motions
from hpcfsi.models.traction.domain import TractionDomain
from hpcfsi.models.traction.rigid import RigidMotions
from hpcfsi.solvers import Solver
from hpcfsi.stopwatch import Stopwatch
from partition.communication import count_before, gather_everywhere, max_everywhere, sum_everywhere

SLACK = 1e-8  # of the load: the force that the springs may bear


class Springs:
    """For each body, as many springs as it has rigid motions, each on one component of one boundary facet's mean."""

    def __init__(self, domain: TractionDomain) -> None:
        mesh, boundary = domain.mesh, domain.boundary
        self.numbering, traces = domain.unknowns
        self.shape = domain.bodies.count, domain.bodies.motion_count
        centres = mesh.positions[boundary.vertices].mean(axis=1)
        everyones = mesh.vertex_ids[boundary.vertices], domain.bodies.labels[boundary.cells], centres
        facets, axes = _best_holds(domain, *(gather_everywhere(mesh.comm, table) for table in everyones))
        facets -= count_before(mesh.comm, len(boundary))
        self.own = np.flatnonzero((facets >= 0) & (facets < len(boundary)))
        held = boundary[facets[self.own]]
        functions = traces.on(held)
        self.numbers = functions.numbers[np.arange(len(held)), axes[self.own]]
        self.weights = functions.coefficients[..., 0]
        self.stiffness = domain.shear_moduli[domain.material[held.cells]] * held.diameters ** (mesh.dimension - 2)
        matrices = self.stiffness[:, None, None] * self.weights[:, :, None] * self.weights[:, None]
        self.blocks = Blocks(self.numbers, matrices, centres[facets[self.own]])

    def forces(self, vector: np.ndarray) -> np.ndarray:
        """(body, spring)."""
        forces = np.zeros(np.prod(self.shape))
        forces[self.own] = self.stiffness * (self.numbering.take(vector, self.numbers) * self.weights).sum(axis=1)
        return sum_everywhere(self.numbering.comm, forces).reshape(self.shape)


def _best_holds(domain: TractionDomain, ids: np.ndarray, bodies: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """The facets and axes, body after body, on which the rigid motions differ most. Local."""
    order = np.lexsort((*ids.T, bodies))
    holds = []
    for body, facets in enumerate(np.split(order, np.cumsum(np.bincount(bodies))[:-1])):
        motions = rigid_motions((centres[facets] - domain.bodies.centres[body]).T / domain.bodies.radii[body])
        # A slight bias breaks ties, so that rounding and the partition do not.
        columns = motions.reshape(len(motions), -1) * np.linspace(1, 1.001, motions[0].size)
        axes, places = np.divmod(qr(columns, mode="r", pivoting=True)[1][: len(motions)], len(facets))
        holds.append([facets[places], axes])
    return np.hstack(holds)


class Assembly:
    def __init__(self, domain: TractionDomain, rho: np.ndarray) -> None:
        self.domain = domain
        self.numbering, self.traces = domain.unknowns
        self.springs = Springs(domain)
        self.points, self.functions = domain.on(domain.boundary), self.traces.on(domain.boundary)

        def condense(geometry: Geometry, cells: np.ndarray) -> Elimination:
            return domain.solid(cells, rho if rho.any() else None).condense(geometry, cells)

        kind = 4 * domain.material + 2 * domain.singular + self.traces.multiplier.any(axis=1)
        masks = [kind == present for present in np.flatnonzero(np.bincount(kind))]
        with together(domain.mesh.comm):
            self.groups = [CondensedCells(domain.geometry, self.traces, chosen, condense) for chosen in masks]
            traction = domain.traction(self.points)
        parts = [self.functions.tested(self.points, traction), *(group.right_side() for group in self.groups)]
        self.load = self.numbering.assemble(parts, float)
        blocks = [*(group.blocks() for group in self.groups), self.springs.blocks]
        self.system = System(self.numbering, [part for part in blocks if len(part.numbers)], domain.mesh.dimension)

    def solve(self, solver: Solver) -> np.ndarray:
        """The traces.

        On a bent boundary they cannot turn quite rigidly, which leaves a trace of torque for the springs to bear.
        That would be a point load, so a traction in the shape of a rigid motion takes it over.
        """
        vector = solver.solve(self.load)
        forces = self.springs.forces(vector)
        if np.abs(forces).max() <= SLACK * max_everywhere(self.numbering.comm, np.abs(self.load), 0):
            return vector
        motions = self.domain.bodies.motions(self.points.cells, self.points.x)
        tractions = (self.functions.tested(self.points, motion) for motion in motions)
        responses = [solver.solve(self.numbering.assemble([traction], float)) for traction in tractions]
        reliefs = np.stack([self.springs.forces(response) for response in responses], axis=-1)
        shares = np.linalg.solve(reliefs, -forces[..., None])[..., 0]
        relief = self.functions.tested(self.points, self.domain.rigid(shares, self.points))
        return solver.solve(self.load + self.numbering.assemble([relief], float))

    def recover(self, vector: np.ndarray) -> dict[str, Field]:
        domain, cells = self.domain, np.arange(len(self.domain.mesh))
        fields = {name: Field(cells, np.empty((len(cells), *shape))) for name, shape in domain.shapes.items()}
        numbers = [group.numbers.ravel() for group in self.groups]
        values = self.numbering.take(vector, np.concatenate([np.zeros(0, int), *numbers]))
        ends = np.cumsum([len(part) for part in numbers], dtype=int)
        for group, own in zip(self.groups, np.split(values, ends), strict=False):
            traces = group.traces(own.reshape(group.numbers.shape))
            for name, coefficients in domain.solid(group.cells[:1]).unpack(group.recover(traces), traces).items():
                fields[name].coefficients[group.cells] = coefficients
        if domain.order == 1:
            fields["boundary_displacement"] = self.traces.values(self.numbering, vector, domain.boundary)
        return fields


def solve(domain: TractionDomain, factorise: Callable[[System], Solver], stopwatch: Stopwatch) -> tuple[State, int]:
    """The solution, and the Krylov steps of the last linear solve."""
    with stopwatch("assemble"):
        rigid = RigidMotions(domain)
        rho = rigid.multiplier()
        assembly = Assembly(domain, rho)
    with stopwatch("solve"):
        with factorise(assembly.system) as solver:
            vector = assembly.solve(solver)
        fields = assembly.recover(vector)
        rigid.settle(fields, rho)
    return State({}, fields, {f"rho_{index}": float(value) for index, value in enumerate(rho.flat)}), solver.iterations
