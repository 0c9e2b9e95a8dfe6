"""The modes of bodies of revolution, with their circumferential orders."""

import numpy as np
import pytest
from scipy import optimize, special

from tests.revolved import STEEL, WATER, run, section, sphere
from tests.spectra import pole_near

SHEAR_SPEED = (STEEL["young"] / 2.6 / STEEL["density"]) ** 0.5
VACUUM = {"density": 1e-9, "sound_speed": 1480}
COARSE = {"size": 0.03}


def test_a_free_sphere_has_each_mode_once_for_each_order_and_twists_at_order_zero():
    result = run(sphere(STEEL, {"fluid": None}, 5, modes={"count": 10}, mesh=COARSE))
    found, orders = result.tables["modes"]["frequency_re"], result.tables["modes"]["circumferential_order"]
    root = optimize.brentq(lambda x: x * special.spherical_jn(2, x, True) - special.spherical_jn(2, x), 2, 3)
    spheroidal = pole_near(found[-1], 3, [STEEL, VACUUM], [0.05])[0].real
    assert found == pytest.approx([0] * 4 + [root * SHEAR_SPEED / (0.1 * np.pi)] * 3 + [spheroidal] * 3, rel=1e-6)
    assert [sorted(part) for part in np.split(orders, [4, 7])] == [[0, 0, 1, 1], [0, 1, 2], [0, 1, 2]]
    assert 0.1 < result.tables["modes"]["estimate"][-1] / abs(found[-1] / spheroidal - 1) < 30
    # Unit modal mass: u = A j2(k R) sin(2 T) round the axis.
    radii, weights = np.polynomial.legendre.leggauss(12)
    radial = (special.spherical_jn(2, root * (radii + 1) / 2) * (radii + 1) / 2) ** 2 @ weights / 2 * 0.05**3
    exact = special.spherical_jn(2, root * 0.02 * 2**0.5 / 0.05) / (7850 * radial * 32 * np.pi / 15) ** 0.5
    u = result.evaluate([0, 0.02, 0.02], 4 + int(orders[4:7].argmin()))["displacement"]
    assert abs(u) == pytest.approx([exact, 0, 0], abs=1e-4 * exact)


def test_a_round_room_has_the_roots_of_the_bessel_slopes_near_a_frequency():
    case = sphere(None, order=4, modes={"count": 3, "near": 14410}, radiation={"type": "none"})
    result = run(case | {"mesh": section("duct")})
    radial = {m: np.append([0] * (m == 0), special.jnp_zeros(m, 2)) / 0.05 for m in range(5)}
    every = [(np.hypot(k, np.pi * n) * 1482 / (2 * np.pi), m) for m in radial for k in radial[m] for n in range(40)]
    frequencies, orders = np.transpose(sorted(every, key=lambda mode: abs(mode[0] - 14410))[:3])
    assert result.tables["modes"]["frequency_re"] == pytest.approx(frequencies, rel=1e-4)
    assert result.tables["modes"]["circumferential_order"].tolist() == orders.tolist()


@pytest.mark.parametrize("radiation", [{"type": "first_order"}, {"region": "layer"}])
def test_a_radiating_sphere_has_the_poles_of_its_series(radiation):
    is_layer = "region" in radiation
    mesh = COARSE | ({"layer_radius": 0.14} if is_layer else {})
    modes = {"count": 3, "near": 26e3, "circumferential_order": [0, 2]}
    found = run(sphere(STEEL, modes=modes, mesh=mesh, radiation=radiation)).tables["modes"]
    radiates = found["damping_resolved"] == 1
    assert radiates.any()
    for frequency, sensitivity in zip(
        found["frequency"][radiates], found["boundary_sensitivity"][radiates], strict=True
    ):
        exact, moved = (
            pole_near(frequency, 3, [STEEL, WATER], [0.05], first_order_at=None if is_layer else radius)[0]
            for radius in (0.07, 0.07007)
        )
        assert frequency == pytest.approx(exact, rel=1e-5)
        assert sensitivity == pytest.approx(abs(moved / exact - 1) / 1e-3, rel=0.02, abs=1e-4)
