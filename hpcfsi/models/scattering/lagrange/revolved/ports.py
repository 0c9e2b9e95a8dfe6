"""The ports of a body of revolution. Each harmonic has its own modes of the round or annular duct."""

from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from hpcfsi.models.scattering.lagrange.revolved.sites import Site
from hpcfsi.models.scattering.lagrange.revolved.spaces import ResponseSpaces
from hpcfsi.models.scattering.setup.frequency import AtFrequency
from hpcfsi.models.scattering.setup.openings.ports import Port
from hpcfsi.physics.ducts import RingModes, axial_wavenumbers
from partition.communication import sum_everywhere


class PortSite(Site):
    """Methods are local unless they say otherwise."""

    def __init__(self, spaces: ResponseSpaces, port: Port) -> None:
        """Collective."""
        super().__init__(spaces, "psi", spaces.facets(port.covers(spaces)))
        self.spaces = spaces
        self.port = port
        self._modes: dict[int, np.ndarray] = {}

    def _ring(self, m: int) -> RingModes:
        return self.port.ring_modes(m, self.element.degree)

    @cached_property
    def _fine(self) -> tuple[np.ndarray, np.ndarray]:
        """The radii of a finer rule, and the projection (point, finer point) on the polynomials of the site's rule."""
        assert self.facets is not None
        places, weights = legendre.leggauss(len(self.points.reference) + 20)
        finer = self.spaces.geometry.on(self.facets, (places[:, None] + 1) / 2, weights / 2)
        degree = len(self.points.reference) - 1
        own = legendre.legvander(2 * self.points.on_facet[:, 0] - 1, degree)  # type: ignore[attr-defined]
        return finer.x[0], (own * (np.arange(degree + 1) + 0.5)) @ (legendre.legvander(places, degree).T * weights)

    def modes(self, m: int) -> np.ndarray:
        """(mode, point, facet). They are projected, so that the site's rule is exact however wavy they are."""
        if m not in self._modes:
            r, projection = self._fine
            self._modes[m] = projection @ (self._ring(m).at(r) * r) / self.x[0]
        return self._modes[m]

    def excess(self, at: AtFrequency, m: int) -> np.ndarray:
        """What each mode adds to the local part of dp/dn, over rho."""
        fluid = at.fluid(self.port.material)
        along = axial_wavenumbers(fluid.wavenumber, self._ring(m).cutoffs ** 2)
        return (1j * along - self.port.local(at.order)) / fluid.density

    def amplitudes(self, m: int, values: np.ndarray) -> np.ndarray:
        """(column, mode), of values (column, point, facet). Collective."""
        return sum_everywhere(self.spaces.mesh.comm, self.products(values + 0j, self.modes(m)))

    def flux(self, at: AtFrequency, m: int, values: np.ndarray) -> np.ndarray:
        """The sum of all modes' excesses. Collective."""
        return np.tensordot(self.amplitudes(m, values) * self.excess(at, m), self.modes(m), 1)


def port_sites(spaces: ResponseSpaces) -> list[PortSite]:
    """Collective."""
    return [PortSite(spaces, port) for port in spaces.problem.openings if isinstance(port, Port)]
