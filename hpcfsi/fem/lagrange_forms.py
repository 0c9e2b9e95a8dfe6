"""Cell matrices and second derivatives of plainly mapped elements, on straight and curved cells.

Coefficients are numbers or arrays (point or 1, cell), real or complex. `points` is `geometry.inside(cells, degree)`.
"""

import numpy as np

from hpcfsi.fem.elements import Element
from hpcfsi.fem.forms import form
from hpcfsi.fem.mapping import Points
from hpcfsi.fem.tensors import dot, pull_back, transpose

Coefficient = complex | np.ndarray


def mass(points: Points, element: Element, degree: int, density: Coefficient = 1.0) -> np.ndarray:
    """(density u, v), as (cell, function, function)."""
    return form(element, element, degree)(density * points.volume, symmetric=True)


def laplacian(points: Points, element: Element, degree: int, conductivity: Coefficient = 1.0) -> np.ndarray:
    """(conductivity grad u, grad v), as (cell, function, function)."""
    return form(element, element, degree, 1, 1)(_metric(points) * (conductivity * points.volume), symmetric=True)


def elastic_stiffness(points: Points, element: Element, degree: int, stiffness: np.ndarray) -> np.ndarray:
    """(C : eps(u), eps(v)) for C (i, j, k, l, point, cell); rows and columns are in the order (component, function)."""
    coefficient = pull_back(stiffness, transpose(points.inverse))
    matrices = form(element, element, degree, 1, 1)(coefficient * points.volume, rows=2)
    size = element.dimension * len(element)
    return matrices.swapaxes(2, 3).reshape(len(matrices), size, size)


def for_each_component(matrices: np.ndarray, components: int) -> np.ndarray:
    """Matrices of a scalar form, repeated along the diagonal in the order (component, function)."""
    return np.kron(np.eye(components), matrices)


def hessian(points: Points, element: Element, coefficients: np.ndarray) -> np.ndarray:
    """The second derivatives of a field with coefficients (cell, row..., function); the directions come last."""
    second = element.evaluate(coefficients, points.reference, 2)
    if points.element.degree > 1:
        bending = points.element.evaluate(points.nodes, points.reference, 2)
        second = second - dot(points.gradient(element, coefficients), bending)
    return dot(dot(second, points.inverse).swapaxes(-3, -4), points.inverse)


def gradient_moments(points: Points, element: Element, values: np.ndarray) -> np.ndarray:
    """(values, grad v) for values (row..., direction, point, cell), as (cell, row..., function)."""
    return points.moments(element.tabulate(points.reference, 1), dot(values, transpose(points.inverse)))


def _metric(points: Points) -> np.ndarray:
    return dot(points.inverse, transpose(points.inverse))
