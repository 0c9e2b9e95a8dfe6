import numpy as np
import pytest

from hpcfsi.fem.tensors import solve


@pytest.mark.parametrize("size", [1, 2, 3, 12, 40])
@pytest.mark.parametrize("units", [(1, 1), (1, 1j), (1j, 1), (1j, 1j)])
def test_solve_satisfies_the_equations_also_where_it_must_pivot(size, units):
    random = np.random.default_rng(size).standard_normal
    matrices = random((5, size, size)) + units[0] * random((5, size, size))
    matrices[:, 0, 0] *= size == 1
    right = random((5, size, 3)) + units[1] * random((5, size, 3))
    assert np.allclose(matrices @ solve(matrices, right), right, atol=1e-10)


def test_a_singular_matrix_is_an_error():
    with pytest.raises(np.linalg.LinAlgError):
        solve(np.ones((1, 3, 3)), np.ones((1, 3, 1)))
