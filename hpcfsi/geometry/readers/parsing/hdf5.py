"""HDF5 files. The library may crash or hang on a damaged one, so this module first reads it as a program of its own."""

import resource
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

TRIAL_SECONDS = 30  # of processor time
TRIAL_BYTES = 2**30  # of data: a file may also hold results, which are of no concern


@contextmanager
def open_hdf5(path: Path) -> Iterator[Any]:
    """Raises a ValueError if the file is not fit to be opened."""
    import h5py

    if not h5py.is_hdf5(path):
        raise ValueError(f"{path.name} is not an HDF5 file")
    if not _survives(path, path.stat().st_mtime_ns):
        raise ValueError(f"the HDF5 library fails on {path.name}")
    with path.open("rb") as stream, h5py.File(stream, "r") as file:  # a stream takes no lock
        yield file


@lru_cache(8)
def _survives(path: Path, version: int) -> bool:
    return subprocess.run([sys.executable, "-P", __file__, path], capture_output=True).returncode == 0


def _read_all(path: Path) -> None:
    import mpi4py

    mpi4py.rc.initialize = False
    import h5py

    left = TRIAL_BYTES

    def read(name: str, item: Any) -> None:
        nonlocal left
        with suppress(Exception):  # the reader reports these, if it needs the item
            dict(item.attrs)
        with suppress(Exception):
            if isinstance(item, h5py.Group):
                list(item.items())
            elif (size := item.size * item.dtype.itemsize) < left:
                left -= size
                item[()]

    with path.open("rb") as stream, h5py.File(stream, "r") as file:
        file.visititems(read)


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with suppress(ValueError):  # the limit may be lower already
        resource.setrlimit(resource.RLIMIT_CPU, (TRIAL_SECONDS, TRIAL_SECONDS))
    _read_all(Path(sys.argv[1]))
