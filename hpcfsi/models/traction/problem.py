"""The materials and loads of a problem of pure traction, on any mesh."""

from dataclasses import dataclass

import numpy as np

from hpcfsi.models.loads import Function, SurfaceLoad, body_force
from hpcfsi.models.traction.case import TractionCase
from hpcfsi.physics.elasticity import Hooke, solid_at


@dataclass(frozen=True, eq=False)
class Solid:
    regions: tuple[str, ...]
    law: Hooke
    force: Function | None = None
    density: float = 1.0


@dataclass(frozen=True, eq=False)
class Problem:
    solids: list[Solid]
    loads: list[SurfaceLoad]
    # The c of (u, chi) + c (rho, chi) = 0. The paper has 1, which adds a force to a length; in SI units it must be 0.
    give: float = 0.0
    singular_point: tuple[float, ...] | None = None  # a vertex at which the force is infinite
    acceleration: np.ndarray | None = None  # (body, rigid motion): its inertia is a further force

    @classmethod
    def of(cls, case: TractionCase, dimension: int) -> "Problem":
        solids = []
        for table in case.solid:
            force = body_force(table.body_force, table.density, case.gravity)
            is_loaded = table.body_force or case.gravity
            solids.append(
                Solid(
                    table.regions, solid_at(table, 0.0, dimension), force if is_loaded else None, table.density or 1.0
                )
            )
        loads = [SurfaceLoad.named(table.names, table.value) for table in case.boundary if table.value is not None]
        return cls(solids, loads)
