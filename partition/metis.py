"""The METIS of this machine, which PETSc's packages bring along."""

import ctypes
import signal
import sys
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

OPTIONS, TRIALS, IMBALANCE = 40, 7, 16  # how many options there are, and the places of two
DONE, INTERRUPTED = 1, -4


@cache
def recursive_bisection() -> Any:
    """METIS_PartGraphRecursive, or None if there is no METIS with 32-bit indices."""
    for name in str(Path(sys.prefix, "lib", "libmetis.so")), "libmetis.so.5", "libmetis.so", "libmetis.dylib":
        try:
            library = ctypes.CDLL(name)
        except OSError:
            continue
        options = np.zeros(2 * OPTIONS, np.intc)
        library.METIS_SetDefaultOptions(options.ctypes)  # all -1, which shows how wide they are
        if np.count_nonzero(options) == OPTIONS:
            return library.METIS_PartGraphRecursive
    return None


def partition(graph: sparse.csr_matrix, weights: np.ndarray, count: int) -> np.ndarray | None:
    """A part for each vertex, such that each column of `weights` is shared out evenly. None if METIS cannot."""
    if (function := recursive_bisection()) is None:
        return None
    options, parts = np.full(OPTIONS, -1, np.intc), np.zeros(len(weights), np.intc)
    options[TRIALS] = 8
    options[IMBALANCE] = 8  # thousandths
    given = len(weights), weights.shape[1], graph.indptr, graph.indices, weights, None, None, count, None, None
    arrays = [None if value is None else np.ascontiguousarray(value, np.intc) for value in (*given, options, 0)]
    status = function(*(None if array is None else array.ctypes for array in arrays), parts.ctypes)
    if status == INTERRUPTED:  # METIS has caught what was meant for the run
        signal.raise_signal(signal.SIGTERM)
    return parts.astype(np.int64) if status == DONE else None
