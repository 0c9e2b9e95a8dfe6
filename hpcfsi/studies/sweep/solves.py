"""The full solves of a sweep on one mesh: by groups of ranks, each kept in a small file as soon as it is finished."""

import logging
import shutil
import zlib
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
from mpi4py import MPI

from hpcfsi.columns import Columns
from hpcfsi.errors import Error
from hpcfsi.fem.fields import Solution
from hpcfsi.output.files import write_hdf5
from hpcfsi.output.folder import PARTS, SOLVES
from hpcfsi.output.restart.changes import case_changes
from hpcfsi.output.restart.version_1 import label_solves, solved_case
from hpcfsi.output.results import result_tables
from hpcfsi.stopwatch import Stopwatch
from hpcfsi.studies.adaptive.loop import balanced
from hpcfsi.studies.sweep.protocol import Harmonic, HarmonicDiscretisation, Meter
from hpcfsi.studies.sweep.rational import Readings
from hpcfsi.studies.sweep.sketch import Sketcher, signature
from partition import storage
from partition.balancing import move
from partition.communication import count_before
from partition.mesh import Mesh

log = logging.getLogger("hpcfsi")


@dataclass(frozen=True, eq=False)
class Record:
    """All that is kept of one solve."""

    row: dict[str, Any]  # its line of sweep.csv
    tables: dict[str, Columns]
    readings: Readings  # empty unless they are to be interpolated


class Bench:
    """Solves frequencies on one mesh, with all that does not depend on them at hand. Collective on the mesh."""

    def __init__(self, discretisation: HarmonicDiscretisation, stopwatch: Stopwatch) -> None:
        self.discretisation, self.mesh, self.stopwatch = discretisation, discretisation.mesh, stopwatch
        self.sketcher = Sketcher(self.mesh)

    @cached_property
    def meter(self) -> Meter:
        return self.discretisation.meter()

    def solve(self, frequency: float, *, read: bool, estimate: bool) -> Record:
        start = perf_counter()
        solution = self.discretisation.solve_at(frequency, self.stopwatch)
        with self.stopwatch("estimate"):
            total = self.discretisation.estimate(solution).total if estimate else None
        record = self.record(solution, read)
        record.row.update(estimate=total, seconds=round(perf_counter() - start, 4))
        return record

    def record(self, solution: Solution, read: bool) -> Record:
        """Of the states of one frequency."""
        states, readings = solution.states, {}
        with self.stopwatch("tabulate"):
            tables = result_tables(self.discretisation, solution)
            if read:
                factors = [1 / self.meter.carrier(state) for state in states]
                readings = self.sketcher(states, factors) | self.meter.read(solution)
        row = {"frequency": states[0].labels["frequency"], "estimate": None, "iterations": solution.iterations}
        return Record(row | {"seconds": None}, tables, readings)


