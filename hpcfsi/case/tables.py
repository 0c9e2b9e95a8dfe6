"""The tables that all models share, and the case that each model extends."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
import tomli_w
from pydantic import BeforeValidator, Discriminator, Field, Tag, ValidationError, field_validator, model_validator

from hpcfsi.case import formulas
from hpcfsi.case.materials import Elastic, Fluid, Material, Solid
from hpcfsi.case.meshing import MeshTable, Sizing
from hpcfsi.case.messages import explain
from hpcfsi.case.reading import assign, plain
from hpcfsi.case.schema import Table, parts
from hpcfsi.case.spectra import Spectrum, Varying
from hpcfsi.case.values import (
    MAX_POINTS,
    Kind,
    Names,
    Number,
    Positive,
    Unlisted,
    Vectors,
    Whole,
    listed,
    shown,
)
from hpcfsi.errors import InputError

__all__ = [
    "Adapt",
    "Boundary",
    "Case",
    "Discretisation",
    "Elastic",
    "Fluid",
    "Material",
    "MeshTable",
    "Modes",
    "Output",
    "Sizing",
    "Solid",
    "Solver",
    "Table",
]

_NOT_FOR_MODES = "but modes have none until they are found. Give the constants that hold near the modes you want"
TOLERANCE = 0.01
DECIBELS = 0.1
DYNAMIC_RANGE = 20.0


class Discretisation(Table):
    """The finite elements."""

    order: Whole | None = Field(
        default=None, ge=1, le=6, description="Their order, from 1. By default the model chooses."
    )


class Adapt(Table):
    """How the mesh is refined, and when that ends."""

    decibels: Number | None = Field(
        default=None,
        ge=1e-6,
        le=20,
        description="Stop when every value that a scattering case asks for has an error bar within this. "
        "By default 0.1, unless `tolerance` is given.",
    )
    dynamic_range: Number | None = Field(
        default=None,
        ge=0,
        le=200,
        description="A value more than this many dB below the largest of its kind needs no narrower bar than one at "
        "that level. By default 20.",
    )
    tolerance: Number | None = Field(
        default=None,
        ge=0,
        description="Stop when the estimate falls below this. By default 0.01, unless `decibels` is given.",
    )
    max_steps: Whole = Field(default=30, ge=1, le=10_000, description="The most solves; 1 means no refinement.")
    max_unknowns: Whole = Field(default=2_000_000, ge=1, le=10**12, description="Never solve on a larger mesh.")
    marking: Literal["maximum", "bulk", "uniform"] = Field(
        default="maximum",
        description="Refine the cells near the largest indicator, those that hold most error, or all.",
    )
    fraction: Number | None = Field(
        default=None,
        gt=0,
        le=1,
        description="The threshold of `maximum` or the share of `bulk`. By default the model's.",
    )
    norm: Literal["energy", "paper"] = Field(
        default="energy",
        description="Estimate the relative error in energy, or the unweighted error of the model's paper.",
    )

    @model_validator(mode="after")
    def _range_of_decibels(self) -> Self:
        if self.decibels:
            self._fill(dynamic_range=DYNAMIC_RANGE)
        elif self.tolerance is not None:
            self.forbid("with tolerance and no decibels", "dynamic_range")
        return self

    @property
    def epsilon(self) -> float:
        """The relative error that `decibels` stands for."""
        return 10 ** ((self.decibels or 0) / 20) - 1

    @property
    def floor(self) -> float:
        """The ratio of amplitudes that `dynamic_range` stands for."""
        return 10 ** (-(self.dynamic_range or 0) / 20)


class Solver(Table):
    """How the linear systems are solved."""

    method: Literal["schur", "direct"] = Field(
        default="schur", description="A Krylov method with a Schur-complement preconditioner, or one factorisation."
    )
    options: Annotated[dict[str, Any], Kind("table")] = Field(
        default={}, max_length=1000, description="PETSc options, as in `{ ksp_rtol = 1e-10 }`."
    )

    ranks_per_harmonic: Whole | None = Field(
        default=None,
        ge=1,
        description="With `mesh.revolve`, how many share one mesh. By default as few as memory allows.",
    )

    @field_validator("options")
    @classmethod
    def _petsc_options(cls, options: dict[str, Any]) -> dict[str, Any]:
        for key, value in options.items():
            if not isinstance(value, str | int | float):
                raise ValueError(f"{key} must be a word, a number, true or false, not {shown(value)}")
        return {key.lstrip("-"): value for key, value in options.items()}


def _form(value: Any) -> str:
    return "<list>" if isinstance(value, list | tuple) else "<one>"


Angle = Annotated[
    Annotated[Number, Tag("<one>")] | Annotated[tuple[Number, ...], Field(min_length=2, max_length=2), Tag("<list>")],
    Discriminator(_form),
]
Angles = Annotated[
    Annotated[Whole, Field(ge=1, le=MAX_POINTS), Tag("<one>")]
    | Annotated[tuple[Angle, ...], Field(max_length=MAX_POINTS), Tag("<list>")],
    Discriminator(_form),
    Kind("list of angles, or a count"),
]


class Output(Table):
    """What is written beside the history and the summary."""

    probes: Vectors = Field(
        default=(), max_length=MAX_POINTS, description="Points at which the fields are written, in m."
    )
    far_field: Angles = Field(
        default=(),
        description="Angles from the x axis in the x-y plane, or how many to spread over the circle. "
        "In 3D an entry may be `[azimuth, elevation]`. Only for scattering.",
    )
    surfaces: Names | None = Field(
        default=None, description="Walls or wetted surfaces whose power, force and impedance go to surfaces.csv."
    )
    reference_pressure: Positive | None = Field(
        default=None,
        description="Of sound levels, in Pa. By default 1e-6; or 20e-6 with the material `air` and no liquid.",
    )
    fields: bool = Field(default=True, description="False skips the files for ParaView, and the report.")
    states: Whole | None = Field(
        default=None,
        ge=1,
        le=10_000,
        description="How many loads or modes the files for ParaView have at most. By default 50, or 7 of a range.",
    )
    subdivision: Whole | None = Field(
        default=None,
        ge=1,
        le=16,
        description="Pieces along each edge in solution.xdmf. By default it follows the order.",
    )

    @property
    def angles(self) -> np.ndarray:
        """The azimuth and elevation, in degrees, of each direction of the far field: (direction, 2)."""
        given = self.far_field
        angles = [360 * index / given for index in range(given)] if isinstance(given, int) else given
        return np.array([angle if isinstance(angle, tuple) else (angle, 0.0) for angle in angles]).reshape(-1, 2)


class Modes(Table):
    """Asks for resonances, in place of a response."""

    count: Whole = Field(default=6, ge=1, le=1000, description="How many.")
    near: Number = Field(default=0.0, ge=0, description="Those nearest to this frequency, in Hz.")
    circumferential_order: (
        Annotated[tuple[Annotated[Whole, Field(ge=0, le=100_000)], ...], BeforeValidator(listed), Unlisted] | None
    ) = Field(
        default=None, min_length=1, description="With `mesh.revolve`, only modes of these orders. By default all."
    )


class Boundary(Table):
    """What holds on some boundaries. The checks of the mesh find every table of this kind in a case."""

    name: Names = Field(description="The boundaries of the mesh that it applies to.")

    @property
    def names(self) -> tuple[str, ...]:
        return self.name


class Case(Table):
    """The keys that every model has."""

    # By dotted key: where a model's defaults differ from those of the shared tables, and those with an exact solution.
    defaults: ClassVar[dict[str, Any]] = {}
    exact_defaults: ClassVar[dict[str, Any]] = {"discretisation.order": 1, "adapt.norm": "paper"}

    model: str = Field(description="The kind of physics.")
    exact: str | None = Field(
        default=None, description="An exact solution that supplies all data; true errors are reported."
    )
    mesh: MeshTable
    discretisation: Discretisation = Discretisation()
    adapt: Adapt = Adapt()
    solver: Solver = Solver()
    output: Output = Output()

    @model_validator(mode="before")
    @classmethod
    def _with_defaults(cls, data: Any) -> Any:
        if isinstance(data := plain(data), dict):
            for key, value in (cls.defaults | (cls.exact_defaults if "exact" in data else {})).items():
                assign(data, key, value, overwrite=False)
        return data

    @model_validator(mode="after")
    def _divisions_of_what(self) -> Self:
        if self.mesh.divisions:
            self.require("mesh.divisions", "exact")
        return self

    @model_validator(mode="after")
    def _mesh_for_the_model(self) -> Self:
        if self.mesh.revolve and self.model != "scattering":
            raise ValueError('mesh.revolve is only for model = "scattering"; give this model the whole body')
        if not (self.has_waves or self.mesh.sizing):
            self.mesh._fill(**self.mesh.shape_defaults)
        return self

    @model_validator(mode="after")
    def _rule_for_the_model(self) -> Self:
        """With waves, a case that names no rule gets one when its mesh is known."""
        if not self.has_waves and (given := self.adapt.given("decibels", "dynamic_range")):
            raise ValueError(f"adapt.{given[0]} is only for scattering with an [excitation]; use adapt.tolerance")
        if self.output.surfaces and self.model != "scattering":
            raise ValueError('output.surfaces is only for model = "scattering"; remove it')
        if self.adapt.tolerance is None and not self.has_waves:
            vars(self)["adapt"] = self.adapt.model_copy(update={"tolerance": TOLERANCE})
        return self

    @model_validator(mode="after")
    def _valid_over_the_band(self) -> Self:
        for path, table in self.walk():
            if isinstance(table, Fluid) and not self.frequencies and getattr(self, "modes", None):
                for key in table.given("porous", "attenuation"):
                    raise ValueError(f"{path}.{key}: makes the fluid depend on the frequency, {_NOT_FOR_MODES}")
        if not (varying := self._varying):
            return self
        if not (band := sorted(self.frequencies)):
            why = _NOT_FOR_MODES if getattr(self, "modes", None) else "but this model has none. Give one number"
            raise ValueError(f"{varying[0][0]}: depends on the frequency, {why}")
        for path, value in varying:
            try:
                if isinstance(value, Spectrum):
                    value.at(band[0]), value.at(band[-1])
            except ValueError as error:
                raise ValueError(f"{path}: {error}") from None
        for path, table in self.walk():
            try:
                for frequency in self.sample_frequencies:
                    if isinstance(table, Material):
                        table.at(frequency)
            except InputError as error:
                raise ValueError(f"{path}: {error}") from None
        return self

    @property
    def frequencies(self) -> tuple[float, ...]:
        """Those at which a response is asked for, in Hz."""
        return ()

    @property
    def state_count(self) -> int:
        """The loads at each frequency, or the modes."""
        modes = getattr(self, "modes", None)
        return modes.count if modes else 1

    @property
    def most_written_states(self) -> int:
        return self.output.states or 50

    @property
    def sample_frequencies(self) -> list[float]:
        """A few dozen of them in ascending order, with both ends, for checks."""
        band = sorted(self.frequencies)
        return band[: -1 : len(band) // 32 + 1] + band[-1:]

    @property
    def _varying(self) -> list[tuple[str, Varying]]:
        return [(f"{path}.{key}", value) for path, table in self.walk() for key, value in table.varying()]

    @property
    def kinks(self) -> tuple[float, ...]:
        """The frequencies within the band, ascending, at which some value is not smooth."""
        band = np.unique(self.frequencies)
        return tuple(sorted({kink for _, value in self._varying for kink in formulas.kinks(value, band).tolist()}))

    @property
    def has_waves(self) -> bool:
        """Whether there are wavelengths to size a first mesh from. If so, a shape's sizes stay None until chosen."""
        return False

    @property
    def outer_condition(self) -> str | None:
        """How sound leaves the fluid round a shape or a body, as `radiation.type`. None leaves the choice open."""
        return "none"

    @classmethod
    def from_dict(cls, data: Mapping[str, Any], folder: Path = Path(), source: str = "The case") -> Self:
        """The case, with paths taken from `folder`, or an InputError whose message begins with `source`."""
        try:
            return cls.model_validate(data, context={"folder": folder})
        except ValidationError as error:
            raise InputError(f"{source}: {explain(error, cls)}") from None

    def to_dict(self) -> dict[str, Any]:
        """Every key that has a value, in plain types and with absolute paths. It loads again to an equal case."""
        return plain(self.model_dump(exclude_none=True, warnings=False))

    def to_toml(self) -> str:
        data = self.model_dump(mode="json", exclude_none=True, warnings=False)
        tables = [key for key, value in data.items() if any(isinstance(item, dict) for item in listed(value))]
        sections = [tomli_w.dumps({key: value for key, value in data.items() if key not in tables and value != []})]
        for key in tables:  # one by one, or short ones would be written inline
            heading = f"[[{key}]]" if isinstance(data[key], list) else f"[{key}]"
            sections += [tomli_w.dumps({key: table}).replace(f"[{key}]", heading, 1) for table in listed(data[key])]
        text = "\n".join(sections)
        # A list of plain values reads better on one line.
        return re.sub(r"\[\n((?: +[^\s\[\]{].*,\n)+) *\]", lambda found: _on_one_line(found[1]), text)

    def updated(self, values: Mapping[str, Any], overwrite: bool = True) -> Self:
        """A checked copy with new values for some dotted keys, such as {"adapt.tolerance": 1e-3}."""
        data = self.to_dict()
        for key, value in values.items():
            assign(data, key, plain(value), overwrite)
        return self.from_dict(data)

    def filled(self, defaults: Mapping[str, Any]) -> Self:
        """A checked copy in which those of the dotted keys that were None have these values."""
        return self.updated({key: value for key, value in defaults.items() if value is not None}, overwrite=False)

    @property
    def material_regions(self) -> dict[str, tuple[str, ...]]:
        """The regions of each material, by its dotted path, such as "solid.0". Each cell must be in exactly one."""
        return {path: table.regions for path, table in self.walk() if isinstance(table, Material)}

    @property
    def other_regions(self) -> dict[str, tuple[str, ...]]:
        """By dotted path, regions that must exist and need no material."""
        return {}

    @property
    def named_boundaries(self) -> dict[str, tuple[str, ...]]:
        """The boundaries that the case names, by dotted path. Each must exist."""
        return {path: table.names for path, table in self.walk() if isinstance(table, Boundary)}

    def check_dimension(self, dimension: int) -> None:
        """Refuses a vector, anywhere in the case, that does not have an entry for each axis of the mesh."""
        if self.mesh.revolve and dimension != 2:
            raise InputError("mesh.revolve needs a 2D mesh of the half-section, with x = r and y = z, but this is 3D.")
        dimension += self.mesh.revolve
        what = "a body of revolution" if self.mesh.revolve else "the mesh"
        for path, table in self.walk():
            if isinstance(table, Elastic) and (problem := table.misfit(dimension)):
                raise InputError(f"{path}.{problem}.")
            for key, field in type(table).model_fields.items():
                kinds = [part for part in (*field.metadata, *parts(field.annotation)) if isinstance(part, Kind)]
                if isinstance(value := getattr(table, key), tuple) and any("vector" in kind.words for kind in kinds):
                    for vector in value if all(isinstance(item, tuple) for item in value) else [value]:
                        if len(vector) != dimension:
                            raise InputError(
                                f"{path}.{key}: {shown(vector)} has {len(vector)} entries, but {what} is ".lstrip(".")
                                + f"{dimension}D. Give {dimension}, written with decimal points, not commas."
                            )


def _on_one_line(items: str) -> str:
    return "[" + " ".join(line.strip() for line in items[:-2].split("\n")) + "]"
