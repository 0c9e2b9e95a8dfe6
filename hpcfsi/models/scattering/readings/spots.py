"""A few places all over the mesh, at which the fields stand for their energy. Everything here is collective."""

import numpy as np

from hpcfsi.fem import quadrature
from hpcfsi.models.scattering.setup.domain import AcousticDomain
from hpcfsi.models.scattering.setup.frequency import AtFrequency
from hpcfsi.physics.fluids import AcousticFluid
from hpcfsi.protocol import Readings
from partition import simplex
from partition.communication import gather_everywhere, sum_everywhere

IN_EACH_MATERIAL = 16


class Spots:
    """The middles of cells that are drawn by their volume, the same for any order and partition."""

    def __init__(self, domain: AcousticDomain) -> None:
        mesh = domain.mesh
        volumes = np.abs(simplex.measures(mesh.points[mesh.cells]))
        lots = np.modf(np.sqrt([2, 3, 5, 7])[: mesh.dimension + 1] @ mesh.vertex_ids[mesh.cells].T)[0]
        keys = -np.log(lots + 1e-300) / volumes
        places, self.materials, shares = [], [], []
        for material in range(domain.layer_material):
            cells = np.flatnonzero(domain.material == material)
            volume = sum_everywhere(mesh.comm, volumes[cells].sum())
            cells = cells[np.argsort(keys[cells])[:IN_EACH_MATERIAL]]
            middles = domain.geometry.at(cells, quadrature.centroid(mesh.dimension).points).x[:, 0].T
            drawn = np.argsort(gather_everywhere(mesh.comm, keys[cells]))[:IN_EACH_MATERIAL]
            places.append(gather_everywhere(mesh.comm, middles)[drawn])
            self.materials += [material] * len(drawn)
            shares += [volume / len(drawn) for _ in drawn]
        self.x = domain.in_space(np.concatenate(places).T)
        self.volumes = np.array(shares)

    def amplitudes(self, at: AtFrequency, readings: Readings) -> np.ndarray:
        """From the readings at `x`, values (load, value) whose squares add up to about the energy. Local."""
        parts = []
        for place, material in enumerate(self.materials):
            if isinstance(law := at.materials[material], AcousticFluid):
                values = readings["pressure"][:, place, None] / abs(law.bulk_modulus) ** 0.5
            else:
                values = readings["displacement"][:, place] * abs(at.rho_omega_squared[material]) ** 0.5
            parts.append(values * self.volumes[place] ** 0.5)
        return np.nan_to_num(np.hstack(parts))
