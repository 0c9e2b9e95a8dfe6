"""Error bars from two orders on one mesh, and the rule that holds them against `adapt.decibels`.

The change of a value between the orders measures the lower order's error, with whatever resonance does to it.
The cells' indicators at both orders say what share of that the higher order has left. docs/accuracy.md has the
reasons and the measurements. All is local, and the same on all ranks.
"""

from bisect import bisect
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from math import log10

import numpy as np
from numpy.linalg import norm

from hpcfsi.case.tables import Adapt
from hpcfsi.protocol import Measured, Model, Readings, Sizes

SAFETY = 2.7  # on values that come from integrals
SAFETY_AT_POINTS = 2.0
SAFETY_ON_RESONANCE = 3.0
SAFETY_ON_DETUNING = 10.0  # a thin wall feels its curving more than a compact body does
# Below either of these, the unrest may be only rounding or a poor estimate.
LEAST_UNREST, LEAST_STEEPNESS = 1e-3, 1e6
TOO_SHARP = "a resonance so sharp that rounding and the curving of the cells move it. Give the materials their loss."


@dataclass(frozen=True)
class Remainder:
    """The error of the reported order, over the change between the two orders."""

    of_integrals: float  # such as the far field, whose error goes with the square of the estimate
    at_points: float  # in cells, where it goes with the estimate itself
    estimate: float  # of the lower order
    unrest: float = 0.0  # by what part the fields change between the orders, beyond what that accounts for

    def with_motions(self, lower: np.ndarray, higher: np.ndarray) -> "Remainder":
        """Given those of the two orders."""
        return replace(self, unrest=max(float(norm(higher - lower) / (norm(lower) or 1)) - self.estimate, 0))

    @staticmethod
    def among(known: dict[float, "Remainder"], frequency: float, *motions: np.ndarray) -> "Remainder":
        """If it is not known, the worse of the two neighbours, with its own unrest. Their frequencies ascend."""
        if frequency in known:
            return known[frequency]
        place = bisect(list(known), frequency)
        beside = list(known.values())[max(place - 1, 0) : place + 1]
        worse = np.max([(own.of_integrals, own.at_points, own.estimate) for own in beside], axis=0)
        return Remainder(*worse.tolist()).with_motions(*motions)

    @property
    def on_resonance(self) -> float:
        """As a part of each peak. Both orders may miss a narrow resonance, which then shows in the fields alone."""
        return SAFETY_ON_RESONANCE * self.of_integrals * min(self.unrest, 10)

    @property
    def steepness(self) -> float:
        """|f dx/df| / |x| on a very sharp resonance, or else 0. The two orders tune it an estimate squared apart."""
        found = self.unrest / max(self.estimate**2, 1e-30)
        return found if self.unrest > LEAST_UNREST and found > LEAST_STEEPNESS else 0.0


@dataclass(frozen=True, eq=False)
class Bar:
    """On the values of one kind at one frequency, as arrays (load, value)."""

    sizes: Sizes
    reducible: np.ndarray  # the part that finer cells or a higher order would remove
    fixed: dict[str, float]  # the other parts, by their cause

    @property
    def width(self) -> np.ndarray:
        return self.reducible + sum(self.fixed.values())


Bars = dict[str, Bar]  # by kind


def bars_between(
    discretisation: Measured, frequency: float, readings: Readings, other: Readings, remainder: Remainder
) -> Bars:
    """On `readings`, which are the discretisation's own, given those of the other order."""
    changes = discretisation.sizes(frequency, {name: values - other[name] for name, values in readings.items()})
    unseen = discretisation.unseen_errors(frequency)
    if remainder.steepness:
        moved = SAFETY_ON_DETUNING * remainder.steepness * discretisation.detuning(frequency)
        unseen = unseen | {TOO_SHARP: min(moved, 10)}
    bars = {}
    for kind, sizes in discretisation.sizes(frequency, readings).items():
        factor = np.where(sizes.is_at_point, SAFETY_AT_POINTS * remainder.at_points, 0)
        factor = np.maximum(factor, SAFETY * remainder.of_integrals)
        fixed = {cause: share * sizes.peak for cause, share in unseen.items()}
        reducible = np.maximum(factor * pooled(changes[kind]), remainder.on_resonance * sizes.peak)
        bars[kind] = Bar(sizes, reducible, fixed)
    return bars


