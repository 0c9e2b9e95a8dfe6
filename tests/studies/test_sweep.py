"""Sweeps against the exact series and against solving each frequency, and their resuming and sharing."""

import os
import signal

import numpy as np
import pytest
import tomli_w

from hpcfsi.errors import InputError
from runs.series import Series
from tests.parallel import ROOT, mpiexec
from tests.spectra import PMMA, STEEL, WATER, assert_same_tables, round_case, run, small_sweep
from tests.studies.runs import children, started, wait_until


def test_a_steel_cylinder_at_1001_frequencies_agrees_with_the_series(tmp_path):
    result = run(ROOT / "runs/examples/cylinder_sweep.toml", tmp_path)
    frequencies = result.far_field["frequency"][::3]
    series = [Series(2, frequency, [STEEL, WATER], [1.0]) for frequency in frequencies]
    assert (result.status, len(frequencies)) == ("converged", 1001)
    assert result.summary["solves"] == len(result.tables["sweep"]["frequency"]) <= 60
    assert 0 < result.summary["interpolation_error"] < 1e-4
    far_field = [one.far_field([0, 90, 180]) for one in series]
    np.testing.assert_allclose(result.far_field["amplitude"].reshape(-1, 3), far_field, rtol=1e-3)
    pressures = [one.pressure(np.array([[-1.25, -10], [0, 0]]))[0] for one in series]
    np.testing.assert_allclose(result.probes["pressure"].reshape(-1, 3)[:, ::2], pressures, rtol=1e-3)
    assert "<h2>Spectrum</h2>" in (tmp_path / "report.html").read_text()


BAND = {"start": 100, "stop": 300, "count": 30}
CASES = {
    "two directions": small_sweep(BAND, solid=PMMA, direction=[[1, 0], [-1, 1]]),
    "point source, layer": small_sweep(BAND, solid=PMMA, type="point_source", position=[-1.3, 0.2])
    | {"mesh": {"shape": "disc", "radius": 1, "size": 0.4, "outer_radius": 1.8, "layer_radius": 3}}
    | {"radiation": {"region": "layer"}, "discretisation": {"order": 4}},
    "driven": small_sweep(BAND, solid=PMMA | {"body_force": [1, "1j * x"]}, type="none")
    | {"boundary": [{"name": "interface", "type": "pressure", "value": "x * y"}]},
    "sphere": small_sweep({"start": 100, "stop": 250, "count": 20}, direction=[1, 0, 0])
    | {"mesh": {"shape": "sphere", "radius": 1, "size": 1.5}, "output": {"far_field": [[30, 20]], "fields": False}},
}


@pytest.mark.parametrize("name", CASES)
def test_every_column_is_as_if_each_frequency_were_solved(name):
    fast, each = (run(CASES[name], overrides={"sweep.method": method}) for method in ("fast", "each"))
    assert fast.summary["solves"] < 0.8 * each.summary["solves"]
    assert_same_tables(fast, each, 5e-4)


def test_a_body_that_barely_absorbs_gets_its_loss_to_the_tolerance():
    case = small_sweep({"start": 900, "stop": 1500, "count": 36}, solid=STEEL | {"loss_factor": 1e-7})
    fast, each = (run(case, overrides={"sweep.method": method}) for method in ("fast", "each"))
    assert fast.summary["solves"] < 30
    lost = each.tables["power"]["dissipated_power"]
    assert (lost < 1e-4 * each.tables["power"]["radiated_power"]).all()
    np.testing.assert_allclose(fast.tables["power"]["dissipated_power"], lost, rtol=5e-4)


def test_a_list_keeps_its_order_and_each_row_is_that_of_a_single_run():
    frequencies = [700, 200, 450, 200]
    swept = run(small_sweep(frequencies))
    assert (swept.summary["method"], swept.summary["solves"]) == ("each", 3)
    assert swept.tables["power"]["frequency"].tolist() == frequencies
    single = run(small_sweep(450)).probes["pressure"]
    np.testing.assert_allclose(swept.probes["pressure"].reshape(4, -1)[2], single, rtol=1e-6)


def test_the_mesh_is_fine_enough_for_a_narrow_resonance():
    """Its quality factor is 346, so a mesh that is good to 3 % beside it would miss it by more than its width."""
    excitation = {"direction": [1, 0], "frequency": {"start": 1380, "stop": 1430, "count": 101}}
    tables = {"adapt": {"tolerance": 0.03}, "discretisation": {"order": 2}, "output": {"probes": [[0.1, 0.2]]}}
    result = run(round_case(excitation=excitation, **tables))
    exact = [
        Series(2, f, [STEEL, WATER], [1.0]).displacement(np.array([[0.1], [0.2]]))[0][0, 0]
        for f in result.probes["frequency"]
    ]
    np.testing.assert_allclose(result.probes["displacement_x"], exact, rtol=0.03)


