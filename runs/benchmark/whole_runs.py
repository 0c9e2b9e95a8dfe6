"""The entries that time more than a solve."""

import json
import shutil
import sys
from functools import partial
from pathlib import Path
from time import perf_counter

from runs.benchmark import problems, settings
from runs.benchmark.bench import Bench, Figures, print_table
from runs.benchmark.installing import ROOT
from runs.benchmark.processes import call, require


def step(bench: Bench) -> None:
    """One whole adaptive step of Example 1, on one rank"""
    run = bench.ours({"unknowns": min(settings.EXAMPLE_UNKNOWNS, bench.largest)}, script="one_step")
    print_table([{"unknowns": run["unknowns"], **run["phases"], "cells grew": run["grown"], "GB": run["memory"] / 1e9}])
    require(30 < run["estimate"] * run["unknowns"] ** 0.5 < 38, "the estimate is off the paper's curve")


def examples(bench: Bench) -> None:
    """Two shipped examples on two ranks, from the command to the report, each version with its own case files"""
    versions = bench.wanted({"hpcfsi": lambda: {"PYTHONPATH": str(ROOT)}, "release": bench.release_path})
    rows = []
    for name in "steel_cylinder", "copper_sphere":
        runs = bench.in_turn({version: partial(_command, bench, name, path()) for version, path in versions.items()})
        rows += [{"example": name, "": version, **run} for version, run in runs.items()]
    print_table(rows)


def _command(bench: Bench, name: str, path: dict[str, str]) -> Figures:
    case, folder = Path(path["PYTHONPATH"]) / "runs" / "examples" / f"{name}.toml", bench.folder / name
    start = perf_counter()
    call(["mpiexec", "-n", 2, sys.executable, "-P", "-m", "hpcfsi", "run", case, "--out", folder], path)
    seconds, summary = perf_counter() - start, json.loads((folder / "summary.json").read_text())
    shutil.rmtree(folder)
    require(summary["status"] == "converged", f"{name} did not converge")
    return {"steps": summary["step"] + 1, "unknowns": summary["unknowns"], "seconds": seconds}


def adaptive(bench: Bench) -> None:
    """Where the time of a whole adaptive run goes, from the command to the report: the steel cross"""
    rows = []
    for order in (1, 3):
        task = {
            "problem": problems.SLOW_CROSS,
            "order": order,
            "unknowns": min(1e6, bench.largest),
            "ranks": bench.cores,
        }
        run = bench.alone("whole_run", task | {"folder": str(bench.folder / f"adaptive{order}")})
        row = {"order": order} | {key: run[key] for key in ("steps", "unknowns", "seconds")} | run["timings"]
        inside = run["timings"]["assemble"] + run["timings"]["solve"]
        rows.append(
            row | {"other": run["seconds"] - sum(run["timings"].values()), "share outside": 1 - inside / run["seconds"]}
        )
    print_table(rows)
