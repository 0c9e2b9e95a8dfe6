"""The elements of one order, and the matrices between them that are the same on every cell."""

from functools import cache, cached_property

import numpy as np
from scipy.linalg import block_diag, null_space

from hpcfsi.fem import quadrature
from hpcfsi.fem.elements import Element, discontinuous, lagrange, nedelec, raviart_thomas
from hpcfsi.fem.mapping import Points
from hpcfsi.fem.tensors import dot, trace
from partition import simplex


class Family:
    """RT_k velocity, Nedelec vorticity, P_k pressure in cells and on faces, and a P_(k+1) multiplier.

    The velocity is mapped by `Points.flux`, so its divergence and normal moments do not depend on the cell.
    """

    def __init__(self, order: int) -> None:
        k = order - 1
        self.order = order
        self.product_degree = 2 * order  # of a product of two basis functions
        self.velocity, self.vorticity, self.pressure = raviart_thomas(3, k), nedelec(3, k), discontinuous(3, k)
        self.multiplier = lagrange(2, order)
        nodes = quadrature.rule(2, 2 * k).points  # these make the basis both nodal and orthogonal
        self.face_pressure = Element(2, k, np.linalg.inv(simplex.orthonormal_polynomials(k, nodes)[0]))

        # Cells are eliminated in a basis that begins with the solenoidal velocities. The divergences of the others
        # are the pressure's basis functions.
        points, weights = quadrature.rule(3, self.product_degree)
        divergence = self.pressure.tabulate(points).T * weights @ trace(self.velocity.tabulate(points, 1))
        self.solenoidal = len(self.velocity) - len(self.pressure)
        self.from_split = np.hstack([null_space(divergence), np.linalg.pinv(divergence)])
        self.split_velocity = Element(3, order, self.from_split.T @ self.velocity.coefficients)

        # The curl of each vorticity function, as coefficients of the velocity.
        values = self.velocity.tabulate(points).reshape(-1, len(self.velocity))
        self.curl = np.linalg.pinv(values) @ curl(self.vorticity.tabulate(points, 1)).reshape(len(values), -1)
        self.solenoidal_curl = np.linalg.solve(self.from_split, self.curl)[: self.solenoidal]

        # <v.n, t> for each face pressure t, face after face, and each function v of the split basis.
        points, weights = quadrature.rule(2, self.product_degree)
        on_faces = self.split_velocity.tabulate(quadrature.onto_facets(points, np.arange(4)))
        tests = self.face_pressure.tabulate(points)
        self.outflow = np.vstack(np.einsum("q,qt,sa,aqsv->stv", weights, tests, quadrature.facet_normals(3), on_faces))
        self.projection = self.onto_face_pressure(self.multiplier.tabulate(points), points, weights).T

    def onto_face_pressure(self, values: np.ndarray, points: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The projections (face, function) of values (point, face) at a rule of the reference triangle."""
        tests = self.face_pressure.tabulate(points).T * weights
        return values[:1].T + (values - values[0]).T @ tests.T / tests.sum(axis=1)  # keeps a constant to the last bit

    @cached_property
    def vorticity_moments(self) -> tuple[np.ndarray, np.ndarray]:
        """Reference points, and the weights (function, component, point) that interpolate values there.

        Basix's own rule is too coarse for data that are no polynomials: the flux of their curl would be wrong.
        """
        places, functionals = [], []
        for dimension in range(1, self.order + 1):
            points, weights = quadrature.rule(dimension, self.product_degree + 6)
            tests = simplex.orthonormal_polynomials(self.order - dimension, points)[0] * weights
            for corners in simplex.corners(3)[simplex.parts(3, dimension)]:
                places.append(simplex.barycentric(points) @ corners)
                functionals.append(np.vstack(np.einsum("ta,fq->tfaq", corners[1:] - corners[0], tests)))
        points = np.vstack(places)
        moments = np.stack([block_diag(*(part[:, axis] for part in functionals)) for axis in range(3)], axis=1)
        return points, np.tensordot(np.linalg.inv(np.tensordot(moments, self.vorticity.tabulate(points))), moments, 1)


@cache
def family(order: int) -> Family:
    return Family(order)


def curl(gradient: np.ndarray) -> np.ndarray:
    """From the derivatives (component, direction, ...)."""
    return np.array([gradient[i - 1, i - 2] - gradient[i - 2, i - 1] for i in range(3)])


def flux_gradient(points: Points, element: Element, coefficients: np.ndarray) -> np.ndarray:
    """The gradient of `points.flux` on straight cells."""
    return dot(points.jacobian / points.volume, points.gradient(element, coefficients))
