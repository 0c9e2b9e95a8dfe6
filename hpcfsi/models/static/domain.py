"""A static problem laid on one mesh: which cells and facets are what, and the elements on them."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TypeVar

import numpy as np

from hpcfsi.fem import quadrature
from hpcfsi.fem.connectivity import connected_parts
from hpcfsi.fem.elements import lagrange
from hpcfsi.fem.mapping import FacetPoints, Geometry
from hpcfsi.fem.mortar import Mortar
from hpcfsi.fem.sides import Side
from hpcfsi.geometry import SEAM
from hpcfsi.models.bodies import Parts
from hpcfsi.models.static.problem import Fluid, Problem, Solid
from partition.boundary import Facets
from partition.mesh import Mesh

Material = TypeVar("Material", Solid, Fluid)


def fluid_cells(mesh: Mesh, problem: Problem) -> np.ndarray:
    return mesh.in_region(region for fluid in problem.fluids for region in fluid.regions)


def geometry_of(mesh: Mesh, order: int, fluid_order: int) -> Geometry:
    """Maps of no higher degree than the elements, which then hold rigid motions and hydrostatic pressures exactly."""
    return Geometry(mesh, min(order, fluid_order))


class Domain:
    """Construction is collective, and so is the first use of each cached property."""

    def __init__(self, mesh: Mesh, problem: Problem, order: int, fluid_order: int) -> None:
        self.mesh = mesh
        self.problem = problem
        self.geometry = geometry_of(mesh, order, fluid_order)
        self.solid_element = lagrange(mesh.dimension, order)
        self.fluid_element = lagrange(mesh.dimension, fluid_order)
        # The degree of the rules for loads and residuals.
        self.degree = 2 * max(order, fluid_order) + (0 if problem.uniform_loads else 5)

        self.fluid = fluid_cells(mesh, problem)
        self.solid = ~self.fluid
        beyond = mesh.across(self.fluid)
        seam = mesh.on_boundary({SEAM} & set(mesh.atlas.boundaries))
        self.wet = (beyond == self.solid[:, None]) | seam  # (cell, facet), on both sides
        self.outer = (beyond < 0) & ~self.wet
        self.open = problem.open(mesh) & self.outer & self.fluid[:, None]

    def batches(self, materials: Sequence[Material], numbers_per_cell: int) -> Iterator[tuple[Material, np.ndarray]]:
        """Each material with its cells, in lots. Local."""
        for material in materials:
            for cells in self.geometry.batches(self.mesh.in_region(material.regions), numbers_per_cell):
                yield material, cells

    def facets(self, medium: np.ndarray, kind: np.ndarray) -> Facets:
        """The facets of a mask (cell, facet) that belong to the cells of a medium. Local."""
        return Facets.where(self.mesh, kind & medium[:, None])

    def on(self, facets: Facets) -> FacetPoints:
        return self.geometry.on(facets, *quadrature.rule(self.mesh.dimension - 1, self.degree + self._bending))

    @property
    def _bending(self) -> int:
        return (self.mesh.dimension - 1) * (self.geometry.degree - 1)

    @cached_property
    def held(self) -> np.ndarray:
        """The components of the displacement that are zero on each facet, (cell, facet, axis)."""
        held = np.zeros((*self.wet.shape, self.mesh.dimension), bool)
        sliding = self.facets(self.solid, self.problem.sliding(self.mesh))
        extents = np.ptp(self.mesh.positions[sliding.vertices], axis=1)
        held[sliding.cells, sliding.sides, extents.argmin(axis=1)] = True
        held[self.problem.clamped(self.mesh) & self.solid[:, None]] = True
        return held

    @cached_property
    def solid_side(self) -> Side:
        return self._side(self.solid, self.fluid)

    @cached_property
    def fluid_side(self) -> Side:
        return self._side(self.fluid, self.solid)

    def _side(self, own: np.ndarray, other: np.ndarray) -> Side:
        facing = self.facets(other, self.wet)
        return Side(Mortar(self.facets(own, self.wet), facing, self.degree + self._bending), facing, self.geometry)

    @cached_property
    def cavities(self) -> Parts:
        """The parts of the fluid. Cells that share a vertex share its pressure, and so are in one part."""
        return Parts(self.mesh, *connected_parts(self.mesh, self.fluid, through=0))

    @cached_property
    def closed(self) -> np.ndarray:
        """The cavities that have no open surface."""
        cells = np.nonzero(self.open)[0]
        return np.flatnonzero(self.cavities.sum(cells, np.ones(len(cells))) == 0)
