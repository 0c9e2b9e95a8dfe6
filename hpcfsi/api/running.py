"""Runs a case."""

import logging
import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mpi4py import MPI

from hpcfsi.api.diagnosis import require_complex_petsc
from hpcfsi.api.failures import failing_together
from hpcfsi.api.reporting import write_report
from hpcfsi.api.results import Record, Result, Solved, read_tables
from hpcfsi.errors import Error, InputError, on_root
from hpcfsi.geometry.checks.advice import likely_mistakes
from hpcfsi.models import Overrides, create_model, load_case
from hpcfsi.output.conventions import TIME_CONVENTION, Units
from hpcfsi.output.forecast import lack_of_room, table_bytes
from hpcfsi.output.hearing import hearing
from hpcfsi.output.probes import refuse_stray_probes
from hpcfsi.output.report.answer import answers
from hpcfsi.output.results import result_tables
from hpcfsi.physics.review import material_warnings
from hpcfsi.protocol import Model
from hpcfsi.stopwatch import Stopwatch
from hpcfsi.studies import stopping
from hpcfsi.studies.adaptive import running
from hpcfsi.studies.sweep import running as sweep
from partition.communication import Communicator

CaseSource = str | Path | Mapping[str, Any]

logger = logging.getLogger("hpcfsi")


def run(
    case: CaseSource,
    out: str | Path | None = None,
    *,
    overrides: Overrides = (),
    fresh: bool = False,
    walltime: float | str | None = None,
    verbose: bool = False,
    comm: Communicator = MPI.COMM_WORLD,
) -> Result:
    """Solves a case, given as a TOML file or a dictionary. Collective.

    With a folder `out` it writes the results there and resumes from its checkpoint; without, it writes nothing.
    `overrides` maps dotted keys to values, `walltime` is in seconds or like "11:50:00", and `verbose` prints progress.
    """
    folder = None if out is None else Path(out)
    with failing_together(comm), messages(comm, verbose), hearing(), stopping.listening():
        seconds = stopping.parse_walltime(walltime) if isinstance(walltime, str) else walltime
        stopwatch = Stopwatch()
        with stopwatch("mesh"):
            model = checked_model(case, overrides, comm, None if fresh else folder)
        logger.info(_heading(model))
        for slip in *likely_mistakes(model.case, model.first_mesh), *model.warnings:
            logger.warning(slip)
        model.notes += material_warnings(model.case)
        for warning in on_root(comm, lambda: lack_of_room(folder, table_bytes(model.case)) if folder else []):
            logger.warning(warning)
        outcome = _study(model, folder, fresh=fresh, walltime=seconds, stopwatch=stopwatch)
        record = _record(model, outcome, folder)
        if logger.isEnabledFor(logging.INFO) and comm.rank == 0:
            units = Units(model.field_units, model.first_mesh.dimension + model.case.mesh.revolve)
            for answer in answers(record.summary, record.tables, units):
                logger.info("  %s", answer)
        if folder and outcome.last:
            _wrap_up(model, record, folder)
        return Result(record, folder, comm)


def _study(model: Model, folder: Path | None, **options: Any) -> running.Outcome:
    """The one place where the kind of study is chosen."""
    return sweep.run(model, folder, **options) if sweep.is_sweep(model) else running.run(model, folder, **options)


def checked_model(case: CaseSource, overrides: Overrides, comm: Communicator, resumes: Path | None = None) -> Model:
    """The model of a case, after all the checks that need no solve. Collective."""
    loaded = on_root(comm, lambda: load_case(case, overrides, resumes))
    require_complex_petsc()
    model = create_model(loaded, comm)
    refuse_stray_probes(model)
    return model


class _Printer(logging.StreamHandler):
    def handleError(self, record: logging.LogRecord) -> None:
        """A run goes on in silence when its reader has left, as after `| head`."""
        if isinstance(sys.exception(), BrokenPipeError):
            with Path(os.devnull).open("w") as nowhere:
                os.dup2(nowhere.fileno(), self.stream.fileno())
        else:
            super().handleError(record)


@contextmanager
def messages(comm: Communicator, verbose: bool) -> Iterator[None]:
    """Prints rank 0's warnings, and if `verbose` its progress. Otherwise the caller's logging, if any, rules."""
    if logger.hasHandlers() and not verbose:
        yield
        return
    progress, warnings = _Printer(sys.stdout), _Printer(sys.stderr)
    progress.addFilter(lambda record: record.levelno < logging.WARNING)
    warnings.addFilter(lambda record: record.levelno >= logging.WARNING)
    warnings.setFormatter(logging.Formatter("Warning: %(message)s"))
    handlers, level, propagate = logger.handlers, logger.level, logger.propagate
    logger.handlers = [*handlers, progress, warnings] if comm.rank == 0 else [*handlers, logging.NullHandler()]
    logger.setLevel(logging.INFO if verbose else logging.WARNING)
    logger.propagate = False
    try:
        yield
    finally:
        logger.handlers, logger.propagate = handlers, propagate
        logger.setLevel(level)


def _heading(model: Model) -> str:
    case, mesh = model.case, model.first_mesh
    ranks = f"{mesh.comm.size} rank{'s' if mesh.comm.size > 1 else ''}"
    order = f" at order {case.discretisation.order}" if case.discretisation.order else ""
    goals = [f"{case.adapt.decibels:g} dB"] if case.adapt.decibels else []
    goals += [] if case.adapt.tolerance is None else [f"a tolerance of {case.adapt.tolerance:g}"]
    space = "for a body of revolution" if case.mesh.revolve else f"in {mesh.dimension}D"
    return f"Solving {case.model} {space}{order} to {' and '.join(goals)}, on {ranks}."


def _record(model: Model, outcome: running.Outcome, folder: Path | None) -> Record:
    last = outcome.last

    def solved() -> Solved:
        if last is None:
            raise InputError("The run was stopped before its first step, so it has no fields.")
        return Solved(last.discretisation, last.solution, last.estimate)

    if folder:
        tables = read_tables(folder, outcome.summary, model.first_mesh.comm)
    elif outcome.tables is not None:
        tables = model.first_mesh.comm.bcast(outcome.tables)
    else:
        tables = result_tables(last.discretisation, last.solution) if last else {}
    return Record(outcome.summary, outcome.history, tables, solved)


def _wrap_up(model: Model, record: Record, folder: Path) -> None:
    """Leaves a report with small pictures, unless the run is short of time or wants no fields; names the files."""
    files = [name for name in record.summary["files"] if name.endswith((".csv", ".xdmf", "results.h5"))]
    if model.case.output.fields and record.summary["status"] != "stopped":
        try:
            write_report(record, folder, folder / "report.html", model.first_mesh.comm, pixels=256)
            files.append("report.html")
        except Error as error:
            logger.warning("The results are complete, but there is no report. %s", error)
    logger.info("Results in %s: %s.", folder, ", ".join([*files, "history.csv", "summary.json"]))
    if any(name.endswith("_im") for table in record.tables.values() for name in table):
        logger.info(TIME_CONVENTION)
