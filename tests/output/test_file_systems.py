"""File systems that refuse locks, and real disks that fill up."""

import errno
import fcntl
import json
import os
import subprocess
import sys

import h5py
import numpy as np
import pytest
from mpi4py import MPI

import hpcfsi
from partition import storage
from tests.parallel import ENVIRONMENT, ROOT
from tests.spectra import run, small_sweep
from tests.studies.kinds import KINDS


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EINVAL, 524])
def test_a_file_system_without_locks_gets_a_warning_and_an_honest_status(tmp_path, monkeypatch, code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", refuse)
    monkeypatch.setattr(fcntl, "lockf", refuse)
    result = run(small_sweep(200), tmp_path)
    assert any("has no locks" in warning for warning in result.summary["warnings"])
    assert hpcfsi.status(tmp_path)["status"] == result.status
    (tmp_path / "summary.json").write_text(json.dumps(result.summary | {"status": "running"}))
    assert hpcfsi.status(tmp_path)["status"] == "running"


def test_an_hdf5_that_cannot_be_told_not_to_lock(tmp_path, monkeypatch):
    def file(*arguments, **options):
        assert "locking" not in options
        assert os.environ["HDF5_USE_FILE_LOCKING"] == "FALSE"
        return real(*arguments, **options)

    storage.write_arrays(MPI.COMM_SELF, tmp_path / "old.h5", {"rows": np.arange(3)})
    real = h5py.File
    monkeypatch.setattr(h5py, "File", file)
    monkeypatch.setattr(h5py.version, "hdf5_version_tuple", (1, 12, 0))
    monkeypatch.setattr(os, "environ", dict(os.environ))
    with storage.Reader(MPI.COMM_SELF, tmp_path / "old.h5") as reader:
        assert reader.whole("rows").tolist() == [0, 1, 2]


@pytest.mark.parametrize("kind", [pytest.param(kind, marks=[pytest.mark.slow] * (kind != "sweep")) for kind in KINDS])
def test_a_disk_that_fills_during_any_write_loses_nothing(tmp_path, kind):
    unshare = ["unshare", "--mount", "--map-root-user"]
    if refusal := subprocess.run([*unshare, "true"], capture_output=True, text=True).stderr:
        pytest.skip(f"This system allows no mount namespace: {refusal}")
    script = 'mount -t tmpfs -o size=48m tmpfs "$1" && exec "$0" -m tests.output.full_disk "$1" "$2"'
    options = {"cwd": ROOT, "env": ENVIRONMENT, "capture_output": True, "text": True, "timeout": 600}
    process = subprocess.run([*unshare, "sh", "-c", script, sys.executable, tmp_path, kind], **options)
    assert (process.returncode, process.stderr) == (0, ""), process.stdout
    names = "case.toml summary.json checkpoint.h5 history.csv far_field.csv results.h5 animation.xdmf report.html"
    for name in names.split() + ["0000000.h5"] * (kind in ("sweep", "revolved")):
        assert f"{name}: No space left on device" in process.stdout
