"""The data of a flow problem, and where on a mesh each part of it applies."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcfsi.fem import quadrature
from hpcfsi.fem.mapping import FacetPoints, Geometry, Points
from hpcfsi.fem.tensors import dot
from hpcfsi.models.brinkman_darcy.elements import Family, curl
from partition.boundary import Facets
from partition.mesh import Mesh

Function = Callable[[np.ndarray], np.ndarray]  # of places x (axis, ...)


@dataclass(frozen=True, eq=False)
class Flow:
    """An exact solution in one medium."""

    velocity: Function
    divergence: Function
    vorticity: Function
    vorticity_curl: Function
    vorticity_curl_curl: Function
    pressure: Function
    pressure_gradient: Function


@dataclass(frozen=True, eq=False)
class Zone:
    """Regions of one material."""

    regions: tuple[str, ...]
    brinkman: bool
    resistance: float
    body_force: Function | tuple[float, ...] = (0.0, 0.0, 0.0)
    force_curl: Function | None = None  # found by differences unless given
    exact: Flow | None = None

    def force(self, points: Points) -> np.ndarray:
        return self.body_force(points.x) if callable(self.body_force) else np.reshape(self.body_force, (3, 1, 1))

    def curl_of_force(self, points: Points) -> np.ndarray:
        if not callable(self.body_force):
            return np.zeros((3, 1, 1))
        return self.force_curl(points.x) if self.force_curl else curl(_differentiate(self.body_force, points))

    def source(self, points: Points) -> np.ndarray:
        return self.exact.divergence(points.x) if self.exact else np.zeros((1, 1))


@dataclass(frozen=True, eq=False)
class Condition:
    """The pressure on an open boundary, or the outward velocity on another, given the zone, the normal and x."""

    boundaries: tuple[str, ...] | None  # None: all that no earlier condition covers
    is_open: bool
    value: Callable[[Zone, np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Problem:
    """Outer faces without a condition are walls."""

    family: Family
    continuous_multiplier: bool
    viscosity: float
    zones: list[Zone]
    conditions: list[Condition]
    exact: tuple[Flow, Flow] | None = None  # in the Brinkman and the Darcy medium

    @property
    def data_degree(self) -> int:
        """Of the quadrature for data that are not polynomials."""
        return self.family.product_degree + 4

    def degree_in(self, zone: Zone) -> int:
        return self.data_degree if callable(zone.body_force) else self.family.product_degree

    def zone_numbers(self, mesh: Mesh, cells: np.ndarray | slice = slice(None)) -> np.ndarray:
        tags = mesh.cell_tags[cells]
        numbers = np.zeros(len(tags), int)
        for number, zone in enumerate(self.zones):
            numbers[np.isin(tags, [tag for name in zone.regions for tag in mesh.atlas.regions[name]])] = number
        return numbers

    def in_brinkman(self, mesh: Mesh) -> np.ndarray:
        return np.array([zone.brinkman for zone in self.zones])[self.zone_numbers(mesh)]

    def pressure_jump(self, x: np.ndarray) -> np.ndarray:
        """pB - pD on the interface."""
        return self.exact[0].pressure(x) - self.exact[1].pressure(x) if self.exact else np.zeros(x.shape[1:])

    def flux_jump(self, x: np.ndarray, normal: np.ndarray) -> np.ndarray:
        """(uB - uD).n on the interface."""
        return (
            dot(self.exact[0].velocity(x) - self.exact[1].velocity(x), normal) if self.exact else np.zeros(x.shape[1:])
        )


class Domain:
    """A problem on one mesh. Masks of faces are (cell, face). Construction is collective."""

    def __init__(self, problem: Problem, mesh: Mesh) -> None:
        self.problem, self.mesh, self.family = problem, mesh, problem.family
        self.geometry = Geometry(mesh, 1)
        self.zones = problem.zone_numbers(mesh)
        self.zones_across = mesh.across(self.zones)
        brinkman = np.array([zone.brinkman for zone in problem.zones])
        resistance = np.array([zone.resistance for zone in problem.zones])
        self.brinkman, self.resistance = brinkman[self.zones], resistance[self.zones]
        self.resistance_across = resistance[self.zones_across]
        self.outer = self.zones_across < 0
        self.interface = ~self.outer & (brinkman[self.zones_across] != self.brinkman[:, None])
        self.inner = ~self.outer & ~self.interface

        self.conditions = np.full(self.outer.shape, -1, np.int32)
        for number, condition in enumerate(problem.conditions):
            named = True if condition.boundaries is None else mesh.on_boundary(condition.boundaries)
            self.conditions[self.outer & named & (self.conditions < 0)] = number
        self.open = np.array([*(condition.is_open for condition in problem.conditions), False])[self.conditions]

    @cached_property
    def face_rule(self) -> quadrature.Rule:
        return quadrature.rule(2, self.problem.data_degree)

    def batches(self, numbers_per_cell: int) -> Iterator[tuple[Zone, np.ndarray]]:
        """All cells, in lots of one zone."""
        for number, zone in enumerate(self.problem.zones):
            for cells in self.geometry.batches(self.zones == number, numbers_per_cell):
                yield zone, cells

    def faces(self, chosen: np.ndarray) -> Iterator[tuple[Zone, Facets, FacetPoints]]:
        """The faces of a mask with their points of `face_rule`, in lots of one zone."""
        every = Facets.where(self.mesh, chosen)
        for number, zone in enumerate(self.problem.zones):
            facets = every[self.zones[every.cells] == number]
            for start in range(0, len(facets), 1000):
                lot = facets[start : start + 1000]
                yield zone, lot, self.geometry.on(lot, *self.face_rule)

    def boundary_faces(self, chosen: np.ndarray | bool = True) -> Iterator[tuple[Condition, Zone, Facets, FacetPoints]]:
        """Those faces of a mask that have a condition, in lots of one condition and zone."""
        for number, condition in enumerate(self.problem.conditions):
            for zone, facets, points in self.faces(chosen & (self.conditions == number)):
                yield condition, zone, facets, points


def _differentiate(function: Function, points: Points) -> np.ndarray:
    """The gradient (component..., direction, point, cell) of data, by central differences well within a cell."""
    step = 1e-5 * np.cbrt(points.volume)
    shifts = np.eye(3)[:, :, None, None] * step
    return np.stack([function(points.x + shift) - function(points.x - shift) for shift in shifts], -3) / (2 * step)
