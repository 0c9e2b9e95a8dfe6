"""Periodic panels, against plane layers and what a lattice must obey."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mpi4py import MPI

import hpcfsi
from hpcfsi.fem.periodic import Pairing, refined_alike
from hpcfsi.geometry import box_mesh
from hpcfsi.models import create_model, load_case
from partition import refinement
from partition.boundary import Facets
from tests.models.scattering.cases import AIR, STEEL, WATER, geo, run, tables_on

GLASS = {"region": "solid", "density": 2500, "young": 70e9, "poisson": 0.22, "loss_factor": 0.01}
SIDES = """e = 1e-6; Physical Curve("left") = Curve In BoundingBox{-1, -1, -1, e, 1, 1};
    Physical Curve("right") = Curve In BoundingBox{w - e, -1, -1, 1, 1, 1};
    Physical Curve("top") = Curve In BoundingBox{-1, top - e, -1, 1, 1, 1};
    Physical Curve("bottom") = Curve In BoundingBox{-1, -1, -1, 1, bottom + e, 1};"""


def plate(folder, thickness, more=""):
    return geo(folder, f"""
        w = 0.012; top = {thickness} + 0.01; bottom = -0.01;
        Rectangle(1) = {{0, 0, 0, w, {thickness}}}; Rectangle(2) = {{0, {thickness}, 0, w, 0.01}};
        Rectangle(3) = {{0, bottom, 0, w, 0.01}}; Coherence;
        Physical Surface("solid") = {{1}}; Physical Surface("fluid") = {{2}}; Physical Surface("below") = {{3}};
    """ + SIDES + more)  # fmt: skip


def downward(*degrees):
    return [[np.sin(angle), -np.cos(angle)] for angle in np.radians(degrees)]


def panel(mesh, solid, fluid, frequency, direction, **tables):
    return {
        "model": "scattering",
        "mesh": mesh,
        "solid": solid,
        "fluid": fluid | {"region": ["fluid", "below"]} if isinstance(fluid, dict) else fluid,
        "boundary": [{"name": ["left", "right"], "type": "periodic"}],
        "radiation": {"type": "periodic", "boundary": ["top", "bottom"]},
        "excitation": {"direction": direction, "frequency": frequency},
        "adapt": {"decibels": 0.01},
    } | tables


@pytest.mark.parametrize("ranks", [1, 2])
def test_steel_in_water(tmp_path, ranks):
    found = tables_on(ranks, panel(plate(tmp_path, 0.01), STEEL, WATER, 5e4, downward(0, 30, 60)))["panel"]
    assert found["transmission_loss"] == pytest.approx([18.053, 15.671, 5.577], abs=2e-3)
    assert found["absorption"] == pytest.approx([0, 0, 0], abs=1e-5)


def test_glass_in_air_loses_what_it_dissipates(tmp_path):
    band = {"start": 1000, "stop": 4000, "count": 61}
    result = run(panel(plate(tmp_path, 0.006), GLASS, AIR, band, downward(45)), adapt__dynamic_range=40)
    found = result.tables["panel"]
    assert result.summary["solves"] < 30
    assert found["transmission_loss"][[0, -1]] == pytest.approx([37.609, 18.972], abs=5e-3)
    incident = 0.012 * np.cos(np.pi / 4) / (2 * 1.2 * 343)
    assert result.tables["power"]["dissipated_power"] == pytest.approx(
        found["absorption"] * incident, rel=5e-3, abs=1e-5 * incident
    )


def thin_pane(frequency, angles):
    """The share of power that passes 6 mm of that glass, by Kirchhoff's theory of plates."""
    omega, stiffness = 2 * np.pi * frequency, 70e9 * (1 - 0.01j) * 0.006**3 / (12 * (1 - 0.22**2))
    impedance = -1j * (15 * omega - stiffness * (omega * np.sin(angles) / 343) ** 4 / omega)
    return np.abs(1 + impedance * np.cos(angles) / (2 * 1.2 * 343)) ** -2


def test_a_pane_that_moves_as_a_whole_keeps_its_mass(tmp_path):
    """Its inertia is 1e-11 of its cells' stiffness."""
    case = panel(plate(tmp_path, 0.006), GLASS, AIR, 1, downward(0, 45), adapt={"decibels": 1e-4, "max_steps": 1})
    expected = -10 * np.log10(thin_pane(1, np.radians([0, 45])))
    assert run(case).tables["panel"]["transmission_loss"] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(("frequency", "widest"), [(500, 0.5), (4000, 20)])
def test_the_bar_of_a_diffuse_field_covers_what_lies_between_the_angles(tmp_path, frequency, widest):
    """Above coincidence these angles miss the peak, and are 10 dB off."""
    case = panel(plate(tmp_path, 0.006), GLASS, AIR, frequency, {"start": -90, "stop": -12, "count": 14})
    found, angles = run(case, discretisation__order=3).tables["panel"], np.radians(np.linspace(0, 78, 5000))
    expected = -10 * np.log10(np.average(thin_pane(frequency, angles), weights=np.sin(2 * angles)))
    assert abs(found["diffuse_transmission_loss"][0] - expected) < found["diffuse_transmission_loss_error"][0] <= widest


