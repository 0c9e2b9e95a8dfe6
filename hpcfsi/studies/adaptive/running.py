"""A whole adaptive run: the loop, with its folder, its progress table and its reasons to stop early."""

import logging
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter
from typing import Any

from hpcfsi.columns import Columns, joined_by_name
from hpcfsi.output.recorder import Recorder
from hpcfsi.output.restart.unfinished import Unfinished
from hpcfsi.protocol import Discretisation, Model, Shelf
from hpcfsi.stopwatch import Stopwatch
from hpcfsi.studies import stopping
from hpcfsi.studies.adaptive.bars import widths
from hpcfsi.studies.adaptive.loop import Loop, Study
from hpcfsi.studies.adaptive.progress import Progress
from hpcfsi.studies.adaptive.step import Solved, Step, by_frequency, companion_order
from hpcfsi.studies.adaptive.verdict import verdict
from hpcfsi.studies.memory import MemoryGuard
from partition.communication import Communicator

SHORT = 2.0  # seconds; a step is not given up before it has taken so long, since it may be about to end
QUIET = 5.0  # seconds between two lines of progress

log = logging.getLogger("hpcfsi")


@dataclass(frozen=True, eq=False)
class Outcome:
    status: str  # "converged", "limit" or "stopped"
    history: list[dict[str, Any]]
    summary: dict[str, Any]
    last: Step | None  # None if the run was stopped before its first step
    tables: dict[str, Columns] | None = None  # on rank 0 alone, if they are not simply those of the solution


def run(
    model: Model,
    folder: Path | None,
    *,
    fresh: bool = False,
    walltime: float | None = None,
    stopwatch: Stopwatch | None = None,
) -> Outcome:
    """Runs the model's case, resuming from the folder's checkpoint. Without a folder it writes nothing. Collective.

    `walltime` is in seconds, and what `stopwatch` has already timed counts against it.
    """
    with stopping.listening(), Recorder(model, folder, stopwatch or Stopwatch()) as recorder:
        return AdaptiveRun(recorder, walltime).complete(fresh)


