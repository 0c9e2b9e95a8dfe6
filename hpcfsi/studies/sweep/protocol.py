"""What a sweep asks of a model, beyond `Model`."""

from abc import ABC, abstractmethod

from hpcfsi.columns import Columns
from hpcfsi.fem.fields import Solution, State
from hpcfsi.protocol import Measured, Model, Readings
from hpcfsi.stopwatch import Stopwatch
from partition.mesh import Mesh

FEWEST_FOR_FAST = 50  # frequencies; with fewer, interpolation seldom saves a solve


class Snapshots(ABC):
    """A snapshot is the little that the tables need of a solve, in a form that can be interpolated."""

    @abstractmethod
    def carrier(self, state: State) -> complex:
        """A phase that turns quickly with the frequency, and that all of the state's fields share. Local."""

    def sketched(self, solution: Solution) -> tuple[list[State], list[complex]]:
        """States and factors whose combination is smooth in the frequency, and has all the poles. Local."""
        return solution.states, [1 / self.carrier(state) for state in solution.states]

    @abstractmethod
    def take(self, solution: Solution) -> Readings:
        """Linear in the fields of one frequency, and the same on all ranks and for any partition. Collective."""

    @abstractmethod
    def readings(self, frequency: float, snapshot: Readings) -> Readings:
        """Those of the discretisation. Local."""

    @abstractmethod
    def tables(self, frequency: float, snapshot: Readings, readings: Readings, bars: Readings) -> dict[str, Columns]:
        """The probes and the model's tables, given the snapshot's `readings`. Local."""


class HarmonicDiscretisation(Measured):
    @abstractmethod
    def solve_at(self, frequency: float, stopwatch: Stopwatch) -> Solution:
        """The states of all loads, labelled with "frequency"."""

    @abstractmethod
    def snapshots(self) -> Snapshots: ...

    @property
    def variant(self) -> int:
        """Tells apart solves on one mesh and at one order that were made for different goals. Local."""
        return 0

    @property
    def usual_groups(self) -> int:
        """Of ranks that share out the frequencies, unless the case asks for several."""
        return 1


class Harmonic(Model):
    """A model that can be solved at any frequency. Its case has a table `sweep`."""

    frequencies: tuple[float, ...]  # those of the case, in its order

    @abstractmethod
    def discretise(self, mesh: Mesh, order: int | None = None) -> HarmonicDiscretisation: ...
