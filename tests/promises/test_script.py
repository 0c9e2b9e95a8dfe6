"""A script for release 0.1, with every public name, argument, flag, key and column. Add to it; never take away."""

import csv
import json
import re
import subprocess
import sys
from pathlib import Path

import meshio
import numpy as np
import pytest
import tomli_w
from mpi4py import MPI

import hpcfsi
from tests.parallel import ENVIRONMENT
from tests.promises.stored import CASES, PLATE

EXAMPLES = """capped_cylinder copper_sphere cylinder_modes cylinder_sweep example1 example2 example3_adaptive
    example3_uniform flow_1a flow_1b flow_channel flow_filter plate_with_hole static_a static_a3 static_b static_h
    steel_channel steel_cylinder steel_shell traction_1 traction_2 tungsten_carbide_sphere vessel_l_shape vessel_modes
    vessel_square"""
RELEASED = json.loads(Path(__file__).with_name("released.json").read_text())
CASE = {
    "model": "scattering",
    "mesh": {"shape": "disc", "radius": 1, "outer_radius": 2, "size": 0.6},
    "solid": [{"region": "solid", "density": 7850, "young": 200e9, "poisson": 0.3}],
    "fluid": [{"region": "fluid", "density": 1000, "sound_speed": 1480}],
    "excitation": {"type": "plane_wave", "direction": [[1, 0], [0, 1]], "frequency": 300},
    "adapt": {"tolerance": 0.01},
    "output": {"probes": [[1.5, 0], [0.2, 0.1]], "far_field": [0, 180]},
}
ECHO = RELEASED["echo"]
UNKNOWN = "unknown key|must be one of"


def test_the_functions_and_the_result(tmp_path, capsys):
    comm, out = MPI.COMM_SELF, tmp_path / "out"
    options = {"overrides": {"adapt.tolerance": 1e-3}, "fresh": True, "walltime": "11:50:00", "verbose": True}
    result = hpcfsi.run(case=CASE, out=out, comm=comm, **options)
    assert "Converged" in capsys.readouterr().out
    for one in result, hpcfsi.load(folder=str(out), comm=comm):
        assert isinstance(one, hpcfsi.Result)
        assert (one.status, one.folder, one.summary["tolerance"]) == ("converged", out, 1e-3)
        assert one.tables["probes"] is one.probes
        assert one.tables["far_field"] is one.far_field
        for table in one.history, *one.tables.values():
            assert isinstance(table, dict)
            assert all(type(column) is np.ndarray and column.ndim == 1 for column in table.values())
        assert one.history["unknowns"].dtype.kind == "i"
        assert one.history["estimate"][-1] < 1e-3
        assert one.far_field["amplitude"][1] == pytest.approx(complex(*ECHO), rel=1e-3)
        assert one.far_field["amplitude_im"].tolist() == one.far_field["amplitude"].imag.tolist()
        assert np.isnan(one.probes["von_mises"]).tolist() == [True, False] * 2
        fields = one.evaluate(points=[[[1.5, 0], [0.2, 0.1]]], state=1)
        assert (fields["pressure"].shape, fields["displacement"].shape) == ((1, 2), (1, 2, 2))
        assert fields["pressure"][0, 0] == pytest.approx(one.probes["pressure"][2], rel=1e-9)
    assert hpcfsi.status(folder=out) == json.loads((out / "summary.json").read_text())
    assert hpcfsi.report(folder=out, out=tmp_path / "page.html", comm=comm) == tmp_path / "page.html"
    assert set(RELEASED["files"]) <= {path.name for path in out.iterdir()}
    grid = meshio.read(out / "solution.xdmf")
    assert set(RELEASED["point_data"]) <= grid.point_data.keys()
    assert {"region", "indicator"} <= grid.cell_data.keys()


def test_a_run_with_no_folder_and_the_errors():
    result = hpcfsi.run(CASE | {"output": {}}, overrides=["adapt.max_steps=1"], walltime=600)
    assert (result.folder, result.probes, result.far_field) == (None, {}, {})
    assert issubclass(hpcfsi.InputError, hpcfsi.Error)
    assert issubclass(hpcfsi.SolveError, hpcfsi.Error)
    with pytest.raises(hpcfsi.InputError, match="density"):
        hpcfsi.run(CASE, overrides={"solid.0.density": -1})


def test_check_examples_and_init(tmp_path):
    review = hpcfsi.check(case=CASE, overrides=["discretisation.order=2"], comm=MPI.COMM_SELF)
    assert isinstance(review, hpcfsi.Review)
    assert ({*review.regions}, "interface" in review.boundaries) == ({"solid", "fluid"}, True)
    assert 0 < review.cells < review.unknowns < review.memory
    assert [type(part) for part in (review.facts, review.notes, review.warnings)] == [dict, list, list]
    assert set(EXAMPLES.split()) <= hpcfsi.examples().keys()
    assert hpcfsi.init(name="plate_with_hole", folder=tmp_path)[0] == tmp_path / "plate_with_hole.toml"
    assert isinstance(hpcfsi.__version__, str)


def test_doctor():
    for finding in hpcfsi.doctor():
        assert isinstance(finding, hpcfsi.Finding)
        assert finding.ok or not finding.essential, (finding.name, finding.detail, finding.cure)


def test_the_commands_and_their_flags(tmp_path):
    def said(*words, code=0):
        options = {"cwd": tmp_path, "env": ENVIRONMENT, "capture_output": True, "text": True, "timeout": 300}
        process = subprocess.run([sys.executable, "-m", "hpcfsi", *words], **options)
        assert process.returncode == code, process.stdout + process.stderr
        return process.stdout

    (tmp_path / "body.toml").write_text(tomli_w.dumps(CASE))
    assert said("--version").startswith("hpcfsi ")
    assert "steel_cylinder" in said("init")
    assert "steel_cylinder.toml" in said("init", "steel_cylinder")
    said("check", "body.toml", "--set", "adapt.tolerence=1", code=2)
    flags = "--out", "out", "--fresh", "--walltime", "45m", "--set", "adapt.max_steps=1", "--set", "output.fields=false"
    assert "KSP Residual norm" in said("run", "body.toml", *flags, "--", "-ksp_monitor")
    assert "last step" in said("status", "out")
    assert len(list(csv.DictReader((tmp_path / "out/far_field.csv").read_text().splitlines()))) == 4
    said("report", "out", "--out", "page.html")
    assert (tmp_path / "page.html").read_text().lower().startswith("<!doctype html>")


@pytest.mark.parametrize("name", RELEASED["columns"])
def test_a_new_run_has_the_released_columns_in_their_order(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("plate.geo").write_text(PLATE)
    result = hpcfsi.run(CASES[name], "out")
    expected = RELEASED["columns"][name]
    assert set(expected["summary.json"]) <= result.summary.keys()
    for file in expected.keys() - {"summary.json"}:
        headings = Path("out", file).read_text().splitlines()[0].split(",")
        assert [heading for heading in headings if heading in expected[file]] == expected[file]


@pytest.mark.parametrize("model", RELEASED["keys"])
def test_every_released_key_and_word_is_known(model):
    """A case of one key is refused, but not because the key or its word is unknown."""
    for key, word in RELEASED["keys"][model]:
        with pytest.raises(hpcfsi.InputError) as refusal:
            hpcfsi.check({"model": model}, overrides={key: word})
        assert not re.search(UNKNOWN, str(refusal.value)), key
    for key, word in ("adapt.tolerence", 1), ("adapt.marking", "bulky"):
        with pytest.raises(hpcfsi.InputError, match=UNKNOWN):
            hpcfsi.check({"model": model}, overrides={key: word})
