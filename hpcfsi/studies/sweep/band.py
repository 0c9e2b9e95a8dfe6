"""The frequencies of a sweep at one order on one mesh, and their tables and bars."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from hpcfsi.columns import Columns
from hpcfsi.errors import on_root
from hpcfsi.studies.adaptive.bars import Remainder, bars_between, widths
from hpcfsi.studies.sweep.earlier import Judged
from hpcfsi.studies.sweep.plan import Plan
from hpcfsi.studies.sweep.rational import MOTION
from hpcfsi.studies.sweep.solves import FrequencySolver, Record
from hpcfsi.studies.sweep.store import Store

LOT = 100  # frequencies whose snapshots are interpolated at once
INTERPOLATION = "the interpolation. Lower sweep.tolerance."


@dataclass(frozen=True, eq=False)
class Band:
    """Rank 0 alone holds the records, in the plan and the store."""

    solver: FrequencySolver
    plan: Plan
    store: Store

    def keep(self, records: list[Record]) -> None:
        """Those of rank 0. Collective."""

        def save() -> None:
            for record in records:
                with self.solver.stopwatch("write"):
                    self.store.save(record)
                with self.solver.stopwatch("interpolate"):
                    self.plan.add(record)

        on_root(self.solver.mesh.comm, save)


def results(band: Band, companion: Band | None, remainders: dict[float, Remainder]) -> Iterator[tuple[float, Judged]]:
    """Each finished frequency, its tables, and its bars if the companion has it too. For rank 0."""
    plan, discretisation = band.plan, band.solver.discretisation
    finished = plan.finished
    for lot in (finished[start : start + LOT] for start in range(0, len(finished), LOT)):
        own, doubts = plan.snapshots(lot), plan.doubts(lot)
        others = companion.plan.snapshots(lot) if companion else {}
        for frequency in lot.tolist():
            tables, bars = plan.tables.get(frequency), None
            is_needed = tables is None or frequency in others
            readings = band.solver.snapshots.readings(frequency, own[frequency]) if is_needed else {}
            if companion and frequency in others:
                other = companion.solver.snapshots.readings(frequency, others[frequency])
                motions = [others[frequency][MOTION], own[frequency][MOTION]]
                is_lower = discretisation.order < companion.solver.discretisation.order
                remainder = Remainder.among(remainders, frequency, *(motions[::-1] if is_lower else motions))
                bars = bars_between(discretisation, frequency, readings, other, remainder)
                for kind, bar in bars.items():
                    bars[kind] = replace(bar, fixed=bar.fixed | {INTERPOLATION: doubts[frequency] * bar.sizes.peak})
            if tables is None or bars:
                shown = widths(discretisation.model, bars or {})
                made = band.solver.snapshots.tables(frequency, own[frequency], readings, shown)
                tables = made if tables is None else {name: _with_bars(tables[name], made[name]) for name in tables}
            yield frequency, Judged(plan.rows.get(frequency), tables, bars)


def _with_bars(solved: Columns, made: Columns) -> Columns:
    """A solve has better powers than its snapshot gives, but no bars."""
    return solved | {name: np.asarray(made[name]) for name in made if name.endswith("_error")}
