"""Folders that release 0.1 wrote open whole and go on, with no solve repeated. Only the public API is used."""

import csv
import json
import shutil
import tarfile

import numpy as np
import pytest
import tomli_w

import hpcfsi
from tests.parallel import mpiexec
from tests.promises.stored import CASES, DATA, ENDINGS, points

UNFINISHED = [*ENDINGS, "parts"]
FINISHED = [name for name in CASES if name not in UNFINISHED]
NOT_RESULTS = "seconds", "iterations", "residual"


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    place = tmp_path_factory.mktemp("release")
    with tarfile.open(DATA / "release-0.1.tar.xz") as file:
        file.extraction_filter = getattr(tarfile, "data_filter", None)
        file.extractall(place)
    return place, json.loads((place / "expected.json").read_text())


@pytest.fixture
def folder(name, archive, tmp_path, monkeypatch):
    """A copy, with the mesh files beside it; they were elsewhere when it was written."""
    for path in archive[0].glob("*.*"):
        shutil.copy(path, tmp_path)
    monkeypatch.chdir(tmp_path)
    return shutil.copytree(archive[0] / name, tmp_path / name)


def assert_same(found, expected, tolerance, place):
    """The tolerance is relative to the largest value of each quantity."""
    expected = {name: np.array(real) + 1j * np.array(imaginary) for name, (real, imaginary) in expected.items()}
    for name, values in expected.items():
        kin = [other for key, other in expected.items() if quantity(key) == quantity(name)]
        scale = max(np.nanmax(np.abs(other), initial=0, where=np.isfinite(other)) for other in kin)
        np.testing.assert_allclose(found[name] + 0j, values, 0, tolerance * scale, err_msg=f"{place}: {name}")


def quantity(column):
    return "power" if column.endswith("power") else column.split("_")[0]


def assert_as_released(result, case, expected, tolerance):
    for name, table in expected["tables"].items():
        if name != "sweep":
            table = {column: values for column, values in table.items() if column not in NOT_RESULTS}
            assert_same(result.tables[name], table, tolerance, name)
    assert_same(result.evaluate(points(case), expected["state"]), expected["fields"], tolerance, "evaluate")


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines())) if path.exists() else []


def solves(folder):
    return {path: path.read_bytes() for path in folder.glob("**/sweep/*/*.h5")}


def steps(history):
    return [(int(row["unknowns"]), float(row["seconds"]), float(row["estimate"])) for row in history]


@pytest.mark.parametrize("name", [name for name in CASES if name not in ("parts", "killed_while_scouting")])
def test_a_folder_opens_whole(name, folder, archive):
    assert_as_released(hpcfsi.load(folder), CASES[name], archive[1][name]["stored"], 1e-9)
    assert hpcfsi.status(folder)["status"] in (
        ("converged", "limit") if name in FINISHED else ("stopped", "interrupted")
    )


@pytest.mark.parametrize("name", FINISHED)
def test_a_finished_run_is_not_solved_again(name, folder, archive):
    before, history, saved = hpcfsi.status(folder), rows(folder / "history.csv"), solves(folder)
    result = hpcfsi.run(CASES[name], folder)
    assert (result.status, result.summary["timings"]["solve"]) == (before["status"], before["timings"]["solve"])
    assert steps(rows(folder / "history.csv")) == steps(history)
    assert solves(folder) == saved
    assert before.keys() <= result.summary.keys()
    assert_as_released(result, CASES[name], archive[1][name]["stored"], 1e-7)


@pytest.mark.parametrize("name", UNFINISHED)
def test_an_unfinished_run_goes_on_to_the_released_answer(name, folder, archive):
    history, saved, expected = rows(folder / "history.csv"), solves(folder), archive[1][name]["finished"]
    result = hpcfsi.run(CASES[name], folder)
    assert steps(rows(folder / "history.csv"))[: len(history)] == steps(history)
    assert_as_released(result, CASES[name], expected, 5e-4 if result.summary.get("method") == "fast" else 1e-6)
    if saved and name != "killed_while_scouting":  # whose mesh is then refined
        assert saved.items() <= solves(folder).items()
        assert len(solves(folder)) == result.summary["solves"]


@pytest.mark.parametrize("name", ["killed_while_scouting"])
def test_the_solves_from_before_the_first_step_count(name, folder):
    saved = solves(folder)
    assert hpcfsi.run(CASES[name], folder, walltime=0.0).status == "stopped"
    assert saved.items() <= solves(folder).items()
    places = {path.parent.name for path in solves(folder)}
    if len({place.split("-")[0] for place in places}) > 1 and np.lib.NumpyVersion(np.__version__) >= "2.0.0":
        pytest.skip("This stack rounds a coordinate of the first mesh otherwise, and no checkpoint has the mesh yet.")
    assert len(places) == 1


@pytest.mark.parametrize("name", ["static", "traction", "scattering_modes", "directions"])
def test_a_raised_limit_adds_steps_with_the_same_elements_and_does_so_again(name, folder):
    history = rows(folder / "history.csv")
    for added in 1, 2:
        found = hpcfsi.run(CASES[name], folder, overrides={"adapt.max_steps": len(history) + added}).history
    assert steps(rows(folder / "history.csv"))[:-2] == steps(history)
    assert found["cells"][-1] > found["cells"][-2] > found["cells"][-3]
    assert found["unknowns"][-1] / found["cells"][-1] == pytest.approx(
        found["unknowns"][0] / found["cells"][0], rel=0.2
    )


@pytest.mark.parametrize("name", ["sweep_each"])
def test_the_commands_take_a_folder_on_two_ranks(name, folder):
    (folder.parent / "case.toml").write_text(tomli_w.dumps(CASES[name]))
    saved, swept = solves(folder), rows(folder / "sweep.csv")
    for words in ["run", "case.toml", "--out", folder], ["report", folder]:
        process = mpiexec(2, "hpcfsi", *words)
        assert process.returncode == 0, process.stdout + process.stderr
    assert solves(folder) == saved
    assert [row["seconds"] for row in rows(folder / "sweep.csv")] == [row["seconds"] for row in swept]
    assert "<h2>Spectrum</h2>" in (folder / "report.html").read_text()


@pytest.mark.parametrize("name", ["point_source_in_layer"])
def test_a_key_that_is_taken_away_is_still_a_change(name, folder):
    with pytest.raises(hpcfsi.InputError, match=r"solid\.0\.loss_factor was 0\.05 and is now"):
        hpcfsi.run(CASES[name], folder, overrides={"solid.0.loss_factor": None})
