"""What is read on the openings and on the named surfaces. Everything here is collective."""

import numpy as np

from hpcfsi.fem import quadrature
from hpcfsi.models.scattering.mixed.fields import MixedFields
from hpcfsi.models.scattering.mixed.modal import at_openings
from hpcfsi.models.scattering.mixed.spaces import Spaces
from hpcfsi.models.scattering.surfaces import DEGREE, SurfaceRule, surface_facets
from partition.communication import gather_everywhere


def outgoing(fields: MixedFields) -> list[np.ndarray]:
    """For each opening, the amplitudes (state, mode) with which the travelling modes leave."""
    at, problem, found = fields.at, fields.spaces.problem, []
    loads = at.loads_of(fields.states)
    for index, boundary in enumerate(at_openings(fields.spaces, at, loads[0])):
        pressure = fields.facet_element.evaluate(fields.best_traces(boundary.facets), boundary.points.on_facet)
        count = problem.openings[index].transverse(at.wave_vectors[:1]).shape[1]
        amplitudes = boundary.amplitudes(pressure)[:, :count]
        amplitudes[:, 0] -= at.incoming[loads] * (index == problem.entry)
        found.append(amplitudes)
    return found


class Surfaces:
    """The points of `output.surfaces`, in an order that depends neither on the partition nor on the element."""

    def __init__(self, spaces: Spaces) -> None:
        mesh, names = spaces.mesh, spaces.case.output.surfaces or ()
        self.spaces = spaces
        self.facets = facets = spaces.facets(surface_facets(spaces, names))
        self.points = points = spaces.geometry.on(facets, *quadrature.rule(mesh.dimension - 1, DEGREE))
        keys = np.column_stack([mesh.vertex_ids[mesh.cells[facets.cells]], facets.sides])
        self._order = np.lexsort(gather_everywhere(mesh.comm, keys).T)
        members = np.array([mesh.on_boundary([name])[facets.cells, facets.sides] for name in names])
        parts = members[:, None], points.weights, points.normal, spaces.material[facets.cells][None]
        self.rule = SurfaceRule(*map(self._gathered, parts))

    def _gathered(self, values: np.ndarray) -> np.ndarray:
        """(..., point) on all ranks, from (..., point, facet) on each."""
        own = np.broadcast_to(values, (*values.shape[:-2], *self.points.x.shape[1:]))
        return np.moveaxis(gather_everywhere(self.spaces.mesh.comm, own.T)[self._order].T, -1, -2).reshape(
            *own.shape[:-2], -1
        )

    def read(self, fields: MixedFields) -> np.ndarray:
        """The pressure and the velocity into the fluid, (2, state, point). What a wall prescribes is taken as it is."""
        spaces, at, facets, points = self.spaces, fields.at, self.facets, self.points
        where = facets.cells, facets.sides
        pressure, derivative = fields.on_facets(facets, points, fields.best_traces(facets))
        pressure *= ~spaces.released[where]
        prescribed = at.admittance(spaces, facets, points) * pressure + at.flux(spaces, facets, points)
        derivative = np.where((spaces.exterior & ~spaces.released & ~spaces.openings)[where], prescribed, derivative)
        velocity = 1j * at.omega * derivative / at.rho_omega_squared[spaces.material[facets.cells]]
        return self._gathered(np.array([pressure, velocity]))
