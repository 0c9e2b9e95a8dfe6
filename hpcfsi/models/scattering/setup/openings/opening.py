"""What ports and the faces of a panel have in common.

With n outward, modes phi_m of unit norm and incoming amplitudes A_m:  dp/dn = sum of i k_m (p_m - 2 A_m) phi_m.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from hpcfsi.fem.mapping import FacetPoints
from hpcfsi.models.scattering.setup.domain import AcousticDomain
from partition.boundary import Facets
from partition.communication import max_everywhere


@dataclass(frozen=True, eq=False)
class Opening(ABC):
    """Mode 0 is the plane wave. The methods are local unless they say otherwise."""

    name: str
    material: int
    area: float
    wavenumber: float  # the highest across the opening that a travelling mode has, anywhere in the band
    width: float

    @abstractmethod
    def covers(self, domain: AcousticDomain) -> np.ndarray:
        """The mask of its facets."""

    @abstractmethod
    def transverse(self, waves: np.ndarray) -> np.ndarray:
        """k^2 - k_m^2 (load, mode) of the first modes, which include all that travel, for wave vectors (load, axis)."""

    def resolved(self, order: int) -> float:
        """The wavenumber up to which modes are kept. It grows with the order, so that the bars see what is left out."""
        return 1.3 * self.wavenumber + (1 + 0.6 * order) * np.pi / self.width

    def local(self, order: int) -> float:
        """i k_m of the modes that are left out. It is real, and so the sparse matrix stays so."""
        return -1.05 * self.resolved(order)

    def rule(self, domain: AcousticDomain, order: int) -> tuple[Facets, FacetPoints]:
        """Its facets, with enough points for the modes. Collective."""
        facets = domain.facets(self.covers(domain))
        radians = self.resolved(order) * max_everywhere(domain.mesh.comm, facets.diameters, 0)
        return facets, domain.on(facets, min(int(2 * radians) + 6, 40))
