import numpy as np
import pytest

from hpcfsi.fem import quadrature
from hpcfsi.fem.hybrid import hybrid_element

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
