import os
import shutil
import sys
from pathlib import Path

import pytest

from hpcfsi.output.tables.text import read_csv
from tests.parallel import ROOT
from tests.studies.runs import CASE, assert_same_history, history, options, summary, unbroken, wait_until

STEPS = "adapt.max_steps=24", "adapt.fraction=0.9"
INTERFACE = "--mpi=pmi2" if Path(sys.prefix, "bin", "mpiexec.hydra").exists() else "--mpi=pmix"


def test_a_job_is_warned_requeues_itself_and_finishes(cluster, tmp_path):
    job = cluster.submit("job.sbatch", CASE, "--fresh", *options(*STEPS), cwd=tmp_path)
    folder = tmp_path / "results" / "bracket"
    assert wait_until(lambda: history(folder), cluster, pause=0.05)
    cluster.call("scancel", "--batch", "--signal=USR1", job)
    expected = unbroken(*STEPS)
    cluster.wait()
    log = (tmp_path / f"hpcfsi-{job}.log").read_text()
    assert (cluster.fact(job, "JobState"), cluster.fact(job, "Restarts")) == ("COMPLETED", "1"), log
    assert "Resuming after step" in log
    assert (summary(folder)["status"], summary(folder)["ranks"]) == ("limit", 2)
    assert_same_history(history(folder), expected)


def test_one_task_of_an_array_requeues_and_leaves_the_other_alone(cluster, tmp_path):
    arguments = CASE, 200, 300, "--out", "band", *options(*STEPS)
    job = cluster.submit("array.sbatch", *arguments, cwd=tmp_path, options=["--array=0-1", "-n1"], LAUNCHER="mpiexec")
    assert wait_until(lambda: history(tmp_path / "band" / "bracket-300Hz"), cluster, pause=0.05)
    cluster.call("scancel", "--batch", "--signal=USR1", f"{job}_1")
    cluster.wait()
    for task, frequency in enumerate([200, 300]):
        log = (tmp_path / f"hpcfsi-{job}_{task}.log").read_text()
        assert [cluster.fact(f"{job}_{task}", name) for name in ("JobState", "Restarts")] == ["COMPLETED", str(task)], (
            log
        )
        expected = unbroken(*STEPS, *[f"excitation.frequency={frequency}"] * (frequency != 300))
        assert_same_history(history(tmp_path / "band" / f"bracket-{frequency}Hz"), expected)


def test_an_array_over_cases_from_a_checkout_that_is_not_on_the_path(cluster, tmp_path):
    checkout = tmp_path / "my checkout"
    shutil.copytree(ROOT / "slurm", checkout / "slurm")
    (checkout / ".venv").symlink_to(sys.prefix)
    for name in "a", "b":
        shutil.copytree(CASE.parent, tmp_path / name)
    more = options("adapt.max_steps=1", "output.probes=[[1.0, 0.0]]")
    submit = "sbatch", "-n1", "my checkout/slurm/array.sbatch", "a/bracket.toml", "b/bracket.toml", *more
    cluster.call(*submit, cwd=tmp_path, PATH=os.defpath)
    cluster.call("sbatch", "-n1", "my checkout/slurm/job.sbatch", CASE, *more, cwd=tmp_path, PATH=os.defpath)
    cluster.wait()
    for name in "a-bracket", "b-bracket", "bracket":
        assert len(history(tmp_path / "results" / name)) == 1, [path.read_text() for path in tmp_path.glob("*.log")]


def test_the_scaling_study(cluster, tmp_path):
    job = cluster.submit("scaling.sbatch", CASE, "--out", ".", *options("adapt.max_steps=2"), cwd=tmp_path)
    cluster.wait()
    assert cluster.fact(job, "JobState") == "COMPLETED", (tmp_path / f"hpcfsi-scaling-{job}.log").read_text()
    for ranks, row in zip([1, 2], read_csv(tmp_path / "scaling.csv").rows(), strict=True):
        folder = tmp_path / f"ranks-{ranks}"
        assert row["ranks"] == summary(folder)["ranks"] == ranks
        assert row["seconds"] == pytest.approx(sum(step["seconds"] for step in history(folder)), rel=1e-4)


def test_a_run_learns_the_end_of_its_job_from_slurm(cluster, tmp_path):
    script = "import time; from hpcfsi.studies.stopping import slurm_end_time as end; print(end() - time.time())"
    left = cluster.call("srun", INTERFACE, "--time=10", "python", "-c", script, cwd=tmp_path)
    assert 500 < float(left) <= 600


