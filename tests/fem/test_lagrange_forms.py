import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpcfsi.fem import lagrange_forms, quadrature
from hpcfsi.fem.constraints import functions_on
from hpcfsi.fem.elements import lagrange
from hpcfsi.fem.mapping import Points
from hpcfsi.fem.tensors import identity, trace, transpose
from hpcfsi.models.bodies import rigid_motions
from hpcfsi.physics.elasticity import isotropic
from partition import simplex

DEGREE = 8
cells = given(st.sampled_from([2, 3]), st.integers(1, 3), st.integers(0, 1000))


def bent_cell(dimension, order, random):
    element = lagrange(dimension, order)
    nodes = simplex.lattice(dimension, order).T + random.uniform(-0.01, 0.01, (dimension, len(element)))
    nodes = (np.eye(dimension) + random.uniform(-0.2, 0.2, (dimension, dimension))) @ nodes
    return element, nodes[None], Points(np.zeros(1, int), element, nodes[None], *quadrature.rule(dimension, DEGREE))


@cells
def test_stiffness_gives_the_energy_and_spares_rigid_motions(dimension, order, seed):
    random = np.random.default_rng(seed)
    element, nodes, points = bent_cell(dimension, order, random)
    lam, mu, u = 2 - 0.2j, 1 - 0.1j, random.normal(size=nodes.shape)
    (matrix,) = lagrange_forms.elastic_stiffness(points, element, DEGREE, isotropic(lam, mu, dimension).stiffness())
    gradient = points.gradient(element, u)
    stress = lam * trace(gradient) * identity(dimension) + mu * (gradient + transpose(gradient))
    assert u.ravel() @ matrix @ u.ravel() == pytest.approx(points.integral(stress * gradient).sum())
    assert matrix @ u.ravel() == pytest.approx(lagrange_forms.gradient_moments(points, element, stress).ravel())
    assert np.abs(rigid_motions(nodes[0]).reshape(-1, len(matrix)) @ matrix).max() < 1e-11


@cells
def test_mass_and_laplacian_give_the_norms(dimension, order, seed):
    random = np.random.default_rng(seed)
    element, _, points = bent_cell(dimension, order, random)
    p = random.normal(size=(1, len(element)))
    for form, values in (lagrange_forms.mass, points.value), (lagrange_forms.laplacian, points.gradient):
        assert p[0] @ form(points, element, DEGREE, 3.0)[0] @ p[0] == pytest.approx(
            3 * points.squared_norm(values(element, p))[0]
        )


@cells
def test_hessian_of_a_square_on_a_curved_cell(dimension, order, seed):
    element, nodes, points = bent_cell(dimension, order, np.random.default_rng(seed))
    x = element.evaluate(nodes, simplex.lattice(dimension, 2 * order))
    hessian = lagrange_forms.hessian(points, lagrange(dimension, 2 * order), (x[0] * x[1] + x[0] ** 2).T)
    expected = np.zeros((dimension, dimension, 1, 1))
    expected[0, 0], expected[0, 1], expected[1, 0] = 2, 1, 1
    assert np.abs(hessian - expected).max() < 1e-8


def test_functions_on_a_facet():
    assert functions_on(lagrange(3, 3), np.eye(4, dtype=bool)).sum(axis=1).tolist() == [10] * 4
    assert functions_on(lagrange(2, 1), np.array([True, False, False])).tolist() == [False, True, True]
