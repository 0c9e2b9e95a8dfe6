"""The tables that say what the regions are made of. `physics` turns them into laws."""

from math import inf
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, Discriminator, Field, Tag, ValidationError, field_validator, model_validator

from hpcfsi.case import formulas, substances
from hpcfsi.case.messages import explain
from hpcfsi.case.schema import Table, spelling
from hpcfsi.case.spectra import Varying
from hpcfsi.case.values import (
    ComplexProperty,
    Kind,
    Names,
    Number,
    Positive,
    PositiveProperty,
    RealProperty,
    Value,
    VectorValue,
    bounded,
    material_property,
)
from hpcfsi.errors import InputError

_ELASTICITIES = (("young", "poisson"), ("lame_lambda", "shear_modulus"), ("longitudinal_speed", "shear_speed"))
_ELASTIC_KEYS = tuple(key for pair in _ELASTICITIES for key in pair)
_ORTHOTROPIC_KEYS = "young", "poisson", "shear_modulus"
_STATE_KEYS = "temperature", "salinity", "depth", "static_pressure"
_PORE_KEYS = "porosity", "tortuosity", "viscous_length", "thermal_length"


def _three(entries: tuple) -> tuple:
    if len(entries) != 3:
        raise ValueError(f"must be one number, or three for an orthotropic solid, also in 2D; it has {len(entries)}")
    return entries


def _two_vectors(vectors: tuple) -> tuple:
    if len(vectors) != 2 or any(len(vector) not in (2, 3) for vector in vectors):
        raise ValueError("must be two vectors, such as [[1, 0, 0], [0, 1, 0]]")
    return vectors


_OneOrThree = Discriminator(lambda value: "<list>" if isinstance(value, list | tuple) else "<one>")
_Three = AfterValidator(_three), Tag("<list>")
LossFactor = Annotated[float, *material_property(bounded(0, 10, ends=True), "number from 0 to 10")]
Attenuation = Annotated[float, *material_property(bounded(0, inf, ends=True), "number from 0")]
Moduli = Annotated[
    Annotated[PositiveProperty, Tag("<one>")] | Annotated[tuple[PositiveProperty, ...], *_Three],
    _OneOrThree,
    Kind("positive number, or varying; or three"),
]
Ratios = Annotated[
    Annotated[float, *material_property(bounded(-1, 0.5, ends=False), "number"), Tag("<one>")]
    | Annotated[tuple[RealProperty, ...], *_Three],
    _OneOrThree,
    Kind("number between -1 and 0.5, or varying; or three"),
]
Axes = Annotated[tuple[tuple[Value, ...], ...], AfterValidator(_two_vectors), Kind("two lists of values")]


class Material(Table):
    """What fills some regions. The checks of the mesh find every table of this kind in a case."""

    region: Names = Field(description="The regions of the mesh that it fills.")

    @field_validator("material", mode="before", check_fields=False)
    @classmethod
    def _other_spellings(cls, name: Any) -> Any:
        return substances.OTHER_SPELLINGS.get(spelling(name), name)

    @property
    def regions(self) -> tuple[str, ...]:
        return self.region

    def at(self, frequency: float) -> Self:
        """The table with numbers for its properties, checked as if they had been typed, and without its load."""
        if not (keys := {key for key, _ in self.varying()} - {"body_force"}):
            return self
        numbers = {key: _number_at(getattr(self, key), frequency) for key in keys}
        try:
            return self.model_validate({key: value for key, value in self if key != "body_force"} | numbers)
        except ValidationError as error:
            raise InputError(f"at {frequency:.9g} Hz, {explain(error, type(self))}") from None


def _number_at(value: Any, frequency: float) -> Any:
    if isinstance(value, tuple):
        return tuple(_number_at(entry, frequency) for entry in value)
    return formulas.evaluate(value, np.zeros(3), frequency).item() if isinstance(value, Varying) else value


