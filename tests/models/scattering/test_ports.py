"""Duct ports, against mode matching and the impedance of a layer."""

import numpy as np
import pytest
from scipy import special

import hpcfsi
from hpcfsi.physics.ducts import DuctModes, Section
from tests.models.scattering.cases import AIR, geo, run, tables_on


def through(mesh, frequency, ports=("inlet", "outlet"), **tables):
    return {
        "model": "scattering",
        "mesh": mesh,
        "fluid": AIR,
        "boundary": [{"name": list(ports), "type": "port"}],
        "excitation": {"type": "port", "port": "inlet", "frequency": frequency},
        "adapt": {"decibels": 0.02},
    } | tables


def step(folder, before=0.1):
    """A duct 0.1 m wide that opens into one of 0.25 m, with one wall straight."""
    return geo(folder, f"""
        Rectangle(1) = {{-{before}, 0, 0, {before}, 0.1}}; Rectangle(2) = {{0, 0, 0, 0.1, 0.25}}; Coherence; e = 1e-4;
        Physical Surface("fluid") = {{1, 2}};
        Physical Curve("inlet") = Curve In BoundingBox{{-1, -1, -1, e - {before}, 1, 1}};
        Physical Curve("outlet") = Curve In BoundingBox{{0.1 - e, -1, -1, 1, 1, 1}};
    """)  # fmt: skip


def matched_modes(frequency, narrow=0.1, wide=0.25, count=200):
    """For that step: the plane wave's reflection and transmission at x = 0, and the share of power that passes."""
    k = 2 * np.pi * frequency / 343
    first, second = (np.pi * np.arange(int(count * width / wide)) / width for width in (narrow, wide))
    k1, k2 = (np.sqrt(k**2 - own**2 + 0j) for own in (first, second))
    norms = np.outer(np.where(second, 2 / wide, 1 / wide), np.where(first, 2 / narrow, 1 / narrow)) ** 0.5
    overlap = norms * narrow / 2 * sum(np.sinc((second[:, None] + s * first) * narrow / np.pi) for s in (1, -1))
    coupling, incoming = overlap.T @ (overlap * k1 / k2[:, None]), np.eye(len(first))[0]
    back = np.linalg.solve(np.eye(len(first)) + coupling, coupling @ incoming - incoming)
    on = overlap @ (k1 * (incoming - back)) / k2
    return back[0], on[0] * np.sqrt(narrow / wide), np.abs(on) ** 2 @ k2.real / k


@pytest.mark.parametrize(("frequency", "ranks"), [(300, 1), (1000, 2), (2500, 1)])
def test_a_step_below_and_above_the_cut_on_of_each_duct(tmp_path, frequency, ranks):
    case = through(step(tmp_path), frequency)
    case["excitation"]["amplitude"] = 2
    found = tables_on(ranks, case)
    ports, (back, on, passed), k = found["ports"], matched_modes(frequency), 2 * np.pi * frequency / 343
    assert abs(ports["transmission_loss"] + 10 * np.log10(passed)) <= ports["transmission_loss_error"] < 0.02
    assert abs(ports["absorption"] - passed) <= ports["absorption_error"]
    for name, expected in ("inlet", back), ("outlet", on):
        amplitude = ports[f"{name}_amplitude_re"] + 1j * ports[f"{name}_amplitude_im"]
        assert amplitude == pytest.approx(2 * expected * np.exp(0.2j * k), abs=3e-3)
    assert ports["incident_power"] == pytest.approx(4 * 0.1 / (2 * 1.2 * 343))
    assert ports["inlet_power"] + ports["outlet_power"] == pytest.approx(ports["incident_power"], rel=1e-5)


def test_a_port_right_at_the_step_has_a_bar_that_covers_its_missing_modes(tmp_path):
    ports = run(through(step(tmp_path, before=0.004), 1000), adapt__decibels=0.1).tables["ports"]
    error = ports["transmission_loss"] + 10 * np.log10(matched_modes(1000)[2])
    assert abs(error) <= ports["transmission_loss_error"]


