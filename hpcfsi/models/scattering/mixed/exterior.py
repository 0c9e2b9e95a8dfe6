"""The sound beyond the mesh, from integrals over the rim.

They use the traces and the fluxes, whose integrals against smooth functions converge at twice the order.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from hpcfsi.fem import quadrature
from hpcfsi.fem.mapping import FacetPoints
from hpcfsi.models.scattering.mixed.fields import MixedFields
from hpcfsi.models.scattering.mixed.spaces import Spaces
from hpcfsi.physics.mirrors import corner, images
from hpcfsi.physics.sources import monopole, unit_phasors
from partition import simplex
from partition.boundary import Facets
from partition.communication import sum_everywhere

LOT = 2_000_000  # pairs of a target and a quadrature point that are held at once
DEEPEST_SPLIT = 14


class Exterior:
    """All methods are collective, and give the same result on every rank. Results begin with an axis of states."""

    def __init__(self, fields: MixedFields) -> None:
        self.fields = fields
        self.spaces = spaces = fields.spaces
        self.mirrors = spaces.problem.outside.mirrors
        self.wavenumber = fields.at.outer.wavenumber if fields.at.outer else 1.0
        exact, is_total = fields.at.dirichlet_to_neumann, spaces.case.discretisation.unknown == "total"
        # Where the incident wave is subtracted from the trace, the rule is that with which it was put in.
        self.facets, self.points = spaces.on_rim(exact.waviness if exact and is_total else abs(self.wavenumber))
        self._traces = fields.best_traces(self.facets)
        self._is_lit = spaces.problem.source_is_outer

    @cached_property
    def scattered(self) -> tuple[np.ndarray, np.ndarray]:
        """The pressure less the incident one, and the outward derivative of that. Local."""
        return self.fields.on_facets(self.facets, self.points, self._traces, less=self._is_lit)

    @cached_property
    def whole(self) -> tuple[np.ndarray, np.ndarray]:
        """Local."""
        pressure, gradient = self.fields.share_of_source(self.points, np.full(len(self.facets), self._is_lit))
        return self.scattered[0] + pressure, self.scattered[1] + (gradient * self.points.normal).sum(axis=1)

    def far_field(self, directions: np.ndarray) -> np.ndarray:
        """F in p - p_incident ~ F exp(i k r) / r^((d - 1) / 2), for unit vectors (direction, axis)."""
        k, dimension = self.wavenumber, directions.shape[1]
        mirrored, signs = images(self.mirrors, directions, are_places=False)
        phases = signs[:, None] * np.exp(-1j * k * (directions - mirrored) @ corner(self.mirrors, np.zeros(dimension)))
        parts = self._plane_wave_integrals(mirrored.reshape(-1, dimension)).reshape(-1, *phases.shape)
        factor = np.exp(0.25j * np.pi) / np.sqrt(8 * np.pi * k) if dimension == 2 else 1 / (4 * np.pi)
        return factor * sum_everywhere(self.spaces.mesh.comm, (parts * phases).sum(axis=1))

    def _plane_wave_integrals(self, directions: np.ndarray) -> np.ndarray:
        """Of -(dp/dn + i k p d.n) exp(-i k d.x), over this rank's facets."""
        k, points, count = self.wavenumber, self.points, len(self.fields.states)
        pressure, derivative = ((values * points.weights).reshape(count, -1) for values in self.scattered)
        x, normal = (
            np.broadcast_to(own, points.x.shape).reshape(len(points.x), -1) for own in (points.x, points.normal)
        )
        result = np.zeros((count, len(directions)), complex)
        for lot in _lots(len(directions), 8 * x.shape[1]):
            waves = unit_phasors(-k, directions[lot] @ x)
            result[:, lot] = -derivative @ waves.T
            waves *= directions[lot] @ normal
            result[:, lot] -= 1j * k * (pressure @ waves.T)
        return result

    def scattered_at(self, x: np.ndarray, with_gradient: bool = False) -> np.ndarray:
        """p - p_incident at places (axis, place) beyond the rim, by the Kirchhoff-Helmholtz integral.

        The result is (state, part, place), where the parts are the value and perhaps the gradient.
        """
        mirrored, signs = images(self.mirrors, x.T, are_places=True)
        axes = images(self.mirrors, np.eye(len(x)), are_places=False)[0]
        parts = [sign * self._kirchhoff(places.T, with_gradient) for sign, places in zip(signs, mirrored, strict=True)]
        for part, turned in zip(parts, axes if with_gradient else (), strict=False):
            part[:, 1:] = turned @ part[:, 1:]
        return sum_everywhere(self.spaces.mesh.comm, sum(parts)) * (0.25j if len(x) == 2 else 1 / (4 * np.pi))

    def _kirchhoff(self, x: np.ndarray, with_gradient: bool) -> np.ndarray:
        """The integral of p dG/dn - G dp/dn over this rank's facets."""
        pressure, derivative = self.scattered
        result = np.zeros((len(pressure), 1 + with_gradient * len(x), x.shape[1]), complex)
        for lot in _lots(x.shape[1], pressure[0].size * result.shape[1]):
            green, slope = self._green(x[:, lot, None, None], self.points, with_gradient)
            place, facet = near_pairs(self.facets, x[:, lot])
            green[:, place, :, facet] = slope[:, place, :, facet] = 0
            result[..., lot] = np.tensordot(pressure, slope, ([1, 2], [2, 3]))
            result[..., lot] -= np.tensordot(derivative, green, ([1, 2], [2, 3]))
            for owner, facets, points in graded_pieces(self.spaces, self.facets[facet], x[:, lot][:, place]):
                target = lot.start + place[owner]
                p, dp = self.fields.on_facets(facets, points, self._traces[facet[owner]], less=self._is_lit)
                green, slope = self._green(x[:, None, None, target], points, with_gradient)
                np.add.at(result.T, target, (p * slope - dp * green).sum(axis=2).transpose(2, 0, 1))
        return result

    def _green(self, x: np.ndarray, points: FacetPoints, with_gradient: bool) -> tuple[np.ndarray, np.ndarray]:
        """G and dG/dn times the weights, (part, place, point, facet)."""
        offset, normal = points.x[:, None] - x, points.normal[:, None]
        value, gradient = monopole(self.wavenumber, offset)
        green, slope = value[None], (gradient * normal).sum(axis=0, keepdims=True)
        if with_gradient:
            squares = (offset**2).sum(axis=0)
            over_r = (gradient * offset).sum(axis=0) / squares  # G' / r
            bending = (self.wavenumber**2 * value + len(x) * over_r) * (offset * normal).sum(axis=0) / squares
            green = np.concatenate([green, -gradient])
            slope = np.concatenate([slope, bending * offset - over_r * normal])
        return green * points.weights, slope * points.weights


