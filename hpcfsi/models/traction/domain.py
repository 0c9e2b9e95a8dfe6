"""A problem of pure traction, and what it makes of a mesh: its bodies and its global unknowns."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcfsi.fem.fields import State
from hpcfsi.fem.mapping import Geometry, Points
from hpcfsi.fem.numbering import Numbering
from hpcfsi.fem.traces import Traces
from hpcfsi.models.bodies import Bodies
from hpcfsi.models.mixed_solid import MixedSolid, SolidFields
from hpcfsi.models.steady import SteadyDomain
from hpcfsi.models.structures import Solid, Surface, Tractions
from hpcfsi.models.traction.case import TractionCase
from hpcfsi.physics.elasticity import solid_at
from partition.boundary import Facets
from partition.mesh import Mesh

SINGULAR_DEGREE = 60  # of the rules beside a singular point


@dataclass(frozen=True, eq=False)
class Problem:
    materials: list[Solid]
    surfaces: list[Surface]
    # The c of (u, chi) + c (rho, chi) = 0. The paper has 1, which adds a force to a length; in SI units it must be 0.
    regularisation: float = 0.0
    singular_point: tuple[float, ...] | None = None  # a vertex at which the force is infinite
    acceleration: np.ndarray | None = None  # (body, rigid motion): its inertia is a further force

    @classmethod
    def of(cls, case: TractionCase, dimension: int) -> "Problem":
        solids = [Solid(table.regions, solid_at(table, 0.0, dimension), case.force_in(table)) for table in case.solid]
        return cls(solids, [Surface.of(table) for table in case.boundary])


class SingularSolid(MixedSolid):
    """For cells in which the force is infinite at a vertex."""

    def load_points(self, geometry: Geometry, cells: np.ndarray) -> Points:
        return geometry.inside(cells, SINGULAR_DEGREE)


class TractionDomain(SteadyDomain):
    """Construction is collective, and so is the first use of each cached property. All else is local."""

    def __init__(self, mesh: Mesh, problem: Problem, order: int, bodies: Bodies) -> None:
        geometry = Geometry(mesh, 1 if order == 1 else order + 1)
        super().__init__(geometry, problem.materials, SINGULAR_DEGREE if problem.singular_point else 2 * order + 5)
        self.problem = problem
        self.order = order
        self.bodies = bodies.on(self, self.everywhere)
        self.traction = Tractions(problem.surfaces, mesh)
        self.shear_moduli = np.array([solid.law.shear_modulus for solid in problem.materials])
        self.singular = ~self.everywhere
        if problem.singular_point:
            at_point = np.abs(mesh.positions - problem.singular_point).max(axis=1) < 1e-14
            self.singular = at_point[mesh.cells].any(axis=1)

    @cached_property
    def boundary(self) -> Facets:
        return self.facets(self.exterior)

    @cached_property
    def unknowns(self) -> tuple[Numbering, Traces]:
        """The displacement on facets. At order 1 that on the boundary is the multiplier, and the rotations join it."""
        mesh, nowhere = self.mesh, np.zeros_like(self.exterior)
        labels = self.material if self.order == 1 else None  # the rotation jumps from one material to the next
        traces = Traces(mesh, self.everywhere, mesh.dimension, self.order, nowhere, self.exterior, vertex_labels=labels)
        numbering = Numbering(mesh.comm, traces.groups)
        traces.bind(numbering.numbers)
        return numbering, traces

    def all_batches(self) -> Iterator[np.ndarray]:
        """Cells that one `solid` serves."""
        for chosen in ~self.singular, self.singular:
            yield from self.batches(chosen, 8 * (self.order + 1) ** self.mesh.dimension)

    def rigid(self, coefficients: np.ndarray, points: Points) -> np.ndarray:
        return self.bodies.motion(coefficients, points.cells, points.x)

    def solid(self, cells: np.ndarray, rho: np.ndarray | None = None) -> MixedSolid:
        """The material and force of a batch. `rho` (body, motion) adds a rigid force."""
        solid = self.materials[self.material[cells[0]]]
        if self.problem.acceleration is not None:
            rho = (0 if rho is None else rho) - (solid.law.density or 1) * self.problem.acceleration

        def force(x: np.ndarray) -> np.ndarray:
            return (solid.force(x) if solid.force else 0) + self.bodies.motion(np.asarray(rho), cells, x)

        kind = SingularSolid if self.singular[cells[0]] else MixedSolid
        return kind(solid.law, self.order, 0.0, solid.force if rho is None else force)

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """Of one cell's coefficients of each field."""
        return MixedSolid(self.materials[0].law, self.order).shapes()

    def fields(self, cells: np.ndarray, state: State) -> SolidFields:
        return SolidFields(self.solid(cells), self.geometry, cells, state.fields)

    def rho(self, state: State) -> np.ndarray:
        """The rigid force of a solution, (body, motion)."""
        shape = self.bodies.count, self.bodies.motion_count
        return np.reshape([state.scalars[f"rho_{index}"] for index in range(shape[0] * shape[1])], shape)
