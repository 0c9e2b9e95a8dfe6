"""Which cells to refine. Indicators are the squares of the cells' estimates, and all functions are collective."""

import numpy as np

from partition.communication import Communicator, max_everywhere, sum_everywhere

DEFAULT_FRACTION = 0.5
# Indicators this close count as equal. Otherwise rounding, which depends on the partition, would tell apart
# the mirror images in a symmetric mesh.
TIE = 1e-5
SECTIONS = 128


def mark_maximum(comm: Communicator, indicators: np.ndarray, fraction: float = DEFAULT_FRACTION) -> np.ndarray:
    """The cells whose estimate is at least `fraction` of the largest."""
    return indicators >= (1 - TIE) * fraction**2 * max_everywhere(comm, indicators)


def mark_bulk(comm: Communicator, indicators: np.ndarray, fraction: float = DEFAULT_FRACTION) -> np.ndarray:
    """The fewest cells that hold `fraction` of the sum of all indicators, with their ties."""
    ascending = np.sort(indicators)
    sums_from = np.append(np.cumsum(ascending[::-1])[::-1], 0.0)
    wanted = (1 - TIE) * fraction * comm.allreduce(sums_from[0])
    largest = max_everywhere(comm, indicators)
    low, width = -200.0, 201.0  # the threshold is largest * 2**exponent, for an exponent from low to low + width
    for _ in range(7):  # a bisection that tries many places at once, to save messages
        width /= SECTIONS
        exponents = low + width * np.arange(1, SECTIONS)
        held = sum_everywhere(comm, sums_from[np.searchsorted(ascending, largest * 2**exponents)])
        low += width * np.count_nonzero(held >= wanted)
    return indicators >= (1 - TIE) * largest * 2**low


MARKINGS = {"maximum": mark_maximum, "bulk": mark_bulk}
