"""A real SLURM cluster of one node, which listens only on the loopback of its own network namespace."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest

from tests.parallel import ENVIRONMENT, ROOT
from tests.studies.runs import wait_until


class Cluster:
    def __init__(self, folder, process, enter):
        self.enter = ["nsenter", f"--target={process.pid}", "--net", *enter]
        self.environment = {name: value for name, value in ENVIRONMENT.items() if not name.startswith("SLURM_")}
        self.environment |= {"SLURM_CONF": str(folder / "slurm.conf"), "OMPI_MCA_oob_tcp_if_include": "lo"}

    def call(self, *command, cwd=None, **variables):
        options = {"cwd": cwd, "env": self.environment | variables, "capture_output": True, "text": True, "timeout": 60}
        process = subprocess.run([*self.enter, *map(str, command)], **options)
        assert process.returncode == 0, process.stderr
        return process.stdout.strip()

    def submit(self, script, *arguments, cwd, options=(), **variables):
        return self.call("sbatch", "--parsable", *options, ROOT / "slurm" / script, *arguments, cwd=cwd, **variables)

    def poll(self):
        """As for a process: None while there are jobs."""
        return None if self.call("squeue", "-h") else 0

    def wait(self, timeout=240):
        wait_until(lambda: self.poll() is not None, pause=0.3, timeout=timeout)

    def fact(self, job, name):
        """Such as JobState, ExitCode or Restarts."""
        return self.call("scontrol", "show", "job", job).split(f" {name}=")[1].split()[0]


@pytest.fixture(scope="module")
def cluster():
    if not shutil.which("slurmctld", path=f"{os.environ['PATH']}:/usr/sbin:/sbin"):
        pytest.skip("This needs a real SLURM, and there is none. `./dev test` installs it where it may use apt-get.")
    # Without root, a user namespace gives the right to make a network namespace.
    leave, enter = ([], []) if os.getuid() == 0 else (["-c", "--keep-caps"], ["--user", "--preserve-credentials"])
    unshare = ["unshare", "--net", *leave]
    if refusal := subprocess.run([*unshare, "true"], capture_output=True, text=True).stderr:
        pytest.skip(f"This system allows no network namespace to keep the SLURM daemons private: {refusal}")
    with tempfile.TemporaryDirectory() as name:  # short, as it holds sockets, and open to all, as munge demands
        folder = Path(name)
        folder.chmod(0o755)
        command = [*unshare, "bash", Path(__file__).with_name("cluster.sh"), folder]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=ENVIRONMENT) as process:
            if process.stdout.readline() != b"ready\n":
                logs = "".join(path.read_text() for path in folder.glob("*.log"))
                pytest.fail(f"SLURM did not start. `./dev test` installs it.\n{logs}")
            yield Cluster(folder, process, enter)
