"""Echoes far weaker than the incident wave: of bodies much like the water, and at very low frequencies."""

import numpy as np
import pytest

from runs.series import Series
from tests.models.scattering.cases import OIL, STEEL, WATER, body, hertz, run, tables_on

SEA = {"region": "fluid", "density": 1026.8, "sound_speed": 1477.3}
FLESH = {"region": "solid", "density": 1028.9, "sound_speed": 1480.3}
ONCE = {"tolerance": 0, "max_steps": 1}
ANGLES = [0, 60, 120, 180]


def fluid_body(inner, ka, order, dimension=2, **tables):
    return body(
        [], hertz(ka), order, dimension, fluid=[inner, WATER], adapt=ONCE, output={"far_field": ANGLES}, **tables
    )


def like_water(density, speed, **more):
    return {"region": "solid", "density": 1000 * density, "sound_speed": 1480 * speed} | more


@pytest.mark.parametrize(
    ("inner", "order", "bound"),
    [
        (like_water(1.004, 1.004), 3, 1e-3),
        (like_water(1 + 1e-6, 1 + 1e-6), 3, 1e-3),
        (like_water(1, 1.001, loss_factor=1e-3), 4, 1e-4),
        (like_water(1.2, 1), 4, 1e-4),
        (like_water(1.004, 1.004), 1, 0.1),
    ],
)
def test_the_relative_error_does_not_grow_as_the_contrast_fades(inner, order, bound):
    exact = Series(2, hertz(4), [inner, WATER], [1]).far_field(ANGLES)
    found = run(fluid_body(inner, 4, order, mesh={"size": 0.25 if order > 1 else 0.1})).far_field["amplitude"]
    assert np.abs(found - exact).max() < bound * np.abs(exact).max()


@pytest.mark.parametrize(("frequency", "published"), [(38e3, -94.13), (90e3, -114.76)])
def test_the_weak_sphere_of_jech_converges_to_its_published_strength(frequency, published):
    case = body([], frequency, 3, 3, mesh={"radius": 0.01}, fluid=[FLESH, SEA], adapt={"tolerance": 0.03})
    result = run(case)
    assert result.status == "converged"
    assert result.summary["target_strength"] == pytest.approx(published, abs=0.1)


@pytest.mark.parametrize("layer", [None, 2.5])
def test_no_contrast_gives_no_echo(layer):
    radiation = {"region": "layer"} if layer else {}
    case = fluid_body(like_water(1, 1), 3, 2, mesh={"layer_radius": layer}, radiation=radiation)
    result = run(case, adapt__tolerance=0.01, output__probes=[[0.3, 0.2]])
    assert (result.status, result.summary["scattering_cross_section"]) == ("converged", 0)
    assert not result.far_field["amplitude"].any()
    assert result.probes["pressure"] == pytest.approx([np.exp(0.9j)], abs=1e-12)


def test_a_weak_coat_on_a_bubble_and_what_it_absorbs():
    coat, air = like_water(1.05, 0.98, loss_factor=0.02), {"region": "cavity", "density": 1.2, "sound_speed": 343}
    case = fluid_body(coat, 2, 5, mesh={"inner_radius": 0.3, "filled": True, "size": 0.15}) | {
        "fluid": [air, coat, WATER]
    }
    found = tables_on(2, case)
    exact = Series(2, hertz(2), [air, coat, WATER], [0.3, 1]).far_field(np.arange(360))
    assert found["far_field"]["amplitude"] == pytest.approx(exact[ANGLES], abs=1e-5)
    power, intensity = found["power"], 1 / (2 * 1000 * 1480)
    assert power["scattering_cross_section"] == pytest.approx(2 * np.pi * np.mean(np.abs(exact) ** 2), rel=1e-5)
    extinction = -np.sqrt(8 * np.pi / 2) * (np.exp(0.25j * np.pi) * exact[0]).real  # the optical theorem
    assert (power["radiated_power"] + power["dissipated_power"]) / intensity == pytest.approx(extinction, rel=1e-5)


@pytest.mark.parametrize("ka", [1e-3, 1e-7])
def test_a_fixed_rigid_sphere_has_rayleighs_cross_section(ka):
    case = body([], hertz(ka), 3, 3, boundary={"name": "interface", "type": "rigid"}, adapt=ONCE)
    summary = run(case).summary
    assert summary["scattering_cross_section"] == pytest.approx(7 / 9 * np.pi * ka**4, rel=2e-3, abs=0)
    assert summary["target_strength"] == pytest.approx(20 * np.log10(5 / 6 * ka**2), abs=0.01)


def rayleigh(dimension, ka, density, bulk_modulus):
    """F of a small free body in water, from its mean density and its modulus under pressure."""
    cosines, softness, heaviness = np.cos(np.radians(ANGLES)), 1000 * 1480**2 / bulk_modulus - 1, density / 1000
    dipole = dimension * (heaviness - 1) / ((dimension - 1) * heaviness + 1)
    factor = ka**2 / 3 if dimension == 3 else np.exp(0.25j * np.pi) * np.sqrt(np.pi / 8) * ka**1.5
    return factor * (softness + dipole * cosines)


@pytest.mark.parametrize(("dimension", "ka", "ranks"), [(2, 4e-6, 1), (2, 1e-7, 3), (3, 1e-7, 1), (2, 1e-3, 1)])
def test_a_free_body_at_a_very_low_frequency(dimension, ka, ranks):
    case = body(STEEL, hertz(ka), 3, dimension, adapt=ONCE, output={"far_field": ANGLES})
    modulus = 200e9 / 3 / 0.4 if dimension == 3 else 200e9 / (2 * 1.3 * 0.4)
    expected = rayleigh(dimension, ka, 7850, modulus)
    assert tables_on(ranks, case)["far_field"]["amplitude"] == pytest.approx(expected, rel=2e-3, abs=0)


def test_a_filled_tube_at_a_very_low_frequency():
    """Its echo goes with (k a)^1.5, and at k a = 1e-3 the series is still free of rounding."""
    mesh = {"inner_radius": 0.9, "filled": True}
    case = body(STEEL, hertz(1e-7), 4, mesh=mesh, fluid=[OIL, WATER], adapt=ONCE, output={"far_field": ANGLES})
    expected = Series(2, hertz(1e-3), [OIL, STEEL, WATER], [0.9, 1]).far_field(ANGLES) * 1e-6
    assert run(case).far_field["amplitude"] == pytest.approx(expected, rel=1e-3, abs=0)
