"""A mesh file, and the files that it refers to."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hpcfsi.case.reading import decode
from hpcfsi.errors import InputError

MAX_BYTES = 4 * 2**30
MAX_INCLUDED = 1000


@dataclass(frozen=True)
class Source:
    path: Path
    region_array: str | None = None  # the cell array that the case names


def refuse_large(size: float, subject: str = "It") -> None:
    if size > MAX_BYTES:
        raise InputError(f"{subject} is larger than {MAX_BYTES >> 30} GB, the limit for a first mesh. Make it coarser.")


def read_text(path: Path) -> str:
    return decode(path.read_bytes()).rstrip("\x1a")


class Includes:
    """Finds the files that a mesh file names, and sees that they come to an end."""

    def __init__(self, main: Path) -> None:
        self._main = main
        self._count = 0
        self._bytes = main.stat().st_size

    def find(self, name: str, within: tuple[Path, ...] = ()) -> Path:
        """A path relative to the last of the files `within` which it stands, or else to the main one."""
        name = name.strip("\"' \t").replace("\\", "/")
        candidates = [file.parent / name for file in (*within[-1:], self._main)]
        path = next((candidate for candidate in candidates if candidate.is_file()), None)
        if path is None:
            raise InputError(f"It needs {candidates[0]}, but there is no such file. Copy that along with it.")
        self._count += 1
        if any(path.samefile(file) for file in within) or len(within) > 20 or self._count > MAX_INCLUDED:
            raise InputError(f"{path.name} includes itself, or more than {MAX_INCLUDED} files are included.")
        self._bytes += path.stat().st_size if within else 0
        refuse_large(self._bytes, "With the files that it includes, it")
        return path


def whole(dataset: Any) -> np.ndarray:
    """The values of an HDF5 dataset, which may be far larger than its file."""
    refuse_large(dataset.size * dataset.dtype.itemsize, f"Its array {dataset.name}")
    return np.asarray(dataset[()])


def label(characters: np.ndarray | bytes) -> str:
    """A name that is stored at a fixed width."""
    return decode(bytes(characters).partition(b"\0")[0]).strip()
