"""Point forces, results on surfaces, and the velocity at probes."""

import numpy as np
import pytest
from scipy import special

import hpcfsi
from runs.series import Series
from tests.models.scattering.cases import AIR, STEEL, WATER, body, geo, hertz, run, tables_on

CUTS = """e = 1e-4; Physical Surface("cuts") = {Surface In BoundingBox{-9, -9, -9, e, 9, 9},
    Surface In BoundingBox{-9, -9, -9, 9, e, 9}};"""


CLAMPED_INSIDE = {
    "mesh": {"shape": "disc", "radius": 1, "inner_radius": 0.5},
    "boundary": {"name": "inner", "type": "clamped"},
}


def driven(mesh, frequency, **tables):
    return {"model": "scattering", "mesh": mesh, "excitation": {"type": "none", "frequency": frequency}} | tables


def test_a_quarter_of_a_piston_in_a_baffle(tmp_path):
    mesh = geo(tmp_path, """
        Sphere(1) = {0, 0, 0, 0.14, 0, Pi / 2, Pi / 2}; Disk(20) = {0, 0, 0, 0.1}; Rectangle(21) = {0, 0, 0, 1, 1};
        BooleanIntersection(22) = {Surface{20}; Delete;}{Surface{21}; Delete;};
        BooleanFragments{Volume{1}; Delete;}{Surface{22}; Delete;} Physical Volume("fluid") = Volume{:};
        piston() = Surface In BoundingBox{-1, -1, -1, 0.11, 0.11, 1e-4};
        floor() = Surface In BoundingBox{-1, -1, -1, 1, 1, 1e-4};
        floor() -= piston(); Physical Surface("piston") = piston(); Physical Surface("floor") = floor();
    """ + CUTS)  # fmt: skip
    walls = [{"name": "piston", "type": "velocity", "value": 1}, {"name": "floor", "type": "baffle"}]
    walls.append({"name": "cuts", "type": "symmetry"})
    output = {"surfaces": ["piston", "floor"], "probes": [[0, 0, 1]]}
    case = driven(mesh, 20 * 343 / (2 * np.pi), fluid=AIR, boundary=walls, output=output, adapt={"decibels": 0.05})
    found = tables_on(2, case)
    surfaces, area = found["surfaces"], np.pi * 0.01
    impedance = 1.2 * 343 * (1 - special.j1(4) / 2 - 0.5j * special.struve(1, 4))
    assert list(surfaces["name"]) == ["piston", "floor"]
    assert surfaces["area"] == pytest.approx([area, np.pi * 0.14**2 - area], rel=1e-4)
    error = abs(surfaces["impedance_re"][0] + 1j * surfaces["impedance_im"][0] - impedance)
    assert error <= surfaces["impedance_error"][0] < 0.006 * abs(impedance)
    assert surfaces["power"] == pytest.approx([6.67890, 0], rel=2e-3)
    assert surfaces["power"][0] == pytest.approx(found["power"]["radiated_power"][0], rel=1e-3)
    assert surfaces["radiation_efficiency"] == pytest.approx([1.03302, np.nan], rel=2e-3, nan_ok=True)
    assert surfaces["force_z_re"][0] == pytest.approx(-area * impedance.real, rel=2e-3)
    assert surfaces["force_x_re"][0] == 0
    edge = np.hypot(1, 0.1)
    velocity = found["probes"]["velocity_z_re"] + 1j * found["probes"]["velocity_z_im"]
    assert velocity == pytest.approx([np.exp(20j) - np.exp(20j * edge) / edge], rel=2e-3)


def test_a_force_inside_a_quarter_of_a_shell(tmp_path):
    mesh = geo(tmp_path, """
        Sphere(1) = {0, 0, 0, 0.95, -Pi / 2, Pi / 2, Pi / 2}; Sphere(2) = {0, 0, 0, 1, -Pi / 2, Pi / 2, Pi / 2};
        Sphere(3) = {0, 0, 0, 1.4, -Pi / 2, Pi / 2, Pi / 2};
        BooleanDifference(4) = {Volume{3}; Delete;}{Volume{2};};
        BooleanDifference(5) = {Volume{2}; Delete;}{Volume{1}; Delete;};
        Coherence; Physical Volume("fluid") = {4}; Physical Volume("solid") = {5};
    """ + CUTS)  # fmt: skip
    case = driven(mesh, 300, solid=STEEL | {"loss_factor": 0.01}, fluid=WATER, adapt={"decibels": 0.1})
    case |= {"boundary": {"name": "cuts", "type": "symmetry"}, "output": {"far_field": [[0, 90]]}}
    result = run(case | {"force": {"position": [0, 0, 0.95], "value": [0, 0, 1]}})
    assert result.status == "converged"
    assert abs(result.far_field["amplitude"][0] - (0.044832 - 0.069564j)) <= result.far_field["amplitude_error"][0]
    assert result.tables["power"]["radiated_power"] == pytest.approx([9.0632e-9], rel=5e-3)


