"""Which frequencies a sweep has solved and solves next, and what it knows of them. All is local, on one rank."""

from itertools import chain, zip_longest
from math import inf

import numpy as np

from hpcfsi.columns import Columns
from hpcfsi.protocol import Readings
from hpcfsi.studies.sweep.rational import Window
from hpcfsi.studies.sweep.solves import Record


class Plan:
    """Solves each frequency. What it does next follows from its records alone, so it resumes by being given them."""

    def __init__(self, stretches: list[np.ndarray]) -> None:
        self.grid = np.concatenate(stretches)
        self.rows: dict[float, dict] = {}  # of sweep.csv
        self.tables: dict[float, dict[str, Columns]] = {}  # of those that are solved
        self._snapshots: dict[float, Readings] = {}
        self._waiting = dict.fromkeys(self.grid.tolist())

    def wants(self, frequency: float) -> bool:
        return frequency in self._waiting

    def add(self, record: Record) -> None:
        if self.wants(frequency := record.row["frequency"]):
            del self._waiting[frequency]
            self.rows[frequency] = dict(record.row)
            self.tables[frequency] = record.tables
            self._snapshots[frequency] = record.snapshot

    def choose(self, count: int) -> list[float]:
        """At most so many frequencies to solve next; none when the sweep is finished."""
        return [frequency for frequency, _ in zip(self._waiting, range(count), strict=False)]

    @property
    def finished(self) -> np.ndarray:
        """The frequencies that are solved or can be interpolated, in ascending order."""
        return np.sort(list(self.rows))

    def snapshots(self, frequencies: np.ndarray) -> dict[float, Readings]:
        """Of those among them that are finished."""
        return {f: self._snapshots[f] for f in frequencies.tolist() if f in self._snapshots}

    def doubts(self, frequencies: np.ndarray) -> dict[float, float]:
        """The relative error that interpolation may have left in them."""
        return dict.fromkeys(frequencies.tolist(), 0.0)

    @property
    def error(self) -> float:
        """The largest that the checks of the interpolation found."""
        return 0.0


class FastPlan(Plan):
    """Solves until the rest can be interpolated. Each stretch must be free of kinks."""

    def __init__(self, stretches: list[np.ndarray], tolerance: float, greatest_doubt: float = inf) -> None:
        super().__init__(stretches)
        self.windows = [Window(stretch, tolerance, greatest_doubt) for stretch in stretches]

    def add(self, record: Record) -> None:
        if not (record.snapshot and self.wants(frequency := record.row["frequency"])):
            return
        super().add(record)
        window = next(window for window in self.windows if frequency in window)
        self.rows[frequency]["interpolation_error"] = window.add(frequency, record.snapshot)
        self.windows = [piece for window in self.windows for piece in window.pieces()]

    def choose(self, count: int) -> list[float]:
        windows = [window for window in self.windows if not window.is_finished][:count]
        choices = zip_longest(*(window.choose(-(-count // len(windows))) for window in windows))
        return list(filter(None, chain(*choices)))[:count]

    @property
    def finished(self) -> np.ndarray:
        whole = [window.grid for window in self.windows if window.is_finished]
        return np.unique(np.concatenate([super().finished, *whole]))

    def snapshots(self, frequencies: np.ndarray) -> dict[float, Readings]:
        found = super().snapshots(frequencies)
        for window, wanted in self._interpolated(frequencies):
            found |= zip(wanted.tolist(), window.interpolant.at(wanted), strict=True)
        return found

    def doubts(self, frequencies: np.ndarray) -> dict[float, float]:
        found = super().doubts(frequencies)
        for window, wanted in self._interpolated(frequencies):
            found |= zip(wanted.tolist(), window.doubts[np.searchsorted(window.unsolved, wanted)].tolist(), strict=True)
        return found

    def _interpolated(self, frequencies: np.ndarray) -> list[tuple[Window, np.ndarray]]:
        pairs = [(window, np.intersect1d(window.unsolved, frequencies)) for window in self.windows]
        return [(window, wanted) for window, wanted in pairs if len(wanted) and window.is_finished]

    @property
    def error(self) -> float:
        return max((error for window in self.windows if len(window.unsolved) for error in window.checks), default=0.0)
