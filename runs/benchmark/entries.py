"""What the benchmark measures. An entry is a function of a Bench, listed in ENTRIES; its docstring is its title."""

import json
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from time import perf_counter

import numpy as np

from runs.benchmark import problems, settings
from runs.benchmark.bench import Bench, Figures, call, print_table, require
from runs.benchmark.sweep import sweep

EXAMPLE_UNKNOWNS = 883_000
EXAMPLES = Path(__file__).parent.parent / "examples"


def compare(results: dict[str, Figures], **columns: dict[str, float]) -> None:
    """Prints the runs, and each one's time and memory over those of the first."""
    first, rows = next(iter(results.values())), []
    for name, run in results.items():
        row = {"": name, "cells": run.get("cells", ""), "unknowns": run["unknowns"]}
        row |= {column: values[name] for column, values in columns.items()}
        row |= {key: run.get(key, "") for key in ("assemble", "solve", "seconds", "CPU s")} | {
            "GB": run["memory"] / 1e9
        }
        rows.append(row | {f"{key} / ours": run[key] / first[key] for key in ("seconds", "CPU s", "memory")})
    print_table(rows)


def scheme(bench: Bench) -> None:
    """The paper's scheme on Example 1, assemble and solve on one rank, beside DOLFINx"""
    mesh, task = str(bench.folder / "example.npz"), {"unknowns": min(EXAMPLE_UNKNOWNS, bench.largest)}
    results = bench.in_turn(
        {
            "hpcfsi": partial(bench.ours, task | {"export": mesh}),
            "hpcfsi, direct": partial(bench.ours, task | {"solver": {"method": "direct"}}),
            "DOLFINx": partial(bench.peer, "dolfinx", {"mesh": mesh}),
        }
    )
    errors = {
        key: {name: run[key] for name, run in results.items()} for key in ("error_displacement", "error_pressure")
    }
    compare(results, **errors)
    for key, found in errors.items():
        require(max(found.values()) < 1.01 * min(found.values()), f"the contenders differ in {key}")


def _beside_ngsolve(bench: Bench, name: str, error: Callable[[Figures], float], tolerance: float) -> None:
    problem, ours, theirs = settings.CANDIDATES[name]
    launchers = {
        "hpcfsi": (ours, partial(bench.ours, ranks=bench.cores)),
        "NGSolve": (theirs, partial(bench.peer, "ngsolve")),
    }
    contenders: dict[str, Callable[[], Figures]] = {}
    for contender, (candidates, launch) in launchers.items():
        tasks = [{"problem": problem, "settings": candidate, "cores": bench.cores} for candidate in candidates]
        passed = [(run["seconds"], i) for i, run in enumerate(map(launch, tasks)) if error(run) <= tolerance]
        require(bool(passed), f"no setting of {contender} has an error below {tolerance:g}")
        best = min(passed)[1]
        contenders[f"{contender}, order {candidates[best]['order']}"] = partial(launch, tasks[best])
    results = bench.in_turn(contenders)
    errors = {contender: error(run) for contender, run in results.items()}
    compare(results, error=errors)
    require(max(errors.values()) <= tolerance, f"an error is above {tolerance:g}")


def _near_pressure(bench: Bench, name: str) -> None:
    problem = settings.CANDIDATES[name].problem
    if name in settings.REFERENCE:
        run = bench.peer("ngsolve", {"problem": problem, "settings": settings.REFERENCE[name], "cores": 2})
        exact = [1, 1j] @ np.array(run["pressure"])
    else:
        exact = problems.series_pressure(problem)

    def error(run: Figures) -> float:
        return float(np.linalg.norm([1, 1j] @ np.array(run["pressure"]) - exact) / np.linalg.norm(exact))

    _beside_ngsolve(bench, name, error, 1e-4)


def cylinder(bench: Bench) -> None:
    """A steel cylinder at k a = 100, to 1e-4 in the near pressure, beside NGSolve"""
    _near_pressure(bench, "cylinder")


def tube(bench: Bench) -> None:
    """The same for an empty PMMA tube"""
    _near_pressure(bench, "tube")


def corners(bench: Bench) -> None:
    """The same for a steel cross, at k a = 100 and at 20"""
    _near_pressure(bench, "cross")
    _near_pressure(bench, "slow cross")


def sphere(bench: Bench) -> None:
    """The copper calibration sphere, to 0.01 dB of its published target strength, beside NGSolve"""
    _beside_ngsolve(bench, "sphere", lambda run: abs(run["target_strength"] - problems.COPPER_TARGET_STRENGTH), 0.01)


def _check_example(run: Figures) -> None:
    """The paper has e sqrt(N) = 26.2 on these meshes."""
    require(22 < run["error"] * run["unknowns"] ** 0.5 < 27.5, f"the error {run['error']:.3g} is off the paper's curve")


def growth(bench: Bench) -> None:
    """Example 1 at 0.1, 1 and 10 million unknowns, on 1 and 2 ranks"""
    rows: list[Figures] = []
    before = None
    for unknowns in (size for size in (1e5, 1e6, 1e7) if size <= bench.largest):
        contenders = {str(ranks): partial(bench.ours, {"unknowns": unknowns}, ranks) for ranks in (1, 2)}
        runs = bench.in_turn(dict(contenders), 1 if unknowns > 1e6 else None)
        for ranks, run in runs.items():
            _check_example(run)
            row = {"ranks": ranks} | {key: run[key] for key in ("unknowns", "assemble", "solve", "seconds", "CPU s")}
            row |= {"GB": run["memory"] / 1e9, "speed-up": runs["1"]["seconds"] / run["seconds"]}
            rows.append(
                row | {f"{key} grew": run[key] / before[ranks][key] for key in ("seconds", "CPU s", "memory") if before}
            )
        before = runs
    print_table(rows)


