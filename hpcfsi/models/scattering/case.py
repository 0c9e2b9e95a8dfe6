"""The case file of the scattering model."""

from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from hpcfsi.case import formulas
from hpcfsi.case.tables import Boundary, Case, Discretisation, Fluid, Modes, Solid, Table
from hpcfsi.case.values import (
    MAX_POINTS,
    Complex,
    Kind,
    Names,
    Number,
    Positive,
    Several,
    Unlisted,
    ValueOrVector,
    Vector,
    Vectors,
    VectorValue,
    Whole,
    listed,
)
from hpcfsi.physics.boundaries import CONDITIONS, Condition


class Radiation(Table):
    """How sound leaves through the outer boundary of the fluid."""

    type: Literal["exact", "first_order", "pml", "none", "periodic"] | None = Field(
        default=None,
        description="`exact` needs a circle or sphere, and is the default there; elsewhere it is `first_order`. "
        "`pml` is a perfectly matched layer. `none` encloses the fluid, and is the default with ports. "
        "`periodic` is for the faces of a panel.",
    )
    boundary: Names | None = Field(
        default=None, description="The outer boundary. By default it is found from the mesh."
    )
    region: Names | None = Field(default=None, description="The matched layer. It need not be listed as a fluid.")
    harmonics: Whole | None = Field(
        default=None, ge=0, le=100_000, description="The highest harmonic of the exact condition. By default automatic."
    )
    strength: Positive | None = Field(
        default=None, description="The absorption of the matched layer. By default automatic."
    )

    @model_validator(mode="after")
    def _keys_of_the_type(self) -> Self:
        if self.region:
            self._fill(type="pml")
        if self.type == "pml":
            self.require('type = "pml"', "region")
        else:
            self.forbid('without type = "pml"', "region", "strength")
        if self.type == "periodic":
            self.require('type = "periodic"', "boundary")
        if self.type not in (None, "exact"):
            self.forbid(f'with type = "{self.type}"', "harmonics")
        return self


class ScatteringBoundary(Boundary):
    """A condition on a boundary of the solid or of the fluid. Unnamed boundaries of the solid are free."""

    type: Literal[*CONDITIONS] = Field(  # type: ignore[valid-type]
        description="The first five are for solids and the next five for fluids. The rest are for both."
    )
    value: ValueOrVector | None = Field(
        default=None,
        description="A `traction` (a vector) or `pressure` in Pa, an `impedance` in Pa s/m, "
        "or a `velocity` in m/s along the normal that points into the fluid.",
    )

    @property
    def condition(self) -> Condition:
        return CONDITIONS[self.type]

    @model_validator(mode="after")
    def _value_of_the_type(self) -> Self:
        if self.type == "periodic" and len(set(self.names)) != 2:
            raise ValueError('type = "periodic" needs two opposite sides, as in name = ["left", "right"]')
        if not self.condition.value:
            self.forbid(f'with type = "{self.type}"', "value")
            return self
        self.require(f'type = "{self.type}"', "value")
        if isinstance(self.value, tuple) != (self.condition.value == "vector"):
            form = (
                "a vector, such as [0, -1e3]"
                if self.condition.value == "vector"
                else "one number or formula, not a list"
            )
            raise ValueError(f'the value of type = "{self.type}" must be {form}')
        assert self.value is not None
        constant = self.type == "impedance" and formulas.is_constant(self.value) and not any(self.varying())
        if constant and formulas.evaluate(self.value, np.zeros(3)) == 0:
            raise ValueError('an impedance of zero is type = "pressure_release"')
        return self


class Force(Table):
    """A force at a point of a solid, or of its surface."""

    position: Vector = Field(description="In m.")
    value: VectorValue = Field(description="In N, or in 2D N/m. On a plane of symmetry, that on the whole body.")
    radius: Positive | None = Field(default=None, description="Spreads it smoothly over this distance, in m.")


