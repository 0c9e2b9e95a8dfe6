"""What the mixed scheme and the Lagrange one share: all results follow from their readings.

Readings are complex arrays (load, value, component...) by kind, linear in the solution and the same on all ranks:

    far_field     F at the angles of the case; NaN behind a real plane
    backscatter   F straight back at the source of a plane wave
    pattern       F in the directions of `pattern_rule`, which no one asks for, wherever there is a far field
    outgoing_...  for each opening, as in readings/transmission.py
    surface_pressure, surface_velocity      at the points of `surface_rule`
    pressure, scattered_pressure, displacement, stress, velocity      at the probes; NaN where there is none
    nearby_...    under the rule of decibels, those of readings/sizes.py
"""

from abc import abstractmethod
from functools import cached_property, lru_cache, partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from hpcfsi.columns import Columns, joined_by_name
from hpcfsi.fem.fields import Solution, State
from hpcfsi.models.scattering.readings.sizes import Neighbourhoods, finite_part, sizes_of
from hpcfsi.models.scattering.readings.spots import Spots
from hpcfsi.models.scattering.readings.surfaces import ON_SURFACES, SurfaceResults
from hpcfsi.models.scattering.readings.tables import Powers, tabulate
from hpcfsi.models.scattering.readings.transmission import OUTGOING, Transmission
from hpcfsi.models.scattering.readings.unseen import detuning, unseen_errors
from hpcfsi.models.scattering.setup import resolution
from hpcfsi.models.scattering.setup.directions import unit_vectors
from hpcfsi.models.scattering.setup.frequency import AtFrequency
from hpcfsi.models.scattering.setup.problem import Problem
from hpcfsi.models.scattering.setup.surfaces import SurfaceRule
from hpcfsi.output.probes import places_of
from hpcfsi.output.sampling import Sampler
from hpcfsi.physics.radiation import all_directions
from hpcfsi.physics.sources import runs_along
from hpcfsi.protocol import Sizes
from hpcfsi.stopwatch import Stopwatch
from hpcfsi.studies.adaptive.step import by_frequency
from hpcfsi.studies.sweep.protocol import Harmonic, HarmonicDiscretisation
from hpcfsi.studies.sweep.rational import SQUARE, Readings
from partition.mesh import Mesh

FLOWS = SQUARE + "flows"
DISSIPATED = SQUARE + "dissipated"


