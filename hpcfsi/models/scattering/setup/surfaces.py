"""The surfaces of the fluid that a case names for results, and points on them."""

from dataclasses import dataclass

import numpy as np

from hpcfsi.errors import InputError
from hpcfsi.fem import quadrature
from hpcfsi.models.scattering.setup.domain import AcousticDomain
from partition.communication import any_everywhere, gather_everywhere

DEGREE = 12  # of the rule, at every order, since the bars compare their values point by point


@dataclass(frozen=True, eq=False)
class SurfaceRule:
    """Points on all the named surfaces, the same on all ranks."""

    members: np.ndarray  # (surface, point): whether the point is on it
    weights: np.ndarray  # (point,)
    normals: np.ndarray  # (axis, point), out of the fluid
    materials: np.ndarray  # (point,)


def surface_facets(domain: AcousticDomain, names: tuple[str, ...]) -> np.ndarray:
    """As the fluid sees them. Collective."""
    walls = domain.boundary & ~domain.rim & ~domain.periodic
    return domain.mesh.on_boundary(names) & walls & (domain.fluid & ~domain.layer)[:, None]


class SurfacePoints:
    """The points of `output.surfaces`, in an order that depends neither on the partition nor on the element.

    Collective.
    """

    def __init__(self, domain: AcousticDomain) -> None:
        mesh, names = domain.mesh, domain.case.output.surfaces or ()
        self.comm = mesh.comm
        self.facets = facets = domain.facets(surface_facets(domain, names))
        self.points = points = domain.geometry.on(facets, *quadrature.rule(mesh.dimension - 1, DEGREE))
        keys = np.column_stack([mesh.vertex_ids[mesh.cells[facets.cells]], facets.sides])
        self._order = np.lexsort(gather_everywhere(mesh.comm, keys).T)
        members = np.array([mesh.on_boundary([name])[facets.cells, facets.sides] for name in names])
        parts = members[:, None], points.weights, points.normal, domain.material[facets.cells][None]
        self.rule = SurfaceRule(*map(self.gathered, parts))

    def gathered(self, values: np.ndarray) -> np.ndarray:
        """(..., point) on all ranks, from (..., point, facet) on each."""
        own = np.broadcast_to(values, (*values.shape[:-2], *self.points.x.shape[1:]))
        return np.moveaxis(gather_everywhere(self.comm, own.T)[self._order].T, -1, -2).reshape(*own.shape[:-2], -1)


def refuse_dry_surfaces(domain: AcousticDomain) -> None:
    """Collective."""
    for name in domain.case.output.surfaces or ():
        if not any_everywhere(domain.mesh.comm, surface_facets(domain, (name,))):
            raise InputError(
                f'output.surfaces: "{name}" is neither a wall of a fluid, nor a port, nor a wetted surface. '
                "Name one that is; power.csv has the power through the outer boundary."
            )
