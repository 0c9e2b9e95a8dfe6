"""The rigid-motion multiplier rho, and the rigid part of u, both without a row in the matrix.

Tested with the discrete rigid motions, the equations lose the stress and leave, for each body, a small system for rho:

    (f + rho, P chi) + <g, chi> = 0 for all rigid motions chi,

where P projects on the displacements of the cells. With f + rho as its force the problem has a solution, up to a rigid
motion; (u, chi) + c (rho, chi) = 0 then settles that. Everything here is collective.
"""

from collections.abc import Callable

import numpy as np

from hpcfsi.errors import together
from hpcfsi.fem import hybrid
from hpcfsi.fem.elements import discontinuous
from hpcfsi.fem.fields import Field
from hpcfsi.fem.mapping import Points
from hpcfsi.models.mixed_solid import skew_basis
from hpcfsi.models.traction.domain import TractionDomain


class RigidMotions:
    def __init__(self, domain: TractionDomain) -> None:
        self.domain, mesh = domain, domain.mesh
        self.element, self.cells = discontinuous(mesh.dimension, domain.order - 1), np.arange(len(mesh))
        # The moments of each motion against the basis of the cell, and the coefficients of its projection.
        self.moments, self.projections = np.empty(
            (2, len(mesh), domain.bodies.motion_count, mesh.dimension, len(self.element))
        )
        for cells in domain.all_batches():
            degree = 2 * domain.order - 1 + 4 * bool(domain.geometry.curved[cells[0]])
            points = domain.geometry.inside(cells, degree)
            self.moments[cells] = moments = self._moments(points, domain.bodies.motions(cells, points.x))
            mass = hybrid.potential_mass(domain.solid(cells).element, points.volume, degree)[:, None]
            self.projections[cells] = moments / mass if mass.shape[-1] == 1 else moments @ np.linalg.inv(mass)
        self.gram = domain.bodies.sum(self.cells, np.einsum("cmaf,cnaf->cmn", self.moments, self.projections))

    def _moments(self, points: Points, values: np.ndarray) -> np.ndarray:
        return points.moments(self.element.tabulate(points.reference), values)

    def multiplier(self) -> np.ndarray:
        """rho, (body, motion)."""
        domain, work = self.domain, np.zeros(self.moments.shape[:2])
        surface = domain.on(domain.boundary)
        with together(domain.mesh.comm):
            for cells in domain.all_batches():
                if (solid := domain.solid(cells)).force:
                    points = solid.load_points(domain.geometry, cells)
                    force = self._moments(points, solid.force(points.x))
                    work[cells] = np.einsum("caf,cmaf->cm", force, self.projections[cells])
            np.add.at(work, surface.cells, domain.bodies.work(surface, domain.traction(surface)))
        return -_solve(self.gram, domain.bodies.sum(self.cells, work))

    def settle(self, fields: dict[str, Field], rho: np.ndarray) -> None:
        """Adds to the fields the rigid motion that makes (u, chi) + c (rho, chi) = 0."""
        domain, bodies = self.domain, self.domain.bodies
        displacement, rotation = fields["displacement"].coefficients, fields["rotation"].coefficients
        excess = bodies.sum(self.cells, np.einsum("caf,cmaf->cm", displacement, self.moments))
        if domain.problem.regularisation:
            excess += domain.problem.regularisation * rigid_moments(domain, lambda points: domain.rigid(rho, points), 2)
        shift = -_solve(self.gram, excess)
        displacement += np.einsum("cm,cmaf->caf", shift[bodies.labels], self.projections)
        angles = np.einsum("rij,ijb->br", skew_basis(domain.mesh.dimension), bodies.gradients(shift)) / 2
        rotation += angles[bodies.labels, :, None] * self._unit_rotation()
        if domain.order == 1:
            trace, points = fields["boundary_displacement"], domain.on(domain.boundary)
            table = discontinuous(1, 1).tabulate(points.on_facet) * points.reference_weights
            place = np.searchsorted(trace.cells, points.cells)
            trace.coefficients[place, domain.boundary.sides] += np.einsum(
                "aqf,qp->fap", domain.rigid(shift, points), table
            )

    def _unit_rotation(self) -> np.ndarray:
        """The coefficients of the constant 1 in the element of the rotation."""
        if self.domain.order == 1:
            return np.ones(3)
        return np.eye(len(self.element))[0] / self.element.tabulate(np.zeros((1, self.element.dimension)))[0, 0]


def rigid_moments(domain: TractionDomain, field: Callable[[Points], np.ndarray], degree: int) -> np.ndarray:
    """(field, chi), as (body, motion)."""
    moments = np.empty((len(domain.mesh), domain.bodies.motion_count))
    for cells in domain.all_batches():
        points = domain.geometry.inside(cells, degree)
        moments[cells] = domain.bodies.work(points, field(points))
    return domain.bodies.sum(slice(None), moments)


def _solve(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.linalg.solve(matrices, vectors[..., None])[..., 0]
