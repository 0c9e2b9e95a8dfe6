"""Static loads, as functions of the place. All are real, and all are local."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from hpcfsi.case import formulas
from hpcfsi.case.schema import Table
from hpcfsi.errors import InputError
from hpcfsi.fem.mapping import FacetPoints
from partition.mesh import Mesh

Value = float | str | tuple[float | str, ...]
# Takes x (axis, point, cell). What is constant comes back with point and cell axes of length 1.
Function = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class SurfaceLoad:
    where: Callable[[Mesh], np.ndarray]  # flags (cell, facet)
    traction: Callable[[np.ndarray, np.ndarray], np.ndarray]  # of x and the outward normal

    @classmethod
    def named(cls, names: Sequence[str], value: Value) -> "SurfaceLoad":
        """A traction if the value is a vector, else a pressure."""

        def traction(x: np.ndarray, normal: np.ndarray) -> np.ndarray:
            return real_value(value, x) if isinstance(value, tuple) else -real_value(value, x) * normal

        return cls(lambda mesh: mesh.on_boundary(names), traction)

    @classmethod
    def of_stress(cls, stress: Function, where: Callable[[Mesh], np.ndarray]) -> "SurfaceLoad":
        return cls(where, lambda x, normal: (stress(x) * normal).sum(axis=1))


def check_load(table: Table, kind: str, value: Value | None) -> None:
    """For validators: a traction has a vector, a pressure has a number, and no other kind of boundary has a value."""
    if kind not in ("traction", "pressure"):
        table.forbid(f'with type = "{kind}"', "value")
        return
    table.require(f'type = "{kind}"', "value")
    if isinstance(value, tuple) != (kind == "traction"):
        form = "a vector, such as [0, -1e3]" if kind == "traction" else "one number or formula, not a list"
        raise ValueError(f'the value of type = "{kind}" must be {form}')


def real_value(value: Value, x: np.ndarray) -> np.ndarray:
    result = formulas.evaluate(value, np.zeros((len(x), 1, 1)) if formulas.is_constant(value) else x)
    if np.iscomplexobj(result):
        raise InputError(f"The load {value!r} is complex, but a static load is real. Remove i and j from it.")
    return result


def body_force(value: Value | None, density: float | None, gravity: Sequence[float] | None) -> Function:
    """The given force on each unit of volume, plus the weight."""

    def force(x: np.ndarray) -> np.ndarray:
        weight = density * np.array(gravity) if density and gravity else np.zeros(len(x))
        return weight[:, None, None] + (0 if value is None else real_value(value, x))

    return force


def traction_at(loads: Sequence[SurfaceLoad], mesh: Mesh, points: FacetPoints) -> np.ndarray:
    """The sum of the loads that act at points of `Geometry.on`, (axis, point, facet)."""
    total = np.zeros(points.x.shape)
    for load in loads:
        acts = load.where(mesh)[points.cells, points.sides[0]]
        if acts.any():
            total[..., acts] += load.traction(points.x[..., acts], points.normal[..., acts])
    return total
