"""Acoustics in the pressure p and its gradient w, cell by cell."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcfsi.fem import hybrid
from hpcfsi.fem.elements import discontinuous
from hpcfsi.fem.elimination import CellProblem, Elimination, eliminate
from hpcfsi.fem.fields import Field
from hpcfsi.fem.mapping import FacetPoints, Geometry, Points
from hpcfsi.fem.tensors import cofactors, dot, squared, transpose
from hpcfsi.physics.fluids import AcousticFluid

FIELDS = "pressure_gradient", "pressure"


@dataclass(frozen=True, eq=False)
class MixedFluid:
    """One material: w = grad p, div w + k^2 p = -load. In a matched layer this holds in complex coordinates."""

    law: AcousticFluid
    dimension: int
    order: int
    load: Callable[[Points], np.ndarray] | None = None  # gives (column, point, cell)
    shifts: np.ndarray | None = None  # the imaginary part of the coordinates of each vertex, in a matched layer

    @property
    def wavenumber(self) -> complex:
        return self.law.wavenumber

    @property
    def rho_omega_squared(self) -> complex:
        """What its equations are divided by, to make the whole matrix symmetric."""
        return self.law.density * self.law.omega**2

    @property
    def element(self) -> hybrid.HybridElement:
        return hybrid.hybrid_element(self.dimension, self.order, enriched=False)

    def map(self, geometry: Geometry, points: Points) -> tuple[np.ndarray, np.ndarray]:
        """The Jacobian and the volume ratio of the coordinates in which the equations hold."""
        if self.shifts is None:
            return points.jacobian, points.volume
        corners = self.shifts[geometry.mesh.cells[points.cells]].T
        jacobian = points.jacobian + 1j * (corners[:, 1:] - corners[:, :1])[:, :, None]
        return jacobian, dot(jacobian[0], cofactors(jacobian)[0]) * np.sign(points.determinant)

    def area_ratio(self, geometry: Geometry, points: FacetPoints) -> np.ndarray:
        """Of facets in those coordinates, over their true areas."""
        across = dot(cofactors(self.map(geometry, points)[0]), dot(transpose(points.jacobian), points.normal))
        ratio = np.sqrt(dot(across, across)) / points.volume
        return np.where(ratio.real + ratio.imag < 0, -ratio, ratio)

    def condense(self, geometry: Geometry, cells: np.ndarray) -> Elimination:
        degree = hybrid.quadrature_degree(self.element, geometry, cells)
        jacobian, volume = self.map(geometry, geometry.inside(cells, degree))
        load = None
        if self.load:
            fine = geometry.inside(cells, degree + 2)
            load = fine.moments(self.element.potential.tabulate(fine.reference), self.load(fine)).swapaxes(1, 2)[
                :, None
            ]
        reaction, factor = self.wavenumber**2 * volume, 1 / self.rho_omega_squared
        return eliminate(CellProblem(self.element, degree, jacobian, volume, reaction, load=load, factor=factor))

    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The shape of one cell's coefficients of each field."""
        return dict(zip(FIELDS, [(len(self.element.flux),), (len(self.element.potential),)], strict=True))

    def unpack(self, recovered: np.ndarray, traces: np.ndarray) -> dict[str, np.ndarray]:
        """The coefficients of each field, from those of `CondensedCells.recover`."""
        return dict(zip(FIELDS, np.split(recovered, [len(self.element.flux)], axis=1), strict=True))


class FluidFields:
    """The discrete fields of several states, in a batch of cells of one material. Values begin with their axis."""

    def __init__(
        self, fluid: MixedFluid, geometry: Geometry, cells: np.ndarray, states: Sequence[Mapping[str, Field]]
    ) -> None:
        self.fluid, self.geometry, self.cells = fluid, geometry, cells
        self._gradient, self._pressure = (np.stack([own[name][cells] for own in states], 1) for name in FIELDS)
        self.degree = hybrid.quadrature_degree(fluid.element, geometry, cells)

    def gradient(self, points: Points) -> np.ndarray:
        """w_h, which stands for the gradient in real coordinates also in a matched layer."""
        if self.fluid.shifts is None:
            return points.flux(self.fluid.element.flux, self._gradient)
        jacobian, volume = self.fluid.map(self.geometry, points)
        stretched = dot(points.value(self.fluid.element.flux, self._gradient), transpose(jacobian)) / volume
        return dot(dot(stretched, jacobian), points.inverse)

    def divergence(self, points: Points) -> np.ndarray:
        potential = self.fluid.element.potential
        return points.value(potential, self._gradient @ self.fluid.element.divergence.T) / points.volume

    def pressure(self, points: Points) -> np.ndarray:
        return points.value(self.fluid.element.potential, self._pressure)

    @cached_property
    def inside(self) -> Points:
        return self.geometry.inside(self.cells, self.degree)

    @cached_property
    def inner_gradient(self) -> np.ndarray:
        return self.gradient(self.inside)

    @cached_property
    def lifted(self) -> np.ndarray:
        """The coefficients of p*, which is one order more accurate than p_h."""
        return hybrid.lift(self.inside, self.degree, self.fluid.order, self.inner_gradient, self.pressure(self.inside))

    def lifted_pressure(self, points: Points) -> np.ndarray:
        return points.value(discontinuous(self.fluid.dimension, self.fluid.order), self.lifted)

    def lifted_gradient(self, points: Points) -> np.ndarray:
        return points.gradient(discontinuous(self.fluid.dimension, self.fluid.order), self.lifted)

    def relevance(self) -> np.ndarray | float:
        """How much a squared error counts. In the layer the cells are stretched, and errors fade on their way out."""
        if self.fluid.shifts is None:
            return 1.0
        stretch = dot(self.fluid.map(self.geometry, self.inside)[0], self.inside.inverse)
        depth = np.linalg.norm(self.fluid.shifts[self.geometry.mesh.cells[self.cells]].mean(axis=1), axis=1)
        fading = np.exp(-self.fluid.wavenumber.real * depth)
        return fading / np.sqrt(np.maximum(squared(stretch).mean(axis=0) - (self.fluid.dimension - 1), 1))