class Groups:
    """Groups of ranks that each hold the whole mesh and solve their own frequencies. Collective on all ranks."""

    def __init__(self, model: Harmonic, count: int) -> None:
        self.comm = comm = model.first_mesh.comm
        self.count, self.model = min(count, comm.size), model
        self._firsts = np.arange(self.count + 1) * comm.size // self.count
        self.own = int(np.searchsorted(self._firsts, comm.rank, side="right")) - 1
        if self.count > 1:
            self.model = type(model)(model.case, MPI.Intracomm(comm.Split(self.own)))

    def copy(self, discretisation: HarmonicDiscretisation) -> HarmonicDiscretisation:
        """The same on this rank's group."""
        if self.count == 1:
            return discretisation
        mesh = discretisation.mesh
        places = count_before(self.comm, len(mesh)) + np.arange(len(mesh))
        sizes, total = np.diff(self._firsts), mesh.total_cells
        copies = [move(mesh, first + places * size // total) for first, size in zip(self._firsts, sizes, strict=False)]
        own = balanced(self.model, replace(copies[self.own], comm=self.model.first_mesh.comm))
        return self.model.discretise(own, discretisation.order)

    def solve(self, bench: Bench, tasks: list[tuple[float, bool]], read: bool) -> list[Record]:
        """One frequency for each group, with or without an estimate. Gives rank 0 the records."""
        record, failure = None, None
        try:
            for frequency, estimate in tasks[self.own : self.own + 1]:
                record = bench.solve(frequency, read=read, estimate=estimate)
        except Error as error:
            failure = type(error)(f"At {frequency:g} Hz: {error}")
        for failed in filter(None, self.comm.allgather(failure)):
            raise failed
        return list(filter(None, self.comm.gather(record if bench.mesh.comm.rank == 0 else None) or []))


class Store:
    """The records of one case on one mesh. Construction is collective; the methods are for rank 0."""

    def __init__(self, folder: Path | None, model: Harmonic, mesh: Mesh) -> None:
        self.folder = folder
        self._model = model
        self._signature = f"{signature(mesh):016x}"
        self._count = 0

    @cached_property
    def key(self) -> str:
        """The name of the records' folder: that of earlier ones, whatever keys their case lacked, or else a new one."""
        earlier = self._matching(self.folder) if self.folder else []
        checksum = zlib.crc32(repr(self._model.case.to_dict()).encode())
        return earlier[0].name if earlier else f"{self._signature}-{checksum:08x}"

    def _matching(self, folder: Path) -> list[Path]:
        places = sorted(folder.glob(f"{SOLVES}/{self._signature}-*"))
        cases = {place: solved_case(place) for place in places}
        case, asked = self._model.case, self._model.asked
        return [place for place, stored in cases.items() if stored and not case_changes(stored, case, asked, rows=True)]

    def load(self, with_parts: bool) -> list[Record]:
        """In the order in which they were solved."""
        if not self.folder:
            return []
        folders = [*sorted(self.folder.glob(PARTS) if with_parts else []), self.folder]
        paths = [
            path for folder in folders for place in self._matching(folder)[:1] for path in sorted(place.glob("*.h5"))
        ]
        self._count = max((int(path.stem) + 1 for path in paths if path.stem.isdigit()), default=0)
        return list(filter(None, map(_read, paths)))

    def save(self, record: Record) -> None:
        if not self.folder:
            return
        path = self.folder / SOLVES / self.key / f"{self._count:07d}.h5"
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise Error(f"Cannot create {path.parent}: {error.strerror}. Mend that and run again.") from error
        if not solved_case(path.parent):
            label_solves(path.parent, self._model.case.to_dict())
        shapes = {name: values.shape for name, values in record.readings.items()}
        tables = {name: table for name, table in record.tables.items() if table}
        arrays = {
            "description": storage.as_bytes({"row": record.row, "names": list(tables), "shapes": shapes}),
            **{f"tables/{name}": table.records() for name, table in tables.items()},
            "readings": np.concatenate([np.zeros(0, complex), *(v.ravel() for v in record.readings.values())]),
        }
        write_hdf5(MPI.COMM_SELF, path, arrays)
        self._count += 1

    def forget_others(self) -> None:
        """Removes the records of coarser meshes and of other outputs."""
        if self.folder:
            forget(self.folder, but=self.key)


def forget(folder: Path, but: str = "", into: Path | None = None) -> None:
    """Removes a folder's records, or moves them into another."""
    for path in folder.glob(f"{SOLVES}/{'[0-9a-f]' * 16}-{'[0-9a-f]' * 8}"):
        with suppress(OSError):
            if into:
                (into / SOLVES).mkdir(exist_ok=True)
                path.rename(into / SOLVES / path.name)
            elif path.name != but:
                shutil.rmtree(path)


def _read(path: Path) -> Record | None:
    try:
        with storage.Reader(MPI.COMM_SELF, path) as reader:
            description, values = reader.json("description"), reader.whole("readings")
            tables = {name: Columns.of_records(reader.whole(f"tables/{name}")) for name in description.get("names", ())}
    except (storage.DamagedFile, PermissionError) as fault:
        log.warning("%s is damaged, so it is left out: %s.", path, fault)
        return None
    shapes = description["shapes"]
    pieces = np.split(values, np.cumsum([np.prod(shape) for shape in shapes.values()], dtype=int))
    readings = {name: piece.reshape(shapes[name]) for name, piece in zip(shapes, pieces, strict=False)}
    tables |= {name: Columns.of_rows(rows) for name, rows in description.get("tables", {}).items()}  # of version 1
    return Record(description["row"], tables, readings)
