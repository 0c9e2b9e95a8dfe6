"""The tables that say what the regions are made of."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from hpcfsi.case.schema import Table
from hpcfsi.case.values import Names, Number, Positive, VectorValue

LossFactor = Annotated[Number, Field(ge=0, le=10)]

_ELASTICITIES = (("young", "poisson"), ("lame_lambda", "shear_modulus"), ("longitudinal_speed", "shear_speed"))


class Material(Table):
    """What fills some regions. The checks of the mesh find every table of this kind in a case."""

    region: Names = Field(description="The regions of the mesh that it fills.")

    @property
    def regions(self) -> tuple[str, ...]:
        return self.region


class Elastic(Material):
    """An isotropic material. Give `young` and `poisson`, or `lame_lambda` and `shear_modulus`, or both speeds."""

    density: Positive | None = Field(default=None, description="In kg/m^3.")
    young: Positive | None = Field(default=None, description="Young's modulus, in Pa.")
    poisson: Number | None = Field(default=None, gt=-1, lt=0.5, description="Poisson's ratio.")
    lame_lambda: Number | None = Field(default=None, description="Lamé's first parameter, in Pa.")
    shear_modulus: Positive | None = Field(default=None, description="In Pa.")
    longitudinal_speed: Positive | None = Field(
        default=None, description="The speed of pressure waves in bulk, in m/s."
    )
    shear_speed: Positive | None = Field(default=None, description="The speed of shear waves, in m/s.")
    body_force: VectorValue | None = Field(default=None, description="A force on each unit of volume, in N/m^3.")

    @model_validator(mode="after")
    def _one_elasticity(self) -> Self:
        given = self.given(*(key for pair in _ELASTICITIES for key in pair))
        if tuple(given) not in _ELASTICITIES:
            ways = ", or ".join(" and ".join(pair) for pair in _ELASTICITIES)
            raise ValueError(f"give one pair of elastic constants: {ways}. It has {', '.join(given) or 'none'}")
        if self.shear_speed:
            self.require("a material given by its wave speeds", "density")
        lam, mu = self.lame
        if 3 * lam + 2 * mu <= 0:
            rule = "longitudinal_speed must exceed 1.155 shear_speed" if self.shear_speed else None
            raise ValueError(f"{rule or 'lame_lambda must exceed -2/3 shear_modulus'}, for a positive bulk modulus")
        return self

    @property
    def lame(self) -> tuple[float, float]:
        """(lambda, mu), without damping."""
        if self.young is not None and self.poisson is not None:
            mu = self.young / (2 * (1 + self.poisson))
            return 2 * mu * self.poisson / (1 - 2 * self.poisson), mu
        if self.lame_lambda is not None and self.shear_modulus is not None:
            return self.lame_lambda, self.shear_modulus
        assert self.density and self.longitudinal_speed and self.shear_speed
        mu = self.density * self.shear_speed**2
        return self.density * self.longitudinal_speed**2 - 2 * mu, mu


class Solid(Elastic):
    """An isotropic elastic solid. Give `young` and `poisson`, or `lame_lambda` and `shear_modulus`, or both speeds."""

    density: Positive = Field(description="In kg/m^3.")
    loss_factor: LossFactor = Field(
        default=0.0, description="Damping: the moduli are multiplied by 1 - i `loss_factor`."
    )


class Fluid(Material):
    """A fluid at rest that carries sound."""

    density: Positive = Field(description="In kg/m^3.")
    sound_speed: Positive = Field(description="In m/s.")
    loss_factor: LossFactor = Field(
        default=0.0, description="Damping: the squared speed is multiplied by 1 - i `loss_factor`."
    )
