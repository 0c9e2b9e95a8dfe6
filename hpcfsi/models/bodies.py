"""The connected bodies of a solid, and their rigid motions."""

from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from partition.communication import sum_everywhere
from partition.entities import accumulate
from partition.mesh import Mesh


def rigid_motions(offset: np.ndarray) -> np.ndarray:
    """The translations along the axes, then the rotations about them, (motion, axis, ...), at offsets (axis, ...)."""
    zero = np.zeros_like(offset[0])
    translations = [[zero + (i == j) for j in range(len(offset))] for i in range(len(offset))]
    if len(offset) == 2:
        return np.array([*translations, [-offset[1], offset[0]]])
    x, y, z = offset
    return np.array([*translations, [zero, -z, y], [z, zero, -x], [-y, x, zero]])


@dataclass(frozen=True, eq=False)
class Parts:
    """What `connected_parts` gives, with the reductions over each part. All methods are collective."""

    mesh: Mesh
    labels: np.ndarray  # (cell,), -1 for a cell in none
    count: int

    def sum(self, cells: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The sum (part, ...) of values (cell, ...) on these cells, which may repeat."""
        return sum_everywhere(self.mesh.comm, accumulate(self.labels[cells], values.astype(float), self.count))

    def max(self, cells: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The largest (part,) of values (cell,) on these cells."""
        largest = np.full(self.count, -np.inf)
        np.maximum.at(largest, self.labels[cells], values)
        self.mesh.comm.Allreduce(MPI.IN_PLACE, largest, MPI.MAX)
        return largest

    def boxes(self) -> np.ndarray:
        """The lowest and highest coordinates of each part, (part, 2, axis)."""
        cells = np.flatnonzero(self.labels >= 0)
        corners = self.mesh.positions[self.mesh.cells[cells]].T
        bounds = [[-self.max(cells, -axis.min(axis=0)), self.max(cells, axis.max(axis=0))] for axis in corners]
        return np.array(bounds).T

    def describe(self, part: int) -> str:
        """Words by which a user can find a part."""
        low, high = self.boxes()[part]
        return f"between {written(low)} and {written(high)}"


def written(vector: np.ndarray, scale: float = 0.0) -> str:
    """A vector for a message. Entries that are rounding errors beside the others, or beside `scale`, are zero."""
    noise = 1e-10 * max(scale, np.abs(vector).max())
    return "(" + ", ".join(f"{entry if abs(entry) > noise else 0:.4g}" for entry in vector) + ")"
