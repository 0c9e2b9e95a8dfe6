"""Running Gmsh as a process of its own, so that no input can hang, crash or exhaust the solver."""

import json
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path
from typing import Any

from hpcfsi.errors import InputError


class MeshingError(InputError):
    """Why Gmsh failed, as a clause for the caller to put in a sentence."""


class OutOfTime(MeshingError):
    """Gmsh used up its processor time."""


def run(module: str, task: dict[str, Any], folder: Path, seconds: int, most_seconds: int | None = None) -> Any:
    """What `work(task, folder)` of a module returns in the sandbox. Both task and result must suit JSON.

    The module may import Gmsh, but nothing that starts MPI. It has `seconds` of processor time, which it may
    itself raise up to `most_seconds`, and half the machine's memory. All that it may write goes in `folder`.
    """
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 2
    (folder / "task.json").write_text(json.dumps(task | {"module": module, "seconds": seconds, "bytes": memory}))
    error, result = folder / "error.txt", folder / "result.json"
    for earlier in error, result:
        earlier.unlink(missing_ok=True)
    command = [sys.executable, "-P", str(Path(__file__).with_name("sandbox.py")), str(folder)]
    code = _ended(command, patience=2 * (most_seconds or seconds) + 120)
    if error.exists():
        raise MeshingError(error.read_text("utf-8")[:2000].rstrip("."))
    if code == -signal.SIGXCPU:
        raise OutOfTime("it passed its limit of processor time")
    if code == -signal.SIGSYS:
        raise MeshingError("it runs another program, which is not allowed. Run Gmsh yourself, and name the .msh file")
    if code or not result.exists():
        raise MeshingError(
            f"it ended with code {code}, perhaps for lack of memory. Check the mesh sizes, and try it in Gmsh"
        )
    return json.loads(result.read_text())


def _ended(command: list[str], patience: float) -> int:
    """The exit code. A process that only waits is ended too; a plain timeout would poll, and so delay the others."""
    quiet = subprocess.DEVNULL
    with subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet) as process:
        timer = threading.Timer(patience, process.send_signal, [signal.SIGXCPU])
        timer.start()
        try:
            return process.wait()
        finally:
            timer.cancel()
            process.kill()
