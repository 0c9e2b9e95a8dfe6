"""The materials, supports and loads of a static problem, on any mesh."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hpcfsi.case import formulas
from hpcfsi.models.loads import Function, SurfaceLoad, body_force
from hpcfsi.models.static.case import StaticCase, StaticSolid, function_of_t
from hpcfsi.physics.elasticity import Hooke, solid_at
from hpcfsi.physics.hencky import HenckyMises
from partition.mesh import Mesh

Law = Hooke | HenckyMises
Selection = Callable[[Mesh], np.ndarray]  # flags (cell, facet)


@dataclass(frozen=True, eq=False)
class Solid:
    regions: tuple[str, ...]
    law: Law
    force: Function
    density: float | None = None


@dataclass(frozen=True, eq=False)
class Fluid:
    regions: tuple[str, ...]
    compressibility: float
    force: Function
    density: float | None = None


def nowhere(mesh: Mesh) -> np.ndarray:
    return np.zeros(mesh.cells.shape, bool)


@dataclass(frozen=True, eq=False)
class Problem:
    solids: list[Solid]
    fluids: list[Fluid]
    loads: list[SurfaceLoad]
    clamped: Selection
    sliding: Selection = nowhere
    open: Selection = nowhere  # where the fluid's pressure is zero
    uniform_loads: bool = False  # whether each load is constant, so that a low rule integrates it

    @property
    def is_linear(self) -> bool:
        return all(isinstance(solid.law, Hooke) for solid in self.solids)

    @classmethod
    def of(cls, case: StaticCase, dimension: int) -> "Problem":
        def boundaries(kind: str) -> Selection:
            names = [name for table in case.boundary if table.type == kind for name in table.names]
            return lambda mesh: mesh.on_boundary(names)

        values = [*(table.value for table in case.boundary), *(table.body_force for table in case.solid + case.fluid)]
        return cls(
            [
                Solid(s.regions, _law(s, dimension), body_force(s.body_force, s.density, case.gravity), s.density)
                for s in case.solid
            ],
            [
                Fluid(f.regions, f.compressibility, body_force(f.body_force, f.density, case.gravity), f.density)
                for f in case.fluid
            ],
            [SurfaceLoad.named(table.names, table.value) for table in case.boundary if table.value is not None],
            boundaries("clamped"),
            boundaries("sliding"),
            boundaries("pressure_release"),
            all(formulas.is_constant(value) for value in values if value is not None),
        )


def _law(table: StaticSolid, dimension: int) -> Law:
    if table.shear_law is None:
        return solid_at(table, 0.0, dimension)
    lame_lambda, shear_modulus = table.lame
    factor = function_of_t(table.shear_law)
    return HenckyMises(lame_lambda + 2 * shear_modulus / 3, lambda t: shear_modulus * factor(t))
