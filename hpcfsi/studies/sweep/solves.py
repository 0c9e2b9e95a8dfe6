"""The full solves of a sweep on one mesh: by all ranks, or by groups of them."""

from dataclasses import dataclass, replace
from functools import cached_property
from time import perf_counter
from typing import Any

import numpy as np
from mpi4py import MPI

from hpcfsi.columns import Columns
from hpcfsi.errors import Error
from hpcfsi.fem.fields import Solution
from hpcfsi.output.results import result_tables
from hpcfsi.protocol import Readings
from hpcfsi.stopwatch import Stopwatch
from hpcfsi.studies.adaptive.loop import balanced
from hpcfsi.studies.stopping import Stop
from hpcfsi.studies.sweep.protocol import Harmonic, HarmonicDiscretisation, Snapshots
from hpcfsi.studies.sweep.sketch import Sketcher
from partition.balancing import move
from partition.communication import count_before


@dataclass(frozen=True, eq=False)
class Record:
    """All that is kept of one solve."""

    row: dict[str, Any]  # its line of sweep.csv
    tables: dict[str, Columns]
    snapshot: Readings  # empty unless it is needed for interpolation or for bars


class FrequencySolver:
    """Solves frequencies on one mesh, with all that does not depend on them at hand. Collective on the mesh."""

    def __init__(self, discretisation: HarmonicDiscretisation, stopwatch: Stopwatch, takes_snapshots: bool) -> None:
        self.discretisation = discretisation
        self.mesh = discretisation.mesh
        self.stopwatch = stopwatch
        self.takes_snapshots = takes_snapshots
        self.sketcher = Sketcher(self.mesh)

    @cached_property
    def snapshots(self) -> Snapshots:
        return self.discretisation.snapshots()

    def solve(self, frequency: float, estimate: bool) -> Record:
        start = perf_counter()
        solution = self.discretisation.solve_at(frequency, self.stopwatch)
        with self.stopwatch("estimate"):
            total = self.discretisation.estimate(solution).total if estimate else None
        record = self.record(solution)
        record.row.update(estimate=total, seconds=round(perf_counter() - start, 4))
        return record

    def record(self, solution: Solution) -> Record:
        """Of the states of one frequency."""
        states, snapshot = solution.states, {}
        with self.stopwatch("tabulate"):
            tables = result_tables(self.discretisation, solution)
            if self.takes_snapshots:
                snapshot = self.sketcher(*self.snapshots.sketched(solution)) | self.snapshots.take(solution)
        row = {"frequency": states[0].labels["frequency"], "estimate": None, "iterations": solution.iterations}
        return Record(row | {"seconds": None}, tables, snapshot)


class Groups:
    """Groups of ranks that each hold the whole mesh and solve their own frequencies. Collective on all ranks."""

    def __init__(self, model: Harmonic, count: int) -> None:
        self.comm = comm = model.first_mesh.comm
        self.count, self.model = min(count, comm.size), model
        self._firsts = np.arange(self.count + 1) * comm.size // self.count
        self.own = int(np.searchsorted(self._firsts, comm.rank, side="right")) - 1
        if self.count > 1:
            self.model = type(model)(model.case, MPI.Intracomm(comm.Split(self.own)))

    def copy(self, solver: FrequencySolver) -> FrequencySolver:
        """The same on this rank's group."""
        if self.count == 1:
            return solver
        mesh = solver.mesh
        places = count_before(self.comm, len(mesh)) + np.arange(len(mesh))
        sizes, total = np.diff(self._firsts), mesh.total_cells
        copies = [move(mesh, first + places * size // total) for first, size in zip(self._firsts, sizes, strict=False)]
        own = balanced(self.model, replace(copies[self.own], comm=self.model.first_mesh.comm))
        discretisation = self.model.discretise(own, solver.discretisation.order)
        return FrequencySolver(discretisation, solver.stopwatch, solver.takes_snapshots)

    def solve(self, solver: FrequencySolver, tasks: list[tuple[float, bool]]) -> list[Record]:
        """One frequency for each group, with or without an estimate. Gives rank 0 the records."""
        record, failure = None, None
        try:
            for frequency, estimate in tasks[self.own : self.own + 1]:
                record = solver.solve(frequency, estimate)
        except Stop:  # the other groups' records are still saved, before all hear the same request
            pass
        except Error as error:
            failure = type(error)(f"At {frequency:g} Hz: {error}")
        for failed in filter(None, self.comm.allgather(failure)):
            raise failed
        return list(filter(None, self.comm.gather(record if solver.mesh.comm.rank == 0 else None) or []))
