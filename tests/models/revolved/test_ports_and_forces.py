"""Ports, point forces, results on surfaces and velocities of bodies of revolution."""

import numpy as np
import pytest
from scipy import special

from hpcfsi.errors import InputError
from hpcfsi.physics.ducts import ring_modes
from tests.parallel import EXAMPLES, on_ranks
from tests.revolved import AIR, ALUMINIUM, OBLIQUE, STEEL, WATER, Turned, miss, run, section, sphere, unit_vectors

SILENT = {"type": "none"}


def ducted(mesh, frequency, ports=("inlet", "outlet"), **tables):
    return {
        "model": "scattering",
        "mesh": mesh,
        "fluid": [AIR | {"region": "fluid"}],
        "boundary": [{"name": list(ports), "type": "port"}, *tables.pop("boundary", [])],
        "excitation": {"frequency": frequency} | tables.pop("excitation", {"type": "port", "port": "inlet"}),
        "adapt": {"decibels": 0.02},
    } | tables


def muffler():
    mesh = {"file": str(EXAMPLES / "muffler.geo"), "revolve": True}
    return ducted(mesh, [286, 500, 850, 1400], fluid=[AIR | {"region": "air"}])


def shell_with_force(axis, **force):
    mesh = {"shape": "disc", "revolve": True, "radius": 1, "inner_radius": 0.95}
    return {
        "model": "scattering",
        "mesh": mesh,
        "solid": [STEEL | {"region": "solid", "loss_factor": 0.01}],
        "fluid": [WATER | {"region": "fluid", "sound_speed": 1480}],
        "force": [{"position": (0.95 * axis).tolist(), "value": axis.tolist()} | force],
        "excitation": SILENT | {"frequency": 300},
        "output": {"far_field": [np.degrees([np.arctan2(axis[1], axis[0]), np.arcsin(axis[2])]).tolist()]},
    }


def piston():
    walls = [{"name": "piston", "type": "velocity", "value": 1}, {"name": "floor", "type": "baffle"}]
    return {
        "model": "scattering",
        "mesh": {"file": str(EXAMPLES / "piston.geo"), "revolve": True},
        "fluid": [AIR | {"region": "air"}],
        "boundary": walls,
        "excitation": SILENT | {"frequency": 20 * 343 / (2 * np.pi)},
        "output": {"surfaces": ["piston", "floor"], "probes": [[0, 0, 1], [0, 0, 0.05]]},
        "adapt": {"decibels": 0.05},
    }


def published_cases(comm):
    cases = muffler(), shell_with_force(np.array([0, 0, 1.0])), piston()
    return [{name: dict(table) for name, table in run(case, comm=comm).tables.items()} for case in cases]


def test_a_muffler_a_driven_shell_and_a_piston_on_two_ranks():
    chamber, shell, baffled = on_ranks(2, published_cases)
    ports = chamber["ports"]
    assert ports["transmission_loss"] == pytest.approx([13.202, 6.362, 13.437, 13.846], abs=0.003)
    assert ports["incident_power"] == pytest.approx(np.pi * 0.025**2 / (2 * 1.2 * 343))
    assert ports["inlet_power"] + ports["outlet_power"] == pytest.approx(ports["incident_power"], rel=1e-7)

    assert abs(shell["far_field"]["amplitude"] - (0.044832 - 0.069564j)) < 2e-5
    assert shell["power"]["radiated_power"] == pytest.approx([9.0632e-9], rel=1e-3)

    surfaces, impedance = baffled["surfaces"], 1.2 * 343 * (1 - special.j1(4) / 2 - 0.5j * special.struve(1, 4))
    assert surfaces["area"] == pytest.approx(np.pi * np.array([0.01, 0.0125]))
    assert abs(surfaces["impedance"][0] - impedance) <= surfaces["impedance_error"][0] < 0.006 * abs(impedance)
    assert surfaces["power"] == pytest.approx([6.67890, 0], rel=1e-3)
    assert surfaces["force_z"][0] == pytest.approx(-np.pi * 0.01 * impedance, rel=1e-3)
    z = np.array([1, 0.05])
    on_axis = np.exp(20j * z) - np.exp(20j * np.hypot(z, 0.1)) * z / np.hypot(z, 0.1)
    assert baffled["probes"]["velocity_z"] == pytest.approx(on_axis, rel=2e-3)


@pytest.mark.parametrize("m", [0, 1, 7])
def test_the_modes_of_round_and_annular_ducts(m):
    roots = np.append([0] * (m == 0), special.jnp_zeros(m, 9))
    assert ring_modes(m, 0.0, 2.0, 10.0).cutoffs == pytest.approx(roots[roots < 20] / 2, rel=1e-7)
    for kappa in ring_modes(m, 1.0, 2.0, 10.0).cutoffs[int(m == 0) :]:
        products = special.jvp(m, kappa * np.array([1, 2])) * special.yvp(m, kappa * np.array([2, 1]))
        assert products[0] == pytest.approx(products[1], rel=1e-6)


