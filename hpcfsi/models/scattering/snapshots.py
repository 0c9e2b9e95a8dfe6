"""What a fast sweep interpolates: a scheme's readings, with the phase of their travel taken out.

Saved solves hold them in this form, which is (load, component..., value) and has the backscatter after the far field.
"""

from typing import Any

import numpy as np

from hpcfsi.columns import Columns
from hpcfsi.fem.fields import Solution, State
from hpcfsi.models.scattering.readings.sizes import AT_PROBES, NEARBY
from hpcfsi.models.scattering.readings.surfaces import ON_SURFACES
from hpcfsi.models.scattering.readings.tables import PROBED
from hpcfsi.models.scattering.readings.transmission import OUTGOING
from hpcfsi.models.scattering.scheme import Scheme
from hpcfsi.models.scattering.setup.frequency import AtFrequency
from hpcfsi.output.probes import places_of
from hpcfsi.output.sampling import Sampler
from hpcfsi.protocol import Readings
from hpcfsi.studies.sweep.protocol import Snapshots
from hpcfsi.studies.sweep.rational import MOTION
from partition.communication import gather_everywhere


class ScatteringSnapshots(Snapshots):
    def __init__(self, scheme: Scheme) -> None:
        """Collective."""
        self.scheme = scheme
        self.problem = scheme.problem
        self.probes = places_of(scheme.model)
        self.places = np.hstack([self.probes, self._witnesses()]) if self.probes.size else self.probes
        locations = Sampler(scheme).locate(self.places)
        self.beyond = np.isinf([location.misses for location in locations]).all(axis=0)
        _ = scheme.surface_rule  # which one rank will need alone

    def _witnesses(self) -> np.ndarray:
        """A few places in each medium. They give a scale to the error at probes where a field happens to vanish."""
        mesh, places = self.problem.mesh, []
        domain = self.problem.domain(mesh)
        for medium in domain.fluid & ~domain.layer, domain.solid:
            cells = np.flatnonzero(medium)
            places.append(mesh.positions[mesh.cells[cells[:: len(cells) // 4 + 1]]].mean(axis=1))
        return domain.in_space(gather_everywhere(mesh.comm, np.concatenate(places)).T)

    def carrier(self, state: State) -> complex:
        at = self.scheme.at(state.labels["frequency"])
        return at.carriers[at.loads_of([state])[0]] if self.problem.labels.keys() <= state.labels.keys() else 1.0

    def _phases(self, at: AtFrequency) -> dict[str, Any]:
        """What each reading is divided by, (load, value)."""
        k, centre = at.outer.wavenumber.real if at.outer else 0.0, self.problem.outside.rim_centre
        carrier = at.carriers[:, None]
        distances = np.linalg.norm(self.places.T - centre, axis=1) * self.beyond
        return {
            **dict.fromkeys((*PROBED, *(NEARBY + kind for kind in AT_PROBES), *ON_SURFACES), carrier),
            **{f"{OUTGOING}{index}": carrier for index in range(len(self.problem.openings))},
            **{kind: carrier * np.exp(-1j * k * own @ centre) for kind, own in self.scheme.directions.items()},
            **dict.fromkeys(("scattered_pressure", "velocity"), carrier * np.exp(1j * k * distances)),
            "backscatter": carrier * np.exp(1j * k * self.problem.directions @ centre)[:, None],
        }

    def _incident_velocity(self, at: AtFrequency) -> np.ndarray | float:
        """(load, place, axis), at the places beyond the mesh."""
        if not (at.outer and self.problem.source_is_outer and self.beyond.any()):
            return 0.0
        return at.outer.velocity(at.source(self.places)[1] * self.beyond).swapaxes(1, 2)

    def take(self, solution: Solution) -> Readings:
        scheme = self.scheme
        readings = dict(scheme.readings(solution))
        if (witnesses := self.places[:, self.probes.shape[1] :]).size:
            readings |= {
                kind: np.hstack([readings[kind], own]) for kind, own in scheme.probe(solution, witnesses).items()
            }
        at = scheme.at(solution.states[0].labels["frequency"])
        phases = self._phases(at)
        if "velocity" in readings:
            readings["velocity"] = readings["velocity"] - self._incident_velocity(at)
        kept = {kind: np.moveaxis((values.T / phases[kind].T).T, 1, -1) for kind, values in readings.items()}
        if "pressure" in kept:
            kept["pressure"][:, self.beyond] = np.nan  # it follows from the scattered pressure
        if far := [kept.pop(kind) for kind in ("far_field", "backscatter") if kind in kept]:
            kept["far_field"] = np.hstack(far)
        if not scheme.has_own_echo:
            for kind in "pattern", "velocity", NEARBY + "velocity":
                kept.pop(kind, None)
        if self.problem.case.adapt.decibels:
            kept[MOTION] = scheme.motion(solution)
        return kept | scheme.power_readings(solution)

    def readings(self, frequency: float, snapshot: Readings) -> Readings:
        """The scheme's readings, from what `take` gave or what was interpolated from that. Local."""
        at, kept = self.scheme.at(frequency), dict(snapshot)
        if "far_field" in kept:
            kept["far_field"], kept["backscatter"] = np.hsplit(
                kept["far_field"], [len(self.problem.case.output.angles)]
            )
        readings = {
            kind: (np.moveaxis(kept[kind], -1, 1).T * phase.T).T
            for kind, phase in self._phases(at).items()
            if kind in kept and kept[kind].size
        }
        if "pressure" in readings and self.beyond.any():
            incident = at.incident(self.places[:, self.beyond])
            readings["pressure"][:, self.beyond] = readings["scattered_pressure"][:, self.beyond] + incident
        if "velocity" in readings:
            readings["velocity"] = readings["velocity"] + self._incident_velocity(at)
        return {kind: own[:, : self.probes.shape[1]] if kind in PROBED else own for kind, own in readings.items()}

    def tables(self, frequency: float, snapshot: Readings, readings: Readings, bars: Readings) -> dict[str, Columns]:
        powers = self.scheme.powers_from(self.scheme.at(frequency), snapshot)
        return self.scheme.tabulate(frequency, readings, powers, bars)
