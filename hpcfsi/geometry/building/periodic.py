"""Giving two opposite sides of a plane mesh the same vertices, if the mesher did not."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from partition import refinement
from partition.boundary import Facets
from partition.communication import any_everywhere, gather_everywhere
from partition.mesh import Mesh

REACH = 0.34  # of its shorter edge: how far a vertex may be moved along its side
MOST_ROUNDS = 30


def with_sides_alike(mesh: Mesh, names: tuple[str, ...], shift: np.ndarray, regions: Iterable[Iterable[str]]) -> Mesh:
    """Each side in turn moves vertices to face the other's, or cuts edges to get more. Collective.

    Sides that are not straight, or whose regions differ, stay unlike.
    """
    first, regions, rest = mesh, list(regions), 0
    for turn in range(MOST_ROUNDS):
        own, other = names[turn % 2], names[1 - turn % 2]
        places = _places(mesh, other) + (shift if turn % 2 else -shift)
        faced = _facing(mesh, own, places, regions)
        rest = rest + 1 if faced is mesh else 0
        if rest == 2:
            return mesh
        mesh = faced
    return first


def _places(mesh: Mesh, name: str) -> np.ndarray:
    vertices = np.unique(Facets.where(mesh, mesh.on_boundary([name])).vertices)
    return np.unique(gather_everywhere(mesh.comm, mesh.points[vertices]), axis=0)


def _facing(mesh: Mesh, name: str, places: np.ndarray, regions: list[Iterable[str]]) -> Mesh:
    """One round towards a vertex at each of the places. The mesh is whole on one rank."""
    facets = Facets.where(mesh, mesh.on_boundary([name]))
    points, marked = mesh.points.copy(), np.zeros(len(mesh), bool)
    if len(facets):
        vertices, ends = np.unique(facets.vertices, return_inverse=True)
        shortest = np.full(len(vertices), np.inf)
        np.minimum.at(shortest, ends.ravel(), facets.diameters.repeat(2))
        distances = np.linalg.norm(points[vertices, None] - places, axis=2) / shortest[:, None]
        lacking = distances.min(axis=0) > 1e-6
        nearest = distances.argmin(axis=1)
        is_free = (np.bincount(ends.ravel()) == 2) & ~_is_bound(mesh, regions)[vertices]
        moves = is_free & lacking[nearest] & (distances.min(axis=1) < REACH)
        moves &= distances.argmin(axis=0)[nearest] == np.arange(len(vertices))
        points[vertices[moves]] = places[nearest[moves]]
        lacking[nearest[moves]] = False
        detours = np.linalg.norm(points[facets.vertices][:, :, None] - places[lacking], axis=3).sum(axis=1)
        lengths = np.linalg.norm(np.diff(points[facets.vertices], axis=1), axis=2)
        marked[facets.cells[(detours < (1 + 1e-9) * lengths).any(axis=1)]] = True
    if any_everywhere(mesh.comm, points != mesh.points):
        mesh = replace(mesh, points=points)
    return refinement.bisect(mesh, marked, all_edges=False) if any_everywhere(mesh.comm, marked) else mesh


def _is_bound(mesh: Mesh, regions: list[Iterable[str]]) -> np.ndarray:
    """The vertices between materials, and those of curved cells."""
    counts = np.zeros(len(mesh.points), int)
    for names in regions:
        counts[np.unique(mesh.cells[mesh.in_region(names)])] += 1
    counts[mesh.cells[mesh.patches >= 0]] += 1
    return counts > 1
