"""Finds the cells of a distributed, possibly curved mesh that hold given places."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from mpi4py import MPI

from hpcfsi.fem.mapping import Geometry
from hpcfsi.kernels import library
from partition import simplex
from partition.communication import Communicator, max_everywhere

TOLERANCE = 1e-6  # of the mesh's extent: a place typed with six digits is still on the boundary
ROUNDING = 1e-11  # of the mesh's extent: distances that differ by less are equal
BATCH = 20_000


@dataclass(frozen=True, eq=False)
class Location:
    """Each place that was found is on exactly one rank. `geometry.at(cells, reference[None])` maps them back."""

    misses: np.ndarray  # for all places, the same on all ranks: the distance from the cell; infinite if not found
    indices: np.ndarray  # which of the places are in this rank's cells, ascending
    cells: np.ndarray  # the cell of each of those
    reference: np.ndarray  # (place, axis)

    @property
    def found(self) -> np.ndarray:
        return np.isfinite(self.misses)


def locate(geometry: Geometry, x: np.ndarray, chosen: np.ndarray | None = None) -> Location:
    """Looks for the places x (axis, place), the same on all ranks, in the cells of a mask. Collective.

    A place on a true curved boundary is found even where the cells only approximate it. Among the cells that share
    a place, the one with the lowest vertex ids gets it, whatever the partition.
    """
    mesh = geometry.mesh
    places = np.ascontiguousarray(np.transpose(x), float)
    extent = max(max_everywhere(mesh.comm, axis) + max_everywhere(mesh.comm, -axis) for axis in mesh.positions.T)
    searched = np.arange(len(mesh)) if chosen is None else np.flatnonzero(chosen)
    hits = [(np.zeros(0, int), np.zeros(0, int), np.zeros((0, mesh.dimension)), np.zeros(0))]
    for indices, cells in _candidates(geometry, searched, places, TOLERANCE * extent):
        kept, reference, misses = _examine(geometry, cells, places[indices], TOLERANCE * extent)
        hits.append((indices[kept], cells[kept], reference, misses))
    indices, cells, reference, misses = (np.concatenate(column) for column in zip(*hits, strict=True))
    misses = np.floor(misses / (ROUNDING * extent)) * (ROUNDING * extent)
    keys = np.column_stack([misses, mesh.vertex_ids[mesh.cells[cells]]])
    winners, least = _least(mesh.comm, indices, keys, len(places))
    return Location(least[0], indices[winners], cells[winners], reference[winners])


def _candidates(
    geometry: Geometry, cells: np.ndarray, places: np.ndarray, tolerance: float
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Batches of pairs (place, cell) with the place in a straight cell, or in a ball around a curved one."""
    if not len(cells) or not len(places):
        return
    mesh = geometry.mesh
    corners = mesh.positions.take(mesh.cells[cells], axis=0)
    inputs = mesh.dimension, len(places), places, len(cells), corners, mesh.patches[cells] >= 0, tolerance
    count, pairs = 8 * len(places) + 1000, np.zeros((2, 0), np.int64)
    while count > pairs.shape[1]:
        pairs = np.empty((2, count), np.int64)
        count = library("nearby").pairs_nearby(*inputs, count, *pairs)
    if count < 0:
        raise MemoryError
    for start in range(0, count, BATCH):
        indices, nearby = pairs[:, start : min(start + BATCH, count)]
        yield indices, cells[nearby]


