"""Modes against Bessel roots, the poles of the series and a converged vessel."""

import meshio
import numpy as np
import pytest
from scipy import optimize, special

import hpcfsi
from hpcfsi.errors import InputError
from hpcfsi.models import load_case
from tests.parallel import ROOT, on_ranks
from tests.spectra import PMMA, STEEL, WATER, pole_near, round_case, run

EXAMPLES = ROOT / "runs" / "examples"
VESSEL = [642.5, 2140.1, 3397.0, 3865.3, 4210.6, 4692.3]  # rad/s, to about 1e-4
SHEAR_SPEED = (STEEL["young"] / 2.6 / STEEL["density"]) ** 0.5
VACUUM = {"density": 1e-9, "sound_speed": 1480}
ONE_STEP = {"max_steps": 1}


def modes(case, **options):
    return run(case, **options).tables["modes"]


def poles(found, *arguments, **options):
    return np.array([pole_near(frequency, *arguments, **options) for frequency in found]).T


def vessel(**overrides):
    return load_case(EXAMPLES / "vessel_modes.toml", {"output.fields": False} | overrides).to_dict()


@pytest.mark.parametrize(
    ("order", "fluid", "expected"),
    [
        (1, {"sound_speed": 1430}, [669.491, 2190.979, 3511.237, 3958.527, 4239.658, 4735.227]),
        (2, {"incompressible": True}, [647.185, 2163.630, 3583.257, 4381.182, 5302.215, 7256.703]),
    ],
)
def test_the_vessel_on_a_given_mesh(tmp_path, order, fluid, expected):
    """Squares of side 1/16, each cut by both diagonals."""
    text = (EXAMPLES / "vessel_square.geo").read_text().replace("side = 0.25", "side = 1 / 16").replace("0:5", "0:23")
    (tmp_path / "fine.geo").write_text(text)
    case = vessel(**{"mesh.file": str(tmp_path / "fine.geo"), "discretisation.order": order, "adapt.max_steps": 1})
    found = modes(case | {"fluid": [{"region": "water", "density": 1000} | fluid]})
    assert 2 * np.pi * found["frequency_re"] == pytest.approx(expected, rel=2e-6)


@pytest.mark.parametrize("model", ["static", "scattering"])
def test_the_tolerance_is_that_of_the_frequencies_of_the_vessel(model):
    keys = "mesh", "solid", "boundary", "modes"
    case = {key: vessel()[key] for key in keys} | {"model": model, "adapt": {"tolerance": 1e-3}}
    result = run(case | {"fluid": [{"region": "water", "density": 1000, "sound_speed": 1430}]})
    errors = 2 * np.pi * result.tables["modes"]["frequency"] / VESSEL - 1
    assert result.status == "converged"
    assert 0.3 < np.abs(errors).max() / result.summary["estimate"] < 1.1
    assert not result.tables["modes"]["frequency_im"].any()


@pytest.mark.parametrize("model", ["static", "scattering"])
def test_a_free_disc_has_rigid_modes_double_modes_and_the_bessel_roots(model):
    found = modes(round_case(fluid=None, modes={"count": 14}, adapt={"tolerance": 1e-5}) | {"model": model})
    frequencies = found["frequency_re"]
    assert not frequencies[:3].any()
    assert found["residual"].max() < 1e-8
    twisting = np.isclose(frequencies, special.jn_zeros(2, 1)[0] * SHEAR_SPEED / (2 * np.pi), rtol=1e-5)
    others = frequencies[3:][~twisting[3:]]
    exact, harmonics = poles(others, 2, [STEEL, VACUUM], [1.0])
    assert others == pytest.approx(exact, rel=1.5e-5)
    assert harmonics.tolist() == [2, 2, 1, 1, 3, 3, 0, 2, 2, 4, 4][: len(others)]


def test_a_mode_has_unit_modal_mass_and_its_shape_is_written(tmp_path):
    root = special.jn_zeros(2, 1)[0]
    near = root * SHEAR_SPEED / (2 * np.pi)
    result = run(
        round_case(fluid=None, modes={"count": 2, "near": near}, adapt=ONE_STEP, output={"fields": True}), tmp_path
    )
    assert result.tables["modes"]["frequency_re"][0] == pytest.approx(near, rel=1e-4)
    expected = special.j1(root / 2) / (np.pi * STEEL["density"] * special.j1(root) ** 2) ** 0.5
    assert abs(hpcfsi.load(tmp_path).evaluate([0.5, 0])["displacement"]) == pytest.approx(
        [0, expected], abs=2e-3 * expected
    )
    assert {"displacement_re_mode_1", "von_mises_mode_2"} <= set(meshio.read(tmp_path / "solution.xdmf").point_data)
    assert "<h2>Modes</h2>" in (tmp_path / "report.html").read_text()


def test_a_free_sphere_has_six_rigid_modes_and_then_five_that_twist():
    found = modes(round_case("sphere", fluid=None, modes={"count": 11}, discretisation={"order": 3}, adapt=ONE_STEP))
    root = optimize.brentq(lambda x: x * special.spherical_jn(2, x, True) - special.spherical_jn(2, x), 2, 3)
    assert found["frequency_re"] == pytest.approx([0] * 6 + [root * SHEAR_SPEED / (2 * np.pi)] * 5, rel=2e-4)


def test_a_radiating_sphere_has_five_copies_of_its_first_resonance():
    exact = pole_near(1313 - 36j, 3, [STEEL, WATER], [1.0], first_order_at=1.5)[0]
    result = run(round_case("sphere", modes={"count": 5, "near": 1320}, adapt=ONE_STEP))
    found = result.tables["modes"]
    # On so coarse a mesh the table may hold a bound, which is the estimate away from the eigenvalue.
    margins = ~found["damping_resolved"].astype(bool) * found["estimate"] * abs(exact)
    assert found["frequency"] + 1j * margins == pytest.approx([exact] * 5, rel=4e-3)


