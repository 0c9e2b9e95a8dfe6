"""The error of Lagrange fields in energy, from their residuals.

For each cell, h^2 |R|^2 and on its facets h |J|^2, over 2 mu in a solid and times rho in a fluid:

    solid:  R = div sigma + omega^2 rho u + f,          J = [sigma n], or sigma n + p n - t on the boundary
    fluid:  R = div w + omega^2 psi / (rho c^2) + f,    J = [w.n], or w.n - b psi / rho - omega u.n - t

Here w = grad psi / rho, and f and t are loads. Sigma and w are first projected onto the polynomials of each cell, so
that no second derivatives are needed.
"""

from collections.abc import Mapping

import numpy as np

from hpcfsi.fem.elements import discontinuous
from hpcfsi.fem.fields import Field
from hpcfsi.fem.jumps import Jumps, facet_diameters
from hpcfsi.fem.lagrange_forms import hessian
from hpcfsi.fem.mapping import FacetPoints, Points
from hpcfsi.fem.tensors import dot, multiply, trace
from hpcfsi.models.scattering.lagrange.spaces import LagrangeSpaces, Order
from hpcfsi.models.scattering.setup.frequency import AtFrequency
from partition.boundary import Facets


class Residuals:
    """Of fields without loads, whose coefficients are (cell, column, [component,] function)."""

    def __init__(
        self,
        spaces: LagrangeSpaces,
        at: AtFrequency,
        omega: complex,
        shifts: np.ndarray,
        fields: Mapping[str, Field],
        m: Order = 0,
    ) -> None:
        self.spaces = spaces
        self.at = at
        self.omega = omega
        self.shifts = shifts
        self.fields = fields
        self.m = m
        self.polynomials = discontinuous(spaces.mesh.dimension, spaces.element.degree)
        self.energies = np.zeros(len(spaces.mesh))  # of the fields outside the layer, once `error_energy` has run

    def error_energy(self) -> np.ndarray:
        """For each cell. Collective."""
        spaces, mesh = self.spaces, self.spaces.mesh
        inside, on_facets = np.zeros(len(mesh)), np.zeros(mesh.cells.shape)
        for name, medium in spaces.media.items():
            field, jumps = self.fields[name], Jumps(mesh, medium)
            shape = field.coefficients.shape[1:-1]
            fluxes = Field(
                field.cells,
                np.zeros((len(field.cells), *shape, self.at.problem.dimension, len(self.polynomials)), complex),
            )
            for cells in spaces.lots(medium, shape[0]):
                fluxes.coefficients[np.searchsorted(field.cells, cells)], inside[cells] = self._in_cells(name, cells)
                around = self._around(cells)
                jumps.add(
                    around, self._weighted(around, self._outflow(name, fluxes, around) - self.load_around(name, around))
                )
            on_facets += jumps.squared_norms() / 2 + self._on_boundaries(name, fluxes)
        squares = mesh.diameters**2 * inside + (facet_diameters(mesh) * on_facets).sum(axis=1)
        weights = [1 / abs(2 * solid.shear_modulus) for solid in self.at.solids]
        weights += [abs(fluid.density) for fluid in self.at.materials[len(weights) :]]
        return (0.28 * spaces.element.degree**-1.1) ** 2 * np.take(weights, spaces.material) * squares

    def _in_cells(self, name: str, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The coefficients of sigma or w, and |R|^2."""
        spaces, material = self.spaces, self.spaces.material[cells[0]]
        real, coefficients = self._inside(cells), self.fields[name][cells] + 0j
        points = spaces.stretched(real, self.shifts)
        values, gradient = points.value(spaces.element, coefficients), spaces.gradient(points, coefficients, self.m)
        if name == "u":
            solid = self.at.solids[material]
            flux, inertia = spaces.stress(solid, points.x, gradient), self.omega**2 * solid.density * values
        else:
            fluid = self.at.fluid(material)
            flux, inertia = gradient / fluid.density, self.omega**2 / fluid.bulk_modulus * values
        if points is real:
            weights = real.weights * spaces.radius(real)
            for first, second in (gradient, flux), (values, inertia):
                products = (first.conj() * second).reshape(-1, *first.shape[-2:]).sum(axis=0)
                self.energies[cells] += np.abs((products * weights).sum(axis=0))
        force, given_flux = self.load_inside(name, cells)
        table = (self.polynomials.tabulate(real.reference) * real.reference_weights).T
        projected = np.moveaxis(multiply(table, flux - given_flux), -1, 0)
        residual = self._divergence(name, points, projected) + inertia + force
        return projected, real.squared_norm(self._weighted(real, residual * spaces.volume_ratio(real, points)))

    def _inside(self, cells: np.ndarray) -> Points:
        return self.spaces.inside(cells)

    def _around(self, cells: np.ndarray) -> FacetPoints:
        return self.spaces.geometry.around(cells, self.spaces.facet_degree)

    def _divergence(self, name: str, points: Points, projected: np.ndarray) -> np.ndarray:
        return self.spaces.divergence(points, self.polynomials, projected, self.m)

    def _outflow(self, name: str, fluxes: Field, points: FacetPoints) -> np.ndarray:
        """Sigma n or w.n, in cells that are all in the layer or all outside it."""
        normal = self.spaces.conormal(points, self.spaces.stretched(points, self.shifts))
        return dot(points.value(self.polynomials, fluxes[points.cells]), normal)

    def _on_boundaries(self, name: str, fluxes: Field) -> np.ndarray:
        """|J|^2 (cell, facet), on the interface and on the outer facets where the field is not given. Collective."""
        spaces, side = self.spaces, self.spaces.sides[name == "psi"]
        squares = np.zeros(spaces.mesh.cells.shape)
        beyond = self.omega * side.value(spaces.element, self.fields["psi" if name == "u" else "u"])
        if len(side.facets):
            normal = spaces.in_space(side.points.normal)
            coupled = beyond[:, None] * normal if name == "u" else -dot(beyond, normal)
            residual = self._outflow(name, fluxes, side.points) + coupled - self.load_on(name, side.facets)
            norms = side.points.squared_norm(self._weighted(side.points, residual))
            np.add.at(squares, (side.facets.cells, side.facets.sides), norms)
        for lot in spaces.media[name] & ~spaces.layer, spaces.media[name] & spaces.layer:
            if len(facets := spaces.facets(spaces.exterior & ~spaces.released, lot)):
                points = spaces.on(facets)
                residual = self._outflow(name, fluxes, points) - self.load_on(name, facets)
                if name == "u":
                    residual *= ~spaces.held[facets.cells, facets.sides].T[:, None]
                else:
                    psi = points.value(spaces.element, self.fields["psi"][facets.cells])
                    residual -= self.omega * spaces.admittance(self.at, facets, points) / self.at.omega * psi
                squares[facets.cells, facets.sides] = points.squared_norm(self._weighted(points, residual))
        return squares

    def _weighted(self, points: Points, values: np.ndarray) -> np.ndarray:
        return values * np.abs(self.spaces.radius(points)) ** 0.5

    def load_inside(self, name: str, cells: np.ndarray) -> tuple[np.ndarray | float, np.ndarray | float]:
        """The loads on the test function and on its gradient."""
        return 0.0, 0.0

    def load_on(self, name: str, facets: Facets) -> np.ndarray | float:
        return 0.0

    def load_around(self, name: str, points: FacetPoints) -> np.ndarray | float:
        """On the facets within the medium."""
        return 0.0


class CartesianResiduals(Residuals):
    """Of one column, with its own derivatives and not those of a projection. They differ only in curved cells."""

    def _inside(self, cells: np.ndarray) -> Points:
        return self.spaces.geometry.inside(cells, 2 * self.spaces.element.degree)

    def _around(self, cells: np.ndarray) -> FacetPoints:
        return self.spaces.geometry.around(cells, 2 * self.spaces.element.degree - 1)

    def _divergence(self, name: str, points: Points, projected: np.ndarray) -> np.ndarray:
        element, material = self.spaces.element, self.spaces.material[points.cells[0]]
        coefficients = self.fields[name][points.cells][:, 0] + 0j
        second = hessian(points, element, coefficients)
        if name == "psi":
            return trace(second)[None] / self.at.fluid(material).density
        return self.at.solids[material].divergence(points.gradient(element, coefficients), second, points.x)[None]

    def _outflow(self, name: str, fluxes: Field, points: FacetPoints) -> np.ndarray:
        spaces = self.spaces
        stretched = spaces.stretched(points, self.shifts)
        flux = stretched.gradient(spaces.element, self.fields[name][points.cells] + 0j)
        for material, own in spaces.by_material(points.cells):
            if name == "u":
                flux[..., own] = spaces.stress(self.at.solids[material], points.x[..., own], flux[..., own])
            else:
                flux[..., own] /= self.at.fluid(material).density
        return dot(flux, spaces.conormal(points, stretched))
