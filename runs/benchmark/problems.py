"""The physical problems, in plain numbers that any contender can read, and their exact solutions."""

from typing import Any

import numpy as np

from runs.series import Series

Problem = dict[str, Any]


def in_water(solid: dict[str, float], wavenumber: float, **shape: Any) -> Problem:
    """A body in the unit circle, with the first-order condition at 1.5 m, and 200 probes at 1.25 m."""
    angles = 2 * np.pi * (np.arange(200) + 0.5) / 200
    return {
        "dimension": 2,
        "solid": solid,
        "fluid": {"density": 1000.0, "sound_speed": 1480.0},
        "frequency": wavenumber * 1480 / (2 * np.pi),
        "outer_radius": 1.5,
        "probes": (1.25 * np.column_stack([np.cos(angles), np.sin(angles)])).tolist(),
        **shape,
    }


STEEL = {"density": 7850, "young": 200e9, "poisson": 0.3}
PMMA = {"density": 1190, "young": 5.9e9, "poisson": 0.33}
_ARM = np.array([0.3 - 0.3j, 0.9 - 0.3j, 0.9 + 0.3j])
CYLINDER = in_water(STEEL, 100, radius=1.0)
TUBE = in_water(PMMA, 100, radius=1.0, inner_radius=0.8)
_OUTLINE = [[z.real, z.imag] for turn in (1, 1j, -1, -1j) for z in _ARM * turn]
CROSS, SLOW_CROSS = in_water(STEEL, 100, outline=_OUTLINE), in_water(STEEL, 20, outline=_OUTLINE)
COPPER = {
    "dimension": 3,
    "solid": {"density": 8947, "longitudinal_speed": 4760, "shear_speed": 2288.5},
    "fluid": {"density": 1026.8, "sound_speed": 1477.3},
    "frequency": 38000,
    "radius": 0.03,
    "outer_radius": 0.035,
    "angles": [180],
}
COPPER_TARGET_STRENGTH = -33.5507  # dB, published
COPPER_70, COPPER_120 = (COPPER | {"frequency": kHz * 1000, "angles": list(range(0, 360, 2))} for kHz in (70, 120))
SHELL = COPPER_70 | {"solid": PMMA | {"loss_factor": 0.05}, "inner_radius": 0.024, "frequency": 50000}


def series(problem: Problem) -> np.ndarray:
    """The total pressure at the probes of a cylinder or tube, or the far field of a sphere or shell."""
    is_plane = problem["dimension"] == 2
    exact = Series(
        problem["dimension"],
        problem["frequency"],
        [problem["solid"], problem["fluid"]],
        [problem["radius"]],
        hollow=problem.get("inner_radius", 0),
        first_order_at=problem["outer_radius"] if is_plane else None,
    )
    return exact.pressure(np.array(problem["probes"]).T)[0] if is_plane else exact.far_field(problem["angles"])
