"""The results of a sweep's coarser meshes, with their bars. A frequency that met the goal on one is not solved again.

Everything here is for rank 0, unless it says otherwise.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from hpcfsi.case.tables import Adapt
from hpcfsi.columns import Columns
from hpcfsi.protocol import Readings, Sizes
from hpcfsi.studies.adaptive.bars import Bar, Bars, binding, judge
from hpcfsi.studies.sweep.sketch import signature
from hpcfsi.studies.sweep.solves import Record
from hpcfsi.studies.sweep.store import Store
from partition.mesh import Mesh


class Judged(NamedTuple):
    """What is known of one frequency."""

    row: dict | None  # of sweep.csv, unless it was interpolated
    tables: dict[str, Columns]
    bars: Bars | None


def family_signature(first_mesh: Mesh) -> str:
    """Of all meshes that come from this one. Collective."""
    return f"{~signature(first_mesh) % 2**64:016x}"


class Earlier:
    def __init__(self, store: Store, frequencies: np.ndarray) -> None:
        """The store may also hold other parts of the band than these frequencies."""
        self.store = store
        self._frequencies = set(frequencies.tolist())

    @cached_property
    def results(self) -> dict[float, Judged]:
        """The latest of each frequency."""
        return {
            own.row["frequency"]: Judged(own.row, own.tables, _unpacked(own.snapshot))
            for own in self.store.records
            if own.row["frequency"] in self._frequencies
        }

    def settled(self, adapt: Adapt) -> list[float]:
        """The frequencies that meet today's goal."""
        excesses = judge(adapt, {frequency: own.bars for frequency, own in self.results.items() if own.bars}).excesses
        return [frequency for frequency, excess in excesses.items() if excess <= 1]

    def keep(self, results: dict[float, Judged]) -> None:
        """Those that miss the goal are kept too, as the peak from which it is counted may be among them."""
        for frequency, own in results.items():
            if own.row and own.bars and own is not self.results.get(frequency):
                self.store.save(Record(own.row, own.tables, _packed(own.bars)))
                self.results[frequency] = own


def _packed(bars: Bars) -> Readings:
    packed: Readings = {}
    for kind, bar in binding(bars).items():
        parts = {"own": bar.sizes.own, "peak": bar.sizes.peak, "reducible": bar.reducible, **bar.fixed}
        packed |= {f"{kind}/{name}": np.asarray(values) for name, values in parts.items()}
    return packed


def _unpacked(packed: Readings) -> Bars:
    by_kind: dict[str, Readings] = {}
    for key, values in packed.items():
        kind, name = key.split("/", 1)
        by_kind.setdefault(kind, {})[name] = values.real
    bars = {}
    for kind, parts in by_kind.items():
        own, peak, reducible = (parts.pop(name) for name in ("own", "peak", "reducible"))
        fixed = {cause: float(part) for cause, part in parts.items()}
        bars[kind] = Bar(Sizes(own, np.zeros_like(own), float(peak)), reducible, fixed)
    return bars