def test_fibres_along_a_plate(tmp_path):
    moduli = {"young": [140e9, 10e9, 10e9], "poisson": [0.3, 0.3, 0.45], "shear_modulus": [5e9, 5e9, 3.4e9]}
    case = panel(plate(tmp_path, 0.005), {"region": "solid", "density": 1600} | moduli, WATER, 1e5, downward(30))
    assert run(case).tables["panel"]["transmission_loss"] == pytest.approx([2.0984], abs=2e-3)


def test_two_fluids_on_sides_that_were_meshed_unlike(tmp_path):
    """Fresnel's formula, to beyond the critical angle, and from below."""
    mesh = plate(tmp_path, 0.01, "MeshSize{:} = 0.004; MeshSize{2} = 0.0007; MeshSize{4} = 0.002;")
    fast, angles = {"region": ["fluid", "solid"], "density": 1800, "sound_speed": 1700}, np.array([0, 40, 55, 70])
    case = panel(mesh, [], [fast, WATER | {"region": "below"}], 6e4, (-np.array(downward(*angles))).tolist())
    result = run(case | {"output": {"probes": [[0.012, -0.004]]}})
    k, sines, cosines = 2 * np.pi * 6e4 / 1480, np.sin(np.radians(angles)), np.cos(np.radians(angles))
    ratio = np.sqrt((1480 / 1700) ** 2 - sines**2 + 0j) / 1.8 / cosines
    back, found = (1 - ratio) / (1 + ratio), result.tables["panel"]
    assert found["reflection"] == pytest.approx(np.abs(back) ** 2, abs=1e-5)
    assert 10 ** (-found["transmission_loss"] / 10) == pytest.approx(1 - np.abs(back) ** 2, abs=1e-5)
    assert found["transmission_loss"][-1] > 200
    echo = back * np.exp(1j * k * (-0.012 * sines + 0.004 * cosines))
    assert result.probes["scattered_pressure"] == pytest.approx(echo, abs=1e-3)


def grating(folder, cells, offset):
    """Steel rods of radius 3 mm, 20 mm apart."""
    return geo(folder, f"""
        w = 0.02 * {cells}; top = 0.006; bottom = -0.006; Rectangle(1) = {{0, bottom, 0, w, 0.012}};
        {"".join(f"Disk({2 + n}) = {{{0.02 * n + offset}, 0, 0, 0.003}};" for n in range(cells))}
        BooleanFragments{{Surface{{:}}; Delete;}}{{}}
        rods() = Surface In BoundingBox{{-1, -0.004, -1, 1, 0.004, 1}}; rest() = Surface{{:}}; rest() -= rods();
        Physical Surface("solid") = rods(); Physical Surface("fluid") = rest();
    """ + SIDES)  # fmt: skip


def test_a_grating_with_several_orders_is_the_same_in_any_cell(tmp_path):
    found = [
        tables_on(ranks, panel(grating(tmp_path, cells, offset), STEEL, [WATER], 1.2e5, downward(20)))["panel"]
        for ranks, cells, offset in [(1, 1, 0.01), (3, 2, 0.0045)]
    ]
    assert 0.05 < found[0]["reflection"] < 0.95
    assert abs(found[0]["reflection"] - found[1]["reflection"]) <= sum(own["reflection_error"] for own in found)
    assert [own["absorption"][0] for own in found] == pytest.approx([0, 0], abs=1e-4)


def test_a_diffuse_field_on_a_foam_before_a_wall(tmp_path):
    foam = AIR | {"region": ["solid", "below"], "porous": "miki", "flow_resistivity": 1e4}
    case = panel(plate(tmp_path, 0.04), [], [AIR, foam], 1000, {"start": -90, "stop": -12, "count": 14})
    found = run(case, radiation__boundary="top").tables["panel"]
    angles, density, k = np.radians(np.linspace(0, 78, 14)), 1.90023 + 1.83485j, 2 * np.pi * 1000 / 343
    inside = np.sqrt((2 * np.pi * 1000) ** 2 * density / (121382 - 10915j) - (k * np.sin(angles)) ** 2)
    ratio = 1j * density / inside / np.tan(0.05 * inside) * k * np.cos(angles) / 1.2
    absorption = 1 - np.abs((ratio - 1) / (ratio + 1)) ** 2
    assert found["absorption"] == pytest.approx(absorption, abs=2e-5)
    weights = np.sin(2 * angles) * [0.5, *[1] * 12, 0.5]
    assert found["diffuse_absorption"][0] == pytest.approx(absorption @ weights / weights.sum(), abs=2e-5)


