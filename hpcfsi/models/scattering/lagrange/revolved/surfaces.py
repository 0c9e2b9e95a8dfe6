"""The pressure and the normal velocity on the named surfaces, all round the axis. Everything here is collective."""

import numpy as np
from numpy.polynomial import legendre

from hpcfsi.fem.tensors import dot
from hpcfsi.models.scattering.lagrange.revolved.calculus import turn
from hpcfsi.models.scattering.lagrange.revolved.response import Response
from hpcfsi.models.scattering.lagrange.revolved.spaces import ResponseSpaces
from hpcfsi.models.scattering.setup.frequency import Places
from hpcfsi.models.scattering.setup.surfaces import SurfacePoints, SurfaceRule


class RevolvedSurfaces:
    """The points of the section at each of some azimuths, which integrate the products of all harmonics."""

    def __init__(self, spaces: ResponseSpaces, highest_harmonic: int) -> None:
        self.spaces = spaces
        self.section = SurfacePoints(spaces)
        count = 2 * highest_harmonic + 3
        self.azimuths = 2 * np.pi * (np.arange(count) + 0.381966) / count
        flat = self.section.rule
        weights = flat.weights * self.section.gathered(self.section.points.x[0]) * 2 * np.pi / count
        normals = np.hstack([turn(azimuth)[:, ::2] @ flat.normals for azimuth in self.azimuths])
        members, weights, materials = (np.tile(own, count) for own in (flat.members, weights, flat.materials))
        self.rule = SurfaceRule(members, weights, normals, materials)

    def read(self, response: Response) -> np.ndarray:
        """(2, load, point). What a wall prescribes is taken as it is, and a solid's motion from the solid."""
        spaces, at, facets, points = self.spaces, response.at, self.section.facets, self.section.points
        where, synthesis = (facets.cells, facets.sides), response.synthesis
        psi = response.fields["psi"][facets.cells] + 0j
        slopes = dot(points.gradient(spaces.element, psi), points.normal)
        columns = at.omega * np.array([points.value(spaces.element, psi), slopes, -1j * self._motion(response)])
        share, share_slope = response.excitation.loaded.source.share(points)
        is_wall = (spaces.exterior & ~spaces.released & ~spaces.openings)[where]
        to_velocity = 1j * at.omega / at.rho_omega_squared[spaces.material[facets.cells]]
        parts = []
        for azimuth in self.azimuths:
            pressure, derivative, motion = np.tensordot(synthesis.weights(azimuth)[0], columns, (1, 1)).swapaxes(0, 1)
            places = Places(*(np.tensordot(turn(azimuth)[:, ::2], own, 1) for own in self._places))
            given, gradient = at.source(places.x)
            pressure = (pressure + share * given) * ~spaces.released[where]
            derivative += share * dot(gradient, places.normal) + dot(share_slope[::2], points.normal) * given
            prescribed = at.admittance(spaces, facets, places) * pressure + at.flux(spaces, facets, places)
            velocity = to_velocity * np.where(is_wall, prescribed, derivative)
            parts.append(
                self.section.gathered(np.array([pressure, np.where(spaces.interface[where], motion, velocity)]))
            )
        return np.concatenate(parts, axis=-1)

    @property
    def _places(self) -> Places:
        points = self.section.points
        return Places(points.x, np.broadcast_to(points.normal, points.x.shape))

    def _motion(self, response: Response) -> np.ndarray:
        """The solid's displacement (column, point, facet) along the normal into the fluid; zero off the solid."""
        spaces, facets, points = self.spaces, self.section.facets, self.section.points
        side = spaces.sides[1]
        u = side.value(spaces.element, response.fields["u"])
        wet = spaces.interface[facets.cells, facets.sides]
        places = np.zeros(spaces.interface.shape, int)
        places[side.facets.cells, side.facets.sides] = np.arange(len(side.facets))
        chosen = places[facets.cells, facets.sides][wet]
        degree = len(side.points.on_facet) - 1
        known = legendre.legvander(2 * side.points.on_facet[:, chosen, 0].T - 1, degree)
        interpolation = legendre.legvander(2 * points.on_facet[:, 0] - 1, degree) @ np.linalg.inv(known)
        moved = np.zeros((len(u), 2, *points.x.shape[1:]), complex)
        moved[..., wet] = np.einsum("fqp,capf->caqf", interpolation, u[:, ::2][..., chosen])
        return -dot(moved, points.normal)
