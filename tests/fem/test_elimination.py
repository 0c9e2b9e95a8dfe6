"""The quick eliminations, against LAPACK's solution of each cell's whole system."""

from dataclasses import replace

import numpy as np
import pytest

from hpcfsi.fem import quadrature
from hpcfsi.fem.elimination import CellProblem, eliminate
from hpcfsi.fem.hybrid import hybrid_element
from hpcfsi.fem.tensors import cofactors, dot, identity
from hpcfsi.models.mixed_solid import skew_basis
from hpcfsi.physics.elasticity import isotropic
from tests.fem import whole_cells

CELLS = 2


def cell_problem(dimension, order, solid, curved, reaction, lame_ratio=2.0, stretch=1.0, law=None):
    random = np.random.default_rng(1).standard_normal
    element = hybrid_element(dimension, order, solid)
    degree = 2 * element.flux.degree + 2 * curved
    jacobian = identity(dimension) + 0.2 * random((dimension, dimension, 1, CELLS))
    if curved:
        bends = 0.05 * random((dimension,) * 3 + (CELLS,))
        jacobian = jacobian + np.einsum("ijac,qa->ijqc", bends, quadrature.rule(dimension, degree).points)
    jacobian = jacobian * np.array([stretch, 1, 1][:dimension])[:, None, None, None]
    volume = dot(jacobian[0], cofactors(jacobian)[0])
    rows = dimension if solid else 1
    load = random((CELLS, rows, len(element.potential))) * (1 + 2j)
    if not solid:
        return CellProblem(element, degree, jacobian, volume, reaction * volume, load=load, factor=3.0)
    law = 2 * isotropic(lame_ratio, 1.0, dimension).compliance() if law is None else law
    factor = 3.0 * reaction or 3.0
    return CellProblem(element, degree, jacobian, volume, reaction * volume, law, skew_basis(dimension), load, factor)


def assert_as_whole(problem, tolerance):
    """Compares the answers to a Robin condition, in which a stiff part of the matrix cannot hide a soft one."""
    answers = []
    for eliminated in eliminate(problem), whole_cells.eliminate(problem):
        size = eliminated.matrices.shape[1]
        matrices = eliminated.matrices / problem.factor + 10j * np.eye(size)
        data = np.random.default_rng(2).standard_normal((CELLS, size, 3))
        traces = np.linalg.solve(matrices, data - eliminated.load_fluxes[..., None] / problem.factor)
        answers.append((traces, eliminated.recover(traces)))
        assert np.array_equal(eliminated.matrices, eliminated.matrices.swapaxes(1, 2))
        assert np.allclose(eliminated.recover(traces[..., 1]), answers[-1][1][..., 1], atol=1e3 * tolerance)
    for quick, plain in zip(*answers, strict=True):
        assert abs(quick - plain).max() < tolerance * abs(plain).max()


@pytest.mark.parametrize(("dimension", "order"), [(2, 1), (2, 2), (2, 3), (2, 6), (3, 2), (3, 4)])
@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize("reaction", [0, 2 + 0.3j, 300], ids=["static", "damped", "wider than a wave"])
def test_solids_and_fluids(dimension, order, curved, reaction):
    for solid in False, True:
        assert_as_whole(cell_problem(dimension, order, solid, curved, reaction), 1e-11)


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize("kind", ["anisotropic", "damped", "by cells", "turning"])
def test_any_definite_law(dimension, curved, kind):
    points = len(quadrature.rule(dimension, 6 + 2 * curved).weights) if kind == "turning" else 1
    cells = CELLS if kind in ("by cells", "turning") else 1
    roots = np.random.default_rng(4).standard_normal((dimension, dimension, 4, points, cells))
    law = np.einsum("ijm...,klm...->ijkl...", roots, roots) * (1 + 0.3j if kind == "damped" else 1)
    law = law + np.eye(dimension**2).reshape(*law.shape[:4], 1, 1)
    assert_as_whole(cell_problem(dimension, 3, True, curved, 2.0, law=law), 1e-11)


@pytest.mark.parametrize("curved", [False, True])
def test_the_highest_order_in_space(curved):
    assert_as_whole(cell_problem(3, 6, True, curved, 2.0), 1e-11)


@pytest.mark.parametrize(("dimension", "order"), [(2, 1), (2, 6), (3, 3)])
@pytest.mark.parametrize("curved", [False, True])
def test_hard_cells_lose_no_more_digits_than_they_must(dimension, order, curved):
    assert_as_whole(cell_problem(dimension, order, True, curved, 2.0, lame_ratio=1e6), 1e-7)
    assert_as_whole(cell_problem(dimension, order, True, curved, 2.0, stretch=0.02), 1e-8)
    assert_as_whole(cell_problem(dimension, order, False, curved, 2.0, stretch=1 + 8j), 1e-11)


@pytest.mark.parametrize("curved", [False, True])
@pytest.mark.parametrize("order", [1, 3])
def test_each_column_has_its_own_load(order, curved):
    problem = cell_problem(2, order, True, curved, 2.0)
    random = np.random.default_rng(3).standard_normal
    loads = random((*problem.load.shape, 3)) + 1j * random((*problem.load.shape, 3))
    block = eliminate(replace(problem, load=loads))
    traces = random(block.load_fluxes.shape)
    for column in range(3):
        single = whole_cells.eliminate(replace(problem, load=loads[..., column]))
        assert np.allclose(block.load_fluxes[..., column], single.load_fluxes, atol=1e-10)
        assert np.allclose(block.recover(traces)[..., column], single.recover(traces[..., column]), atol=1e-10)
