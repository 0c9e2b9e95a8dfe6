"""Conditions that hold mode by mode, such as the exact one of radiation. Each borders the matrix with few columns."""

from collections.abc import Callable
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

Table = Callable[[slice], np.ndarray]  # gives (point, facet, mode) on some facets; all at once might fill the memory
LOT = 200_000  # numbers of a table


@dataclass(frozen=True, eq=False)
class ModalBoundary:
    """dp/dn = local p + sum of excess_n (Y_n, p) Y_n + flux, with orthonormal modes Y_n."""

    facets: Facets
    points: FacetPoints
    modes: Table
    local: complex
    excess: np.ndarray
    rho_omega_squared: complex
    flux: np.ndarray | float = 0.0  # (point, facet)
    duals: Table | None = None  # what stands in (Y_n, p), if the modes are complex

    def low_rank(self, traces: Traces) -> LowRank:
        """-sum of excess_n (Y_n, p) (Y_n, psi) / (rho omega^2). Local."""
        functions = traces.on(self.facets)
        weighted = (self.points.weights[..., None] * functions.at(self.points.on_facet)).transpose(1, 2, 0)

        def rows(modes: Table) -> np.ndarray:
            parts = [weighted[lot] @ modes(lot).swapaxes(0, 1) for lot in self._lots]
            return np.concatenate(parts).reshape(-1, len(self.excess))

        right = None if self.duals is None else rows(self.duals)
        return LowRank(functions.numbers.ravel(), rows(self.modes), -self.excess / self.rho_omega_squared, right)

    def amplitudes(self, pressure: np.ndarray) -> np.ndarray:
        """(Y_n, p) as (state, mode), for pressures (state, point, facet). Collective."""
        weighted, duals = np.moveaxis(pressure * self.points.weights, 0, -1), self.duals or self.modes
        parts = [
            multiply(duals(lot).reshape(-1, len(self.excess)).T, weighted[:, lot].reshape(-1, len(pressure)))
            for lot in self._lots
        ]
        return sum_everywhere(self.facets.mesh.comm, np.sum(parts, axis=0).T.copy())

    def apply_excess(self, pressure: np.ndarray) -> np.ndarray:
        """The sum of excess_n (Y_n, p) Y_n. Collective."""
        weights = (self.excess * self.amplitudes(pressure)).T
        return np.moveaxis(np.concatenate([multiply(self.modes(lot), weights) for lot in self._lots], axis=1), -1, 0)

    @property
    def _lots(self) -> list[slice]:
        step = 1 + LOT // (len(self.points.weights) * len(self.excess))
        return [slice(start, start + step) for start in range(0, max(len(self.facets), 1), step)]


def exact_radiation(spaces: Spaces, at: AtFrequency) -> ModalBoundary | None:
    """Collective."""
    if not (exact := at.dirichlet_to_neumann):
        return None
    facets, points = spaces.on_rim(exact.waviness)
    return ModalBoundary(
        facets, points, lambda lot: exact.at(points.x[..., lot]), exact.local, exact.excess, at.rho_omega_squared[-1]
    )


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
        values = modes.at(points.x)
        duals = _sliced(modes.duals(points.x)) if isinstance(modes, FloquetModes) else None
        symbols = 1j * axial_wavenumbers(at.wavenumbers[opening.material], modes.transverse)
        flux = -2 * symbols[0] * at.incoming[load] * values[..., 0] * (index == problem.entry)
        q = at.rho_omega_squared[opening.material]
        boundaries.append(ModalBoundary(facets, points, _sliced(values), local, symbols - local, q, flux, duals))
    return boundaries


def _sliced(table: np.ndarray) -> Table:
    return lambda lot: table[:, lot]
