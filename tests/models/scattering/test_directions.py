"""Many incident directions, solved as the few that span them."""

import numpy as np
import pytest

import hpcfsi
from hpcfsi.models import load_case
from runs.series import Series
from tests.models.scattering.cases import PMMA, STEEL, WATER, body, geo, hertz, run, solved, tables_on

ONCE = {"tolerance": 0, "max_steps": 1}
FLESH = {"region": "solid", "density": 1020, "sound_speed": 1500, "loss_factor": 0.001}
BAR = """
Rectangle(1) = {-0.7, -0.1, 0, 1.6, 0.4}; Disk(2) = {0, 0, 0, 1.3}; BooleanFragments{Surface{1, 2}; Delete;}{}
Physical Surface("solid") = {1}; Physical Surface("fluid") = {2}; Physical Curve("end") = {2}; Mesh.MeshSizeMax = 0.3;
"""


def lit(case, **direction):
    return case | {"excitation": case["excitation"] | {"direction": direction}, "adapt": ONCE}


@pytest.mark.parametrize(("materials", "ranks"), [({"solid": PMMA}, 2), ({"solid": [], "fluid": [FLESH, WATER]}, 1)])
def test_every_direction_agrees_with_the_series_of_a_cylinder(materials, ranks):
    probes = np.array([[0.5, 0.1], [1.2, 0], [3, 4]])
    case = body([], hertz(3), 5, output={"far_field": [0, 70], "probes": probes.tolist()}) | materials
    found = tables_on(ranks, lit(case, start=0, stop=350, count=71))
    series, angles = Series(2, hertz(3), [materials["solid"] or FLESH, WATER], [1]), np.arange(0, 351, 5)
    assert found["power"]["incident_angle"].tolist() == angles.tolist()
    exact = series.far_field(([0, 70] - angles[:, None]).ravel())
    assert np.abs(found["far_field"]["amplitude"] - exact).max() < 1e-5 * np.abs(exact).max()
    back = 20 * np.log10(abs(series.far_field(180)[0]))
    assert found["power"]["target_strength"] == pytest.approx(np.full(71, back), abs=2e-3)
    assert found["power"]["dissipated_power"] == pytest.approx(found["power"]["dissipated_power"][0], rel=1e-4)
    turned = ((probes[1:] @ [1, 1j]) * np.exp(-1j * np.radians(angles))[:, None]).ravel()
    expected = series.pressure(np.array([turned.real, turned.imag]))[0]
    assert found["probes"]["pressure"].reshape(71, 3)[:, 1:].ravel() == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("order", [1, 3])
def test_a_direction_of_a_range_is_as_if_solved_alone(tmp_path, order):
    """With a load that all directions share, and after the folder is read again."""
    solid, probes = PMMA | {"body_force": [1, "x"]}, [[0.1, 0.1], [0, 0.8]]
    case = body(solid, hertz(2), order, output={"probes": probes, "fields": False}) | {"mesh": geo(tmp_path, BAR)}
    many = hpcfsi.run(lit(case, start=-90, stop=90, count=181), tmp_path / "many")
    angle = np.radians(-90 + 127)
    alone = run(lit(case, start=0, stop=0, count=1), excitation__direction=[np.cos(angle), np.sin(angle)])
    for column in "radiated_power", "dissipated_power", "net_power", "target_strength":
        assert many.tables["power"][column][127] == pytest.approx(alone.summary[column], rel=1e-5, abs=0)
    later = hpcfsi.load(tmp_path / "many").evaluate(probes, 127)
    for name, values in alone.evaluate(probes).items():
        assert later[name] == pytest.approx(values, nan_ok=True, abs=1e-6 * np.nanmax(np.abs(values)))
    assert many.probes["stress_xy"][2 * 127] == pytest.approx(alone.probes["stress_xy"][0], rel=1e-5)
    assert 0.5 < many.summary["estimate"] / alone.summary["estimate"] < 2


def test_the_pictured_directions_of_a_range_keep_their_fields_and_agree_with_the_probes():
    case = body(STEEL, hertz(3), 4, output={"probes": [[0.2, 0.3], [1.1, 0.1]]})
    result = run(case, excitation__direction={"start": 0, "stop": 180, "count": 181})
    for load in 30, 31:
        fields, rows = result.evaluate(case["output"]["probes"], load), slice(2 * load, 2 * load + 2)
        np.testing.assert_allclose(fields["pressure"], result.probes["pressure"][rows], rtol=1e-6)
        np.testing.assert_allclose(fields["stress"][:, 0, 1], result.probes["stress_xy"][rows], rtol=1e-6)


def test_few_directions_are_solved_however_many_are_asked_for():
    for count in 100, 1000:
        states = solved(lit(body(STEEL, hertz(3), 2), start=0, stop=360, count=count))[1][0].solution.states
        assert sum("mixture" not in state.scalars for state in states) < 33


def test_a_range_in_3d_has_its_elevation_and_positive_cross_sections():
    case = body([], hertz(1.5), 3, 3, fluid=[FLESH, WATER], output={"far_field": [[20, 30]]})
    result, series = (
        run(lit(case, start=0, stop=180, count=37, elevation=30)),
        Series(3, hertz(1.5), [FLESH, WATER], [1]),
    )
    power = result.tables["power"]
    assert set(power["incident_elevation"]) == {30}
    assert power["scattering_cross_section"] == pytest.approx(power["scattering_cross_section"][0], rel=1e-3, abs=0)
    cosines = 0.75 * np.cos(np.radians(power["incident_angle"] - 20)) + 0.25
    exact = series.far_field(np.degrees(np.arccos(np.minimum(cosines, 1))))
    assert np.abs(result.far_field["amplitude"] - exact).max() < 2e-3 * np.abs(exact).max()


def test_a_fast_sweep_of_a_range(tmp_path):
    case = lit(body(PMMA, {"start": 100, "stop": 400, "count": 60}, 3), start=0, stop=180, count=19)
    case |= {"mesh": geo(tmp_path, BAR), "output": {"probes": [[0, 0.8], [4, 0]]}}
    fast = run(case)
    assert fast.summary["solves"] < 25
    frequency = fast.tables["power"]["frequency"][19 * 22]
    assert frequency not in fast.tables["sweep"]["frequency"]
    alone = run(case, excitation__frequency=frequency)
    for name, column, rows in (
        ("power", "radiated_power", 19),
        ("power", "dissipated_power", 19),
        ("probes", "pressure", 38),
    ):
        found = fast.tables[name][column][rows * 22 : rows * 23]
        assert found == pytest.approx(alone.tables[name][column], rel=1e-2, abs=0)


@pytest.mark.parametrize(
    ("band", "expected"),
    [
        ({"start": 10, "stop": 1000, "count": 3, "spacing": "log"}, [10, 100, 1000]),
        ({"start": 63, "stop": 160, "spacing": "third_octave"}, [63.096, 79.433, 100, 125.893, 158.489]),
    ],
)
def test_spacings_of_frequencies(band, expected):
    assert load_case(body(STEEL, band)).frequencies == pytest.approx(expected, abs=1e-3)