class AdaptiveRun(Study):
    """The parts of `run`, for studies that go on from an adapted mesh. All methods are collective."""

    def __init__(self, recorder: Recorder, walltime: float | None) -> None:
        self.recorder = recorder
        self.model = recorder.model
        left = None if walltime is None else walltime - sum(recorder.stopwatch.seconds.values())
        self.clock = stopping.Clock(recorder.comm, left, self.model.first_mesh.dimension)
        self.memory = MemoryGuard(recorder.comm)
        self.progress = Progress()
        self._began = self._told = perf_counter()  # the solve in hand, and the last line about it
        recorder.stopwatch.at_pause = self.pause
        self.unfinished = recorder.folder and Unfinished(
            recorder.comm, recorder.folder, self.model.case, recorder.fingerprint
        )
        self.last: Step | None = None
        self.tables: dict[str, Columns] | None = None  # a study's own results, in place of those of the last step
        self.figures: dict[str, Any] = {}  # and its entries of the summary

    def complete(self, fresh: bool) -> Outcome:
        self.begin(fresh)
        try:
            loop = self.adapt()
        except stopping.Stop as stop:
            if self.model.shelf is self.unfinished:
                self.unfinished.save(is_last_chance=True)
            advice = " Run the same command again to resume." if self.recorder.folder else ""
            return self.finish("stopped", stop.reason, f"{stop}{advice}")
        except stopping.OutOfResources as error:
            if self.last:
                self.write_results(self.last)
                self.recorder.summarise("failed", reason="resources", message=str(error))
            raise
        return self.finish(*verdict(loop))

    def begin(self, fresh: bool) -> dict[str, Any]:
        """Takes up the folder's checkpoint, if any, and gives the progress that a study stored in it."""
        checkpoint = self.recorder.begin(fresh)
        if fresh and self.unfinished:
            self.unfinished.clear()
        self.progress.tell(self.model.notes)
        if checkpoint is None:
            return {}
        row = checkpoint.history[-1]
        log.info("Resuming after step %d, from the checkpoint in %s.", row["step"], self.recorder.folder)
        for earlier in checkpoint.history:
            self.progress.show(earlier)
        self.clock.recall(row["unknowns"], row["seconds"], checkpoint.ranks)
        self.memory.correction = checkpoint.memory_correction
        mesh = checkpoint.solution.mesh
        solved = Solved(self.model.discretise(mesh, row.get("order")), checkpoint.solution, checkpoint.estimate)
        companion = None
        if checkpoint.companion and self.model.case.adapt.decibels:
            other = self.model.discretise(mesh, companion_order(solved.discretisation.order))
            companion = Solved(other, *checkpoint.companion)
        self.last = Step(solved, row, companion)
        return checkpoint.study

    def adapt(self) -> Loop:
        """Takes steps and saves each, until a rule of [adapt] ends that or `before_solve` raises."""
        loop = Loop(self.model, self.recorder.stopwatch, self, self.last, self.recorder.history)
        self.model.shelf = self.unfinished or Shelf()
        self.last = loop.resume()
        for step in loop:
            self.last = step
            self.memory.record()
            self.recorder.memory_correction = self.memory.correction
            self.recorder.history.append(step.row)
            companion = (step.companion.solution, step.companion.estimate) if step.companion else None
            self.recorder.save(step.solution, step.estimate, companion=companion)
            if self.unfinished:
                self.unfinished.clear()
            self.clock.record(step.row["unknowns"], step.row["seconds"])
            self.progress.tell(self.model.notes)
            self.progress.show(step.row)
        self.model.shelf = Shelf()
        return loop

    def room(self, discretisation: Discretisation) -> float:
        return self.memory.room(discretisation.expected_memory())

    def before_solve(self, discretisation: Discretisation) -> None:
        """The safe point: raises Stop or OutOfResources rather than begin a solve."""
        self.progress.tell(self.model.notes)
        self.safe_point()
        self.memory.check(discretisation.expected_memory(), discretisation.unknowns)
        self.clock.check(discretisation.unknowns)

    def safe_point(self) -> None:
        """All finished work is saved here. Raises Stop if that has been asked for."""
        stopping.check_requests(self.recorder.comm, self.recorder.folder)
        self._began = self._told = perf_counter()

    def pause(self, comm: Communicator, task: str) -> None:
        """Within a solve, on the ranks that share it. A long one says where it is, and is given up on request."""
        now = perf_counter()
        if comm.bcast(now - self._began > SHORT):
            stopping.check_requests(comm, self.recorder.folder)
        if self.model.shelf is self.unfinished:
            self.unfinished.save(is_last_chance=False)
        if now - self._told > QUIET:
            self._told = now
            log.info("  after %.0f s: %s", now - self._began, task)

    def write_results(self, step: Step) -> None:
        if step.companion and self.tables is None:
            self.tables = joined_by_name(
                step.solved.measured.tables_at(part, widths(self.model, step.bars[frequency]))
                for frequency, part in by_frequency(step.solution).items()
            )
        self.recorder.write_results(step.discretisation, step.solution, step.estimate, self.tables)

    def finish(self, status: str, reason: str, message: str) -> Outcome:
        """Writes the results of the last step, and the summary."""
        recorder, figures = self.recorder, {}
        if last := self.last:
            self.write_results(last)
            figures = last.discretisation.figures(last.solution)
            for table in (self.tables or {}).values():
                figures |= {name: bar for name, bar in _lone_row(table).items() if name in figures}
            figures |= self.figures
        recorder.summarise(status, **{"reason": reason, "message": message} | figures)
        stopping.forget_requests(recorder.comm, recorder.folder)
        self.progress.tell(self.model.notes)
        log.info(message)
        return Outcome(status, recorder.history, recorder.summary, last, self.tables)


def _lone_row(table: Columns) -> dict[str, Any]:
    """The summary repeats it, and so gets its bars."""
    return table.rows()[0] if table.count == 1 else {}
