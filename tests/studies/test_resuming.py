import shutil
import tomllib

import pytest

from hpcfsi.errors import InputError
from hpcfsi.models import load_case
from hpcfsi.output import folder as layout
from hpcfsi.output.restart.changes import case_changes
from hpcfsi.output.status import describe, standing
from hpcfsi.studies.adaptive import running
from tests.parallel import EXAMPLES, mpiexec, on_ranks
from tests.partition.boxes import on_one_to_all_ranks
from tests.studies.runs import (
    CASE,
    altered,
    assert_same_history,
    assert_same_table,
    command,
    history,
    model_of,
    run,
    summary,
    unbroken,
)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_a_key_that_the_stored_case_lacks_is_a_change_only_if_the_user_gives_it():
    asked = load_case(CASE)
    stored, filled = asked.to_dict(), asked.updated({"radiation.boundary": "outer"})
    del stored["excitation"]["amplitude"]
    assert case_changes(stored, filled, asked) == []
    assert case_changes(stored, filled, filled) == ['radiation.boundary was not given and is now "outer"']
    assert case_changes(stored, asked.updated({"excitation.amplitude": 2})) == [
        "excitation.amplitude was 1.0 and is now 2.0"
    ]


def test_a_chain_of_two_three_and_one_ranks_gives_the_history_of_an_unbroken_run(tmp_path):
    rows = ""
    for ranks, steps in (2, 2), (3, 4), (1, 6):
        process = mpiexec(ranks, *command(tmp_path, f"adapt.max_steps={steps}"))
        assert process.returncode == 0, process.stderr
        assert (tmp_path / "history.csv").read_text().startswith(rows)
        rows = (tmp_path / "history.csv").read_text()
        assert summary(tmp_path)["ranks"] == ranks
    assert_same_history(history(tmp_path), unbroken())
    assert summary(tmp_path).items() >= history(tmp_path)[-1].items()
    assert summary(tmp_path)["timings"].keys() >= {"mesh", "assemble", "solve", "estimate", "refine", "write"}


def one_step_for_each_rank(comm, folder, case):
    adapt = {"max_steps": comm.size, "tolerance": 1e-9 / comm.size, "marking": "maximum", "fraction": 0.9}
    return run(folder, case=case | {"adapt": adapt, "output": {"fields": False}}, comm=comm).history


def chains(comm, folder):
    """For each model, the history of a chain of 1, 2 and 3 ranks, and that of one run."""
    disc = {"shape": "disc", "radius": 1.0, "size": 0.6}
    cases = [
        tomllib.loads(CASE.read_text()) | {"mesh": disc, "radiation": {}, "discretisation": {}},
        {"model": "scattering", "exact": "example3", "mesh": {"file": EXAMPLES / "l-shape-in-circle.msh"}},
        {"model": "static", "exact": "A3", "mesh": {"divisions": 2}},
        {"model": "traction", "exact": "example2", "mesh": {"divisions": 1}},
        {"model": "brinkman_darcy", "exact": "1b", "mesh": {"divisions": 1}},
    ]
    pairs = []
    for number, case in enumerate(cases):
        chained = on_one_to_all_ranks(comm, one_step_for_each_rank, folder / str(number), case)[-1]
        pairs.append((chained, one_step_for_each_rank(comm, None, case)))
    return pairs


def test_every_model_resumes(tmp_path):
    for chained, whole in on_ranks(3, chains, tmp_path):
        assert len(whole) == 3
        assert_same_history(chained, whole)


def test_a_tighter_tolerance_or_a_higher_limit_continues(tmp_path):
    expected = unbroken()
    assert run(tmp_path, f"adapt.tolerance={expected[1]['estimate'] * 1.001}").status == "converged"
    assert len(run(tmp_path, f"adapt.max_unknowns={expected[3]['unknowns']}").history) == 4
    assert_same_history(run(tmp_path, "solver.method=direct").history, expected)


def test_new_probes_need_no_solve(tmp_path):
    probes = "adapt.max_steps=2", "output.probes=[[0.3, -0.2], [-0.8, 0.1]]"
    run(tmp_path / "direct", *probes)
    run(tmp_path / "later", "adapt.max_steps=2")
    model = model_of(*probes)
    altered(model, solve=lambda *_: 1 / 0, estimate=lambda *_: 1 / 0)
    assert running.run(model, tmp_path / "later").status == "limit"
    assert_same_table(tmp_path / "later" / "probes.csv", tmp_path / "direct" / "probes.csv")


