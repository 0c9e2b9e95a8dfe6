"""The entries on large problems and on a second rank."""

from functools import partial

import numpy as np

from runs.benchmark import problems, settings
from runs.benchmark.bench import Bench, Figures, compare, print_table
from runs.benchmark.processes import require


def _check_example(run: Figures) -> None:
    """The paper has e sqrt(N) = 26.2 on these meshes."""
    require(22 < run["error"] * run["unknowns"] ** 0.5 < 27.5, f"the error {run['error']:.3g} is off the paper's curve")


def _check_series(task: Figures, run: Figures, tolerance: float) -> float:
    exact = problems.series(task["problem"])
    error = float(abs(np.array(run["values"]) @ [1, 1j] - exact).max() / abs(exact).max())
    require(error < tolerance, f"the error {error:.3g} is above {tolerance:g}")
    return error


def _row(run: Figures) -> Figures:
    return {key: run[key] for key in ("unknowns", "assemble", "solve", "seconds")} | {"GB": run["memory"] / 1e9}


def _on_one_and_two(bench: Bench, task: Figures, repeats: int | None = None) -> list[Figures]:
    runs = bench.in_turn({str(ranks): partial(bench.ours, task, ranks) for ranks in (1, 2)}, repeats)
    for run in runs.values():
        if "problem" in task:
            _check_series(task, run, 1e-3)
        else:
            _check_example(run)
    return [
        {"ranks": name, **_row(run), "speed-up": runs["1"]["seconds"] / run["seconds"]} for name, run in runs.items()
    ]


def ranks(bench: Bench) -> None:
    """One rank beside two, in 2D and 3D, on jobs that take one rank some seconds"""
    print_table(
        [{"": name, **row} for name, task in settings.LONG_JOBS.items() for row in _on_one_and_two(bench, task)]
    )


def quarter(bench: Bench) -> None:
    """The copper sphere at 120 kHz, whole and as a quarter between two planes of symmetry, on cells of one size"""
    problem, (whole, *_), *_ = settings.CANDIDATES["sphere120"]
    tasks = {
        name: {"problem": problem, "settings": whole | {"quarter": name == "quarter"}} for name in ("whole", "quarter")
    }
    runs = bench.in_turn({name: partial(bench.ours, task) for name, task in tasks.items()})
    compare({name: run | {"error": _check_series(tasks[name], run, 1e-3)} for name, run in runs.items()}, "error")


def growth(bench: Bench) -> None:
    """Example 1 at 0.1, 1 and 10 million unknowns, on 1 and 2 ranks"""
    rows = []
    for size in (size for size in (1e5, 1e6, 1e7) if size <= bench.largest):
        rows += _on_one_and_two(bench, {"unknowns": size}, 1 if size > 1e6 else None)
    print_table(rows)


def million(bench: Bench) -> None:
    """The copper sphere at 120 kHz with a million unknowns at order 3, run once"""
    task = {"problem": problems.COPPER_120, "settings": settings.MILLION}
    run = bench.ours(task, bench.cores)
    print_table([{"ranks": bench.cores, "cells": run["cells"], **_row(run), "error": _check_series(task, run, 1e-3)}])


def models(bench: Bench) -> None:
    """The other models at about a million unknowns, on two ranks"""
    rows = []
    for model, exact, order, divisions in settings.OTHER_MODELS:
        case = {"model": model, "exact": exact, "discretisation": {"order": order}}
        coarse, run = (bench.ours({"case": case | {"mesh": {"divisions": n}}}, 2) for n in (divisions // 2, divisions))
        row = {"model": model, "exact": exact, "order": order}
        rows.append(row | {key: run[key] for key in ("iterations", "error")} | _row(run))
        require(run["error"] < 0.6 * coarse["error"], f"the error of {model} {exact} does not fall with the mesh size")
    print_table(rows)
