"""Bodies of revolution against the series of spheres, lit from oblique directions."""

import numpy as np
import pytest

from tests.revolved import ALUMINIUM, ANGLES, OBLIQUE, STEEL, WATER, Turned, miss, run, sphere, unit_vectors

DIRECTIONS = unit_vectors(ANGLES)
RUBBER = {"density": 1100, "young": 1e9, "poisson": 0.45, "loss_factor": 0.2}
OIL = {"density": 900, "sound_speed": 1300}
HOLLOW = {"inner_radius": 0.04}
LAYER = {"mesh": {"layer_radius": 0.11}, "radiation": {"region": "layer"}}


def wall(kind, **value):
    return {"solid": None, "boundary": [{"name": "interface", "type": kind, **value}]}


def body_of(fluid):
    return {"solid": None, "fluids": {"solid": fluid}}


BODIES = {
    "solid": ({}, ([ALUMINIUM, WATER], [0.05]), {}),
    "damped": ({"solid": RUBBER, "mesh": {"size": 0.01}}, ([RUBBER, WATER], [0.05]), {}),
    "empty shell": ({"solid": STEEL, "mesh": HOLLOW}, ([STEEL, WATER], [0.05]), {"hollow": 0.04}),
    "clamped shell": (
        {"mesh": HOLLOW, "boundary": [{"name": "inner", "type": "clamped"}]},
        ([ALUMINIUM, WATER], [0.05]),
        {"hollow": 0.04, "wall": "clamped"},
    ),
    "filled shell": (
        {"solid": STEEL, "mesh": HOLLOW | {"filled": True}, "fluids": {"cavity": OIL | {"loss_factor": 0.1}}},
        ([OIL | {"loss_factor": 0.1}, STEEL, WATER], [0.04, 0.05]),
        {},
    ),
    "rigid": (wall("rigid"), ([WATER], []), {"hollow": 0.05, "wall": "rigid"}),
    "soft": (wall("pressure_release"), ([WATER], []), {"hollow": 0.05, "wall": "pressure_release"}),
    "impedance": (wall("impedance", value="1e6 + 2e6j"), ([WATER], []), {"hollow": 0.05, "wall": 1e6 + 2e6j}),
    "lossy fluid": (body_of(OIL | {"loss_factor": 0.1}), ([OIL | {"loss_factor": 0.1}, WATER], [0.05]), {}),
    "weak": (
        body_of({"density": 1000.001, "sound_speed": 1482.002}),
        ([{"density": 1000.001, "sound_speed": 1482.002}, WATER], [0.05]),
        {},
    ),
}


@pytest.mark.parametrize("name", BODIES)
def test_the_far_field_the_probes_and_the_powers_are_those_of_the_series(name):
    tables, arguments, options = BODIES[name]
    probes = [[0.03, -0.04, 0.03], [0, 0, -0.06], [0.1, 0.2, -0.05], [0, 0, 0.3]]
    result = run(sphere(frequency=15e3, output={"far_field": ANGLES, "probes": probes}, **tables))
    exact, power = Turned(*arguments, frequency=15e3, **options), result.tables["power"]
    assert miss(result.tables["far_field"]["amplitude"], exact.far_field(DIRECTIONS)) < 1e-5
    incident = np.exp(1j * exact.series.wavenumber * (probes @ OBLIQUE))
    assert miss(result.tables["probes"]["scattered_pressure"], exact.pressure(probes) - incident) < 1e-4
    assert power["target_strength"] == pytest.approx(20 * np.log10(abs(exact.far_field(-OBLIQUE[None]))), abs=1e-3)
    assert power["radiated_power"] == pytest.approx(exact.radiated_power(), rel=2e-5)
    # The optical theorem.
    taken = 2 * np.pi * exact.far_field(OBLIQUE[None]).imag / (exact.series.wavenumber * 1000 * 1482)
    if name != "weak":
        assert power["radiated_power"] + power["dissipated_power"] == pytest.approx(taken, rel=2e-5)


def test_displacements_and_stresses_are_those_of_the_series_on_the_axis_too():
    probes = [[0.01, 0.02, -0.03], [0, 0, 0.02], [0, 0, 0], [-0.05, 0, 0]]
    result = run(sphere(output={"probes": probes}))
    u, gradient = Turned([ALUMINIUM, WATER], [0.05]).displacement(np.add(probes, 1e-8))
    mu, lame_lambda = 2700 * 3040**2, 2700 * (6420**2 - 2 * 3040**2)
    stress = mu * (gradient + gradient.swapaxes(1, 2)) + lame_lambda * np.einsum("pii,jk->pjk", gradient, np.eye(3))
    table = result.tables["probes"]
    assert miss(np.transpose([table[f"displacement_{axis}"] for axis in "xyz"]), u) < 1e-5
    for i, j in zip(*np.triu_indices(3), strict=True):
        assert table[f"stress_{'xyz'[i]}{'xyz'[j]}"] == pytest.approx(stress[:, i, j], abs=3e-4 * abs(stress).max())


