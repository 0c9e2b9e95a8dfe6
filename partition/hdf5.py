"""Opens and creates HDF5 files on file systems that may refuse locks, or fill up. Nothing here communicates."""

import errno
import io
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py


def opened(path: Path) -> h5py.File:
    """For reading, without HDF5's own lock."""
    version = h5py.version.hdf5_version_tuple
    if h5py.version.version_tuple >= (3, 5) and (version >= (1, 12, 1) or (1, 10, 7) <= version < (1, 11)):
        return h5py.File(path, "r", locking=False)
    os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")  # older versions read this at each opening
    return h5py.File(path, "r")


@contextmanager
def created(path: Path, size: int, **options: Any) -> Iterator[h5py.File]:
    """A new file that will take about `size` bytes. A full disk or quota is an OSError, at once or at the end."""
    path.unlink(missing_ok=True)
    with _Shield(path, "w+") as shield:
        if (needed := size + 65536) > (free := shutil.disk_usage(path.parent).free):
            sizes = f"{needed / 1e6:.1f} MB needed, {free / 1e6:.1f} free"
            raise OSError(errno.ENOSPC, f"{os.strerror(errno.ENOSPC)} ({sizes})")
        try:
            with h5py.File(shield, "w", **options) as file:
                yield file
        finally:
            if shield.failure:
                raise shield.failure


class _Shield(io.FileIO):
    """Keeps a failed write from HDF5, which would crash the process when it closes the file."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data)
        try:
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return len(data)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return size or 0
