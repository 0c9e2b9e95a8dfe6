"""A frequency sweep: scouts the band, adapts one mesh for a few pilots, and then solves or interpolates the rest.

Everything here is collective. Rank 0 alone holds the plan and the records.
"""

import logging
import shutil
from contextlib import suppress
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any, TypeGuard, cast

import numpy as np

from hpcfsi.errors import InputError, on_root
from hpcfsi.output.folder import CHECKPOINT, PARTS
from hpcfsi.output.recorder import Recorder
from hpcfsi.protocol import Model
from hpcfsi.stopwatch import Stopwatch
from hpcfsi.studies import stopping
from hpcfsi.studies.adaptive import loop
from hpcfsi.studies.adaptive.running import AdaptiveRun, Outcome
from hpcfsi.studies.adaptive.step import by_frequency
from hpcfsi.studies.sweep.pilots import MOST_PILOTS, Piloted, Pilots, choose_pilots, pilots_of
from hpcfsi.studies.sweep.plan import FastPlan, Plan
from hpcfsi.studies.sweep.protocol import Harmonic, HarmonicDiscretisation
from hpcfsi.studies.sweep.solves import Bench, Groups, Record, Store, forget
from partition.mesh import Mesh

FEWEST_FOR_FAST = 50  # frequencies; with fewer, interpolation seldom saves a solve
SCOUTING_TOLERANCE = 0.03
ESTIMATE_EVERY = 5  # solves, to see whether the pilots spoke for the band
PAUSE = 5.0  # seconds between two lines of progress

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
    """As `running.run`. The outcome's solution holds the pilots, and its tables all frequencies."""
    model.case = model.case.filled({"sweep.method": "fast" if len(model.frequencies) >= FEWEST_FOR_FAST else "each"})
    with stopping.listening(), Recorder(model, folder, stopwatch or Stopwatch()) as recorder:
        return SweepRun(model, recorder, walltime).complete(fresh)


