"""The saved solves of a sweep: each is kept in a small file as soon as it is finished."""

import logging
import shutil
import zlib
from collections.abc import Collection
from contextlib import suppress
from functools import cached_property
from pathlib import Path

import numpy as np
from mpi4py import MPI

from hpcfsi.columns import Columns
from hpcfsi.output.files import make_folder, write_hdf5
from hpcfsi.output.folder import PARTS, SOLVES
from hpcfsi.output.restart.changes import case_changes
from hpcfsi.output.restart.version_1 import label_solves, solved_case
from hpcfsi.protocol import Model
from hpcfsi.studies.sweep.protocol import HarmonicDiscretisation
from hpcfsi.studies.sweep.sketch import signature
from hpcfsi.studies.sweep.solves import Record
from partition import storage

log = logging.getLogger("hpcfsi")


class Store:
    """The records of one case on one discretisation. The methods are for rank 0."""

    def __init__(self, folder: Path | None, model: Model, signature: str, with_parts: bool) -> None:
        """`with_parts` says whether those in the folders of parts count too."""
        self.folder = folder
        self._model = model
        self._signature = signature
        self._with_parts = with_parts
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

    @cached_property
    def records(self) -> list[Record]:
        """In the order in which they were solved."""
        if not self.folder:
            return []
        folders = [*sorted(self.folder.glob(PARTS) if self._with_parts else []), self.folder]
        paths = [
            path for folder in folders for place in self._matching(folder)[:1] for path in sorted(place.glob("*.h5"))
        ]
        self._count = max((int(path.stem) + 1 for path in paths if path.stem.isdigit()), default=0)
        return list(filter(None, map(_read, paths)))

    def save(self, record: Record) -> None:
        self.records.append(record)
        if not self.folder:
            return
        path = self.folder / SOLVES / self.key / f"{self._count:07d}.h5"
        make_folder(path.parent)
        if not solved_case(path.parent):
            label_solves(path.parent, self._model.case.to_dict())
        shapes = {name: values.shape for name, values in record.snapshot.items()}
        tables = {name: table for name, table in record.tables.items() if table}
        arrays = {
            "description": storage.as_bytes({"row": record.row, "names": list(tables), "shapes": shapes}),
            **{f"tables/{name}": table.records() for name, table in tables.items()},
            "readings": np.concatenate([np.zeros(0, complex), *(v.ravel() for v in record.snapshot.values())]),
        }
        write_hdf5(MPI.COMM_SELF, path, arrays)
        self._count += 1


def signature_of(discretisation: HarmonicDiscretisation) -> str:
    """Under the energy rule the case has the order, and the mesh is enough. Collective."""
    order = discretisation.order if discretisation.model.case.adapt.decibels else 0
    return f"{signature(discretisation.mesh) ^ order ^ discretisation.variant << 8:016x}"


def forget(folder: Path, but: Collection[str] = (), into: Path | None = None) -> None:
    """Removes a folder's records, or moves them into another."""
    for path in folder.glob(f"{SOLVES}/{'[0-9a-f]' * 16}-{'[0-9a-f]' * 8}"):
        with suppress(OSError):
            if into:
                (into / SOLVES).mkdir(exist_ok=True)
                path.rename(into / SOLVES / path.name)
            elif path.name not in but:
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
