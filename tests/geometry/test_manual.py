"""What docs/meshes.md and docs/bodies.md tell users to type."""

import re
import tomllib
from math import pi

import numpy as np
import pytest
from mpi4py import MPI

import hpcfsi
from hpcfsi.geometry import load_mesh
from runs.bodies.drawings import occ, save
from tests.geometry.cad.helpers import script, wave_case
from tests.geometry.helpers import exterior, load, make_case, volume
from tests.manual import bash, blocks


def test_the_tables_of_meshes():
    shell, two_files = (tomllib.loads(text)["mesh"] for text in blocks("meshes.md", "toml"))
    mesh = load("solid", ["fluid", "cavity"], **shell)
    assert volume(mesh, "solid") == pytest.approx(4 / 3 * pi * (5.075**3 - 4.925**3), rel=1e-4)
    assert [path.stem for path in make_case("hull", "sea", **two_files).mesh.files] == ["hull", "sea"]


def test_the_scripts_of_meshes(tmp_path):
    disc, screen = blocks("meshes.md", "c")
    assert volume(load("steel", "water", file=script(tmp_path, disc)), "steel") == pytest.approx(pi)
    rigid = {"boundary": {"name": "screen", "type": "rigid"}}
    mesh = load_mesh(wave_case(2, None, "water", rigid, file=script(tmp_path, screen)), MPI.COMM_SELF)
    sides = mesh.on_boundary(["screen"])
    assert sides.any() and (sides <= exterior(mesh)).all()


def test_from_a_cad_file_to_an_echo(tmp_path):
    save(lambda: occ.addSphere(0, 0, 0, 20), tmp_path / "hull.step", names=["hull"])
    printed = bash(blocks("bodies.md", "sh")[0], tmp_path)
    widths = re.search(r"size of hull +(\S+) x (\S+) x (\S+) m", printed).groups()  # of points on the cells
    assert list(map(float, widths)) == pytest.approx([0.04] * 3, rel=0.01)
    assert "Converged" in printed
    assert (tmp_path / "results" / "hull" / "report.html").exists()
    (tmp_path / "own.toml").write_text(blocks("bodies.md", "toml")[0])
    assert {"solid", "fluid"} <= hpcfsi.check(tmp_path / "own.toml").regions.keys()


def test_the_example_is_meshed_in_metres(tmp_path):
    review = hpcfsi.check(hpcfsi.init("finned_hull", tmp_path)[0])
    assert review.facts["size of solid"] == "0.17 x 0.08 x 0.05 m"
    assert not review.warnings


@pytest.mark.slow
def test_the_example_is_loudest_near_broadside(tmp_path):
    result = hpcfsi.run(hpcfsi.init("finned_hull", tmp_path)[0])
    assert result.status == "converged"
    assert abs(5 * np.argmax(result.tables["power"]["target_strength"]) - 90) <= 10
