"""Runs each contender in a process of its own, and prints tables."""

import json
import os
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from runs.benchmark.contenders.protocol import MARK
from runs.benchmark.installing import installed
from runs.benchmark.processes import call

Figures = dict[str, Any]

CONTENDERS = Path(__file__).parent / "contenders"


@dataclass(frozen=True)
class Bench:
    folder: Path  # for scratch files
    peers: Path
    repeats: int
    cores: int
    largest: float
    left_out: frozenset[str]  # contenders

    def ours(self, task: Figures, ranks: int = 1, script: str = "with_hpcfsi") -> Figures:
        return _answer(["mpiexec", "-n", ranks, sys.executable], script, task, {})

    def release(self, task: Figures, ranks: int = 1) -> Figures:
        return _answer(["mpiexec", "-n", ranks, sys.executable], "with_release", task, self.release_path())

    def release_path(self) -> dict[str, str]:
        return {"PYTHONPATH": str(installed("release", self.peers))}

    def alone(self, script: str, task: Figures) -> Figures:
        """A script in our environment that starts its own ranks."""
        return _answer([sys.executable], script, task, {})

    def peer(self, name: str, task: Figures, script: str = "") -> Figures:
        programs = installed(name, self.peers) / "bin"
        path = {"PATH": f"{programs}{os.pathsep}{os.environ['PATH']}"}
        return _answer([programs / "python"], script or f"with_{name.partition('-')[0]}", task, path)

    def wanted(self, contenders: dict[str, Any]) -> dict[str, Any]:
        """Those that are not left out. Their names are such as "NGSolve" or "DOLFINx, real"."""
        return {name: value for name, value in contenders.items() if name.split(",")[0].lower() not in self.left_out}

    def in_turn(
        self, contenders: dict[str, Callable[[], Figures]], repeats: int | None = None, done: dict | None = None
    ) -> dict[str, Figures]:
        """The fastest run of each. They take turns, so that a busy spell of the machine hits all alike.

        Runs that are `done` already count as their contenders' first.
        """
        runs = {name: [done[name]] if done and name in done else [] for name in self.wanted(contenders)}
        for count in range(repeats or self.repeats):
            for name in runs:
                if len(runs[name]) <= count:
                    runs[name].append(contenders[name]())
        return {name: min(made, key=lambda run: run["seconds"]) for name, made in runs.items()}


def _answer(launcher: list, script: str, task: Figures, environment: dict[str, str]) -> Figures:
    output = call([*launcher, CONTENDERS / f"{script}.py", json.dumps(task)], environment)
    return json.loads(output.split(MARK)[1].splitlines()[0])


def compare(results: dict[str, Figures], *keys: str) -> None:
    """Prints the runs, and each one's time and memory over those of the first."""
    first, rows = next(iter(results.values())), []
    for name, run in results.items():
        row = {key: run.get(key, "") for key in ("cells", "unknowns", *keys, "assemble", "solve", "seconds", "CPU s")}
        ratios = {f"{key} / ours": run[key] / first[key] for key in ("seconds", "CPU s", "memory")}
        rows.append({"": name, **row, "GB": run["memory"] / 1e9, **ratios})
    print_table(rows)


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
