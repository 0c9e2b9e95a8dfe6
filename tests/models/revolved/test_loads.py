"""Loads that vary round the axis, planes, ducts and rooms, against closed forms."""

import numpy as np
import pytest
from scipy import special

from hpcfsi.errors import InputError
from tests.revolved import AIR, ALUMINIUM, ANGLES, OBLIQUE, WATER, Turned, miss, run, section, sphere, unit_vectors

SILENT = {"type": "none"}


def test_a_sphere_that_moves_obliquely_is_a_dipole():
    velocity = "(0.6 * x - 0.8 * y + 0.5 * z) / 0.05"
    case = sphere(None, frequency=1e4, excitation=SILENT, output={"far_field": ANGLES})
    result = run(case | {"boundary": [{"name": "interface", "type": "velocity", "value": velocity}]})
    k = 2 * np.pi * 1e4 / 1482
    slope = special.spherical_jn(1, 0.05 * k, True) + 1j * special.spherical_yn(1, 0.05 * k, True)
    strength = -1j * 1000 * 1482 / (k * slope)
    assert miss(result.tables["far_field"]["amplitude"], strength * unit_vectors(ANGLES) @ [0.6, -0.8, 0.5]) < 1e-6
    power = 1.25 * 4 * np.pi / 3 * abs(strength) ** 2 / (2 * 1000 * 1482)
    assert [result.tables["power"][name][0] for name in ("radiated_power", "net_power")] == pytest.approx([power] * 2)


def test_a_twisting_traction_drives_torsion_and_its_loss():
    """u = A j1(k R) sin(polar angle) round the axis, which no fluid feels."""
    solid, traction = ALUMINIUM | {"loss_factor": 0.1}, ["-1e3 * y / 0.05", "1e3 * x / 0.05", 0]
    case = sphere(solid, excitation=SILENT, output={"probes": [[0, 0.03, 0]]})
    result = run(case | {"boundary": [{"name": "interface", "type": "traction", "value": traction}]})
    mu = 2700 * 3040**2 * (1 - 0.1j)
    k = 2 * np.pi * 25e3 * (2700 / mu) ** 0.5
    amplitude = -1e3 / (mu * k * special.spherical_jn(2, 0.05 * k))
    assert -result.tables["probes"]["displacement_x"][0] / amplitude == pytest.approx(special.spherical_jn(1, 0.03 * k))
    work = np.pi * 25e3 * 1e3 * (amplitude * special.spherical_jn(1, 0.05 * k)).imag * 8 * np.pi / 3 * 0.05**2
    assert result.tables["power"]["dissipated_power"][0] / work == pytest.approx(1)
    assert result.tables["power"]["radiated_power"][0] < 1e-12 * work


def test_a_uniform_body_force_moves_a_dry_body_whole_and_so_does_a_plane_wave_beside_it():
    force, probe = [3e3, -4e3, 5e3], [[0.01, 0.02, -0.01]]
    dry = run(
        sphere(ALUMINIUM | {"body_force": force}, {"fluid": None}, 3, excitation=SILENT, output={"probes": probe})
    )
    assert dry.evaluate(probe)["displacement"][0] * -2700 * (2 * np.pi * 25e3) ** 2 == pytest.approx(force)
    assert dry.summary["estimate"] < 1e-8
    driven, both = (
        run(
            sphere(
                ALUMINIUM | {"body_force": np.multiply(force, 0.01).tolist()}, output={"far_field": ANGLES}, **tables
            )
        )
        for tables in ({"excitation": SILENT}, {})
    )
    echo = both.tables["far_field"]["amplitude"] - driven.tables["far_field"]["amplitude"]
    assert miss(echo, Turned([ALUMINIUM, WATER], [0.05]).far_field(unit_vectors(ANGLES))) < 1e-5
    assert miss(both.tables["far_field"]["amplitude"], echo) > 0.1


def test_a_piston_in_a_baffle():
    boundaries = [{"name": "piston", "type": "velocity", "value": 1}, {"name": "floor", "type": "baffle"}]
    output = {"far_field": [[0, 90], [30, 40], [0, -10]], "probes": [[0, 0, 1], [0, 0, 0.05]]}
    case = sphere(None, {"fluid": AIR}, 7, 2 * 343 / (0.2 * np.pi), excitation=SILENT, output=output)
    result = run(case | {"mesh": section("piston"), "boundary": boundaries})
    assert result.summary["radiation"] == "exact"
    size = 2 * np.cos(np.radians(40))
    far = -41.16j * np.array([1, 2 * special.j1(size) / size, np.nan])
    assert result.tables["far_field"]["amplitude"] == pytest.approx(far, rel=1e-4, nan_ok=True)
    on_axis = [1.2 * 343 * (np.exp(20j * z) - np.exp(20j * np.hypot(z, 0.1))) for z in (1, 0.05)]
    assert result.tables["probes"]["pressure"] == pytest.approx(on_axis, rel=2e-4)
    assert result.tables["power"]["radiated_power"] == pytest.approx(6.67890, rel=1e-4)


