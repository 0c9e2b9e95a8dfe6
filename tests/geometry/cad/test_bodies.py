"""A body's file, with the fluid added round it. Volumes are held against their formulas."""

from math import pi

import gmsh
import numpy as np
import pytest

from hpcfsi.errors import InputError
from hpcfsi.geometry import with_mesh_choices
from hpcfsi.geometry.cad import sources
from hpcfsi.output.restart.changes import fingerprint
from runs.bodies.drawings import DRAWINGS, UNITS, occ, save, write
from tests.geometry.cad.helpers import OCC, in_water, is_in_a_ball, meshed, script, wave_case
from tests.geometry.helpers import exterior, true_points, volume

QUICK = "cone", "two_materials", "drilled_block"


@pytest.mark.parametrize("name", [pytest.param(n, marks=() if n in QUICK else pytest.mark.slow) for n in DRAWINGS])
def test_step_bodies_keep_their_unit_names_and_volume(name, tmp_path, caplog):
    drawing = DRAWINGS[name]
    mesh = meshed(body=write(name, tmp_path), sizing=in_water(0.08, grading=2))
    for number, part in enumerate(drawing.materials, 1):
        assert mesh.atlas.regions[part] == mesh.atlas.regions[str(number)]
    if drawing.volume:
        assert volume(mesh, "solid") == pytest.approx(drawing.volume * UNITS[drawing.unit] ** 3, rel=5e-5)
    wet = mesh.in_region(["solid"])[:, None] & (mesh.across(mesh.in_region(["fluid"])) == 1)
    assert (wet == mesh.on_boundary(["interface"]))[mesh.in_region(["solid"])].all()
    assert is_in_a_ball(mesh)
    assert not caplog.records


def cube(side=10):
    return lambda: occ.addBox(0, 0, 0, side, side, side)


def test_a_scale_replaces_the_unit_and_the_mesh_is_always_the_same(tmp_path):
    path = save(cube(), tmp_path / "cube.step", "inch")
    first, second = (meshed(body=path, scale=0.01) for _ in range(2))
    assert volume(first, "body") == pytest.approx(0.1**3)
    assert fingerprint(first) == fingerprint(second)


def hollow_ball():
    occ.cut([(3, occ.addSphere(0, 0, 0, 50))], [(3, occ.addBox(-15, -15, -15, 30, 30, 30))])


def test_loose_faces_of_iges_are_sewn_and_the_hollow_is_found(tmp_path):
    mesh = meshed(3, "solid", ["fluid", "cavity"], body=save(hollow_ball, tmp_path / "ball.iges"), filled=True)
    assert volume(mesh, "cavity") == pytest.approx(0.03**3)
    assert volume(mesh, "solid", "cavity") == pytest.approx(4 / 3 * pi * 0.05**3, rel=2e-5)


def test_a_body_with_no_material_is_left_out(tmp_path):
    rigid = {"boundary": {"name": "interface", "type": "rigid"}}
    mesh = meshed(3, None, "fluid", rigid, body=save(hollow_ball, tmp_path / "ball.brep"), scale=1e-3)
    assert list(mesh.atlas.regions) == ["fluid"]
    assert (exterior(mesh) == mesh.on_boundary(["interface", "outer"])).all()
    assert np.linalg.norm(true_points(mesh, mesh.on_boundary(["interface"])), axis=2) == pytest.approx(0.05, rel=1e-4)


def test_a_part_within_another_is_cut_out_and_one_within_a_hollow_floats(tmp_path, caplog):
    text = "Disk(1) = {0, 0, 0, 4}; Disk(2) = {0, 0, 0, 3.9}; BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; "
    text += 'Delete;}; Disk(4) = {1, 0, 0, 2}; Disk(5) = {1, 0, 0, 1}; Physical Surface("tube") = {3}; '
    text += 'Physical Surface("coat") = {4}; Physical Surface("core", 17) = {5};'
    mesh = meshed(2, "solid", ["fluid", "cavity"], body=script(tmp_path, OCC + text), filled=True)
    areas = [volume(mesh, name) / pi for name in ("tube", "cavity", "coat", "core", "17")]
    assert areas == pytest.approx([16 - 3.9**2, 3.9**2 - 4, 3, 1, 1], rel=1e-7)
    assert "core lies within the part coat" in caplog.text


