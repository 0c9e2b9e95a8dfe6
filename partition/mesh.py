"""A mesh of triangles or tetrahedra whose cells are shared out among MPI ranks."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from partition import simplex
from partition.communication import Communicator, gather_everywhere, max_everywhere
from partition.curvature import Curvature
from partition.entities import Entities, unique_rows


@dataclass(frozen=True, eq=False)
class Atlas:
    """What every rank knows about the whole mesh. It passes unchanged through refinement and balancing.

    A cell or facet has one tag, and a name stands for a set of tags, so named groups may overlap.
    """

    curvature: Curvature
    regions: dict[str, tuple[int, ...]] = field(default_factory=dict)
    boundaries: dict[str, tuple[int, ...]] = field(default_factory=dict)
    attachments: dict[str, np.ndarray] = field(default_factory=dict)  # small arrays to be stored with the mesh


@dataclass(frozen=True, eq=False)
class Mesh:
    """This rank's cells, possibly none, and their vertices. Each cell is on exactly one rank.

    Vertex ids do not depend on the partition. They ascend here and within each cell, so two cells always agree
    on the orientation of what they share. Facet i of a cell is opposite its vertex i.
    """

    comm: Communicator
    atlas: Atlas
    vertex_ids: np.ndarray  # (vertex,), together 0, 1, 2, ... over all ranks
    points: np.ndarray  # (vertex, axis), in the straight-sided form; see `positions`
    cells: np.ndarray  # (cell, corner), places in vertex_ids
    cell_tags: np.ndarray  # (cell,), int32
    facet_tags: np.ndarray  # (cell, facet), int32; 0 for none
    patches: np.ndarray  # (cell,), int32: the patch of atlas.curvature, or -1 for a straight cell

    @classmethod
    def from_cells(
        cls,
        comm: Communicator,
        atlas: Atlas,
        corner_ids: np.ndarray,
        corner_points: np.ndarray,
        cell_tags: np.ndarray,
        facet_tags: np.ndarray,
        patches: np.ndarray,
    ) -> "Mesh":
        """A mesh from the ids (cell, corner) and points (cell, corner, axis) of corners in any order. Local."""
        ids, index = unique_rows(corner_ids.reshape(-1, 1).astype(np.int64))
        points = np.empty((len(ids), corner_points.shape[-1]))
        points[index] = corner_points.reshape(-1, corner_points.shape[-1])
        cells, facet_tags = sort_corners(index.reshape(corner_ids.shape), facet_tags.astype(np.int32))
        return cls(
            comm, atlas, ids[:, 0], points, cells, cell_tags.astype(np.int32), facet_tags, patches.astype(np.int32)
        )

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def dimension(self) -> int:
        return self.points.shape[1]

    @cached_property
    def total_cells(self) -> int:
        """The number of cells on all ranks. Collective."""
        return self.comm.allreduce(len(self))

    @cached_property
    def positions(self) -> np.ndarray:
        """The true places of the vertices, (vertex, axis)."""
        patches = np.full(len(self.points), -1)
        curved = np.flatnonzero(self.patches >= 0)
        patches[self.cells[curved]] = self.patches[curved, None]
        return self.atlas.curvature.bend(patches, self.points[:, None])[:, 0]

    @cached_property
    def edge_lengths(self) -> np.ndarray:
        """(edge, cell), in the order of `simplex.parts`."""
        corners = np.ascontiguousarray(self.positions.T).take(self.cells.T, axis=1)
        return np.sqrt(
            [((corners[:, a] - corners[:, b]) ** 2).sum(axis=0) for a, b in simplex.parts(self.dimension, 1)]
        )

    @cached_property
    def diameters(self) -> np.ndarray:
        """The longest edge of each cell."""
        return self.edge_lengths.max(axis=0)

    @cached_property
    def vertices(self) -> Entities:
        """Collective at first use."""
        return Entities(self.comm, self.vertex_ids[:, None])

    @cached_property
    def _entities(self) -> dict[int, tuple[Entities, np.ndarray]]:
        return {0: (self.vertices, self.cells)}

    def entities(self, dimension: int) -> tuple[Entities, np.ndarray]:
        """The vertices, edges, faces or cells, and those of each cell in the order of `simplex.parts`. Collective."""
        if dimension not in self._entities:
            parts = simplex.parts(self.dimension, dimension)
            rows, index = unique_rows(self.cells.take(parts, axis=1).reshape(-1, dimension + 1))
            maybe_shared = (self.vertices.holders > 1)[rows.T.copy()].all(axis=0)
            entities = Entities(self.comm, self.vertex_ids[rows], maybe_shared)
            self._entities[dimension] = entities, index.reshape(len(self), len(parts))
        return self._entities[dimension]

    @property
    def facets(self) -> tuple[Entities, np.ndarray]:
        """The facets, and those of each cell. Collective."""
        return self.entities(self.dimension - 1)

    def across(self, values: np.ndarray, outside: int = -1) -> np.ndarray:
        """For an integer on each cell, that of the cell beyond each facet: (cell, facet). Collective."""
        facets, index = self.facets
        own = np.broadcast_to((values.astype(np.int64) - outside)[:, None], index.shape)
        return facets.collect(index, own)[index] - own + outside

    def extent(self, chosen: np.ndarray) -> float:
        """The longest side of the box round the cells of a mask. Collective."""
        corners = self.positions[self.cells[chosen]].T
        return max(0.0, *(max_everywhere(self.comm, axis) + max_everywhere(self.comm, -axis) for axis in corners))

    def in_region(self, names: Iterable[str | int]) -> np.ndarray:
        """Which cells are in any of these regions."""
        return np.isin(self.cell_tags, [tag for name in names for tag in self.atlas.regions[str(name)]])

    def on_boundary(self, names: Iterable[str | int]) -> np.ndarray:
        """Which facets of which cells, (cell, facet), are on any of these boundaries."""
        return np.isin(self.facet_tags, [tag for name in names for tag in self.atlas.boundaries[str(name)]])

    def with_boundary(self, name: str, mask: np.ndarray) -> "Mesh":
        """The mesh with one more named boundary, on the facets of a mask (cell, facet). Collective."""
        shift = int(max_everywhere(self.comm, self.facet_tags, 0)) + 1
        moved = set(gather_everywhere(self.comm, np.unique(self.facet_tags[mask])).tolist())
        boundaries = {
            known: (*tags, *(tag + shift for tag in tags if tag in moved))
            for known, tags in self.atlas.boundaries.items()
        }
        atlas = replace(self.atlas, boundaries={**boundaries, name: tuple(sorted(tag + shift for tag in moved))})
        return replace(self, atlas=atlas, facet_tags=(self.facet_tags + shift * mask).astype(np.int32))


def sort_corners(cells: np.ndarray, facet_tags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Cells with ascending corners, and their facet tags to match."""
    order = np.argsort(cells, axis=1, kind="stable") + cells.shape[1] * np.arange(len(cells))[:, None]
    return cells.take(order), facet_tags.take(order)
