"""Looking up the edges and faces of simplices, and naming places in messages."""

import numpy as np

from partition import simplex
from partition.entities import unique_rows


def find_parts(simplices: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """For each part (simplex, part) with as many vertices as a row, the row that equals it, or -1. All ascend."""
    parts = simplex.parts(simplices.shape[1] - 1, rows.shape[1] - 1)
    wanted = np.zeros(max(simplices.max(initial=0), rows.max(initial=0)) + 1, bool)
    wanted[rows] = True
    candidates, sides = np.nonzero(wanted[simplices][:, parts].all(axis=2))
    distinct, index = unique_rows(np.concatenate([rows, simplices[candidates[:, None], parts[sides]]]))
    row_of = np.full(len(distinct), -1)
    row_of[index[: len(rows)]] = np.arange(len(rows))
    result = np.full((len(simplices), len(parts)), -1)
    result[candidates, sides] = row_of[index[len(rows) :]]
    return result


def place(points: np.ndarray) -> str:
    """The centre of some points (..., axis), as "(0.5, 1)"."""
    points = points.reshape(-1, points.shape[-1])
    centre = points.mean(axis=0)
    centre[np.abs(centre) < 1e-9 * np.abs(points).max()] = 0
    return "(" + ", ".join(f"{coordinate + 0:.6g}" for coordinate in centre) + ")"