class Band(Table):
    """A range of frequencies, both ends included."""

    start: Positive = Field(description="The first, in Hz.")
    stop: Positive = Field(description="The last, in Hz.")
    count: Whole | None = Field(default=None, ge=1, le=MAX_POINTS, description="How many. Third octaves need none.")
    spacing: Literal["linear", "log", "third_octave"] = Field(
        default="linear", description="Equal steps, equal ratios, or the centres 1000 Hz times 10^(n / 10)."
    )

    @model_validator(mode="after")
    def _ascending(self) -> Self:
        if self.spacing == "third_octave":
            if (count := len(self.values)) != (self.count or max(count, 1)):
                raise ValueError(f"{count} third octaves lie from start to stop. Change those, and leave out count")
            return self
        self.require("a band", "count")
        if self.stop < self.start or (self.stop == self.start) != (self.count == 1):
            raise ValueError("stop must be greater than start, and count at least 2; or give one frequency as a number")
        return self

    @property
    def values(self) -> np.ndarray:
        if self.spacing == "third_octave":
            first, last = 10 * np.log10([self.start, self.stop])
            # Bands go by rounded names, such as 63 and 160 Hz.
            return 10 ** (np.arange(np.ceil(first - 0.1), np.floor(last + 0.1) + 1) / 10)
        return (np.geomspace if self.spacing == "log" else np.linspace)(self.start, self.stop, self.count or 1)


class Angles(Table):
    """Evenly spaced angles from the x axis in the x-y plane; with `revolve`, from the z axis in the x-z plane."""

    start: Number = Field(description="The first angle, in degrees.")
    stop: Number = Field(description="The last, in degrees.")
    count: Whole = Field(ge=1, le=10_000, description="How many.")
    elevation: Number | None = Field(default=None, ge=-90, le=90, description="In 3D, above the x-y plane, in degrees.")

    @model_validator(mode="after")
    def _a_range(self) -> Self:
        if (self.stop == self.start) != (self.count == 1):
            raise ValueError("stop must differ from start, and count be at least 2; or both be equal, with count = 1")
        return self


Directions = Annotated[
    Annotated[Vectors, Field(min_length=1, max_length=10_000), Unlisted, Tag("<list>")]
    | Annotated[Angles, Tag("<band>")],
    Discriminator(lambda value: "<band>" if isinstance(value, dict | Angles) else "<list>"),
    Kind("vector, a list of them, or a table"),
]

Frequencies = Annotated[
    Annotated[
        tuple[Positive, ...],
        Field(min_length=1, max_length=MAX_POINTS),
        BeforeValidator(listed),
        Unlisted,
        Tag("<list>"),
    ]
    | Annotated[Band, Tag("<band>")],
    Discriminator(lambda value: "<band>" if isinstance(value, dict | Band) else "<list>"),
    Kind("positive number, a list of them, or a table"),
]


class Excitation(Table):
    """What drives the sound. The time factor is exp(-i omega t)."""

    type: Literal["plane_wave", "point_source", "port", "none"] = Field(
        default="plane_wave", description="With `none`, only forces and the loads on boundaries and bodies act."
    )
    direction: Directions | None = Field(
        default=None, description="Where a plane wave travels to: a vector of any length, several, or a range."
    )
    position: Vector | None = Field(default=None, description="Where a point source is, in m.")
    port: Names | None = Field(default=None, max_length=1, description="The port that a plane wave comes in through.")
    amplitude: Complex = Field(default=1.0, description="Of the incident pressure, in Pa.")
    frequency: Frequencies = Field(description="In Hz.")

    @model_validator(mode="after")
    def _keys_of_the_type(self) -> Self:
        needed = {"plane_wave": {"direction"}, "point_source": {"position"}, "port": {"port"}}.get(self.type, set())
        self.forbid(f'with type = "{self.type}"', *sorted({"direction", "position", "port"} - needed))
        self.require(f'type = "{self.type}"', *needed)
        if isinstance(self.direction, tuple) and not all(any(direction) for direction in self.direction):
            raise ValueError("direction must not be zero")
        return self

    @property
    def is_incident(self) -> bool:
        """Whether it is a field in open fluid, which the body scatters."""
        return self.type in ("plane_wave", "point_source")

    @property
    def frequencies(self) -> tuple[float, ...]:
        if isinstance(band := self.frequency, Band):
            return tuple(band.values.tolist())
        return band


