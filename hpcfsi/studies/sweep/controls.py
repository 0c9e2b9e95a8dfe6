"""The control frequencies: the few for which the one mesh of a sweep is adapted."""

from dataclasses import replace
from math import hypot

import numpy as np

from hpcfsi.fem.fields import Solution
from hpcfsi.fem.indicators import Estimate
from hpcfsi.stopwatch import Stopwatch
from hpcfsi.studies.adaptive.step import Solved
from hpcfsi.studies.sweep.plan import FastPlan
from hpcfsi.studies.sweep.protocol import HarmonicDiscretisation

MOST_CONTROLS = 6
Controls = dict[float, float]  # for each frequency, the steepness |f dx/df| / |x| of the solution there


def at_resonances(rough: FastPlan) -> Controls:
    """Both ends of the band, and where a rough sweep shows that the mesh does most harm. Local."""
    grid, steepness = rough.grid, np.concatenate([window.steepness() for window in rough.windows])
    known = sorted((f, row["estimate"]) for f, row in rough.rows.items() if row["estimate"] is not None)
    estimates = np.interp(grid, *np.transpose(known)) if known else 1.0
    harm = np.hypot(estimates, steepness * estimates**2)
    return {float(grid[place]): float(steepness[place]) for place in _ends_and_peaks(harm)}


def at_widest_bars(excesses: dict[float, float], earlier: Controls) -> Controls:
    """Both ends of the band, and where the bars of a whole sweep miss the goal most. Local."""
    grid = sorted(excesses)
    return {grid[place]: earlier.get(grid[place], 0.0) for place in _ends_and_peaks([excesses[f] for f in grid])}


def _ends_and_peaks(values: np.ndarray | list[float]) -> list[int]:
    left = np.array(values)
    chosen, reach = [len(left) - 1, 0], len(left) // 40
    left[chosen] = -1
    while len(chosen) < MOST_CONTROLS:
        chosen.append(place := int(left.argmax()))
        left[max(place - reach, 0) : place + reach + 1] = -1
    return chosen


def controls_of(solution: Solution) -> Controls:
    return {state.labels["frequency"]: state.scalars.get("steepness", 0.0) for state in solution.states}


def solve_controls(discretisation: HarmonicDiscretisation, controls: Controls, stopwatch: Stopwatch) -> Solved:
    """The worst of them counts. Collective."""
    states, estimates, iterations = [], {}, 0
    for frequency, steepness in controls.items():
        solution = discretisation.solve_at(frequency, stopwatch)
        with stopwatch("estimate"):
            estimates[frequency] = _amplified(discretisation, discretisation.estimate(solution), steepness)
        states += [replace(state, scalars=state.scalars | {"steepness": steepness}) for state in solution.states]
        iterations = max(iterations, solution.iterations)
    whole = Solution(discretisation.mesh, states, solution.unknowns, iterations)
    return Solved(discretisation, whole, Estimate.worst_of(list(estimates.values())), estimates)


def _amplified(discretisation: HarmonicDiscretisation, estimate: Estimate, steepness: float) -> Estimate:
    """A relative error e in energy moves resonances by about e^2 of their frequency, which no local term sees."""
    adapt = discretisation.model.case.adapt
    if adapt.norm != "energy" or adapt.tolerance is None:
        return estimate
    factor = hypot(1, steepness * estimate.total)
    # Bars see the resonances for themselves, and compare the plain indicators of two orders.
    indicators = estimate.indicators * (1 if adapt.decibels else factor**2)
    return replace(estimate, indicators=indicators, total=factor * estimate.total)
