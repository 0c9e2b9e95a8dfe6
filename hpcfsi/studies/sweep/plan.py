"""Which frequencies a sweep has solved and solves next, and its tables. A plan lives on one rank; all is local."""

from collections.abc import Sequence
from itertools import chain, zip_longest

import numpy as np

from hpcfsi.columns import Columns, joined_by_name
from hpcfsi.studies.sweep.protocol import Meter
from hpcfsi.studies.sweep.rational import Window
from hpcfsi.studies.sweep.solves import Record

LOT = 100  # frequencies whose readings are interpolated at once


class Plan:
    """Solves each frequency. What it does next follows from its records alone, so it resumes by being given them."""

    def __init__(self, stretches: list[np.ndarray]) -> None:
        self.grid = np.concatenate(stretches)
        self.rows: dict[float, dict] = {}  # of sweep.csv
        self._tables: dict[float, dict[str, Columns]] = {}
        self._waiting = dict.fromkeys(self.grid.tolist())

    def wants(self, frequency: float) -> bool:
        return frequency in self._waiting

    def add(self, record: Record) -> None:
        if self.wants(frequency := record.row["frequency"]):
            del self._waiting[frequency]
            self.rows[frequency], self._tables[frequency] = dict(record.row), record.tables

    def choose(self, count: int) -> list[float]:
        """At most so many frequencies to solve next; none when the sweep is finished."""
        return [frequency for frequency, _ in zip(self._waiting, range(count), strict=False)]

    def interpolate(self, meter: Meter) -> None:
        """Fills in the rows that are known without a solve."""

    @property
    def error(self) -> float:
        """The largest that the checks of the interpolation found."""
        return 0.0

    def tables(self, frequencies: Sequence[float]) -> dict[str, Columns]:
        """The rows of those that are finished, in the order given, and a row for each full solve."""
        tables = joined_by_name(self._tables.get(frequency, {}) for frequency in frequencies)
        return tables | {"sweep": Columns.of_rows(self.rows.values())} if self.rows else tables

    @property
    def finished(self) -> int:
        return len(self._tables)


class FastPlan(Plan):
    """Solves until the rest can be interpolated."""

    def __init__(self, stretches: list[np.ndarray], tolerance: float) -> None:
        super().__init__(stretches)
        self.windows = [Window(stretch, tolerance) for stretch in stretches]

    def add(self, record: Record) -> None:
        if not (record.readings and self.wants(frequency := record.row["frequency"])):
            return
        super().add(record)
        window = next(window for window in self.windows if frequency in window)
        self.rows[frequency]["interpolation_error"] = window.add(frequency, record.readings)
        self.windows = [piece for window in self.windows for piece in window.pieces()]

    def choose(self, count: int) -> list[float]:
        windows = [window for window in self.windows if not window.is_finished][:count]
        choices = zip_longest(*(window.choose(-(-count // len(windows))) for window in windows))
        return list(filter(None, chain(*choices)))[:count]

    def interpolate(self, meter: Meter) -> None:
        for window in (window for window in self.windows if window.is_finished):
            unsolved = window.unsolved
            for lot in (unsolved[start : start + LOT] for start in range(0, len(unsolved), LOT)):
                for frequency, readings in zip(lot.tolist(), window.interpolant.at(lot), strict=True):
                    self._tables[frequency] = meter.tables(frequency, readings)

    @property
    def error(self) -> float:
        return max((error for window in self.windows if len(window.unsolved) for error in window.checks), default=0.0)
