import csv
import json
import subprocess
import sys

import pytest

import hpcfsi
from tests.parallel import ENVIRONMENT, mpiexec

QUICK = "--set", "adapt.max_steps=1", "--set", "output.fields=false"


def command(*words, cwd=None, **variables):
    environment = ENVIRONMENT | variables
    return subprocess.run(["hpcfsi", *words], cwd=cwd, env=environment, capture_output=True, text=True, timeout=120)


@pytest.fixture
def folder(tmp_path):
    hpcfsi.init("steel_cylinder", tmp_path)
    return tmp_path


def test_commands_that_solve_nothing_load_no_numerical_library(tmp_path):
    script = """
import sys
from hpcfsi.cli import main
for sys.argv[1:], code in (["init"], 0), (["init", "steel_cylinder"], 0), (["status", "."], 2):
    assert main() == code
assert not {"numpy", "mpi4py", "petsc4py", "pydantic"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=ENVIRONMENT, check=True, timeout=60)
    assert (tmp_path / "steel_cylinder.toml").exists()


def test_run_passes_options_to_petsc_and_status_tells_the_outcome(folder):
    process = command("run", "steel_cylinder.toml", *QUICK, "--", "-ksp_monitor", cwd=folder)
    assert (process.returncode, process.stderr) == (0, "")
    assert "KSP Residual norm" in process.stdout
    assert "exp(-i omega t)" in process.stdout
    results = folder / "results" / "steel_cylinder"
    assert not (results / "solution.xdmf").exists()
    assert not (results / "report.html").exists()
    probe = next(csv.DictReader((results / "probes.csv").read_text().splitlines()))
    assert {"frequency", "x", "y", "z", "pressure_re", "pressure_im"} <= set(probe)
    assert json.loads((results / "summary.json").read_text())["status"] in command("status", results).stdout


def test_a_run_whose_reader_leaves_goes_on_in_silence(folder):
    words = ["hpcfsi", "run", "steel_cylinder.toml", "--out", "out", *QUICK]
    with subprocess.Popen(
        words, cwd=folder, env=ENVIRONMENT, stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        process.stdout.close()
        assert (process.wait(120), process.stderr.read()) == (0, b"")
    assert (folder / "out" / "probes.csv").exists()


def test_a_stopped_run_exits_75(folder):
    (folder / "out").mkdir()
    (folder / "out" / "STOP").touch()
    assert command("run", "steel_cylinder.toml", "--out", "out", cwd=folder).returncode == 75
    assert command("report", "out", cwd=folder).returncode == 0
    assert "no checkpoint yet" in (folder / "out" / "report.html").read_text()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["run", "steel_cylinder.toml", "--set", "adapt.tolerence=1"], "tolerance"),
        (["run", "steel_cylinder.toml", "--frehs"], "unrecognized arguments"),
        (["report", "nowhere"], "nowhere is not a folder"),
    ],
)
def test_bad_input_on_two_ranks_gets_one_message_and_leaves_nothing(folder, words, message):
    process = mpiexec(2, "hpcfsi", *words, cwd=folder, timeout=60)
    assert process.returncode == 2
    assert process.stderr.count(message) == 1
    assert "Traceback" not in process.stderr
    assert [path.name for path in folder.iterdir()] == ["steel_cylinder.toml"]


def test_doctor_finds_this_stack_sound():
    process = command("doctor")
    assert process.returncode == 0, process.stdout
    assert "FAILED" not in process.stdout


def test_doctor_and_run_explain_a_real_petsc_and_libraries_that_fail(folder):
    stack = folder / "stack"
    (stack / "petsc4py").mkdir(parents=True)
    (stack / "petsc4py" / "__init__.py").write_text("def init(arguments): pass")
    (stack / "petsc4py" / "PETSc.py").write_text("ScalarType = float\nclass Sys:\n getVersion = lambda: (3, 18, 5)")
    (stack / "gmsh.py").write_text("raise OSError('libGLU.so.1: cannot open shared object file')")
    (stack / "h5py.py").write_text("import os; os._exit(139)")
    process = command("doctor", PYTHONPATH=str(stack))
    assert (process.returncode, process.stderr) == (1, "")
    for words in "real-valued", "python3-petsc4py-complex", "libGLU.so.1", "libglu1-mesa", "crashed with code 139":
        assert words in process.stdout
    process = command("run", "steel_cylinder.toml", cwd=folder, PYTHONPATH=str(stack))
    assert process.returncode == 1
    assert process.stderr.splitlines() == [process.stderr.strip()]
    assert "complex numbers" in process.stderr