def test_of_two_parts_that_overlap_the_smaller_stays_whole(tmp_path, caplog):
    text = "Rectangle(1) = {3, 1, 0, 2, 1}; Rectangle(2) = {0, 0, 0, 4, 3};"
    mesh = meshed(2, body=script(tmp_path, OCC + text))
    assert [volume(mesh, name) for name in "12"] == pytest.approx([2, 11])
    assert "The part 1 overlaps the part 2" in caplog.text


def test_a_spheroid_whose_poles_defeat_the_usual_mesher(tmp_path):
    path = save(lambda: occ.dilate([(3, occ.addSphere(0, 0, 0, 20))], 0, 0, 0, 4, 1, 1), tmp_path / "spheroid.step")
    assert volume(meshed(body=path), "solid") == pytest.approx(4 / 3 * pi * 0.08 * 0.02**2, rel=1e-4)


def test_a_sliver_is_healed(tmp_path):
    def nicked():
        occ.addBox(0, 0, 0, 10, 10, 10)
        occ.synchronize()
        occ.chamfer([1], [1], [1], [1e-4])

    mesh = meshed(body=save(nicked, tmp_path / "nicked.step"))
    assert volume(mesh, "solid") == pytest.approx(1e-6, rel=1e-4)
    assert mesh.edge_lengths.min() > 1e-4


BAR = """Point(1) = {0, 0, 0}; Point(2) = {0.8, 0.6, 0}; Point(3) = {0.77, 0.64, 0}; Point(4) = {-0.03, 0.04, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1}; Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
Physical Surface("bar") = {1}; Physical Curve("end") = {2};"""


def test_a_long_body_gets_a_layer_that_hugs_it_unless_the_waves_are_long(tmp_path):
    path, sizing = script(tmp_path, BAR), in_water(0.03, grading=10)
    mesh = meshed(2, body=path, sizing=sizing)
    assert with_mesh_choices(wave_case(2, body=path), mesh, sizing).radiation.region == ("layer",)
    assert volume(mesh, "bar", "fluid", "layer") < 0.3
    assert (exterior(mesh) == mesh.on_boundary(["outer"])).all()
    assert np.ptp(true_points(mesh, mesh.on_boundary(["end"])), axis=(0, 1)) == pytest.approx([0.03, 0.04])
    assert np.quantile(mesh.diameters[mesh.in_region(["fluid"])], 0.95) < 0.03
    at_corner = (np.linalg.norm(mesh.points, axis=1) < 1e-9)[mesh.cells].any(axis=1)
    assert mesh.diameters[at_corner].max() < 0.03 / 5
    assert is_in_a_ball(meshed(2, body=path, sizing=in_water(1.0)))
    assert is_in_a_ball(meshed(2, "solid", "fluid", {"radiation": {"type": "exact"}}, body=path, sizing=sizing))


