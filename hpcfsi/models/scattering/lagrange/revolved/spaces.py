"""Lagrange elements on the half-section, for (U, V, W) and psi, with the weight r and the conditions on the axis.

m = 0:  U = V = 0        m = 1:  U = V, and W = psi = 0        m >= 2:  all are zero
"""

from functools import cached_property

import numpy as np

from hpcfsi.fem import lagrange_forms, quadrature
from hpcfsi.fem.constraints import functions_on
from hpcfsi.fem.elements import Element
from hpcfsi.fem.forms import Form
from hpcfsi.fem.mapping import Points
from hpcfsi.models.scattering.lagrange.revolved import calculus
from hpcfsi.models.scattering.lagrange.spaces import LagrangeSpaces, Order, Unknowns
from hpcfsi.physics.elasticity import Hooke
from partition import simplex
from partition.boundary import Facets


class RevolvedSpaces(LagrangeSpaces):
    extra_facet_degree = 4

    def degree(self, cells: np.ndarray) -> int:
        """One rule serves all terms, whose parts in 1 / r must cancel near the axis."""
        return 2 * self.element.degree + 2

    def unknowns(self, m: int = 0) -> Unknowns:
        if (kind := min(m, 2)) not in self._by_kind:
            fixed, on_axis = self.fixed(), self._on_axis
            fixed["u"] |= on_axis[self.solid, None] & np.array([[1, 1, 0], [0, 1, 1], [1, 1, 1]], bool)[kind, :, None]
            fixed["psi"] |= on_axis[self.fluid, None] & (m > 0)
            self._by_kind[kind] = unknowns = self._number(fixed)
            if m == 1:
                u = unknowns.fields["u"].coefficients
                u[:, 1][on_axis[self.solid]] = u[:, 0][on_axis[self.solid]]
        return self._by_kind[kind]

    @cached_property
    def _by_kind(self) -> dict[int, Unknowns]:
        return {}

    @cached_property
    def _on_axis(self) -> np.ndarray:
        """The functions (cell, function) whose nodes are there."""
        nodes = simplex.barycentric(simplex.lattice(2, self.element.degree)) > 1e-12
        return ~(~self.vertices_on_axis[self.mesh.cells] @ nodes.T)

    @cached_property
    def held(self) -> np.ndarray:
        """A plane of the section that holds tangential motion holds V too."""
        r, z = np.moveaxis(super().held, -1, 0)
        slides = np.array([*(table.condition.holds == "normal" for table in self.case.boundary), False])
        return np.stack([r, (r | z) & ~slides[self.condition], z], axis=-1)

    def radius(self, points: Points) -> np.ndarray:
        return points.x[0]

    def gradient(self, points: Points, coefficients: np.ndarray, m: Order) -> np.ndarray:
        of_kind = calculus.vector_gradient if coefficients.ndim == 4 else calculus.scalar_gradient
        return of_kind(m, *calculus.over_r_and_slopes(points, self.element, coefficients))

    def divergence(self, points: Points, element: Element, coefficients: np.ndarray, m: Order) -> np.ndarray:
        of_kind = calculus.stress_divergence if coefficients.ndim == 5 else calculus.vector_divergence
        return of_kind(m, *calculus.over_r_and_slopes(points, element, coefficients))

    def laplacian(self, points: Points) -> list[np.ndarray | None]:
        """(psi_r q_r + psi_z q_z + m^2 psi q / r^2) r."""
        around = lagrange_forms.mass(points, self.element, self.degree(points.cells), 1 / points.x[0])
        return [*super().laplacian(points), None, around]

    def elastic_stiffness(self, points: Points, law: Hooke) -> list[np.ndarray]:
        """With the strain e0 + m e1:  A0 = e0' : C : e0,  A1 = e0' : C : e1 + e1' : C : e0,  A2 = e1' : C : e1."""
        r = points.x[0]
        # The strains (component, jet, axis, axis) of unit values of a function and of its two reference derivatives.
        over_r = np.zeros((3, 3, 3, *r.shape))
        slopes = np.zeros((3, 3, 3, 2, *r.shape))
        for component in range(3):
            over_r[component, 0, component] = 1 / r
            slopes[component, 1:, component] = points.inverse
        e0 = calculus.vector_gradient(0, over_r, slopes)
        e1 = calculus.vector_gradient(1, over_r[:, :1], slopes[:, :1]) - e0[:, :1]

        def energy(test: np.ndarray, trial: np.ndarray) -> np.ndarray:
            stress = self.stress(law, points.x, trial.reshape(-1, *trial.shape[2:])).reshape(trial.shape)
            density = np.einsum("aiklqc,bjklqc->abijqc", test * (r * points.volume), stress)
            matrices = Form(self._jets[: test.shape[1]], self._jets[: trial.shape[1]], self._weights)(density, rows=2)
            return matrices.swapaxes(2, 3).reshape(len(matrices), 3 * len(self.element), -1)

        mixed = energy(e0, e1)
        return [energy(e0, e0), mixed + mixed.swapaxes(1, 2), energy(e1, e1)]

    @cached_property
    def _jets(self) -> np.ndarray:
        """The functions and their reference derivatives, (jet, point, function)."""
        reference = quadrature.rule(2, 2 * self.element.degree + 2).points
        return np.concatenate([self.element.tabulate(reference)[None], self.element.tabulate(reference, 1)])

    @property
    def _weights(self) -> np.ndarray:
        return quadrature.rule(2, 2 * self.element.degree + 2).weights


class ResponseSpaces(RevolvedSpaces):
    """The forms make the pressure zero on the walls that may bear a load, so the unknowns there are kept."""

    def fixed(self) -> dict[str, np.ndarray]:
        released = (self.released & self.layer[:, None])[self.fluid, None]
        return super().fixed() | {"psi": functions_on(self.element, released)}

    def penalty(self, facets: Facets) -> np.ndarray:
        """Of Nitsche's method on each facet: several times the constant of the inverse trace inequality."""
        areas = simplex.measures(self.mesh.positions[self.mesh.cells[facets.cells]])
        return 3 * (self.element.degree + 1) * (self.element.degree + 2) * facets.diameters / areas
