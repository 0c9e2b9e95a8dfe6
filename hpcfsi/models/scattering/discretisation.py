"""The spaces of the scattering problem on one mesh. Nothing here depends on the frequency."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from hpcfsi.fem import quadrature
from hpcfsi.fem.mapping import FacetPoints
from hpcfsi.fem.mortar import Mortar
from hpcfsi.fem.numbering import Numbering
from hpcfsi.fem.traces import Traces
from hpcfsi.models.mixed_solid import MixedSolid
from hpcfsi.models.scattering.fluid import MixedFluid
from hpcfsi.models.scattering.layout import Layout
from hpcfsi.models.scattering.setting import Setting
from hpcfsi.models.scattering.tone import Tone
from partition.boundary import Facets
from partition.communication import max_everywhere
from partition.mesh import Mesh


class Discretisation(Layout):
    """Construction is collective, and so is all that is cached here, at first use."""

    def __init__(self, setting: Setting, mesh: Mesh) -> None:
        super().__init__(setting, mesh)
        self._layer_shifts = setting.layer.shifts(mesh, self.layer) if setting.layer else None
        _ = self.pools  # found now, so that fields can be sampled without communication

    @property
    def facet_degree(self) -> int:
        """Of the quadrature on boundaries."""
        return 2 * self.setting.order + 4

    def on(self, facets: Facets, extra_degree: int = 0) -> FacetPoints:
        """Quadrature points on some facets. Local."""
        return self.geometry.on(facets, *quadrature.rule(self.mesh.dimension - 1, self.facet_degree + extra_degree))

    def on_rim(self, tone: Tone) -> tuple[Facets, FacetPoints]:
        """The rim, with enough points for plane waves and for the harmonics of the exact condition. Collective."""
        facets = self.facets(self.rim)
        waviness = abs(tone.outer.wavenumber) if tone.outer else 0.0
        if tone.harmonics:
            waviness = max(waviness, tone.harmonics.highest / tone.harmonics.sphere.radius)
        radians = waviness * max_everywhere(self.mesh.comm, facets.diameters, 0)
        return facets, self.on(facets, int(min(radians, 100)))

    @cached_property
    def spaces(self) -> tuple[Numbering, Traces, Traces]:
        """The numbering, and the unknowns of the fluid and of the solid."""
        mesh, order, multiplier = self.mesh, self.setting.order, self.interface | self.radiating
        # Both sides walk the interface the same way, so that matching meshes are doubled alike.
        fluid = Traces(mesh, self.fluid, 1, order, self.fixed, multiplier, reverse=self.interface)
        # The rotation of PEERS is continuous only within a material.
        labels = self.material if order == 1 else None
        solid = Traces(mesh, self.solid, mesh.dimension, order, self.fixed, multiplier, vertex_labels=labels)
        numbering = Numbering(mesh.comm, fluid.groups + solid.groups)
        fluid.bind(numbering.numbers[: len(fluid.groups)])
        solid.bind(numbering.numbers[len(fluid.groups) :])
        return numbering, fluid, solid

    @cached_property
    def unknowns(self) -> int:
        """The rows of the matrix; at order 1, those of the paper's plain form."""
        numbering, fluid, solid = self.spaces
        if self.setting.order > 1:
            return numbering.total
        bound = (fluid.multiplier | solid.multiplier | self.fixed).sum(axis=1)
        return numbering.total + self.mesh.comm.allreduce(int(bound @ (1 + self.solid) + 2 * self.solid.sum()))

    @cached_property
    def wet_facets(self) -> tuple[Facets, Facets]:
        """The interface as the solid and as the fluid see it."""
        return self.facets(self.interface, self.solid), self.facets(self.interface, self.fluid)

    @cached_property
    def solid_mortar(self) -> Mortar:
        return Mortar(*self.wet_facets, self.facet_degree)

    @cached_property
    def fluid_mortar(self) -> Mortar:
        return Mortar(*self.wet_facets[::-1], self.facet_degree)

    def media(self, tone: Tone) -> list[MixedSolid | MixedFluid]:
        """The materials as `material` counts them. Local."""
        if self._layer_shifts is None or tone.outer is None:
            return [*tone.solids, *tone.fluids]
        layer = replace(tone.outer, shifts=self._layer_shifts / tone.outer.wavenumber.real)
        return [*tone.solids, *tone.fluids, layer]

    def by_material(self, cells: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """Each material among these cells, and which of them have it. Local."""
        materials = self.material[cells]
        for index in np.unique(materials):
            yield int(index), materials == index
