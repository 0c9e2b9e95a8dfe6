"""A scattering case laid on a mesh."""

from functools import cached_property

import numpy as np

from hpcfsi.case.messages import place
from hpcfsi.fem.domain import Domain
from hpcfsi.fem.mapping import Geometry
from hpcfsi.models.scattering.case import ScatteringCase
from hpcfsi.physics.boundaries import held_components
from partition.boundary import Facets
from partition.communication import gather_everywhere

RADIATING = "(radiating)"  # the name of the boundary that has the first-order or the exact condition


class AcousticDomain(Domain):
    """The materials are the case's solids, then its fluids, and last the matched layer. The solid is medium 0."""

    def __init__(
        self,
        case: ScatteringCase,
        geometry: Geometry,
        facet_degree: int,
        counts: tuple[int | None, int | None] = (None, None),
    ) -> None:
        """`counts` are those of the bodies and of the pools, if known."""
        self.case = case
        self.solid_count = 1 if case.exact else len(case.solid)
        regions = [*case.material_regions.values(), case.radiation.region or ()]
        self.layer_material = len(regions) - 1
        super().__init__(geometry, regions, [index >= self.solid_count for index in range(len(regions))], facet_degree)
        self.solid = self.medium == 0
        self.fluid = ~self.solid
        self.layer = self.material == self.layer_material
        self._counts = counts

    @cached_property
    def vertices_on_axis(self) -> np.ndarray:
        """Of a body of revolution. Local."""
        return (self.mesh.points[:, 0] == 0) & self.case.mesh.revolve

    @cached_property
    def axis(self) -> np.ndarray:
        """The facets on it, which are no boundary. Local."""
        off = ~self.vertices_on_axis[self.mesh.cells]
        return off.sum(axis=1, keepdims=True) - off == 0

    @cached_property
    def exterior(self) -> np.ndarray:
        return super().exterior & ~self.axis

    def in_space(self, vectors: np.ndarray) -> np.ndarray:
        """Places or normals (axis, ...) of the mesh as the case states them: a half-section lies at y = 0."""
        return np.insert(vectors, 1, 0, axis=0) if self.case.mesh.revolve else vectors

    def vertices_of(self, mask: np.ndarray) -> np.ndarray:
        """Flags the vertices of these facets."""
        return self.mesh.vertices.collect(self.mesh.cells, mask.sum(axis=1, keepdims=True) - mask, np.maximum) > 0

    @cached_property
    def radiating(self) -> np.ndarray:
        return self.named(RADIATING)

    @cached_property
    def beside_layer(self) -> np.ndarray:
        """The inner boundary of the layer, from both sides."""
        return (self.beyond >= 0) & ((self.beyond == self.layer_material) != self.layer[:, None])

    @cached_property
    def rim(self) -> np.ndarray:
        """Where sound leaves the true fluid: the radiating boundary, or the inner boundary of the layer."""
        return self.radiating | (self.beside_layer & ~self.layer[:, None])

    @cached_property
    def boundary(self) -> np.ndarray:
        """The facets whose traces are kept with the solution."""
        return self.exterior | self.interface | self.rim

    def claimed_by(self, index: int) -> np.ndarray:
        """The facets that one of the case's boundaries can act on. Only loads act on the wetted solid."""
        table = self.case.boundary[index]
        medium = np.array([name in table.condition.media for name in ("solid", "fluid")])[self.medium]
        possible = self.exterior | (self.interface & bool(table.condition.traction))
        return self.mesh.on_boundary(table.names) & medium[:, None] & possible

    @cached_property
    def condition(self) -> np.ndarray:
        """The place of each facet's table among the case's boundaries, or -1."""
        return self.assign(map(self.claimed_by, range(len(self.case.boundary))))

    @cached_property
    def released(self) -> np.ndarray:
        """Where the pressure is zero."""
        releases = np.array([*(table.condition.releases for table in self.case.boundary), False])
        return releases[self.condition] & self.fluid[:, None]

    def of_type(self, kind: str) -> np.ndarray:
        return np.array([*(table.type == kind for table in self.case.boundary), False])[self.condition]

    @cached_property
    def periodic(self) -> np.ndarray:
        return self.of_type("periodic")

    @cached_property
    def openings(self) -> np.ndarray:
        """The ports, or the faces of a panel."""
        if not self.case.is_panel:
            return self.of_type("port")
        named = self.mesh.on_boundary(self.case.radiation.boundary or ())
        return named & self.exterior & self.fluid[:, None] & (self.condition < 0)

    def pools_at(self, mask: np.ndarray) -> np.ndarray:
        """The cells of the pools that have some of these facets."""
        return np.isin(self.pools, gather_everywhere(self.mesh.comm, np.unique(self.pools[mask.any(axis=1)])))

    @cached_property
    def held(self) -> np.ndarray:
        """The components of the displacement that are zero, (cell, facet, axis)."""
        held = np.zeros((*self.condition.shape, self.mesh.dimension), bool)
        for index, table in enumerate(self.case.boundary):
            if holds := table.condition.holds:
                facets = self.facets(self.condition == index, self.solid)
                held[facets.cells, facets.sides] = held_components(holds, self.normals(facets))
        return held

    def normals(self, facets: Facets) -> np.ndarray:
        """The unit normal (facet, axis) in the middle of each facet. Local."""
        middle = np.full((1, self.mesh.dimension - 1), 1 / self.mesh.dimension)
        return self.geometry.on(facets, middle, np.ones(1)).normal[:, 0].T

    @cached_property
    def bodies(self) -> np.ndarray:
        """The connected part of the solid that each cell is in, or -1."""
        return self.parts(self.solid, self._counts[0])

    @cached_property
    def pools(self) -> np.ndarray:
        """The connected part of the fluid that each cell is in, or -1."""
        return self.parts(self.fluid, self._counts[1])

    @cached_property
    def open(self) -> np.ndarray:
        """The fluid from which sound can escape through the rim."""
        return self.pools_at(self.rim)

    def corners(self, mask: np.ndarray) -> np.ndarray:
        """The vertices (vertex, axis) of these facets on all ranks, in an order that no partition changes."""
        own = self.mesh.positions[np.unique(self.facets(mask).vertices)]
        return np.unique(gather_everywhere(self.mesh.comm, own), axis=0)

    def where(self, mask: np.ndarray) -> str:
        """Words that lead to one of these facets."""
        middles = self.mesh.positions[self.facets(mask).vertices[:1]].mean(axis=1)
        return "at " + place(gather_everywhere(self.mesh.comm, middles)[0])
