"""The table [mesh]: where the first mesh comes from, and how fine it is."""

from itertools import pairwise
from math import inf
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hpcfsi.case.schema import Table
from hpcfsi.case.values import File, Kind, Number, Positive, Several, Unlisted, Whole

_RADII = ("inner_radius", "radius", "outer_radius", "layer_radius")


class Sizing(Table):
    """How fine to make a shape with no `size`, a `body`, or a script that sets no sizes.

    A scattering run that chooses its own order chooses these too, and writes them into the case that it saves.
    """

    edges: Annotated[dict[str, Positive], Kind("table of lengths")] = Field(
        default={}, description="The longest edge of the cells in each region, in m."
    )
    wavelength: Positive | None = Field(
        default=None, description="The shortest in the outer fluid, in m. It decides where that fluid ends."
    )
    per_radian: Number = Field(
        default=1.5, ge=0.5, le=100, description="Cells for each radian that a surface turns through."
    )
    grading: Number = Field(
        default=1.0, ge=1, le=10**6, description="How many times smaller the cells are at sharp edges and corners."
    )
    layered: bool = Field(
        default=False, description="Whether that is by a few steep layers of cells, which suits a high order."
    )
    order: Whole = Field(default=4, ge=1, le=12, description="That of the elements which the mesh is meant for.")

    def edge(self, *names: str) -> float:
        """The longest edge allowed to cells that are in all of these regions."""
        return min((self.edges[name] for name in names if name in self.edges), default=inf)


class MeshTable(Table):
    """The first mesh: a `file`, a `body`, a built-in `shape`, or `divisions` of an exact solution's domain."""

    file: Annotated[Several[File], Unlisted, Kind("path, or a list of them")] | None = Field(
        default=None, min_length=1, max_length=2, description="A mesh or a Gmsh .geo file, relative to the case file."
    )
    body: File | None = Field(
        default=None,
        description="The body alone, as STEP, IGES, BREP, STL, a script or a mesh. The fluid is added round it.",
    )
    revolve: bool = Field(
        default=False, description="Whether the mesh is the half-section x = r, y = z of a body of revolution."
    )
    scale: Positive | None = Field(
        default=None,
        description="Multiplies the coordinates: 0.001 for millimetres. By default 1, or the unit of a `body`'s file.",
    )
    region_array: str | None = Field(default=None, description="The cell array that holds the region numbers.")
    matching: bool = Field(default=True, description="False if solid and fluid were meshed separately (2D only).")
    shape: Literal["disc", "sphere"] | None = Field(
        default=None, description="A round body in a round fluid, at the origin."
    )
    radius: Positive | None = Field(default=None, description="Of the body, region `solid`; the boundary `interface`.")
    outer_radius: Positive | None = Field(
        default=None, description="Of the region `fluid`. By default 1.5 `radius`, or what costs least with `sizing`."
    )
    inner_radius: Positive | None = Field(default=None, description="Of a hollow in the body; the boundary `inner`.")
    filled: bool = Field(default=False, description="Whether hollows are meshed too, as the region `cavity`.")
    layer_radius: Positive | None = Field(
        default=None, description="Of a further ring round the fluid, the region `layer`."
    )
    size: Positive | None = Field(
        default=None,
        description="The length of a shape's edges, or the longest of a body's. By default it follows `sizing`; "
        "without that a shape has `radius` / 4 in 2D and `radius` / 2 in 3D.",
    )
    divisions: Whole | None = Field(default=None, ge=1, le=5000, description="Cells along a side, with `exact`.")
    sizing: Sizing | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if len(sources := self.given("file", "body", "shape", "divisions")) != 1:
            raise ValueError(f"give one of file, body, shape and divisions. It has {' and '.join(sources) or 'none'}")
        if self.revolve and (self.divisions or self.shape == "sphere"):
            raise ValueError('revolve needs a half-section: a file, a body, or shape = "disc", which gives a sphere')
        if self.body:
            self.forbid("with body", *_RADII, "matching")
            return self
        if not any(path.suffix.lower() in (".unv", ".med") for path in self.files):  # these may state their unit
            self._fill(scale=1.0)
        if not self.file:
            self.forbid(f"with {sources[0]}", "region_array")
        if not self.shape:
            self.forbid(f"with {sources[0]}", *_RADII, "filled", "size")
            return self
        self.require("a shape", "radius")
        if self.filled:
            self.require("filled = true", "inner_radius")
        if self.layer_radius:
            self._fill(outer_radius=self.shape_defaults["outer_radius"])
        for smaller, larger in pairwise(self.given(*_RADII)):
            if (inner := getattr(self, smaller)) >= (outer := getattr(self, larger)):
                raise ValueError(f"{larger} ({outer:g}) must be greater than {smaller} ({inner:g})")
        return self

    @property
    def files(self) -> tuple[Path, ...]:
        return self.file or ()

    @property
    def factor(self) -> float:
        """Metres for each unit of length, unless a body's file states its own."""
        return self.scale or 1.0

    @property
    def shape_defaults(self) -> dict[str, float]:
        """The keys of a shape that is not sized from the waves."""
        if not self.radius:
            return {}
        size = self.radius / (4 if self.shape == "disc" else 2)
        return {"outer_radius": self.outer_radius or 1.5 * self.radius, "size": self.size or size}
