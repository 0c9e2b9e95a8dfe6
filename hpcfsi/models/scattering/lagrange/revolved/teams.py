"""Teams of ranks that share out the harmonics. Each team holds a copy of the mesh, split among its ranks."""

from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np
from mpi4py import MPI

from hpcfsi.errors import together
from hpcfsi.fem.fields import Field
from hpcfsi.memory import available_memory
from hpcfsi.stopwatch import Stopwatch
from partition.communication import Communicator, gather_everywhere
from partition.mesh import Mesh

Label = TypeVar("Label")
Answers = list[tuple[Label, dict[str, Field]]]


def team_size(
    comm: Communicator, least: float | None, each: float, shared: float = 0.0, most_teams: float = np.inf
) -> int:
    """At `least` so many ranks, or else the fewest for which `each` team's bytes fit beside the `shared` ones."""
    if least is None and comm.size > 1:
        least = comm.size / max(min((available_memory(comm)[0] / 2 - shared) / each, most_teams), 1)
    return next((size for size in range(1, comm.size) if comm.size % size == 0 and size >= (least or 1)), comm.size)


class Teams:
    """Everything is collective on the ranks of the mesh."""

    def __init__(self, mesh: Mesh, size: int) -> None:
        """`size` ranks make a team. It divides the number of ranks."""
        self.comm = comm = mesh.comm
        self.count = comm.size // size
        self.mesh = mesh  # this rank's part of its team's copy
        # Neighbouring ranks, one of each team, pool their cells. So they all hold the same part.
        part, self.own = divmod(comm.rank, self.count)
        if self.count > 1:
            self._sharers = MPI.Intracomm(comm.Split(part)) if size > 1 else comm
            team = MPI.Intracomm(comm.Split(self.own)) if size > 1 else MPI.COMM_SELF
            corners = mesh.vertex_ids[mesh.cells], mesh.points[mesh.cells]
            columns = *corners, mesh.cell_tags, mesh.facet_tags, mesh.patches
            self.mesh = Mesh.from_cells(team, mesh.atlas, *(gather_everywhere(self._sharers, c) for c in columns))
            self._firsts = np.cumsum([0, *self._sharers.allgather(len(mesh))])

    def share(
        self, orders: list[int], work: Callable[[int], Answers[Label]], stopwatch: Stopwatch
    ) -> Iterator[tuple[Label, dict[str, Field]]]:
        """Each team works on some of the harmonics. Every rank gets all the answers, in order, on its own cells."""
        for first in range(0, len(orders), self.count):
            stopwatch.pause(self.comm, f"solving the harmonic m = {orders[first]}")
            yield from work(orders[first]) if self.count == 1 else self._side_by_side(orders[first:], work)

    def _side_by_side(self, orders: list[int], work: Callable[[int], Answers[Label]]) -> Answers[Label]:
        """One harmonic for each team. Neighbouring ones cost about the same."""
        with together(self.comm):
            done = work(orders[self.own]) if self.own < len(orders) else []
        outgoing = [[(label, self._for(rank, fields)) for label, fields in done] for rank in range(self.count)]
        return [answer for answers in self._sharers.alltoall(outgoing) for answer in answers]

    def _for(self, rank: int, fields: dict[str, Field]) -> dict[str, Field]:
        """The fields on the cells that came from this sharer."""
        own = {}
        for name, field in fields.items():
            rows = slice(*np.searchsorted(field.cells, self._firsts[rank : rank + 2]))
            own[name] = Field(field.cells[rows] - self._firsts[rank], field.coefficients[rows])
        return own
