"""What the studies and the output ask of a model. They know nothing else about it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from hpcfsi.fem.fields import Solution, State
from hpcfsi.fem.mapping import Geometry, Points
from hpcfsi.stopwatch import Stopwatch
from partition import refinement
from partition.communication import Communicator
from partition.mesh import Mesh

if TYPE_CHECKING:
    from hpcfsi.case.tables import Case

Table = list[dict[str, Any]]


@dataclass(frozen=True, eq=False)
class Estimate:
    indicators: np.ndarray  # the square of each local cell's share
    total: float
    terms: dict[str, float] = field(default_factory=dict)  # the root of each term's sum over all cells
    trusted: bool = True  # false while the mesh is too coarse for `total` to end the run


class Model(ABC):
    """One kind of physics, for one case. Everything is collective unless it says otherwise."""

    schema: ClassVar[type["Case"]]
    field_units: ClassVar[dict[str, str]]  # every field that `sample` may give, in the order of the output

    case: "Case"  # with every default filled in, also those that depend on the mesh
    asked: "Case | None" = None  # as the user gave it
    first_mesh: Mesh  # as read and checked, not yet balanced
    notes: list[str]  # what the user should be told before the run; the same on all ranks

    @abstractmethod
    def __init__(self, case: Any, comm: Communicator) -> None:
        """Reads the first mesh and refuses, with an InputError, a case that cannot be solved on it."""

    @abstractmethod
    def media(self, mesh: Mesh) -> np.ndarray:
        """For each cell, 0, 1, ...: cells of one medium have the same fields and cost. Each is balanced. Local."""

    @abstractmethod
    def geometry(self, mesh: Mesh) -> Geometry:
        """The cell maps of the discretisation. Call it, on all ranks, before `sample` on that mesh."""

    def prepare(self, mesh: Mesh) -> Mesh:
        """The mesh, refined as far as the discretisation needs. Called before each solve; may add to `notes`."""
        return mesh

    def refine(self, mesh: Mesh, marked: np.ndarray) -> Mesh:
        return refinement.bisect(mesh, marked)

    @abstractmethod
    def count_unknowns(self, mesh: Mesh) -> int: ...

    @abstractmethod
    def expected_memory(self, mesh: Mesh) -> float:
        """Bytes that a solve on this mesh adds at its peak, on all ranks together."""

    @abstractmethod
    def solve(self, mesh: Mesh, stopwatch: Stopwatch) -> Solution:
        """Times its work as "assemble" and "solve"."""

    @abstractmethod
    def estimate(self, solution: Solution) -> Estimate: ...

    def errors(self, solution: Solution) -> dict[str, float]:
        """With an exact solution, "error" and "error_<field>"."""
        return {}

    @abstractmethod
    def sample(self, mesh: Mesh, state: State, points: Points) -> dict[str, np.ndarray]:
        """The fields (component..., point, cell) at points of cells that are all of one medium. Local."""

    def artificial_cells(self, mesh: Mesh) -> np.ndarray:
        """Cells whose fields are not physical, as in a matched layer. Probes there go to `sample_beyond`. Local."""
        return np.zeros(len(mesh), bool)

    def reaches_beyond(self, x: np.ndarray) -> np.ndarray:
        """At which places x (axis, point) in no cell `sample_beyond` will have values. Other probes are refused."""
        return np.zeros(x.shape[1], bool)

    def sample_beyond(self, mesh: Mesh, state: State, x: np.ndarray) -> dict[str, np.ndarray] | None:
        """The fields (component..., point) at places x (axis, point) in no cell, NaN where there are none."""
        return None

    def tables(self, solution: Solution) -> dict[str, Table]:
        """Further results, such as "far_field", each written as <name>.csv. The same on all ranks."""
        return {}

    def figures(self, solution: Solution) -> dict[str, Any]:
        """Further entries of the summary. The same on all ranks."""
        return {}

    def review(self, mesh: Mesh) -> tuple[dict[str, str], list[str]]:
        """For `hpcfsi check`: facts about the model on this mesh, and warnings of likely mistakes."""
        return {}, []
