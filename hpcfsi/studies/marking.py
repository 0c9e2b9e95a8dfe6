"""Which cells to refine. Indicators are the squares of the cells' estimates, and all functions are collective."""

import numpy as np

from partition.communication import Communicator, max_everywhere

DEFAULT_FRACTION = 0.5
# Indicators this close count as equal. Otherwise rounding, which depends on the partition, would tell apart
# the mirror images in a symmetric mesh.
TIE = 1e-5


def mark_maximum(comm: Communicator, indicators: np.ndarray, fraction: float = DEFAULT_FRACTION) -> np.ndarray:
    """The cells whose estimate is at least `fraction` of the largest."""
    return indicators >= (1 - TIE) * fraction**2 * max_everywhere(comm, indicators)


def mark_bulk(comm: Communicator, indicators: np.ndarray, fraction: float = DEFAULT_FRACTION) -> np.ndarray:
    """The fewest cells that hold `fraction` of the sum of all indicators, with their ties."""
    ascending = np.sort(indicators)
    sums_from = np.append(np.cumsum(ascending[::-1])[::-1], 0.0)

    def held_from(threshold: float) -> float:
        return comm.allreduce(sums_from[np.searchsorted(ascending, threshold)])

    wanted = (1 - TIE) * fraction * held_from(0)
    largest = max_everywhere(comm, indicators)
    low, high = -200.0, 1.0  # the threshold is largest * 2**exponent, for an exponent between these
    for _ in range(45):
        middle = (low + high) / 2
        low, high = (middle, high) if held_from(largest * 2**middle) >= wanted else (low, middle)
    return indicators >= (1 - TIE) * largest * 2**low


MARKINGS = {"maximum": mark_maximum, "bulk": mark_bulk}
