"""Collapsing, flipping and splitting the edges of a surface, many at a time, until its triangles are right."""

from collections.abc import Callable

import numpy as np

from hpcfsi.geometry.cad.facets.surface import CREASE, Surface, Target, keys, normals, unit
from partition import simplex
from partition.entities import accumulate

LONGEST = 1.35  # an edge may be so many times the size
FLATTEST_MADE, FLATTEST_LEFT = 6.0, 5.0  # a triangle's longest edge over its height
ROUNDS = 14
NEAR_CORNERS = 0.08 + 0.76 * np.eye(3)  # where a triangle is held against the facets: inside, for the sake of creases
SAMPLES = np.vstack([NEAR_CORNERS, np.full(3, 1 / 3)])


class Remesher:
    """`size` gives the wanted edge at points (point, axis). No triangle leans from the facets by more than `lean`."""

    def __init__(self, fine: Surface, size: Callable[[np.ndarray], np.ndarray], lean: float) -> None:
        self.size = size
        self.lean = lean
        self.random = np.random.default_rng(0)
        self.facets = Target(fine.points[fine.triangles], fine.extent)
        sides = np.flatnonzero(fine.on_crease)
        self.creases = Target(fine.crease_ends, fine.extent) if len(sides) else None
        # Where creases end, meet or kink, the vertex stays.
        ways = np.zeros_like(fine.points)
        np.add.at(ways, fine.tails[sides], unit(fine.points[fine.heads[sides]] - fine.points[fine.tails[sides]]))
        counts = np.bincount(fine.tails[sides], minlength=len(ways))
        self.corners = np.flatnonzero((counts > 2) | (np.linalg.norm(ways, axis=1) > 2 * np.sin(CREASE / 2)))
        self.fine = fine

    def remeshed(self) -> Surface:
        surface = self.fine
        for _ in range(ROUNDS):
            while True:
                count = len(surface.triangles)
                surface = self._flipped(self._collapsed(self._flipped(self._collapsed(surface))))
                if len(surface.triangles) > 0.97 * count:
                    break
            surface = self._flipped(self._smoothed(self._flipped(self._smoothed(surface))))
            surface = self._flipped(self._split(surface))
        while (longer := self._split(surface, flattest=np.inf)) is not surface:
            surface = self._flipped(longer)
        return self._flipped(self._smoothed(self._flipped(self._smoothed(surface))))

    def onto_edges(self, surface: Surface, edges: np.ndarray, fraction: float) -> np.ndarray:
        """The places on the facets for a point along each of these edges (edge, side)."""
        sides = edges[:, 0]
        places = (1 - fraction) * surface.points[surface.tails[sides]] + fraction * surface.points[surface.heads[sides]]
        facing = unit(normals(surface.points[surface.triangles])[edges // 3].sum(axis=1))
        found = self.facets.nearest(places, facing)[0]
        if self.creases and (sharp := surface.on_crease[sides]).any():
            found[sharp] = self.creases.nearest(places[sharp], 0 * places[sharp])[0]
        return found

    def _fits(self, corners: np.ndarray) -> np.ndarray:
        facing = normals(corners).repeat(len(SAMPLES), axis=0)
        true = self.facets.nearest((SAMPLES @ corners).reshape(-1, 3), facing, count=3)[1]
        return ((true * facing).sum(axis=1) > np.cos(self.lean)).reshape(-1, len(SAMPLES)).all(axis=1)

    def _collapsed(self, surface: Surface) -> Surface:
        """With some vertices, no two of them neighbours, each moved onto a near neighbour."""
        points, tails, heads, count = surface.points, surface.tails, surface.heads, len(surface.points)
        may_go = surface.on_crease | ~np.isin(tails, tails[surface.on_crease])
        may_go &= ~np.isin(tails, self.corners)
        cost = np.where(may_go, surface.lengths * self.random.uniform(1, 2, len(tails)), np.inf)
        onto = np.full(count, -1)
        chosen = np.flatnonzero(may_go & (cost == _least(tails, cost, count)[tails]))
        onto[tails[chosen]] = heads[chosen]
        rank = np.where(onto >= 0, self.random.random(count), np.inf)
        onto[rank >= _least(tails, rank[heads], count)] = -1

        sides = np.flatnonzero(onto[tails] >= 0)
        gone, kept, first, second = tails[sides], onto[tails[sides]], heads[sides], surface.opposites[sides]
        old, new = points[np.c_[gone, first, second]], points[np.c_[kept, first, second]]
        stays = (first != kept) & (second != kept)
        worst = -_least(gone, -_flatness(old), count)[gone]
        longest = -_least(gone, -simplex.diameters(old), count)[gone]
        faulty = stays & (_flatness(new) > np.maximum(worst, FLATTEST_MADE))
        is_long = simplex.diameters(new) > LONGEST * self.size(new.mean(axis=1))
        faulty |= stays & is_long & ((simplex.diameters(new) > 1.1 * longest) | (worst < FLATTEST_LEFT))
        faulty |= stays & ((normals(old) * normals(new)).sum(axis=1) < 0.5)
        # A new edge must be new indeed, or the surface would be pinched.
        wings = (gone << 32 | second)[first == kept]
        is_new = stays & ~np.isin(gone << 32 | first, wings)
        made = keys(kept, first)
        _, index, copies = np.unique(np.where(is_new, made, -1), return_inverse=True, return_counts=True)
        faulty |= is_new & (np.isin(made, surface.keys) | (copies[index] > 1))
        tested = np.flatnonzero(stays & ~np.isin(gone, gone[faulty]))
        onto[gone[faulty]] = -1
        onto[gone[tested[~self._fits(new[tested])]]] = -1

        number = np.where(onto >= 0, onto, np.arange(count))
        triangles = number[surface.triangles]
        triangles = triangles[(triangles != np.roll(triangles, 1, axis=1)).all(axis=1)]
        return Surface(points, triangles, keys(number[surface.creases >> 32], number[surface.creases & 0xFFFFFFFF]))

    def _flipped(self, surface: Surface) -> Surface:
        """With some edges turned, where that makes their triangles less flat."""
        edges = surface.edges[~surface.on_crease[surface.edges[:, 0]]]
        tail, head = surface.tails[edges[:, 0]], surface.heads[edges[:, 0]]
        left, right = surface.opposites[edges].T
        new = np.stack([np.c_[tail, right, left], np.c_[head, left, right]], axis=1)
        corners = surface.points[new.reshape(-1, 3)]
        before = _flatness(surface.points[surface.triangles])[edges // 3].max(axis=1)
        gain = before / _flatness(corners).reshape(-1, 2).max(axis=1)
        gain[normals(corners).reshape(-1, 2, 3).prod(axis=1).sum(axis=1) < np.cos(2 * self.lean)] = 0
        gain[np.isin(keys(left, right), surface.keys)] = 0
        chosen = np.flatnonzero(gain > 1.05)
        chosen = chosen[self._fits(surface.points[new[chosen].reshape(-1, 3)]).reshape(-1, 2).all(axis=1)]
        chosen = chosen[_apart(edges[chosen] // 3, gain[chosen])]
        chosen = chosen[np.unique(keys(left, right)[chosen], return_index=True)[1]]
        triangles = surface.triangles.copy()
        triangles[edges[chosen] // 3] = new[chosen]
        return Surface(surface.points, triangles, surface.creases)

    def _smoothed(self, surface: Surface) -> Surface:
        """With vertices moved along the facets towards the middle of their neighbours, where that does no harm."""
        free = np.setdiff1d(surface.tails, surface.tails[surface.on_crease])
        old, count = surface.points[surface.triangles], len(surface.points)
        middles, facing = (
            accumulate(surface.tails, part.repeat(3, axis=0), count)[free] for part in (old.mean(axis=1), normals(old))
        )
        points = surface.points.copy()
        points[free] = self.facets.nearest(middles / np.bincount(surface.tails)[free, None], unit(facing))[0]
        while True:
            new = points[surface.triangles]
            is_worse = (_flatness(new) > np.maximum(_flatness(old), 3)) | (
                (normals(old) * normals(new)).sum(axis=1) < 0.5
            )
            harmed = surface.triangles[(is_worse | ~self._fits(new)) & (new != old).any(axis=(1, 2))]
            if not len(harmed):
                return Surface(points, surface.triangles, surface.creases)
            points[harmed] = surface.points[harmed]

    def _split(self, surface: Surface, flattest: float = FLATTEST_LEFT) -> Surface:
        """With some edges halved, which are too long, or the longest of a flat triangle."""
        lengths, edges = surface.lengths, surface.edges
        middles = (surface.points[surface.tails] + surface.points[surface.heads]) / 2
        sizes = self.size(middles)
        is_longest = lengths == lengths.reshape(-1, 3).max(axis=1).repeat(3)
        is_flat = (_flatness(surface.points[surface.triangles]) > flattest).repeat(3)
        edges = edges[((lengths > LONGEST * sizes) | (is_longest & is_flat))[edges].any(axis=1)]
        if not len(edges):
            return surface
        edges = edges[_apart(edges // 3, lengths[edges[:, 0]])]
        middle, sides = (len(surface.points) + np.arange(len(edges))).repeat(2), edges.ravel()
        tails, heads, across = surface.tails[sides], surface.heads[sides], surface.opposites[sides]
        whole = np.delete(surface.triangles, sides // 3, axis=0)
        triangles = np.vstack([whole, np.c_[tails, middle, across], np.c_[middle, heads, across]])
        creases = np.r_[
            np.setdiff1d(surface.creases, surface.keys[sides]), keys(tails, middle)[surface.on_crease[sides]]
        ]
        return Surface(np.vstack([surface.points, self.onto_edges(surface, edges, 0.5)]), triangles, creases)


def _least(owners: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    result = np.full(count, np.inf)
    np.minimum.at(result, owners, values)
    return result


def _apart(pairs: np.ndarray, merit: np.ndarray) -> np.ndarray:
    """Which pairs of triangles have more merit than any other pair that shares one."""
    rank = np.argsort(np.argsort(-merit, kind="stable"))
    return (_least(pairs.ravel(), rank.repeat(2), pairs.max(initial=0) + 1)[pairs] == rank[:, None]).all(axis=1)


def _flatness(corners: np.ndarray) -> np.ndarray:
    doubled = np.linalg.norm(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]), axis=1)
    return simplex.diameters(corners) ** 2 / (doubled + 1e-100)