def slab(folder, periodic=True, more="MeshSize{:} = w;"):
    copies = """
        For n In {0:2}
        a() = Surface In BoundingBox{-1, -1, (n - 1) * w - e, e, 1, n * w + e};
        b() = Surface In BoundingBox{w - e, -1, (n - 1) * w - e, 1, 1, n * w + e};
        Periodic Surface{b(0)} = {a(0)} Translate{w, 0, 0};
        a() = Surface In BoundingBox{-1, -1, (n - 1) * w - e, 1, e, n * w + e};
        b() = Surface In BoundingBox{-1, w - e, (n - 1) * w - e, 1, 1, n * w + e};
        Periodic Surface{b(0)} = {a(0)} Translate{0, w, 0};
        EndFor"""
    return geo(folder, """
        w = 0.01; e = 1e-6; Box(1) = {0, 0, 0, w, w, w}; Box(2) = {0, 0, w, w, w, w}; Box(3) = {0, 0, -w, w, w, w};
        Coherence; Physical Volume("solid") = {1}; Physical Volume("fluid") = {2}; Physical Volume("below") = {3};
        Physical Surface("left") = Surface In BoundingBox{-1, -1, -1, e, 1, 1};
        Physical Surface("right") = Surface In BoundingBox{w - e, -1, -1, 1, 1, 1};
        Physical Surface("front") = Surface In BoundingBox{-1, -1, -1, 1, e, 1};
        Physical Surface("back") = Surface In BoundingBox{-1, w - e, -1, 1, 1, 1};
        Physical Surface("top") = Surface In BoundingBox{-1, -1, 2 * w - e, 1, 1, 1};
        Physical Surface("bottom") = Surface In BoundingBox{-1, -1, -1, 1, 1, e - w};
    """ + copies * periodic + "\n" + more)  # fmt: skip


def test_steel_in_water_in_three_dimensions(tmp_path):
    case = panel(slab(tmp_path), STEEL, WATER, 5e4, [0.3, 0.4, -np.sqrt(0.75)], adapt={"decibels": 0.1})
    case["boundary"].append({"name": ["front", "back"], "type": "periodic"})
    assert tables_on(2, case)["panel"]["transmission_loss"] == pytest.approx([15.671], abs=0.01)
    with pytest.raises(hpcfsi.InputError, match="Periodic Surface"):
        run(case | {"mesh": slab(tmp_path, False, "MeshSize{:} = w; MeshSize{1} = w / 5;")})


@pytest.mark.parametrize("periodic", [False, True])
def test_a_script_without_sizes_is_meshed_with_its_sides_alike(tmp_path, periodic):
    case = panel(slab(tmp_path, periodic, more=""), STEEL, WATER, 1.5e5, [0, 0, -1])
    case["boundary"].append({"name": ["front", "back"], "type": "periodic"})
    mesh = create_model(load_case(case), MPI.COMM_SELF).first_mesh
    sides = Facets.where(mesh, mesh.on_boundary(["left", "right", "front", "back"]))
    assert Pairing(sides, 0.01 * np.eye(3)[:2]).is_paired.all()


@settings(max_examples=8)
@given(st.integers(2, 3), st.integers(0, 1000))
def test_refinement_keeps_the_sides_alike(dimension, seed):
    random, shifts = np.random.default_rng(seed), np.eye(dimension)[:-1]
    sides = {"sides": lambda x: np.isclose(x[:-1] * (1 - x[:-1]), 0).any(axis=0)}
    mesh = box_mesh(MPI.COMM_SELF, [[0, 0.3, 1]] * dimension, {"all": lambda x: x[0] < 2}, sides)
    for _ in range(4):
        mesh = refined_alike(refinement.bisect(mesh, random.random(len(mesh)) < 0.1, False), ["sides"], shifts)
    assert Pairing(Facets.where(mesh, mesh.on_boundary(["sides"])), shifts).is_paired.all()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"radiation": {}}, "a panel needs both"),
        ({"excitation": {"direction": [1, 0], "frequency": 1e3}}, "does not come in"),
        ({"excitation": {"direction": [[0, 1], [0, -1]], "frequency": 1e3}}, "from one side"),
        ({"excitation": {"type": "point_source", "position": [0, 1], "frequency": 1e3}}, "a plane wave sets the phase"),
        ({"output": {"far_field": 8}}, "no far field"),
        ({"discretisation": {"order": 1}}, "order 2 or more"),
        ({"boundary": [{"name": ["left", "top"], "type": "periodic"}]}, "copies of each other"),
        ({"radiation": {"type": "periodic", "boundary": "left"}}, "flat faces"),
    ],
)
def test_refusals(tmp_path, change, words):
    with pytest.raises(hpcfsi.InputError, match=words):
        run(panel(plate(tmp_path, 0.01), STEEL, WATER, 1e3, [0, -1]) | change)
