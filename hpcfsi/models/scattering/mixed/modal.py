"""Conditions that hold mode by mode, such as the exact one of radiation. Each borders the matrix with few columns."""

from dataclasses import dataclass

import numpy as np

from hpcfsi.fem.mapping import FacetPoints
from hpcfsi.fem.system import LowRank
from hpcfsi.fem.tensors import multiply
from hpcfsi.fem.traces import Traces
from hpcfsi.models.scattering.frequency import AtFrequency
from hpcfsi.models.scattering.mixed.spaces import Spaces
from partition.boundary import Facets
from partition.communication import sum_everywhere


@dataclass(frozen=True, eq=False)
class ModalBoundary:
    """dp/dn = local p + sum of excess_n (Y_n, p) Y_n + g, with orthonormal modes Y_n."""

    facets: Facets
    points: FacetPoints
    modes: np.ndarray  # (point, facet, mode)
    local: complex
    excess: np.ndarray
    rho_omega_squared: complex

    def low_rank(self, traces: Traces) -> LowRank:
        """-sum of excess_n (Y_n, p) (Y_n, psi) / (rho omega^2). Local."""
        functions = traces.on(self.facets)
        rows = (self.points.weights[..., None] * functions.at(self.points.on_facet)).transpose(
            1, 2, 0
        ) @ self.modes.swapaxes(0, 1)
        return LowRank(
            functions.numbers.ravel(), rows.reshape(-1, len(self.excess)), -self.excess / self.rho_omega_squared
        )

    def amplitudes(self, pressure: np.ndarray) -> np.ndarray:
        """(Y_n, p) as (state, mode), for pressures (state, point, facet). Collective."""
        weighted = (pressure * self.points.weights).reshape(len(pressure), -1)
        return sum_everywhere(self.facets.mesh.comm, multiply(self._table.T, weighted.T).T.copy())

    def apply_excess(self, pressure: np.ndarray) -> np.ndarray:
        """The sum of excess_n (Y_n, p) Y_n. Collective."""
        return multiply(self._table, (self.excess * self.amplitudes(pressure)).T).T.reshape(pressure.shape)

    @property
    def _table(self) -> np.ndarray:
        return self.modes.reshape(-1, len(self.excess))


def exact_radiation(spaces: Spaces, at: AtFrequency) -> ModalBoundary | None:
    """Collective."""
    if not (exact := at.dirichlet_to_neumann):
        return None
    facets, points = spaces.on_rim(exact.waviness)
    return ModalBoundary(facets, points, exact.at(points.x), exact.local, exact.excess, at.rho_omega_squared[-1])