def test_a_fast_sweep_across_a_cut_on(tmp_path):
    band = {"start": 100, "stop": 1200, "count": 111}
    result = run(through(step(tmp_path), band), adapt__decibels=0.1)
    ports = result.tables["ports"]
    expected = [-10 * np.log10(matched_modes(frequency)[2]) for frequency in ports["frequency"]]
    assert result.status == "converged"
    assert result.summary["solves"] < 50
    assert (np.abs(ports["transmission_loss"] - expected) <= ports["transmission_loss_error"]).all()


def test_a_quarter_of_a_muffler(tmp_path):
    """Mode matching gives 6.362 dB, where plane waves give 0.8 dB less."""
    mesh = geo(tmp_path, """
        Cylinder(1) = {0, 0, -0.03, 0, 0, 0.36, 0.025, Pi / 2}; Cylinder(2) = {0, 0, 0, 0, 0, 0.3, 0.075, Pi / 2};
        BooleanUnion(3) = {Volume{1}; Delete;}{Volume{2}; Delete;}; e = 1e-4; Physical Volume("fluid") = {3};
        Physical Surface("inlet") = Surface In BoundingBox{-1, -1, -1, 1, 1, e - 0.03};
        Physical Surface("outlet") = Surface In BoundingBox{-1, -1, 0.33 - e, 1, 1, 1};
        Physical Surface("cuts") = {Surface In BoundingBox{-1, -1, -1, e, 1, 1},
            Surface In BoundingBox{-1, -1, -1, 1, e, 1}};
    """)  # fmt: skip
    case = through(mesh, 500, adapt={"decibels": 0.1})
    case["boundary"].append({"name": "cuts", "type": "symmetry"})
    ports = tables_on(2, case)["ports"]
    assert ports["transmission_loss"] == pytest.approx([6.362], abs=0.05)
    assert ports["incident_power"] == pytest.approx([np.pi * 0.025**2 / (2 * 1.2 * 343)], rel=1e-3)
    assert ports["inlet_power"] + ports["outlet_power"] == pytest.approx(ports["incident_power"], rel=1e-4)


def tube(folder):
    return geo(folder, """
        Rectangle(1) = {0, 0, 0, 0.1, 0.02}; Rectangle(2) = {0.1, 0, 0, 0.05, 0.02}; Coherence;
        Physical Surface("fluid") = {1}; Physical Surface("foam") = {2};
        Physical Curve("inlet") = Curve In BoundingBox{-1, -1, -1, 1e-4, 1, 1};
        Physical Curve("outlet") = Curve In BoundingBox{0.149, -1, -1, 1, 1, 1};
    """)  # fmt: skip


@pytest.mark.parametrize("order", [1, 3])
def test_a_foam_absorbs_what_does_not_come_back(tmp_path, order):
    foam = AIR | {"region": "foam", "porous": "miki", "flow_resistivity": 1e4}
    case = through(tube(tmp_path), 1000, ["inlet"], fluid=[AIR, foam], discretisation={"order": order})
    result = run(case | {"adapt": {"tolerance": 0.02 if order == 1 else 1e-3}})
    ports = result.tables["ports"]
    assert ports["absorption"] == pytest.approx([0.88298], abs=2e-3 if order == 1 else 2e-5)
    assert np.isnan(ports["transmission_loss"]).all()
    assert result.tables["power"]["dissipated_power"] == pytest.approx(
        ports["absorption"] * ports["incident_power"], rel=1e-4
    )
    assert result.tables["power"]["net_power"] == pytest.approx(-result.tables["power"]["dissipated_power"], rel=1e-4)


@pytest.mark.parametrize("frequency", [0.01, 800])
def test_a_line_source_sends_a_plane_wave_each_way(tmp_path, frequency):
    """H0 has the strength -4i, and so gives the amplitude 2 / (k width)."""
    source = {"type": "point_source", "position": [0.075, 0.007], "frequency": frequency}
    case = through(tube(tmp_path), frequency, fluid=AIR | {"region": ["fluid", "foam"]}, excitation=source)
    ports, k = run(case).tables["ports"], 2 * np.pi * frequency / 343
    for name in "inlet", "outlet":
        assert ports[f"{name}_amplitude"] == pytest.approx([2 / (k * 0.02) * np.exp(0.075j * k)], rel=1e-3)


