import os
import shutil
import subprocess

from tests.parallel import ROOT

# Stand-ins for a machine that lacks two packages, and on which installing them fails.
TOOLS = {
    "dpkg-query": 'case "$*" in *slurmd|*openmpi-bin) exit 1 ;; *) echo installed ;; esac',
    "sudo": 'echo "as root"; exec "$@"',
    "apt-get": 'echo "apt-get $*"; case "$*" in *install*) exit 100 ;; esac',
}


def test_dev_says_first_what_is_missing_and_stops_if_that_cannot_be_installed(tmp_path):
    for name, script in TOOLS.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / name).chmod(0o755)
    for name in "dev", "pyproject.toml":
        shutil.copy(ROOT / name, tmp_path)
    environment = {"PATH": f"{tmp_path}:/usr/bin:/bin"}
    for command, missing in ("run", "openmpi-bin"), ("test", "openmpi-bin slurmd"):
        process = subprocess.run(
            ["bash", tmp_path / "dev", command], cwd="/", env=environment, capture_output=True, text=True, timeout=60
        )
        first, second, *_, last = process.stdout.splitlines()
        assert first.startswith("Will install with apt-get") and first.endswith(f": {missing}")
        assert second.startswith("Will install with pip")
        assert last.endswith(f"--no-install-recommends {missing}")
        assert ("as root" in process.stdout) == (os.geteuid() != 0)
        assert process.returncode == 100
        assert not (tmp_path / ".venv").exists()
