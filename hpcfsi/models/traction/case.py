"""The case file of the traction model."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from hpcfsi.case.schema import spelling
from hpcfsi.case.tables import Elastic
from hpcfsi.case.values import Several
from hpcfsi.models.structures import LoadedBoundary, StructureCase


class TractionBoundary(LoadedBoundary):
    """A load on a boundary. Unnamed boundaries are free."""

    type: Literal["free", "traction", "pressure"] = Field(description="Nothing holds the body: all is a load.")

    @model_validator(mode="before")
    @classmethod
    def _no_support(cls, data: Any) -> Any:
        if isinstance(data, dict) and (kind := spelling(data.get("type"))) in ("clamped", "sliding"):
            raise ValueError(f'this model is for free bodies; for a {kind} boundary use model = "static"')
        return data


class TractionCase(StructureCase):
    """Free elastic bodies under loads that balance."""

    model: Literal["traction"] = "traction"
    exact: Literal["example1", "example2"] | None = Field(
        default=None, description="An exact solution that supplies the material and the loads on the region `solid`."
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
        else:
            self.check_materials("gravity")
        for index, table in enumerate(self.solid):
            if not table.density and self.balance and any(other.density for other in self.solid):
                raise ValueError(f"solid.{index} needs a density, because balance weighs it against the other solids")
        return self

    @property
    def material_regions(self) -> dict[str, tuple[str, ...]]:
        return {"solid": ("solid",)} if self.exact else super().material_regions
