"""The entries for bodies of revolution."""

import json
import sys
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
import tomli_w

from runs.benchmark.bench import Bench, Figures, compare, print_table
from runs.benchmark.installing import ROOT
from runs.benchmark.processes import call, require
from runs.series import Series

WATER = {"density": 1000, "sound_speed": 1482}
ALUMINIUM = {"density": 2700, "longitudinal_speed": 6420, "shear_speed": 3040}
STEEL = {"density": 7850, "young": 200e9, "poisson": 0.3}
RADIUS = 0.1524
LENGTH = 0.6096
TOLERANCE = 0.0058  # of the largest backscatter, which is 0.05 dB
# At 0, 30, 60 and 90 degrees, from a code that shares nothing with ours.
STRENGTHS = {1e4: [-11.59, -15.90, -21.04, -5.84], 3e4: [1.54, -19.41, -17.50, -5.96]}
# The quickest settings that a search found to meet the tolerance.
OURS = {
    1e4: {"order": 5, "harmonics": 9, "grading": 5, "edges": None},
    3e4: {"order": 6, "harmonics": 23, "grading": 4, "edges": {"fluid": 0.08, "solid": 0.16}},
}
# The cylinder in a half disc, with fewer cells than the product would give a body.
COARSEST = """
    Point(1) = {0, -0.3048, 0}; Point(2) = {0.1524, -0.3048, 0}; Point(3) = {0.1524, 0.3048, 0};
    Point(4) = {0, 0.3048, 0}; Point(5) = {0, 0.37, 0}; Point(6) = {0.37, 0, 0}; Point(7) = {0, -0.37, 0};
    Point(8) = {0, 0, 0}; Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
    Line(5) = {4, 5}; Circle(6) = {5, 8, 6}; Circle(7) = {6, 8, 7}; Line(8) = {7, 1};
    Curve Loop(1) = {1:4}; Plane Surface(1) = {1}; Physical Surface("solid") = {1};
    Curve Loop(2) = {1:3, 5:8}; Plane Surface(2) = {2}; Physical Surface("fluid") = {2};
    Transfinite Curve{2} = 6; Transfinite Curve{4} = 3; Transfinite Curve{1, 3} = 2; Transfinite Curve{6, 7} = 5;
    Mesh.MeshSizeMax = 0.25; Mesh.MeshSizeExtendFromBoundary = 0; Mesh.MeshSizeFromPoints = 0;
"""
NGSOLVE = {
    1e4: {"order": 5, "harmonics": 9, "solid_size": 0.13, "size": 0.13, "gap": 0.1, "layer": 0.05},
    3e4: {"order": 6, "harmonics": 23, "solid_size": 0.12, "size": 0.06, "gap": 0.03, "layer": 0.03},
}
# Transmission losses of the example's chamber by mode matching, in air of 343 m/s.
LOSSES = {286: 13.202, 500: 6.362, 850: 13.437, 1400: 13.846}


def _cylinder(bench: Bench, frequency: Any, **tables: Any) -> Figures:
    path = bench.folder / "cylinder.geo"
    path.write_text(f'SetFactory("OpenCASCADE");\nRectangle(1) = {{0, {-LENGTH / 2}, 0, {RADIUS}, {LENGTH}}};\n')
    return {
        "model": "scattering",
        "mesh": {"body": str(path), "revolve": True},
        "solid": [ALUMINIUM | {"region": "solid"}],
        "fluid": [WATER | {"region": "fluid"}],
        "excitation": {"frequency": frequency, "direction": {"start": 0, "stop": 180, "count": 181}},
        "adapt": {"decibels": 0.05, "dynamic_range": 0},
        "output": {"fields": False},
    } | tables


def _tuned(bench: Bench, frequency: float, setting: Figures) -> Figures:
    case = _cylinder(bench, frequency, discretisation={key: setting[key] for key in ("order", "harmonics")})
    sizing = {"grading": setting["grading"], "layered": True}
    if setting["edges"]:
        case["mesh"]["sizing"] = sizing | {"edges": setting["edges"], "per_radian": 0.5}
        return case
    (path := bench.folder / "coarsest.geo").write_text(COARSEST)
    return case | {"mesh": {"file": str(path), "revolve": True, "sizing": sizing}}


