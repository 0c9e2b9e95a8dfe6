"""Discrete solutions, kept cell by cell so that they depend neither on a numbering nor on the partition."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from partition.mesh import Mesh


@dataclass(frozen=True, eq=False)
class Field:
    """Coefficients on some of this rank's cells. Type and trailing shape are the same on all ranks."""

    cells: np.ndarray  # ascending
    coefficients: np.ndarray  # (cell, ...)

    def __getitem__(self, cells: np.ndarray) -> np.ndarray:
        rows, values = np.searchsorted(self.cells, cells), self.coefficients
        return values.take(rows, axis=0) if values.flags.c_contiguous else values[rows]  # `take` would copy them all


class Combination(Mapping[str, Field]):
    """A weighted sum of several states' fields. Each is formed when it is first asked for."""

    def __init__(self, terms: Sequence[Mapping[str, Field]], weights: np.ndarray) -> None:
        self._terms = terms
        self._weights = weights
        self._formed: dict[str, Field] = {}

    def __iter__(self) -> Iterator[str]:
        return iter(self._terms[0])

    def __len__(self) -> int:
        return len(self._terms[0])

    def __contains__(self, name: object) -> bool:
        return name in self._terms[0]

    def __getitem__(self, name: str) -> Field:
        if name not in self._formed:
            parts = zip(self._weights, self._terms, strict=True)
            total = np.sum([weight * term[name].coefficients for weight, term in parts if weight], axis=0)
            self._formed[name] = Field(self._terms[0][name].cells, total)
        return self._formed[name]


@dataclass(frozen=True, eq=False)
class State:
    """The answer to one load: one frequency and incident direction, one static load, or one mode."""

    labels: dict[str, float]  # what tells it from the others, such as "frequency"; tables begin with these columns
    fields: Mapping[str, Field]
    scalars: dict[str, float] = field(default_factory=dict)  # the same on all ranks


@dataclass(frozen=True, eq=False)
class Solution:
    """All that a model needs to estimate, sample and tabulate. A checkpoint restores it on any number of ranks."""

    mesh: Mesh
    states: list[State]
    unknowns: int
    iterations: int
