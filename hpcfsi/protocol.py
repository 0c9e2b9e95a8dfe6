"""What the studies and the output ask of a model. They know nothing else about it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import comb
from typing import Any, ClassVar

import numpy as np

from hpcfsi.case.tables import Case
from hpcfsi.columns import Columns
from hpcfsi.fem.fields import Solution, State
from hpcfsi.fem.indicators import Estimate
from hpcfsi.fem.mapping import Geometry, Points
from hpcfsi.stopwatch import Stopwatch
from partition import refinement
from partition.communication import Communicator
from partition.mesh import Mesh

Readings = dict[str, np.ndarray]  # what the tables of one frequency are made from: complex, and linear in the solution


@dataclass(frozen=True, eq=False)
class Sizes:
    """How large the values of one kind are that a case asks for at one frequency; NaN where there is none."""

    own: np.ndarray  # (load, value): the norm of each
    witnesses: np.ndarray  # (load, value or 1): the root mean square of other values, which err about as much
    peak: float  # what the dynamic range is counted from
    places: np.ndarray | None = None  # (value, axis): where in the mesh each is read; NaN if it is an integral
    may_be_infinite: bool = False  # at a corner, as a stress is
    is_binding: bool = True  # or else the values get bars, but the goal does not hold for them

    @property
    def is_at_point(self) -> np.ndarray:
        return np.zeros(self.own.shape[1], bool) if self.places is None else ~np.isnan(self.places[:, 0])


class Shelf:
    """Where a long step leaves its finished solves, for the run that may resume it. This one keeps none."""

    def put(self, name: str, solution: Solution) -> None:
        """It replaces its own parts, whose names go on from its name with a slash."""

    def get(self, name: str, mesh: Mesh) -> Solution | None:
        """What an earlier run put there for this mesh. Collective."""
        return None


class Model(ABC):
    """One kind of physics, for one case. Everything is collective unless it says otherwise."""

    schema: ClassVar[type[Case]]
    field_units: ClassVar[dict[str, str]]  # every field that may be sampled, in the order of the output

    case: Case  # with every default filled in, also those that depend on the mesh
    asked: Case | None = None  # as the user gave it
    first_mesh: Mesh  # as read and checked, not yet balanced
    notes: list[str]  # what the user should be told before the run; the same on all ranks
    orders: Sequence[int] = ()  # those that a run may move between; none if the case has one
    modelling_error: str = ""  # why no bar can hold the answer, and the cure, in words that follow "because"
    lone_direction: Mapping[str, float] = {}  # the angles of a single plane wave, which the tables leave out
    is_flawed: bool = False  # whether that may be as large as the answer, so that no rule may call it converged
    warnings: Sequence[str] = ()  # of what the case probably does not mean
    shelf: Shelf = Shelf()  # a run gives it one while it takes steps

    @abstractmethod
    def __init__(self, case: Any, comm: Communicator) -> None:
        """Reads the first mesh and refuses, with an InputError, a case that cannot be solved on it."""

    @abstractmethod
    def media(self, mesh: Mesh) -> np.ndarray:
        """For each cell, 0, 1, ...: cells of one medium have the same fields and cost. Each is balanced. Local."""

    def prepare(self, mesh: Mesh) -> Mesh:
        """The mesh, refined as far as the discretisation needs. Called before each solve; may add to `notes`."""
        return mesh

    def refine(self, mesh: Mesh, marked: np.ndarray) -> Mesh:
        return refinement.bisect(mesh, marked)

    @abstractmethod
    def discretise(self, mesh: Mesh, order: int | None = None) -> "Discretisation":
        """By default at the order of the case, or of the first step. It is cheap: the work comes with first use."""


class Discretisation(ABC):
    """A model on one mesh, at one order. Everything is collective unless it says otherwise."""

    model: Model
    mesh: Mesh
    order: int
    geometry: Geometry  # the cell maps

    @property
    @abstractmethod
    def unknowns(self) -> int: ...

    @abstractmethod
    def expected_memory(self) -> float:
        """Bytes that a solve adds at its peak, on all ranks together."""

    @property
    def cost_powers(self) -> tuple[float, float]:
        """The time of a solve goes as cells^a order^b. Local."""
        return {2: (1.1, 2.0), 3: (1.3, 4.0)}[self.mesh.dimension]

    def unknowns_per_cell(self, order: int) -> float:
        """At another order, up to a factor. By default they are the polynomials on facets. Local."""
        return comb(order + self.mesh.dimension - 2, self.mesh.dimension - 1)

    @abstractmethod
    def solve(self, stopwatch: Stopwatch) -> Solution:
        """Times its work as "assemble" and "solve"."""

    @abstractmethod
    def estimate(self, solution: Solution) -> Estimate: ...

    def has_outgrown(self, solution: Solution) -> bool:
        """Whether a stored solution lacks something that the case now asks for, and that no bar would show."""
        return False

    def errors(self, solution: Solution) -> dict[str, float]:
        """With an exact solution, "error" and "error_<field>"."""
        return {}

    def states(self, solution: Solution) -> Sequence[State]:
        """One for each load or mode, as the user counts them. A solution may store fewer, which span them. Local."""
        return solution.states

    @abstractmethod
    def sample(self, state: State, points: Points) -> dict[str, np.ndarray]:
        """The fields (component..., point, cell) at points of cells that are all of one medium. Local."""

    @property
    def artificial_cells(self) -> np.ndarray:
        """Cells whose fields are not physical, as in a matched layer. Probes there go to `sample_beyond`. Local."""
        return np.zeros(len(self.mesh), bool)

    def reaches_beyond(self, x: np.ndarray) -> np.ndarray:
        """At which places x (axis, point) in no cell `sample_beyond` will have values. Other probes are refused."""
        return np.zeros(x.shape[1], bool)

    def sample_beyond(self, state: State, x: np.ndarray) -> dict[str, np.ndarray]:
        """The fields (component..., point) at places x (axis, point) in no cell, NaN where there are none."""
        return {}

    @property
    def body_facets(self) -> np.ndarray | None:
        """A mask (cell, facet) of the surface that a report draws. By default that is the solid's, or the mesh's."""
        return None

    def far_field(self, state: State, directions: np.ndarray) -> np.ndarray | None:
        """The amplitude along unit vectors (direction, axis), NaN where no sound goes; None if there is none at all."""
        return None

    def tables(self, solution: Solution) -> dict[str, Columns]:
        """Further results, such as "far_field", each written as <name>.csv. The same on all ranks.

        Unless "probes" is among them, that table is made by sampling.
        """
        return {}

    def figures(self, solution: Solution) -> dict[str, Any]:
        """Further entries of the summary. The same on all ranks."""
        return {}

    def review(self) -> tuple[dict[str, str], list[str]]:
        """For `hpcfsi check`: facts about the model on this mesh, and warnings of likely mistakes."""
        return {}, []


class Measured(Discretisation):
    """One whose values can have error bars, as `adapt.decibels` asks."""

    @abstractmethod
    def readings(self, solution: Solution) -> Readings:
        """Of the states of one frequency. The same on all ranks."""

    @abstractmethod
    def sizes(self, frequency: float, readings: Readings) -> dict[str, Sizes]:
        """By kind. The readings may also be differences. Local."""

    @abstractmethod
    def motion(self, solution: Solution) -> np.ndarray:
        """A few values of a sum of one frequency's loads, whose squares add up to about its energy."""

    def unseen_errors(self, frequency: float) -> dict[str, float]:
        """Errors that all orders share, as parts of each kind's peak; by their cause and its cure, in words. Local."""
        return {}

    def detuning(self, frequency: float) -> float:
        """By what part of its frequency those errors may move a resonance. Local."""
        return 0.0

    @abstractmethod
    def tables_at(self, solution: Solution, bars: dict[str, np.ndarray] | None = None) -> dict[str, Columns]:
        """All tables of one frequency, the probes too. `bars` has the shapes of `sizes`."""
