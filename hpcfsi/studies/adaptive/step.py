"""One step of the adaptive loop: a solve with its estimate, and under the rule of decibels its bars. Collective."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from math import isfinite, nan
from time import perf_counter
from typing import Any

import numpy as np

from hpcfsi.errors import SolveError
from hpcfsi.fem.fields import Solution, State
from hpcfsi.fem.indicators import Estimate
from hpcfsi.protocol import Discretisation, Measured, Readings
from hpcfsi.stopwatch import Stopwatch
from hpcfsi.studies.adaptive.bars import Accuracy, Bars, Remainder, bars_between, judge
from partition.communication import max_everywhere, sum_everywhere

LOWEST_COMPANION = 2  # order 1 is another scheme, whose estimate says nothing of the next one's
# A cell's indicator may fall by a chance factor, or not at all, from one order to the next. Its error does neither.
LEAST_RATIO = 0.1
GREATEST_RATIO = 0.9
LEAST_RATIO_AT_POINTS = 1 / 6  # the worst place of a cell gains less than its mean


@dataclass(frozen=True, eq=False)
class Solved:
    discretisation: Discretisation
    solution: Solution
    estimate: Estimate  # the worst, of several frequencies
    known_estimates: dict[float, Estimate] = field(default_factory=dict)

    @cached_property
    def estimates(self) -> dict[float, Estimate]:
        """By frequency. A checkpoint keeps only the worst."""
        parts = by_frequency(self.solution)
        if len(parts) == 1:
            return dict.fromkeys(parts, self.estimate)
        return self.known_estimates or {f: self.discretisation.estimate(part) for f, part in parts.items()}

    @property
    def measured(self) -> Measured:
        assert isinstance(self.discretisation, Measured)
        return self.discretisation

    @cached_property
    def readings(self) -> dict[float, Readings]:
        """By frequency."""
        return {frequency: self.measured.readings(part) for frequency, part in by_frequency(self.solution).items()}

    @cached_property
    def motions(self) -> dict[float, np.ndarray]:
        """By frequency."""
        return {frequency: self.measured.motion(part) for frequency, part in by_frequency(self.solution).items()}


@dataclass(frozen=True, eq=False)
class Step:
    """One solved mesh. What follows `companion` is only for steps that have one."""

    solved: Solved
    row: dict[str, Any] = field(default_factory=dict)  # its line of the history, the same on all ranks
    companion: Solved | None = None  # the same mesh at the next order
    band: Accuracy | None = None  # in a sweep, that of all frequencies once they are known

    @property
    def discretisation(self) -> Discretisation:
        return self.solved.discretisation

    @property
    def solution(self) -> Solution:
        return self.solved.solution

    @property
    def estimate(self) -> Estimate:
        return self.solved.estimate

    @cached_property
    def _orders(self) -> list[Solved]:
        """The lower and the higher."""
        assert self.companion
        return sorted((self.solved, self.companion), key=lambda solved: solved.discretisation.order)

    @property
    def higher_order(self) -> int:
        return self._orders[1].discretisation.order

    @cached_property
    def ratios(self) -> np.ndarray:
        """For each cell, what the higher order leaves of the lower one's estimate: most at a singularity."""
        return _ratios(*(solved.estimate for solved in self._orders))

    @cached_property
    def remainders(self) -> dict[float, Remainder]:
        """By frequency: at a low one the corners hold most of the error, and at a high one the waves."""
        return {frequency: self._remainder(frequency) for frequency in sorted(self.solved.estimates)}

    def _remainder(self, frequency: float) -> Remainder:
        """If each further order leaves r of the error, all changes to come add up to r / (1 - r) of this one."""
        lower, higher = self._orders
        r = _ratios(lower.estimates[frequency], higher.estimates[frequency])
        r_at_points = np.maximum(r, LEAST_RATIO_AT_POINTS)
        shares = np.array([r**2 / (1 - r**2), r_at_points / (1 - r_at_points), np.ones_like(r)])
        terms = shares @ higher.estimates[frequency].indicators
        *sums, total = sum_everywhere(self.solution.mesh.comm, terms).tolist()
        this_change = 0.0 if higher is self.solved else 0.4  # as bars allow for chance and have a margin
        of_integrals, at_points = (this_change + part / (total or 1) for part in sums)
        remainder = Remainder(of_integrals, at_points, lower.estimate.total)
        return remainder.with_motions(lower.motions[frequency], higher.motions[frequency])

    @cached_property
    def bars(self) -> dict[float, Bars]:
        """By frequency."""
        assert self.companion
        others, remainders = self.companion.readings, self.remainders
        return {
            frequency: bars_between(self.solved.measured, frequency, readings, others[frequency], remainders[frequency])
            for frequency, readings in self.solved.readings.items()
        }

    @cached_property
    def accuracy(self) -> Accuracy:
        return self.band or self.solution.mesh.comm.bcast(judge(self.discretisation.model.case.adapt, self.bars))

    @property
    def decibels(self) -> float | None:
        """The accuracy that the user is told."""
        return None if self.discretisation.model.modelling_error else self.accuracy.decibels


def _ratios(lower: Estimate, higher: Estimate) -> np.ndarray:
    return np.sqrt(higher.indicators / (lower.indicators + np.finfo(float).tiny)).clip(LEAST_RATIO, GREATEST_RATIO)


def by_frequency(solution: Solution) -> dict[float, Solution]:
    groups: dict[float, list[State]] = {}
    for state in solution.states:
        groups.setdefault(state.labels["frequency"], []).append(state)
    return {frequency: replace(solution, states=states) for frequency, states in groups.items()}


def companion_order(order: int) -> int:
    return order - 1 if order > LOWEST_COMPANION else order + 1


def solve(discretisation: Discretisation, stopwatch: Stopwatch) -> Solved:
    solution = discretisation.solve(stopwatch)
    with stopwatch("estimate"):
        estimate = discretisation.estimate(solution)
    return Solved(discretisation, solution, estimate)


def recorded(step: Step, stopwatch: Stopwatch, number: int, start: float) -> Step:
    """The step with its row, as step `number`, which began at `start` on the clock of `perf_counter`."""
    discretisation, solution, estimate = step.discretisation, step.solution, step.estimate
    comm = solution.mesh.comm
    if not isfinite(estimate.total):
        raise SolveError(f"The error estimate of step {number} is {estimate.total}. Check the loads and materials.")
    with stopwatch("errors"):
        errors = discretisation.errors(solution)
    with stopwatch("estimate"):
        decibels = step.decibels if step.companion else None
    row: dict[str, Any] = {
        "step": number,
        "frequency": float(solution.states[0].labels.get("frequency", 0) if solution.states else 0),
        "cells": solution.mesh.total_cells,
        "unknowns": int(solution.unknowns),
        "estimate": float(estimate.total),
        "iterations": int(solution.iterations),
        "seconds": round(max_everywhere(comm, perf_counter() - start), 4),
    }
    if errors:
        effectivity = errors["error"] / estimate.total if estimate.total else nan
        figures = {"error": errors["error"], "effectivity": effectivity} | errors
        row |= {name: float(value) for name, value in figures.items()}
    row["order"] = discretisation.order
    if discretisation.model.case.has_waves:
        row["decibels"] = decibels
    step.row.update(comm.bcast(row))
    return step
