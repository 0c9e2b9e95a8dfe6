"""For each problem, the quickest order and mesh of those tried that meet the tolerance, for both contenders."""

from typing import Any, NamedTuple

from runs.benchmark import problems


class Best(NamedTuple):
    problem: problems.Problem
    hpcfsi: dict[str, Any]
    ngsolve: dict[str, Any]


def _sizes(order: int, solid: float, fluid: float, **others: float) -> dict[str, Any]:
    return {"order": order, "solid_size": solid, "fluid_size": fluid, **others}


# At corners NGSolve adds `layers` of cells that shrink by `factor`; Gmsh grades our cells down to `corner_size`.
BEST = {
    "cylinder": Best(problems.CYLINDER, _sizes(6, 0.08, 0.039), _sizes(10, 0.15, 0.08)),
    "tube": Best(problems.TUBE, _sizes(6, 0.038, 0.038), _sizes(8, 0.05, 0.055)),
    "cross": Best(
        problems.CROSS,
        _sizes(6, 0.09, 0.037, corner_size=0.0015, grading=1),
        _sizes(8, 0.1, 0.055, layers=2, factor=0.15),
    ),
    "slow cross": Best(
        problems.SLOW_CROSS,
        _sizes(6, 0.4, 0.19, corner_size=0.002, grading=1.5),
        _sizes(5, 0.25, 0.11, layers=3, factor=0.2),
    ),
    "sphere": Best(
        problems.COPPER, {"order": 3, "size": 0.016, "harmonics": 8}, {"order": 3, "size": 0.014, "harmonics": 8}
    ),
}
# Where there is no series, a much finer solve by NGSolve stands in for it.
REFERENCE = {
    "cross": _sizes(10, 0.1, 0.055, layers=6, factor=0.2),
    "slow cross": _sizes(9, 0.15, 0.15, layers=8, factor=0.25),
}
FINE_SPHERE = {"order": 2, "size": 0.006, "harmonics": 8}
