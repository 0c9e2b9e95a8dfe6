"""How much memory a solve will take."""

import numpy as np


def expected_memory(rows: int, entries: float, dimension: int, is_complex: bool, method: str = "schur") -> float:
    """Bytes that `factorise` adds at its peak, on all ranks together, beyond the system itself.

    `entries` is the sum of the squared sizes of all blocks; `is_complex` says whether those of the cells are.
    """
    width = entries / max(rows, 1)
    cells = rows / max(width, 1)
    factors = entries * (0.35 * np.log2(cells + 2) if dimension == 2 else 0.3 * cells ** (1 / 3))
    return float(16 * factors + 60 * entries)
