"""The ports of a case: flat ends of rigid ducts that go on for ever."""

from dataclasses import dataclass, replace

import numpy as np

from hpcfsi.errors import InputError
from hpcfsi.fem.connectivity import count_pieces
from hpcfsi.models.scattering.setup.domain import AcousticDomain
from hpcfsi.models.scattering.setup.openings.opening import Opening
from hpcfsi.models.scattering.setup.walls import parity_of, planes_of, touching
from hpcfsi.physics.ducts import DuctModes, RingModes, Section, ring_modes
from hpcfsi.physics.fluids import fluid_at
from partition.communication import any_everywhere, gather_everywhere, sum_everywhere

FINEST_ORDER = 6


@dataclass(frozen=True, eq=False)
class Port(Opening):
    corners: np.ndarray  # (vertex, axis), on the first mesh
    cutoffs: np.ndarray  # of the modes that travel somewhere in the band

    def covers(self, domain: AcousticDomain) -> np.ndarray:
        return domain.openings & domain.mesh.on_boundary([self.name])

    def transverse(self, waves: np.ndarray) -> np.ndarray:
        return np.tile(self.cutoffs**2, (len(waves), 1))

    def modes(self, domain: AcousticDomain, order: int) -> DuctModes:
        """Orthonormal on this domain's own facets. Collective."""
        points, section = self.rule(domain, order)[1], Section.round(self.corners, self.resolved(order))
        products = sum_everywhere(domain.mesh.comm, section.products(points.x, points.weights))
        return domain.mesh.comm.bcast(DuctModes.of(section, products))

    def ring_modes(self, m: int, order: int) -> RingModes:
        """Those of a body of revolution. Local."""
        return ring_modes(m, self.corners[:, 0].min(), self.corners[:, 0].max(), self.resolved(order))

    def travelling(self, m: int) -> np.ndarray:
        """The cut-offs of those that travel somewhere in the band. Local."""
        cutoffs = self.ring_modes(m, FINEST_ORDER).cutoffs
        return cutoffs[cutoffs < 1.02 * self.wavenumber]

    @property
    def harmonics(self) -> range:
        """The m that may have such modes. In `cutoffs`, each has its even modes and then, if m > 0, its odd ones."""
        return range(int(1.02 * self.wavenumber * self.corners[:, 0].max()) + 1)


def find_ports(domain: AcousticDomain) -> list[Port]:
    """The domain's geometry should be of a high degree. Collective."""
    return [_port(domain, name) for name in domain.case.ports]


def _port(domain: AcousticDomain, name: str) -> Port:
    case, comm = domain.case, domain.mesh.comm
    mask, said = domain.openings & domain.mesh.on_boundary([name]), f'boundary: the port "{name}"'
    materials = np.unique(gather_everywhere(comm, domain.material[mask.any(axis=1)]))
    if len(planes_of(domain, mask) or ()) != 1 or len(materials) != 1 or materials[0] == domain.layer_material:
        raise InputError(f"{said} must be one flat end of one fluid. Give each end a name of its own.")
    if (count := count_pieces(domain.facets(mask))) > 1:
        raise InputError(f"{said} is made of {count} separate ends. Give each end a name of its own.")
    if case.mesh.revolve and any_everywhere(comm, np.abs(domain.normals(domain.facets(mask))[:, 0]) > 1e-2):
        raise InputError(f"{said} is a cylinder or a cone once it is revolved. End the duct across the axis.")
    sides = touching(domain, mask) & domain.exterior & domain.fluid[:, None] & ~mask
    if any_everywhere(comm, soft := sides & (parity_of(domain) < 0)):
        raise InputError(
            f"{said} has the modes of a rigid duct, but the pressure is zero on the wall {domain.where(soft)}. "
            "End that duct in a matched layer."
        )
    fluid, corners = case.fluid[materials[0] - domain.solid_count], domain.corners(mask)
    wavenumber = max(abs(fluid_at(fluid, frequency).wavenumber) for frequency in case.sample_frequencies)
    width = float(2 * np.linalg.norm(corners - (corners.min(axis=0) + corners.max(axis=0)) / 2, axis=1).max())
    port = Port(name, int(materials[0]), 0.0, wavenumber, width, corners, np.zeros(1))
    if case.mesh.revolve:
        cutoffs = [port.travelling(m) for m in port.harmonics for _ in range(1 + (m > 0))]
        return replace(port, area=np.pi * np.ptp(corners[:, 0] ** 2), cutoffs=np.concatenate(cutoffs))
    modes = port.modes(domain, FINEST_ORDER)
    return replace(port, area=modes.area, cutoffs=modes.cutoffs[modes.cutoffs < 1.02 * wavenumber])
