"""What is read on the openings and on the named surfaces. Everything here is collective."""

import numpy as np

from hpcfsi.models.scattering.mixed.fields import PRESSURE, MixedFields
from hpcfsi.models.scattering.mixed.modal import at_openings
from hpcfsi.models.scattering.mixed.spaces import Spaces
from hpcfsi.models.scattering.setup.surfaces import SurfacePoints


def outgoing(fields: MixedFields) -> list[np.ndarray]:
    """For each opening, the amplitudes (state, mode) with which the travelling modes leave."""
    at, problem, found = fields.at, fields.spaces.problem, []
    loads = at.loads_of(fields.states)
    for index, boundary in enumerate(at_openings(fields.spaces, at, loads[0])):
        # The traces themselves, not the lifted ones, conserve power to rounding.
        pressure = fields.facet_element.evaluate(fields.traces(boundary.facets, PRESSURE), boundary.points.on_facet)
        count = problem.openings[index].transverse(at.wave_vectors[:1]).shape[1]
        amplitudes = boundary.amplitudes(pressure)[:, :count]
        amplitudes[:, 0] -= at.incoming[loads] * (index == problem.entry)
        found.append(amplitudes)
    return found


class Surfaces(SurfacePoints):
    def __init__(self, spaces: Spaces) -> None:
        super().__init__(spaces)
        self.spaces = spaces

    def read(self, fields: MixedFields) -> np.ndarray:
        """The pressure and the velocity into the fluid, (2, state, point). What a wall prescribes is taken as it is."""
        spaces, at, facets, points = self.spaces, fields.at, self.facets, self.points
        where = facets.cells, facets.sides
        pressure, derivative = fields.on_facets(facets, points, fields.best_traces(facets))
        pressure *= ~spaces.released[where]
        prescribed = at.admittance(spaces, facets, points) * pressure + at.flux(spaces, facets, points)
        derivative = np.where((spaces.exterior & ~spaces.released & ~spaces.openings)[where], prescribed, derivative)
        velocity = 1j * at.omega * derivative / at.rho_omega_squared[spaces.material[facets.cells]]
        return self.gathered(np.array([pressure, velocity]))
