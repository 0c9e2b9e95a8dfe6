"""The few frequencies for which the one mesh of a sweep is adapted."""

from dataclasses import replace
from typing import Any

import numpy as np

from hpcfsi.fem.fields import Solution
from hpcfsi.fem.indicators import Estimate
from hpcfsi.stopwatch import Stopwatch
from hpcfsi.studies.adaptive.step import by_frequency
from hpcfsi.studies.sweep.plan import FastPlan
from hpcfsi.studies.sweep.protocol import Harmonic, HarmonicDiscretisation
from partition.mesh import Mesh

MOST_PILOTS = 6
Pilots = dict[float, float]  # for each frequency, the steepness |f dx/df| / |x| of the solution there


def choose_pilots(scouted: FastPlan) -> Pilots:
    """Both ends of the band, and where a rough sweep shows that the mesh does most harm: on resonances. Local."""
    grid, steepness = scouted.grid, np.concatenate([window.steepness() for window in scouted.windows])
    known = sorted((f, row["estimate"]) for f, row in scouted.rows.items() if row["estimate"] is not None)
    harm = amplified(np.interp(grid, *np.transpose(known)), steepness) if known else steepness.copy()
    chosen, reach = [len(grid) - 1, 0], len(grid) // 40
    harm[chosen] = -1
    while len(chosen) < MOST_PILOTS:
        chosen.append(place := int(harm.argmax()))
        harm[max(place - reach, 0) : place + reach + 1] = -1
    return {float(grid[place]): float(steepness[place]) for place in chosen}


def amplified(estimate: Any, steepness: Any) -> Any:
    """A relative error e in energy moves resonances by about e^2 of their frequency, which no local term sees."""
    return np.hypot(estimate, steepness * estimate**2)


class Piloted:
    """A model as the adaptive loop of a sweep sees it: it solves the pilots, and the worst of them counts."""

    def __init__(self, model: Harmonic, pilots: Pilots) -> None:
        self._model, self._pilots = model, pilots

    def __getattr__(self, name: str) -> Any:
        return getattr(self._model, name)

    def discretise(self, mesh: Mesh, order: int | None = None) -> "PilotedDiscretisation":
        return PilotedDiscretisation(self._model.discretise(mesh, order), self._pilots)


class PilotedDiscretisation:
    def __init__(self, discretisation: HarmonicDiscretisation, pilots: Pilots) -> None:
        self._discretisation, self._pilots = discretisation, pilots

    def __getattr__(self, name: str) -> Any:
        return getattr(self._discretisation, name)

    def solve(self, stopwatch: Stopwatch) -> Solution:
        solutions = [self._discretisation.solve_at(frequency, stopwatch) for frequency in self._pilots]
        states = [
            replace(state, scalars=state.scalars | {"steepness": steepness})
            for solution, steepness in zip(solutions, self._pilots.values(), strict=True)
            for state in solution.states
        ]
        return Solution(self.mesh, states, solutions[0].unknowns, max(solution.iterations for solution in solutions))

    def estimate(self, solution: Solution) -> Estimate:
        return Estimate.worst_of([self._estimate(part) for part in by_frequency(solution).values()])

    def _estimate(self, solution: Solution) -> Estimate:
        estimate = self._discretisation.estimate(solution)
        if self.model.case.adapt.norm != "energy" or not estimate.total:
            return estimate
        total = float(amplified(estimate.total, solution.states[0].scalars["steepness"]))
        return replace(estimate, indicators=estimate.indicators * (total / estimate.total) ** 2, total=total)


def pilots_of(solution: Solution) -> Pilots:
    return {state.labels["frequency"]: state.scalars.get("steepness", 0.0) for state in solution.states}