class Sweep(Table):
    """How several frequencies are solved."""

    method: Literal["fast", "each"] | None = Field(
        default=None,
        description="Interpolate between a few full solves, or solve each. By default it follows their number.",
    )
    tolerance: Number = Field(default=1e-4, gt=0, lt=1, description="The relative error allowed to the interpolation.")
    groups: Whole = Field(default=1, ge=1, le=100_000, description="Groups of ranks that share out the frequencies.")
    parts: Whole = Field(
        default=1, ge=1, le=100_000, description="Stretches that the band is cut into, for the tasks of a SLURM array."
    )
    part: Whole | None = Field(
        default=None,
        ge=0,
        description="Solve only this stretch, from 0. Without it, a run gathers the folders `part-*` in its own.",
    )

    @model_validator(mode="after")
    def _one_of_the_parts(self) -> Self:
        if self.part is not None and self.part >= self.parts:
            raise ValueError(f"part counts from 0, so it must be less than parts, which is {self.parts}")
        return self


class ScatteringDiscretisation(Discretisation):
    """The finite elements."""

    unknown: Literal["scattered", "total"] = Field(
        default="scattered",
        description="The pressure that is solved for. `total` loses weak echoes, and gives plain walls no images.",
    )
    order: Whole | None = Field(
        default=None, ge=1, le=10, description="From 1 to 6, or to 10 with `revolve` or modes. By default automatic."
    )
    harmonics: Whole | None = Field(
        default=None,
        ge=0,
        le=100_000,
        description="With `revolve`, the highest harmonic round the axis. By default automatic.",
    )


