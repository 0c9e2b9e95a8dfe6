"""The case file of the static model."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from hpcfsi.case import formulas
from hpcfsi.case.materials import NamedFluid
from hpcfsi.case.tables import Adapt, Discretisation, Elastic, Modes
from hpcfsi.case.values import Kind, Positive, Several, VectorValue, Whole
from hpcfsi.models.structures import LoadedBoundary, StructureCase


def function_of_t(text: str) -> formulas.Function:
    """A formula in t as a function of an array. A ValueError says what is wrong with it."""
    function = formulas.parse(text, variables=("t",))
    return lambda t: function(t[None])


class StaticSolid(Elastic):
    """A solid. Give `material`, or `young` and `poisson`, or `lame_lambda` and `shear_modulus`, or both speeds."""

    shear_law: Annotated[str, Kind("formula in t")] | None = Field(
        default=None,
        description="Makes it a Hencky-von Mises solid: the shear modulus is multiplied by this function of "
        "t = e : e, where e is the deviator of the strain. The bulk modulus stays as it is.",
    )

    @field_validator("shear_law")
    @classmethod
    def _positive_at_rest(cls, text: str | None) -> str | None:
        if text is not None:
            with np.errstate(all="ignore"):
                at_rest = np.ravel(function_of_t(text)(np.zeros(1)))[0]
            if np.iscomplexobj(at_rest) or not 0 < at_rest < np.inf:
                raise ValueError(f"must be a positive real number at t = 0, where it is {at_rest:g}")
        return text

    @model_validator(mode="after")
    def _nonlinear_only_if_isotropic(self) -> Self:
        if self.is_orthotropic or self.plane == "stress":
            self.forbid("in an orthotropic solid" if self.is_orthotropic else "in plane stress", "shear_law")
        return self


class StaticFluid(NamedFluid):
    """A fluid at rest. Give `material`, `sound_speed` and `density`, `bulk_modulus`, or `incompressible = true`."""

    density: Positive | None = Field(default=None, description="In kg/m^3.")
    sound_speed: Positive | None = Field(default=None, description="In m/s.")
    bulk_modulus: Positive | None = Field(default=None, description="In Pa.")
    incompressible: bool = Field(default=False, description="Whether the fluid keeps its volume.")
    body_force: VectorValue | None = Field(
        default=None, description="A force on each unit of volume, in N/m^3; a gradient."
    )

    @model_validator(mode="after")
    def _one_compressibility(self) -> Self:
        self._take_named("bulk_modulus", "incompressible")
        if len(given := self.given("sound_speed", "bulk_modulus", "incompressible")) != 1:
            has = " and ".join(given) or "none"
            raise ValueError(f"give one of sound_speed, bulk_modulus and incompressible = true. It has {has}")
        if self.sound_speed:
            self.require("sound_speed", "density")
        return self

    @property
    def compressibility(self) -> float:
        """beta = 1 / (rho c^2)."""
        if self.density and self.sound_speed:
            return 1 / (self.density * self.sound_speed**2)
        return 1 / self.bulk_modulus if self.bulk_modulus else 0.0


class StaticBoundary(LoadedBoundary):
    """A condition on a boundary. Unnamed boundaries of the solid are free, and those of the fluid are rigid."""

    type: Literal[
        "free", "clamped", "sliding", "traction", "pressure", "rigid", "pressure_release", "symmetry", "antisymmetry"
    ] = Field(
        description="The first five are for solids, the next two for fluids, and the last two for both. `sliding` and "
        "the last two are planes normal to an axis. `pressure_release` is an open surface."
    )


class StaticDiscretisation(Discretisation):
    """The Lagrange elements."""

    order: Whole | None = Field(default=None, ge=1, le=4, description="Their degree. By default 3 in 2D and 2 in 3D.")
    fluid_order: Whole | None = Field(
        default=None, ge=1, le=4, description="The degree of the pressure and the potential, if it is not `order`."
    )


class StaticAdapt(Adapt):
    """How the mesh is refined, and when that ends."""

    norm: Literal["energy", "weighted", "paper"] = Field(  # type: ignore[assignment]
        default="energy",
        description="Estimate the relative error, or the error of the displacement gradient with the fluid's terms "
        "brought to its units, or the unweighted error of the paper.",
    )


class StaticCase(StructureCase):
    """Elastic solids at rest under loads, with the fluids that they hold."""

    model: Literal["static"] = "static"
    exact: Literal["A", "A3", "B", "H"] | None = Field(
        default=None,
        description="An exact solution that supplies materials, supports and loads on regions `solid`, `fluid`.",
    )
    solid: Several[StaticSolid] = ()
    fluid: Several[StaticFluid] = ()
    boundary: Several[StaticBoundary] = ()
    discretisation: StaticDiscretisation = StaticDiscretisation()
    adapt: StaticAdapt = StaticAdapt()
    modes: Modes | None = None

    @model_validator(mode="after")
    def _something_to_solve(self) -> Self:
        if self.exact:
            self.forbid("with exact, which supplies all data", "solid", "fluid", "boundary", "gravity", "modes")
        else:
            self.check_materials("gravity", "modes")
        return self

    @property
    def material_regions(self) -> dict[str, tuple[str, ...]]:
        return {"solid": ("solid",), "fluid": ("fluid",)} if self.exact else super().material_regions