def models(bench: Bench) -> None:
    """The other models at about a million unknowns, on two ranks"""
    rows = []
    for model, exact, order, divisions in settings.OTHER_MODELS:
        case = {"model": model, "exact": exact, "discretisation": {"order": order}}
        coarse, run = (bench.ours({"case": case | {"mesh": {"divisions": n}}}, 2) for n in (divisions // 2, divisions))
        row = {"model": model, "exact": exact, "order": order}
        row |= {key: run[key] for key in ("unknowns", "iterations", "error", "assemble", "solve", "seconds")}
        rows.append(row | {"GB": run["memory"] / 1e9, "expected GB": run["expected GB"]})
        require(run["error"] < 0.6 * coarse["error"], f"the error of {model} {exact} does not fall with the mesh size")
    print_table(rows)


def ranks(bench: Bench) -> None:
    """Counts on 2 to 16 ranks, with 100,000 unknowns for each: the most on any rank"""
    rows = []
    for count in (count for count in (2, 4, 8, 16) if count * 1e5 <= 2 * bench.largest):
        # Open MPI counts what each rank sends to each other, from the first mesh to the errors.
        stem = bench.folder / f"traffic{count}"
        monitoring = {"pml": "ob1,monitoring", "pml_monitoring_enable": "1", "pml_monitoring_enable_output": "3"}
        variables = {
            f"OMPI_MCA_{key}": str(value) for key, value in (monitoring | {"pml_monitoring_filename": stem}).items()
        }
        run = bench.ours({"unknowns": count * 1e5}, count, "with_hpcfsi", **variables)
        _check_example(run)
        sent = [
            sum(int(line.split()[3]) for line in path.read_text().splitlines() if line.startswith("E\t"))
            for path in bench.folder.glob(f"{stem.name}.*.prof")
        ]
        row = {"ranks": count, "unknowns": run["unknowns"], "skeleton unknowns": max(run["kept"])}
        row |= {"widest front": max(run["widest"]), "MB sent": max(sent) / 1e6 if sent else "not counted"}
        rows.append(row | {"MB on rank 0": run["memories"][0] / 1e6, "MB on another": max(run["memories"][1:]) / 1e6})
    print_table(rows)


def step(bench: Bench) -> None:
    """One whole adaptive step of Example 1, on one rank"""
    rows = []
    for method in ("schur", "direct"):
        task = {"unknowns": min(EXAMPLE_UNKNOWNS, bench.largest), "solver": {"method": method}}
        run = bench.ours(task, script="one_step")
        phases = run["phases"]
        rest = phases["assemble"] + phases["estimate"] + phases["mark and refine"]
        row = {"method": method, "unknowns": run["unknowns"]} | phases | {"cells grew": run["grown"]}
        rows.append(row | {"rest / factorise": rest / phases["factorise"], "GB": run["memory"] / 1e9})
        require(30 < run["estimate"] * run["unknowns"] ** 0.5 < 38, "the estimate is off the paper's curve")
    print_table(rows)


def examples(bench: Bench) -> None:
    """Two shipped examples on two ranks, from the command to the report"""
    rows = []
    for name, overrides in {"steel_cylinder": ["--set", "excitation.frequency=2355.5"], "copper_sphere": []}.items():
        case, folder, start = EXAMPLES / f"{name}.toml", bench.folder / name, perf_counter()
        call(["mpiexec", "-n", 2, sys.executable, "-m", "hpcfsi", "run", case, "--out", folder, *overrides])
        seconds, summary = perf_counter() - start, json.loads((folder / "summary.json").read_text())
        rows.append({"": name} | {key: summary[key] for key in ("unknowns", "estimate")} | {"seconds": seconds})
        require(summary["status"] == "converged", f"{name} did not converge")
    print_table(rows)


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


def orderings(bench: Bench) -> None:
    """Substructuring beside MUMPS's orderings and its block low-rank factors, on a fine mesh of the copper sphere"""
    low_rank = {"ksp_type": "gmres", "ksp_pc_side": "right", "mat_mumps_icntl_35": 2}
    solvers: dict[str, Figures] = {
        "substructuring": {},
        "fieldsplit of the whole matrix": {"options": {"substructuring": False}},
    }
    for name, number in {"AMD": 0, "AMF": 2, "Scotch": 3, "PORD": 4}.items():
        solvers[f"MUMPS, {name}"] = {"method": "direct", "options": {"mat_mumps_icntl_7": number}}
    for threshold in (1e-7, 1e-4):
        options = low_rank | {"mat_mumps_cntl_7": threshold}
        solvers[f"MUMPS, low rank to {threshold:g}, GMRES"] = {"method": "direct", "options": options}
    task = {"problem": problems.COPPER, "settings": settings.FINE_SPHERE}
    results = bench.in_turn({name: partial(bench.ours, task | {"solver": table}) for name, table in solvers.items()}, 1)
    compare(
        results, **{key: {name: run[key] for name, run in results.items()} for key in ("iterations", "expected GB")}
    )
    require(np.ptp([run["target_strength"] for run in results.values()]) < 1e-4, "the target strengths differ")


ENTRIES: dict[str, Callable[[Bench], None]] = {
    entry.__name__: entry
    for entry in (
        scheme,
        cylinder,
        tube,
        corners,
        sphere,
        growth,
        models,
        ranks,
        step,
        examples,
        adaptive,
        orderings,
        sweep,
    )
}
