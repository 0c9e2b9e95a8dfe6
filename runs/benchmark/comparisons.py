"""The entries that set hpcfsi beside its own release and its peers."""

from collections.abc import Callable
from functools import partial

import numpy as np

from runs.benchmark import problems, settings
from runs.benchmark.bench import Bench, Figures, compare
from runs.benchmark.limit import print_limit
from runs.benchmark.processes import require


def scheme(bench: Bench) -> None:
    """The paper's scheme on Example 1, assemble and solve on one rank, beside DOLFINx"""
    mesh, task = str(bench.folder / "example.npz"), {"unknowns": min(settings.EXAMPLE_UNKNOWNS, bench.largest)}
    results = bench.in_turn(
        {
            "hpcfsi": partial(bench.ours, task | {"export": mesh}),
            "release": partial(bench.release, task),
            "DOLFINx, complex": partial(bench.peer, "dolfinx-complex", {"mesh": mesh}),
            "DOLFINx, real": partial(bench.peer, "dolfinx-real", {"mesh": mesh}),
        }
    )
    keys = "error_displacement", "error_pressure"
    compare(results, *keys)
    for key in keys:
        errors = [run[key] for run in results.values()]
        require(max(errors) < 1.01 * min(errors), f"the contenders differ in {key}")


def _to_tolerance(bench: Bench, name: str, error: Callable[[np.ndarray], float], tolerance: float) -> None:
    """Each contender with the quickest of its settings that meets the tolerance, and we with the release's too."""
    problem, ours, releases, ngsolves = settings.CANDIDATES[name]

    def run(launch: Callable[[Figures], Figures], setting: settings.Settings) -> Figures:
        figures = launch({"problem": problem, "settings": setting, "cores": bench.cores})
        return figures | {"order": setting["order"], "error": error(np.array(figures["values"]) @ [1, 1j])}

    launchers = {
        "hpcfsi": (ours, partial(bench.ours, ranks=bench.cores)),
        "release": (releases, partial(bench.release, ranks=bench.cores)),
        "NGSolve": (ngsolves, partial(bench.peer, "ngsolve")),
    }
    contenders: dict[str, Callable[[], Figures]] = {}
    done, best = {}, {}
    for contender, (candidates, launch) in bench.wanted(launchers).items():
        tried = [(run(launch, setting), setting) for setting in candidates]
        passed = [pair for pair in tried if pair[0]["error"] <= tolerance]
        errors = ", ".join(f"{figures['error']:.2e}" for figures, _ in tried)
        require(bool(passed), f"no setting of {contender} has an error below {tolerance:g}, but {errors}")
        done[contender], best[contender] = min(passed, key=lambda pair: pair[0]["seconds"])
        contenders[contender] = partial(run, launch, best[contender])
    if best.get("release", best["hpcfsi"]) != best["hpcfsi"]:
        contenders["hpcfsi, on the release's mesh"] = partial(run, launchers["hpcfsi"][1], best["release"])
    results = bench.in_turn(contenders, done=done)
    compare(results, "order", "error")
    for contender, figures in results.items():
        allowed = tolerance if contender in best else 3 * tolerance  # that mesh was not chosen for us
        require(figures["error"] <= allowed, f"the error of {contender} is above {allowed:g}")
    if bench.cores == 1:
        print_limit(problem, results["hpcfsi"])


def _near_pressure(bench: Bench, name: str) -> None:
    problem = settings.CANDIDATES[name].problem
    if name in settings.REFERENCE:
        run = bench.peer("ngsolve", {"problem": problem, "settings": settings.REFERENCE[name], "cores": 2})
        exact = np.array(run["values"]) @ [1, 1j]
    else:
        exact = problems.series(problem)
    _to_tolerance(bench, name, lambda values: float(np.linalg.norm(values - exact) / np.linalg.norm(exact)), 1e-4)


def _far_field(bench: Bench, name: str) -> None:
    exact = problems.series(settings.CANDIDATES[name].problem)
    _to_tolerance(bench, name, lambda values: float(abs(values - exact).max() / abs(exact).max()), 1e-3)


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
    """The copper calibration sphere at 38 kHz, to 0.01 dB of its published target strength, beside NGSolve"""
    published = problems.COPPER_TARGET_STRENGTH
    _to_tolerance(bench, "sphere", lambda values: abs(20 * np.log10(abs(values[0])) - published), 0.01)


def sphere70(bench: Bench) -> None:
    """The copper sphere at 70 kHz, the whole far field to 1e-3 of its peak, beside NGSolve"""
    _far_field(bench, "sphere70")


def sphere120(bench: Bench) -> None:
    """The same at 120 kHz"""
    _far_field(bench, "sphere120")


def shell(bench: Bench) -> None:
    """The same for an empty, damped PMMA shell at 50 kHz"""
    _far_field(bench, "shell")
