"""A frequency sweep: adapts one mesh for a few control frequencies, and then solves or interpolates the rest.

Everything here is collective. Rank 0 alone holds the plan and the records.
"""

import logging
import shutil
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from math import inf
from pathlib import Path
from time import perf_counter
from typing import Any, TypeGuard, cast

import numpy as np

from hpcfsi.columns import Columns, joined_by_name
from hpcfsi.errors import InputError, on_root
from hpcfsi.output.folder import CHECKPOINT, PARTS
from hpcfsi.output.recorder import Recorder
from hpcfsi.protocol import Discretisation, Model
from hpcfsi.stopwatch import Stopwatch
from hpcfsi.studies import stopping
from hpcfsi.studies.adaptive.bars import Accuracy, judge
from hpcfsi.studies.adaptive.loop import Loop, balanced, prepared
from hpcfsi.studies.adaptive.running import QUIET, AdaptiveRun, Outcome
from hpcfsi.studies.adaptive.step import Solved, Step, by_frequency, companion_order
from hpcfsi.studies.sweep.band import Band, results
from hpcfsi.studies.sweep.controls import (
    MOST_CONTROLS,
    Controls,
    at_resonances,
    at_widest_bars,
    controls_of,
    solve_controls,
)
from hpcfsi.studies.sweep.earlier import Earlier, Judged, family_signature
from hpcfsi.studies.sweep.plan import FastPlan, Plan
from hpcfsi.studies.sweep.protocol import FEWEST_FOR_FAST, Harmonic, HarmonicDiscretisation
from hpcfsi.studies.sweep.solves import FrequencySolver, Groups
from hpcfsi.studies.sweep.store import Store, forget, signature_of

ROUGH_TOLERANCE = 0.03  # of the sweep that looks for resonances
INTERPOLATION_SHARE = 0.25  # of the narrowest bar that the rule of decibels allows
ESTIMATE_EVERY = 5  # solves, to see whether the control frequencies spoke for the band

log = logging.getLogger("hpcfsi")


def is_sweep(model: Model) -> TypeGuard[Harmonic]:
    return isinstance(model, Harmonic) and len(set(model.frequencies)) > 1


def run(
    model: Harmonic,
    folder: Path | None,
    *,
    fresh: bool = False,
    walltime: float | None = None,
    stopwatch: Stopwatch | None = None,
) -> Outcome:
    """As `running.run`. The outcome's solution holds the control frequencies, and its tables all frequencies."""
    model.case = model.case.filled({"sweep.method": "fast" if len(model.frequencies) >= FEWEST_FOR_FAST else "each"})
    with stopping.listening(), Recorder(model, folder, stopwatch or Stopwatch()) as recorder:
        return SweepRun(model, recorder, walltime).complete(fresh)


