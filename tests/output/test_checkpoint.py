import os
import shutil
import subprocess
import sys
from importlib.util import find_spec

import h5py
import numpy as np
import pytest
from mpi4py import MPI

import hpcfsi
from hpcfsi.errors import InputError
from hpcfsi.fem.fields import Field, Solution, State
from hpcfsi.fem.indicators import Estimate
from hpcfsi.output.restart.checkpoint import Checkpoint, read_checkpoint, write_checkpoint
from tests.parallel import ENVIRONMENT, mpiexec, on_ranks
from tests.partition.boxes import assert_same, box, on_one_to_all_ranks, scattered, whole
from tests.studies.runs import CASE, assert_same_history, assert_same_table, command, history, run, unbroken


def described(checkpoint):
    solution, columns = checkpoint.solution, [checkpoint.estimate.indicators]
    for state in solution.states:
        for field in state.fields.values():
            columns.append(np.full((len(solution.mesh), *field.coefficients.shape[1:]), -1, field.coefficients.dtype))
            columns[-1][field.cells] = field.coefficients
    facts = [(state.labels, state.scalars, list(state.fields)) for state in solution.states]
    return whole(solution.mesh, *columns), (facts, checkpoint.estimate.trusted, checkpoint.history, checkpoint.study)


def round_trip(comm, folder):
    mesh = scattered(box(comm, 3, 2, seed=1, curved=True), 1)
    values = mesh.points[mesh.cells]
    subsets = {"all": mesh.cell_tags > 0, "left": mesh.cell_tags == 1, "nowhere": mesh.cell_tags == 3}
    states = [
        State(
            {"frequency": 0.1},
            {name: Field(np.flatnonzero(mask), factor * values[mask]) for name, mask in subsets.items()},
            {"power": 1 / 3},
        )
        for factor in (1, 2j)
    ]
    estimate = Estimate(values.sum(axis=(1, 2)), 1.0, {"jump": 1.0}, np.False_)
    written = Checkpoint(Solution(mesh, states, 7, 1), estimate, [{"step": 0}], {}, {}, {}, comm.size, {"done": [1]})
    write_checkpoint(folder, written)
    path = folder / "checkpoint.h5"
    return described(written), on_one_to_all_ranks(comm, lambda part: described(read_checkpoint(part, path)))


def test_fields_on_some_of_the_cells_come_back_on_any_number_of_ranks(tmp_path):
    expected, found = on_ranks(4, round_trip, tmp_path)
    for arrays, facts in found:
        assert_same(arrays, expected[0])
        assert facts == expected[1]


def test_a_file_of_version_1_gives_the_same_probes_and_resumes(tmp_path):
    shutil.copy(CASE.with_name("version-1.h5"), tmp_path / "checkpoint.h5")
    hpcfsi.run(CASE, tmp_path, overrides=["adapt.max_steps=1"])
    stored = history(tmp_path)
    assert_same_table(tmp_path / "probes.csv", CASE.with_name("version-1-probes.csv"))
    hpcfsi.run(CASE, tmp_path, overrides=["adapt.max_steps=4"])
    continued = history(tmp_path)
    assert [{name: row[name] for name in stored[0]} for row in continued[:2]] == stored
    assert continued[3]["estimate"] < 0.8 * stored[1]["estimate"]


def truncate(path):
    os.truncate(path, path.stat().st_size // 2)


def alter(path):
    with h5py.File(path, "r+") as file:
        file["mesh/points"][3, 0] += 1e-9


@pytest.mark.parametrize("damage", [truncate, alter, lambda path: path.write_bytes(b""), lambda path: path.unlink()])
def test_a_damaged_checkpoint_gives_way_to_the_previous_one(tmp_path, caplog, damage):
    first = run(tmp_path, "adapt.max_steps=3").history
    damage(tmp_path / "checkpoint.h5")
    second = run(tmp_path, "adapt.max_steps=3").history
    assert "Using the previous checkpoint" in caplog.text
    assert second[:2] == first[:2]
    assert_same_history(second, first)
    assert len(read_checkpoint(MPI.COMM_SELF, tmp_path / "checkpoint.previous.h5").history) == 2


def test_with_no_sound_checkpoint_the_run_is_refused_on_all_ranks(tmp_path):
    run(tmp_path, "adapt.max_steps=2")
    alter(tmp_path / "checkpoint.h5")
    truncate(tmp_path / "checkpoint.previous.h5")
    process = mpiexec(2, *command(tmp_path))
    assert process.returncode == 2
    assert process.stderr.count("the checksum of mesh/points is wrong") == 1
    assert run(tmp_path, "adapt.max_steps=1", fresh=True).status == "limit"


def test_a_newer_format_is_refused(tmp_path):
    run(tmp_path, "adapt.max_steps=2")
    with h5py.File(tmp_path / "checkpoint.h5", "r+") as file:
        file.attrs["version"] = 3
    with pytest.raises(InputError, match=r"version 3, from a newer hpcfsi.*Upgrade"):
        run(tmp_path)


@pytest.mark.skipif(not find_spec("h5py._debian_h5py_serial"), reason="only Debian has both builds of h5py")
def test_a_serial_build_of_h5py_is_enough(tmp_path):
    script = "import sys, hpcfsi.cli, h5py; assert not h5py.get_config().mpi; sys.exit(hpcfsi.cli.main())"
    serial = "import sys; sys.modules['h5py._debian_h5py_mpi'] = None; " + script
    for steps in 2, 3:
        process = mpiexec(2, sys.executable, "-c", serial, *command(tmp_path, f"adapt.max_steps={steps}")[1:])
        assert process.returncode == 0, process.stderr
    assert_same_history(history(tmp_path), unbroken()[:3])


def on_a_small_disk(folder, kilobytes, then):
    """Resumes on two ranks in a real file system of this size, after the shell command `then`, and copies it back."""
    unshare = ["unshare", "--mount", "--map-root-user"]
    if refusal := subprocess.run([*unshare, "true"], capture_output=True, text=True).stderr:
        pytest.skip(f"This system allows no mount namespace: {refusal}")
    disk = folder.with_name("disk")
    disk.mkdir()
    script = f"""
        mount -t tmpfs -o size={kilobytes}k tmpfs '{disk}' && cp -a '{folder}/.' '{disk}' && {then} || exit 99
        timeout 120 mpiexec -n 2 "$@"; code=$?
        cp -a '{disk}/.' '{folder}'; exit $code
    """
    arguments = [*unshare, "bash", "-c", script, "bash", *command(disk)]
    return subprocess.run(arguments, env=ENVIRONMENT, stdin=subprocess.DEVNULL, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("then", "code", "said"),
    [
        ("true", 1, "checkpoint.h5: No space left on device"),
        ('mount -o remount,bind,ro "$5"', 2, "Read-only file system"),
    ],
)
def test_a_disk_that_takes_no_more_gives_one_message_and_spoils_nothing(tmp_path, then, code, said):
    folder = tmp_path / "out"
    run(folder, "adapt.max_steps=2")
    saved = (folder / "checkpoint.h5").read_bytes()
    process = on_a_small_disk(folder, sum(4 + path.stat().st_size // 1024 for path in folder.iterdir()) + 60, then)
    assert (process.returncode, process.stderr.count(said)) == (code, 1), process.stderr
    assert "Traceback" not in process.stderr
    assert (folder / "checkpoint.h5").read_bytes() == saved
    assert_same_history(run(folder).history, unbroken())