def test_results_of_a_coarser_mesh_do_not_outlive_it(tmp_path):
    run(tmp_path, "adapt.max_steps=1")
    run(tmp_path, "adapt.max_steps=1", "output.probes=[]")
    assert (tmp_path / "probes.csv").exists()
    run(tmp_path, "adapt.max_steps=2", "output.probes=[]")
    assert not (tmp_path / "probes.csv").exists()


@pytest.mark.parametrize(
    ("override", "said"),
    [
        ("solid.0.density=2700", "solid.0.density was 7850.0 and is now 2700.0"),
        ("excitation.frequency=301", "excitation.frequency was 300.0 and is now 301.0"),
        ("discretisation.order=1", "discretisation.order was 2 and is now 1"),
        ("adapt.norm=paper", 'adapt.norm was "energy" and is now "paper"'),
        ("mesh.scale=1.01", "mesh.scale was 1.0 and is now 1.01"),
    ],
)
def test_a_different_case_is_refused_and_nothing_is_touched(tmp_path, override, said):
    run(tmp_path, "adapt.max_steps=1")
    before = contents(tmp_path)
    with pytest.raises(InputError, match="--fresh") as refusal:
        run(tmp_path, override)
    assert said in str(refusal.value)
    assert contents(tmp_path) == before


def test_the_mesh_file_may_move_but_not_change(tmp_path):
    run(tmp_path / "out", "adapt.max_steps=1")
    case = shutil.copytree(CASE.parent, tmp_path / "moved") / CASE.name
    assert len(run(tmp_path / "out", "adapt.max_steps=2", case=case).history) == 2
    mesh = case.with_suffix(".msh")
    mesh.write_text(mesh.read_text().replace(" 0.05 0.1 0\n", " 0.0500001 0.1 0\n"))
    with pytest.raises(InputError, match="points of the mesh have moved"):
        run(tmp_path / "out", case=case)


def test_fresh_moves_our_files_aside_and_leaves_the_others(tmp_path):
    run(tmp_path, "adapt.max_steps=2")
    ours = contents(tmp_path)
    (tmp_path / "notes.csv").write_text("mine")
    for number in 1, 2:
        assert len(run(tmp_path, "adapt.max_steps=1", f"solid.0.density={number}000", fresh=True).history) == 1
    assert contents(tmp_path / "old-1") | {".lock": b""} == ours
    assert (tmp_path / "old-2" / "checkpoint.h5").exists()
    assert (tmp_path / "notes.csv").read_text() == "mine"


def test_files_of_the_user_that_have_our_names_survive(tmp_path):
    shutil.copy(CASE.with_suffix(".msh"), tmp_path)
    case = shutil.copy(CASE, tmp_path / "case.toml")
    (tmp_path / "summary.json").write_text("[1]")
    for fresh in False, True:
        run(tmp_path, "adapt.max_steps=1", case=case, fresh=fresh)
    assert case.read_bytes() == CASE.read_bytes()
    assert (tmp_path / "old-1" / "summary.json").read_text() == "[1]"
    assert len(run(tmp_path, "adapt.max_steps=2", case=tmp_path / "case.resolved.toml").history) == 2


def test_a_second_run_is_kept_out_and_status_sees_the_first(tmp_path, monkeypatch):
    monkeypatch.setattr(layout, "PATIENCE", 0)
    model, seen = model_of("adapt.max_steps=2"), []

    def look_in(errors, solution):
        with pytest.raises(InputError, match="Another run is writing"):
            run(tmp_path, fresh=True)
        seen.append(standing(tmp_path))
        return {}

    running.run(altered(model, errors=look_in), tmp_path)
    assert [(found["status"], found.get("step")) for found in seen] == [("running", None), ("running", 0)]
    assert f"{history(tmp_path)[0]['unknowns']:,} unknowns" in describe(seen[1])
    assert standing(tmp_path)["status"] == "limit"


def test_a_crash_is_recorded_and_loses_no_step(tmp_path):
    run(tmp_path, "adapt.max_steps=2")
    model = model_of()
    altered(model, solve=lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        running.run(model, tmp_path)
    assert (summary(tmp_path)["status"], summary(tmp_path)["step"]) == ("failed", 1)
    assert_same_history(run(tmp_path).history, unbroken())
