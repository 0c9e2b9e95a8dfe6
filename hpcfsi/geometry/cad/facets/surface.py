"""A closed surface of triangles, and the nearest places on it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from partition import simplex

CREASE = np.radians(28)  # facets that meet at more than this do so on purpose
PIECES = 60  # along the whole surface; longer facets are cut up, so that their centres tell where they are
CANDIDATES = 12


def keys(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """One number for each edge, whichever way it runs."""
    return np.minimum(first, second) << 32 | np.maximum(first, second)


def unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-300)


def normals(corners: np.ndarray) -> np.ndarray:
    return unit(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]))


@dataclass(frozen=True, eq=False)
class Surface:
    """Side 3 t + i runs from corner i of triangle t to its next corner. Each edge has two sides."""

    points: np.ndarray
    triangles: np.ndarray
    creases: np.ndarray  # the keys of the edges that must stay edges

    @cached_property
    def tails(self) -> np.ndarray:
        return self.triangles.ravel()

    @cached_property
    def heads(self) -> np.ndarray:
        return np.roll(self.triangles, -1, axis=1).ravel()

    @cached_property
    def opposites(self) -> np.ndarray:
        """The vertex across from each side."""
        return np.roll(self.triangles, 1, axis=1).ravel()

    @cached_property
    def keys(self) -> np.ndarray:
        return keys(self.tails, self.heads)

    @cached_property
    def edges(self) -> np.ndarray:
        """The two sides (edge, 2) of each edge, in the order of their keys."""
        return np.argsort(self.keys, kind="stable").reshape(-1, 2)

    @cached_property
    def on_crease(self) -> np.ndarray:
        return np.isin(self.keys, self.creases)

    @cached_property
    def lengths(self) -> np.ndarray:
        return np.linalg.norm(self.points[self.heads] - self.points[self.tails], axis=1)

    @cached_property
    def turns(self) -> np.ndarray:
        """The angle between the two triangles at each edge."""
        first, second = normals(self.points[self.triangles])[self.edges.T // 3]
        return 2 * np.arcsin(np.minimum(np.linalg.norm(first - second, axis=1) / 2, 1))

    @cached_property
    def extent(self) -> float:
        return float(np.linalg.norm(np.ptp(self.points, axis=0)))

    @property
    def crease_ends(self) -> np.ndarray:
        """The points (crease, end, axis)."""
        return self.points[self.tails[self.edges[self.on_crease[self.edges[:, 0]]]]]

    def creased(self, angle: float) -> "Surface":
        """With a crease wherever it turns by more than this."""
        return Surface(self.points, self.triangles, self.keys[self.edges[self.turns > angle, 0]])


def shells_of(points: np.ndarray, triangles: np.ndarray) -> list[Surface]:
    """The connected parts of a closed surface, each with its triangles turned alike and its creases found."""
    whole, count = Surface(points, triangles, np.zeros(0, np.int64)), len(triangles)
    # Each triangle is taken both ways round. Those that agree hang together.
    first, second = whole.edges.T
    clash = whole.tails[first] == whole.tails[second]
    links = np.r_[first // 3, first // 3 + count], np.r_[second // 3 + count * clash, second // 3 + count * ~clash]
    graph = coo_matrix((np.ones(len(links[0])), links), (2 * count,) * 2)
    groups = connected_components(graph, directed=False)[1].reshape(2, count)
    turned = np.where((groups[0] < groups[1])[:, None], triangles, triangles[:, ::-1])
    shells = []
    for group in np.unique(groups.min(axis=0)):
        used, own = np.unique(turned[groups.min(axis=0) == group], return_inverse=True)
        shells.append(Surface(points[used], own.reshape(-1, 3), whole.creases).creased(CREASE))
    return shells


class Target:
    """Triangles or segments (element, corner, axis) to project on. A normal tells the two sides of a wall apart."""

    def __init__(self, corners: np.ndarray, extent: float) -> None:
        self.weight = extent / PIECES
        facing = normals(corners) if corners.shape[1] == 3 else np.zeros((len(corners), 3))
        while (long := (sides := _sides(corners)).max(axis=1) > extent / PIECES).any():
            order = (sides[long].argmax(axis=1)[:, None] + np.arange(corners.shape[1])) % corners.shape[1]
            halves = np.stack([np.take_along_axis(corners[long], order[..., None], axis=1)] * 2)
            halves[0, :, 0] = halves[1, :, 1] = halves[0, :, :2].mean(axis=1)
            corners, facing = np.vstack([corners[~long], *halves]), np.vstack([facing[~long], *[facing[long]] * 2])
        self.corners, self.normals = corners, facing
        self.tree = cKDTree(np.c_[corners.mean(axis=1), self.weight * facing])

    def nearest(self, places: np.ndarray, facing: np.ndarray, count: int = CANDIDATES) -> tuple[np.ndarray, np.ndarray]:
        """The nearest points (place, axis) on what faces roughly this way, and the normals there."""
        found = self.tree.query(np.c_[places, self.weight * facing], np.arange(min(count, self.tree.n)) + 1)[1]
        feet = _feet(self.corners[found], places[:, None])
        averse = (self.normals[found] * facing[:, None]).sum(axis=2) < 0
        best = (np.linalg.norm(feet - places[:, None], axis=2) + self.weight * averse).argmin(axis=1)
        return feet[np.arange(len(places)), best], self.normals[found[np.arange(len(places)), best]]


def _sides(corners: np.ndarray) -> np.ndarray:
    return np.linalg.norm(np.roll(corners, -1, axis=1) - corners, axis=2)


def _feet(corners: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The nearest point of each triangle or segment (..., corner, axis)."""
    tails, heads = np.moveaxis(corners[..., simplex.parts(corners.shape[-2] - 1, 1), :], -2, 0)
    along, offsets = heads - tails, places[..., None, :] - tails
    feet = tails + along * np.clip((offsets * along).sum(-1) / ((along**2).sum(-1) + 1e-300), 0, 1)[..., None]
    best = np.linalg.norm(feet - places[..., None, :], axis=-1).argmin(axis=-1)
    feet = np.take_along_axis(feet, best[..., None, None], axis=-2)[..., 0, :]
    if corners.shape[-2] == 2:
        return feet
    rays = corners - places[..., None, :]
    spans = np.cross(rays, np.roll(rays, -1, axis=-2))
    normal = unit(spans.sum(axis=-2))
    is_above = ((spans * normal[..., None, :]).sum(axis=-1) > 0).all(axis=-1, keepdims=True)
    return np.where(is_above, places + normal * (rays[..., 0, :] * normal).sum(axis=-1, keepdims=True), feet)