class Elastic(Material):
    """A solid. Give `material`, or `young` and `poisson`, or `lame_lambda` and `shear_modulus`, or both speeds."""

    material: substances.SolidName | None = Field(
        default=None, description="Supplies the density and the elastic constants that are not given."
    )
    density: PositiveProperty | None = Field(default=None, description="In kg/m^3.")
    young: Moduli | None = Field(default=None, description="Young's modulus in Pa; if orthotropic, [E1, E2, E3].")
    poisson: Ratios | None = Field(default=None, description="Poisson's ratio; if orthotropic, [nu12, nu13, nu23].")
    lame_lambda: RealProperty | None = Field(default=None, description="Lamé's first parameter, in Pa.")
    shear_modulus: Moduli | None = Field(default=None, description="In Pa; if orthotropic, [G12, G13, G23].")
    longitudinal_speed: PositiveProperty | None = Field(
        default=None, description="The speed of pressure waves in bulk, in m/s."
    )
    shear_speed: PositiveProperty | None = Field(default=None, description="The speed of shear waves, in m/s.")
    axes: Axes | None = Field(
        default=None, description="The first two axes of an orthotropic solid. By default x and y."
    )
    plane: Literal["strain", "stress"] | None = Field(
        default=None, description="In 2D: the section of a long body, which is the default, or a thin sheet."
    )
    body_force: VectorValue | None = Field(default=None, description="A force on each unit of volume, in N/m^3.")

    @model_validator(mode="after")
    def _one_elasticity(self) -> Self:
        if self.material:
            self._take_named(substances.SOLIDS[self.material])
        if self.is_orthotropic:
            self._check_orthotropic()
        else:
            self._check_isotropic()
        return self

    def _take_named(self, named: dict[str, float]) -> None:
        """One constant that is given keeps its partner from the named material: `young` keeps Poisson's ratio."""
        lam, mu = Elastic.model_validate({"region": self.region, **named}).lame
        rho = named["density"]
        constants = (mu * (3 * lam + 2 * mu) / (lam + mu), lam / (2 * (lam + mu)), lam, mu)
        derived = dict(zip(_ELASTIC_KEYS, (*constants, ((lam + 2 * mu) / rho) ** 0.5, (mu / rho) ** 0.5), strict=True))
        first = (self.given(*_ELASTIC_KEYS) or [key for key in _ELASTIC_KEYS if key in named])[0]
        pair = next(pair for pair in _ELASTICITIES if first in pair)
        self._fill(density=rho, **{key: named.get(key, derived[key]) for key in pair})

    def _check_isotropic(self) -> None:
        if tuple(given := self.given(*_ELASTIC_KEYS)) not in _ELASTICITIES:
            ways = ", or ".join(" and ".join(pair) for pair in _ELASTICITIES)
            raise ValueError(f"give one pair of elastic constants: {ways}. It has {', '.join(given) or 'none'}")
        self.forbid("in an isotropic solid", "axes")
        if self.shear_speed:
            self.require("a material given by its wave speeds", "density")
        if any(key != "body_force" for key, _ in self.varying()):
            return
        lam, mu = self.lame
        if 3 * lam + 2 * mu <= 0:
            rule = "longitudinal_speed must exceed 1.155 shear_speed" if self.shear_speed else None
            raise ValueError(f"{rule or 'lame_lambda must exceed -2/3 shear_modulus'}, for a positive bulk modulus")

    def _check_orthotropic(self) -> None:
        if not all(isinstance(getattr(self, key), tuple) for key in _ORTHOTROPIC_KEYS):
            raise ValueError("an orthotropic solid needs three entries in each of young, poisson and shear_modulus")
        self.forbid("in an orthotropic solid", "lame_lambda", "longitudinal_speed", "shear_speed")
        varying = {key for key, _ in self.varying()}
        if "axes" in varying:
            raise ValueError("axes may vary in space, but not with the frequency")
        if not varying & {"young", "poisson"} and np.linalg.eigvalsh(self.normal_compliance)[0] <= 0:
            raise ValueError(
                "no solid has these constants, since their compliance is not positive definite. Is poisson "
                "[nu12, nu13, nu23], where nu12 is the contraction along axis 2 under a pull along axis 1? "
                "Each nu_ij^2 must be less than E_i / E_j"
            )

    def misfit(self, dimension: int) -> str | None:
        """The key that does not suit a body of this dimension, and why."""
        if dimension == 3 and self.plane:
            return "plane: is for 2D bodies, and this one is 3D. Remove the key"
        if dimension == 2 and self.axis_along_z is None:
            return (
                "axes: in 2D one axis of the solid must be along z, or it would shear out of the plane. "
                "Give two vectors in the plane, or one in it and [0, 0, 1]"
            )
        return None

    @property
    def is_orthotropic(self) -> bool:
        return any(isinstance(getattr(self, key), tuple) for key in _ORTHOTROPIC_KEYS)

    @property
    def lame(self) -> tuple[float, float]:
        """(lambda, mu) of an isotropic solid at one frequency, without damping."""
        if isinstance(self.young, float) and isinstance(self.poisson, float):
            mu = self.young / (2 * (1 + self.poisson))
            return 2 * mu * self.poisson / (1 - 2 * self.poisson), mu
        if self.lame_lambda is not None and isinstance(self.shear_modulus, float):
            return self.lame_lambda, self.shear_modulus
        assert self.density and self.longitudinal_speed and self.shear_speed
        mu = self.density * self.shear_speed**2
        return self.density * self.longitudinal_speed**2 - 2 * mu, mu

    @property
    def loss_factors(self) -> tuple[float, float]:
        """In bulk and in shear."""
        return 0.0, 0.0

    @property
    def normal_compliance(self) -> np.ndarray:
        """S_ii = 1 / E_i, and S_ij = S_ji = -nu_ij / E_i for i < j."""
        young = np.array(self.young)
        return np.diag(1 / young) - _mirrored(np.array(self.poisson) / young[[0, 0, 1]])

    @property
    def shear_moduli(self) -> np.ndarray:
        """G_ij, with zeros on the diagonal."""
        return _mirrored(np.array(self.shear_modulus))

    @property
    def material_axes(self) -> tuple[tuple, tuple]:
        """The first two, each with three entries."""
        first, second = ((*vector, 0.0)[:3] for vector in self.axes or [(1.0, 0.0), (0.0, 1.0)])
        return first, second

    @property
    def axis_along_z(self) -> int | None:
        """Which of the three material axes is, if the other two lie in the x-y plane."""
        # Beside formulas, a zero is often quoted too.
        is_zero = [[entry in (0, "0", "0.0") for entry in vector] for vector in self.material_axes]
        in_plane = [flags[2] for flags in is_zero]
        if all(in_plane):
            return 2
        other = in_plane.index(False)
        return other if any(in_plane) and all(is_zero[other][:2]) else None


