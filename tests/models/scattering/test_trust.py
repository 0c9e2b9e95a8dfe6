"""Kinds of case on which an estimate in energy misleads, and a sample of the battery. All against known answers."""

import numpy as np
import pytest
from mpi4py import MPI
from scipy import special

from hpcfsi.models import create_model, load_case
from runs.battery.judging import judge
from runs.battery.trials import trial
from runs.series import Series
from tests.models.scattering.cases import AIR, STEEL, WATER, body, geo, hertz, run, tables_on
from tests.models.scattering.test_planes import duct
from tests.parallel import DATA

SEA = {"region": "fluid", "density": 1026.8, "sound_speed": 1477.3}
FLESH = {"region": "solid", "density": 1028.9, "sound_speed": 1480.3}


def with_defaults(case):
    return {key: table for key, table in case.items() if key != "adapt"}


def test_a_sample_of_the_battery(tmp_path):
    trials = [trial(number, tmp_path) for number in range(40)]
    cheap = [one for one in trials if one.family == "disc"] + [trials[number] for number in (5, 11, 16)]
    verdicts = [judge(one) for one in cheap]
    assert {verdict.family for verdict in verdicts} == {"disc", "sphere", "corners"}
    assert [verdict for verdict in verdicts if verdict.ending != "converged" or verdict.used > 1] == []
    assert np.median([verdict.sharpness for verdict in verdicts]) < 10


@pytest.mark.parametrize("order", [3, None])
def test_a_resonance_that_both_orders_miss(order):
    """A column of air in water, on a peak with a quality factor of some 10^4."""
    frequency, air = 899.153494, AIR | {"region": "solid"}
    mesh, radiation = {"outer_radius": 1.3, "layer_radius": 1.8}, {"region": "layer"}
    case = body([], frequency, order, mesh=mesh, fluid=[air, WATER], radiation=radiation, adapt={"decibels": 0.075})
    result = run(case, output__far_field=36)
    exact = Series(2, frequency, [air, WATER], [1]).far_field(np.arange(36) * 10)
    assert result.status == "converged"
    assert (abs(result.far_field["amplitude"] - exact) < result.far_field["amplitude_error"]).all()


def test_a_weak_scatterer_with_the_defaults():
    result = run(with_defaults(body([], 200e3, mesh={"radius": 0.01}, fluid=[FLESH, SEA])))
    assert result.status == "converged"
    assert abs(result.summary["target_strength"] + 77.0807) < result.summary["target_strength_error"] + 1e-4 < 0.1


@pytest.mark.parametrize(("ka", "status"), [(4e-6, "converged"), (1e-7, "converged"), (1e-11, "limit")])
def test_at_a_very_low_frequency_the_answer_is_right_or_its_bar_says_why_not(ka, status):
    result = run(with_defaults(body(STEEL, hertz(ka))), output__far_field=[0, 90, 180], output__probes=[[-1.2, 0]])
    exact = Series(2, hertz(1e-4), [STEEL, WATER], [1]).far_field([0, 90, 180]) * (ka / 1e-4) ** 1.5
    assert result.status == status
    assert status == "converged" or "rounding at so low a frequency" in result.summary["message"]
    assert (abs(result.far_field["amplitude"] - exact) < result.far_field["amplitude_error"] + 1e-6 * abs(exact)).all()


def test_a_weak_finite_cylinder_has_positive_and_symmetric_cross_sections(tmp_path):
    mesh = {"body": geo(tmp_path, "Cylinder(1) = {-0.015, 0, 0, 0.03, 0, 0, 0.01};")["file"]}
    excitation = {"direction": {"start": 0, "stop": 180, "count": 181}, "frequency": 20e3}
    case = body([], 0, fluid=[FLESH | {"region": "body"}, SEA], adapt={"decibels": 1})
    power = tables_on(2, case | {"mesh": mesh, "excitation": excitation})["power"]
    areas, strengths = power["scattering_cross_section"], power["target_strength"]
    assert (areas > 0).all()
    np.testing.assert_allclose(areas, areas[::-1], rtol=0.01)
    # Born's formula, broadside and end-on.
    k, volume = 2 * np.pi * 20e3 / 1477.3, np.pi * 0.01**2 * 0.03
    contrast = (1026.8 * 1477.3**2 / (1028.9 * 1480.3**2) - 1) - (1 - 1026.8 / 1028.9)
    forms = np.array([np.sinc(k * 0.03 / np.pi), special.j1(0.02 * k) / (0.01 * k)])
    np.testing.assert_allclose(
        strengths[[0, 90]], 20 * np.log10(abs(k**2 * volume * contrast * forms / 4 / np.pi)), atol=0.2
    )


