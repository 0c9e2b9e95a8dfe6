"""The equations of one cell, given its vorticity w and the pressures t on its faces, and their elimination.

    (a u, v) + nu (curl w, v) - (p, div v) + <v.n, t> = (f, v),     (q, div u) = (q, g)

The second fixes the velocity up to a solenoidal part, which the first then gives without the pressure. What joins the
cells is nu (w, z) = nu (u, curl z), and that their outflows balance. That system is symmetric positive definite.
"""

import numpy as np

from hpcfsi.fem.forms import form
from hpcfsi.fem.tensors import dot, transpose
from hpcfsi.models.brinkman_darcy.domain import FlowDomain, Zone


class Cells:
    """A batch of cells of one zone. Velocities are in the family's split basis, and x is (w if any, t)."""

    def __init__(self, domain: FlowDomain, zone: Zone, cells: np.ndarray, has_vorticity: bool) -> None:
        problem, family = domain.problem, domain.family
        self.cells, self.family, self.resistance = cells, family, zone.resistance
        self.vorticities = len(family.vorticity) if has_vorticity and zone.brinkman else 0
        velocity, vorticity, degree = family.split_velocity, family.vorticity, family.product_degree
        points = domain.geometry.inside(cells, problem.degree_in(zone))
        piola = points.jacobian / points.volume

        self.mass = form(velocity, velocity, degree)(dot(transpose(piola), piola) * points.volume)
        self.load = points.moments(velocity.tabulate(points.reference), dot(zone.force(points), piola))
        self.source = points.moments(family.pressure.tabulate(points.reference), zone.source(points))
        self.compliance = np.linalg.inv(zone.resistance * self.mass[:, : family.solenoidal, : family.solenoidal])
        self.vorticity_mass = np.zeros((len(cells), 0, 0))
        # The sign turns the curl, which is mapped with det J, into a velocity, which is mapped with |det J|.
        self.signed_viscosity = problem.viscosity * np.sign(points.determinant).reshape(-1, 1, 1)
        if self.vorticities:
            metric = dot(points.inverse, transpose(points.inverse)) * points.volume
            self.vorticity_mass = form(vorticity, vorticity, degree)(problem.viscosity * metric)

    def coupling(self) -> np.ndarray:
        """nu (curl w, v) + <v.n, t>, as (cell, v, x)."""
        family = self.family
        viscous = self.mass[:, :, : family.solenoidal] @ family.solenoidal_curl[:, : self.vorticities]
        outflow = np.broadcast_to(family.outflow.T, (len(self.cells), *family.outflow.T.shape))
        return np.concatenate([self.signed_viscosity * viscous, outflow], axis=2)

    def matrices(self) -> np.ndarray:
        """How the residuals fall as x grows."""
        coupling = self.coupling()[:, : self.family.solenoidal]
        matrices = coupling.swapaxes(1, 2) @ self.compliance @ coupling
        matrices[:, : self.vorticities, : self.vorticities] += self.vorticity_mass
        return matrices

    def velocity(self, x: np.ndarray) -> np.ndarray:
        solenoidal = self.family.solenoidal
        forces = self.load - self.resistance * _apply(self.mass[:, :, solenoidal:], self.source)
        return np.hstack([_apply(self.compliance, forces[:, :solenoidal]) + self.response(x), self.source])

    def response(self, x: np.ndarray) -> np.ndarray:
        """The solenoidal velocity that x drives."""
        return -_apply(self.compliance, _apply(self.coupling()[:, : self.family.solenoidal], x))

    def residuals(self, u: np.ndarray, x: np.ndarray) -> np.ndarray:
        """nu (u, curl z) - nu (w, z), and the moments of the outflow."""
        residuals = _apply(self.coupling().swapaxes(1, 2), u)
        residuals[:, : self.vorticities] -= _apply(self.vorticity_mass, x[:, : self.vorticities])
        return residuals

    def pressure(self, u: np.ndarray, x: np.ndarray) -> np.ndarray:
        forces = self.resistance * _apply(self.mass, u) + _apply(self.coupling(), x) - self.load
        return forces[:, self.family.solenoidal :]


def _apply(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.einsum("cij,cj->ci", matrices, vectors)
