"""The bookkeeping of every error estimator: squared terms are added cell by cell, and then summed."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from partition.boundary import Facets
from partition.communication import sum_everywhere
from partition.mesh import Mesh


@dataclass(frozen=True, eq=False)
class Estimate:
    indicators: np.ndarray  # the square of each local cell's share
    total: float
    terms: dict[str, float] = field(default_factory=dict)  # the root of each term's sum over all cells
    trusted: bool = True  # false while the mesh is too coarse for `total` to end the run

    @classmethod
    def worst_of(cls, estimates: Sequence["Estimate"]) -> "Estimate":
        """The largest total, and each cell's largest indicator."""
        worst = max(estimates, key=lambda estimate: estimate.total)
        indicators = np.max([estimate.indicators for estimate in estimates], axis=0)
        return cls(indicators, worst.total, worst.terms, all(estimate.trusted for estimate in estimates))


class Indicators:
    """The named terms of one estimator. Unless it is `weighted`, as the papers' are not, weights are left out."""

    def __init__(self, mesh: Mesh, names: Iterable[str], weighted: bool = True) -> None:
        self.mesh = mesh
        self.weighted = weighted
        self.terms = {name: np.zeros(len(mesh)) for name in names}

    def add(self, name: str, cells: np.ndarray | slice, squares: np.ndarray, weight: complex | np.ndarray = 1) -> None:
        """To cells that do not repeat. Local."""
        self.terms[name][cells] += self.weigh(squares, weight)

    def add_on(self, name: str, facets: Facets, squares: np.ndarray, weight: complex | np.ndarray = 1) -> None:
        """To the cells of some facets. Local."""
        np.add.at(self.terms[name], facets.cells, self.weigh(squares, weight))

    def weigh(self, squares: np.ndarray, weight: complex | np.ndarray) -> np.ndarray:
        return squares * np.abs(weight) if self.weighted else squares

    def estimate(self, scale: np.ndarray | float = 1.0) -> Estimate:
        """`scale` multiplies all terms of each cell, to make them relative. Collective."""
        sums = sum_everywhere(self.mesh.comm, [(term * scale).sum() for term in self.terms.values()])
        indicators = np.sum(list(self.terms.values()), axis=0) * scale
        return Estimate(
            indicators, float(np.sqrt(sums.sum())), dict(zip(self.terms, np.sqrt(sums).tolist(), strict=True))
        )