def _lots(count: int, size: int) -> list[slice]:
    step = max(1, LOT // max(size, 1))
    return [slice(start, start + step) for start in range(0, count, step)]


def near_pairs(facets: Facets, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The places and facets that are too near each other for plain quadrature."""
    centres = facets.mesh.positions[facets.vertices].mean(axis=1)
    places, near = np.nonzero(np.linalg.norm(x.T[:, None] - centres, axis=-1) < 2 * facets.diameters)
    return places, near


def graded_pieces(spaces: Spaces, facets: Facets, x: np.ndarray) -> Iterator[tuple[np.ndarray, Facets, FacetPoints]]:
    """Cuts facet i until each piece is small beside its distance from x[:, i]. Gives, size by size, the i of each
    piece, its facet and its quadrature points."""
    side = spaces.mesh.dimension - 1
    points, weights = quadrature.rule(side, spaces.facet_degree)
    owner, corners = np.arange(len(facets)), np.tile(simplex.corners(side), (len(facets), 1, 1))
    for depth in range(DEEPEST_SPLIT + 1):
        if not len(owner):
            return
        centres = spaces.geometry.on(facets[owner], corners.mean(axis=1)[None], np.ones(1)).x[:, 0]
        distances = np.linalg.norm(centres - x[:, owner], axis=0)
        done = (distances > 2 * facets.diameters[owner] / 2**depth) | (depth == DEEPEST_SPLIT)
        inner = (simplex.barycentric(points) @ corners[done]).swapaxes(0, 1)
        yield (
            owner[done],
            facets[owner[done]],
            spaces.geometry.on(facets[owner[done]], inner, weights / 2 ** (side * depth)),
        )
        halves = _HALVES[side] / 2
        owner = np.repeat(owner[~done], len(halves))
        corners = (halves @ corners[~done, None]).reshape(-1, side + 1, side)


# Twice the barycentric coordinates of the corners of a facet's children.
_HALVES = {
    1: np.array([[[2, 0], [1, 1]], [[1, 1], [0, 2]]]),
    2: np.array([*(np.eye(3) + axis for axis in np.eye(3)), 1 - np.eye(3)]),
}