def test_the_modes_of_a_round_duct():
    radii, weights = np.polynomial.legendre.leggauss(30)
    radii, turns = (radii + 1) / 2, np.linspace(0, 2 * np.pi, 60, endpoint=False)
    x = np.array([np.outer(radii, np.cos(turns)), np.outer(radii, np.sin(turns)), np.ones((30, 60))])
    section = Section.round(np.column_stack([np.cos(turns), np.sin(turns), np.ones(60)]), 6.0)
    modes = DuctModes.of(section, section.products(x, np.outer(weights * radii, np.full(60, np.pi / 60))))
    roots = np.sort([0, *(root for m in range(6) for root in special.jnp_zeros(m, 2) for _ in range(1 + (m > 0)))])
    assert modes.cutoffs == pytest.approx(roots[roots < 6], rel=1e-4)
    assert modes.area == pytest.approx(np.pi)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"excitation": {"type": "port", "port": "intake", "frequency": 100}}, "the ports are inlet, outlet"),
        ({"excitation": {"type": "port", "frequency": 100}}, "needs port"),
        ({"excitation": None, "modes": {}, "adapt": None}, "not to .modes."),
    ],
)
def test_refusals(tmp_path, change, words):
    case = {key: value for key, value in (through(step(tmp_path), 100) | change).items() if value is not None}
    with pytest.raises(hpcfsi.InputError, match=words):
        run(case)


@pytest.mark.parametrize("ends", ["2, 4", "2, 6"], ids=["opposite", "side by side"])
def test_two_ends_under_one_name_are_refused(tmp_path, ends):
    mesh = geo(tmp_path, f"""
        Rectangle(1) = {{0, 0, 0, 1, 0.2}}; Rectangle(2) = {{0, 0.3, 0, 1, 0.2}};
        Physical Surface("fluid") = {{1, 2}}; Physical Curve("inlet") = {{{ends}}};
    """)  # fmt: skip
    with pytest.raises(hpcfsi.InputError, match="Give each end a name of its own"):
        run(through(mesh, 100, ["inlet"]))


@pytest.mark.parametrize(("before", "status"), [(0.01, "limit"), (0.5, "converged")])
def test_an_absorbing_end_counts_as_exact_only_far_from_a_step(tmp_path, before, status):
    """The wide duct gets a port, and the narrow one the first-order condition."""
    case = through(step(tmp_path, before), 600, ["outlet"], radiation={"boundary": "inlet"}, adapt={"decibels": 0.1})
    result = run(case, excitation__port="outlet")
    assert result.status == status
    ports = result.tables["ports"]
    assert abs(ports["absorption"] - matched_modes(600)[2]) <= ports["absorption_error"]


def test_the_bars_of_a_band_hold_where_the_corners_matter_and_not_the_waves(tmp_path):
    """At the top of the band a higher order gains much, and at its bottom little."""
    mesh = geo(tmp_path, """
        Rectangle(1) = {-0.1, 0, 0, 0.1, 0.05}; Rectangle(2) = {0, 0, 0, 0.3, 0.2};
        Rectangle(3) = {0.3, 0, 0, 0.1, 0.05}; Coherence; Physical Surface("fluid") = {1:3}; Mesh.MeshSizeMax = 0.06;
        Physical Curve("inlet") = Curve In BoundingBox{-1, -1, -1, -0.099, 1, 1};
        Physical Curve("outlet") = Curve In BoundingBox{0.399, -1, -1, 1, 1, 1};
    """)  # fmt: skip
    case = through(mesh, [100, 300, 500, 1100, 3000], adapt={"decibels": 0.3})
    rough, fine = run(case, adapt__max_steps=1, discretisation__order=3), run(case, adapt__decibels=0.02)
    errors = np.abs(rough.tables["ports"]["transmission_loss"] - fine.tables["ports"]["transmission_loss"])
    assert (errors <= rough.tables["ports"]["transmission_loss_error"]).all()
