"""Installs the peers, runs each contender in a process of its own, and prints tables."""

import json
import os
import shutil
import subprocess
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from runs.benchmark.contenders.protocol import MARK

Figures = dict[str, Any]

CONTENDERS = Path(__file__).parent / "contenders"
PEERS = {"dolfinx": ["dolfinx-solver-complex", "scipy"], "ngsolve": ["ngsolve", "scipy"]}
PEER_PYTHON = "3.12"  # the only one that DOLFINx has wheels for
ENVIRONMENT = {
    "OPENBLAS_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
}


class BenchmarkError(Exception):
    """A contender could not be installed, failed, or gave a wrong answer."""


def require(condition: bool, message: str) -> None:
    if not condition:
        raise BenchmarkError(message)


def call(command: Sequence[Any], environment: dict[str, str] | None = None) -> str:
    process = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, env=ENVIRONMENT | os.environ | (environment or {})
    )
    require(process.returncode == 0, f"{command[0]} ended with {process.returncode}:\n{process.stderr[-2000:]}")
    return process.stdout


@dataclass(frozen=True)
class Bench:
    folder: Path  # for scratch files
    peers: Path
    repeats: int
    cores: int
    largest: float

    def ours(self, task: Figures, ranks: int = 1, script: str = "with_hpcfsi", **environment: str) -> Figures:
        return _answer(["mpiexec", "-n", ranks, sys.executable], script, task, environment)

    def alone(self, script: str, task: Figures) -> Figures:
        """A script in our environment that starts its own ranks."""
        return _answer([sys.executable], script, task, {})

    def peer(self, name: str, task: Figures) -> Figures:
        return _answer([self._installed(name)], f"with_{name}", task, {})

    def in_turn(self, contenders: dict[str, Callable[[], Figures]], repeats: int | None = None) -> dict[str, Figures]:
        """The fastest run of each. They take turns, so that a busy spell of the machine hits all alike."""
        rounds = [{name: run() for name, run in contenders.items()} for _ in range(repeats or self.repeats)]
        return {name: min((runs[name] for runs in rounds), key=lambda run: run["seconds"]) for name in contenders}

    def _installed(self, name: str) -> Path:
        home = self.peers / name
        if not (home / "installed").exists():
            print(f"Installing {' and '.join(PEERS[name])} in {home}", flush=True)
            call([_peer_python(name), "-m", "venv", home])
            call([home / "bin/python", "-m", "pip", "install", "--quiet", *PEERS[name]])
            (home / "installed").touch()
        return home / "bin/python"


def _peer_python(name: str) -> Path | str:
    found = sorted(Path.home().glob(f".pyenv/versions/{PEER_PYTHON}.*/bin/python"))
    python = found[-1] if found else shutil.which(f"python{PEER_PYTHON}")
    require(bool(python) or name != "dolfinx", f"DOLFINx needs python{PEER_PYTHON}, on the PATH or from pyenv")
    return python or sys.executable


def _answer(launcher: list, script: str, task: Figures, environment: dict[str, str]) -> Figures:
    output = call([*launcher, CONTENDERS / f"{script}.py", json.dumps(task)], environment)
    return json.loads(output.split(MARK)[1].splitlines()[0])


def print_table(rows: list[Figures]) -> None:
    """In Markdown."""
    names = list({name: None for row in rows for name in row})
    cells = [names, *([_shown(row.get(name, "")) for name in names] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for line in [cells[0], ["-" * width for width in widths], *cells[1:]]:
        print("| " + " | ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)) + " |")
    print(flush=True)


def _shown(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.1e}" if 0 < abs(value) < 0.01 else f"{value:.3g}" if abs(value) < 1000 else f"{value:,.0f}"
    return f"{value:,}" if isinstance(value, int) else str(value)
