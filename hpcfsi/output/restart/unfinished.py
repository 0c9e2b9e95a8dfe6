"""The finished solves of a long step that is not finished itself. Everything is collective.

They are written when the run is told to stop, and now and then in case it is killed. A short step writes nothing.
"""

from contextlib import suppress
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
from mpi4py import MPI

from hpcfsi.case.tables import Case
from hpcfsi.errors import on_root
from hpcfsi.fem.fields import Field, Solution, State
from hpcfsi.output.files import make_folder, write_hdf5
from hpcfsi.output.folder import UNFINISHED
from hpcfsi.output.restart.changes import case_changes, mesh_changes
from hpcfsi.output.restart.checkpoint import VERSION, restored_solution, stored_solution
from hpcfsi.protocol import Shelf
from partition import storage
from partition.communication import Communicator, Route, any_everywhere
from partition.entities import unique_rows
from partition.mesh import Mesh

INTERVAL = 60.0  # seconds of work that a kill may cost, beside the solve in hand


class Unfinished(Shelf):
    def __init__(self, comm: Communicator, folder: Path, case: Case, first_mesh: dict[str, Any]) -> None:
        """`first_mesh` is a fingerprint."""
        self.comm = comm
        self.folder = folder / UNFINISHED
        self.case = case
        self.first_mesh = first_mesh
        self._waiting: dict[str, Solution] = {}
        self._written = perf_counter()
        self._paths = on_root(comm, self._listed)  # by name

    def _listed(self) -> dict[str, Path]:
        """Of this case, in this format. Local."""
        paths: dict[str, Path] = {}
        for path in sorted(self.folder.glob("*.h5")):
            with suppress(storage.DamagedFile, PermissionError), storage.Reader(MPI.COMM_SELF, path) as reader:
                found = reader.json("description")
                if found["version"] != VERSION or case_changes(found["case"], self.case, rows=True):
                    continue
                if not mesh_changes(found["first_mesh"], self.first_mesh, self.case):
                    paths |= dict.fromkeys(found["solves"], path)
        return paths

    def put(self, name: str, solution: Solution) -> None:
        """A file holds the solves of one mesh, the latest."""
        self._waiting = {
            own: kept
            for own, kept in self._waiting.items()
            if kept.mesh is solution.mesh and not own.startswith(f"{name}/")
        }
        self._waiting[name] = solution

    def get(self, name: str, mesh: Mesh) -> Solution | None:
        if name not in self._paths:
            return None
        with suppress(storage.DamagedFile), storage.Reader(self.comm, self._paths[name]) as reader:
            description = reader.json("description")["solves"][name]
            if (found := _whereabouts(reader.share("cells"), mesh)) is not None:
                saved = restored_solution(reader, mesh, description, description["group"])
                states = [
                    State(
                        own.labels,
                        {key: _moved(self.comm, part, found) for key, part in own.fields.items()},
                        own.scalars,
                    )
                    for own in saved.states
                ]
                return Solution(mesh, states, saved.unknowns, saved.iterations)
        return None

    def save(self, is_last_chance: bool) -> None:
        """Writes what is waiting, if it is time for that."""
        if not (self._waiting and (is_last_chance or self.comm.bcast(perf_counter() - self._written > INTERVAL))):
            return
        solves: dict[str, Any] = {}
        arrays: storage.Arrays = {}
        for number, (name, solution) in enumerate(self._waiting.items()):
            description, own = stored_solution(solution)
            solves[name] = description | {"group": f"{number}/"}
            arrays |= {f"{number}/{key}": values for key, values in own.items()}
        about = {"version": VERSION, "case": self.case.to_dict(), "first_mesh": self.first_mesh, "solves": solves}
        arrays |= {"cells": _names(solution.mesh), "description": storage.once(self.comm, storage.as_bytes(about))}
        write_hdf5(self.comm, on_root(self.comm, self._new_path), arrays)
        self._waiting, self._written = {}, perf_counter()

    def _new_path(self) -> Path:
        make_folder(self.folder)
        return self.folder / f"{len(list(self.folder.glob('*.h5'))):07d}.h5"

    def clear(self) -> None:
        """Once the step is saved."""
        self._waiting, self._paths, self._written = {}, {}, perf_counter()
        if self.comm.rank == 0:
            for path in [*self.folder.glob(f"{'[0-9]' * 7}.h5"), *self.folder.glob(".*.h5.part")]:
                path.unlink(missing_ok=True)
            with suppress(OSError):
                self.folder.rmdir()


def _names(mesh: Mesh) -> np.ndarray:
    """A row for each cell, the same in any partition. Local."""
    corners = mesh.points[mesh.cells].astype(np.float32).view(np.uint32)
    tags = mesh.cell_tags, mesh.facet_tags
    return np.column_stack([mesh.vertex_ids[mesh.cells], corners.reshape(-1, np.prod(corners.shape[1:])), *tags])


def _whereabouts(names: np.ndarray, mesh: Mesh) -> np.ndarray | None:
    """The rank and the place in the mesh of each of these cells; None if the mesh is another."""
    comm, own = mesh.comm, _names(mesh)
    if comm.allreduce(len(names)) != mesh.total_cells or names.shape[1] != own.shape[1]:
        return None
    asking, telling = Route(comm, names[:, 0] % comm.size), Route(comm, own[:, 0] % comm.size)
    asked = asking.send(names)
    distinct, index = unique_rows(np.vstack([asked, telling.send(own)]))
    places = np.full((len(distinct), 2), -1)
    places[index[len(asked) :]] = np.column_stack([telling.sources, telling.send(np.arange(len(mesh)))])
    found = asking.reply(places[index[: len(asked)]])
    return None if any_everywhere(comm, found < 0) else found


def _moved(comm: Communicator, field: Field, whereabouts: np.ndarray) -> Field:
    ranks, places = whereabouts[field.cells].T
    route = Route(comm, ranks)
    cells, coefficients = route.send(places), route.send(field.coefficients)
    order = np.argsort(cells)
    return Field(cells[order], coefficients[order])