@pytest.mark.parametrize("name", ["shell", "two_materials", "long_rod"])
def test_a_body_of_revolution_is_cut_to_its_half_section(name, tmp_path):
    drawing = DRAWINGS[name]
    mesh = meshed(body=write(name, tmp_path), revolve=True, sizing=in_water(0.015))
    assert mesh.dimension == 2
    assert 2 * pi * volume(mesh, *drawing.materials, weight=lambda x: x[0]) == pytest.approx(
        drawing.volume * UNITS[drawing.unit] ** 3, rel=1e-6
    )
    named = mesh.on_boundary({"outer", "inner"} & set(mesh.atlas.boundaries))
    assert not true_points(mesh, exterior(mesh) & ~named)[..., 0].round(12).any()
    assert ("layer" in mesh.atlas.regions) == (name == "long_rod")
    if name == "long_rod":  # no cell lies across the lines of the fluid's sides
        corners, fluid = mesh.points[mesh.cells], mesh.points[mesh.cells[mesh.in_region(["fluid"])]]
        for axis, line in (0, fluid[..., 0].max()), (1, fluid[..., 1].max()), (1, fluid[..., 1].min()):
            assert (np.ptp(np.sign(np.round(corners[..., axis] - line, 12)), axis=1) < 2).all()


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_mesh_keeps_its_cells_and_their_curves(dimension, tmp_path):
    def ball():
        tag = occ.addSphere(0, 0, 0, 1) if dimension == 3 else occ.addDisk(0, 0, 0, 1, 1)
        occ.synchronize()
        gmsh.model.addPhysicalGroup(dimension, [tag], name="ball")
        gmsh.option.setNumber("Mesh.MeshSizeMin", 0.6)
        gmsh.option.setNumber("Mesh.ElementOrder", 2)
        gmsh.model.mesh.generate(dimension)

    path = save(ball, tmp_path / "ball.msh")
    mesh, alone = (
        meshed(dimension, body=path),
        meshed(dimension, "ball", None, {"excitation": None, "modes": {}}, file=path),
    )
    assert mesh.in_region(["ball"]).sum() == len(alone)
    assert volume(mesh, "solid") == pytest.approx(volume(alone, "ball"), rel=1e-12)
    assert volume(mesh, "solid") == pytest.approx(pi if dimension == 2 else 4 / 3 * pi, rel=3e-3)
    assert is_in_a_ball(mesh)
    water = meshed(dimension, None, "fluid", {"boundary": {"name": "interface", "type": "rigid"}}, body=path)
    assert volume(water, "fluid") == pytest.approx(volume(mesh, "fluid"), rel=1e-12)


def open_box():
    occ.remove([(3, occ.addBox(0, 0, 0, 10, 10, 10))])
    occ.remove([(2, 6)])


def crossed_prism():
    corners = [occ.addPoint(x, y, 0) for x, y in [(0, 0), (20, 10), (20, 0), (0, 14)]]
    loop = occ.addCurveLoop([occ.addLine(a, b) for a, b in zip(corners, np.roll(corners, -1), strict=True)])
    occ.extrude([(2, occ.addPlaneSurface([loop]))], 0, 0, 5)


@pytest.mark.parametrize(
    ("draw", "suffix", "keys", "message"),
    [
        (cube(500), "brep", {}, r"It is 500 x 500 x 500 m, .*mesh.scale \(0.001"),
        (open_box, "step", {}, r"skin is open at \(.*, 0.01\) m"),
        (cube(), "step", {"filled": True}, "no closed hollow"),
        (cube(), "step", {"revolve": True}, r"not a body of revolution about the z axis, as at \("),
        (lambda: occ.addDisk(0, 0, 0, 5, 5), "step", {"revolve": True}, r"x >= 0, but it reaches \(-0.00"),
        (crossed_prism, "brep", {"scale": 1e-3}, r"cannot mesh it near \(.*\) m.*faces that cross"),
    ],
)
def test_what_is_refused_has_a_place_and_a_cure(draw, suffix, keys, message, tmp_path):
    with pytest.raises(InputError, match=message):
        meshed(body=save(draw, tmp_path / f"body.{suffix}"), sizing=in_water(0.1), **keys)


def test_a_file_that_is_cut_short_is_refused(tmp_path):
    path = save(cube(), tmp_path / "cube.step")
    path.write_text(path.read_text()[:5000])
    with pytest.raises(InputError, match=r"cube.step: .*Export it again"):
        meshed(body=path)


def test_gmsh_is_stopped_in_time(tmp_path, monkeypatch):
    monkeypatch.setattr(sources, "SECONDS", 2)
    with pytest.raises(InputError, match="processor time"):
        meshed(body=script(tmp_path, "For i In {1:1e12}\nx = i;\nEndFor"))
