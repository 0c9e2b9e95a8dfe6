import shutil
import signal
import time

import pytest
from mpi4py import MPI

from hpcfsi import memory
from hpcfsi.errors import InputError
from hpcfsi.studies.adaptive import running
from hpcfsi.studies.stopping import Clock, OutOfResources, Stop, parse_walltime
from tests.parallel import mpiexec
from tests.studies.runs import (
    LONG,
    altered,
    assert_same_history,
    command,
    history,
    model_of,
    run,
    started,
    summary,
    unbroken,
    wait_until,
)

ENDLESS = "adapt.max_steps=1000", "adapt.fraction=0.9"


@pytest.mark.parametrize(("ranks", "request_"), [(2, "SIGUSR1"), (1, "SIGTERM"), (1, "SIGINT"), (2, "STOP")])
def test_a_request_to_stop_gives_exit_code_75_and_a_run_that_resumes(tmp_path, ranks, request_):
    with started(ranks, command(tmp_path, *ENDLESS)) as process:
        assert wait_until(lambda: history(tmp_path), process), process.stdout.read()
        if request_ == "STOP":
            (tmp_path / "STOP").touch()
        else:
            process.send_signal(signal.Signals[request_])
        output = process.communicate(timeout=120)[0]
    assert process.returncode == 75, output
    assert summary(tmp_path)["status"] == "stopped"
    assert request_ in summary(tmp_path)["message"]
    assert (tmp_path / "probes.csv").exists()
    assert_same_history(run(tmp_path, *LONG).history[:16], unbroken(*LONG))


def test_a_second_ctrl_c_abandons_the_step_and_the_handlers_are_put_back(tmp_path):
    model, before = model_of(), signal.getsignal(signal.SIGTERM)
    altered(model, solve=lambda *_: [signal.raise_signal(signal.SIGINT) for _ in range(2)])
    with pytest.raises(KeyboardInterrupt):
        running.run(model, tmp_path)
    assert summary(tmp_path)["status"] == "stopped"
    assert signal.getsignal(signal.SIGTERM) is before
    assert run(tmp_path, "adapt.max_steps=1").status == "limit"


def test_a_stop_before_the_first_step(tmp_path):
    (tmp_path / "STOP").touch()
    outcome = run(tmp_path)
    assert (outcome.status, outcome.history, outcome.last) == ("stopped", [], None)
    assert run(tmp_path, "adapt.max_steps=1").status == "limit"


def test_walltime_on_the_command_line(tmp_path):
    process = mpiexec(2, *command(tmp_path, *ENDLESS), "--walltime", "0:00:01")
    assert process.returncode == 75, process.stderr
    assert summary(tmp_path)["reason"] == "time"


def test_a_chain_of_runs_that_are_out_of_time_still_advances(tmp_path, monkeypatch):
    (tmp_path / "squeue").symlink_to(shutil.which("false"))
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    monkeypatch.setenv("SLURM_JOB_ID", "1")
    monkeypatch.setenv("SLURM_JOB_END_TIME", str(int(time.time())))
    assert [run(tmp_path, "adapt.max_steps=3").status for _ in range(3)] == ["stopped", "stopped", "limit"]
    assert_same_history(history(tmp_path), unbroken()[:3])


def test_the_clock_extrapolates_the_growth_of_the_steps():
    clock = Clock(MPI.COMM_SELF, 1000, dimension=3)
    clock.record(1000, 10)
    clock.record(4000, 80)
    assert clock.expected(16000) == pytest.approx(640)
    clock.check(16000)
    with pytest.raises(Stop, match="may need 22 min"):
        clock.check(20000)


def test_a_limit_too_short_for_one_step_is_an_error_and_not_a_reason_to_requeue():
    clock = Clock(MPI.COMM_SELF, 1000, dimension=2)
    clock.recall(1000, 600, ranks=1)
    clock.check(1500)
    with pytest.raises(OutOfResources, match="longer limit or more ranks"):
        clock.check(2000)


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("11:50:00", 42600),
        ("2-01:00:30", 176430),
        ("5:30", 330),
        ("45m", 2700),
        ("2.5", 2.5),
        ("2-12", 216000),
        ("1-12:30", 131400),
        ("UNLIMITED", float("inf")),
    ],
)
def test_walltimes(text, seconds):
    assert parse_walltime(text) == seconds


@pytest.mark.parametrize("text", ["", "soon", "-5", "1:2:3:4", "1-", "1-2:3:4:5", "nan"])
def test_bad_walltimes(text):
    with pytest.raises(InputError, match="11:50:00"):
        parse_walltime(text)


def test_a_step_that_would_not_fit_in_the_jobs_memory_is_not_begun(tmp_path, monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "1")
    model = model_of()
    altered(model, expected_memory=lambda _: 1e8)
    with pytest.raises(OutOfResources, match="SLURM job's --mem"):
        running.run(model, tmp_path)
    monkeypatch.setenv("HPCFSI_MEMORY_GB", "100")
    large = unbroken()[2]
    model = altered(
        model_of(), expected_memory=lambda own: 1e12 if own.__self__.mesh.total_cells >= large["cells"] else 0
    )
    with pytest.raises(OutOfResources, match=f"max_unknowns below {large['unknowns']}"):
        running.run(model, tmp_path)
    assert (summary(tmp_path)["status"], summary(tmp_path)["step"]) == ("failed", 1)
    assert (tmp_path / "probes.csv").exists()
    assert_same_history(run(tmp_path).history, unbroken())


def test_the_limits_of_control_groups_of_both_versions(tmp_path):
    files = {
        "job/memory.max": "1000\n",
        "job/memory.stat": "anon 300\nfile 600\n",
        "job/step/memory.max": "max\n",
        "memory/old/memory.limit_in_bytes": "500\n",
        "memory/old/memory.stat": "rss 1\ntotal_rss 100\n",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert list(memory.control_group_room("5:cpu:/job\n4:memory:/old\n0::/job/step\n", tmp_path)) == [400, 700]
