"""PETSc's options database, in which the user's word always wins."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from petsc4py import PETSc

Options = Mapping[str, Any]


@contextmanager
def petsc_options(*layers: Options) -> Iterator[None]:
    """Sets, for the block only, the options that the database does not have yet. Earlier layers win."""
    database, added = PETSc.Options(), []
    for layer in layers:
        for key, value in layer.items():
            name = key.lstrip("-")
            if not database.hasName(name):
                database[name] = value
                added.append(name)
    try:
        yield
    finally:
        for name in added:
            del database[name]


def prefixed(prefix: str, options: Options) -> dict[str, Any]:
    return {prefix + key: value for key, value in options.items()}
