"""Runs of one small case, in this process or as real commands."""

import json
import subprocess
import time
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path

import pytest
from mpi4py import MPI

from hpcfsi.models import create_model, load_case
from hpcfsi.output.tables.text import read_csv
from hpcfsi.studies.adaptive import loop, running
from tests.parallel import DATA, ENVIRONMENT

CASE = DATA / "checkpoint" / "bracket.toml"
# Many small steps, so that a run can be caught in the middle.
LONG = "adapt.max_steps=16", "adapt.fraction=0.9"


def model_of(*overrides, case=CASE, comm=MPI.COMM_SELF):
    return create_model(load_case(case, overrides), comm)


def altered(model, **methods):
    """The model, with methods of its discretisations replaced. Each is called with the one it replaces first."""
    discretise = model.discretise

    def altered_discretise(*arguments):
        discretisation = discretise(*arguments)
        for name, method in methods.items():
            setattr(discretisation, name, partial(method, getattr(discretisation, name)))
        return discretisation

    model.discretise = altered_discretise
    return model


def run(folder, *overrides, case=CASE, comm=MPI.COMM_SELF, **options):
    return running.run(model_of(*overrides, case=case, comm=comm), folder, **options)


@cache
def unbroken(*overrides):
    return [step.row for step in loop.steps(model_of(*overrides))]


def assert_same_history(found, expected):
    assert [(row["step"], row["cells"], row["unknowns"]) for row in found] == [
        (row["step"], row["cells"], row["unknowns"]) for row in expected
    ]
    assert [row["estimate"] for row in found] == pytest.approx([row["estimate"] for row in expected], rel=1e-6)


def assert_same_table(found, expected):
    """For two CSV files. `found` may have more columns."""
    for row, wanted in zip(read_csv(found).rows(), read_csv(expected).rows(), strict=True):
        numbers = {key: value for key, value in wanted.items() if isinstance(value, float)}
        assert {key: row[key] for key in numbers} == pytest.approx(numbers, rel=1e-7, abs=0)


def history(folder):
    return read_csv(folder / "history.csv").rows() if (folder / "history.csv").exists() else []


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def options(*overrides):
    return [part for override in overrides for part in ("--set", override)]


def command(folder, *overrides):
    return ["hpcfsi", "run", str(CASE), "--out", str(folder), *options(*overrides)]


@contextmanager
def started(ranks, arguments):
    """The running process: mpiexec, or with one rank the command itself."""
    launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen([*launcher, *arguments], env=ENVIRONMENT, **streams) as process:
        try:
            yield process
        finally:
            process.terminate()


def children(process):
    tasks = Path(f"/proc/{process.pid}/task").glob("*/children")
    return [int(child) for task in tasks for child in task.read_text().split()]


def wait_until(condition, process=None, pause=0.005, timeout=120):
    """Whether the condition came true before the process ended."""
    deadline = time.monotonic() + timeout
    while not condition():
        if process and process.poll() is not None:
            return False
        assert time.monotonic() < deadline
        time.sleep(pause)
    return True
