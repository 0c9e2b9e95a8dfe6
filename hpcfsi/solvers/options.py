"""PETSc's options database, in which the user's word always wins."""

import logging
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from difflib import get_close_matches
from functools import cache
from typing import Any

from petsc4py import PETSc

from hpcfsi.errors import InputError

log = logging.getLogger("hpcfsi")

Options = Mapping[str, Any]
OWN = "substructuring", "factor_precision"
# PETSc's codes for what is unsupported, wrong, out of range, in the wrong state, incompatible, unknown or missing.
OPTION_ERRORS = (56, 62, 63, 73, 75, 86, 92)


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
    except PETSc.Error as error:
        if error.ierr not in OPTION_ERRORS:
            raise
        # Only the first layer is the user's.
        ours = {name for name in added if all(name != key.lstrip("-") for key in layers[0])}
        users = {name: value for name, value in database.getAll().items() if name not in {*ours, "no_signal_handler"}}
        given = " ".join(f"-{name} {value or ''}".strip() for name, value in users.items())
        if not given:
            raise
        cause = str(error).splitlines()[-1].removeprefix("[0] ")
        raise InputError(f"PETSc refused its options ({given}): {cause}. Mend them in [solver] or after --.") from None
    finally:
        for name in added:
            del database[name]


def prefixed(prefix: str, options: Options) -> dict[str, Any]:
    return {prefix + key: value for key, value in options.items()}


@cache
def _meant(name: str) -> str:
    """PETSc passes over what it does not know, so a slip is told of, once."""
    meant = [*get_close_matches(name, OWN, 1, 0.8), re.sub(r"(mat_mumps_i?cntl)(\d+)$", r"\1_\2", name)][0]
    if meant != name:
        log.warning(f"The option {name} does nothing. If you meant {meant}, mend it in [solver] or after --.")
    return meant


class Choices:
    """What the user's options, with those of the command line, ask of the default solver."""

    def __init__(self, options: Options, has_recipe: bool) -> None:
        self.options = options
        with petsc_options(options):
            database = PETSc.Options()
            given = {name: value for name, value in database.getAll().items() if _meant(name) == name}
            self.rtol = database.getReal("ksp_rtol", 0)
            is_wanted = database.getBool("substructuring", not has_recipe)
        # Another preconditioner needs the entries of the matrix.
        others = [name for name in given if re.match(r"(fieldsplit_\d_)?pc_(?!fieldsplit_schur_fact_type)", name)]
        self.is_substructured = is_wanted and not others
        self.by_columns = any(re.match(r"(fieldsplit_\d_)?ksp_(?!rtol)", name) for name in given)
        matches = ((re.fullmatch(r"(?:fieldsplit_\d_)?mat_mumps_(\w+)", name), given[name]) for name in sorted(given))
        self.mumps = {found[1]: value for found, value in matches if found}
        self.precision = given.get("factor_precision", "auto")
        if self.precision not in ("auto", "single", "double"):
            raise InputError(
                f"The option factor_precision is {self.precision!r}. "
                "Make it auto, single or double, in [solver] or after --."
            )