def test_the_far_field_converges_at_twice_the_order_and_the_estimate_at_the_order():
    exact = Turned([ALUMINIUM, WATER], [0.05], frequency=1e4).far_field(DIRECTIONS)
    errors, estimates = [], []
    for steps in 1, 2:
        adapt = {"max_steps": steps, "tolerance": 1e-6, "marking": "uniform"}
        result = run(sphere(order=3, frequency=1e4, adapt=adapt, output={"far_field": ANGLES}))
        errors.append(miss(result.tables["far_field"]["amplitude"], exact))
        estimates.append(result.summary["estimate"])
    assert np.log2(errors[0] / errors[1]) > 5.3
    assert np.log2(estimates[0] / estimates[1]) == pytest.approx(3, abs=0.35)
    assert 0.1 < errors[1] / estimates[1] ** 2 < 10


def test_the_matched_layer_gives_the_same_far_field():
    result = run(sphere(output={"far_field": ANGLES, "probes": [[0.05, 0.06, 0]]}, **LAYER))
    exact = Turned([ALUMINIUM, WATER], [0.05])
    assert miss(result.tables["far_field"]["amplitude"], exact.far_field(DIRECTIONS)) < 1e-4
    assert miss(result.tables["probes"]["pressure"], exact.pressure([[0.05, 0.06, 0]])) < 1e-4


def test_many_aspects_are_cut_to_a_few_waves_and_each_has_its_own_fields():
    aspects = {"direction": {"start": 0, "stop": 180, "count": 181}}
    probes = [[0.01, 0.02, 0.03], [0, 0.2, 0.1]]
    result = run(sphere(excitation=aspects, adapt={"max_steps": 1, "tolerance": 1e-4}, output={"probes": probes}))
    power, table = result.tables["power"], result.tables["probes"]
    assert power["aspect"].tolist() == list(range(181))
    assert power["target_strength"] == pytest.approx(-35.8715, abs=1e-3)
    for aspect in 0, 37, 151:
        exact = Turned([ALUMINIUM, WATER], [0.05], [np.sin(np.radians(aspect)), 0, np.cos(np.radians(aspect))])
        u = exact.displacement(probes[:1])[0][0]
        assert table["displacement_z"][2 * aspect] == pytest.approx(u[2], abs=1e-4 * abs(u).max())
        assert table["pressure"][2 * aspect + 1] == pytest.approx(exact.pressure(probes[1:])[0], abs=1e-4)
        assert miss(result.evaluate(probes[0], aspect)["displacement"], u) < 1e-4


@pytest.mark.parametrize("distance", [0.064, 0.2])
def test_a_point_source_in_the_mesh_or_beyond_it(distance):
    source = {"type": "point_source", "position": (distance * OBLIQUE).tolist()}
    probes = [[-0.04, 0.04, 0.02], [0.1, -0.1, 0.1]]
    result = run(sphere(frequency=1e4, excitation=source, output={"far_field": ANGLES, "probes": probes}))
    exact = Turned([ALUMINIUM, WATER], [0.05], frequency=1e4, source_at=distance)
    assert miss(result.tables["far_field"]["amplitude"], exact.far_field(DIRECTIONS)) < 1e-4
    assert miss(result.tables["probes"]["pressure"], exact.pressure(probes)) < 1e-4


@pytest.mark.parametrize("name", ["filled shell", "lossy fluid"])
def test_a_source_in_an_inner_fluid_is_the_reciprocal_of_a_plane_wave(name):
    """F / rho_outer, in the direction -d, is p / rho_inner at the source for the wave along d."""
    tables, arguments, _ = BODIES[name]
    position, back = [0.01, -0.015, 0.012], [[np.degrees(np.arctan2(-0.6, -0.8)), -40]]
    source = {"type": "point_source", "position": position}
    result = run(sphere(frequency=15e3, excitation=source, output={"far_field": back}, **tables))
    exact = Turned(*arguments, frequency=15e3).pressure([position]) * 1000 / 900
    assert miss(result.tables["far_field"]["amplitude"], exact) < 1e-4
    assert result.summary["estimate"] < 1e-2


def test_a_source_in_a_lossless_body_radiates_all_that_it_supplies():
    """Between two plain fluids the power follows from the far field, and from the pressure at the source."""
    source = {"type": "point_source", "position": [0.02, 0.055, 0.02], "amplitude": 2}
    rings = unit_vectors(
        [
            [azimuth, elevation]
            for elevation in np.degrees(np.arcsin(np.polynomial.legendre.leggauss(12)[0]))
            for azimuth in range(0, 360, 15)
        ]
    )
    result = run(sphere(frequency=1e4, excitation=source, **body_of(OIL)))
    distance = np.linalg.norm(source["position"])
    exact = Turned([OIL, WATER], [0.05], source["position"], 1e4, source_at=distance)
    whole = 2 * (exact.far_field(rings) + np.exp(-1j * exact.series.wavenumber * rings @ source["position"]))
    power = np.polynomial.legendre.leggauss(12)[1] @ np.mean(abs(whole.reshape(12, -1)) ** 2, axis=1) * np.pi / 1482e3
    assert result.tables["power"]["net_power"] == pytest.approx(power, rel=1e-4)


def test_a_rigid_sphere_at_a_very_low_frequency_has_rayleighs_cross_section():
    size = 1e-6
    result = run(sphere(frequency=size / 0.05 * 1482 / (2 * np.pi), **wall("rigid")))
    expected = 7 / 9 * np.pi * 0.05**2 * size**4
    assert result.tables["power"]["scattering_cross_section"] == pytest.approx(expected, rel=1e-5)


def test_no_contrast_gives_no_echo():
    result = run(sphere(order=2, output={"far_field": 4}, **body_of(WATER)))
    assert not result.tables["far_field"]["amplitude"].any()
