"""For each problem, the orders and meshes that came out best in a wider search. The benchmark takes the quickest
of each contender's that meets the tolerance, so a new version of a mesher does not spoil the comparison.
"""

from typing import Any, NamedTuple

from runs.benchmark import problems

Settings = dict[str, Any]


class Candidates(NamedTuple):
    problem: problems.Problem
    hpcfsi: list[Settings]
    release: list[Settings]
    ngsolve: list[Settings]


def _plane(order: int, solid: float, fluid: float, **others: float) -> Settings:
    return {"order": order, "solid_size": solid, "fluid_size": fluid, **others}


def _graded(order: int, solid: float, fluid: float, corner: float, grading: float) -> Settings:
    """Gmsh makes our cells grow from each corner, by `grading` times the distance."""
    return _plane(order, solid, fluid, corner_size=corner, grading=grading)


def _layered(order: int, solid: float, fluid: float, layers: int, factor: float) -> Settings:
    """NGSolve cuts layers of cells that shrink towards each corner."""
    return _plane(order, solid, fluid, layers=layers, factor=factor)


def _ball(order: int, size: float, harmonics: int, **others: Any) -> Settings:
    """With `shape` the mesh is hpcfsi's built-in one, and else Gmsh's. NGSolve's matrix may be `real`."""
    return {"order": order, "size": size, "harmonics": harmonics, **others}


_CYLINDER = [_plane(6, 0.08, 0.039), _plane(6, 0.09, 0.038)]
_TUBE = [_plane(6, 0.038, 0.038), _plane(6, 0.04, 0.038)]
_CROSS = [_graded(6, 0.09, 0.037, 0.0015, 1), _graded(6, 0.09, 0.038, 0.002, 0.9)]
_SLOW_CROSS = [_graded(6, 0.4, 0.19, 0.002, 1.5), _graded(6, 0.35, 0.18, 0.003, 1.5)]
_SPHERE = [_ball(3, 0.03, 9), _ball(3, 0.015, 8), _ball(4, 0.03, 8)]
_FINE_SPHERE = [_ball(4, 0.008, 20), _ball(4, 0.0083, 18)]
_SHELL = [_ball(4, 0.013, 11), _ball(4, 0.012, 11)]
CANDIDATES = {
    "cylinder": Candidates(
        problems.CYLINDER, _CYLINDER, _CYLINDER, [_plane(8, 0.11, 0.05), _plane(9, 0.13, 0.063), _plane(10, 0.15, 0.08)]
    ),
    "tube": Candidates(
        problems.TUBE, _TUBE, _TUBE, [_plane(8, 0.05, 0.055), _plane(9, 0.058, 0.068), _plane(10, 0.07, 0.09)]
    ),
    "cross": Candidates(
        problems.CROSS,
        _CROSS,
        _CROSS,
        [_layered(7, 0.1, 0.045, 2, 0.15), _layered(8, 0.1, 0.055, 2, 0.15), _layered(10, 0.16, 0.08, 3, 0.15)],
    ),
    "slow cross": Candidates(
        problems.SLOW_CROSS,
        _SLOW_CROSS,
        _SLOW_CROSS,
        [_layered(5, 0.25, 0.11, 3, 0.2), _layered(6, 0.3, 0.16, 3, 0.15)],
    ),
    "sphere": Candidates(
        problems.COPPER,
        _SPHERE,
        _SPHERE,
        [_ball(order, size, 8, real=True) for order, size in ((3, 0.015), (3, 0.02), (3, 0.03), (4, 0.018), (4, 0.03))],
    ),
    "sphere70": Candidates(
        problems.COPPER_70,
        [_ball(4, 0.015, 11)],
        [_ball(4, 0.015, 11)],
        [_ball(6, 0.018, 11, real=True), _ball(6, 0.018, 13, real=True)],
    ),
    "sphere120": Candidates(
        problems.COPPER_120,
        _FINE_SPHERE,
        _FINE_SPHERE,
        [_ball(7, 0.013, 18, real=True), _ball(7, 0.013, 20, real=True)],
    ),
    "shell": Candidates(problems.SHELL, _SHELL, _SHELL, [_ball(4, 0.011, 11)]),
}
# Where there is no series, a much finer solve by NGSolve stands in for it.
REFERENCE = {"cross": _layered(10, 0.1, 0.055, 6, 0.2), "slow cross": _layered(9, 0.15, 0.15, 8, 0.25)}
EXAMPLE_UNKNOWNS = 883_000
MILLION = _ball(3, 0.00275, 20)
LONG_JOBS = {
    "Example 1": {"unknowns": 3e6},
    "cylinder, order 6": {"problem": problems.CYLINDER, "settings": _plane(6, 0.025, 0.014)},
    "sphere, 120 kHz, order 4": {"problem": problems.COPPER_120, "settings": _ball(4, 0.008, 20)},
}
# Model, exact solution, order and divisions.
OTHER_MODELS = [
    ("traction", "example1", 1, 258),
    ("static", "A", 1, 500),
    ("static", "B", 3, 168),
    ("brinkman_darcy", "1a", 1, 12),
]
