"""Short summaries of meshes and fields that do not depend on the partition. Everything here is collective."""

from functools import reduce

import numpy as np
from scipy import sparse

from hpcfsi.fem.fields import Field, State
from hpcfsi.studies.sweep.rational import SKETCH, Readings
from partition.communication import sum_everywhere
from partition.mesh import Mesh

LENGTH = 256  # well above the most nodes of an interpolant


class Sketcher:
    """Adds each coefficient of a field, with a pseudo-random sign, to one of a few sums. That nearly keeps norms."""

    def __init__(self, mesh: Mesh) -> None:
        self.comm, self._keys = mesh.comm, _scrambled(mesh.vertex_ids[mesh.cells])
        self._matrices: dict[str, sparse.csc_matrix] = {}

    def __call__(self, states: list[State], factors: list[complex]) -> Readings:
        """Of a combination of the states, which has the poles of them all."""
        names = list(states[0].fields)
        sums = np.zeros((len(names), LENGTH), complex)
        for number, (state, factor) in enumerate(zip(states, factors, strict=True)):
            sketches = [self._sketch(name, state.fields[name]) for name in names]
            sums += factor * np.roll(sketches, number, axis=1)
        return dict(zip((SKETCH + name for name in names), sum_everywhere(self.comm, sums), strict=True))

    def _sketch(self, name: str, field: Field) -> np.ndarray:
        values = np.ascontiguousarray(field.coefficients, complex).ravel()
        if name not in self._matrices:
            width = int(np.prod(field.coefficients.shape[1:]))
            keys = _mixed(self._keys[field.cells, None] + np.arange(width, dtype=np.uint64)).ravel()
            entries = 1.0 - 2.0 * (keys >> np.uint64(63)), (keys % np.uint64(LENGTH)).astype(np.int32)
            self._matrices[name] = sparse.csc_matrix((*entries, np.arange(len(keys) + 1)), (LENGTH, len(keys)))
        return self._matrices[name] @ values.view(float).reshape(-1, 2) @ [1, 1j]


def signature(mesh: Mesh) -> int:
    """Tells one mesh from another, whatever the order of their cells."""
    corners = (
        mesh.points[mesh.cells].astype(np.float32).view(np.uint32).reshape(-1, mesh.dimension * (mesh.dimension + 1))
    )
    keys = _scrambled(np.column_stack([mesh.vertex_ids[mesh.cells], mesh.cell_tags, mesh.facet_tags, corners]))
    return mesh.comm.allreduce(int(keys.sum())) % 2**64


def _scrambled(rows: np.ndarray) -> np.ndarray:
    return reduce(lambda keys, column: _mixed(keys + column), rows.astype(np.uint64).T, np.zeros(len(rows), np.uint64))


def _mixed(keys: np.ndarray) -> np.ndarray:
    """Multiplying carries bits upward and shifting downward, so each bit comes to depend on all."""
    for _ in range(3):
        keys = (keys + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
        keys ^= keys >> np.uint64(31)
    return keys
