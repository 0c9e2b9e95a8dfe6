"""For each problem, the orders and meshes that came out best in a wider search. The benchmark takes the quickest
of each contender's that meets the tolerance, so a new version of a mesher does not spoil the comparison.
"""

from typing import Any, NamedTuple

from runs.benchmark import problems

Settings = dict[str, Any]


class Candidates(NamedTuple):
    problem: problems.Problem
    hpcfsi: list[Settings]
    ngsolve: list[Settings]


def _plane(order: int, solid: float, fluid: float, **others: float) -> Settings:
    return {"order": order, "solid_size": solid, "fluid_size": fluid, **others}


def _graded(order: int, solid: float, fluid: float, corner: float, grading: float) -> Settings:
    """Gmsh makes our cells grow from each corner, by `grading` times the distance."""
    return _plane(order, solid, fluid, corner_size=corner, grading=grading)


def _layered(order: int, solid: float, fluid: float, layers: int, factor: float) -> Settings:
    """NGSolve cuts layers of cells that shrink towards each corner."""
    return _plane(order, solid, fluid, layers=layers, factor=factor)


def _ball(order: int, size: float) -> Settings:
    return {"order": order, "size": size, "harmonics": 8}


CANDIDATES = {
    "cylinder": Candidates(
        problems.CYLINDER,
        [_plane(6, 0.08, 0.039), _plane(6, 0.09, 0.038)],
        [_plane(8, 0.11, 0.05), _plane(9, 0.13, 0.063), _plane(10, 0.15, 0.08)],
    ),
    "tube": Candidates(
        problems.TUBE,
        [_plane(6, 0.038, 0.038), _plane(6, 0.04, 0.038)],
        [_plane(8, 0.05, 0.055), _plane(9, 0.058, 0.068), _plane(10, 0.07, 0.09)],
    ),
    "cross": Candidates(
        problems.CROSS,
        [_graded(6, 0.09, 0.037, 0.0015, 1), _graded(6, 0.09, 0.038, 0.002, 0.9)],
        [_layered(7, 0.1, 0.045, 2, 0.15), _layered(8, 0.1, 0.055, 2, 0.15), _layered(10, 0.16, 0.08, 3, 0.15)],
    ),
    "slow cross": Candidates(
        problems.SLOW_CROSS,
        [_graded(6, 0.4, 0.19, 0.002, 1.5), _graded(6, 0.35, 0.18, 0.003, 1.5)],
        [_layered(5, 0.25, 0.11, 3, 0.2), _layered(6, 0.3, 0.16, 3, 0.15)],
    ),
    "sphere": Candidates(
        problems.COPPER,
        [_ball(3, 0.015), _ball(3, 0.02), _ball(4, 0.022)],
        [_ball(3, 0.014), _ball(3, 0.015), _ball(4, 0.018)],
    ),
}
# Where there is no series, a much finer solve by NGSolve stands in for it.
REFERENCE = {"cross": _layered(10, 0.1, 0.055, 6, 0.2), "slow cross": _layered(9, 0.15, 0.15, 8, 0.25)}
FINE_SPHERE = _ball(2, 0.006)
# Model, exact solution, order and divisions.
OTHER_MODELS = [
    ("traction", "example1", 1, 258),
    ("static", "A", 1, 500),
    ("static", "B", 3, 168),
    ("brinkman_darcy", "1a", 1, 12),
]
