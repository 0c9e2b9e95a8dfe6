"""A first mesh from arrays: built whole on one rank, then shown to the others."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace

import numpy as np
from mpi4py import MPI

from hpcfsi.errors import InputError, together
from hpcfsi.geometry.curving.bending import Bend, bend
from hpcfsi.geometry.curving.caps import cut_caps
from partition.communication import Communicator, broadcast
from partition.curvature import Curvature
from partition.entities import find_parts, unique_rows
from partition.mesh import Atlas, Mesh

MAX_CELLS = 20_000_000

Groups = dict[str, tuple[int, ...]]


def limit_cells(count: float, cure: str) -> None:
    if count > MAX_CELLS:
        raise InputError(
            f"The first mesh would have about {count:.3g} cells, and the limit is {MAX_CELLS:,}. {cure}; "
            "the run refines the mesh by itself, in parallel."
        )


def build(
    points: np.ndarray,
    cells: np.ndarray,
    regions: Mapping[str, np.ndarray],
    boundaries: Mapping[str, np.ndarray],
    bends: Iterable[Bend] = (),
) -> Mesh:
    """A mesh on this rank alone. A region is some indices of cells, and a boundary some rows of vertices.

    Groups may overlap. Repeated cells count once, and unused points and rows that are no facets are dropped.
    """
    cells, cell_of = unique_rows(np.sort(cells, axis=1).astype(np.int64))
    cell_tags, region_tags = tag(len(cells), {name: cell_of[members] for name, members in regions.items()})
    facet_tags, boundary_tags = _tag_facets(cells, boundaries)
    used = np.zeros(len(points), bool)
    used[cells] = True
    number = np.cumsum(used) - 1
    mesh = Mesh(
        MPI.COMM_SELF,
        Atlas(Curvature.none(points.shape[1]), region_tags, boundary_tags),
        np.arange(used.sum()),
        np.array(points[used], float),
        number[cells],
        cell_tags,
        facet_tags,
        np.full(len(cells), -1, np.int32),
    )
    kept = ((part, used[part.vertices].all(axis=1)) for part in bends)
    bends = [Bend(number[part.vertices[on]], part.nodes, part.shifts[on]) for part, on in kept]
    bent_edges = np.concatenate([cells[:0, :2], *(part.vertices for part in bends if part.nodes.shape[1] == 2)])
    return bend(cut_caps(mesh, bent_edges), bends)


def tag(count: int, groups: Mapping[str, np.ndarray]) -> tuple[np.ndarray, Groups]:
    """A tag for each of `count` things, equal for those in the same groups and 0 in none, and each group's tags."""
    classes, known = np.zeros(count, np.int64), 1
    for members in groups.values():
        split, index = np.unique(classes[members], return_inverse=True)
        classes[members] = known + index
        known += len(split)
    classes_of = {name: np.unique(classes[members]).tolist() for name, members in groups.items()}
    # Where it can, a tag is the user's own number, since it is shown in the results.
    numbered = {name: found for name, found in classes_of.items() if name.isdecimal() and len(name) < 10}
    own = {found[0]: int(name) for name, found in numbered.items() if len(found) == 1 and name[0] in "123456789"}
    tags = np.zeros(known, np.int32)
    tags[list(own)] = list(own.values())
    others = np.setdiff1d(classes, [0, *own])
    tags[others] = tags.max() + 1 + np.arange(len(others))
    return tags[classes], {name: tuple(sorted(tags[found].tolist())) for name, found in classes_of.items()}


def _tag_facets(cells: np.ndarray, boundaries: Mapping[str, np.ndarray]) -> tuple[np.ndarray, Groups]:
    size = cells.shape[1] - 1
    listed = [np.asarray(rows, np.int64).reshape(-1, size) for rows in boundaries.values()]
    rows, row_of = unique_rows(np.sort(np.concatenate([np.zeros((0, size), np.int64), *listed]), axis=1))
    found = find_parts(cells, rows)
    is_facet = np.isin(np.arange(len(rows)), found[found >= 0])
    members = np.split(row_of, np.cumsum([len(rows) for rows in listed], dtype=int))
    tags, groups = tag(len(rows), {name: own[is_facet[own]] for name, own in zip(boundaries, members, strict=False)})
    return np.append(tags, np.int32(0))[found], groups


def with_boundary(mesh: Mesh, name: str, facets: np.ndarray) -> Mesh:
    """A mesh on one rank, in which the facets of a mask (cell, facet) are also on a new boundary."""
    offset = int(mesh.facet_tags.max()) + 1
    present = set(mesh.facet_tags[facets].tolist())
    groups = {
        key: (*tags, *(tag + offset for tag in tags if tag in present)) for key, tags in mesh.atlas.boundaries.items()
    }
    atlas = replace(mesh.atlas, boundaries=groups | {name: tuple(tag + offset for tag in sorted(present))})
    return replace(mesh, atlas=atlas, facet_tags=(mesh.facet_tags + offset * facets).astype(np.int32))


def made_on_root(comm: Communicator, make: Callable[[], Mesh]) -> Mesh:
    """The mesh that rank 0 makes, of which the others hold nothing but the atlas. All see its errors. Collective."""
    with together(comm):
        mesh = make() if comm.rank == 0 else None
    arrays = ("vertex_ids", "points", "cells", "cell_tags", "facet_tags", "patches")
    shared = None if mesh is None else (mesh.atlas, *(getattr(mesh, name)[:0] for name in arrays))
    atlas, *empty = broadcast(comm, shared)
    return Mesh(comm, atlas, *empty) if mesh is None else replace(mesh, comm=comm)


def distribute(
    comm: Communicator,
    points: np.ndarray,
    cells: np.ndarray,
    regions: Mapping[str, np.ndarray] | None = None,
    boundaries: Mapping[str, np.ndarray] | None = None,
) -> Mesh:
    """A mesh from rank 0's arrays, unchecked. Regions are masks of cells; boundaries, rows of vertices. Collective."""

    def make() -> Mesh:
        members = {name: np.flatnonzero(mask) for name, mask in (regions or {}).items()}
        return build(np.asarray(points), np.asarray(cells), members, boundaries or {})

    return made_on_root(comm, make)