class SweepRun(AdaptiveRun):
    def __init__(self, model: Harmonic, recorder: Recorder, walltime: float | None) -> None:
        super().__init__(recorder, walltime)
        self.harmonic, self.comm, self.stopwatch = model, recorder.comm, recorder.stopwatch
        self.table = cast(Any, model.case).sweep
        self.grid = np.unique(model.frequencies)
        if self.table.parts > len(self.grid):
            raise InputError(f"sweep.parts is {self.table.parts}, for only {len(self.grid)} frequencies. Use fewer.")
        self.groups = Groups(model, self.table.groups)
        if self.groups.count < self.table.groups:
            model.notes.append(f"sweep.groups is {self.table.groups}, but there are only {self.comm.size} ranks.")
        self.with_parts = self.table.part is None
        self.plan: Plan | None = None  # on the adapted mesh
        self.bench: Bench | None = None

    def begin(self, fresh: bool) -> dict[str, Any]:
        self.with_parts &= not fresh
        if (folder := self.recorder.folder) and self.with_parts:
            on_root(self.comm, lambda: _adopt_checkpoint(folder))
        earlier = set(folder.glob("old-*")) if folder else set()
        study = super().begin(fresh)
        if folder and fresh and self.comm.rank == 0:
            forget(folder, into=min(set(folder.glob("old-*")) - earlier, default=None))
        return study

    def adapt(self) -> loop.Loop:
        last = self.last
        pilots = pilots_of(last.solution) if last else {}
        # A single pilot is that of a run without refinement, whose limit may since have been raised.
        is_adapted = loop.Loop(self.model, last=last).reason_to_end()
        if len(pilots) <= 1 and not is_adapted:
            pilots = self.scout()
        self.model = cast(Model, Piloted(self.harmonic, pilots))
        log.info("The mesh for the band is judged at %s Hz.", ", ".join(f"{f:g}" for f in sorted(pilots)))
        ended = super().adapt()
        self.sweep()
        return ended

    def scout(self) -> Pilots:
        """A rough fast sweep on the first mesh finds the resonances."""
        model, adapt = self.harmonic, self.harmonic.case.adapt
        if adapt.max_steps == 1:
            return {float(self.grid[-1]): 0.0}
        if len(self.grid) <= MOST_PILOTS:
            return dict.fromkeys(self.grid[::-1].tolist(), 0.0)
        with self.stopwatch("mesh"):
            mesh = loop.prepared(model, loop.balanced(model, model.first_mesh))
        discretisation = model.discretise(mesh)
        if discretisation.unknowns > adapt.max_unknowns:  # which the loop refuses
            return {float(self.grid[-1]): 0.0}
        self.progress.tell(model.notes)
        log.info("Looking for resonances on the first mesh.")
        plan = FastPlan([self.grid], SCOUTING_TOLERANCE)
        self.follow(plan, discretisation, self.open(plan, mesh), estimate_every=2)
        return on_root(self.comm, lambda: choose_pilots(plan))

    def sweep(self) -> None:
        assert self.last
        table, solution = self.table, self.last.solution
        stretches = np.array_split(self.grid, table.parts)
        stretches = stretches if table.part is None else stretches[table.part : table.part + 1]
        self.plan = plan = FastPlan(stretches, table.tolerance) if table.method == "fast" else Plan(stretches)
        store = self.open(plan, solution.mesh)
        on_root(self.comm, store.forget_others)
        discretisation = self.harmonic.discretise(solution.mesh, self.last.discretisation.order)
        self.bench = bench = Bench(discretisation, self.stopwatch)
        solves = self.comm.bcast(len(plan.rows))
        earlier = f"; full solves kept from before: {solves}" if solves else ""
        log.info('Sweeping %d frequencies by the method "%s"%s.', len(plan.grid), table.method, earlier)
        for pilot in by_frequency(solution).values():
            if self.comm.bcast(plan.wants(pilot.states[0].labels["frequency"])):
                self.keep(plan, store, [bench.record(pilot, read=isinstance(plan, FastPlan))])
        self.follow(plan, discretisation, store, ESTIMATE_EVERY)

    def open(self, plan: Plan, mesh: Mesh) -> Store:
        """Gives the plan what was solved on this mesh before."""
        store = Store(self.recorder.folder, self.harmonic, mesh)
        with self.stopwatch("interpolate"):
            for record in store.load(self.with_parts) if self.comm.rank == 0 else ():
                plan.add(record)
        return store

    def keep(self, plan: Plan, store: Store, records: list[Record]) -> None:
        for index in range(self.comm.bcast(len(records))):
            with self.stopwatch("write"):
                on_root(self.comm, partial(lambda place: store.save(records[place]), index))
        with self.stopwatch("interpolate"):
            for record in records if self.comm.rank == 0 else ():
                plan.add(record)

    def follow(self, plan: Plan, discretisation: HarmonicDiscretisation, store: Store, estimate_every: int) -> None:
        """Solves what the plan asks for, unless it is told to stop or runs short of time."""
        unknowns, groups, bench, told = discretisation.unknowns, self.groups, None, perf_counter()

        def tasks() -> list[tuple[float, bool]]:
            with self.stopwatch("interpolate"):
                chosen = plan.choose(groups.count)
            return [(f, number % estimate_every == 0) for number, f in enumerate(chosen, len(plan.rows))]

        while wanted := on_root(self.comm, tasks):
            stopping.check_requests(self.comm, self.recorder.folder)
            self.clock.check(unknowns)
            if bench is None:
                self.memory.check(groups.count * discretisation.expected_memory(), unknowns)
                bench = (groups.count == 1 and self.bench) or Bench(groups.copy(discretisation), self.stopwatch)
            start = perf_counter()
            self.keep(plan, store, groups.solve(bench, wanted, read=isinstance(plan, FastPlan)))
            self.clock.record(unknowns, self.comm.bcast(perf_counter() - start))
            if self.comm.bcast(perf_counter() - told > PAUSE):
                told = perf_counter()
                message, solves = self.comm.bcast((_standing(plan), len(plan.rows)))
                log.info("  %s", message)
                self.recorder.summarise("running", message=message, solves=solves)

    def finish(self, status: str, reason: str, message: str) -> Outcome:
        plan, bench = self.plan, self.bench
        if not (plan and bench):
            return super().finish(status, reason, message)
        meter = bench.meter if isinstance(plan, FastPlan) else None

        def results() -> tuple:
            with self.stopwatch("interpolate"):
                if meter:
                    plan.interpolate(meter)
            self.tables = plan.tables(self.harmonic.frequencies)
            return self.figures_of(plan), self.account(plan)

        self.tables = {}
        self.figures, account = on_root(self.comm, results)
        tolerance, worst = self.model.case.adapt.tolerance, self.figures["band_estimate"]
        if status == "converged" and tolerance is not None and worst > tolerance:
            self.model.notes.append(
                f"Away from the frequencies that the mesh was adapted for, the estimate reaches {worst:.2g}; "
                "sweep.csv says where. Lower adapt.tolerance, or sweep that part of the band alone."
            )
        return super().finish(status, reason, f"{account} {message}")

    def figures_of(self, plan: Plan) -> dict[str, Any]:
        assert self.last
        estimates = [row["estimate"] or 0.0 for row in plan.rows.values()]
        return {
            "method": self.table.method,
            "frequencies": plan.finished,
            "solves": len(plan.rows),
            **({"interpolation_error": plan.error} if isinstance(plan, FastPlan) else {}),
            "band_estimate": max([self.last.estimate.total, *estimates]),
        }

    def account(self, plan: Plan) -> str:
        if plan.finished < len(plan.grid):
            return f"{_standing(plan)}."
        checked = f"; the extra solves found an interpolation error of {plan.error:.1e}" if plan.error else ""
        return f"Swept {plan.finished} frequencies with {len(plan.rows)} full solves{checked}."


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