def test_fluid_between_rigid_walls_has_the_roots_of_the_bessel_slopes():
    case = {"model": "scattering", "mesh": {"shape": "disc", "radius": 0.5, "outer_radius": 1}, "adapt": ONE_STEP}
    case |= {"fluid": [WATER | {"region": ["solid", "fluid"]}], "radiation": {"type": "none"}, "modes": {"count": 5}}
    roots = np.array([special.jnp_zeros(n, 1)[0] for n in (1, 1, 2, 2, 0)])
    assert modes(case)["frequency"] == pytest.approx(roots * 1480 / (2 * np.pi), rel=1e-6)


FIRST_ORDER = round_case(mesh={"outer_radius": 2}, modes={"count": 8, "near": 1100}, adapt={"tolerance": 3e-5})


def radiating_modes(comm):
    return modes(FIRST_ORDER, comm=comm), modes(vessel(**{"adapt.max_steps": 2}), comm=comm)


def test_the_first_order_condition_has_the_poles_of_its_series_on_any_ranks():
    found, of_vessel = on_ranks(3, radiating_modes)
    exact, harmonics = poles(found["frequency"], 2, [STEEL, WATER], [1.0], first_order_at=2.0)
    assert found["frequency"] == pytest.approx(exact, rel=3e-5)
    assert harmonics.tolist() == [2, 2, 6, 6, 5, 5, 7, 7]
    assert found["damping_resolved"].all()
    assert found["artificial"].tolist() == [0, 0, 1, 1, 1, 1, 1, 1]
    assert found["quality_factor"] == pytest.approx(-exact.real / (2 * exact.imag), rel=1e-3)
    assert found["frequency"] == pytest.approx(modes(FIRST_ORDER)["frequency"], rel=1e-9)
    assert of_vessel["frequency"] == pytest.approx(modes(vessel(**{"adapt.max_steps": 2}))["frequency"], rel=1e-9)
    moved = poles(exact, 2, [STEEL, WATER], [1.0], first_order_at=2.0002)[0]
    assert found["boundary_sensitivity"] == pytest.approx(np.abs(moved / exact - 1) / 1e-4, rel=0.02)


def test_the_matched_layer_gives_the_poles_of_unbounded_water():
    found = modes(EXAMPLES / "cylinder_modes.toml", overrides={"adapt.tolerance": 1e-4, "modes.count": 4})
    exact, harmonics = poles(found["frequency"], 2, [STEEL, WATER], [1.0])
    assert found["frequency"] == pytest.approx(exact, rel=1e-4)
    assert (harmonics.tolist(), found["artificial"].any()) == ([1, 1, 2, 2], False)


def test_the_modes_that_are_marked_are_those_that_move_with_the_layer():
    overrides = {"modes.near": 900, "modes.count": 16, "adapt.max_steps": 1}
    found, moved = (
        modes(EXAMPLES / "cylinder_modes.toml", overrides=overrides | more)
        for more in ({}, {"radiation.strength": 7.35, "modes.count": 22})
    )
    shifts = np.abs(moved["frequency"][:, None] / found["frequency"] - 1).min(axis=0)
    assert found["artificial"].tolist() == (shifts > 0.01).tolist()
    assert 0 < found["artificial"].sum() < 16


def test_damping_below_the_error_is_unresolved_and_gives_a_lower_bound_on_the_quality_factor():
    mesh = {"inner_radius": 0.49, "radius": 0.5, "outer_radius": 1, "layer_radius": 2}
    case = round_case(mesh=mesh, radiation={"region": "layer"}, modes={"count": 4, "near": 60})
    found = modes(case | {"adapt": ONE_STEP})
    exact = np.repeat([43.96020 - 7.8e-8j, 90.94643 - 9.0e-9j], 2)  # poles of the series
    assert found["frequency_re"] == pytest.approx(exact.real, rel=1e-2)
    assert not found["damping_resolved"].any()
    assert (found["quality_factor"] < exact.real / (2 * abs(exact.imag))).all()
    assert (found["quality_factor"] > 0.2 / found["estimate"]).all()
    assert found["quality_factor"] == pytest.approx(found["frequency_re"] / (-2 * found["frequency_im"]))


@pytest.mark.parametrize("resistance", [1e7, -1e7])
def test_only_an_active_wall_makes_a_mode_grow(resistance):
    wall = {"name": "outer", "type": "impedance", "value": resistance}
    case = round_case(boundary=[wall], modes={"count": 2, "near": 1100}, adapt=ONE_STEP)
    found = modes(case)
    assert found["damping_resolved"].all()
    assert (found["quality_factor"] * resistance > 0).all()


def test_a_damped_tube_full_of_water():
    case = round_case(solid=PMMA, mesh={"inner_radius": 0.7, "filled": True}, modes={"count": 4, "near": 500})
    case["fluid"][0] = WATER | {"region": ["fluid", "cavity"]}
    found = modes(case | {"adapt": {"tolerance": 1e-4}})["frequency"]
    assert found == pytest.approx(
        poles(found, 2, [WATER, PMMA, WATER], [0.7, 1.0], 12, first_order_at=1.5)[0], rel=1e-4
    )


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"radiation": {"type": "exact"}}, "cannot be used with"),
        ({"radiation": {"region": "layer"}, "mesh": {"layer_radius": 2}}, "above zero"),
        ({"output": {"far_field": 4}}, "is for a response"),
    ],
)
def test_what_modes_cannot_do_is_refused(tables, words):
    with pytest.raises(InputError, match=words):
        run(round_case(modes={"count": 2}, **tables))
