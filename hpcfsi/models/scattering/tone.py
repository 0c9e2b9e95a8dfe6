"""The materials and the data of a case at one frequency."""

from functools import cached_property, partial

import numpy as np

from hpcfsi.case import formulas
from hpcfsi.case.tables import Fluid, Solid
from hpcfsi.fem.mapping import FacetPoints
from hpcfsi.fem.tensors import dot
from hpcfsi.models.mixed_solid import MixedSolid
from hpcfsi.models.scattering.examples import ValueAndGradient
from hpcfsi.models.scattering.fluid import MixedFluid
from hpcfsi.models.scattering.layout import Layout
from hpcfsi.models.scattering.radiation import Harmonics
from hpcfsi.models.scattering.setting import Setting
from hpcfsi.models.scattering.waves import PlaneWave, PointSource, silence
from hpcfsi.physics.elasticity import solid_at
from hpcfsi.physics.fluids import fluid_at
from partition.boundary import Facets


class Tone:
    """Materials are listed as `Layout.material` counts them, but without the layer. Local."""

    def __init__(self, setting: Setting, frequency: float) -> None:
        self.setting, self.frequency, self.omega = setting, frequency, 2 * np.pi * frequency
        self.solids = [self._solid(table) for table in setting.solids]
        self.fluids = [self._fluid(table) for table in setting.fluids]
        self.outer = None if setting.outer_fluid is None else self.fluids[setting.outer_fluid]
        # By material, with the layer last; the entries of solids are not used.
        by_material = [*[None] * len(self.solids), *self.fluids, self.outer]
        self.wavenumbers = np.array([fluid.wavenumber if fluid else 1 for fluid in by_material], complex)
        self.inertias = np.array([fluid.inertia if fluid else 1.0 for fluid in by_material])

    def _solid(self, table: Solid) -> MixedSolid:
        setting, law = self.setting, solid_at(table, self.frequency, self.setting.dimension)
        force = partial(formulas.evaluate, table.body_force) if table.body_force else None
        return MixedSolid(
            law, setting.order, law.density * self.omega**2, setting.exact.force if setting.exact else force
        )

    def _fluid(self, table: Fluid) -> MixedFluid:
        fluid = fluid_at(table, self.frequency)
        inertia = fluid.density * self.omega**2
        return MixedFluid(self.setting.dimension, self.setting.order, fluid.wavenumber, inertia)  # type: ignore[arg-type]

    @cached_property
    def harmonics(self) -> Harmonics | None:
        setting = self.setting
        if setting.sphere is None or self.outer is None:
            return None
        highest = setting.case.radiation.harmonics
        if highest is None:
            # In 3D there are (highest + 1)^2 dense columns, so take only as many as the tolerance needs.
            negligible = (
                1e-8 if setting.dimension == 2 else np.clip(3 * (setting.case.adapt.tolerance or 0), 1e-5, 0.03)
            )
            # As many at every frequency of a sweep, which keeps the solution smooth in the frequency.
            top = max(setting.frequencies, default=self.frequency) / self.frequency
            highest = setting.sphere.highest_harmonic(max(top, 1) * self.outer.wavenumber, negligible)
        return Harmonics(setting.sphere, self.outer.wavenumber, highest)

    @cached_property
    def loads(self) -> list["Load"]:
        """One for each incident direction. They share the matrix."""
        setting, excitation, labels = self.setting, self.setting.case.excitation, {"frequency": self.frequency}
        if excitation is None or excitation.type == "none":
            return [Load(self, labels, silence)]
        k = self.fluids[setting.source_fluid].wavenumber
        if excitation.position:
            return [Load(self, labels, PointSource(excitation.amplitude, k, excitation.position))]
        directions = excitation.directions
        return [
            Load(self, labels | (angles(d) if len(directions) > 1 else {}), PlaneWave(excitation.amplitude, k, d))
            for d in directions
        ]

    def admittance(self, layout: Layout, facets: Facets, points: FacetPoints) -> np.ndarray:
        """The factor b of the fluid's condition w.n - b p = g."""
        material, x = layout.material[facets.cells], points.x
        result = np.zeros(x.shape[1:], complex)
        local = self.harmonics.local if self.harmonics else 1j * self.wavenumbers[material]
        result += local * layout.radiating[facets.cells, facets.sides]
        for chosen, impedance in _values(layout, facets, x, "impedance"):
            result[:, chosen] = 1j * self.inertias[material[chosen]] / (self.omega * impedance)
        return result


class Load:
    """One right-hand side."""

    def __init__(self, tone: Tone, labels: dict[str, float], source: ValueAndGradient) -> None:
        setting = tone.setting
        self.tone, self.labels = tone, labels
        self.source = source  # what the unknown of reduced cells lacks
        self.incident = source if setting.source_is_outer else silence  # in the outer fluid

    def traction(self, layout: Layout, facets: Facets, points: FacetPoints) -> np.ndarray:
        """The datum t of the solid's condition sigma n + p n = t, in which p counts only on the interface."""
        x, normal, exact = points.x, points.normal, self.tone.setting.exact
        if exact:
            stress = self.tone.solids[0].law.stress(exact.displacement(x)[1])
            return dot(stress, normal) + layout.interface[facets.cells, facets.sides] * exact.pressure(x)[0] * normal
        result = np.zeros(x.shape, complex)
        for chosen, traction in _values(layout, facets, x, "traction"):
            result[..., chosen] = traction
        for chosen, pressure in _values(layout, facets, x, "pressure"):
            result[..., chosen] = -pressure * normal[..., chosen]
        return result

    def flux(self, layout: Layout, facets: Facets, points: FacetPoints) -> np.ndarray:
        """The datum g of the fluid's conditions w.n - b p = g and, on the interface, w.n - rho omega^2 u.n = g."""
        tone, x, normal, exact = self.tone, points.x, points.normal, self.tone.setting.exact
        inertia = tone.inertias[layout.material[facets.cells]]
        pressure, gradient = (exact.pressure if exact else self.incident)(x)
        result = dot(gradient, normal) - tone.admittance(layout, facets, points) * pressure
        if exact:
            wet = layout.interface[facets.cells, facets.sides]
            result[:, wet] -= inertia[wet] * dot(exact.displacement(x[..., wet])[0], normal[..., wet])
            return result
        result *= layout.radiating[facets.cells, facets.sides]
        for chosen, velocity in _values(layout, facets, x, "velocity"):
            result[:, chosen] = -1j * inertia[chosen] / tone.omega * velocity
        return result


def _values(layout: Layout, facets: Facets, x: np.ndarray, kind: str) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each boundary of this type, which of the facets are on it, and its value there."""
    condition = layout.condition[facets.cells, facets.sides]
    return [
        (condition == index, formulas.evaluate(table.value, x[..., condition == index]))
        for index, table in enumerate(layout.setting.case.boundary)
        if table.type == kind and table.value is not None
    ]


def angles(direction: tuple[float, ...]) -> dict[str, float]:
    """The labels of an incident direction, in degrees."""
    azimuth = {"incident_angle": round(float(np.degrees(np.arctan2(direction[1], direction[0]))), 10) + 0.0}
    if len(direction) == 2:
        return azimuth
    return azimuth | {"incident_elevation": round(float(np.degrees(np.arcsin(direction[2]))), 10) + 0.0}