@pytest.mark.parametrize(("kind", "sign"), [("baffle", 1), ("free_surface", -1)])
def test_half_a_sphere_on_a_plane_is_the_whole_one_lit_by_the_wave_and_its_image(kind, sign):
    down, angles, probes = OBLIQUE * [1, 1, -1], [[0, 10], [100, 50], [200, 90]], [[0.1, 0.1, 0.2], [0, 0.06, 0.01]]
    case = sphere(
        frequency=15e3, excitation={"direction": down.tolist()}, output={"far_field": angles, "probes": probes}
    )
    result = run(case | {"mesh": section("hemisphere"), "boundary": [{"name": "floor", "type": kind}]})
    wave, image = (Turned([ALUMINIUM, WATER], [0.05], direction, 15e3) for direction in (down, OBLIQUE))
    exact = wave.far_field(unit_vectors(angles)) + sign * image.far_field(unit_vectors(angles))
    assert miss(result.tables["far_field"]["amplitude"], exact) < 1e-4
    assert miss(result.tables["probes"]["pressure"], wave.pressure(probes) + sign * image.pressure(probes)) < 1e-4


def test_a_point_source_in_a_duct_sends_a_plane_wave_each_way():
    source = {"type": "point_source", "position": [0.01, 0.02, 0.05]}
    case = sphere(None, {"fluid": AIR}, 5, 300, excitation=source, output={"probes": [[0, 0.02, -0.35], [0, 0, 0.4]]})
    result = run(case | {"mesh": section("duct"), "radiation": {"boundary": "ends"}})
    k = 2 * np.pi * 300 / 343
    amplitude = 2j / (k * 0.05**2)
    assert result.tables["probes"]["pressure"] == pytest.approx(
        amplitude * np.exp(1j * k * np.array([0.4, 0.35])), rel=1e-4
    )
    assert result.tables["power"]["net_power"] == pytest.approx(
        np.pi * 0.05**2 * abs(amplitude) ** 2 / (1.2 * 343), rel=1e-4
    )
    assert result.summary["estimate"] < 0.02


def test_a_wound_tube_is_orthotropic():
    """Under an inner pressure and between sliding ends, U = A r^n + B r^-n with n^2 = E_theta / E_r."""
    solid = {"density": 1, "young": [40e9, 10e9, 10e9], "poisson": [0, 0, 0], "shear_modulus": [5e9] * 3}
    boundaries = [{"name": "ends", "type": "sliding"}, {"name": "inner", "type": "pressure", "value": 1e6}]
    case = sphere(None, {"fluid": None}, frequency=1, excitation=SILENT, output={"probes": [[0, 1.5, 0.2]]})
    case |= {"mesh": section("tube"), "boundary": boundaries}
    result = run(case | {"solid": [solid | {"region": "solid", "axes": [["-y", "x", 0], [0, 0, 1]]}]})
    b = 1e6 / (2 * 10e9 * (1 - 1 / 16))
    assert result.tables["probes"]["displacement_y"][0] / (b / 16 * 1.5**2 + b / 1.5**2) == pytest.approx(1, rel=1e-5)
    assert result.tables["probes"]["stress_xx"][0] == pytest.approx(40e9 * (b / 16 * 1.5 + b / 1.5**3), rel=1e-4)
    for axes in [[1, 0, 0], [0, 1, 0]], [["-y", "x", 1], ["x", "y", 0]]:
        with pytest.raises(InputError, match=r"solid.0.axes: .* turn with the azimuth"):
            run(case | {"solid": [solid | {"region": "solid", "axes": axes}]})


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"boundary": [{"name": "interface", "type": "pressure", "value": "x / abs(x)"}]}, "0.value: .* be expanded"),
        ({"solid": None, "boundary": [{"name": "interface", "type": "impedance", "value": "1e6 + 1e6 * y"}]}, "varies"),
        ({"model": "static"}, "only for model"),
        ({"excitation": {"direction": [1, 0]}}, "body of revolution"),
        ({"mesh": section("across")}, "crosses the axis x = 0, as it spans x = -0.5 to 1 m"),
        ({"mesh": {"revolve": False}, "order": 8, "excitation": {"direction": [1, 0]}}, "at most 6"),
        ({"excitation": {"type": "point_source", "position": [0, 0, 0.01]}}, "in a solid"),
        ({"mesh": {"inner_radius": 0.04}, "output": {"probes": [[0, 0.01, 0]]}}, "is in no cell"),
    ],
)
def test_what_has_no_revolved_form_is_refused(tables, words):
    case = sphere(**tables)
    if "model" in tables:
        case = {key: case[key] for key in ("model", "mesh", "solid")}
    if "across" in str(tables):
        case |= {"fluid": [], "excitation": SILENT | {"frequency": 1}}
    with pytest.raises(InputError, match=words):
        run(case)