def test_a_thin_shell_gets_a_first_mesh_for_its_waves_and_needs_no_cutting():
    shell = STEEL | {"density": 7800}
    case = with_defaults(body(shell, hertz(5), 4, 3, mesh={"inner_radius": 0.99}))
    result = run(case, adapt__max_steps=1)
    exact = 20 * np.log10(abs(Series(3, hertz(5), [shell, WATER], [1], 0.99).far_field(180)[0]))
    assert any("mesh.revolve" in note for note in result.summary["notes"])
    assert not any("refined" in note for note in result.summary["notes"])
    assert abs(result.summary["target_strength"] - exact) < min(result.summary["target_strength_error"], 0.05)


@pytest.mark.parametrize("adapt", [{}, {"decibels": 1}, {"tolerance": 0.05}])
def test_a_wall_that_is_not_handled_is_never_converged(tmp_path, adapt):
    result = run(duct(tmp_path, adapt=adapt, output={"probes": [[0.2, 0.1]]}), excitation__direction=[1, 1])
    assert (result.status, result.summary["reason"]) == ("limit", "modelling")
    assert "the wall" in result.summary["message"]
    assert np.isnan(result.probes["pressure_error"]).all()


@pytest.mark.parametrize("distance", [1.45, 3])
def test_a_probe_on_the_source_gives_the_echo_and_leaves_the_others_their_goal(distance, caplog):
    source = {"type": "point_source", "position": [-distance, 0], "frequency": 2300}
    case = body(STEEL, 0, mesh={"size": 1.0, "outer_radius": 1.6}, excitation=source, adapt={"decibels": 0.1})
    probes = run(case, output__probes=[[-distance, 0], [1.2, 0.4]]).probes
    series, x = Series(2, 2300, [STEEL, WATER], [1], source_at=-distance), np.array([[-distance, 1.2], [1e-7, 0.4]])
    echoes = series.pressure(x)[0] - special.hankel1(0, series.wavenumber * np.hypot(x[0] + distance, x[1]))
    assert "is on the point source" in caplog.text
    assert np.isnan(probes["pressure"]).tolist() == [True, False]
    assert (probes["pressure_error"] < 0.0116 * abs(echoes).max()).all()
    assert (abs(probes["scattered_pressure"] - echoes) < probes["pressure_error"]).all()


def test_a_probe_on_an_infinite_stress_ends_the_run_soon(tmp_path):
    notch = "Rectangle(1) = {0, 0, 0, 1, 1}; Rectangle(2) = {0.5, 0.5, 0, 1, 1};"
    notch += "BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};"
    case = body(STEEL, 200, adapt={"decibels": 1}) | {"mesh": {"body": geo(tmp_path, notch)["file"]}}
    result = run(case, output__probes=[[1, 0], [0.5, 0.5]])
    assert (result.status, result.summary["reason"], result.summary["step"]) == ("limit", "stalled", 1)
    assert "the probe at (0.5, 0.5) is on a corner" in result.summary["message"]


def test_the_curving_of_the_cells_is_chosen_for_the_goal_or_named_as_the_limit(tmp_path):
    corners = [(1, 0), (0.5, 0.4), (-0.3, 0.5), (-1, 0.1), (-0.4, -0.3), (0.3, -0.2)]
    pebble = "".join(f"Point({n}) = {{{x}, {y}, 0}};" for n, (x, y) in enumerate(corners, 1))
    pebble += "Spline(1) = {1:6, 1}; Curve Loop(1) = {1}; Plane Surface(1) = {1};"
    case = body(STEEL, 1000, adapt={"decibels": 3e-4}, output={"far_field": 12})
    case["mesh"] = {"body": geo(tmp_path, pebble)["file"]}
    fine = run(case, mesh__sizing={"edges": {"solid": 0.1, "fluid": 0.2}, "per_radian": 8, "order": 9})
    chosen, rough = run(case), run(case, mesh__sizing={"edges": {"solid": 0.6, "fluid": 0.6}})
    assert (chosen.status, rough.summary["reason"]) == ("converged", "floor")
    assert "curved surfaces" in rough.summary["message"]
    for found in chosen.far_field, rough.far_field:
        bars = found["amplitude_error"] + fine.far_field["amplitude_error"]
        assert (abs(found["amplitude"] - fine.far_field["amplitude"]) < bars).all()


@pytest.mark.parametrize(("name", "is_faceted"), [("clean.msh", True), ("order2.msh", False)])
def test_flat_facets_that_stand_for_a_round_body_are_warned_of(name, is_faceted):
    case = with_defaults(body(STEEL, 100)) | {"mesh": {"file": str(DATA / "mesh-forms" / name)}}
    warnings = create_model(load_case(case), MPI.COMM_SELF).warnings
    assert any("hold for the flat facets" in warning for warning in warnings) == is_faceted
