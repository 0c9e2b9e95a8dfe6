"""HDF5 files that all ranks write and read at once, and meshes in them.

Rank 0 lays out contiguous datasets, and each rank then puts its own rows straight at their place in the file.
That needs no parallel build of HDF5, and a write that fails cannot hang as a collective one does.
"""

import fcntl
import json
import os
import zlib
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import h5py
import numpy as np
from mpi4py import MPI

from partition import hdf5
from partition.communication import Communicator, Route, broadcast, count_before
from partition.curvature import Curvature
from partition.mesh import Atlas, Mesh

Result = TypeVar("Result")
Arrays = dict[str, np.ndarray]


class DamagedFile(Exception):
    """A file is not as it was written. Raised on all ranks."""


def write_arrays(comm: Communicator, path: Path, arrays: Arrays, attributes: Mapping[str, int | str] = {}) -> None:
    """Writes a new file, each dataset the rows of all ranks in rank order, and waits until it is on the disk.

    Names ("group/name"), types and trailing shapes are the same on all ranks. Collective; so is an OSError.
    """
    arrays = {name: np.ascontiguousarray(rows, rows.dtype.newbyteorder("<")) for name, rows in arrays.items()}
    counts = np.array(comm.allgather([len(rows) for rows in arrays.values()]), np.int64)
    crcs = checksums(comm, list(arrays.values()))
    layout = {
        name: ((int(total), *rows.shape[1:]), rows.dtype, crc)
        for (name, rows), total, crc in zip(arrays.items(), counts.sum(axis=0), crcs, strict=True)
    }
    offsets = comm.bcast(_together(comm, OSError, lambda: _lay_out(path, layout, attributes) if comm.rank == 0 else []))
    pieces = [
        (offset + int(before) * (rows.nbytes // len(rows)), rows)
        for offset, before, rows in zip(offsets, counts[: comm.rank].sum(axis=0), arrays.values(), strict=True)
        if rows.size
    ]
    _together(comm, OSError, lambda: _put(path, pieces))


def once(comm: Communicator, array: np.ndarray) -> np.ndarray:
    """The rows to give to `write_arrays` for an array that every rank holds whole."""
    return array if comm.rank == 0 else array[:0]


def as_bytes(value: Any) -> np.ndarray:
    """A value as JSON text, in an array."""
    return np.frombuffer(json.dumps(value, default=lambda array: array.tolist()).encode(), np.uint8)


def _lay_out(path: Path, layout: dict[str, tuple], attributes: Mapping[str, int | str]) -> list[int]:
    """Creates the file with room for each (shape, type, checksum), and gives the offset of each dataset."""
    size = sum(1024 + int(np.prod(shape)) * dtype.itemsize for shape, dtype, _ in layout.values())
    unfilled = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    unfilled.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    unfilled.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    offsets = []
    # Format 1.8 guards its own structure with checksums, but for strings of variable length: hence np.bytes_.
    with hdf5.created(path, size, libver=("v108", "v108")) as file:
        file.attrs.update(
            {key: np.bytes_(value) if isinstance(value, str) else value for key, value in attributes.items()}
        )
        for name, (shape, dtype, crc) in layout.items():
            dataset = file.create_dataset(name, shape, dtype, dcpl=unfilled.copy())
            dataset.attrs["crc32"] = np.uint32(crc)
            offsets.append(dataset.id.get_offset())
    return offsets


def _put(path: Path, pieces: list[tuple[int, np.ndarray]]) -> None:
    with path.open("r+b") as file:
        for offset, rows in pieces:
            with suppress(OSError):  # without a lock, NFS may write back whole pages, a neighbour's bytes included
                fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB, rows.nbytes, offset)
            file.seek(offset)
            file.write(_raw(rows))
        file.flush()
        os.fsync(file.fileno())


class Reader:
    """Reads what `write_arrays` wrote, each rank its own rows, and verifies it. All methods are collective."""

    def __init__(self, comm: Communicator, path: Path) -> None:
        self.comm = comm
        self._file = self._guarded(lambda: hdf5.opened(path))
        self.attributes = self._guarded(lambda: dict(self._file.attrs))

    def __enter__(self) -> "Reader":
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def share(self, name: str) -> np.ndarray:
        """This rank's rows, when all ranks take equal parts."""
        bounds = even_bounds(self.comm, self._guarded(lambda: len(self._file[name])))
        return self.rows(name, bounds[self.comm.rank + 1] - bounds[self.comm.rank])

    def rows(self, name: str, count: int) -> np.ndarray:
        """This rank's rows, when the ranks take all of them, each `count` in turn."""
        start = count_before(self.comm, count)
        rows, crc = self._guarded(lambda: (self._file[name][start : start + count], self._file[name].attrs["crc32"]))
        if checksum(self.comm, rows) != crc:
            raise DamagedFile(f"the checksum of {name} is wrong")
        return rows

    def whole(self, name: str) -> np.ndarray:
        """All rows, on every rank."""
        rows = self.share(name)
        return broadcast(self.comm, Route(self.comm, np.zeros(len(rows), int)).send(rows))

    def json(self, name: str) -> Any:
        return json.loads(self.whole(name).tobytes())

    def _guarded(self, read: Callable[[], Result]) -> Result:
        try:
            return _together(self.comm, (OSError, KeyError, RuntimeError, ValueError, TypeError), read)
        except PermissionError:
            raise
        except (OSError, KeyError, RuntimeError, ValueError, TypeError) as error:
            raise DamagedFile(str(error).strip("'\"")) from error


def even_bounds(comm: Communicator, total: int) -> np.ndarray:
    """Rank r takes rows bounds[r] to bounds[r + 1]. Local."""
    return np.arange(comm.size + 1) * total // comm.size


def _together(comm: Communicator, failures: Any, function: Callable[[], Result]) -> Result:
    """The result of a local function, or on all ranks the first of these failures that any rank meets."""
    failure = None
    try:
        result = function()
    except failures as error:
        failure = error
    for failed in comm.allgather(failure):
        if failed is not None:
            raise failed
    return result


def _raw(rows: np.ndarray) -> memoryview:
    return np.ascontiguousarray(rows).reshape(-1).view(np.uint8).data


def checksum(comm: Communicator, rows: np.ndarray) -> int:
    """The CRC-32 of the bytes of all ranks' rows in rank order, however they are shared out. Collective."""
    return checksums(comm, [rows])[0]


def checksums(comm: Communicator, arrays: list[np.ndarray]) -> list[int]:
    following = np.array(comm.allgather([rows.nbytes for rows in arrays]), np.int64)[comm.rank + 1 :].sum(axis=0)
    parts = [_followed_by(zlib.crc32(_raw(rows)), int(count)) for rows, count in zip(arrays, following, strict=True)]
    combined = np.array(parts, np.int64)
    comm.Allreduce(MPI.IN_PLACE, combined, MPI.BXOR)
    return combined.tolist()


def _followed_by(crc: int, count: int) -> int:
    """A piece's part of the CRC of the whole. A CRC is a polynomial, and each byte that follows multiplies by x^8."""
    power = 1 << 23
    while count:
        if count & 1:
            crc = _multiply(crc, power)
        power, count = _multiply(power, power), count >> 1
    return crc


def _multiply(a: int, b: int) -> int:
    """The product modulo the polynomial of CRC-32. Bit 31 holds the constant term."""
    product = 0
    for bit in reversed(range(32)):
        product ^= b * (a >> bit & 1)
        b = b >> 1 ^ 0xEDB88320 * (b & 1)
    return product


def mesh_arrays(mesh: Mesh) -> Arrays:
    """The mesh as arguments for `write_arrays`. Collective."""
    comm, atlas, owned = mesh.comm, mesh.atlas, mesh.vertices.owned
    route, places, count = _to_vertex_rows(comm, mesh.vertex_ids[owned], mesh.vertices.total)
    points = np.empty((count, mesh.dimension))
    points[places] = route.send(mesh.points[owned])
    names = {"regions": atlas.regions, "boundaries": atlas.boundaries, "attachments": list(atlas.attachments)}
    return {
        "mesh/points": points,
        "mesh/cells": mesh.vertex_ids[mesh.cells],
        "mesh/cell_tags": mesh.cell_tags,
        "mesh/facet_tags": mesh.facet_tags,
        "mesh/patches": mesh.patches,
        "mesh/names": once(comm, as_bytes(names)),
        "mesh/curvature/corners": once(comm, atlas.curvature.corners),
        "mesh/curvature/coefficients": once(comm, atlas.curvature.coefficients),
        **{f"mesh/attachments/{name}": once(comm, array[None]) for name, array in atlas.attachments.items()},
    }


def read_mesh(reader: Reader) -> Mesh:
    """The mesh of `mesh_arrays`, bit for bit, with the cells in their order and in equal shares. Collective."""
    comm, names = reader.comm, reader.json("mesh/names")
    atlas = Atlas(
        Curvature(reader.whole("mesh/curvature/corners"), reader.whole("mesh/curvature/coefficients")),
        {name: tuple(tags) for name, tags in names["regions"].items()},
        {name: tuple(tags) for name, tags in names["boundaries"].items()},
        {name: reader.whole(f"mesh/attachments/{name}")[0, ...] for name in names["attachments"]},
    )
    corners, points = reader.share("mesh/cells"), reader.share("mesh/points")
    ids, cells = np.unique(corners, return_inverse=True)
    route, places, _ = _to_vertex_rows(comm, ids, comm.allreduce(len(points)))
    tags = [reader.share(f"mesh/{name}") for name in ("cell_tags", "facet_tags", "patches")]
    return Mesh(comm, atlas, ids, route.reply(points[places]), cells.reshape(corners.shape), *tags)


def _to_vertex_rows(comm: Communicator, ids: np.ndarray, total: int) -> tuple[Route, np.ndarray, int]:
    """The route to the ranks with these rows of the table of points, the rows asked of this rank, and its share."""
    bounds = even_bounds(comm, total)
    route = Route(comm, np.searchsorted(bounds, ids, side="right") - 1)
    return route, route.send(ids) - bounds[comm.rank], bounds[comm.rank + 1] - bounds[comm.rank]
