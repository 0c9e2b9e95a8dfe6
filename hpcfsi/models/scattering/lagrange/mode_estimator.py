"""The error of a mode's shape in energy, from its residuals, and how much its frequency depends on the outer boundary.

For each cell, h^2 |R|^2 and on its facets h |J|^2, over 2 mu in a solid and times rho in a fluid:

    solid:  R = div sigma + omega^2 rho u,      J = [sigma n], or sigma n + p n on the boundary
    fluid:  R = (lap psi + k^2 psi) / rho,      J = [dpsi/dn] / rho, or (dpsi/dn - b psi) / rho - omega u.n
"""

import numpy as np

from hpcfsi.fem.fields import State
from hpcfsi.fem.jumps import Jumps, facet_diameters
from hpcfsi.fem.lagrange_forms import hessian
from hpcfsi.fem.mapping import FacetPoints
from hpcfsi.fem.tensors import dot, squared, trace
from hpcfsi.models.scattering.lagrange.mode_forms import ModeSpaces, conormal
from hpcfsi.studies.modes import omega_of
from partition.communication import max_everywhere, sum_everywhere


def error_energy(spaces: ModeSpaces, state: State) -> np.ndarray:
    """Collective."""
    residuals, mesh = _Residuals(spaces, state), spaces.mesh
    on_facets = (residuals.solid() + residuals.fluid()) / 2 + residuals.boundaries() * ~(
        spaces.released | spaces.held.any(axis=2)
    )
    squares = mesh.diameters**2 * residuals.inside + (facet_diameters(mesh) * on_facets).sum(axis=1)
    return (0.28 * spaces.element.degree**-1.1) ** 2 * residuals.weights * squares


class _Residuals:
    def __init__(self, spaces: ModeSpaces, state: State) -> None:
        self.spaces, self.element, self.omega = spaces, spaces.element, omega_of(state)
        self.u, self.psi = state.fields["u"], state.fields["psi"]
        self.inside, self.weights = np.zeros((2, len(spaces.mesh)))

    def _traction(self, points: FacetPoints) -> np.ndarray:
        gradient = points.gradient(self.element, self.u[points.cells])
        return dot(self.spaces.solid_of(points.cells).stress(gradient, points.x), points.normal)

    def _flux(self, points: FacetPoints) -> np.ndarray:
        stretched = self.spaces.stretched(points)
        gradient = stretched.gradient(self.element, self.psi[points.cells] + 0j)
        return dot(gradient, conormal(points, stretched)) / self.spaces.fluid_of(points.cells).density

    def solid(self) -> np.ndarray:
        """Fills in the solid's cells, and gives the squared jumps."""
        spaces, element, jumps = self.spaces, self.element, Jumps(self.spaces.mesh, self.spaces.solid)
        for cells in spaces.lots(spaces.solid):
            solid, points = spaces.solid_of(cells), spaces.geometry.inside(cells, 2 * element.degree)
            second = hessian(points, element, self.u[cells])
            divergence = solid.divergence(points.gradient(element, self.u[cells]), second, points.x)
            inertia = self.omega**2 * solid.density * points.value(element, self.u[cells])
            self.inside[cells] = points.squared_norm(divergence + inertia)
            self.weights[cells] = 1 / (2 * abs(solid.shear_modulus))
            around = spaces.geometry.around(cells, 2 * element.degree - 1)
            jumps.add(around, self._traction(around) + 0j)
        return jumps.squared_norms()

    def fluid(self) -> np.ndarray:
        spaces, element, jumps = self.spaces, self.element, Jumps(self.spaces.mesh, self.spaces.fluid)
        for cells in spaces.lots(spaces.fluid):
            fluid, real = spaces.fluid_of(cells), spaces.geometry.inside(cells, 2 * element.degree)
            points, psi = spaces.stretched(real), self.psi[cells] + 0j
            helmholtz = trace(hessian(points, element, psi)) + (self.omega * fluid.wavenumber) ** 2 * points.value(
                element, psi
            )
            stretch = np.abs(points.volume / real.volume)
            self.inside[cells] = real.squared_norm(stretch * helmholtz / fluid.density)
            self.weights[cells] = fluid.density
            around = spaces.geometry.around(cells, 2 * element.degree - 1)
            jumps.add(around, self._flux(around))
        return jumps.squared_norms()

    def boundaries(self) -> np.ndarray:
        """The squared residuals (cell, facet) on the interface and on outer facets."""
        spaces, element, omega = self.spaces, self.element, self.omega
        squares, outer = np.zeros(spaces.mesh.cells.shape), spaces.facets(spaces.exterior)
        for medium, other in ("solid", self.psi), ("fluid", self.u):
            side = spaces.sides[medium == "fluid"]
            mortar, beyond = side.mortar, omega * side.value(element, other)
            for index in np.unique(spaces.material[mortar.facets.cells]):
                own = spaces.material[mortar.facets.cells] == index
                points = spaces.geometry.on(mortar.facets[own], mortar.points[:, own], mortar.weights[:, own])
                if medium == "solid":
                    residual = self._traction(points) + beyond[..., own] * points.normal
                else:
                    residual = self._flux(points) - dot(beyond[..., own], points.normal)
                np.add.at(squares, (points.cells, points.sides[0]), points.squared_norm(residual))
        for index in np.unique(spaces.material[outer.cells]):
            points = spaces.on(facets := outer[spaces.material[outer.cells] == index])
            if spaces.solid[facets.cells[0]]:
                residual = self._traction(points)
            else:
                factor = omega * spaces.at.admittance(spaces, facets, points) / spaces.at.rho_omega_squared[index]
                residual = self._flux(points) - factor * points.value(element, self.psi[facets.cells])
            squares[facets.cells, facets.sides] = points.squared_norm(residual)
        return squares