def revolved(bench: Bench) -> None:
    """An aluminium cylinder at 10 and 30 kHz, 181 aspects to 0.05 dB, on one core, beside NGSolve"""
    for frequency, strengths in STRENGTHS.items():
        ours = partial(bench.ours, script="with_hpcfsi_revolved")
        finest = _cylinder(bench, frequency, adapt={"decibels": 0.001, "dynamic_range": 0})
        exact = np.array(ours({"case": finest, "is_tuned": True})["values"]) @ [1, 1j]
        require(np.allclose(20 * np.log10(abs(exact[:91:30])), strengths, 0, 0.011), "the reference is wrong")
        problem = {"radius": RADIUS, "length": LENGTH, "frequency": frequency, "aspects": list(range(181))}
        task = {"problem": problem | {"solid": ALUMINIUM, "fluid": WATER}}
        task["settings"] = NGSOLVE[frequency] | {"layers": 1, "factor": 0.2}
        results = bench.in_turn(
            {
                "hpcfsi, tuned": partial(ours, {"case": _tuned(bench, frequency, OURS[frequency]), "is_tuned": True}),
                "hpcfsi, with bars": partial(ours, {"case": _cylinder(bench, frequency), "is_tuned": False}),
                "NGSolve": partial(bench.peer, "ngsolve", task, "with_ngsolve_revolved"),
            }
        )
        for run in results.values():
            found = np.array(run["values"]) @ [1, 1j]
            run["error"] = float(np.abs(found - (abs(exact) if "status" in run else exact)).max() / abs(exact).max())
        print(f"{frequency / 1e3:g} kHz\n")
        compare(results, "error", "meshing")
        require(max(run["error"] for run in results.values()) <= TOLERANCE, "an error is above 0.05 dB")
        require(results["hpcfsi, with bars"]["status"] == "converged", "the run did not converge")


def _command(bench: Bench, case: Figures | Path, ranks: int, *options: str) -> tuple[Figures, Path]:
    """The whole command, which must converge. `seconds` include its start-up and its files."""
    folder = bench.folder / "revolved"
    if not isinstance(case, Path):
        (bench.folder / "case.toml").write_text(tomli_w.dumps(case))
        case = bench.folder / "case.toml"
    start = perf_counter()
    call(["mpiexec", "-n", ranks, sys.executable, "-m", "hpcfsi", "run", case, "--out", folder, "--fresh", *options])
    seconds, summary = perf_counter() - start, json.loads((folder / "summary.json").read_text())
    require(summary["status"] == "converged", "the run did not converge")
    keys = "cells", "unknowns", "order", "solves", "decibels"
    return {"ranks": ranks} | {key: summary[key] for key in keys if key in summary} | {"seconds": seconds}, folder


def _table(path: Path) -> np.ndarray:
    return np.genfromtxt(path, delimiter=",", names=True)


def thin_shell(bench: Bench) -> None:
    """An empty steel sphere with a wall of 1 %, at k a = 100 and oblique incidence, to 0.1 dB of its series"""
    frequency, direction = 100 * 1482 / (2 * np.pi), np.array([0.6, 0.48, 0.64])
    case = {
        "model": "scattering",
        "mesh": {"shape": "disc", "revolve": True, "radius": 1, "inner_radius": 0.99},
        "solid": [STEEL | {"region": "solid"}],
        "fluid": [WATER | {"region": "fluid"}],
        "excitation": {"frequency": frequency, "direction": direction.tolist()},
        "output": {"far_field": 72, "fields": False},
    }
    run, folder = _command(bench, case, bench.cores)
    rows, series = _table(folder / "far_field.csv"), Series(3, frequency, [STEEL, WATER], [1.0], hollow=0.99)
    turns = np.radians(rows["angle"])
    angles = np.degrees(np.arccos(direction[0] * np.cos(turns) + direction[1] * np.sin(turns)))
    found = np.append(rows["target_strength"], _table(folder / "power.csv")["target_strength"])
    error = float(np.abs(found - 20 * np.log10(np.abs(series.far_field(np.append(angles, 180))))).max())
    print_table([run | {"error, dB": error}])
    require(error < 0.1, "an error is above 0.1 dB")


def aspects(bench: Bench) -> None:
    """The aluminium cylinder at 300 frequencies up to 30 kHz and 181 aspects, to 0.5 dB, on two ranks"""
    case = _cylinder(bench, {"start": 100, "stop": 3e4, "count": 300}, adapt={"decibels": 0.5})
    run, folder = _command(bench, case, 2)
    found = _table(folder / "power.csv")["target_strength"].reshape(300, 181)[[99, 299], :91:30]
    error = float(np.abs(found - list(STRENGTHS.values())).max())
    print_table([run | {"error at 10 and 30 kHz, dB": error}])
    require(error < 0.5, "an error is above 0.5 dB")


def muffler(bench: Bench) -> None:
    """A round expansion chamber at 500 frequencies up to 3 kHz, from the command to the report"""
    options = "--set", "fluid.0.sound_speed=343"
    run, folder = _command(bench, ROOT / "runs" / "examples" / "muffler.toml", bench.cores, *options)
    rows = _table(folder / "ports.csv")
    found = np.interp(list(LOSSES), rows["frequency"], rows["transmission_loss"])
    error = float(np.abs(found - list(LOSSES.values())).max())
    print_table([run | {"error, dB": error}])
    require(error < 0.05, "an error is above 0.05 dB")
