"""How much memory a solve will take, and in which precision."""

import numpy as np

from hpcfsi.errors import SolveError
from hpcfsi.memory import available_memory
from partition.communication import Communicator, max_everywhere

FIXED = 25e6  # bytes of workspace in PETSc and BLAS
MOST_COLUMNS = 48  # that are solved together: enough for BLAS, and few enough for the memory
# Single precision halves the time of the factorisation, but needs more passes through the factors. It pays beyond so
# many flops for each number in them, and so many more for each right-hand side.
WORTH_SINGLE, PER_COLUMN = 500, 25
TOO_LARGE_FOR_DOUBLE = 4e9  # bytes for each rank, in 3D
WORTH_ASKING = 5e8  # bytes for each rank


def suits_single(flops: float, length: float, dimension: int, columns: int, ranks: int) -> bool:
    """Whether factors of `length` real numbers are best kept in single precision."""
    is_large = dimension == 3 and 8 * length > TOO_LARGE_FOR_DOUBLE * ranks
    return bool(is_large or flops > (WORTH_SINGLE + PER_COLUMN * columns) * length)


def expected_memory(
    rows: int, entries: float, dimension: int, is_complex: bool, method: str = "schur", columns: int = 1, ranks: int = 1
) -> float:
    """Bytes that `factorise` and a solve add at their peak, on all ranks together, beyond the system itself.

    `entries` is the sum of the squared sizes of all blocks; `is_complex` says whether those of the cells are.
    The growth is that of nested dissection, and the constants are fitted to compact bodies; thin shells take less.
    """
    cells = rows**2 / max(entries, 1) + 1  # a fixed fraction of their number, at any order
    vectors = 16 * rows * (8 + 5 * min(columns, MOST_COLUMNS))
    if method == "direct":  # complex, whatever the matrix
        return float(FIXED + vectors + entries * (19 + 6.5 * np.log2(cells) if dimension == 2 else 21 * np.cbrt(cells)))
    real_length = entries * (0.5 + 0.25 * np.log2(cells) if dimension == 2 else 0.75 * np.cbrt(cells))
    length = real_length * (1 + is_complex)
    flops = length * (1 + is_complex) * np.sqrt(real_length) * (0.05 if dimension == 2 else 0.17)
    skeleton = 1 + min(0.3 * np.log2(ranks), 1.2) * (dimension == 3)  # the workspace of MUMPS, whose share grows
    width = 4 if suits_single(flops, length, dimension, columns, ranks) else 8
    return float(FIXED + vectors + width * length * skeleton)


def require_memory(comm: Communicator, needed: float, what: str) -> None:
    """Refuses to take so many bytes on this rank if the system would end the run for it. Collective."""
    if (most := max_everywhere(comm, needed)) < WORTH_ASKING:
        return
    free, limit = available_memory(comm)
    if (total := comm.allreduce(needed)) > free:
        raise SolveError(
            f"There is not enough memory for {what}: they need {total / 1e9:.1f} GB, up to {most / 1e9:.1f} GB on one "
            f"rank, and {limit} leaves {max(free, 0) / 1e9:.1f} GB. Use more memory or more nodes, or a coarser mesh."
        )