@pytest.mark.parametrize(
    ("position", "radius", "ranks"),
    [([0.3, 0.2], None, 1), ([1e-7, 0], None, 2), ([0.6, 0.8], None, 2), ([0.3, 0.2], 0.01, 1), ([0.6, 0.8], 0.01, 1)],
)
def test_a_force_radiates_as_a_wave_would_move_its_point(position, radius, ranks):
    """Reciprocity, with the displacement from the series."""
    k, value, angles = 2.0, np.array([1, 2j]), np.radians([0, 90, 200])
    force = {"position": position, "value": [1, "2j"]} | ({"radius": radius} if radius else {})
    case = body(STEEL, hertz(k), force=force, output={"far_field": [0, 90, 200]}, adapt={"decibels": 0.03})
    found = tables_on(ranks, case | {"excitation": {"type": "none", "frequency": hertz(k)}})["far_field"]
    series, expected = Series(2, hertz(k), [STEEL, WATER], [1]), []
    for cos, sin in zip(-np.cos(angles), -np.sin(angles), strict=True):
        turn = np.array([[cos, sin], [-sin, cos]])
        u = turn.T @ series.displacement((1 - 1e-9) * (turn @ position)[:, None])[0][:, 0]
        expected.append(1000 * (1480 * k) ** 2 * np.exp(0.25j * np.pi) / np.sqrt(8 * np.pi * k) * u @ value)
    errors = np.abs(found["amplitude_re"] + 1j * found["amplitude_im"] - expected)
    assert (errors <= found["amplitude_error"] + (1e-4 * np.abs(expected).max() if radius else 0)).all()
    assert errors.max() < 2e-3 * np.abs(expected).max()


def test_the_energy_rule_converges_beside_a_force():
    case = body(STEEL, hertz(2), force={"position": [1, 0], "value": [1, 0]}, adapt={"max_steps": 12})
    assert run(case | {"excitation": {"type": "none", "frequency": hertz(2)}}).status == "converged"


@pytest.mark.parametrize("dimension", [2, 3])
def test_the_velocity_in_the_mesh_and_beyond(dimension):
    probes = np.array([[0.3, 1.1, 0.2], [-3, 1, 2], [1.56, 0, 0]])[:, :dimension]
    directions = {"start": 0, "stop": 30, "count": 31}
    case = body(STEEL, hertz(1), 4, dimension, {"outer_radius": 1.5}, output={"probes": probes.tolist()})
    found = run(case, excitation__direction=directions).probes
    pressure, gradient = Series(dimension, hertz(1), [STEEL, WATER], [1]).pressure(probes.T)
    velocity = gradient / (1j * 1480 * 1000)
    for axis, own in zip("xyz", velocity, strict=False):
        assert 1.48e6 * found[f"velocity_{axis}"][:3] == pytest.approx(1.48e6 * own, abs=3e-3)
        assert found[f"intensity_{axis}"][:3] == pytest.approx((pressure * own.conj()).real / 2, abs=2e-9)


def test_a_fast_sweep_has_the_surfaces_and_velocities_of_full_solves():
    lossy, band = STEEL | {"loss_factor": 0.02}, {"start": hertz(1), "stop": hertz(3), "count": 60}
    case = body(lossy, band, 4, output={"probes": [[1.2, 0], [0, 7]], "surfaces": ["interface"]})
    fast, each = run(case), run(case, excitation__frequency=np.linspace(hertz(1), hertz(3), 60)[7::20].tolist())
    assert fast.summary["solves"] < 30
    for column in "pressure", "force_x", "power", "impedance":
        assert fast.tables["surfaces"][column][7::20] == pytest.approx(each.tables["surfaces"][column], rel=2e-3)
    assert -each.tables["surfaces"]["power"] == pytest.approx(each.tables["power"]["dissipated_power"], rel=0.02)
    velocities = fast.probes["velocity_x"].reshape(60, 2)[7::20].ravel()
    assert velocities == pytest.approx(each.probes["velocity_x"], rel=1e-3, abs=1e-11)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"force": {"position": [1.2, 0], "value": [1, 0]}}, "is in no solid"),
        ({"force": {"position": [0, 0], "value": [1, 0, 0]}}, "has 3 entries"),
        ({"force": {"position": [0.5, 0], "value": [1, 0]}, **CLAMPED_INSIDE}, "would do nothing"),
        ({"force": {"position": [1, 0], "value": [1, 0]}, "output": {"probes": [1, 0]}}, "is infinite"),
        ({"output": {"surfaces": ["outer"]}}, "power.csv has the power"),
        ({"output": {"surfaces": ["hull"]}}, "hull"),
    ],
)
def test_refusals(change, words):
    with pytest.raises(hpcfsi.InputError, match=words):
        run(body(STEEL, 100) | change)
