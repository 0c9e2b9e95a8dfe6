"""What it costs to name an accuracy and tune nothing. Each figure is a whole command, with its files and report."""

import json
import resource
import shutil
import sys
from functools import partial
from time import perf_counter

import numpy as np
import tomli_w

from runs.benchmark import problems
from runs.benchmark.bench import Bench, Figures, print_table
from runs.benchmark.contenders import geometries
from runs.benchmark.installing import ROOT
from runs.benchmark.processes import call, require

DECIBELS = 0.1
# By kHz, the release's cheapest order, size of Gmsh's cells and harmonics that were found to reach the accuracy.
TUNED = {38: (3, 0.02, 7), 70: (4, 0.018, 12), 120: (4, 0.008, 20)}
CYLINDER = 'SetFactory("OpenCASCADE");\nCylinder(1) = {-0.3048, 0, 0, 0.6096, 0, 0, 0.1524};\n'
CYLINDER_STRENGTHS = {0: -11.59, 30: -15.90, 60: -21.04, 90: -5.84}  # by aspect, from its half-section revolved
ASPECTS = {"start": 0, "stop": 180, "count": 181}


def decibels(bench: Bench) -> None:
    """The copper sphere from its radius and 0.1 dB, beside one step of the release on a mesh tuned by hand"""
    rows = []
    for kilohertz, (order, size, harmonics) in TUNED.items():
        problem = problems.COPPER | {"frequency": 1000 * kilohertz}
        settings = {"order": order, "size": size, "harmonics": harmonics}
        (bench.folder / "ball.geo").write_text(geometries.ball(problem, settings))
        tuned = geometries.case(problem, settings) | {"mesh": {"file": "ball.geo"}, "adapt": {"max_steps": 1}}
        runs = bench.in_turn(
            {
                "hpcfsi": partial(_command, bench, _sphere(problem)),
                "release": partial(_command, bench, tuned, is_release=True),
            }
        )
        exact = 20 * np.log10(abs(problems.series(problem)[0]))
        for name, run in runs.items():
            error = float(abs(run.pop("strengths")[0] - exact))
            ratio = runs["hpcfsi"]["seconds"] / run["seconds"]
            rows.append({"kHz": kilohertz, "": name, **run, "error, dB": error, "ours / this": ratio})
    print_table(rows)
    require(all(row["error, dB"] < DECIBELS for row in rows), "a target strength is off")


def directions(bench: Bench) -> None:
    """The copper sphere at 70 kHz and 0.1 dB, lit from one direction and from 181"""
    one = _sphere(problems.COPPER_70 | {"angles": []})
    many = one | {"excitation": one["excitation"] | {"direction": ASPECTS}}
    runs = bench.in_turn({"1": partial(_command, bench, one), "181": partial(_command, bench, many)})
    exact = 20 * np.log10(abs(problems.series(problems.COPPER_70 | {"angles": [180]})[0]))
    errors = {name: float(abs(run.pop("strengths") - exact).max()) for name, run in runs.items()}
    print_table(
        [
            {"directions": name, **run, "error, dB": errors[name], "over one": run["seconds"] / runs["1"]["seconds"]}
            for name, run in runs.items()
        ]
    )
    require(max(errors.values()) < DECIBELS, "a target strength is off")


def aluminium(bench: Bench) -> None:
    """An aluminium cylinder at 10 kHz in 3D, from a script with no sizes: 181 aspects to 0.1 dB, on two ranks"""
    (bench.folder / "cylinder.geo").write_text(CYLINDER)
    case = {
        "model": "scattering",
        "mesh": {"body": "cylinder.geo"},
        "solid": {"region": "solid", "density": 2700, "longitudinal_speed": 6420, "shear_speed": 3040},
        "fluid": {"region": "fluid", "density": 1000, "sound_speed": 1482},
        "excitation": {"direction": ASPECTS, "frequency": 10_000},
        "adapt": {"decibels": DECIBELS},
    }
    run = _command(bench, case, ranks=2)
    strengths = run.pop("strengths")
    error = float(max(abs(strengths[aspect] - known) for aspect, known in CYLINDER_STRENGTHS.items()))
    largest = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024 / 1e9
    print_table([run | {"error, dB": error, "GB of the largest rank so far": largest}])
    require(error < DECIBELS, "a target strength is off")


def _sphere(problem: problems.Problem) -> Figures:
    case = geometries.case(problem, {"order": None, "harmonics": None})
    mesh = {"shape": "sphere", "radius": problem["radius"]}
    untuned = {key: table for key, table in case.items() if key not in ("radiation", "discretisation")}
    return untuned | {"mesh": mesh, "adapt": {"decibels": DECIBELS}}


def _command(bench: Bench, case: Figures, ranks: int = 0, is_release: bool = False) -> Figures:
    (path := bench.folder / "case.toml").write_text(tomli_w.dumps(case))
    folder, place = bench.folder / "results", bench.release_path() if is_release else {"PYTHONPATH": str(ROOT)}
    start = perf_counter()
    call(
        ["mpiexec", "-n", ranks or bench.cores, sys.executable, "-P", "-m", "hpcfsi", "run", path, "--out", folder],
        place,
    )
    seconds, summary = perf_counter() - start, json.loads((folder / "summary.json").read_text())
    strengths = np.atleast_1d(np.genfromtxt(folder / "power.csv", delimiter=",", names=True)["target_strength"])
    shutil.rmtree(folder)
    require(is_release or summary["status"] == "converged", summary["message"])
    figures = {key: summary[key] for key in ("order", "cells", "unknowns", "decibels") if key in summary}
    return figures | {"steps": summary["step"] + 1, "seconds": seconds, "strengths": strengths}