def drift(spaces: ModeSpaces, state: State) -> complex:
    """x^T dT x for a relative change of the layer's strength, or of the radiating boundary's radius. Collective."""
    omega, psi, total, step = omega_of(state), state.fields["psi"], 0j, 1e-4
    for cells in spaces.lots(spaces.layer):
        for sign in 1, -1:
            stiffness, mass = spaces.fluid_matrices(cells, 1 + sign * step)
            total += sign / (2 * step) * np.einsum("ci,cij,cj", psi[cells], stiffness - omega**2 * mass, psi[cells])
    return complex(sum_everywhere(spaces.mesh.comm, [total + _radial_drift(spaces, state)])[0])


def _radial_drift(spaces: ModeSpaces, state: State) -> complex:
    """R <grad_t psi, grad_t psi> - i k R H <psi, psi>, over rho: Hadamard's formula where dpsi/dn = i k psi."""
    facets, comm = spaces.facets(spaces.radiating), spaces.mesh.comm
    points, material, psi = spaces.on(facets), spaces.material[facets.cells], state.fields["psi"][facets.cells]
    area, *turned = sum_everywhere(comm, [points.weights.sum(), *points.integral(points.normal).sum(axis=1)])
    if not area:
        return 0j
    radius = max(max_everywhere(comm, axis) + max_everywhere(comm, -axis) for axis in points.x) / 2
    # R times the curvature H: as on a sphere if the boundary is closed, and zero if it is flat.
    bending = (spaces.mesh.dimension - 1) * np.sqrt(
        max(1 - squared(np.reshape(turned, (-1, 1, 1))).item() / area**2, 0)
    )
    value, gradient = points.value(spaces.element, psi), points.gradient(spaces.element, psi)
    along = dot(gradient, gradient) - dot(gradient, points.normal) ** 2
    integrand = radius * along - 1j * omega_of(state) * spaces.at.wavenumbers[material] * bending * value**2
    return complex((points.integral(integrand) / spaces.at.rho_omega_squared[material]).sum())
