from dataclasses import replace

import numpy as np
import pytest

from hpcfsi.fem import quadrature
from hpcfsi.fem.elimination import CellProblem, eliminate
from hpcfsi.fem.hybrid import hybrid_element
from hpcfsi.models.mixed_solid import skew_basis

KINDS = [(2, order) for order in range(1, 7)] + [(3, order) for order in (2, 3, 4)]
# Checkpoints hold coefficients in these bases, so they must never change: (plain, enriched) for each kind.
FINGERPRINTS = {
    (2, 1): (0.29452958, 3.51248513),
    (2, 2): (0.36855345, 3.0811434),
    (2, 3): (3.25693392, 3.6635578),
    (2, 4): (2.6722264, 7.46351426),
    (2, 5): (9.8019292, 0.11660264),
    (2, 6): (16.78669413, 11.56605614),
    (3, 2): (5.95259297, 0.08857999),
    (3, 3): (-1.40972621, 1.01068037),
    (3, 4): (-0.70709432, -3.80846692),
}


@pytest.mark.parametrize(("dimension", "order"), KINDS)
def test_the_bases_are_orthonormal_and_stay_as_they_are(dimension, order):
    points, weights = quadrature.rule(dimension, 2 * order + 2)
    for enriched, expected in zip((False, True), FINGERPRINTS[dimension, order], strict=True):
        flux = hybrid_element(dimension, order, enriched).flux
        table = flux.tabulate(points)
        assert np.einsum("q,aqi,aqj->ij", weights, table, table) == pytest.approx(np.eye(len(flux)), abs=1e-11)
        values = flux.tabulate(np.array([[0.2, 0.3, 0.1][:dimension]])).ravel()
        assert values @ np.cos(np.arange(len(values))) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(("dimension", "order"), KINDS[1:])
@pytest.mark.parametrize("inertia", [0, 2 + 0.3j])
def test_eliminating_in_stages_equals_eliminating_at_once(dimension, order, inertia):
    random, element = np.random.default_rng(1), hybrid_element(dimension, order, True)
    root = np.eye(dimension**2) + 0.1 * random.normal(size=(3, dimension**2, dimension**2))
    mass = (root @ root.swapaxes(1, 2)).reshape(3, *(dimension,) * 4).transpose(1, 3, 2, 4, 0)[..., None, :]
    constraint = skew_basis(dimension).swapaxes(0, 1)[..., None, None] * np.ones(3)
    load = random.normal(size=(3, dimension, len(element.potential))) * (1 + 2j)
    problem = CellProblem(element, 2 * order, mass, np.full((1, 3), inertia), constraint, load, factor=3.0)
    staged, whole = eliminate(problem), eliminate(replace(problem, nearly_singular=True))
    traces = random.normal(size=staged.matrices.shape[:2]) * (1 - 1j)
    assert np.allclose(staged.matrices, whole.matrices, atol=1e-8)
    assert np.allclose(staged.load_fluxes, whole.load_fluxes, atol=1e-9)
    assert np.allclose(staged.recover(traces), whole.recover(traces), atol=1e-8)