def _mirrored(entries: np.ndarray) -> np.ndarray:
    """The symmetric matrix with these entries at 12, 13 and 23."""
    upper = np.zeros((3, 3))
    upper[np.triu_indices(3, 1)] = entries
    return upper + upper.T


class Solid(Elastic):
    """A solid. Give `material`, or `density` and a pair: `young` and `poisson`, Lamé's constants, or both speeds."""

    loss_factor: LossFactor = Field(
        default=0.0, description="Damping: the moduli are multiplied by 1 - i `loss_factor`."
    )
    bulk_loss_factor: LossFactor | None = Field(default=None, description="That of the bulk modulus, if it differs.")
    shear_loss_factor: LossFactor | None = Field(default=None, description="That of the shear modulus, if it differs.")

    @model_validator(mode="after")
    def _has_mass(self) -> Self:
        self.require("a solid that is no named material", "density")
        if self.is_orthotropic:
            self.forbid("in an orthotropic solid", "bulk_loss_factor", "shear_loss_factor")
        return self

    @property
    def loss_factors(self) -> tuple[float, float]:
        bulk, shear = (
            self.loss_factor if own is None else own for own in (self.bulk_loss_factor, self.shear_loss_factor)
        )
        return bulk, shear


class NamedFluid(Material):
    """A fluid that may be given by its name and its state."""

    material: substances.FluidName | None = Field(
        default=None, description="Supplies `density` and `sound_speed` from its state, unless they are given."
    )
    temperature: Number | None = Field(
        default=None, description="Of a `material`, in degrees Celsius. By default 20, or 10 for sea water."
    )
    salinity: Number | None = Field(default=None, description="Of sea water, in parts per thousand. By default 35.")
    depth: Number | None = Field(default=None, description="Of water or sea water, in m. By default 0.")
    static_pressure: Positive | None = Field(default=None, description="Of air, in Pa. By default 101325.")

    def _take_named(self, *instead_of_speed: str) -> None:
        """For validators. Some keys may take the place of `sound_speed`."""
        if self.material is None:
            self.forbid("without material", *_STATE_KEYS)
            return
        state = substances.STATES[self.material]
        self.forbid(f'with material = "{self.material}"', *(key for key in _STATE_KEYS if key not in state))
        self._fill(**state)
        for key, (low, high) in substances.LIMITS[self.material].items():
            if not low <= (value := getattr(self, key)) <= high:
                unit = {"temperature": "degrees Celsius", "salinity": "parts per thousand", "depth": "m"}[key]
                raise ValueError(
                    f"{key} is {value:g}, and the formulas for {self.material} hold from {low:g} to {high:g} {unit}. "
                    "Mend it, or give density and sound_speed in place of the material"
                )
        named = self.named_constants
        self._fill(**({"density": named["density"]} if self.given(*instead_of_speed) else named))

    @property
    def named_constants(self) -> dict[str, float]:
        assert self.material
        return substances.fluid(self.material, {key: getattr(self, key) for key in substances.STATES[self.material]})


