"""Conditions that hold mode by mode, such as the exact one of radiation. Each borders the matrix with few columns."""

from dataclasses import dataclass

import numpy as np

from hpcfsi.fem.mapping import FacetPoints
from hpcfsi.fem.system import LowRank
from hpcfsi.fem.tensors import multiply
from hpcfsi.fem.traces import Traces
from hpcfsi.models.scattering.mixed.spaces import Spaces
from hpcfsi.models.scattering.setup.frequency import AtFrequency
from hpcfsi.models.scattering.setup.openings.panel import Face
from hpcfsi.physics.ducts import axial_wavenumbers
from hpcfsi.physics.floquet import FloquetModes
from partition.boundary import Facets
from partition.communication import sum_everywhere


@dataclass(frozen=True, eq=False)
class ModalBoundary:
    """dp/dn = local p + sum of excess_n (Y_n, p) Y_n + flux, with orthonormal modes Y_n."""

    facets: Facets
    points: FacetPoints
    modes: np.ndarray  # (point, facet, mode)
    local: complex
    excess: np.ndarray
    rho_omega_squared: complex
    flux: np.ndarray | float = 0.0  # (point, facet)
    duals: np.ndarray | None = None  # what stands in (Y_n, p), if the modes are complex

    def low_rank(self, traces: Traces) -> LowRank:
        """-sum of excess_n (Y_n, p) (Y_n, psi) / (rho omega^2). Local."""
        functions = traces.on(self.facets)
        weighted = (self.points.weights[..., None] * functions.at(self.points.on_facet)).transpose(1, 2, 0)

        def rows(modes: np.ndarray) -> np.ndarray:
            return (weighted @ modes.swapaxes(0, 1)).reshape(-1, len(self.excess))

        right = None if self.duals is None else rows(self.duals)
        return LowRank(functions.numbers.ravel(), rows(self.modes), -self.excess / self.rho_omega_squared, right)

    def amplitudes(self, pressure: np.ndarray) -> np.ndarray:
        """(Y_n, p) as (state, mode), for pressures (state, point, facet). Collective."""
        weighted = (pressure * self.points.weights).reshape(len(pressure), -1)
        duals = self._table if self.duals is None else self.duals.reshape(self._table.shape)
        return sum_everywhere(self.facets.mesh.comm, multiply(duals.T, weighted.T).T.copy())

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


def at_openings(spaces: Spaces, at: AtFrequency, load: int) -> list[ModalBoundary]:
    """Only those of a panel differ from load to load. Collective."""
    problem, boundaries = spaces.problem, []
    for index, opening in enumerate(problem.openings):
        modes = (
            opening.modes(at.wave_vectors[load], spaces.order)
            if isinstance(opening, Face)
            else spaces.duct_modes[index]
        )
        (facets, points), local = opening.rule(spaces, spaces.order), opening.local(spaces.order)
        values, duals = modes.at(points.x), modes.duals(points.x) if isinstance(modes, FloquetModes) else None
        symbols = 1j * axial_wavenumbers(at.wavenumbers[opening.material], modes.transverse)
        flux = -2 * symbols[0] * at.incoming[load] * values[..., 0] * (index == problem.entry)
        q = at.rho_omega_squared[opening.material]
        boundaries.append(ModalBoundary(facets, points, values, local, symbols - local, q, flux, duals))
    return boundaries
