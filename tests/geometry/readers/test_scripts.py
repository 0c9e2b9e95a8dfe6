"""Gmsh scripts."""

import gmsh
import numpy as np
import pytest

from hpcfsi.errors import InputError
from hpcfsi.geometry.checks import advice
from hpcfsi.geometry.curving.bending import least_jacobians
from hpcfsi.geometry.readers.gmsh import process, scripts
from tests.geometry.helpers import FORMS, largest_gap, load, true_points, volume

DISC = """SetFactory("OpenCASCADE");
Disk(1) = {0, 0, 0, 1}; Disk(2) = {0, 0, 0, 2};
BooleanFragments{ Surface{1, 2}; Delete; }{}
Physical Surface("solid") = {1}; Physical Surface("fluid") = {2};
Physical Curve("interface") = Boundary{ Surface{1}; };
Mesh.MeshSizeMax = 0.4;  // never SystemCall "anything";
"""
TUBE = """SetFactory("OpenCASCADE");
Disk(1) = {0, 0, 0, 0.99}; Disk(2) = {0, 0, 0, 1}; Disk(3) = {0, 0, 0, 2};
Rotate {{0, 0, 1}, {0, 0, 0}, 0.2} { Surface{1}; }
BooleanFragments{ Surface{1, 2, 3}; Delete; }{}
Physical Surface("solid") = {2}; Physical Surface("fluid") = {3}; Mesh.MeshSizeMax = 0.4;
"""
SHELL = """SetFactory("OpenCASCADE");
Sphere(1) = {0, 0, 0, 4.925}; Sphere(2) = {0, 0, 0, 5.075};
BooleanFragments{ Volume{1, 2}; Delete; }{}
Physical Volume("solid") = {2}; Physical Volume("fluid") = {1}; Mesh.MeshSizeMax = 2.5;
"""
CYLINDER = """SetFactory("OpenCASCADE");
Cylinder(1) = {-1, 0, 0, 2, 0, 0, 0.5}; Box(2) = {-2, -1, -1, 4, 2, 2};
BooleanFragments{ Volume{1, 2}; Delete; }{}
Physical Volume("solid") = {1}; Physical Volume("fluid") = {2}; Mesh.MeshSizeMax = 0.6;
"""


def meshed(folder, text, encoding="utf-8", **table):
    (folder / "body.geo").write_text(text, encoding)
    return load(file=folder / "body.geo", **table)


def test_the_mesh_lies_on_the_true_geometry_and_is_reproducible(tmp_path):
    mesh, again = meshed(tmp_path, DISC, scale=3), meshed(tmp_path, DISC + "Mesh.ElementOrder = 2;", "utf-16", scale=3)
    np.testing.assert_allclose(
        np.linalg.norm(true_points(mesh, mesh.on_boundary(["interface"])), axis=2), 3, rtol=1e-10
    )
    np.testing.assert_array_equal(mesh.points[mesh.cells], again.points[again.cells])
    assert advice.polygon_notes(mesh) == []


def test_a_script_may_include_mesh_save_and_exit(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts" / "disc.geo").write_text(DISC)
    mesh = meshed(tmp_path, 'Include "parts/disc.geo";\nMesh 2;\nRefineMesh;\nSave "body.msh";\nExit;')
    assert len(mesh) == 4 * len(load(file=tmp_path / "parts" / "disc.geo"))
    assert volume(mesh, "solid") == pytest.approx(np.pi, rel=1e-11)
    assert not (tmp_path / "body.msh").exists()


@pytest.mark.parametrize(
    ("text", "expected", "error", "most_cells"),
    [
        (TUBE, np.pi * (1 - 0.99**2), 1e-10, 500),
        (SHELL, 4 / 3 * np.pi * (5.075**3 - 4.925**3), 1e-5, 3000),
        (CYLINDER, np.pi / 2, 1e-4, 2000),
    ],
    ids=["tube", "shell", "cylinder"],
)
def test_coarse_cells_on_curved_walls_do_not_tangle(tmp_path, text, expected, error, most_cells):
    mesh = meshed(tmp_path, text)
    assert volume(mesh, "solid") == pytest.approx(expected, rel=error)
    assert least_jacobians(mesh.atlas.curvature).min() > 0.05
    assert largest_gap(mesh) < 1e-11
    assert len(mesh) < most_cells


def test_a_cusp_keeps_straight_sides_in_tiny_cells_and_says_so(tmp_path, caplog):
    mesh = meshed(tmp_path, DISC.replace("{0, 0, 0, 1}", "{1, 0, 0, 1}"))
    assert volume(mesh, "solid") == pytest.approx(np.pi, rel=1e-5)
    assert "keep straight sides" in caplog.text


@pytest.mark.slow
def test_the_tip_of_a_cone(tmp_path):
    mesh = meshed(tmp_path, CYLINDER.replace("Cylinder", "Cone").replace("0, 0.5}", "0, 0.5, 0}"))
    assert volume(mesh, "solid") == pytest.approx(np.pi / 6, rel=1e-3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (DISC.replace("Disk(2)", "Disk 2"), r"body\.geo.*line 2"),
        (DISC.replace("0.4", "1e-7"), "the limit is"),
        (DISC.replace("BooleanFragments", "//"), "overlap"),
        (DISC.replace("Physical", "//"), "physical group"),
        ('Include "body.geo";', "includes itself"),
        ('Include "absent.geo";', r"open file 'absent\.geo"),
        (DISC + 'Merge "absent.step";', r"open file 'absent\.step"),
        (DISC + 'SystemCall "true";', "runs another program"),
        ("For i In {1:1e9}\nFor j In {1:1e9}\nEndFor\nEndFor\n", "endless loop"),
    ],
    ids=lambda value: value[-16:],
)
def test_scripts_that_are_refused(tmp_path, monkeypatch, text, message):
    monkeypatch.setattr(scripts, "READING_SECONDS", 2 if "loop" in message else 30)
    with pytest.raises(InputError, match=message):
        meshed(tmp_path, text)


