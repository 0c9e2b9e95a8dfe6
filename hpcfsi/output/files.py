"""Files that appear whole or not at all. Nothing here communicates, unless it is given a communicator."""

import errno
import json
import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from hpcfsi.errors import Error, on_root
from partition.communication import Communicator
from partition.storage import Arrays, write_arrays

CURES = {
    errno.ENOSPC: "Free some space",
    errno.EDQUOT: "Free some of your quota",
    errno.EROFS: "Make the folder writable",
    errno.EACCES: "Make the folder writable",
    errno.EPERM: "Make the folder writable",
    errno.ENOENT: "Use a folder that all nodes can see",
}


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Gives another name to write to. If the block ends well, that file is flushed to the disk and becomes `path`."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    with _explained(path, draft):
        yield draft
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        draft.replace(path)


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise Error(f"Cannot create {path}: {error.strerror}. Mend that and run again.") from error


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, "utf-8", newline="")


def write_json(path: Path, value: Any) -> None:
    write_text(path, json.dumps(_strict(value), indent=2) + "\n")


def write_hdf5(
    comm: Communicator,
    path: Path,
    arrays: Arrays,
    attributes: Mapping[str, int | str] = {},
    keep: Path | None = None,
    outdates: Path | None = None,
) -> None:
    """Writes as `storage.write_arrays` does. The file that it replaces becomes `keep`. Collective.

    `outdates` is a file that describes the old one, and so must be gone before the new one appears.
    """
    draft = path.with_name(f".{path.name}.part")

    def publish() -> None:
        with _explained(path, draft):
            if keep and path.exists():
                _second_name(path, keep)
            if outdates:
                outdates.unlink(missing_ok=True)
            draft.replace(path)
            _sync(path.parent)

    with _explained(path, draft):
        write_arrays(comm, draft, arrays, attributes)
    on_root(comm, publish)


def _second_name(path: Path, name: Path) -> None:
    """A link leaves `path` in place until its successor arrives. Some file systems have none."""
    name.unlink(missing_ok=True)
    try:
        name.hardlink_to(path)
    except OSError:
        path.replace(name)


def _sync(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    with suppress(OSError):  # not every file system can
        os.fsync(descriptor)
    os.close(descriptor)


@contextmanager
def _explained(path: Path, draft: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        with suppress(OSError):
            draft.unlink()
        cure = CURES.get(error.errno or 0, "Check the file system")
        raise Error(
            f"Cannot write {path}: {error.strerror or error}. {cure} and run again; what was saved before is intact."
        ) from error


def _strict(value: Any) -> Any:
    """The value in types that every reader of JSON accepts."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, complex):
        return _strict([value.real, value.imag])
    return None if isinstance(value, float) and not math.isfinite(value) else value