def widths(model: Model, bars: Bars) -> dict[str, np.ndarray]:
    """For the tables. There are none where they would mislead."""
    return {} if model.modelling_error else {kind: bar.width for kind, bar in bars.items()}


def binding(bars: Bars) -> Bars:
    return {kind: bar for kind, bar in bars.items() if bar.sizes.is_binding}


def pooled(change: Sizes) -> np.ndarray:
    """One value's change can be small by chance, but not those of all its witnesses too."""
    return np.hypot(change.own, change.witnesses)


@dataclass(frozen=True, eq=False)
class Accuracy:
    """How a set of bars stands against the goal."""

    excesses: dict[float, float]  # for each frequency, the largest bar over what is allowed to it
    decibels: float  # the goal that they would just meet
    shortfall: float  # by how many times refinement should still narrow them
    obstacle: str  # the cause of the largest part that it cannot narrow
    probes: dict[tuple[float, ...], float] = field(default_factory=dict)  # the shortfalls at points of cells
    # By frequency and place, the size and the bar of each value that fails and may be infinite.
    suspects: dict[tuple[float, tuple[float, ...]], tuple[float, float]] = field(default_factory=dict)

    @property
    def is_met(self) -> bool:
        return max(self.excesses.values(), default=0) <= 1


def judge(adapt: Adapt, band: dict[float, Bars]) -> Accuracy:
    """By the rule: bar <= epsilon max(|v|, floor max |v|), where the inner maximum is over a kind and the band."""
    band = {frequency: binding(bars) for frequency, bars in band.items()}
    peaks: dict[str, float] = {}
    for kind, bar in _all(band.values()):
        peaks[kind] = max(peaks.get(kind, 0.0), bar.sizes.peak)
    excesses = dict.fromkeys(band, 0.0)
    shortfall = 0.0
    obstacles = {"": 0.0}
    probes: dict[tuple[float, ...], float] = {}
    suspects = {}
    for frequency, bars in band.items():
        for kind, bar in bars.items():
            allowed = adapt.epsilon * np.maximum(bar.sizes.own, adapt.floor * peaks[kind]) + np.finfo(float).tiny
            fixed = sum(bar.fixed.values())
            shortfalls = np.fmax.reduce(bar.reducible / np.maximum(allowed - fixed, 0.3 * fixed), axis=0, initial=0)
            excesses[frequency] = max(excesses[frequency], _largest(bar.width / allowed))
            shortfall = max(shortfall, _largest(shortfalls))
            for cause, part in bar.fixed.items():
                obstacles[cause] = max(obstacles.get(cause, 0.0), _largest(part / allowed))
            if bar.sizes.places is not None:
                failing = bar.sizes.is_at_point & (shortfalls > 1)
                for place, value in zip(map(tuple, bar.sizes.places[failing]), shortfalls[failing], strict=True):
                    probes[place] = max(probes.get(place, 0.0), value)
                for index in np.flatnonzero(failing & bar.sizes.may_be_infinite):
                    key = frequency, tuple(bar.sizes.places[index].tolist())
                    suspects[key] = _largest(bar.sizes.own[:, index]), _largest(bar.reducible[:, index])
    decibels = 20 * log10(1 + adapt.epsilon * max(excesses.values(), default=0))
    return Accuracy(excesses, decibels, shortfall, max(obstacles, key=obstacles.__getitem__), probes, suspects)


def _all(band: Iterable[Bars]) -> Iterable[tuple[str, Bar]]:
    return (pair for bars in band for pair in bars.items())


def _largest(values: np.ndarray) -> float:
    """A value that does not exist is NaN, and does not count."""
    return float(np.fmax.reduce(values, axis=None, initial=0))
