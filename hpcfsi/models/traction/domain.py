"""A problem of pure traction laid on one mesh: its bodies, its materials and its global unknowns."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcfsi.fem import quadrature
from hpcfsi.fem.connectivity import connected_parts
from hpcfsi.fem.fields import State
from hpcfsi.fem.mapping import FacetPoints, Geometry, Points
from hpcfsi.fem.numbering import Numbering
from hpcfsi.fem.traces import Traces
from hpcfsi.models.bodies import Parts, rigid_motions
from hpcfsi.models.mixed_solid import MixedSolid, SolidFields
from hpcfsi.models.traction.problem import Problem
from partition.boundary import Facets
from partition.mesh import Mesh

SINGULAR_DEGREE = 60  # of the rules beside a singular point


@dataclass(frozen=True, eq=False)
class Frames:
    """The origin and the length that each body's rigid motions refer to. They do not change with the mesh."""

    centres: np.ndarray  # (body, axis)
    radii: np.ndarray  # (body,)

    def motions(self, bodies: np.ndarray, x: np.ndarray) -> np.ndarray:
        """(motion, axis, point, cell), at x in cells of these bodies."""
        return rigid_motions((x - self.centres[bodies].T[:, None]) / self.radii[bodies])

    def field(self, coefficients: np.ndarray, bodies: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The rigid motion with coefficients (body, motion), as (axis, point, cell)."""
        return np.einsum("cm,maqc->aqc", coefficients[bodies], self.motions(bodies, x))

    def gradient(self, coefficients: np.ndarray, bodies: np.ndarray) -> np.ndarray:
        """Its gradient, (axis, axis, 1, cell)."""
        origins = self.centres[bodies].T[:, None]
        steps = self.field(coefficients, bodies, origins + np.eye(len(origins))[..., None] * self.radii[bodies])
        return ((steps - self.field(coefficients, bodies, origins)) / self.radii[bodies])[:, :, None]


class SingularSolid(MixedSolid):
    """For cells in which the force is infinite at a vertex."""

    def load_points(self, geometry: Geometry, cells: np.ndarray) -> Points:
        return geometry.inside(cells, SINGULAR_DEGREE)


def geometry_of(mesh: Mesh, order: int) -> Geometry:
    return Geometry(mesh, 1 if order == 1 else order + 1)


def materials_of(mesh: Mesh, problem: Problem) -> np.ndarray:
    """The place of each cell's material among the problem's solids."""
    return np.argmax([mesh.in_region(solid.regions) for solid in problem.solids], axis=0)


class Domain:
    """Construction is collective, and so is the first use of each cached property. All else is local."""

    def __init__(self, mesh: Mesh, problem: Problem, order: int, frames: Frames) -> None:
        self.mesh, self.problem, self.order, self.frames = mesh, problem, order, frames
        self.geometry = geometry_of(mesh, order)
        self.material = materials_of(mesh, problem)
        self.exterior = mesh.across(self.material) < 0
        self.boundary = Facets.where(mesh, self.exterior)
        everywhere, count = np.ones(len(mesh), bool), len(frames.radii)
        self.bodies = Parts(mesh, connected_parts(mesh, everywhere)[0] if count > 1 else everywhere - 1, count)
        self.motion_count = mesh.dimension * (mesh.dimension + 1) // 2
        self.singular = ~everywhere
        if problem.singular_point:
            self.singular = (np.abs(mesh.positions - problem.singular_point).max(axis=1) < 1e-14)[mesh.cells].any(
                axis=1
            )

    @cached_property
    def unknowns(self) -> tuple[Numbering, Traces]:
        """The displacement on facets. At order 1 that on the boundary is the multiplier, and the rotations join it."""
        mesh, nowhere = self.mesh, np.zeros_like(self.exterior)
        labels = self.material if self.order == 1 else None  # the rotation jumps from one material to the next
        everywhere = np.ones(len(mesh), bool)
        traces = Traces(mesh, everywhere, mesh.dimension, self.order, nowhere, self.exterior, vertex_labels=labels)
        numbering = Numbering(mesh.comm, traces.groups)
        traces.bind(numbering.numbers)
        return numbering, traces

    def kinds(self) -> Iterator[np.ndarray]:
        """Masks of the cells that one `solid` serves."""
        kind = 2 * self.material + self.singular
        for present in np.flatnonzero(np.bincount(kind)):
            yield kind == present

    def batches(self) -> Iterator[np.ndarray]:
        for chosen in self.kinds():
            yield from self.geometry.batches(chosen, 8 * (self.order + 1) ** self.mesh.dimension)

    def boundary_batches(self) -> Iterator[tuple[Facets, FacetPoints]]:
        """The boundary, material by material, with quadrature points."""
        materials = self.material[self.boundary.cells]
        for present in np.unique(materials):
            facets = self.boundary[materials == present]
            yield facets, self.on(facets)

    def on(self, facets: Facets) -> FacetPoints:
        degree = SINGULAR_DEGREE if self.problem.singular_point else 2 * self.order + 5
        return self.geometry.on(facets, *quadrature.rule(self.mesh.dimension - 1, degree))

    def motions(self, points: Points) -> np.ndarray:
        return self.frames.motions(self.bodies.labels[points.cells], points.x)

    def rigid(self, coefficients: np.ndarray, points: Points) -> np.ndarray:
        return self.frames.field(coefficients, self.bodies.labels[points.cells], points.x)

    def solid(self, cells: np.ndarray, rho: np.ndarray | None = None) -> MixedSolid:
        """The material and force of a batch. `rho` (body, motion) adds a rigid force."""
        table, bodies = self.problem.solids[self.material[cells[0]]], self.bodies.labels[cells]
        if self.problem.acceleration is not None:
            rho = (0 if rho is None else rho) - table.density * self.problem.acceleration

        def force(x: np.ndarray) -> np.ndarray:
            return (table.force(x) if table.force else 0) + self.frames.field(np.asarray(rho), bodies, x)

        kind = SingularSolid if self.singular[cells[0]] else MixedSolid
        return kind(table.law, self.order, 0.0, table.force if rho is None else force)

    def fields(self, cells: np.ndarray, state: State) -> SolidFields:
        return SolidFields(self.solid(cells), self.geometry, cells, state.fields)

    def rho(self, state: State) -> np.ndarray:
        """The rigid force of a solution, (body, motion)."""
        values = [state.scalars[f"rho_{index}"] for index in range(self.bodies.count * self.motion_count)]
        return np.reshape(values, (-1, self.motion_count))
