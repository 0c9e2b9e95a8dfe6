"""A static problem, and where on a mesh each part of it applies."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from hpcfsi.case import formulas
from hpcfsi.fem.connectivity import Parts
from hpcfsi.fem.elements import lagrange
from hpcfsi.fem.mapping import Geometry
from hpcfsi.models.static.case import StaticCase, StaticSolid, function_of_t
from hpcfsi.models.steady import Function, SteadyDomain
from hpcfsi.models.structures import Solid, Surface, Tractions
from hpcfsi.physics.boundaries import held_components
from hpcfsi.physics.elasticity import Hooke, solid_at
from hpcfsi.physics.hencky import HenckyMises
from partition.mesh import Mesh


@dataclass(frozen=True, eq=False)
class Fluid:
    medium: ClassVar[int] = 1
    regions: tuple[str, ...]
    compressibility: float
    force: Function | None
    density: float = 0.0


@dataclass(frozen=True, eq=False)
class Problem:
    solids: list[Solid]
    fluids: list[Fluid]
    surfaces: list[Surface]
    uniform_loads: bool = False  # whether each load is constant, so that a low rule integrates it

    @classmethod
    def of(cls, case: StaticCase, dimension: int) -> "Problem":
        values = [*(table.value for table in case.boundary), *(table.body_force for table in case.solid + case.fluid)]
        return cls(
            [Solid(table.regions, _law(table, dimension), case.force_in(table)) for table in case.solid],
            [Fluid(one.regions, one.compressibility, case.force_in(one), one.density or 0.0) for one in case.fluid],
            [Surface.of(table) for table in case.boundary],
            all(formulas.is_constant(value) for value in values if value is not None),
        )

    @property
    def materials(self) -> list[Solid | Fluid]:
        return [*self.solids, *self.fluids]

    @property
    def is_linear(self) -> bool:
        return all(isinstance(solid.law, Hooke) for solid in self.solids)


def _law(table: StaticSolid, dimension: int) -> Hooke | HenckyMises:
    if table.shear_law is None:
        return solid_at(table, 0.0, dimension)
    lame_lambda, mu = table.lame
    factor = function_of_t(table.shear_law)
    return HenckyMises(lame_lambda + 2 * mu / 3, lambda t: mu * factor(t), density=table.density or 0.0)


class StaticDomain(SteadyDomain):
    """The first use of each cached property is collective."""

    def __init__(self, mesh: Mesh, problem: Problem, order: int, fluid_order: int) -> None:
        # Maps of no higher degree than the elements, which then hold rigid motions and hydrostatic pressures exactly.
        geometry = Geometry(mesh, min(order, fluid_order))
        self.degree = 2 * max(order, fluid_order) + (0 if problem.uniform_loads else 5)  # for loads and residuals
        super().__init__(geometry, problem.materials, self.degree + (mesh.dimension - 1) * (geometry.degree - 1))
        self.problem = problem
        self.solid = self.medium == Solid.medium
        self.fluid = ~self.solid
        self.solid_element = lagrange(mesh.dimension, order)
        self.fluid_element = lagrange(mesh.dimension, fluid_order)

    @cached_property
    def traction(self) -> Tractions:
        return Tractions(self.problem.surfaces, self.mesh)

    @cached_property
    def held(self) -> np.ndarray:
        """The components of the displacement that are zero on each facet, (cell, facet, axis)."""
        held = np.zeros((*self.mesh.cells.shape, self.mesh.dimension), bool)
        for surface in self.problem.surfaces:
            if surface.condition.holds:
                facets = self.facets(surface.where(self.mesh), self.solid)
                normals = self.on(facets).normal[:, 0].T
                held[facets.cells, facets.sides] |= held_components(surface.condition.holds, normals)
        return held

    @cached_property
    def open(self) -> np.ndarray:
        """Where the fluid's pressure is zero."""
        released = (surface.where(self.mesh) for surface in self.problem.surfaces if surface.condition.releases)
        return (self.assign(released) >= 0) & self.exterior & self.fluid[:, None]

    @cached_property
    def cavities(self) -> Parts:
        """The parts of the fluid."""
        return Parts.among(self.mesh, self.fluid)

    @cached_property
    def closed(self) -> np.ndarray:
        """The cavities that have no open surface."""
        cells = np.nonzero(self.open)[0]
        return np.flatnonzero(self.cavities.sum(cells, np.ones(len(cells))) == 0)
