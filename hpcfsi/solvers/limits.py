"""The sizes at which a library's integers end."""

import numpy as np
from petsc4py import PETSc

from hpcfsi.errors import SolveError

INDEX_LIMIT = int(np.iinfo(PETSc.IntType).max)
WIDER_INDICES = "A PETSc configured with --with-64-bit-indices has no such limit."


def check_indices(count: int, what: str, cure: str, limit: int = 2**31 - 1) -> None:
    """Refuses a count that would overflow. It must be the same on all ranks."""
    if count > limit:
        raise SolveError(f"The linear system has {count:,} {what}, and 32-bit indices allow {limit:,}. {cure}")
