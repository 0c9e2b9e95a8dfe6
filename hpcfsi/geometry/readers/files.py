"""Mesh files of every format, each read into a listing."""

import lzma
import pkgutil
import struct
import zlib
from collections.abc import Callable
from functools import cache
from importlib import import_module
from pathlib import Path

import numpy as np

from hpcfsi.case.messages import nearest
from hpcfsi.case.reading import decode
from hpcfsi.errors import InputError
from hpcfsi.geometry.building.listing import Listing
from hpcfsi.geometry.readers import formats
from hpcfsi.geometry.readers.parsing.source import Source, refuse_large

# What parsers and HDF5 raise where a file is not laid out as its format says.
_MISFITS = ValueError, LookupError, TypeError, ArithmeticError, SyntaxError, RuntimeError, EOFError, OSError
_MISFITS_IN_BINARY = struct.error, zlib.error, lzma.LZMAError


@cache
def readers() -> dict[str, Callable[[Source], Listing]]:
    """By suffix."""
    modules = (import_module(f"{formats.__name__}.{found.name}") for found in pkgutil.iter_modules(formats.__path__))
    return {suffix: reader for module in modules for suffix, reader in module.READERS.items()}


def read_listing(path: Path, region_array: str | None = None) -> Listing:
    """What a mesh file holds. The messages of its errors follow its name."""
    try:
        refuse_absent(path)
        with path.open("rb") as file:
            suffix = ".msh" if "$MeshFormat" in decode(file.read(200)) else path.suffix.lower()
        if suffix not in readers():
            raise InputError(
                f"Its format is not known. Mesh files end in {', '.join(readers())}. "
                "Give a CAD file or an STL surface as body in [mesh], in place of file."
            )
        with np.errstate(all="ignore"):
            return readers()[suffix](Source(path, region_array))
    except (*_MISFITS, *_MISFITS_IN_BINARY) as error:
        if isinstance(error, OSError) and error.filename:
            raise InputError(f"Cannot read {error.filename}: {error.strerror}.") from None
        cause = " ".join(str(error).split())[:300].rstrip(".")
        if not isinstance(error, ValueError | SyntaxError | OSError):
            cause = f"a part is missing or out of place ({cause})"
        raise InputError(
            f"It cannot be read as a {path.suffix} mesh: {cause}. If it is truncated or was edited, save it again; "
            "otherwise save the mesh in another format."
        ) from None


def refuse_section(listing: Listing, revolve: bool) -> None:
    if listing.axisymmetric and not revolve:
        raise InputError(
            f"Its elements of type {listing.axisymmetric} are axisymmetric, so it is half the section of a body of "
            "revolution. Set revolve = true in [mesh], in the scattering model; or for a plane body, give it plane "
            "elements."
        )


def refuse_absent(path: Path) -> None:
    if not path.exists():
        beside = [file.name for file in path.parent.glob("*") if file.suffix.lower() in readers()]
        raise InputError(f"There is no such file.{nearest(path.name, beside)} Paths are relative to the case file.")
    if not path.is_file():
        raise InputError("It is not a file.")
    if not (size := path.stat().st_size):
        raise InputError("The file is empty.")
    refuse_large(size)
