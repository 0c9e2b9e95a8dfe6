"""What each cell and facet of a mesh is, in a scattering problem."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from hpcfsi.fem.connectivity import connected_parts
from hpcfsi.fem.mapping import Geometry
from hpcfsi.geometry import SEAM
from partition.boundary import Facets
from partition.mesh import Mesh

if TYPE_CHECKING:
    from hpcfsi.models.scattering.setting import Setting

RADIATING = "(radiating)"  # the name of the boundary that has the first-order or the exact condition
SOLID_TYPES = "free", "clamped", "traction", "pressure"


class Layout:
    """Masks of cells, and of facets as (cell, facet). Those of cells are local; the others are collective."""

    def __init__(self, setting: "Setting", mesh: Mesh) -> None:
        self.setting, self.mesh = setting, mesh
        self.geometry = Geometry(mesh, 1 if setting.order == 1 else setting.order + 1)
        self.layer = mesh.in_region(setting.case.radiation.region or ())
        # The place among the setting's solids and then its fluids. The layer comes last, as a material of its own.
        self.material = np.full(len(mesh), len(setting.materials))
        for index, table in enumerate(setting.materials):
            self.material[mesh.in_region(table.regions) & ~self.layer] = index
        self.solid = self.material < len(setting.solids)
        self.fluid = ~self.solid

    @cached_property
    def beyond(self) -> np.ndarray:
        """The material on the other side of each facet, or -1."""
        return self.mesh.across(self.material)

    @cached_property
    def interface(self) -> np.ndarray:
        """Where solid meets fluid, from both sides."""
        wet = (self.beyond >= 0) & ((self.beyond < len(self.setting.solids)) != self.solid[:, None])
        return wet | self._named(SEAM)

    @cached_property
    def exterior(self) -> np.ndarray:
        return (self.beyond < 0) & ~self.interface

    @cached_property
    def radiating(self) -> np.ndarray:
        return self._named(RADIATING)

    @cached_property
    def rim(self) -> np.ndarray:
        """Where sound leaves the true fluid: the radiating boundary, or the inner boundary of the layer."""
        return self.radiating | (~self.layer[:, None] & (self.beyond == len(self.setting.materials)))

    @cached_property
    def boundary(self) -> np.ndarray:
        """The facets whose traces are kept with the solution."""
        return self.exterior | self.interface | self.rim

    @cached_property
    def condition(self) -> np.ndarray:
        """The place of each facet's table among the case's boundaries, or -1."""
        condition = np.full(self.mesh.cells.shape, -1, np.int32)
        for index in range(len(self.setting.case.boundary)):
            condition[self.claimed_by(index)] = index
        return condition

    def claimed_by(self, index: int) -> np.ndarray:
        """The facets that one of the case's boundaries can act on. Only loads act on the wetted solid."""
        table = self.setting.case.boundary[index]
        medium = self.solid if table.type in SOLID_TYPES else self.fluid
        possible = self.exterior | (self.interface & (table.type in ("traction", "pressure")))
        return self.mesh.on_boundary(table.names) & medium[:, None] & possible

    @cached_property
    def fixed(self) -> np.ndarray:
        """Where the displacement or the pressure is zero."""
        tables = self.setting.case.boundary
        return np.isin(self.condition, [i for i, t in enumerate(tables) if t.type in ("clamped", "pressure_release")])

    @cached_property
    def pools(self) -> np.ndarray:
        """The connected part of the fluid that each cell is in, or -1."""
        return self._parts(self.fluid, self.setting.pool_count)

    @cached_property
    def bodies(self) -> np.ndarray:
        """The connected part of the solid that each cell is in, or -1."""
        return self._parts(self.solid, self.setting.body_count)

    def _parts(self, chosen: np.ndarray, count: int | None) -> np.ndarray:
        return connected_parts(self.mesh, chosen)[0] if count is None or count > 1 else chosen - 1

    @cached_property
    def open(self) -> np.ndarray:
        """The fluid from which sound can escape."""
        return np.isin(self.pools, self.setting.open_pools)

    @cached_property
    def reduced(self) -> np.ndarray:
        """Cells whose unknown is the pressure less the incident field: the layer, and the fluid round a source."""
        setting = self.setting
        reduced = self.layer & setting.source_is_outer
        if setting.source_pool is not None:
            reduced |= (self.pools == setting.source_pool) & (
                self.material == len(setting.solids) + setting.source_fluid
            )
        return reduced

    @cached_property
    def beside_layer(self) -> np.ndarray:
        """The inner boundary of the layer, from both sides."""
        return (self.beyond >= 0) & ((self.beyond == len(self.setting.materials)) != self.layer[:, None])

    @cached_property
    def offset(self) -> np.ndarray:
        """Facets of reduced cells whose trace is the whole pressure."""
        outermost = self.layer[:, None] & self.exterior
        return self.reduced[:, None] & ((self.mesh.across(self.reduced) < 1) | self.beside_layer) & ~outermost

    def facets(self, mask: np.ndarray, cells: np.ndarray | None = None) -> Facets:
        """The facets of a mask, perhaps only those of some cells."""
        return Facets.where(self.mesh, mask if cells is None else mask & cells[:, None])

    def _named(self, name: str) -> np.ndarray:
        return self.mesh.on_boundary([name] if name in self.mesh.atlas.boundaries else [])
