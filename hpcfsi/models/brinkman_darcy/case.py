"""The case file of the Brinkman-Darcy model."""

from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from hpcfsi.case import formulas
from hpcfsi.case.tables import Boundary, Case, Discretisation, Material
from hpcfsi.case.values import Positive, Several, ValueOrVector, VectorValue, Whole
from hpcfsi.errors import InputError

# Beyond this ratio, the pressure differences that drive the flow in the most permeable region are lost to rounding.
MAX_CONTRAST = 1e11


class PorousMedium(Material):
    """A region that the fluid flows through."""

    permeability: Positive = Field(description="In m^2. For open fluid, take about (width of the channel)^2 / 12.")
    body_force: VectorValue = Field((0.0, 0.0, 0.0), description="A force on each unit of volume of fluid, in N/m^3.")

    @field_validator("body_force")
    @classmethod
    def _is_real(cls, value: Any) -> Any:
        return _real(value)


class FlowBoundary(Boundary):
    """A condition on the outer boundary. Unnamed boundaries are walls."""

    type: Literal["wall", "inlet", "open"] = Field(description="No flow across it, a given flow, or a given pressure.")
    value: ValueOrVector | None = Field(
        None,
        description="For an `inlet` the inward velocity in m/s, or a vector of which the normal part counts. "
        "For `open` the pressure in Pa, by default 0.",
    )

    @model_validator(mode="after")
    def _value_of_the_type(self) -> Self:
        if self.type == "wall":
            self.forbid('with type = "wall"', "value")
        elif self.type == "inlet":
            self.require('type = "inlet"', "value")
        elif isinstance(self.value, tuple):
            raise ValueError('the value of type = "open" is a pressure: one number or formula, not a list')
        else:
            self._fill(value=0.0)
        _real(self.value)
        return self


class FlowDiscretisation(Discretisation):
    """The finite elements."""

    order: Whole = Field(default=2, ge=1, le=2, description="Their order, 1 or 2.")
    multiplier: Literal["continuous", "discontinuous"] = Field(
        default="continuous",
        description="The pressure on the interface: continuous on a coarser mesh of its own, or face by face.",
    )


class BrinkmanDarcyCase(Case):
    """Steady viscous flow over or through a porous medium, in 3D."""

    defaults: ClassVar[dict[str, Any]] = {"adapt.marking": "bulk"}
    exact_defaults: ClassVar[dict[str, Any]] = Case.exact_defaults | {"viscosity": 0.01}

    model: Literal["brinkman_darcy"] = "brinkman_darcy"
    exact: Literal["1a", "1b"] | None = Field(
        None, description="An exact solution that supplies resistances and loads on regions `brinkman`, `darcy`."
    )
    viscosity: Positive = Field(
        description="The dynamic viscosity of the fluid, in Pa s. With `exact`, by default 0.01."
    )
    brinkman: Several[PorousMedium] = Field((), description="Regions of viscous flow.")
    darcy: Several[PorousMedium] = Field((), description="Regions where Darcy's law holds.")
    boundary: Several[FlowBoundary] = ()
    discretisation: FlowDiscretisation = FlowDiscretisation()

    @model_validator(mode="after")
    def _something_to_solve(self) -> Self:
        if self.mesh.shape or not self.mesh.matching:
            raise ValueError("this model needs a mesh.file of tetrahedra that match on the interface")
        if self.output.far_field:
            raise ValueError("output.far_field is only for scattering; remove it")
        if self.exact:
            self.forbid("with exact, which supplies all data", "brinkman", "darcy", "boundary")
            return self
        if not (permeabilities := [medium.permeability for medium in (*self.brinkman, *self.darcy)]):
            raise ValueError("there is no material; add a table [[brinkman]] or [[darcy]] for each region")
        if max(permeabilities) > 1.001 * MAX_CONTRAST * min(permeabilities):
            raise ValueError(
                f"the permeabilities {max(permeabilities):g} and {min(permeabilities):g} differ by a factor of more "
                f"than {MAX_CONTRAST:g}, which rounding cannot resolve. Lower the larger one, which hardly changes "
                "the flow, or leave the tighter region out of the mesh"
            )
        return self

    @property
    def material_regions(self) -> dict[str, tuple[str, ...]]:
        return {"brinkman": ("brinkman",), "darcy": ("darcy",)} if self.exact else super().material_regions

    def check_dimension(self, dimension: int) -> None:
        if dimension != 3:
            raise InputError(
                f"{self.mesh.files[0]}: its cells are triangles, and this model needs tetrahedra. Mesh a volume and "
                "put it in a physical group; for a plane flow, extrude the section into a slab between walls."
            )
        super().check_dimension(dimension)


def _real(value: Any) -> Any:
    # No point is asked for, so only the type of the result can be at fault.
    if value is not None and np.iscomplexobj(formulas.evaluate(value, np.zeros((3, 0)))):
        raise ValueError("the flow is steady, so the value must be real, without i or j")
    return value
