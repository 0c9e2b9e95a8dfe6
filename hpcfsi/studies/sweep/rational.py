"""Minimal rational interpolation of vectors in the frequency, and the choice of where to solve next. All local."""

from functools import cached_property
from math import inf

import numpy as np

from hpcfsi.protocol import Readings

SKETCH = "sketch:"  # begins the names of the readings that stand for whole fields
SQUARE = "square:"  # begins those of the readings that are quadratic in the fields, as powers are
MOTION = "motion"  # the reading that shows a missed resonance; it need only be rough, and so is not checked
RECENT = 2  # solves, whose effect on the interpolant stands for the error that is left
CHECKS = 3  # solves in a row that must agree with their prediction
MOST_NODES = 80  # with more, the weights drown in rounding errors, so the window is halved


class Interpolant:
    """x(f) = sum of q_j x_j / (f - f_j) over Q(f) = sum of q_j / (f - f_j), where q makes |sum of q_j x_j| least."""

    def __init__(self, samples: dict[float, Readings]) -> None:
        self.nodes, self._samples = np.array(list(samples)), list(samples.values())
        self._factors: dict[str, np.ndarray] = {}
        self.sketches = [name for name in self._samples[0] if name.startswith(SKETCH)]
        self.checked = [name for name in self._samples[0] if name != MOTION]
        # Fields of any units count alike, and a solve on a resonance no more than one beside it.
        matrix = np.vstack([self._factor(name) / (self._typical(name) or 1) for name in self.sketches])
        if any(name.startswith(SQUARE) for name in self._samples[0]):  # they have the poles of conj(x) too
            matrix = np.vstack([matrix, matrix.conj()])
        # The poles at f and -f of a structure have one shape. Only (x, f x) tells them apart, as the method needs.
        matrix = np.vstack([matrix, matrix * (self.nodes - self.nodes.mean()) / (np.ptp(self.nodes) or 1)])
        sizes = np.linalg.norm(matrix, axis=0) + 1e-300
        self.weights = np.linalg.svd(np.linalg.qr(matrix / sizes, "r"))[2][-1].conj() / sizes * sizes.min()

    def _rows(self, name: str) -> np.ndarray:
        return np.array([readings[name].ravel() for readings in self._samples], complex)

    def _factor(self, name: str) -> np.ndarray:
        """R, for which |R c| is the norm of the combination c of the samples."""
        if name not in self._factors:
            self._factors[name] = np.asarray(np.linalg.qr(np.nan_to_num(self._rows(name).T), "r"))
        return self._factors[name]

    def _typical(self, name: str) -> float:
        return float(np.median(np.linalg.norm(self._factor(name), axis=0)))

    def _terms(self, frequencies: np.ndarray) -> np.ndarray:
        gaps = frequencies[:, None] - self.nodes
        on_node = gaps == 0
        return np.where(on_node.any(axis=1, keepdims=True), on_node, self.weights / (gaps + on_node))

    def denominator(self, frequencies: np.ndarray) -> np.ndarray:
        """|Q|, away from the nodes. The error is largest where it is least."""
        return np.abs(self._terms(frequencies).sum(axis=1))

    def shares(self, frequencies: np.ndarray) -> np.ndarray:
        """The factor (frequency, node) of each sample."""
        terms = self._terms(frequencies)
        return terms / terms.sum(axis=1, keepdims=True)

    def at(self, frequencies: np.ndarray) -> list[Readings]:
        """All but the sketches."""
        shares = self.shares(frequencies)
        values = {
            name: (shares @ self._rows(name)).reshape(len(shares), *first.shape)
            for name, first in self._samples[0].items()
            if name not in self.sketches
        }
        return [{name: rows[index] for name, rows in values.items()} for index in range(len(shares))]

    def error(self, frequency: float, truth: Readings) -> float:
        """The largest relative error of any reading."""
        shares = self.shares(np.array([frequency]))[0]
        return max(
            _norm(shares @ self._rows(name) - truth[name].ravel()) / (_norm(truth[name]) or np.inf)
            for name in self.checked
        )

    def relative(self, changes: np.ndarray, shares: np.ndarray, names: list[str]) -> np.ndarray:
        """For rows of factors, the largest norm of any of these readings of `changes` over that of `shares`."""
        ratios = [
            np.linalg.norm(changes @ factor.T, axis=1) / (np.linalg.norm(shares @ factor.T, axis=1) + 1e-300)
            for factor in map(self._factor, names)
        ]
        return np.max(ratios, axis=0)