SIZED = DISC.replace("{0, 0, 0, 1}", "{0, 0, 0, a}")


@pytest.mark.parametrize(
    "start",
    [
        'a = 1; If (FileExists("size1.geo")) Include "size1.geo"; EndIf',
        'a = 0.5; If (FileExists("absent.geo")) Include "absent.geo"; EndIf',
        'Include Sprintf("size%g.geo", 1);',
        "Include 'parts\\relay.geo';",
        'name = StrCat("parts/", "relay.geo"); Include Str(name);',
        'Include StrCat(CurrentDirectory, "../beside/radius.geo");',
        'radii() = ListFromFile("../beside/radii.txt"); a = radii(1);',
    ],
)
def test_paths_lead_where_they_do_in_gmsh(tmp_path, start):
    folder = tmp_path / "my model"
    for made in folder / "parts", tmp_path / "beside":
        made.mkdir(parents=True)
    (folder / "size1.geo").write_text('a = 0.5; Save StrCat("saved", ".msh");', "utf-16")
    (folder / "saved.msh").write_text("precious")
    (folder / "parts" / "relay.geo").write_text('Include "../size1.geo";', "utf-8-sig")
    (tmp_path / "beside" / "radius.geo").write_text("a = 0.5;\n")
    (tmp_path / "beside" / "radii.txt").write_text("1 0.5\n")
    before = {file: file.read_bytes() for file in tmp_path.rglob("*") if file.is_file()}
    assert volume(meshed(folder, f"{start}\n{SIZED}"), "solid") == pytest.approx(np.pi / 4, rel=1e-9)
    (folder / "body.geo").unlink()
    assert before == {file: file.read_bytes() for file in tmp_path.rglob("*") if file.is_file()}


@pytest.mark.parametrize("name", ["clean.msh", "order2.msh"])
def test_a_merged_mesh_is_kept_as_it_is(tmp_path, name):
    (tmp_path / name).write_bytes((FORMS / name).read_bytes())
    mesh, direct = meshed(tmp_path, f'Merge "{name}";'), load(file=FORMS / name)
    assert volume(mesh, "solid") == pytest.approx(volume(direct, "solid"), rel=1e-13)
    assert (len(mesh), advice.polygon_notes(mesh)) == (len(direct), advice.polygon_notes(direct))


@pytest.mark.parametrize(("name", "order", "error"), [("ball.stl", 1, 0.1), ("ball.msh", 2, 1e-3)])
def test_a_volume_within_a_merged_surface(model, tmp_path, name, order, error):
    model.occ.remove([(3, model.occ.addSphere(0, 0, 0, 1))])
    model.occ.synchronize()
    model.mesh.generate(2)
    model.mesh.setOrder(order)
    gmsh.write(str(tmp_path / name))
    text = f'Merge "{name}"; Surface Loop(1) = {{1}}; Volume(2) = {{1}}; Physical Volume("solid") = {{2}};'
    assert volume(meshed(tmp_path, text, fluid=None), "solid") == pytest.approx(4 * np.pi / 3, rel=error)


def test_an_unrolled_script(model, tmp_path):
    (tmp_path / "disc.geo").write_text(DISC)
    gmsh.open(str(tmp_path / "disc.geo"))
    gmsh.write(str(tmp_path / "disc.geo_unrolled"))
    assert volume(load(file=tmp_path / "disc.geo_unrolled"), "solid") == pytest.approx(np.pi, rel=1e-6)


@pytest.mark.parametrize("command", ["SystemCall", "NonBlockingSystemCall"])
def test_a_script_starts_no_program_even_if_its_text_does_not_show_it(tmp_path, command):
    marker = tmp_path / "marker"
    (tmp_path / "step1.txt").write_text(f'{command} "touch {marker}";\n')
    with pytest.raises(InputError, match="runs another program"):
        meshed(tmp_path, 'Include Sprintf("step%g.txt", 1);\n' + DISC)
    assert not marker.exists()


def test_the_sandbox_allows_threads_and_starts_no_mpi(tmp_path, monkeypatch):
    (tmp_path / "probe.py").write_text(
        "import sys, concurrent.futures, hpcfsi.geometry.readers.gmsh.mesher\n"
        "def work(task, folder):\n"
        "    return concurrent.futures.ThreadPoolExecutor().submit(abs, task['x']).result(), 'mpi4py' in sys.modules\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    assert process.run("probe", {"x": -2}, tmp_path, 10) == [2, False]
