import numpy as np
import pytest
from scipy import special

from hpcfsi.physics.radiation import DirichletToNeumann, Sphere
from hpcfsi.physics.sources import unit_phasors


@pytest.mark.parametrize("largest", [1e-6, 7, 1e5])
def test_phasors_are_right_to_rounding(largest):
    lengths = np.linspace(-largest, largest, 2006).reshape(2, -1).T
    phasors, exact = unit_phasors(2.0, lengths), np.exp(2j * lengths)
    assert abs(phasors - exact).max() < 2e-15
    assert abs(phasors.imag - exact.imag).max() < 2e-15 * largest


def test_spherical_harmonics_are_those_of_the_legendre_functions():
    x = np.column_stack([np.random.default_rng(1).standard_normal((3, 20)), [0, 0, 3], [0, 0, -1]])
    table = DirichletToNeumann(Sphere(np.zeros(3), 2.0, 1.0), 1.0, 40).at(x)
    cosine, azimuth = x[2] / np.linalg.norm(x, axis=0), np.arctan2(x[1], x[0])
    for n, m in (0, 0), (1, 0), (1, 1), (2, 1), (7, 3), (40, 0), (40, 17), (40, 39), (40, 40):
        norm = np.sqrt((2 * n + 1) / (4 * np.pi) * special.factorial(n - m) / special.factorial(n + m))
        legendre = (-1) ** m * norm * special.lpmv(m, n, cosine) / 2
        expected = [np.sqrt(2) * legendre * turn(m * azimuth) for turn in (np.cos, np.sin)] if m else [legendre]
        assert np.allclose(table[:, n * n + max(2 * m - 1, 0) :][:, : len(expected)].T, expected, rtol=0, atol=1e-12)