def written(case, folder):
    (path := folder / "sweep.toml").write_text(tomli_w.dumps(case))
    return ["hpcfsi", "run", str(path), "--out", str(folder / "out")]


def records(folder):
    return {path.name: path.stat().st_mtime_ns for path in folder.glob("out/sweep/*/*.h5")}


@pytest.mark.parametrize(("method", "count", "ranks"), [("fast", 201, (2, 3)), ("each", 24, (3, 1))])
def test_a_killed_sweep_resumes_on_other_ranks_and_repeats_nothing(tmp_path, method, count, ranks):
    case = small_sweep({"start": 100, "stop": 1300, "count": count}) | {"sweep": {"method": method}}
    with started(ranks[0], command := written(case, tmp_path)) as process:
        assert wait_until(lambda: len(records(tmp_path)) >= 8, process)
        for rank in children(process):
            os.kill(rank, signal.SIGKILL)
        process.wait(60)
    before = records(tmp_path)
    resumed = mpiexec(ranks[1], *command)
    assert resumed.returncode == 0, resumed.stdout + resumed.stderr
    expected, after = run(case), records(tmp_path)
    assert before.items() < after.items()
    assert len(after) == expected.summary["solves"]
    assert_same_tables(tmp_path / "out", expected, 1e-6)


def test_a_signal_stops_a_sweep_with_the_rows_so_far_and_a_damaged_record_is_solved_again(tmp_path):
    case = small_sweep({"start": 100, "stop": 900, "count": 30})
    with started(1, written(case, tmp_path)) as process:
        assert wait_until(lambda: len(records(tmp_path)) >= 3, process)
        process.send_signal(signal.SIGUSR1)
        assert process.wait(60) == 75
    assert len((tmp_path / "out/power.csv").read_text().splitlines()) == 1 + len(records(tmp_path)) < 31
    next(tmp_path.glob("out/sweep/*/*1.h5")).write_bytes(b"torn")
    assert_same_tables(run(case, tmp_path / "out"), run(case), 1e-9)


def test_a_sweep_that_is_short_of_time_stops_but_advances(tmp_path):
    case = small_sweep({"start": 100, "stop": 900, "count": 20})
    stopped = [run(case, tmp_path, walltime=0.0).summary for _ in range(2)]
    assert [(summary["status"], summary["reason"]) for summary in stopped] == [("stopped", "time")] * 2
    assert stopped[0]["solves"] < stopped[1]["solves"]


def test_starting_over_sets_the_records_aside(tmp_path):
    for fresh in False, True:
        run(small_sweep([200, 300]), tmp_path, fresh=fresh)
    assert [len(list(tmp_path.glob(f"{place}/sweep/*/*.h5"))) for place in (".", "old-1")] == [2, 2]


def test_new_probes_are_not_served_from_old_records(tmp_path):
    case, probes = small_sweep([200, 300, 400]), {"output.probes": [[0.1, 0.1]]}
    run(case, tmp_path)
    assert_same_tables(run(case, tmp_path, overrides=probes), run(case, overrides=probes), 1e-9)


@pytest.mark.parametrize(("method", "count", "tolerance"), [("fast", 101, 3e-4), ("each", 6, 1e-6)])
def test_groups_of_unequal_size_give_one_table(tmp_path, method, count, tolerance):
    case = small_sweep({"start": 100, "stop": 600, "count": count}) | {"sweep": {"method": method}}
    process = mpiexec(3, *written(case, tmp_path), "--set", "sweep.groups=2")
    assert process.returncode == 0, process.stdout + process.stderr
    assert_same_tables(tmp_path / "out", run(case), tolerance)


def test_parts_are_gathered_without_a_solve(tmp_path):
    case = small_sweep({"start": 100, "stop": 900, "count": 101}) | {"sweep": {"parts": 2}}
    parts = [run(case, tmp_path / f"part-{part}", overrides={"sweep.part": part}) for part in range(2)]
    whole = run(case, tmp_path)
    assert not (tmp_path / "sweep").exists()
    assert whole.summary["solves"] == sum(part.summary["solves"] for part in parts)
    assert whole.far_field["amplitude"].tolist() == [value for part in parts for value in part.far_field["amplitude"]]


@pytest.mark.parametrize(("sweep", "words"), [({"parts": 3}, "only 2 frequencies"), ({"part": 1}, "less than parts")])
def test_impossible_parts_are_refused(sweep, words):
    with pytest.raises(InputError, match=words):
        run(small_sweep([100, 200]) | {"sweep": sweep})
