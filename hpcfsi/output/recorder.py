"""The record that a run keeps in its folder, whatever it studies: checkpoints, history and summary."""

import logging
import os
import platform
from contextlib import suppress
from datetime import datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import IO, Any

import h5py
from mpi4py import MPI
from petsc4py import PETSc

from hpcfsi.columns import Columns
from hpcfsi.errors import Error, InputError, on_root
from hpcfsi.fem.fields import Solution
from hpcfsi.fem.indicators import Estimate
from hpcfsi.output import folder as layout
from hpcfsi.output.files import write_json, write_text
from hpcfsi.output.hearing import warnings_heard
from hpcfsi.output.restart import version_1
from hpcfsi.output.restart.changes import case_changes, chosen_keys, fingerprint, mesh_changes
from hpcfsi.output.restart.checkpoint import VERSION, Checkpoint, latest_checkpoint, write_checkpoint
from hpcfsi.output.results import write_results
from hpcfsi.output.tables.text import write_csv
from hpcfsi.protocol import Discretisation, Model
from hpcfsi.stopwatch import Stopwatch

PHASES = ("mesh", "assemble", "solve", "estimate", "refine", "write")

log = logging.getLogger("hpcfsi")


class Recorder:
    """Holds the folder's lock in a `with` block, and records a failure that leaves the block.

    Without a folder it keeps the history and the summary and writes nothing. All methods are collective.
    """

    def __init__(self, model: Model, folder: Path | None, stopwatch: Stopwatch) -> None:
        self.model = model
        self.comm = model.first_mesh.comm
        self.folder = folder
        self.stopwatch = stopwatch
        self.history: list[dict[str, Any]] = []
        self.summary: dict[str, Any] = {}
        self.saves = 0  # checkpoints that this run has written
        self.memory_correction = 1.0  # kept for the next run
        self.started_with = VERSION  # the version whose rules and defaults the run keeps
        self._earlier_timings: dict[str, float] = {}
        self._chosen: list[str] = []
        self._files: list[str] = []
        self.fingerprint = fingerprint(model.first_mesh)
        self._lock: IO[str] | None = None

    def __enter__(self) -> "Recorder":
        if folder := self.folder:
            on_root(self.comm, lambda: self._take_lock(folder))
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        # An unforeseen error may be on one rank alone, so nothing here communicates.
        if self.folder and error and self.summary and (self.comm.rank == 0 or not isinstance(error, Error)):
            status = "stopped" if isinstance(error, KeyboardInterrupt) else "failed"
            message = str(error) if isinstance(error, Error) else f"{error!r} on rank {self.comm.rank}."
            with suppress(Error):
                write_json(self.folder / layout.SUMMARY, self.summary | {"status": status, "message": message})
        if self._lock:
            self._lock.close()

    def _take_lock(self, folder: Path) -> None:
        try:
            self._lock = layout.lock(folder)
            layout.remove_drafts(folder)
        except BlockingIOError:
            raise InputError(
                f"Another run is writing to {folder}. Wait for it, stop it with `touch {folder / layout.STOP}`, "
                "or choose another folder with --out."
            ) from None
        except OSError as error:
            cause = "it is a file" if folder.is_file() else error.strerror
            raise InputError(
                f"Cannot write to the folder {folder}: {cause}. Make it writable, or choose another with --out."
            ) from None

    def begin(self, fresh: bool) -> Checkpoint | None:
        """Gives the checkpoint to go on from, if any. If it is of another case, refuses and touches nothing."""
        checkpoint = None
        if folder := self.folder:
            with self.stopwatch("mesh"):
                found = None if fresh else latest_checkpoint(self.comm, folder)
            if found:
                checkpoint = self._resume(folder, *found)
            elif aside := on_root(self.comm, lambda: layout.set_aside(folder)):
                log.info("Moved the earlier results to %s.", aside)
            if not fresh:
                self.started_with = on_root(self.comm, lambda: version_1.take_up(folder))
            text = layout.CASE_HEADING + self.model.case.to_toml()
            on_root(self.comm, lambda: write_text(layout.case_file(folder), text))
        self.summarise("running")
        return checkpoint

    def _resume(self, folder: Path, checkpoint: Checkpoint, path: Path) -> Checkpoint:
        changes = case_changes(checkpoint.case, self.model.case, self.model.asked)
        changes += mesh_changes(checkpoint.first_mesh, self.fingerprint, self.model.case)
        if changes:
            raise InputError(
                f"{folder} holds a run of a different case: {'; '.join(changes)}. Undo that to resume, "
                "choose another folder with --out, or add --fresh to move the old results aside and start over."
            )
        self.history, self._earlier_timings = list(checkpoint.history), checkpoint.timings
        self.memory_correction = checkpoint.memory_correction
        self._chosen = checkpoint.chosen
        summary = on_root(self.comm, lambda: layout.read_summary(folder))
        self._files = summary.get("files", [])
        if summary.get("step") == self.history[-1]["step"]:  # it also has the time since the checkpoint, as a sweep's
            self._earlier_timings = summary["timings"]
        if self.comm.rank == 0 and path.name != layout.CHECKPOINT:
            with suppress(OSError):  # or the next step would keep the damaged file in place of the sound one
                (folder / layout.CHECKPOINT).replace(folder / layout.DAMAGED_CHECKPOINT)
        return checkpoint

    def save(
        self,
        solution: Solution,
        estimate: Estimate,
        study: dict[str, Any] | None = None,
        companion: tuple[Solution, Estimate] | None = None,
    ) -> None:
        """Writes a checkpoint with `history` as it stands, and then the history and the summary."""
        self.saves += 1
        if self.folder:
            with self.stopwatch("write"):
                checkpoint = Checkpoint(
                    solution,
                    estimate,
                    self.history,
                    case=self.model.case.to_dict(),
                    first_mesh=self.fingerprint,
                    timings=self._timings(),
                    ranks=self.comm.size,
                    study=study or {},
                    memory_correction=self.memory_correction,
                    started_with=self.started_with,
                    chosen=self._chosen or chosen_keys(self.model.case, self.model.asked),
                    companion=companion,
                )
                write_checkpoint(self.folder, checkpoint)
        self.summarise("running")

    def write_results(
        self,
        discretisation: Discretisation,
        solution: Solution,
        estimate: Estimate,
        tables: dict[str, Columns] | None = None,
    ) -> None:
        """Writes probes, tables and fields, and drops those that an earlier run wrote for a coarser mesh."""
        if not (folder := self.folder):
            return
        with self.stopwatch("write"):
            written = [path.name for path in write_results(discretisation, solution, estimate, folder, tables)]
        unwanted = [name for name in self._files if name not in written]
        if self.comm.rank == 0 and self.saves:
            for name in *unwanted, "report.html":
                (folder / Path(name).name).unlink(missing_ok=True)
        self._files = written if self.saves else written + unwanted

    def summarise(self, status: str, **entries: Any) -> None:
        """Brings the history and the summary up to date."""
        job = os.environ.get("SLURM_JOB_ID")
        self.summary = {
            "status": status,
            **entries,
            "model": self.model.case.model,
            **(self.history[-1] if self.history else {}),
            "tolerance": self.model.case.adapt.tolerance,
            **({"decibels_wanted": wanted} if (wanted := self.model.case.adapt.decibels) else {}),
            "notes": list(dict.fromkeys(self.model.notes)),
            "warnings": self.comm.bcast(warnings_heard()),
            "files": self._files,
            "ranks": self.comm.size,
            "host": self.comm.bcast(platform.node()),
            **({"slurm_job": job} if job else {}),
            "updated": self.comm.bcast(datetime.now().astimezone().isoformat(timespec="seconds")),
            "versions": _versions(),
            "timings": self._timings(),
        }
        if folder := self.folder:
            with self.stopwatch("write"):
                on_root(self.comm, lambda: self._write_tables(folder))

    def _write_tables(self, folder: Path) -> None:
        if self.history:
            write_csv(folder / layout.HISTORY, Columns.of_rows(self.history))
        write_json(folder / layout.SUMMARY, self.summary)

    def _timings(self) -> dict[str, float]:
        """Seconds by phase, the mean over the ranks, added up over all the runs that made this history."""
        timings = dict.fromkeys(PHASES, 0.0) | self._earlier_timings
        for seconds in self.comm.allgather(dict(self.stopwatch.seconds)):
            for phase, spent in seconds.items():
                timings[phase] = timings.get(phase, 0.0) + spent / self.comm.size
        return {phase: round(spent, 4) for phase, spent in timings.items() if phase in PHASES or spent >= 1e-3}


@cache
def _versions() -> dict[str, str]:
    return {
        **{name: version(name) for name in ("hpcfsi", "numpy", "scipy", "fenics-basix")},
        "python": platform.python_version(),
        "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
        "mpi": MPI.Get_library_version().splitlines()[0].split(",")[0].strip("\0 "),
        "hdf5": h5py.version.hdf5_version,
    }
