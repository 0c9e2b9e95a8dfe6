"""Layers of ever thinner cells along the sharp edges of a 3D mesh. All is local, and needs the whole mesh.

The solution is singular only across such an edge, so the cells keep their length along it.
"""

from math import ceil, log, pi

import numpy as np

from hpcfsi.case.tables import Case
from partition import simplex
from partition.entities import unique_rows
from partition.mesh import Mesh

SHARP = np.radians(35)  # beyond a half turn, that a material must reach round an edge
STEEPEST = 7  # the thickness of a layer over that of the next
EDGES = np.array(simplex.parts(3, 1))
BOTH_WAYS = np.vstack([EDGES, EDGES[:, ::-1]])


def with_layered_ridges(case: Case, mesh: Mesh, ratio: float) -> Mesh:
    """The cells at the ridges become `ratio` times thinner."""
    if ratio <= 2 or not len(mesh) or not len(ridges := _ridges(case, mesh)):
        return mesh
    mesh = _cut(mesh, _chords(mesh, ridges), 0.5)
    count = ceil(log(ratio, STEEPEST))
    for _ in range(count):
        mesh = _cut(mesh, _spokes(mesh, ridges), ratio ** (-1 / count))
    return mesh


def _ridges(case: Case, mesh: Mesh) -> np.ndarray:
    """Where a material, or all solids together, reach well beyond a half turn round an edge, but not all the way."""
    edges, index = unique_rows(mesh.cells[:, EDGES].reshape(-1, 2))
    index = index.reshape(len(mesh), -1)
    angles = _dihedral_angles(mesh)
    others = mesh.in_region(name for names in case.other_regions.values() for name in names)
    materials = case.material_regions
    solids = [name for path, names in materials.items() if path.startswith("solid") for name in names]
    is_ridge = np.zeros(len(edges), bool)
    for names in *materials.values(), solids:
        own = mesh.in_region(names) & ~others
        filled = np.bincount(index[own].ravel(), angles[own].ravel(), len(edges))
        is_ridge |= (filled > pi + SHARP) & (filled < 2 * pi - 0.01)
    return edges[is_ridge]


def _leaving(mesh: Mesh, ridges: np.ndarray) -> np.ndarray:
    """The edges (edge, 2) that begin on a ridge. The singular field loads the materials beside its own too."""
    edges = mesh.cells[:, BOTH_WAYS].reshape(-1, 2)
    return unique_rows(edges[np.isin(edges[:, 0], ridges)])[0]


def _spokes(mesh: Mesh, ridges: np.ndarray) -> np.ndarray:
    edges = _leaving(mesh, ridges)
    return edges[~np.isin(edges[:, 1], ridges)]


def _chords(mesh: Mesh, ridges: np.ndarray) -> np.ndarray:
    """Edges from one ridge to another, as across a corner or a narrow face. Once halved, each is two spokes."""
    edges = _leaving(mesh, ridges)
    edges = np.unique(np.sort(edges[np.isin(edges[:, 1], ridges)], axis=1), axis=0)
    as_number = [len(mesh.points), 1]
    return edges[~np.isin(edges @ as_number, ridges @ as_number)]


def _dihedral_angles(mesh: Mesh) -> np.ndarray:
    """(cell, edge), between the true faces in the middle of each edge."""
    corners = mesh.points[mesh.cells]
    middles = corners[:, EDGES].mean(axis=2)
    targets = [EDGES[:, 0], *np.transpose([np.setdiff1d(range(4), edge) for edge in EDGES])]
    here = mesh.atlas.curvature.bend(mesh.patches, middles)
    along, *across = (
        mesh.atlas.curvature.bend(mesh.patches, middles + 1e-5 * (corners[:, target] - middles)) - here
        for target in targets
    )
    first, second = (np.cross(along, way) for way in across)
    return np.arctan2(np.linalg.norm(np.cross(first, second), axis=-1), (first * second).sum(axis=-1))


def _cut(mesh: Mesh, edges: np.ndarray, share: float) -> Mesh:
    """Cuts these edges, at this share of the way from their first ends. New vertices come last.

    Every cell is cut through its edges in one order, the longest first, so neighbours agree on their faces.
    """
    count = len(mesh.points)
    near, far = edges.T
    spokes = mesh.points[far] - mesh.points[near]
    points = np.vstack([mesh.points, mesh.points[near] + share * spokes])
    keys = near.astype(np.int64) * len(points) + far
    by_key, lengths = np.argsort(keys), np.linalg.norm(spokes, axis=1)
    ranks = np.argsort(np.argsort(lengths, kind="stable"))

    cells, tags, parents = mesh.cells.astype(np.int64), mesh.facet_tags.copy(), np.arange(len(mesh))
    while len(keys):
        wanted = cells[:, BOTH_WAYS[:, 0]] * len(points) + cells[:, BOTH_WAYS[:, 1]]
        found = by_key[np.searchsorted(keys, wanted, sorter=by_key).clip(max=len(keys) - 1)]
        priorities = np.where(keys[found] == wanted, ranks[found], -1)
        if not len(rows := np.flatnonzero(priorities.max(axis=1) >= 0)):
            break
        chosen = priorities[rows].argmax(axis=1)
        (inner, outer), new, copies = (
            BOTH_WAYS[chosen].T,
            count + found[rows, chosen],
            len(cells) + np.arange(len(rows)),
        )
        cells, tags, parents = (np.concatenate([table, table[rows]]) for table in (cells, tags, parents))
        cells[rows, outer] = cells[copies, inner] = new
        tags[rows, inner] = tags[copies, outer] = 0
    return Mesh.from_cells(
        mesh.comm, mesh.atlas, cells, points[cells], mesh.cell_tags[parents], tags, mesh.patches[parents]
    )
