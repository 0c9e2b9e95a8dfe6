"""Point forces on a body of revolution. One off the axis has all harmonics, so the results decide which are solved."""

from math import pi, sqrt

import numpy as np

from hpcfsi.fem.locating import on_section
from hpcfsi.models.scattering.case import Force
from hpcfsi.models.scattering.lagrange.revolved.calculus import circumference, turn
from hpcfsi.models.scattering.lagrange.revolved.sites import Site
from hpcfsi.models.scattering.lagrange.revolved.spaces import ResponseSpaces
from hpcfsi.models.scattering.setup.forces import spread, value_of
from hpcfsi.models.scattering.setup.frequency import AtFrequency
from partition import simplex
from partition.communication import sum_everywhere

AZIMUTHS = 96  # across a force that has a radius
MOST_HARMONICS = 300  # beyond those that travel


class ForceSite(Site):
    """A cloud of points in space, whose shares of the force add up to 1. Only construction is collective."""

    def __init__(self, spaces: ResponseSpaces, force: Force) -> None:
        laid = spread(spaces, force)
        x, y, z = force.position
        super().__init__(spaces, "u", laid.points)
        self.force = force
        self.radius = float(np.hypot(x, y))
        self.azimuths = np.full((1, 1, 1), np.arctan2(y, x))  # (azimuth, point, cell), like the shares
        self.shares = laid.shares[None]
        if force.radius:
            r = self.x[0]
            places, weights = np.polynomial.legendre.leggauss(AZIMUTHS)
            room = force.radius**2 - (r - self.radius) ** 2 - (self.x[1] - z) ** 2
            reach = 2 * np.arcsin(np.sqrt(np.clip(room / (4 * r * self.radius + 1e-30), 0, 1)))
            turns = places[:, None, None] * reach
            bump = np.maximum(room - 4 * r * self.radius * np.sin(turns / 2) ** 2, 0) ** 2
            shares = self.weights * weights[:, None, None] * reach * bump
            self.azimuths = self.azimuths + turns
            self.shares = shares / sum_everywhere(spaces.mesh.comm, shares.sum())
        self.weights = np.ones_like(self.weights)
        self.thickness = _thickness(spaces)

    def harmonic(self, at: AtFrequency, m: int) -> np.ndarray:
        """(parity, component, point, cell)."""
        value = value_of(self.force, at.frequency, at.problem.outside.mirrors, float(at.problem.extents.max()))
        r, theta, z = np.tensordot(value, turn(self.azimuths), 1) * self.shares / circumference(m)
        cos, sin = np.cos(m * self.azimuths), np.sin(m * self.azimuths)
        return np.array([[r * cos, -theta * sin, z * cos], [r * sin, theta * cos, z * sin]]).sum(axis=2) + 0j

    def felt_nearby(self, at: AtFrequency) -> np.ndarray:
        """For each m, about how much of it the probes feel. Beyond the waves that can travel, it dies out."""
        if self.is_on_axis:
            return np.ones(2)
        wavenumber = float(np.abs(at.wavenumbers).max())
        bending = 2 * sqrt(wavenumber / self.thickness)
        travelling = self.radius * max(wavenumber, bending) + sqrt(self.radius / self.thickness)
        r, z = on_section(np.reshape(at.problem.case.output.probes, (-1, 3)).T)
        squares = (r - self.radius) ** 2 + (z - self.force.position[2]) ** 2
        decay = np.arccosh(1 + squares / (2 * r * self.radius + 1e-30)).min(initial=1)
        m = np.arange(int(travelling) + MOST_HARMONICS)
        felt = np.exp(-decay * np.maximum(m - travelling, 0))
        if self.force.radius:
            felt *= np.maximum(m * self.force.radius / (pi * (self.radius + self.force.radius)), 1) ** -2.5
        return felt

    @property
    def is_on_axis(self) -> bool:
        return self.radius < 1e-9 * self.thickness


def _thickness(spaces: ResponseSpaces) -> float:
    """Of the solid's walls, on the mean. Collective."""
    skin = spaces.facets(spaces.exterior | spaces.interface, spaces.solid)
    area = np.abs(simplex.measures(spaces.mesh.points[spaces.mesh.cells[spaces.solid]])).sum()
    area, length = sum_everywhere(spaces.mesh.comm, [area, skin.diameters.sum()])
    return float(2 * area / length)
