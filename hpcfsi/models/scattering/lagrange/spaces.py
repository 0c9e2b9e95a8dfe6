"""Continuous Lagrange elements for the displacement u and for psi = p / omega, in Cartesian coordinates."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcfsi.fem import lagrange_forms
from hpcfsi.fem.constraints import functions_on, number_free
from hpcfsi.fem.elements import Element, lagrange
from hpcfsi.fem.fields import Field
from hpcfsi.fem.mapping import FacetPoints, Geometry, Points
from hpcfsi.fem.numbering import Numbering, Space
from hpcfsi.fem.tensors import cofactors, dot, transpose
from hpcfsi.models.scattering.setup.domain import AcousticDomain
from hpcfsi.models.scattering.setup.frequency import AtFrequency, Places
from hpcfsi.models.scattering.setup.problem import Problem
from hpcfsi.physics.elasticity import Hooke
from partition import simplex
from partition.boundary import Facets
from partition.mesh import Mesh

Order = int | np.ndarray  # the circumferential order m of a body of revolution, or one (column, 1, 1) for each column


@dataclass(frozen=True, eq=False)
class Unknowns:
    """The numbers of u (cell, component, function) and of psi (cell, function); -1 where they are fixed at zero."""

    numbering: Numbering
    fields: dict[str, Field]


class Stretched(Points):
    """Points in the complex coordinates of a matched layer."""

    @cached_property
    def volume(self) -> np.ndarray:
        real = self.jacobian.real
        return self.determinant * np.sign(dot(real[0], cofactors(real)[0]))


class LagrangeSpaces(AcousticDomain):
    """Methods are local unless they say otherwise. The first use of a cached property is collective.

    Fields at points are (column, component..., point, cell). Only a body of revolution makes use of `m`.
    """

    extra_facet_degree = 2

    def __init__(self, problem: Problem, mesh: Mesh, order: int) -> None:
        # Maps of the element's own degree let it hold rigid motions exactly.
        counts = problem.body_count, problem.pool_count
        super().__init__(problem.case, Geometry(mesh, order), 2 * order + self.extra_facet_degree, counts)
        self.problem = problem
        self.element = lagrange(mesh.dimension, order)
        self.media = {"u": self.solid, "psi": self.fluid}

    def lots(self, chosen: np.ndarray, columns: int = 1) -> Iterator[np.ndarray]:
        """The cells of a mask, in lots of one material."""
        size = self.problem.dimension**2 * len(self.element)
        return self.batches(chosen, size * max(len(self.element) // 8, columns // 4, 1))

    def degree(self, cells: np.ndarray) -> int:
        """Of the rule in a lot of cells."""
        return 2 * self.element.degree + 2 * bool(self.geometry.curved[cells[0]])

    def inside(self, cells: np.ndarray) -> Points:
        return self.geometry.inside(cells, self.degree(cells))

    @cached_property
    def shifts(self) -> np.ndarray:
        """The imaginary coordinates (vertex, axis) of the matched layer, times the wavenumber."""
        layer = self.problem.outside.layer
        return layer.shifts(self.mesh, self.layer) if layer else np.zeros_like(self.mesh.positions)

    def stretched(self, points: Points, shifts: np.ndarray) -> Points:
        """Points in cells of one material, in the coordinates in which its equations hold."""
        if not self.layer[points.cells[0]]:
            return points
        weights = simplex.barycentric(simplex.lattice(self.mesh.dimension, points.element.degree))
        nodes = points.nodes + 1j * (weights @ shifts[self.mesh.cells[points.cells]]).swapaxes(1, 2)
        return Stretched(points.cells, points.element, nodes, points.reference, points.reference_weights)

    def conormal(self, points: FacetPoints, stretched: Points) -> np.ndarray:
        """The vector whose product with a gradient in the stretched coordinates is the flux through the real facet."""
        if stretched is points:
            return self.in_space(points.normal)
        turned = dot(transpose(stretched.inverse), dot(transpose(points.jacobian), points.normal))
        return self.in_space(turned * self.volume_ratio(points, stretched))

    def volume_ratio(self, points: Points, stretched: Points) -> np.ndarray:
        radius = self.radius(points)
        widening = (self.radius(stretched) - radius) / np.maximum(radius, 1e-9 * points.volume**0.5)
        return stretched.volume / points.volume * (1 + widening)

    def admittance(self, at: AtFrequency, facets: Facets, points: FacetPoints | Places) -> np.ndarray:
        """b / rho, for the condition dp/dn = b p on facets of the fluid."""
        places = Places(self.in_space(points.x), self.in_space(points.normal))
        return at.admittance(self, facets, places) * at.omega**2 / at.rho_omega_squared[self.material[facets.cells]]

    def count_entries(self) -> int:
        """Of all cell matrices. Collective."""
        return (
            self.mesh.comm.allreduce(int(self.problem.dimension**2 * self.solid.sum() + self.fluid.sum()))
            * len(self.element) ** 2
        )

    def unknowns(self, m: int = 0) -> Unknowns:
        """Collective."""
        return self._unknowns

    @cached_property
    def _unknowns(self) -> Unknowns:
        return self._number(self.fixed())

    def fixed(self) -> dict[str, np.ndarray]:
        """The functions (cell of the medium, component, function) that a boundary fixes at zero."""
        facets = {"u": self.held.swapaxes(1, 2), "psi": self.released[:, None]}
        return {name: functions_on(self.element, facets[name][medium]) for name, medium in self.media.items()}

    def _number(self, fixed: dict[str, np.ndarray]) -> Unknowns:
        cells = {name: np.flatnonzero(medium) for name, medium in self.media.items()}
        spaces = [(Space(self.mesh, self.element, cells[name], own.shape[1]), own) for name, own in fixed.items()]
        numbering, (u, psi) = number_free(self.mesh.comm, spaces)
        return Unknowns(numbering, {"u": Field(cells["u"], u), "psi": Field(cells["psi"], psi[:, 0])})

    # What follows depends on the coordinates.

    def radius(self, points: Points) -> np.ndarray:
        """The weight of all integrals."""
        return np.ones((1, 1))

    def gradient(self, points: Points, coefficients: np.ndarray, m: Order) -> np.ndarray:
        """Of psi or u, with coefficients (cell, column, [component,] function)."""
        return points.gradient(self.element, coefficients)

    def divergence(self, points: Points, element: Element, coefficients: np.ndarray, m: Order) -> np.ndarray:
        """Of a flux or a stress, with coefficients (cell, column, component..., function)."""
        return np.trace(points.gradient(element, coefficients), axis1=-4, axis2=-3)

    def elastic_stiffness(self, points: Points, law: Hooke) -> list[np.ndarray]:
        """The cell matrices of (sigma(u), eps(v)) that go with each power of m."""
        stiffness = law.stiffness(points.x)
        return [lagrange_forms.elastic_stiffness(points, self.element, self.degree(points.cells), stiffness)]

    def laplacian(self, points: Points) -> list[np.ndarray | None]:
        """Those of (grad psi, grad q)."""
        return [lagrange_forms.laplacian(points, self.element, self.degree(points.cells), self.radius(points))]

    def mass(self, points: Points) -> np.ndarray:
        return lagrange_forms.mass(points, self.element, self.degree(points.cells), self.radius(points))

    def stress(self, law: Hooke, x: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """Of the gradients (column, axis, axis, point, cell) of displacements at places x of the mesh."""
        columns, size, _, count, cells = gradient.shape
        places = np.tile(self.in_space(x), (1, columns, 1)) if law.varies else None
        side_by_side = np.moveaxis(gradient, 0, 2).reshape(size, size, columns * count, cells)
        return np.moveaxis(law.stress(side_by_side, places).reshape(size, size, columns, count, cells), 2, 0)
