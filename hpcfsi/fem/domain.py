"""A case laid on a mesh: the material of each cell, and what holds on each facet."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np

from hpcfsi.fem import quadrature
from hpcfsi.fem.connectivity import connected_parts
from hpcfsi.fem.elements import Element
from hpcfsi.fem.mapping import FacetPoints, Geometry
from hpcfsi.fem.mortar import Mortar
from hpcfsi.fem.sides import Side
from hpcfsi.geometry import SEAM
from partition.boundary import Facets
from partition.mesh import Mesh


def materials_of(mesh: Mesh, regions: Sequence[Iterable[str]]) -> np.ndarray:
    """For each cell, the last of these sets of regions that holds it. Local."""
    material = np.zeros(len(mesh), int)
    for index, names in enumerate(regions):
        material[mesh.in_region(names)] = index
    return material


class Domain:
    """Masks of cells are local. Masks of facets are (cell, facet), and collective at first use.

    Each material belongs to one of at most two media, such as solid and fluid, which meet on the interface.
    """

    def __init__(
        self, geometry: Geometry, regions: Sequence[Iterable[str]], media: Sequence[int], facet_degree: int
    ) -> None:
        """`regions` and `media` have an entry for each material. `facet_degree` is that of the rule on facets."""
        self.geometry = geometry
        self.mesh = geometry.mesh
        self.facet_degree = facet_degree
        self.material = materials_of(self.mesh, regions)
        self._media = np.array(media, int)
        self.medium = self._media[self.material]

    @cached_property
    def beyond(self) -> np.ndarray:
        """The material on the other side of each facet, or -1."""
        return self.mesh.across(self.material)

    @cached_property
    def interface(self) -> np.ndarray:
        """Where the media meet, from both sides."""
        return ((self.beyond >= 0) & (self._media[self.beyond] != self.medium[:, None])) | self.named(SEAM)

    @cached_property
    def exterior(self) -> np.ndarray:
        return (self.beyond < 0) & ~self.interface

    def named(self, name: str) -> np.ndarray:
        """The facets of a boundary that the mesh need not have. Local."""
        return self.mesh.on_boundary([name] if name in self.mesh.atlas.boundaries else [])

    def assign(self, claims: Iterable[np.ndarray]) -> np.ndarray:
        """For each facet, the last of these masks that claims it, or -1. Local."""
        owner = np.full(self.mesh.cells.shape, -1, np.int32)
        for index, claimed in enumerate(claims):
            owner[claimed] = index
        return owner

    def parts(self, chosen: np.ndarray, count: int | None = None) -> np.ndarray:
        """The connected part of a mask that each cell is in, or -1. A known `count` may save the search. Collective."""
        return connected_parts(self.mesh, chosen)[0] if count is None or count > 1 else chosen - 1

    def facets(self, mask: np.ndarray, cells: np.ndarray | None = None) -> Facets:
        """The facets of a mask, perhaps only those of some cells. Local."""
        return Facets.where(self.mesh, mask if cells is None else mask & cells[:, None])

    def on(self, facets: Facets, extra_degree: int = 0) -> FacetPoints:
        """Quadrature points on some facets. Local."""
        return self.geometry.on(facets, *quadrature.rule(self.mesh.dimension - 1, self.facet_degree + extra_degree))

    def by_material(self, cells: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """Each material among these cells, and which of them have it. Local."""
        materials = self.material[cells]
        for index in np.unique(materials):
            yield int(index), materials == index

    def batches(self, chosen: np.ndarray, numbers_per_cell: int) -> Iterator[np.ndarray]:
        """The cells of a mask, in lots of one material that are all straight or all curved. Local."""
        for index in np.flatnonzero(np.bincount(self.material[chosen])):
            yield from self.geometry.batches(chosen & (self.material == index), numbers_per_cell)

    @cached_property
    def interface_facets(self) -> tuple[Facets, Facets]:
        """The interface as each medium sees it."""
        return self.facets(self.interface, self.medium == 0), self.facets(self.interface, self.medium == 1)

    @cached_property
    def mortars(self) -> tuple[Mortar, Mortar]:
        """For each medium, its side of the interface in pieces that each face one facet of the other."""
        first, second = self.interface_facets
        return Mortar(first, second, self.facet_degree), Mortar(second, first, self.facet_degree)

    @cached_property
    def sides(self) -> tuple[Side, Side]:
        """For each medium, quadrature points on those pieces, and the way to the other medium's fields there."""
        (first, second), facets = self.mortars, self.interface_facets
        return Side(first, facets[1], self.geometry), Side(second, facets[0], self.geometry)

    def count_functions(self, element: Element, chosen: np.ndarray) -> int:
        """The dimension of an element's conforming space on the cells of a mask. Collective."""
        total = element.layout[-1] * self.mesh.comm.allreduce(int(chosen.sum()))
        for dimension, count in enumerate(element.layout[:-1]):
            if count:
                entities, index = self.mesh.entities(dimension)
                total += count * entities.subset(index[chosen])[0].total
        return total
