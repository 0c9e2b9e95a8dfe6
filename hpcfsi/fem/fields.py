"""Discrete solutions, kept cell by cell so that they depend neither on a numbering nor on the partition."""

from dataclasses import dataclass, field

import numpy as np

from partition.mesh import Mesh


@dataclass(frozen=True, eq=False)
class Field:
    """Coefficients on some of this rank's cells. Type and trailing shape are the same on all ranks."""

    cells: np.ndarray  # ascending
    coefficients: np.ndarray  # (cell, ...)

    def __getitem__(self, cells: np.ndarray) -> np.ndarray:
        return self.coefficients.take(np.searchsorted(self.cells, cells), axis=0)


@dataclass(frozen=True, eq=False)
class State:
    """The answer to one load: one frequency and incident direction, one static load, or one mode."""

    labels: dict[str, float]  # what tells it from the others, such as "frequency"; tables begin with these columns
    fields: dict[str, Field]
    scalars: dict[str, float] = field(default_factory=dict)  # the same on all ranks


@dataclass(frozen=True, eq=False)
class Solution:
    """All that a model needs to estimate, sample and tabulate. A checkpoint restores it on any number of ranks."""

    mesh: Mesh
    states: list[State]
    unknowns: int
    iterations: int
