"""Global numbers for unknowns, and vectors that are shared out by them."""

import numpy as np
from scipy import sparse

from hpcfsi.fem.elements import Element
from partition.communication import Communicator, Route
from partition.entities import Entities
from partition.mesh import Mesh
from partition.sectors import PINCHED, sectors


class Numbering:
    """Numbers groups of unknowns so that each rank owns one range, as PETSc wants. All methods are collective.

    A vector is the array of this rank's own entries. Wherever numbers are given, a negative one stands for an
    unknown that is fixed at zero.
    """

    def __init__(self, comm: Communicator, groups: list[tuple[Entities, int]]) -> None:
        """Each group is a set of entities and the number of unknowns on each."""
        self.comm = comm
        self.counts = [int(entities.owned.sum()) * width for entities, width in groups]
        self.size = sum(self.counts)
        self.ranges = np.cumsum([0, *comm.allgather(self.size)])
        self.start, self.total = int(self.ranges[comm.rank]), int(self.ranges[-1])
        firsts = self.start + np.cumsum([0, *self.counts])
        # For each group, (entity, unknown).
        self.numbers = [
            entities.numbers(first, width)[:, None] + np.arange(width)
            for (entities, width), first in zip(groups, firsts, strict=False)
        ]

    def owners(self, numbers: np.ndarray) -> np.ndarray:
        """The rank that owns each number. Local."""
        return np.searchsorted(self.ranges, numbers, side="right") - 1

    def _split(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray, Route]:
        own = (numbers >= self.start) & (numbers < self.start + self.size)
        foreign = ~own & (numbers >= 0)
        return own, foreign, Route(self.comm, self.owners(numbers[foreign]))

    def assemble(
        self, parts: list[tuple[np.ndarray, np.ndarray]], dtype: type = complex, columns: int | None = None
    ) -> np.ndarray:
        """The vector that is the sum of all ranks' (numbers, values); a block, if the values end in `columns`."""
        width = () if columns is None else (columns,)
        numbers = np.concatenate([np.zeros(0, np.int64), *(numbers.ravel() for numbers, _ in parts)])
        values = np.concatenate([np.zeros((0, *width), dtype), *(own.reshape(-1, *width) for _, own in parts)])
        own, foreign, route = self._split(numbers)
        rows = np.concatenate([numbers[own], route.send(numbers[foreign])]) - self.start
        values = np.concatenate([values[own], route.send(values[foreign])])
        adding = sparse.csc_matrix((np.ones(len(rows)), rows, np.arange(len(rows) + 1)), (self.size, len(rows)))
        return (adding @ values).astype(dtype, copy=False)

    def take(self, vector: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        """The entries, or the rows of a block, with these numbers, whoever owns them."""
        if self.comm.size == 1 and len(vector):
            values = vector.take(numbers, axis=0, mode="wrap")
            values[numbers < 0] = 0
            return values
        own, foreign, route = self._split(numbers)
        values = np.zeros(numbers.shape + vector.shape[1:], vector.dtype)
        values[own] = vector[numbers[own] - self.start]
        values[foreign] = route.reply(vector[route.send(numbers[foreign]) - self.start])
        return values


class Space:
    """A conforming element on some cells, with `width` copies of it. Construction is collective."""

    def __init__(self, mesh: Mesh, element: Element, cells: np.ndarray, width: int = 1) -> None:
        self.element = element
        self.cells = cells
        self.width = width
        self.groups: list[tuple[Entities, int]] = []  # to be given to a Numbering
        self._indices = []
        for dimension, count in enumerate(element.layout):
            if count:
                entities, index = mesh.entities(dimension)
                if PINCHED in mesh.atlas.attachments and dimension < mesh.dimension - 1:
                    subset, index = _by_sector(mesh, cells, dimension)
                else:
                    subset, index = entities.subset(index[cells])
                self.groups.append((subset, count * width))
                self._indices.append(index)

    def cell_numbers(self, numbers: list[np.ndarray]) -> np.ndarray:
        """The unknowns (cell, copy, function), given what a Numbering made of `groups`."""
        parts = [
            own[index].reshape(len(index), index.shape[1] * own.shape[1] // self.width, self.width)
            for own, index in zip(numbers, self._indices, strict=True)
        ]
        return np.concatenate(parts, axis=1).swapaxes(1, 2)


def _by_sector(mesh: Mesh, cells: np.ndarray, dimension: int) -> tuple[Entities, np.ndarray]:
    """Vertices or edges, each once for every sector of the cells round it: what merely touches is not joined."""
    entities, index = mesh.entities(dimension)
    names = np.concatenate([entities.keys[index[cells]], sectors(mesh, cells, dimension)[..., None]], axis=2)
    return Entities.named_in(mesh.comm, names)
