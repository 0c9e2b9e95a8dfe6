"""Boundary conditions, by the `type` that a case gives them. With n out of the medium, each is a case of

solid:  sigma n = traction, but for the components of u that are held at zero
fluid:  dp/dn - admittance p = flux, unless p is zero

Ports and periodic sides couple many places, and so have no formula here.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from hpcfsi.physics.fluids import AcousticFluid

OfFluid = Callable[[np.ndarray, AcousticFluid], np.ndarray]


@dataclass(frozen=True)
class Condition:
    """The formulas take the boundary's `value` at points."""

    media: tuple[Literal["solid", "fluid"], ...]
    value: Literal["number", "vector"] | None = None
    holds: Literal["all", "normal", "tangential"] | None = None  # the components of u that are zero
    releases: bool = False  # whether p is zero
    traction: Callable[[np.ndarray, np.ndarray], np.ndarray] | None = None  # of the value and the normal
    admittance: OfFluid | None = None
    flux: OfFluid | None = None
    parity: int = 0  # the sign of the image in a plane that has this condition; 0 if there is no such image
    plane: Literal["symmetry", "real"] | None = None  # if it declares such a plane

    @property
    def is_load(self) -> bool:
        return bool(self.traction or self.flux)


SOLID: tuple[Literal["solid"]] = ("solid",)
FLUID: tuple[Literal["fluid"]] = ("fluid",)

CONDITIONS = {
    "free": Condition(SOLID),
    "clamped": Condition(SOLID, holds="all"),
    "sliding": Condition(SOLID, holds="normal"),
    "traction": Condition(SOLID, "vector", traction=lambda t, n: t),
    "pressure": Condition(SOLID, "number", traction=lambda p, n: -p * n),
    "rigid": Condition(FLUID, parity=1),
    "pressure_release": Condition(FLUID, releases=True, parity=-1),
    "impedance": Condition(FLUID, "number", admittance=lambda z, fluid: 1j * fluid.omega * fluid.density / z),
    "velocity": Condition(FLUID, "number", flux=lambda v, fluid: -1j * fluid.omega * fluid.density * v),
    "port": Condition(FLUID),
    "periodic": Condition(SOLID + FLUID),
    "symmetry": Condition(SOLID + FLUID, holds="normal", parity=1, plane="symmetry"),
    "antisymmetry": Condition(SOLID + FLUID, holds="tangential", releases=True, parity=-1, plane="symmetry"),
    "baffle": Condition(SOLID + FLUID, holds="normal", parity=1, plane="real"),
    "free_surface": Condition(SOLID + FLUID, holds="tangential", releases=True, parity=-1, plane="real"),
}


def held_components(holds: str, normals: np.ndarray) -> np.ndarray:
    """Which components (facet, axis) of u are zero, for normals (facet, axis) that lie along the axes."""
    normal = np.eye(normals.shape[1], dtype=bool)[np.abs(normals).argmax(axis=1)]
    return {"all": np.ones_like(normal), "normal": normal, "tangential": ~normal}[holds]
