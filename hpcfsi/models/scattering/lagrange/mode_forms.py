"""The eigenvalue problem of a scattering case, in continuous Lagrange elements for u and for psi = p / omega.

    solid:   (sigma(u), eps(v)) + omega <psi, v.n> - omega^2 (rho u, v) = 0
    fluid:   (grad psi, grad q) / rho + omega <u.n, q> - omega <i psi / Z, q> - omega^2 (psi, q) / (rho c^2) = 0

Here n points out of the solid, and Z is the impedance of a wall, or rho c where the fluid radiates. So the problem is
symmetric and quadratic in omega. A matched layer has the complex coordinates that it would have at `modes.near`.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from hpcfsi.fem import lagrange_forms
from hpcfsi.fem.constraints import functions_on, number_free
from hpcfsi.fem.elements import lagrange
from hpcfsi.fem.fields import Field
from hpcfsi.fem.mapping import FacetPoints, Geometry, Points
from hpcfsi.fem.numbering import Numbering, Space
from hpcfsi.fem.system import Blocks
from hpcfsi.fem.tensors import cofactors, dot, transpose
from hpcfsi.models.scattering.domain import AcousticDomain
from hpcfsi.models.scattering.frequency import AtFrequency
from hpcfsi.models.scattering.problem import Problem
from hpcfsi.physics.elasticity import Hooke
from hpcfsi.physics.fluids import AcousticFluid
from partition import simplex
from partition.mesh import Mesh


class Stretched(Points):
    """Points in the complex coordinates of a matched layer."""

    @cached_property
    def volume(self) -> np.ndarray:
        real = self.jacobian.real
        return self.determinant * np.sign(dot(real[0], cofactors(real)[0]))


class ModeSpaces(AcousticDomain):
    """Construction is collective, and so is the first use of each cached property."""

    def __init__(self, problem: Problem, mesh: Mesh, order: int) -> None:
        # Maps of the element's own degree let it hold rigid motions exactly.
        super().__init__(problem.case, Geometry(mesh, order), 2 * order + 2, (problem.body_count, problem.pool_count))
        self.problem = problem
        self.element = lagrange(mesh.dimension, order)
        self.at = at = AtFrequency(problem, 1 / (2 * np.pi), order)  # at omega = 1, k = 1 / c
        if problem.outside.layer and at.outer and problem.case.modes:
            wavenumber = 2 * np.pi * problem.case.modes.near * at.outer.wavenumber.real
            self._shifts = problem.outside.layer.shifts(mesh, self.layer) / wavenumber

    def lots(self, chosen: np.ndarray) -> Iterator[np.ndarray]:
        """The cells of a mask, in lots of one material. Local."""
        return self.batches(chosen, (self.mesh.dimension * len(self.element)) ** 2 // 2)

    def solid_of(self, cells: np.ndarray) -> Hooke:
        return self.at.solids[self.material[cells[0]]]

    def fluid_of(self, cells: np.ndarray) -> AcousticFluid:
        return self.at.fluid(self.material[cells[0]])

    def degree(self, cells: np.ndarray) -> int:
        return 2 * self.element.degree + 2 * bool(self.geometry.curved[cells[0]])

    def stretched(self, points: Points, strength: float = 1.0) -> Points:
        """Points in cells of one material, in the coordinates in which its equations hold. Local."""
        if not self.layer[points.cells[0]]:
            return points
        weights = simplex.barycentric(simplex.lattice(self.mesh.dimension, points.element.degree))
        nodes = points.nodes + 1j * strength * (weights @ self._shifts[self.mesh.cells[points.cells]]).swapaxes(1, 2)
        return Stretched(points.cells, points.element, nodes, points.reference, points.reference_weights)

    @cached_property
    def numbered(self) -> tuple[Numbering, Field, Field]:
        """The numbering, and the numbers of u (cell, axis, function) and psi (cell, function); -1 where fixed."""
        spaces = []
        for medium, fixed in (self.solid, self.held.swapaxes(1, 2)), (self.fluid, self.released[:, None]):
            space = Space(self.mesh, self.element, np.flatnonzero(medium), fixed.shape[1])
            spaces.append((space, functions_on(self.element, fixed[medium])))
        numbering, (u, psi) = number_free(self.mesh.comm, spaces)
        return numbering, Field(spaces[0][0].cells, u), Field(spaces[1][0].cells, psi[:, 0])

    def solid_matrices(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Stiffness and mass. Local."""
        solid, degree, element = self.solid_of(cells), self.degree(cells), self.element
        points, mu = self.geometry.inside(cells, degree), solid.shear_modulus
        stiffness = mu * lagrange_forms.elastic_stiffness(points, element, degree, solid.relative.stiffness(points.x))
        mass = lagrange_forms.mass(points, element, degree, solid.density)
        return stiffness, lagrange_forms.for_each_component(mass, self.mesh.dimension)

    def fluid_matrices(self, cells: np.ndarray, strength: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
        """Stiffness and mass, with the layer's strength times a factor. Local."""
        fluid, degree = self.fluid_of(cells), self.degree(cells)
        points = self.stretched(self.geometry.inside(cells, degree), strength)
        stiffness = lagrange_forms.laplacian(points, self.element, degree, 1 / fluid.density)
        return stiffness, lagrange_forms.mass(points, self.element, degree, fluid.wavenumber**2 / fluid.density)

    def cell_blocks(self) -> tuple[list[Blocks], list[Blocks]]:
        """K and M, with blocks for each material."""
        stiffness, mass = [], []
        for index in np.unique(self.material):
            in_solid = index < len(self.at.solids)
            numbers, kernel = (
                (self.numbered[1], self.solid_matrices) if in_solid else (self.numbered[2], self.fluid_matrices)
            )
            lots = list(self.lots(self.material == index))
            cells, matrices = np.concatenate(lots), list(zip(*map(kernel, lots), strict=True))
            own, centres = numbers[cells].reshape(len(cells), -1), self.mesh.positions[self.mesh.cells[cells]].mean(1)
            stiffness.append(Blocks(own, np.concatenate(matrices[0]), centres))
            mass.append(Blocks(own, np.concatenate(matrices[1]), centres))
        return stiffness, mass

    def facet_blocks(self) -> list[Blocks]:
        """D: the interface, and walls that absorb or radiate."""
        (_, u, psi), side, element = self.numbered, self.sides[0], self.element
        points, size = side.points, self.mesh.dimension * len(element)
        test = np.einsum("aqp,qpi->paiq", points.normal * points.weights, element.tabulate(points.reference))
        across = (test @ element.tabulate(side.beyond).swapaxes(0, 1)[:, None]).reshape(-1, size, len(element))
        numbers = np.hstack([u[points.cells].reshape(-1, size), side.fetch(psi)])
        coupling = np.zeros((*numbers.shape, numbers.shape[1]))
        coupling[:, :size, size:], coupling[:, size:, :size] = across, across.swapaxes(1, 2)

        facets = self.facets(self.exterior, self.fluid)
        walls = self.on(facets)
        factor = -self.at.admittance(self, facets, walls) / self.at.rho_omega_squared[self.material[facets.cells]]
        table, used = element.tabulate(walls.reference), factor.any(axis=0)
        absorption = np.einsum("qf,qfi,qfj->fij", factor * walls.weights, table, table, optimize=True)
        blocks = [
            _on_facets_only(numbers, coupling, points.x.mean(axis=1).T),
            _on_facets_only(psi[facets.cells[used]], absorption[used], walls.x.mean(axis=1).T[used]),
        ]
        return [own for own in blocks if len(own.numbers)]


def conormal(points: FacetPoints, stretched: Points) -> np.ndarray:
    """The vector whose product with a gradient in the stretched coordinates is the flux through the real facet."""
    if stretched is points:
        return points.normal
    return dot(transpose(stretched.inverse), dot(transpose(points.jacobian), points.normal)) * (
        stretched.volume / points.volume
    )


def _on_facets_only(numbers: np.ndarray, matrices: np.ndarray, centres: np.ndarray) -> Blocks:
    """Leaves out the functions that vanish on the facet but for rounding."""
    sizes = np.abs(matrices).max(axis=2, initial=0)
    return Blocks(np.where(sizes > 1e-13 * sizes.max(axis=1, keepdims=True), numbers, -1), matrices, centres)