class SweepRun(AdaptiveRun):
    def __init__(self, model: Harmonic, recorder: Recorder, walltime: float | None) -> None:
        super().__init__(recorder, walltime)
        self.frequencies = model.frequencies
        self.comm = recorder.comm
        self.stopwatch = recorder.stopwatch
        self.table = cast(Any, model.case).sweep
        self.grid = np.unique(model.frequencies)
        if self.table.parts > len(self.grid):
            raise InputError(f"sweep.parts is {self.table.parts}, for only {len(self.grid)} frequencies. Use fewer.")
        parts = np.array_split(self.grid, self.table.parts)
        self.stretches = parts if self.table.part is None else [parts[self.table.part]]  # that this run sweeps
        self.groups = cache(partial(Groups, model))  # by their number
        if self.comm.size < self.table.groups:
            model.notes.append(f"sweep.groups is {self.table.groups}, but there are only {self.comm.size} ranks.")
        self.with_parts = self.table.part is None
        self.controls: Controls = {}
        self.stores: dict[str, Store] = {}  # by signature
        self.earlier: Earlier | None = None  # where each frequency is solved and has bars
        self.results: dict[float, Judged] = {}  # of the last sweep
        self.band: Band | None = None  # on the adapted mesh, while it is being swept
        self.companion_band: Band | None = None
        self.account = ""  # of the sweep that the tables are from

    def begin(self, fresh: bool) -> dict[str, Any]:
        self.with_parts &= not fresh
        if (folder := self.recorder.folder) and self.with_parts:
            on_root(self.comm, lambda: _adopt_checkpoint(folder))
        earlier = set(folder.glob("old-*")) if folder else set()
        study = super().begin(fresh)
        if folder and fresh and self.comm.rank == 0:
            forget(folder, into=min(set(folder.glob("old-*")) - earlier, default=None))
        if self.model.case.adapt.decibels and self.table.method == "each":
            store = Store(folder, self.model, family_signature(self.model.first_mesh), self.with_parts)
            self.earlier = Earlier(store, np.concatenate(self.stretches))
        return study

    def adapt(self) -> Loop:
        """Under the rule of decibels, the bars of the whole band have the last word."""
        self.controls = controls_of(self.last.solution) if self.last else {}
        # So few are those of a run without refinement, whose limit may since have been raised.
        if (
            len(self.controls) <= 1 + bool(self.model.case.adapt.decibels)
            and not Loop(self.model, last=self.last).reason_to_end()
        ):
            self.controls = self.first_controls()
        while True:
            log.info("The mesh for the band is judged at %s Hz.", ", ".join(f"{f:g}" for f in sorted(self.controls)))
            loop = super().adapt()
            assert self.last
            if not self.last.band:
                self.sweep(self.last)
                self.tabulate()
            loop.last = self.last
            if loop.ending in ("goal", "floor") or loop.reason_to_end() == "goal":
                loop.ending = loop.reason_to_end()
            if loop.ending:
                return loop
            log.info("Over the whole band the bars reach %.2g dB.", self.last.accuracy.decibels)
            if earlier := self.earlier:
                with self.stopwatch("write"):
                    on_root(self.comm, partial(earlier.keep, self.results))
            if len(self.grid) > MOST_CONTROLS:
                self.controls = at_widest_bars(self.last.accuracy.excesses, self.controls)

    def solve(self, discretisation: Discretisation, stopwatch: Stopwatch) -> Solved:
        return solve_controls(cast(HarmonicDiscretisation, discretisation), self.controls, stopwatch)

    def first_controls(self) -> Controls:
        """A rough fast sweep on the first mesh finds the resonances. With bars, its solves serve again for those."""
        model, adapt = self.model, self.model.case.adapt
        if adapt.max_steps == 1:
            return dict.fromkeys(self.grid[[-1, 0] if adapt.decibels else [-1]].tolist(), 0.0)
        if len(self.grid) <= MOST_CONTROLS:
            return dict.fromkeys(self.grid[::-1].tolist(), 0.0)
        if adapt.decibels and self.table.method == "each":  # a rough sweep might solve them all, and bars find the rest
            return dict.fromkeys(self.grid[np.linspace(len(self.grid) - 1, 0, MOST_CONTROLS, dtype=int)].tolist(), 0.0)
        with self.stopwatch("mesh"):
            mesh = prepared(model, balanced(model, model.first_mesh))
        discretisation = model.discretise(mesh)
        if discretisation.unknowns > adapt.max_unknowns:  # which the loop refuses
            return {float(self.grid[-1]): 0.0}
        if adapt.decibels:
            discretisation = model.discretise(mesh, companion_order(discretisation.order))
        self.progress.tell(model.notes)
        log.info("Looking for resonances on the first mesh.")
        plan = FastPlan(self.smooth([self.grid]), ROUGH_TOLERANCE)
        self.follow(self.open(discretisation, plan), ESTIMATE_EVERY if adapt.decibels else 2)
        return on_root(self.comm, lambda: at_resonances(plan))

    def smooth(self, stretches: list[np.ndarray]) -> list[np.ndarray]:
        """Cut at the rows of tabulated values, where the response has kinks."""
        kinks = self.model.case.kinks
        return [piece for own in stretches for piece in np.split(own, own.searchsorted(kinks, "right")) if len(piece)]

    def plan(self, slack: float = 1.0) -> Plan:
        """For this run's part of the band. `slack` multiplies the errors allowed to interpolation."""
        table, adapt = self.table, self.model.case.adapt
        if table.method == "each":
            settled = on_root(self.comm, lambda: self.earlier.settled(adapt) if self.earlier else [])
            return Plan([np.setdiff1d(stretch, settled) for stretch in self.stretches])
        doubt = INTERPOLATION_SHARE * adapt.epsilon * adapt.floor if adapt.decibels else inf
        return FastPlan(self.smooth(self.stretches), slack * min(table.tolerance, doubt), slack * doubt)

    def sweep(self, step: Step) -> None:
        self.band = band = self.open(step.discretisation, self.plan())
        bands = [(band, step.solved, ESTIMATE_EVERY)]
        if step.companion:
            # Only a small part of the companion's values goes into the bars.
            slack = 0.3 / float(np.clip(max(own.of_integrals for own in step.remainders.values()), 0.03, 0.3))
            self.companion_band = self.open(step.companion.discretisation, self.plan(slack))
            bands.insert(0, (self.companion_band, step.companion, 0))
        self.stores = {name: own for name, own in self.stores.items() if any(own is b.store for b, *_ in bands)}
        if folder := self.recorder.folder:
            kept = [*self.stores.values(), *([self.earlier.store] if self.earlier else [])]
            on_root(self.comm, lambda: forget(folder, but=[store.key for store in kept]))
        solves = self.comm.bcast(len(band.plan.rows))
        earlier = f"; full solves kept from before: {solves}" if solves else ""
        log.info('Sweeping %d frequencies by the method "%s"%s.', len(band.plan.grid), self.table.method, earlier)
        for band, solved, _ in bands:
            for frequency, control in by_frequency(solved.solution).items():
                if self.comm.bcast(band.plan.wants(frequency)):
                    band.keep([band.solver.record(control)])
        for band, _, estimate_every in bands:
            self.follow(band, estimate_every)

    def open(self, discretisation: Discretisation, plan: Plan) -> Band:
        """Gives the plan what was solved on this discretisation before."""
        harmonic = cast(HarmonicDiscretisation, discretisation)
        signature = signature_of(harmonic)
        store = self.stores.setdefault(signature, Store(self.recorder.folder, self.model, signature, self.with_parts))
        with self.stopwatch("interpolate"):
            for record in store.records if self.comm.rank == 0 else ():
                plan.add(record)
        takes_snapshots = isinstance(plan, FastPlan) or bool(self.model.case.adapt.decibels)
        solver = FrequencySolver(harmonic, self.stopwatch, takes_snapshots)
        if takes_snapshots:
            _ = solver.snapshots  # made by all ranks, for rank 0
        return Band(solver, plan, store)

    def follow(self, band: Band, estimate_every: int) -> None:
        """Solves what the plan asks for, unless it is told to stop or runs short of time. 0 asks for no estimates."""
        plan, discretisation = band.plan, band.solver.discretisation
        groups = self.groups(self.table.groups if self.table.groups > 1 else discretisation.usual_groups)
        unknowns, solver, told = discretisation.unknowns, None, perf_counter()

        def tasks() -> list[tuple[float, bool]]:
            with self.stopwatch("interpolate"):
                chosen = enumerate(plan.choose(groups.count), len(plan.rows))
            return [(f, estimate_every > 0 and number % estimate_every == 0) for number, f in chosen]

        while wanted := on_root(self.comm, tasks):
            self.safe_point()
            self.clock.check(unknowns)
            if solver is None:
                self.memory.check(groups.count * discretisation.expected_memory(), unknowns)
                solver = groups.copy(band.solver)
            start = perf_counter()
            band.keep(groups.solve(solver, wanted))
            self.clock.record(unknowns, self.comm.bcast(perf_counter() - start))
            if self.comm.bcast(perf_counter() - told > QUIET):
                told = perf_counter()
                message, solves = self.comm.bcast((_standing(plan), len(plan.rows)))
                log.info("  %s", message)
                self.recorder.summarise("running", message=message, solves=solves)

    def tabulate(self) -> None:
        """Makes the tables of all that is finished, and gives the last step the accuracy of the band."""
        band, step = self.band, self.last
        assert band and step
        remainders = step.remainders if step.companion else {}

        def make() -> tuple[dict[str, Any], str, Accuracy | None]:
            with self.stopwatch("interpolate"):
                known = self.earlier.results if self.earlier else {}
                self.results = known | dict(results(band, self.companion_band, remainders))
                bars = {frequency: own.bars for frequency, own in self.results.items() if own.bars}
                accuracy = judge(self.model.case.adapt, bars) if bars else None
            tables = {frequency: own.tables for frequency, own in self.results.items()}
            rows = {frequency: own.row for frequency, own in known.items() if own.row} | band.plan.rows
            self.tables = joined_by_name(tables.get(frequency, {}) for frequency in self.frequencies)
            self.tables |= {"sweep": Columns.of_rows(rows.values())} if rows else {}
            return self.figures_of(band.plan, list(rows.values())), _account(band.plan, len(rows)), accuracy

        self.tables = {}
        self.figures, self.account, accuracy = on_root(self.comm, make)
        self.band = self.companion_band = None
        if accuracy:
            self.last = replace(step, band=accuracy)
            self.last.row["decibels"] = self.last.decibels

    def before_solve(self, discretisation: Discretisation) -> None:
        super().before_solve(discretisation)
        self.tables, self.figures, self.account = None, {}, ""  # of an earlier mesh

    def finish(self, status: str, reason: str, message: str) -> Outcome:
        if self.band:
            self.tabulate()
        if not self.account:
            return super().finish(status, reason, message)
        tolerance, worst = self.model.case.adapt.tolerance, self.figures["band_estimate"]
        if status == "converged" and tolerance is not None and worst > tolerance:
            self.model.notes.append(
                f"Away from the frequencies that the mesh was adapted for, the estimate reaches {worst:.2g}; "
                "sweep.csv says where. Lower adapt.tolerance, or sweep that part of the band alone."
            )
        return super().finish(status, reason, f"{self.account} {message}")

    def figures_of(self, plan: Plan, rows: list[dict]) -> dict[str, Any]:
        assert self.last
        estimates = [row["estimate"] or 0.0 for row in rows]
        return {
            "method": self.table.method,
            "frequencies": len(self.results),
            "solves": len(rows),
            **({"interpolation_error": plan.error} if isinstance(plan, FastPlan) else {}),
            "band_estimate": max([self.last.estimate.total, *estimates]),
        }


