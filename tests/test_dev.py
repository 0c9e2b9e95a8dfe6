"""`./dev` on stand-ins for machines, on which installing anything fails."""

import os
import shutil
import subprocess

import pytest

from tests.parallel import ROOT

DEBIAN = {
    "dpkg-query": 'case "$*" in *slurmd|*openmpi-bin) exit 1 ;; *) echo installed ;; esac',
    "sudo": 'echo "as root"; exec "$@"',
    "apt-get": 'echo "apt-get $*"; case "$*" in *install*) exit 100 ;; esac',
}
MAMBA = {"mamba": 'echo "mamba $*"; exit 101'}


def dev(folder, tools, command="setup", **variables):
    path = folder / "bin"
    path.mkdir(exist_ok=True)
    for name in "bash", "basename", "cat", "dirname", "env", "head", "readlink", "rm", "sha256sum":
        if not (path / name).exists():
            (path / name).symlink_to(shutil.which(name))
    for name, script in tools.items():
        (path / name).write_text(f"#!/bin/sh\n{script}\n")
        (path / name).chmod(0o755)
    for name in "dev", "pyproject.toml", "environment.yml":
        shutil.copy(ROOT / name, folder)
    options = {"cwd": "/", "env": {"PATH": str(path), **variables}, "capture_output": True, "text": True, "timeout": 60}
    return subprocess.run([path / "bash", folder / "dev", command], **options)


@pytest.mark.parametrize(("command", "missing"), [("run", "openmpi-bin"), ("test", "openmpi-bin slurmd")])
def test_it_says_first_what_is_missing_and_stops_if_that_cannot_be_installed(tmp_path, command, missing):
    process = dev(tmp_path, DEBIAN, command)
    stack, first, second, *_, last = process.stdout.splitlines()
    assert stack.startswith("Using Debian's packages")
    assert first.startswith("Will install with apt-get") and first.endswith(f": {missing}")
    assert second.startswith("Will install with pip")
    assert last.endswith(f"--no-install-recommends {missing}")
    assert ("as root" in process.stdout) == (os.geteuid() != 0)
    assert process.returncode == 100
    assert not (tmp_path / ".venv").exists()


@pytest.mark.parametrize(
    ("there", "asked", "stack"),
    [(None, "", "conda"), (None, "debian", "debian"), (".venv", "", "debian"), (".venv", "conda", "conda")],
)
def test_what_is_asked_comes_before_what_is_there_and_that_before_conda(tmp_path, there, asked, stack):
    if there:
        (tmp_path / there).mkdir()
        (tmp_path / there / "ready-to-run").touch()
    process = dev(tmp_path, DEBIAN | MAMBA, HPCFSI_STACK=asked)
    assert process.returncode == {"debian": 100, "conda": 101}[stack]
    assert (f"--prefix {tmp_path}/.conda --file {tmp_path}/environment.yml" in process.stdout) == (stack == "conda")


@pytest.mark.parametrize(
    ("tools", "asked", "words"),
    [
        ({}, "", "Micromamba is one file"),
        (DEBIAN, "conda", "Micromamba is one file"),
        (MAMBA, "debian", "Use HPCFSI_STACK=conda"),
        (MAMBA, "spack", "must be conda or debian"),
    ],
)
def test_without_a_stack_it_says_how_to_get_one(tmp_path, tools, asked, words):
    process = dev(tmp_path, tools, HPCFSI_STACK=asked)
    assert process.returncode == 1
    assert words in process.stderr
