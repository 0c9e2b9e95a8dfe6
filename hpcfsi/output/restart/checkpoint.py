"""All that a run needs to go on, in one HDF5 file. docs/checkpoints.md describes it. Everything is collective."""

import logging
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from hpcfsi.errors import InputError
from hpcfsi.fem.fields import Field, Solution, State
from hpcfsi.fem.indicators import Estimate
from hpcfsi.output.files import write_hdf5
from hpcfsi.output.folder import CHECKPOINT, PREVIOUS_CHECKPOINT
from partition import storage
from partition.communication import Communicator
from partition.mesh import Mesh

FORMAT = "hpcfsi checkpoint"
VERSION = 2
PLAIN_KEYS = (
    "history",
    "case",
    "first_mesh",
    "timings",
    "ranks",
    "study",
    "memory_correction",
    "started_with",
    "chosen",
)

log = logging.getLogger("hpcfsi")


@dataclass(frozen=True, eq=False)
class Checkpoint:
    solution: Solution
    estimate: Estimate
    history: list[dict[str, Any]]
    case: dict[str, Any]  # as `Case.to_dict` gives it
    first_mesh: dict[str, Any]  # its fingerprint
    timings: dict[str, float]
    ranks: int  # that solved the last step
    study: dict[str, Any] = field(default_factory=dict)  # a study's own progress, in the types of JSON
    memory_correction: float = 1.0  # what the last step took, over the model's forecast
    started_with: int = VERSION  # the version whose rules and defaults the run keeps
    chosen: list[str] = field(default_factory=list)  # the keys of [mesh] whose values the model chose
    companion: tuple[Solution, Estimate] | None = None  # on the same mesh at the next order, for the error bars


def write_checkpoint(folder: Path, checkpoint: Checkpoint) -> None:
    """Replaces the folder's checkpoint, and keeps the one before."""
    mesh = checkpoint.solution.mesh
    description, arrays = _stored(checkpoint.solution, checkpoint.estimate)
    description |= {key: getattr(checkpoint, key) for key in PLAIN_KEYS}
    if checkpoint.companion:
        description["companion"], more = _stored(*checkpoint.companion)
        arrays |= {f"companion/{name}": values for name, values in more.items()}
    arrays |= storage.mesh_arrays(mesh)
    arrays["description"] = storage.once(mesh.comm, storage.as_bytes(description))
    attributes: dict[str, int | str] = {"format": FORMAT, "version": VERSION}
    write_hdf5(mesh.comm, folder / CHECKPOINT, arrays, attributes, keep=folder / PREVIOUS_CHECKPOINT)


def _stored(solution: Solution, estimate: Estimate) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    description, arrays = stored_solution(solution)
    description["estimate"] = {"total": estimate.total, "terms": estimate.terms, "trusted": estimate.trusted}
    return description, {"indicators": np.asarray(estimate.indicators, float)} | arrays


def stored_solution(solution: Solution) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """Its description and its arrays. Local."""
    description = {
        "unknowns": solution.unknowns,
        "iterations": solution.iterations,
        "states": [
            {"labels": state.labels, "scalars": state.scalars, "fields": list(state.fields)}
            for state in solution.states
        ],
    }
    arrays = {}
    for number, state in enumerate(solution.states):
        for name, values in state.fields.items():
            present = np.zeros(len(solution.mesh), np.uint8)
            present[values.cells] = 1
            arrays[f"states/{number}/{name}/present"] = present
            arrays[f"states/{number}/{name}/coefficients"] = values.coefficients
    return description, arrays


def read_checkpoint(comm: Communicator, path: Path) -> Checkpoint:
    """Reads one file on any number of ranks, or raises `storage.DamagedFile`."""
    with storage.Reader(comm, path) as reader:
        description = _description(reader, path)
        mesh = storage.read_mesh(reader)
        companion = description.get("companion")
        return Checkpoint(
            *_restored(reader, mesh, description, ""),
            **{key: description[key] for key in PLAIN_KEYS},
            companion=companion and _restored(reader, mesh, companion, "companion/"),
        )


def _restored(reader: storage.Reader, mesh: Mesh, description: dict[str, Any], group: str) -> tuple[Solution, Estimate]:
    totals = (description["estimate"][key] for key in ("total", "terms", "trusted"))
    return restored_solution(reader, mesh, description, group), Estimate(reader.share(f"{group}indicators"), *totals)


def restored_solution(reader: storage.Reader, mesh: Mesh, description: dict[str, Any], group: str) -> Solution:
    """On equal shares of the cells, in the order in which they were written."""
    states = [
        State(
            state["labels"],
            {name: _field(reader, f"{group}states/{number}/{name}") for name in state["fields"]},
            state["scalars"],
        )
        for number, state in enumerate(description["states"])
    ]
    return Solution(mesh, states, description["unknowns"], description["iterations"])


def _description(reader: storage.Reader, path: Path) -> dict[str, Any]:
    """As the current version writes it."""
    if reader.attributes.get("format") != FORMAT.encode() or "version" not in reader.attributes:
        raise storage.DamagedFile("it is not a checkpoint of hpcfsi")
    if (version := reader.attributes["version"]) > VERSION:
        raise InputError(
            f"{path} has format version {version}, from a newer hpcfsi; this one reads up to version {VERSION}. "
            "Upgrade hpcfsi, or start over with --fresh."
        )
    description = reader.json("description")
    if version > 1:
        return description
    return description | {"case": upgraded(description["case"]), "started_with": 1, "chosen": []}


def upgraded(case: dict[str, Any]) -> dict[str, Any]:
    """A case of version 1, with the keys that now say what it then did."""
    if case.get("model") != "scattering":
        return case
    return case | {"discretisation": case["discretisation"] | {"unknown": "total"}}


def stored_description(folder: Path) -> dict[str, Any]:
    """What the folder's newest readable checkpoint says of its run; empty if there is none. Local."""
    for path in folder / CHECKPOINT, folder / PREVIOUS_CHECKPOINT:
        with suppress(storage.DamagedFile, PermissionError, InputError), storage.Reader(MPI.COMM_SELF, path) as reader:
            return _description(reader, path)
    return {}


def _field(reader: storage.Reader, group: str) -> Field:
    cells = np.flatnonzero(reader.share(f"{group}/present"))
    return Field(cells, reader.rows(f"{group}/coefficients", len(cells)))


def latest_checkpoint(comm: Communicator, folder: Path) -> tuple[Checkpoint, Path] | None:
    """The folder's newest sound checkpoint and its file; None if it has none at all. It needs no lock."""
    paths = [folder / CHECKPOINT, folder / PREVIOUS_CHECKPOINT]
    faults: list[str] = []
    for path in comm.bcast([path for path in paths if path.exists()] if comm.rank == 0 else None):
        try:
            checkpoint = read_checkpoint(comm, path)
        except storage.DamagedFile as fault:
            faults.append(f"{path} is damaged: {fault}.")
            continue
        except PermissionError:
            raise InputError(f"Cannot read {path}: permission denied. Make it readable and run again.") from None
        if path != paths[0]:
            log.warning("%s Using the previous checkpoint, %s.", faults[0] if faults else f"{paths[0]} is gone.", path)
        return checkpoint, path
    if faults:
        raise InputError(f"{' '.join(faults)} No sound checkpoint is left: restore a copy, or start over with --fresh.")
    return None