class Window:
    """A stretch of the wanted frequencies that one interpolant covers. Only those frequencies are ever solved."""

    def __init__(
        self,
        grid: np.ndarray,
        tolerance: float,
        greatest_doubt: float = inf,
        samples: dict[float, Readings] | None = None,
    ) -> None:
        self.grid = grid
        self.tolerance = tolerance
        self.greatest_doubt = greatest_doubt
        self.samples = {f: readings for f, readings in (samples or {}).items() if f in self}
        self.checks: list[float] = []  # the errors of the last predictions, as long as they were good

    def __contains__(self, frequency: float) -> bool:
        return bool(self.grid[0] <= frequency <= self.grid[-1])

    @cached_property
    def unsolved(self) -> np.ndarray:
        return np.setdiff1d(self.grid, list(self.samples))

    @property
    def is_finished(self) -> bool:
        if not len(self.unsolved):
            return True
        return len(self.checks) >= CHECKS and (self.greatest_doubt == inf or self.doubts.max() <= self.greatest_doubt)

    @cached_property
    def doubts(self) -> np.ndarray:
        """At each unsolved frequency, the most that the last solves changed any reading, relative to its norm."""
        now, before = self.interpolant, Interpolant(dict(list(self.samples.items())[:-RECENT]))
        shares = now.shares(self.unsolved)
        changes = shares - np.pad(before.shares(self.unsolved), ((0, 0), (0, RECENT)))
        return now.relative(changes, shares, [name for name in now.checked if name not in now.sketches] or now.sketches)

    @cached_property
    def interpolant(self) -> Interpolant:
        return Interpolant(self.samples)

    def add(self, frequency: float, readings: Readings) -> float | None:
        """Takes in a solve, and gives the error with which it was predicted."""
        error = self.interpolant.error(frequency, readings) if len(self.samples) >= 3 else None
        self.checks = [*self.checks, error] if error is not None and error <= self.tolerance else []
        self.samples[frequency] = readings
        for name in "interpolant", "unsolved", "doubts":
            vars(self).pop(name, None)
        return error

    def pieces(self) -> list["Window"]:
        """Itself, or its halves if it has too many nodes."""
        if self.is_finished or len(self.samples) < MOST_NODES:
            return [self]
        middle = sorted(self.samples)[len(self.samples) // 2]
        halves = self.grid[self.grid <= middle], self.grid[self.grid > middle]
        return [Window(half, self.tolerance, self.greatest_doubt, self.samples) for half in halves]

    def choose(self, count: int) -> list[float]:
        """Where to solve next. Each check looks for the worst place in another way, so that none is fooled twice."""
        places, chosen = self.unsolved, list[float]()
        ways = [self._beside_poles, self._beside_dips, self._farthest]
        if len(self.checks) >= CHECKS:
            ways = [lambda places: self.doubts[np.searchsorted(self.unsolved, places)]] * 3
        for turn in range(min(count, len(places))):
            way = ways[(len(self.checks) + turn) % 3 if self.checks else 0] if len(self.samples) >= 3 else ways[2]
            worth = way(places)
            for frequency in chosen:
                gaps = np.abs(places - frequency)
                worth = worth * np.minimum(gaps / np.ptp(self.grid) * (len(chosen) + 1), 1) ** 2
            # The first that is nearly the worst: unlike the very worst, it does not depend on rounding errors.
            place = int(np.argmax(worth >= 0.9 * worth.max()))
            chosen.append(float(places[place]))
            places = np.delete(places, place)
        return chosen

    def _beside_poles(self, places: np.ndarray) -> np.ndarray:
        return 1 / (self.interpolant.denominator(places) + 1e-300)

    def _beside_dips(self, places: np.ndarray) -> np.ndarray:
        """The relative error of any reading, which is large where that is small.

        An error goes as 1 / Q. Its share in each reading is taken from what the last solve changed.
        """
        now, before = self.interpolant, Interpolant(dict(list(self.samples.items())[:-1]))
        shares = now.shares(places)
        changes = now.relative(shares - np.pad(before.shares(places), ((0, 0), (0, 1))), shares, now.checked)
        return changes * before.denominator(places) * self._beside_poles(places)

    def _farthest(self, places: np.ndarray) -> np.ndarray:
        """Counted in frequencies of the grid, which may be crowded at one end."""
        solved = np.searchsorted(self.grid, list(self.samples))
        return np.abs(np.searchsorted(self.grid, places)[:, None] - solved).min(axis=1, initial=len(self.grid))

    def steepness(self) -> np.ndarray:
        """|f dx/df| / |x| of the fields at each frequency, as far as the grid shows it: 2 Q on a resonance."""
        if len(self.grid) < 2:
            return np.zeros(1)
        interpolant = self.interpolant
        shares = interpolant.shares(self.grid)
        changes = np.diff(shares, axis=0)
        steps = np.minimum(*(interpolant.relative(changes, s, interpolant.sketches) for s in (shares[1:], shares[:-1])))
        slopes = np.pad(steps * self.grid[:-1] / np.diff(self.grid), 1)
        return np.maximum(slopes[1:], slopes[:-1])


def _norm(values: np.ndarray) -> float:
    return float(np.linalg.norm(np.nan_to_num(values)))