class Fluid(NamedFluid):
    """A fluid at rest that carries sound. Give `material`, or `density` and one of `sound_speed` and `bulk_modulus`."""

    density: ComplexProperty | None = Field(default=None, description="In kg/m^3. It absorbs if Im > 0.")
    sound_speed: ComplexProperty | None = Field(default=None, description="In m/s. It absorbs if Im < 0.")
    bulk_modulus: ComplexProperty | None = Field(default=None, description="In Pa. It absorbs if Im < 0.")
    loss_factor: LossFactor = Field(
        default=0.0, description="Damping: the squared speed is multiplied by 1 - i `loss_factor`."
    )
    attenuation: Attenuation | None = Field(default=None, description="Damping, in dB/m.")
    porous: Literal["delany_bazley", "miki", "jca"] | None = Field(
        default=None, description="The law of a porous material. `density` and `sound_speed` are then the air's."
    )
    flow_resistivity: PositiveProperty | None = Field(default=None, description="Of a porous material, in Pa s/m^2.")
    porosity: Number | None = Field(default=None, gt=0, le=1, description="For `jca`: the share of air.")
    tortuosity: Number | None = Field(default=None, ge=1, description="For `jca`.")
    viscous_length: Positive | None = Field(default=None, description="For `jca`, in m.")
    thermal_length: Positive | None = Field(default=None, description="For `jca`, in m.")

    @model_validator(mode="after")
    def _one_law(self) -> Self:
        self._take_named("bulk_modulus")
        self.require("a fluid that is no named material", "density")
        if len(given := self.given("sound_speed", "bulk_modulus")) != 1:
            raise ValueError(f"give one of sound_speed and bulk_modulus. It has {'both' if given else 'none'}")
        if self.attenuation is not None:
            self.forbid("with attenuation", "loss_factor")
        if self.porous is None:
            self.forbid("without porous", "flow_resistivity", *_PORE_KEYS)
            return self
        law = f'porous = "{self.porous}"'
        self.require(law, "flow_resistivity", *(_PORE_KEYS if self.porous == "jca" else ()))
        self.forbid(f"with {law}", "loss_factor", "attenuation", *(() if self.porous == "jca" else _PORE_KEYS))
        if any(isinstance(value, complex) for value in (self.density, self.sound_speed, self.bulk_modulus)):
            raise ValueError(f"with {law}, density and {given[0]} are those of the air in the pores, and must be real")
        return self

    @property
    def constants(self) -> tuple[complex, complex]:
        """The density and the bulk modulus at one frequency, before `loss_factor`, `attenuation` and `porous`."""
        assert self.density
        return self.density, self.bulk_modulus or self.density * (self.sound_speed or 0) ** 2
