"""The data of a flow problem, and where on a mesh each part of it applies."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from hpcfsi.case import formulas
from hpcfsi.fem import quadrature
from hpcfsi.fem.connectivity import Parts
from hpcfsi.fem.mapping import FacetPoints, Geometry, Points
from hpcfsi.fem.tensors import dot
from hpcfsi.models.brinkman_darcy.case import BrinkmanDarcyCase, FlowBoundary, PorousMedium
from hpcfsi.models.brinkman_darcy.elements import Family, curl, family
from hpcfsi.models.steady import Function, SteadyDomain, gradient_of
from partition.boundary import Facets
from partition.communication import any_everywhere
from partition.mesh import Mesh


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

    @classmethod
    def of(cls, table: PorousMedium, brinkman: bool, viscosity: float) -> "Zone":
        force = partial(formulas.evaluate, table.body_force)
        constant = formulas.is_constant(table.body_force)
        return cls(
            table.regions, brinkman, viscosity / table.permeability, tuple(force(np.zeros(3))) if constant else force
        )

    @property
    def medium(self) -> int:
        return int(not self.brinkman)

    def force(self, points: Points) -> np.ndarray:
        return self.body_force(points.x) if callable(self.body_force) else np.reshape(self.body_force, (3, 1, 1))

    def curl_of_force(self, points: Points) -> np.ndarray:
        if not callable(self.body_force):
            return np.zeros((3, 1, 1))
        return self.force_curl(points.x) if self.force_curl else curl(gradient_of(self.body_force, points))

    def source(self, points: Points) -> np.ndarray:
        return self.exact.divergence(points.x) if self.exact else np.zeros((1, 1))


@dataclass(frozen=True, eq=False)
class Condition:
    """The pressure on an open boundary, or the outward velocity on another, given the zone, the normal and x."""

    boundaries: tuple[str, ...] | None  # None: all that no later condition covers
    is_open: bool
    value: Callable[[Zone, np.ndarray, np.ndarray], np.ndarray]

    @classmethod
    def of(cls, table: FlowBoundary) -> "Condition":
        def value(zone: Zone, normal: np.ndarray, x: np.ndarray) -> np.ndarray:
            assert table.value is not None
            given = formulas.evaluate(table.value, x)
            if table.type == "open":
                return given
            return dot(given, normal) if isinstance(table.value, tuple) else -given

        return cls(table.names, table.type == "open", value)


@dataclass(frozen=True, eq=False)
class Problem:
    """Outer faces without a condition are walls."""

    family: Family
    continuous_multiplier: bool
    viscosity: float
    materials: list[Zone]
    conditions: list[Condition]
    exact: tuple[Flow, Flow] | None = None  # in the Brinkman and the Darcy medium

    @classmethod
    def of(cls, case: BrinkmanDarcyCase) -> "Problem":
        zones = [Zone.of(table, True, case.viscosity) for table in case.brinkman]
        zones += [Zone.of(table, False, case.viscosity) for table in case.darcy]
        conditions = [Condition.of(table) for table in case.boundary if table.type != "wall"]
        continuous = case.discretisation.multiplier == "continuous"
        return cls(family(case.discretisation.order), continuous, case.viscosity, zones, conditions)

    @property
    def data_degree(self) -> int:
        """Of the quadrature for data that are not polynomials."""
        return self.family.product_degree + 4

    def degree_in(self, zone: Zone) -> int:
        return self.data_degree if callable(zone.body_force) else self.family.product_degree

    def pressure_jump(self, x: np.ndarray) -> np.ndarray:
        """pB - pD on the interface."""
        return self.exact[0].pressure(x) - self.exact[1].pressure(x) if self.exact else np.zeros(x.shape[1:])

    def flux_jump(self, x: np.ndarray, normal: np.ndarray) -> np.ndarray:
        """(uB - uD).n on the interface."""
        return (
            dot(self.exact[0].velocity(x) - self.exact[1].velocity(x), normal) if self.exact else np.zeros(x.shape[1:])
        )


class FlowDomain(SteadyDomain):
    """Masks of faces are (cell, face). The first use of each cached property is collective."""

    def __init__(self, problem: Problem, mesh: Mesh) -> None:
        super().__init__(Geometry(mesh, 1), problem.materials, problem.data_degree)
        self.problem = problem
        self.family = problem.family
        self.face_rule = quadrature.rule(2, self.facet_degree)
        self.brinkman = self.medium == 0
        self._resistances = np.array([zone.resistance for zone in problem.materials])
        self.resistance = self._resistances[self.material]

    @cached_property
    def resistance_across(self) -> np.ndarray:
        return self._resistances[np.where(self.beyond < 0, self.material[:, None], self.beyond)]

    @cached_property
    def inner(self) -> np.ndarray:
        """The faces within a medium."""
        return ~self.exterior & ~self.interface

    @cached_property
    def condition(self) -> np.ndarray:
        """That of each face among the problem's, or -1."""
        names = (condition.boundaries for condition in self.problem.conditions)
        return self.assign(self.exterior & (own is None or self.mesh.on_boundary(own)) for own in names)

    @cached_property
    def open(self) -> np.ndarray:
        return np.array([*(condition.is_open for condition in self.problem.conditions), False])[self.condition]

    @cached_property
    def has_shear_layers(self) -> bool:
        """Whether Brinkman regions of different permeability touch."""
        jumps = self.inner & self.brinkman[:, None] & (self.resistance_across != self.resistance[:, None])
        return any_everywhere(self.mesh.comm, jumps)

    @cached_property
    def outlets(self) -> np.ndarray:
        """The open faces on which the vorticity is free, so that shear layers can pass through them."""
        return self.open & self.brinkman[:, None] & (self.has_shear_layers and not self.problem.exact)

    @cached_property
    def basins(self) -> Parts:
        """The connected parts of the mesh."""
        return Parts.among(self.mesh, self.everywhere)

    @cached_property
    def closed(self) -> np.ndarray:
        """Whether each basin has no open face. Then its flows must balance, and its pressure lacks a constant."""
        return self.basin_sums(self.open) == 0

    def basin_sums(self, values: np.ndarray) -> np.ndarray:
        """Of values (cell, ...). Collective."""
        return self.basins.sum(slice(None), values.sum(axis=tuple(range(1, values.ndim))))

    def basin_means(self, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """For each cell, the weighted mean over its basin; zero where that has no weight. Collective."""
        total = self.basin_sums(weights)
        return (self.basin_sums(values * weights) / np.where(total == 0, 1, total))[self.basins.labels]

    def boundary_faces(self, chosen: np.ndarray | bool = True) -> Iterator[tuple[Condition, Zone, Facets, FacetPoints]]:
        """Those faces of a mask that have a condition, in batches of one condition and zone."""
        for number, condition in enumerate(self.problem.conditions):
            for zone, facets, points in self.points_on(chosen & (self.condition == number)):
                yield condition, zone, facets, points