class ScatteringCase(Case):
    """Time-harmonic sound in fluids, coupled to elastic solids."""

    exact_defaults: ClassVar[dict[str, Any]] = Case.exact_defaults | {"radiation.type": "first_order"}

    model: Literal["scattering"] = "scattering"
    exact: Literal["example1", "example2", "example3"] | None = Field(
        default=None,
        description="An exact solution that supplies materials, frequency and loads on regions `solid`, `fluid`.",
    )
    discretisation: ScatteringDiscretisation = ScatteringDiscretisation()
    solid: Several[Solid] = ()
    fluid: Several[Fluid] = ()
    radiation: Radiation = Radiation()
    boundary: Several[ScatteringBoundary] = ()
    force: Several[Force] = ()
    excitation: Excitation | None = None
    sweep: Sweep = Sweep()
    modes: Modes | None = None

    @model_validator(mode="after")
    def _something_to_solve(self) -> Self:
        if self.exact:
            self.forbid(
                "with exact, which supplies all data", "solid", "fluid", "boundary", "force", "excitation", "modes"
            )
            if self.mesh.divisions:
                raise ValueError("mesh.divisions is not for scattering; give a mesh.file")
            if self.radiation.type != "first_order":
                raise ValueError('radiation.type must be "first_order" with exact')
        elif not (self.solid or self.fluid):
            raise ValueError("there is no material; add a table [[solid]] or [[fluid]] for each")
        elif (self.excitation is None) == (self.modes is None):
            raise ValueError("give either [excitation], for a response, or [modes], for resonances")
        elif self.excitation and self.excitation.type != "none" and not self.fluid:
            raise ValueError(f'excitation.type = "{self.excitation.type}" needs a table [[fluid]]')
        return self

    @model_validator(mode="after")
    def _keys_of_the_scheme(self) -> Self:
        discretisation, orders = self.discretisation, self.modes and self.modes.circumferential_order
        if not self.mesh.revolve:
            keys = {"discretisation.harmonics": discretisation.harmonics, "modes.circumferential_order": orders}
            for key, value in (keys | {"solver.ranks_per_harmonic": self.solver.ranks_per_harmonic}).items():
                if value is not None:
                    raise ValueError(f"{key} is only for mesh.revolve = true")
            if (discretisation.order or 0) > 6 and not self.modes:
                raise ValueError("discretisation.order must be at most 6; only modes and mesh.revolve go up to 10")
        elif self.exact:
            raise ValueError(f'exact = "{self.exact}" is a solution in the plane, and has no form for mesh.revolve')
        elif discretisation.unknown == "total":
            raise ValueError('mesh.revolve always solves for the scattered pressure; remove unknown = "total"')
        elif not self.mesh.matching:
            raise ValueError("mesh.revolve needs the solid and the fluid to share their nodes; remove mesh.matching")
        elif self.modes and discretisation.harmonics is not None:
            raise ValueError("discretisation.harmonics is for a response; modes take modes.circumferential_order")
        return self

    @model_validator(mode="after")
    def _ports_of_a_response(self) -> Self:
        names = [name for table in self.boundary if table.type == "port" for name in table.names]
        if self.modes and (names or self.force or self.output.surfaces):
            what = "a port" if names else "force" if self.force else "output.surfaces"
            cure = "End the duct in a matched layer" if names else "Remove it"
            raise ValueError(f"{what} belongs to a response at a given frequency, not to [modes]. {cure}")
        if self.excitation and self.excitation.port and self.excitation.port[0] not in names:
            raise ValueError(
                f'excitation.port = "{self.excitation.port[0]}" is no [[boundary]] with type = "port"'
                + (f"; the ports are {', '.join(names)}" if names else "")
            )
        if names and not (self.radiation.type or self.radiation.boundary or self.radiation.harmonics is not None):
            vars(self)["radiation"] = self.radiation.model_copy(update={"type": "none"})
        return self

    @model_validator(mode="after")
    def _a_whole_panel(self) -> Self:
        if any(table.type == "periodic" for table in self.boundary) != self.is_panel:
            raise ValueError(
                'a panel needs both a [[boundary]] with type = "periodic" for its sides, and radiation.type = '
                '"periodic" with radiation.boundary for its faces'
            )
        obstacles = {
            "a plane wave sets the phase between its sides, so it needs that excitation": not self.excitation
            or self.excitation.type != "plane_wave",
            "other loads would not repeat with the phase of the wave; remove them": self.is_driven,
            "it fills the plane, so it has no ports or mirror planes; remove them": self.ports
            or any(table.condition.plane for table in self.boundary),
            "it has no far field; remove output.far_field, and see panel.csv": len(self.output.angles),
            "it is no body of revolution; remove mesh.revolve": self.mesh.revolve,
            "the multipliers of order 1 do not repeat; use order 2 or more": self.discretisation.order == 1,
        }
        for reason in (reason for reason, holds in obstacles.items() if holds and self.is_panel):
            raise ValueError(f"this is a periodic panel, and {reason}")
        return self

    @property
    def is_panel(self) -> bool:
        return self.radiation.type == "periodic"

    @property
    def ports(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for table in self.boundary if table.type == "port" for name in table.names))

    @property
    def frequencies(self) -> tuple[float, ...]:
        return self.excitation.frequencies if self.excitation else ()

    @property
    def state_count(self) -> int:
        if not (self.excitation and (directions := self.excitation.direction)):
            return super().state_count
        return directions.count if isinstance(directions, Angles) else len(directions)

    @property
    def most_written_states(self) -> int:
        """Sampling the fields of a direction costs more than solving for it."""
        is_range = self.excitation and isinstance(self.excitation.direction, Angles)
        return 7 if is_range and not self.output.states else super().most_written_states

    @property
    def has_waves(self) -> bool:
        return self.excitation is not None

    @property
    def outer_condition(self) -> str | None:
        if self.radiation.harmonics is not None:
            return "exact"
        return self.radiation.type or ("pml" if self.modes else None)

    @property
    def is_driven(self) -> bool:
        """Whether a load acts on a boundary, a body or a point."""
        on_bodies = any(solid.body_force is not None for solid in self.solid)
        return on_bodies or bool(self.force) or any(table.condition.is_load for table in self.boundary)

    @property
    def material_regions(self) -> dict[str, tuple[str, ...]]:
        return {"solid": ("solid",), "fluid": ("fluid",)} if self.exact else super().material_regions

    @property
    def other_regions(self) -> dict[str, tuple[str, ...]]:
        return {"radiation.region": self.radiation.region} if self.radiation.region else {}

    @property
    def named_boundaries(self) -> dict[str, tuple[str, ...]]:
        outer = {"radiation.boundary": self.radiation.boundary} if self.radiation.boundary else {}
        surfaces = {"output.surfaces": self.output.surfaces} if self.output.surfaces else {}
        return super().named_boundaries | outer | surfaces