def _examine(
    geometry: Geometry, cells: np.ndarray, places: np.ndarray, tolerance: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which places are in or just beside their cells, and for those the reference point and the distance."""
    distinct, index = np.unique(cells, return_inverse=True)
    corners = geometry.mesh.positions[geometry.mesh.cells[distinct]]
    inverse = np.linalg.inv(corners[:, 1:] - corners[:, :1])
    heights = 1 / np.linalg.norm(np.concatenate([inverse.sum(axis=2, keepdims=True), inverse], axis=2), axis=1)
    bulges, gaps = _departures(geometry, distinct)

    def distances(reference: np.ndarray, index: np.ndarray) -> np.ndarray:
        return np.maximum(0, -(_weights(reference) * heights.T[:, index]).min(axis=0))

    reference = np.einsum("pa,par->pr", places - corners[index, 0], inverse[index])
    near = np.flatnonzero(distances(reference, index) <= (bulges + gaps + tolerance)[index])
    curved = near[geometry.curved[cells[near]]]
    if len(curved):
        bends = (bulges / heights.min(axis=1))[index[curved]]
        reference[curved] = _invert(geometry, cells[curved], places[curved], reference[curved], bends)
    misses = distances(reference[near], index[near])
    close = misses <= (gaps + tolerance)[index[near]]
    return near[close], reference[near[close]], misses[close]


def _departures(geometry: Geometry, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Generous bounds on how far each cell is from the straight one on its vertices, and from its true shape."""
    mesh = geometry.mesh
    bulges, gaps = np.zeros((2, len(cells)))
    bent = mesh.patches[cells] >= 0
    if bent.any():
        cells = cells[bent]
        reference = simplex.lattice(mesh.dimension, geometry.degree + 1)
        weights = simplex.barycentric(reference)
        true = mesh.atlas.curvature.bend(mesh.patches[cells], weights @ mesh.points[mesh.cells[cells]])
        mapped = geometry.at(cells, reference).x.T
        bulges[bent] = 1.5 * np.linalg.norm(mapped - weights @ mesh.positions[mesh.cells[cells]], axis=2).max(axis=1)
        gaps[bent] = 1.5 * np.linalg.norm(mapped - true, axis=2).max(axis=1)
    return bulges, gaps


def _invert(
    geometry: Geometry, cells: np.ndarray, places: np.ndarray, guess: np.ndarray, bends: np.ndarray
) -> np.ndarray:
    """The reference points of places in curved cells, by Newton's method; NaN for those that are well outside.

    `bends` is each cell's bulge over its least height, which bounds what one step can miss.
    """
    reference = np.clip(guess, 0, 1, order="C")
    reference /= np.maximum(1, reference.sum(axis=1, keepdims=True))
    distinct, index = np.unique(cells, return_inverse=True)
    element, nodes = geometry.nodes(distinct)
    powers, conversion = _monomials(geometry.dimension, element.degree)
    origins = nodes[:, :, 0]  # rounding then follows the size of the cell, not its distance
    coefficients = (nodes - origins[:, :, None]) @ conversion
    sizes = len(cells), geometry.dimension, len(powers)
    arrays = map(np.ascontiguousarray, (coefficients, index, places - origins[index], bends))
    library("inverse_map").invert(*sizes, powers, element.degree, *arrays, reference)
    return reference


@cache
def _monomials(dimension: int, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """The powers (term, 3) of reference - 1/4, and the matrix (node, term) from values at nodes to coefficients."""
    nodes = simplex.lattice(dimension, degree)
    powers = np.array([power for power in np.ndindex((degree + 1,) * dimension) if sum(power) <= degree], np.int64)
    values = ((nodes[None] - 0.25) ** powers[:, None]).prod(axis=2)
    return np.ascontiguousarray(np.pad(powers, ((0, 0), (0, 3 - dimension)))), np.linalg.inv(values)


def _weights(reference: np.ndarray) -> np.ndarray:
    """Barycentric coordinates as (vertex, place), the layout in which NumPy reduces over vertices quickly."""
    axes = np.ascontiguousarray(reference.T)
    return np.vstack([1 - axes.sum(axis=0), axes])


def _least(comm: Communicator, indices: np.ndarray, keys: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """This rank's rows whose keys are the least that any rank has for their index, and those keys (key, index)."""
    rows = np.argsort(indices, kind="stable")
    least = np.full((keys.shape[1], count), np.inf)
    for column, best in zip(keys.T, least, strict=True):
        np.minimum.at(best, indices[rows], column[rows])
        comm.Allreduce(MPI.IN_PLACE, best, MPI.MIN)
        rows = rows[column[rows] == best[indices[rows]]]
    return rows, least


def on_section(x: np.ndarray) -> np.ndarray:
    """Places (axis, ...) in space as (r, z), on the half-section of a body of revolution."""
    return np.array([np.hypot(x[0], x[1]), x[2]])
