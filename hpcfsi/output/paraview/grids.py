"""The fields at the nodes of small straight cells. Everything here is collective."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpcfsi.fem.fields import State
from hpcfsi.output.paraview.subdivision import Subdivision
from hpcfsi.output.sampling import Sampler, in_space
from partition.communication import any_everywhere

Fields = dict[str, np.ndarray]  # (node,), (node, 3) or (node, 9), in single precision; NaN where one does not exist


@dataclass(frozen=True, eq=False)
class Grid:
    """This rank's part of a grid."""

    points: np.ndarray  # (node, 3)
    cells: np.ndarray  # (cell, corner), by the numbers that the nodes have over all ranks in turn
    owners: np.ndarray  # (cell): the cell of the mesh that each is cut from
    states: list[Fields]


class Gridder:
    """Makes grids of some or all of a mesh's regions."""

    def __init__(self, sampler: Sampler, states: Sequence[State]) -> None:
        self.sampler = sampler
        self.states = states
        self.kinds = sampler.kinds(states[0]) if states else {}
        self.subdivision = Subdivision(sampler.mesh, _pieces(sampler))
        self.everywhere = np.ones(len(sampler.mesh), bool)
        # A body of revolution is shown in the plane y = 0, whose two halves lie at these azimuths.
        self._halves = [0.0, np.pi] if sampler.is_revolved else [None]
        self._points, self._states = self._sampled(self.everywhere, self._halves)

    def flat(self, chosen: np.ndarray) -> Grid:
        """Of whole regions, given as a mask of cells: triangles in 2D or through an axis, else tetrahedra."""
        rows, cells, owners = self.subdivision.part(chosen)
        count = len(self._halves)
        rows = np.repeat(rows, count)
        states = [{name: values[rows] for name, values in fields.items()} for fields in self._states]
        halves = np.concatenate([count * cells + half for half in range(count)])
        return Grid(self._points[rows], halves, np.tile(owners, count), states)

    def revolved(self, chosen: np.ndarray, count: int) -> Grid:
        """Whole regions of a half-section, turned round the axis as so many wedges."""
        _, cells, owners = self.subdivision.part(chosen)
        points, states = self._sampled(chosen, (2 * np.pi * np.arange(count) / count).tolist())
        wedges = [np.hstack([count * cells + turn, count * cells + (turn + 1) % count]) for turn in range(count)]
        return Grid(points, np.concatenate(wedges), np.tile(owners, count), states)

    def _sampled(self, chosen: np.ndarray, azimuths: Sequence[float | None]) -> tuple[np.ndarray, list[Fields]]:
        """The points and the fields at the nodes that these cells give, each node at all azimuths in turn. Local."""
        sampler, reference = self.sampler, self.subdivision.reference
        gives = self.subdivision.gives & chosen[:, None]
        places = (np.cumsum(gives) - 1).reshape(gives.shape) * len(azimuths)
        x = np.zeros((gives.sum() * len(azimuths), 3))
        states = [{name: self._blank(name, len(x)) for name in self.kinds} for _ in self.states]
        for medium in range(sampler.media_count):
            for cells in sampler.geometry.batches(gives.any(axis=1) & (sampler.media == medium), 4 * len(reference)):
                points = sampler.geometry.at(cells, reference)
                cell, node = np.nonzero(gives[cells])
                for turn, azimuth in enumerate(azimuths):
                    rows = places[cells[cell], node] + turn
                    x[rows] = in_space(points.x[:, node, cell], azimuth).T
                    for state, fields in zip(self.states, states, strict=True):
                        for name, values in sampler.sample(state, points, azimuth).items():
                            padding = [(0, 3 - length) for length in values.shape[:-2]]
                            padded = np.pad(values[..., node, cell], [*padding, (0, 0)])
                            fields[name][rows] = padded.reshape(*fields[name].shape[1:], -1).T
        return x, states

    def _blank(self, name: str, count: int) -> np.ndarray:
        kind = self.kinds[name]
        shape = (count, 3 ** len(kind.shape)) if kind.shape else (count,)
        return np.full(shape, np.complex64(complex(np.nan, np.nan)) if kind.is_complex else np.float32(np.nan))


def _pieces(sampler: Sampler) -> int:
    """Along each edge: enough for the order and for curved cells, but sparingly in 3D, where the cost is cubic."""
    case, geometry = sampler.model.case, sampler.geometry
    bent = geometry.degree if any_everywhere(sampler.mesh.comm, geometry.curved) else 1
    order = sampler.discretisation.order
    usual = max(order, bent) if geometry.dimension == 2 else max(min(order, 4), min(bent, 2))
    return case.output.subdivision or usual
