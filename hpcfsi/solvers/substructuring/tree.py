"""A binary tree of blocks with short cuts between its branches. A block's place in it is the number of its leaf."""

from itertools import pairwise

import numpy as np
from scipy.spatial import cKDTree

SWEEPS = 2


def bisect(centres: np.ndarray, height: int) -> np.ndarray:
    """The leaf of each point, after halving them `height` times across their longest side."""
    count, dimension = centres.shape
    if not height:
        return np.zeros(count, int)
    # A slight shear and a trace of noise break the ties of a structured mesh, so that its cuts stay straight.
    points = (centres - centres[0]) @ (np.eye(dimension) + 1e-5 * np.arange(dimension**2).reshape(dimension, -1))
    points += 1e-12 * (np.abs(points).max() or 1) * np.random.default_rng(0).random(points.shape)
    sizes = np.array([count])
    for _ in range(height):
        sizes = np.column_stack([sizes // 2, sizes - sizes // 2]).ravel()
    leaves = np.empty(count, int)
    leaves[cKDTree(points, leafsize=max(sizes.min(), 1)).indices] = np.repeat(np.arange(len(sizes)), sizes)
    return leaves


def smooth(leaves: np.ndarray, slots: list[np.ndarray], slot_count: int) -> None:
    """Shortens the jagged cuts by moving blocks to the median leaf of their neighbours.

    All move up, or all down: then no two swap places, and no cut grows.
    """
    tables = _neighbours(slots, slot_count)
    for _ in range(SWEEPS):
        for move, bias in (np.maximum, 0), (np.minimum, 1):
            for blocks, neighbours in tables:
                move(leaves[blocks], _select(leaves[neighbours], (len(neighbours) - bias) // 2), out=leaves[blocks])


def _select(rows: np.ndarray, place: int) -> np.ndarray:
    """np.sort(rows, axis=0)[place], which is slow for so few rows."""
    for done in range(place + 1):
        for row in rows[done + 1 :]:
            rows[done], row[:] = np.minimum(rows[done], row), np.maximum(rows[done], row)
    return rows[place]


def _neighbours(slots: list[np.ndarray], slot_count: int) -> list[tuple[slice, np.ndarray]]:
    """For each kind of block, its range and its neighbours (side, block): those with an unknown of the two alone."""
    ends = np.cumsum([0, *map(len, slots)])
    ranges = [slice(start, stop) for start, stop in pairwise(ends)]
    # The count of the blocks at each slot is in the upper bits, and the sum of their numbers in the lower.
    tally = np.zeros(slot_count, np.int64)
    for blocks, rows in zip(ranges, slots, strict=True):
        np.add.at(tally, rows.ravel(), np.repeat(np.r_[blocks] + (1 << 40), rows.shape[1]))

    def beyond(own: np.ndarray, rows: np.ndarray) -> np.ndarray:
        found = tally[rows.T] - (2 << 40)
        return np.where(found >> 40 == 0, found - own, own)

    tables = []
    for blocks, rows in zip(ranges, slots, strict=True):
        own, sample = np.r_[blocks], slice(None, None, len(rows) // 100 + 1)
        columns, sides = np.unique(beyond(own[sample], rows[sample]), axis=0, return_index=True)
        sides = sides[(columns != own[sample]).mean(axis=1) > 0.3]
        if 0 < len(sides) <= 6:
            tables.append((blocks, beyond(own, rows[:, sides])))
    return tables