CHANGING_LIMIT = """
import os, subprocess, time, types
from hpcfsi.studies import stopping

os.environ["SLURM_JOB_END_TIME"] = str(time.time() + 120)  # as newer versions of SLURM leave it
clock = stopping.Clock(types.SimpleNamespace(rank=0, bcast=lambda value: value), None, 2)
clock.record(1, 200)
for minutes in 2, 10, 3:
    subprocess.run(["scontrol", "update", "job", os.environ["SLURM_JOB_ID"], f"TimeLimit={minutes}"], check=True)
    stopping.ASK_EVERY = 60 * (minutes != 3)
    try:
        print(clock.check(1) or "go")
    except stopping.Stop:
        print("stop")
"""


def test_a_run_follows_a_limit_that_is_raised_or_lowered(cluster, tmp_path):
    said = cluster.call("srun", INTERFACE, "--time=2", "python", "-c", CHANGING_LIMIT, cwd=tmp_path)
    assert said.split() == ["stop", "go", "stop"]


@pytest.mark.parametrize(
    ("script", "asked", "facts"),
    [
        ("array.sbatch", ["--mem=300M", "-c2"], {"MinMemoryNode": "300M", "CPUs/Task": "2"}),
        ("sweep.sbatch", ["--mem-per-cpu=200M", "--array=0"], {"MinMemoryCPU": "200M"}),
    ],
)
def test_a_job_that_a_script_submits_asks_for_the_same(cluster, tmp_path, script, asked, facts):
    told = tmp_path / "told"
    told.write_text('#!/bin/sh\necho "$SLURM_JOB_ID ${SLURM_ARRAY_TASK_MAX:-alone}" > last\n')
    told.chmod(0o755)
    asked = [*asked, "-n1", "--constraint=fast&large", "--time=1-02:03"]
    outer = cluster.submit(script, CASE, cwd=tmp_path, options=asked, HPCFSI=str(told))
    cluster.wait()
    inner, array = (tmp_path / "last").read_text().split()
    assert (inner != outer, array) == (True, "alone" if script == "sweep.sbatch" else "0")
    facts = facts | {"Features": "fast&large", "TimeLimit": "1-02:03:00", "NumTasks": "1", "JobState": "COMPLETED"}
    assert {name: cluster.fact(inner, name) for name in facts} == facts


@pytest.mark.parametrize(("code", "state"), [(75, "1:0"), (1, "1:0"), (2, "2:0")])
def test_a_job_that_fails_or_gets_nowhere_is_not_requeued(cluster, tmp_path, code, state):
    stuck = tmp_path / "stuck"
    stuck.write_text(f"#!/bin/sh\nexit {code}\n")
    stuck.chmod(0o755)
    limit = "1" if code == 75 else "3"
    job = cluster.submit("job.sbatch", CASE, cwd=tmp_path, HPCFSI=str(stuck), MAX_IDLE_JOBS=limit)
    cluster.wait()
    assert (cluster.fact(job, "ExitCode"), cluster.fact(job, "Restarts")) == (state, "0")


@pytest.mark.slow
def test_a_chain_driven_by_the_time_limit_alone(cluster, tmp_path):
    steps = "adapt.max_steps=10000", "adapt.fraction=0.99", "adapt.max_unknowns=10000000"
    job = cluster.submit("job.sbatch", CASE, "--out", ".", *options(*steps), cwd=tmp_path, options=["--time=1", "-n1"])
    wait_until(lambda: cluster.fact(job, "Restarts") == "2", pause=2, timeout=300)
    cluster.call("scancel", job)
    cluster.wait()
    assert "Resuming after step" in (tmp_path / f"hpcfsi-{job}.log").read_text()
    assert_same_history(history(tmp_path)[:10], unbroken(*steps, "adapt.max_steps=10"))


@pytest.mark.slow
def test_a_step_that_overruns_the_time_limit_is_given_up_in_time_to_requeue(cluster, tmp_path):
    slow = tmp_path / "slow"
    slow.write_text('#!/bin/sh\n[ "$SLURM_RESTART_COUNT" ] || exec sleep 600\n')
    slow.chmod(0o755)
    job = cluster.submit("job.sbatch", CASE, cwd=tmp_path, options=["--time=2"], HPCFSI=str(slow))
    cluster.wait()
    assert (cluster.fact(job, "JobState"), cluster.fact(job, "Restarts")) == ("COMPLETED", "1")
