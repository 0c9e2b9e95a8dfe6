"""Elastic solids at rest under loads, as the static and the traction model share them. Loads are real and local."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from hpcfsi.case import formulas
from hpcfsi.case.tables import Boundary, Case, Elastic
from hpcfsi.case.values import ValueOrVector, Vector
from hpcfsi.errors import InputError
from hpcfsi.fem.fields import Solution
from hpcfsi.fem.mapping import FacetPoints
from hpcfsi.fem.tensors import squared
from hpcfsi.models.steady import Function
from hpcfsi.physics.boundaries import CONDITIONS, Condition
from hpcfsi.protocol import Discretisation
from partition import simplex
from partition.communication import any_everywhere
from partition.mesh import Mesh

DEFAULT_ORDERS = {2: 3, 3: 2}  # by dimension
Value = float | str | tuple[float | str, ...]


class LoadedBoundary(Boundary):
    type: str
    value: ValueOrVector | None = Field(default=None, description="A `traction` (a vector) or a `pressure`, in Pa.")

    @model_validator(mode="after")
    def _value_of_the_type(self) -> Self:
        kind, reason = CONDITIONS[self.type].value, f'type = "{self.type}"'
        if kind is None:
            self.forbid(f"with {reason}", "value")
            return self
        self.require(reason, "value")
        if isinstance(self.value, tuple) != (kind == "vector"):
            form = "a vector, such as [0, -1e3]" if kind == "vector" else "one number or formula, not a list"
            raise ValueError(f"the value of {reason} must be {form}")
        return self


class StructureCase(Case):
    gravity: Vector | None = Field(
        default=None, description="The acceleration of free fall, in m/s^2, such as [0, -9.81]."
    )

    def check_materials(self, *needing_density: str) -> None:
        """For validators: there must be a solid, and with any of these keys each material must have a density."""
        if not any(isinstance(table, Elastic) for _, table in self.walk()):
            raise ValueError("there is no solid; add a table [[solid]] for each material")
        for path, table in self.walk():
            if getattr(table, "density", 1) is None and (given := self.given(*needing_density)):
                raise ValueError(f"{path} needs a density, because the case has {given[0]}")

    def force_in(self, table: Any) -> Function | None:
        """A material's `body_force` plus its weight, on each unit of volume."""

        def force(x: np.ndarray) -> np.ndarray:
            weight = table.density * np.array(self.gravity) if self.gravity else np.zeros(len(x))
            return weight[:, None, None] + (_real_value(table.body_force, x) if table.body_force else 0)

        return force if table.body_force or self.gravity else None


@dataclass(frozen=True, eq=False)
class Solid:
    medium: ClassVar[int] = 0
    regions: tuple[str, ...]
    law: Any  # a Hooke, or in the static model a HenckyMises too
    force: Function | None = None


@dataclass(frozen=True, eq=False)
class Surface:
    """A boundary condition, and where it holds. The loads of several surfaces add up."""

    where: Callable[[Mesh], np.ndarray]  # flags (cell, facet)
    condition: Condition
    traction: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None  # of x and the outward normal

    @classmethod
    def of(cls, table: LoadedBoundary) -> "Surface":
        condition = CONDITIONS[table.type]

        def traction(x: np.ndarray, normal: np.ndarray) -> np.ndarray:
            assert condition.traction and table.value is not None
            return condition.traction(_real_value(table.value, x), normal)

        return cls(lambda mesh: mesh.on_boundary(table.names), condition, traction if condition.traction else None)

    @classmethod
    def under(cls, stress: Function, where: Callable[[Mesh], np.ndarray]) -> "Surface":
        return cls(where, CONDITIONS["traction"], lambda x, normal: (stress(x) * normal).sum(axis=1))


def _real_value(value: Value, x: np.ndarray) -> np.ndarray:
    result = formulas.evaluate(value, np.zeros((len(x), 1, 1)) if formulas.is_constant(value) else x)
    if np.iscomplexobj(result):
        raise InputError(f"The load {value!r} is complex, but a static load is real. Remove i and j from it.")
    return result


class Tractions:
    """The surface loads on one mesh."""

    def __init__(self, surfaces: Sequence[Surface], mesh: Mesh) -> None:
        self.loads = [(surface.where(mesh), surface.traction) for surface in surfaces if surface.traction]

    def __call__(self, points: FacetPoints) -> np.ndarray:
        """Their sum at points of `Geometry.on`, (axis, point, facet)."""
        total = np.zeros(points.x.shape)
        for mask, traction in self.loads:
            if (acts := mask[points.cells, points.sides[0]]).any():
                total[..., acts] += traction(points.x[..., acts], points.normal[..., acts])
        return total


def refuse_misplaced(
    mesh: Mesh, tables: Sequence[LoadedBoundary], place: Callable[[Condition], tuple[np.ndarray, str]]
) -> None:
    """Each name must have a facet where its condition can act. `place` gives those, and words for them. Collective."""
    for index, table in enumerate(tables):
        allowed, words = place(CONDITIONS[table.type])
        for name in table.names:
            if not any_everywhere(mesh.comm, mesh.on_boundary([name]) & allowed):
                raise InputError(
                    f'boundary.{index}: type = "{table.type}" acts on {words}, and "{name}" does not lie there. '
                    "Name another boundary, or change the type."
                )


def peaks(discretisation: Discretisation, solution: Solution, solid: np.ndarray) -> dict[str, Any]:
    """The largest displacement and von Mises stress at the nodes of these cells, and their places. Collective."""
    mesh, geometry = solution.mesh, discretisation.geometry
    nodes = simplex.lattice(mesh.dimension, discretisation.order)
    largest: dict[str, tuple[float, list[float]]] = dict.fromkeys(("displacement", "von_mises"), (-1.0, []))
    for cells in geometry.batches(solid, 9 * len(nodes)):
        points = geometry.at(cells, nodes)
        fields = discretisation.sample(solution.states[0], points)
        for name, so_far in largest.items():
            sizes = np.sqrt(squared(fields[name]))
            largest[name] = max(
                so_far, (float(sizes.max()), points.x.reshape(mesh.dimension, -1)[:, sizes.argmax()].tolist())
            )
    figures = {}
    for name, own in largest.items():
        figures[f"max_{name}"], figures[f"max_{name}_at"] = max(mesh.comm.allgather(own))
    return figures
