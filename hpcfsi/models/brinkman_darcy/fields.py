"""The discrete solution at points of cells of one zone. Nothing here communicates."""

from functools import cached_property

import numpy as np

from hpcfsi.fem import hybrid
from hpcfsi.fem.elements import Element, discontinuous
from hpcfsi.fem.fields import State
from hpcfsi.fem.mapping import Geometry, Points
from hpcfsi.fem.tensors import dot, trace, transpose
from hpcfsi.models.brinkman_darcy.domain import FlowDomain, Problem, Zone
from hpcfsi.models.brinkman_darcy.elements import curl, flux_gradient
from partition.boundary import Facets


class Fields:
    """Values are (component..., point, cell). The vorticity exists only in Brinkman zones."""

    def __init__(self, problem: Problem, zone: Zone, state: State, points: Points) -> None:
        self.problem, self.family, self.zone, self.state, self.points = problem, problem.family, zone, state, points

    def _coefficients(self, name: str) -> np.ndarray:
        return self.state.fields[name][self.points.cells]

    @cached_property
    def u(self) -> np.ndarray:
        return self.points.flux(self.family.velocity, self._coefficients("velocity"))

    @cached_property
    def grad_u(self) -> np.ndarray:
        return flux_gradient(self.points, self.family.velocity, self._coefficients("velocity"))

    @cached_property
    def div_u(self) -> np.ndarray:
        reference = self.family.velocity.evaluate(self._coefficients("velocity"), self.points.reference, 1)
        return trace(reference) / self.points.volume

    @cached_property
    def w(self) -> np.ndarray:
        return dot(self.points.value(self.family.vorticity, self._coefficients("vorticity")), self.points.inverse)

    @cached_property
    def div_w(self) -> np.ndarray:
        gradient = self.points.gradient(self.family.vorticity, self._coefficients("vorticity"))
        return trace(dot(transpose(self.points.inverse), gradient))

    @cached_property
    def _curl_of_vorticity(self) -> np.ndarray:
        return self._coefficients("vorticity") @ self.family.curl.T * np.sign(self.points.determinant).T

    @cached_property
    def curl_w(self) -> np.ndarray:
        return self.points.flux(self.family.velocity, self._curl_of_vorticity)

    @cached_property
    def p(self) -> np.ndarray:
        return self.points.value(self.family.pressure, self._coefficients("pressure"))

    @cached_property
    def grad_p(self) -> np.ndarray:
        return self.points.gradient(self.family.pressure, self._coefficients("pressure"))

    @cached_property
    def _drag(self) -> np.ndarray:
        """a u + nu curl w, as coefficients of the velocity."""
        viscous = self.problem.viscosity * self._curl_of_vorticity if self.zone.brinkman else 0
        return self.zone.resistance * self._coefficients("velocity") + viscous

    @cached_property
    def r(self) -> np.ndarray:
        """f - a u - nu curl w, which stands for the gradient of the pressure."""
        return self.zone.force(self.points) - self.points.flux(self.family.velocity, self._drag)

    @cached_property
    def curl_r(self) -> np.ndarray:
        return self.zone.curl_of_force(self.points) - curl(flux_gradient(self.points, self.family.velocity, self._drag))

    def lifted_pressure(self, geometry: Geometry) -> np.ndarray:
        """The polynomial of one degree more that has the mean of p and the gradient nearest to r."""
        order, degree = self.family.order, self.family.product_degree
        inside = Fields(self.problem, self.zone, self.state, geometry.inside(self.points.cells, degree))
        return self.points.value(discontinuous(3, order), hybrid.lift(inside.points, degree, order, inside.r, inside.p))

    def multiplier(self, facets: Facets, reference: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The interface pressure and its gradient along the faces, at points of the reference triangle."""
        element, coefficients = self.family.multiplier, self._coefficients("multiplier")
        coefficients = coefficients[np.arange(len(facets)), facets.sides]
        return element.evaluate(coefficients, reference), along_faces(facets, element, coefficients, reference)


def gradient_of_data(domain: FlowDomain, facets: Facets, values: np.ndarray) -> np.ndarray:
    """Along the faces, from a close polynomial fit: a formula may have no value beside its boundary."""
    (points, weights), element = domain.face_rule, discontinuous(2, domain.problem.data_degree // 2)
    return along_faces(facets, element, (values - values[0]).T * weights @ element.tabulate(points), points)


def along_faces(facets: Facets, element: Element, coefficients: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """The gradient of polynomials on faces."""
    corners = facets.mesh.positions[facets.vertices]
    edges = corners[:, 1:] - corners[:, :1]
    duals = np.linalg.solve(edges @ edges.swapaxes(1, 2), edges).transpose(1, 2, 0)[:, :, None]
    return dot(element.evaluate(coefficients, reference, 1), duals)