def _account(plan: Plan, solves: int) -> str:
    if len(plan.finished) < len(plan.grid):
        return f"{_standing(plan)}."
    if solves > len(plan.grid):
        return f"Swept {solves} frequencies, {len(plan.grid)} of them again on the last mesh."
    checked = f"; the extra solves found an interpolation error of {plan.error:.1e}" if plan.error else ""
    return f"Swept {len(plan.grid)} frequencies with {len(plan.rows)} full solves{checked}."


def _standing(plan: Plan) -> str:
    if not isinstance(plan, FastPlan):
        return f"{len(plan.rows)} of {len(plan.grid)} frequencies are solved"
    error = next(reversed(plan.rows.values()), {}).get("interpolation_error")
    return f"{len(plan.rows)} full solves so far" + (f", the last predicted to {error:.1e}" if error else "")


def _adopt_checkpoint(folder: Path) -> None:
    """A run that gathers parts takes their mesh, which saves adapting it once more. Local."""
    if (folder / CHECKPOINT).exists():
        return
    for path in sorted(folder.glob(f"{PARTS}/{CHECKPOINT}"))[:1]:
        with suppress(OSError):
            shutil.copyfile(path, draft := folder / f".{CHECKPOINT}.part")
            draft.replace(folder / CHECKPOINT)
