"""What a run found, as arrays: straight from the run, or from its folder."""

import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI
from numpy.typing import ArrayLike

from hpcfsi.api.failures import failing_together
from hpcfsi.api.standing import status
from hpcfsi.columns import Columns
from hpcfsi.errors import InputError, on_root
from hpcfsi.fem.fields import Solution
from hpcfsi.fem.indicators import Estimate
from hpcfsi.models import create_model, load_case
from hpcfsi.output.folder import HISTORY, TABLES
from hpcfsi.output.restart.changes import FILE_KEYS, fingerprint, mesh_changes
from hpcfsi.output.restart.checkpoint import latest_checkpoint
from hpcfsi.output.results import result_tables
from hpcfsi.output.sampling import Sampler
from hpcfsi.output.tables.netcdf import read_netcdf
from hpcfsi.output.tables.text import read_csv
from hpcfsi.protocol import Discretisation
from partition.communication import Communicator

Arrays = dict[str, np.ndarray]


class Solved(NamedTuple):
    """The last solved mesh."""

    discretisation: Discretisation
    solution: Solution
    estimate: Estimate


class Record(NamedTuple):
    """What is known of a run, the same on all ranks. `solved` is collective, and may have to read the checkpoint."""

    summary: dict[str, Any]
    history: list[dict[str, Any]]
    tables: dict[str, Columns]
    solved: Callable[[], Solved]


class Result:
    """The outcome of `run` or `load`. Its attributes are the same on all ranks.

    A table is a dictionary of arrays with the columns of its CSV file; blanks are NaN. Each pair <name>_re and
    <name>_im is also there as the complex <name>, with the time convention exp(-i omega t).
    """

    def __init__(self, record: Record, folder: Path | None, comm: Communicator) -> None:
        self._solved = record.solved
        self._comm = comm
        self.folder = folder
        self.summary = record.summary
        self.status: str = record.summary["status"]
        self.history = _arrays(Columns.of_rows(record.history))
        self._columns = record.tables

    # A large table takes its memory only when it is asked for.
    @cached_property
    def probes(self) -> Arrays:
        return _arrays(self._columns.get("probes", Columns()))

    @cached_property
    def far_field(self) -> Arrays:
        return _arrays(self._columns.get("far_field", Columns()))

    @cached_property
    def tables(self) -> dict[str, Arrays]:
        named = "probes", "far_field"
        return {name: getattr(self, name) if name in named else _arrays(t) for name, t in self._columns.items()}

    def __repr__(self) -> str:
        facts = {name: self.summary[name] for name in ("status", "unknowns", "estimate") if name in self.summary}
        return (
            f"Result({', '.join(f'{name}={value!r}' for name, value in facts.items())}, tables={list(self._columns)})"
        )

    def evaluate(self, points: ArrayLike, state: int = 0) -> dict[str, np.ndarray]:
        """Each field at points (..., axis), as an array (..., component...) that is NaN where it does not exist.

        `state` picks one of several incident directions or modes. Collective, with the same points on all ranks.
        """
        with failing_together(self._comm):
            discretisation, solution, _ = self._solved()
            states = discretisation.states(solution)
            x, dimension = np.asarray(points, float), solution.mesh.dimension + discretisation.model.case.mesh.revolve
            if x.shape[-1:] != (dimension,) or not np.isfinite(x).all():
                raise InputError(f"Each point needs {dimension} finite coordinates; these have the shape {x.shape}.")
            if not 0 <= state < len(states):
                raise InputError(f"There is no state {state}: this run has {len(states)}, numbered from 0.")
            fields = Sampler(discretisation).at(states[state], x.reshape(-1, dimension).T)
        return {name: np.moveaxis(f, -1, 0).reshape((*x.shape[:-1], *f.shape[:-1])) for name, f in fields.items()}


def load(folder: str | Path, *, comm: Communicator = MPI.COMM_WORLD) -> Result:
    """The result of the run in a folder, finished or not, on any number of ranks. Collective."""
    with failing_together(comm):
        return Result(read_record(Path(folder), comm), Path(folder), comm)


def read_record(folder: Path, comm: Communicator) -> Record:
    """The tables of a run that is under way, or was killed, are those of its last checkpoint. Collective."""
    summary = on_root(comm, lambda: status(folder))
    history = on_root(comm, lambda: read_csv(folder / HISTORY).rows() if (folder / HISTORY).exists() else [])
    solved = cache(lambda: _read_solved(folder, comm))
    if summary["status"] in ("converged", "limit", "stopped"):
        return Record(summary, history, read_tables(folder, summary, comm), solved)
    try:
        tables = result_tables(solved().discretisation, solved().solution)
    except InputError:
        tables = {}
    return Record(summary, history, tables, solved)


def read_tables(folder: Path, summary: dict[str, Any], comm: Communicator) -> dict[str, Columns]:
    """From the HDF5 file, which each rank maps for itself, and those that it lacks from their CSV files."""
    tables = {}
    with suppress(OSError, KeyError, ValueError):
        tables = read_netcdf(folder / TABLES) if TABLES in summary["files"] else {}
    paths = [folder / name for name in summary["files"] if name.endswith(".csv")]
    lacking = comm.allreduce([path for path in paths if path.stem not in tables])
    tables |= on_root(comm, lambda: {path.stem: read_csv(path) for path in set(lacking) if path.exists()})
    return {path.stem: tables[path.stem] for path in paths if path.stem in tables}


def _read_solved(folder: Path, comm: Communicator) -> Solved:
    if not (found := latest_checkpoint(comm, folder)):
        raise InputError(f"{folder} has no checkpoint yet.")
    checkpoint = found[0]
    model = create_model(on_root(comm, lambda: load_case(_with_files_found(checkpoint.case, folder))), comm)
    if changes := mesh_changes(checkpoint.first_mesh, fingerprint(model.first_mesh), model.case):
        raise InputError(f"The mesh file is no longer that of the run in {folder}: {'; '.join(changes)}.")
    return Solved(
        model.discretise(checkpoint.solution.mesh, checkpoint.history[-1].get("order")),
        checkpoint.solution,
        checkpoint.estimate,
    )


def _with_files_found(case: dict[str, Any], folder: Path) -> dict[str, Any]:
    """A folder may have been moved, or copied from a cluster, together with its mesh."""

    def found(name: str) -> str:
        parts = Path(name).parts
        places = [folder.resolve(), *folder.resolve().parents, Path.cwd()]
        nearby = (place.joinpath(*parts[-count:]) for place in places for count in range(1, len(parts)))
        return next((str(path) for path in chain([Path(name)], nearby) if os.access(path, os.R_OK)), name)

    files = {key: value for key, value in case["mesh"].items() if key in FILE_KEYS}
    moved = {key: found(value) if isinstance(value, str) else list(map(found, value)) for key, value in files.items()}
    return case | {"mesh": case["mesh"] | moved}


def _arrays(table: Columns) -> Arrays:
    stems = [name[:-3] for name in table if name.endswith("_re") and name[:-3] in table]
    return {name: table[name] for name in (*stems, *table)}
