"""How much memory a solve will take."""

import numpy as np

FIXED = 25e6  # bytes of workspace in PETSc and BLAS


def expected_memory(rows: int, entries: float, dimension: int, is_complex: bool, method: str = "schur") -> float:
    """Bytes that `factorise` adds at its peak, on all ranks together, beyond the system itself.

    `entries` is the sum of the squared sizes of all blocks; `is_complex` says whether those of the cells are.
    The growth is that of nested dissection, and the constants are fitted to compact bodies; thin shells take less.
    """
    cells = rows**2 / max(entries, 1) + 1  # a fixed fraction of their number, at any order
    real = 10 + 3.4 * np.log2(cells) if dimension == 2 else 11 * cells ** (1 / 3)
    # MUMPS works in complex numbers whatever the matrix.
    return float(FIXED + entries * real * (1.9 if is_complex or method == "direct" else 1))
