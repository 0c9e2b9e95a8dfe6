"""Files that appear whole or not at all. Nothing here communicates, unless it is given a communicator."""

import csv
import errno
import io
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


def write_text(path: Path, text: str) -> None:
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    with _explained(path, draft):
        with draft.open("w", encoding="utf-8", newline="") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)


def write_csv(path: Path, rows: list[dict[str, Any]]) -> None:
    """The columns are the keys in the order they first appear. Numbers read back exactly; None is left blank."""
    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(key for row in rows for key in row)), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    write_text(path, text.getvalue())


def read_csv(path: Path) -> list[dict[str, Any]]:
    """The rows, with numbers as numbers and None for a blank."""
    with path.open(encoding="utf-8", newline="") as file:
        return [{key: _parsed(text) for key, text in row.items()} for row in csv.DictReader(file)]


def write_json(path: Path, value: Any) -> None:
    write_text(path, json.dumps(_strict(value), indent=2) + "\n")


def write_hdf5(
    comm: Communicator, path: Path, arrays: Arrays, attributes: Mapping[str, int | str] = {}, keep: Path | None = None
) -> None:
    """Writes as `storage.write_arrays` does. The file that it replaces becomes `keep`. Collective."""
    draft = path.with_name(f".{path.name}.part")

    def publish() -> None:
        with _explained(path, draft):
            if keep and path.exists():
                _second_name(path, keep)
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


def _parsed(text: str) -> Any:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return text or None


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
