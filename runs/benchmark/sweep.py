"""The fast sweep beside solving each frequency, as whole runs of the shipped example."""

import json
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np

from runs.benchmark.bench import Bench, Figures, print_table
from runs.benchmark.processes import call, require
from runs.series import Series

CASE = Path(__file__).parent.parent / "examples" / "cylinder_sweep.toml"
MATERIALS = [{"density": 7850, "young": 200e9, "poisson": 0.3}, {"density": 1000, "sound_speed": 1480}]


def sweep(bench: Bench) -> None:
    """A steel cylinder at 1001 frequencies, k a from 0.5 to 10: the fast sweep beside solving each"""
    results = bench.in_turn({method: partial(_run, bench, method) for method in ("fast", "each")}, repeats=1)
    fast = results["fast"]
    print_table(
        [{"": name, **run, "seconds / fast": run["seconds"] / fast["seconds"]} for name, run in results.items()]
    )
    require(all(run["error"] < 1e-3 for run in results.values()), "an error is above 1e-3")
    require(fast["solves"] <= 60, "the fast sweep took more than 60 solves")


def _run(bench: Bench, method: str) -> Figures:
    """`seconds` is the whole command, with its start-up and the adaptation of the mesh."""
    folder, start = bench.folder / f"sweep-{method}", time.perf_counter()
    options = "--out", folder, "--fresh", "--set", f"sweep.method={method}", "--set", "output.fields=false"
    call(["mpiexec", "-n", bench.cores, sys.executable, "-m", "hpcfsi", "run", CASE, *options])
    seconds, summary = time.perf_counter() - start, json.loads((folder / "summary.json").read_text())
    rows = np.genfromtxt(folder / "far_field.csv", delimiter=",", names=True).reshape(summary["frequencies"], -1)
    exact = [Series(2, row["frequency"][0], MATERIALS, [1.0]).far_field(row["angle"]) for row in rows]
    error = np.abs((rows["amplitude_re"] + 1j * rows["amplitude_im"]) / exact - 1).max()
    return {"unknowns": summary["unknowns"], "solves": summary["solves"], "error": float(error), "seconds": seconds}