def test_a_source_off_the_axis_feeds_the_spinning_modes_of_a_duct():
    """Each mode phi leaves with the amplitude 2 pi i phi(source) / k_m, either way."""
    source = {"type": "point_source", "position": [0.018, 0.024, 0.05]}
    ports = run(ducted(section("duct"), 2500, excitation=source, adapt={"decibels": 0.1})).tables["ports"]
    k, root, area = 2 * np.pi * 2500 / 343, special.jnp_zeros(1, 1)[0], np.pi * 0.05**2
    spinning = 2 * (special.j1(0.6 * root) / special.j1(root)) ** 2 / (1 - root**-2) / np.sqrt(k**2 - 400 * root**2)
    power = 4 * np.pi**2 / area * (1 / k + spinning) / (2 * 1.2 * 343 * k)
    assert [ports[f"{name}_power"][0] for name in ("inlet", "outlet")] == pytest.approx([power] * 2, rel=1e-3)
    assert ports["outlet_amplitude"] == pytest.approx([2j * np.pi / (k * area) * np.exp(0.45j * k)], rel=1e-3)


def test_a_foam_in_an_annular_tube_absorbs_what_does_not_come_back():
    foam = AIR | {"region": "foam", "porous": "miki", "flow_resistivity": 1e4}
    tables = run(ducted(section("lined"), 1000, ["inlet"], fluid=[AIR | {"region": "fluid"}, foam])).tables
    assert tables["ports"]["absorption"] == pytest.approx([0.88298], abs=1e-5)
    lost = 0.88298 * np.pi * 8e-4 / (2 * 1.2 * 343)
    assert [*tables["power"]["dissipated_power"], *-tables["power"]["net_power"]] == pytest.approx([lost] * 2, rel=1e-4)


def test_a_flanged_pipe_radiates_what_it_does_not_reflect_and_hears_as_it_speaks():
    tables = {"boundary": [{"name": "floor", "type": "baffle"}], "radiation": {"boundary": "outer"}}
    tables["output"] = {"far_field": [[0, 40]]}
    speaking = run(ducted(section("flanged"), 1500, ["inlet"], **tables)).tables
    ports = speaking["ports"]
    assert speaking["power"]["radiated_power"] == pytest.approx(
        ports["incident_power"] - ports["inlet_power"], rel=1e-3
    )
    wave = {"direction": (-unit_vectors([[0, 40]])[0]).tolist()}
    heard = run(ducted(section("flanged"), 1500, ["inlet"], excitation=wave, **tables)).tables["ports"]
    k = 2 * np.pi * 1500 / 343
    expected = 2j * speaking["far_field"]["amplitude"] / (k * 0.03**2)
    assert heard["inlet_amplitude"] == pytest.approx(expected, rel=1e-4)


def test_a_port_on_a_cylinder_is_refused():
    with pytest.raises(InputError, match="a cylinder or a cone"):
        run(ducted(section("duct"), 100, ["inlet", "wall"]))


def test_a_force_off_the_axis_radiates_and_moves_the_shell_as_one_on_it():
    results = []
    for axis in np.array([0, 0, 1.0]), OBLIQUE:
        case = shell_with_force(axis)
        case["output"]["probes"] = [(-0.97 * axis).tolist()]
        results.append(run(case).tables)
    straight, slanted = results
    assert abs(slanted["far_field"]["amplitude"] - (0.044832 - 0.069564j)) < slanted["far_field"]["amplitude_error"]
    assert slanted["power"]["radiated_power"] == pytest.approx([9.0632e-9], rel=1e-3)
    u = np.array([slanted["probes"][f"displacement_{axis}"][0] for axis in "xyz"])
    assert miss(u, straight["probes"]["displacement_z"] * OBLIQUE) < 2e-3


@pytest.mark.parametrize("radius", [None, 0.002])
def test_a_slanted_force_inside_radiates_as_a_wave_would_move_its_point(radius):
    position, value, angles = [0.02, -0.01, 0.015], np.array([1, 2, -1.5]), [[20, 30], [200, -60]]
    force = {"position": position, "value": value.tolist()} | ({"radius": radius} if radius else {})
    case = sphere(order=4, frequency=1e4, excitation=SILENT, output={"far_field": angles}, force=[force])
    moved = [Turned([ALUMINIUM, WATER], [0.05], -d, 1e4).displacement([position])[0][0] for d in unit_vectors(angles)]
    expected = 1000 * (2 * np.pi * 1e4) ** 2 / (4 * np.pi) * np.array(moved) @ value
    assert miss(run(case).far_field["amplitude"], expected) < 1e-3


def test_velocities_in_the_mesh_and_beyond_and_the_power_into_a_lossy_body():
    lossy, probes = ALUMINIUM | {"loss_factor": 0.1}, [[0.03, -0.04, 0.03], [0, 0, -0.06], [0.1, 0.2, 0], [0, 0, 0.3]]
    tables = run(sphere(lossy, frequency=15e3, output={"probes": probes, "surfaces": ["interface"]})).tables
    exact = Turned([lossy, WATER], [0.05], frequency=15e3)
    steps = 1e-6 * np.eye(3)
    gradient = np.array([exact.pressure(probes + step) - exact.pressure(probes - step) for step in steps]) / 2e-6
    found = np.array([tables["probes"][f"velocity_{axis}"] for axis in "xyz"])
    assert miss(found, gradient / (2j * np.pi * 15e3 * 1000)) < 3e-4
    assert -tables["surfaces"]["power"] == pytest.approx(tables["power"]["dissipated_power"], rel=1e-3)
    force = np.array([tables["surfaces"][f"force_{axis}"][0] for axis in "xyz"])
    assert miss(force, force @ OBLIQUE * OBLIQUE) < 1e-5
