"""The case file of the traction model."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from hpcfsi.case.schema import spelling
from hpcfsi.case.tables import Boundary, Case, Elastic
from hpcfsi.case.values import Several, ValueOrVector, Vector
from hpcfsi.models.loads import check_load


class TractionBoundary(Boundary):
    """A load on a boundary. Unnamed boundaries are free."""

    type: Literal["free", "traction", "pressure"] = Field(description="Nothing holds the body: all is a load.")
    value: ValueOrVector | None = Field(default=None, description="A `traction` (a vector) or a `pressure`, in Pa.")

    @model_validator(mode="before")
    @classmethod
    def _no_support(cls, data: Any) -> Any:
        if isinstance(data, dict) and (kind := spelling(data.get("type"))) in ("clamped", "sliding"):
            raise ValueError(f'this model is for free bodies; for a {kind} boundary use model = "static"')
        return data

    @model_validator(mode="after")
    def _value_of_the_type(self) -> Self:
        check_load(self, self.type, self.value)
        return self


class TractionCase(Case):
    """Free elastic bodies under loads that balance."""

    model: Literal["traction"] = "traction"
    exact: Literal["example1", "example2"] | None = Field(
        default=None, description="An exact solution that supplies the material and the loads on the region `solid`."
    )
    gravity: Vector | None = Field(
        default=None, description="The acceleration of free fall, in m/s^2, such as [0, -9.81]."
    )
    balance: bool = Field(
        default=False,
        description="Whether loads out of equilibrium are balanced by the inertia of each body, or refused.",
    )
    solid: Several[Elastic] = ()
    boundary: Several[TractionBoundary] = ()

    @model_validator(mode="after")
    def _something_to_solve(self) -> Self:
        if self.exact:
            self.forbid("with exact, which supplies all data", "solid", "boundary", "gravity", "balance")
        elif not self.solid:
            raise ValueError("there is no solid; add a table [[solid]] for each material")
        for index, table in enumerate(self.solid):
            if not table.density and self.gravity:
                raise ValueError(f"solid.{index} needs a density, because the case has gravity")
            if not table.density and self.balance and any(other.density for other in self.solid):
                raise ValueError(f"solid.{index} needs a density, because balance weighs it against the other solids")
        return self

    @property
    def material_regions(self) -> dict[str, tuple[str, ...]]:
        return {"solid": ("solid",)} if self.exact else super().material_regions