class Scheme(HarmonicDiscretisation):
    """Everything is collective unless it says otherwise. A `solution` is that of one frequency."""

    integrates_pattern = True  # for the radiated power, unless `powers` has that from the far field already

    def __init__(self, model: Harmonic, problem: Problem, mesh: Mesh, order: int) -> None:
        self.model = model
        self.problem = problem
        self.mesh = mesh
        self.order = order
        self.at = lru_cache(2)(partial(AtFrequency, problem, order=order))  # of a frequency
        self._readings: WeakKeyDictionary[State, Readings] = WeakKeyDictionary()
        self._powers: WeakKeyDictionary[State, Powers] = WeakKeyDictionary()

    @abstractmethod
    def solve_anew(self, frequency: float, stopwatch: Stopwatch) -> Solution: ...

    @abstractmethod
    def amplitudes(self, solution: Solution, directions: np.ndarray) -> np.ndarray:
        """F (load, direction), for unit vectors (direction, axis)."""

    @abstractmethod
    def backscatter(self, solution: Solution) -> np.ndarray:
        """F (load,) against the direction of each plane wave."""

    @abstractmethod
    def probe(self, solution: Solution, x: np.ndarray) -> Readings:
        """The readings at places (axis, place)."""

    @abstractmethod
    def outgoing(self, solution: Solution) -> list[np.ndarray]:
        """For each opening, the amplitudes (load, mode) that leave, of the modes that its `transverse` lists."""

    @abstractmethod
    def lay_surfaces(self) -> SurfaceRule:
        """Points on `output.surfaces`, the same at every order and for any partition."""

    @abstractmethod
    def on_surfaces(self, solution: Solution) -> tuple[np.ndarray, np.ndarray]:
        """The pressure and the velocity into the fluid (load, point), at those."""

    @abstractmethod
    def powers(self, solution: Solution) -> Powers:
        """Of the meshed part."""

    def kept_powers(self, solution: Solution) -> Powers:
        """They are kept for as long as the solution is."""
        if (key := solution.states[0]) not in self._powers:
            self._powers[key] = self.powers(solution)
        return self._powers[key]

    def power_readings(self, solution: Solution) -> Readings:
        """What a fast sweep interpolates. The loss stands alone, and so keeps its accuracy however small it is."""
        radiated, net, dissipated = np.array(self.kept_powers(solution), complex)
        return {FLOWS: np.array([radiated, net]), DISSIPATED: dissipated}

    def powers_from(self, at: AtFrequency, readings: Readings) -> Powers:
        """What `powers` would give, from those. Local."""
        radiated, net = readings[FLOWS].real
        return Powers(radiated, net, np.maximum(readings[DISSIPATED].real, 0))

    @cached_property
    def directions(self) -> dict[str, np.ndarray]:
        """Those (direction, axis) of the readings "far_field" and "pattern", if there are such."""
        asked = unit_vectors(self.problem.case.output.angles, self.problem.dimension)
        found = {"far_field": asked, "pattern": self.pattern_rule[0]} if self.problem.outside.closed else {}
        return {kind: directions for kind, directions in found.items() if len(directions)}

    @cached_property
    def pattern_rule(self) -> tuple[np.ndarray, np.ndarray]:
        """Directions all round and their weights, enough for the highest frequency."""
        top = self.at(max(self.problem.frequencies))
        bandwidth = 1.05 * abs(top.wavenumbers[-1]) * self.problem.outside.body_radius
        return all_directions(self.problem.dimension, bandwidth)

    def solve(self, stopwatch: Stopwatch) -> Solution:
        results = [self.solve_at(frequency, stopwatch) for frequency in dict.fromkeys(self.problem.frequencies)]
        states = [state for result in results for state in result.states]
        return Solution(self.mesh, states, results[0].unknowns, max(result.iterations for result in results))

    def solve_at(self, frequency: float, stopwatch: Stopwatch) -> Solution:
        if (solution := self.model.shelf.get(self.shelved_as(frequency), self.mesh)) is None:
            solution = self.solve_anew(frequency, stopwatch)
            self.model.shelf.put(self.shelved_as(frequency), solution)
        return solution

    def shelved_as(self, frequency: float) -> str:
        return f"{frequency} Hz, order {self.order}, variant {self.variant}"

    def readings(self, solution: Solution) -> Readings:
        """They are kept for as long as the solution is."""
        if (key := solution.states[0]) not in self._readings:
            self._readings[key] = (
                self._far_readings(solution) | self._probe_readings(solution) | self._boundary_readings(solution)
            )
        return self._readings[key]

    @cached_property
    def neighbourhoods(self) -> Neighbourhoods:
        return Neighbourhoods(Sampler(self), places_of(self.model), self.problem.on_source)

    def _probe_readings(self, solution: Solution) -> Readings:
        probes = places_of(self.model)
        if not self.problem.case.adapt.decibels:
            return self.probe(solution, probes) if probes.size else {}
        places = np.hstack([probes, self.neighbourhoods.witnesses])
        return self.neighbourhoods.split(self.probe(solution, places)) if probes.size else {}

    def sizes(self, frequency: float, readings: Readings) -> dict[str, Sizes]:
        plain = {kind: own for kind, own in readings.items() if not kind.startswith((OUTGOING, *ON_SURFACES))}
        spreading = {"pressure": self._spreading}
        if outer := self.at(frequency).outer:
            spreading["velocity"] = self._spreading / abs(outer.impedance)
        sizes = sizes_of(finite_part(plain, self.problem), self.pattern_rule[1], self.neighbourhoods, spreading)
        if self.problem.openings:
            sizes |= Transmission(self.at(frequency), readings).sizes()
        if self.surface_rule:
            sizes |= SurfaceResults(self.surface_rule, readings, self.problem.outside.mirrors).sizes()
        return sizes

    @cached_property
    def surface_rule(self) -> SurfaceRule | None:
        return self.lay_surfaces() if self.problem.case.output.surfaces else None

    def _boundary_readings(self, solution: Solution) -> Readings:
        outgoing = self.outgoing(solution) if self.problem.openings else []
        on_surfaces = self.on_surfaces(solution) if self.surface_rule else ()
        numbered = {f"{OUTGOING}{index}": amplitudes for index, amplitudes in enumerate(outgoing)}
        return numbered | dict(zip(ON_SURFACES, on_surfaces, strict=False))

    @cached_property
    def _spreading(self) -> np.ndarray:
        distances = np.linalg.norm(places_of(self.model).T - self.problem.outside.rim_centre, axis=1)
        return np.maximum(distances, 1e-300) ** ((1 - self.problem.dimension) / 2)

    def motion(self, solution: Solution) -> np.ndarray:
        at = self.at(solution.states[0].labels["frequency"])
        return at.mixture @ self._spots.amplitudes(at, self.probe(solution, self._spots.x))

    @cached_property
    def _spots(self) -> Spots:
        return Spots(self.problem.domain(self.mesh))

    def unseen_errors(self, frequency: float) -> dict[str, float]:
        return unseen_errors(self.at(frequency))

    def detuning(self, frequency: float) -> float:
        return detuning(self.at(frequency))

    def _far_readings(self, solution: Solution) -> Readings:
        problem = self.problem
        readings = {kind: self.amplitudes(solution, directions) for kind, directions in self.directions.items()}
        if (
            problem.outside.closed
            and len(problem.directions)
            and problem.case.excitation
            and problem.case.excitation.amplitude
        ):
            readings["backscatter"] = self.backscatter(solution)[:, None]
        if "far_field" in readings:
            readings["far_field"][:, self.is_shadowed(self.directions["far_field"])] = complex(np.nan, np.nan)
        return readings

    def is_shadowed(self, directions: np.ndarray) -> np.ndarray:
        """Which of them point behind a real plane. Local."""
        shadowed, waves = np.zeros(len(directions), bool), self.problem.directions
        for mirror in self.problem.outside.mirrors:
            # A plain wall that every wave runs along may be the cut of a half model.
            is_cut = mirror.kind == "wall" and len(waves) and runs_along(mirror, waves).all()
            if mirror.kind != "symmetry" and not is_cut:
                shadowed |= mirror.height(directions, are_places=False) > 1e-9
        return shadowed

    def tabulate(
        self, frequency: float, readings: Readings, powers: Powers, bars: Readings | None = None
    ) -> dict[str, Columns]:
        """`bars` are real arrays (load, value) by kind. Local."""
        at, outside = self.at(frequency), self.problem.outside
        powers = Powers(*(outside.copies * power for power in powers))
        if (
            self.integrates_pattern
            and "pattern" in readings
            and at.outer
            and not at.outer.is_damped
            and self.has_own_echo
        ):
            squares = np.abs(readings["pattern"]) ** 2 @ self.pattern_rule[1]
            share = outside.copies / 2 ** len(outside.mirrors)
            powers = powers._replace(radiated=share * squares / (2 * at.outer.impedance.real))
            if not at.source.amplitudes.any() or not self.problem.source_is_outer:
                powers = powers._replace(net=powers.radiated)
        if self.problem.openings:
            powers = powers._replace(net=powers.net + Transmission(at, readings).net)
        elif self.has_own_echo and self.problem.source_pool is None and not self.problem.case.is_driven:
            # The flux through the rim is a small difference of large terms, and it can only be what is lost.
            powers = powers._replace(net=0.0 - powers.dissipated)
        readings = finite_part(readings, self.problem)
        return tabulate(at, places_of(self.model), readings, powers, bars or {}, self.surface_rule)

    @property
    def has_own_echo(self) -> bool:
        """Whether the scattered field is the unknown."""
        return self.problem.case.discretisation.unknown == "scattered" and not self.problem.exact

    def tables(self, solution: Solution) -> dict[str, Columns]:
        """Of any number of frequencies."""
        return joined_by_name(self.tables_at(part) for part in by_frequency(solution).values())

    def tables_at(self, solution: Solution, bars: Readings | None = None) -> dict[str, Columns]:
        frequency = solution.states[0].labels["frequency"]
        return self.tabulate(frequency, self.readings(solution), self.kept_powers(solution), bars)

    def figures(self, solution: Solution) -> dict[str, Any]:
        row = self.tables(solution)["power"].rows()[0] if len(solution.states) == self.problem.load_count == 1 else {}
        return {"radiation": self.problem.case.radiation.type} | row

    def review(self) -> tuple[dict[str, str], list[str]]:
        return resolution.review(self.at(max(self.problem.frequencies)))
