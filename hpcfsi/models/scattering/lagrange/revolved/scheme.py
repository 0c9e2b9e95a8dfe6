"""A body of revolution on one mesh: it solves, estimates and samples."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from math import log
from weakref import WeakKeyDictionary

import numpy as np

from hpcfsi import solvers
from hpcfsi.fem.fields import Field, Solution, State
from hpcfsi.fem.indicators import Estimate
from hpcfsi.fem.mapping import Points
from hpcfsi.models.scattering.lagrange.revolved import estimator
from hpcfsi.models.scattering.lagrange.revolved.calculus import turn
from hpcfsi.models.scattering.lagrange.revolved.excitation import Excitation, Harmonic, Loaded
from hpcfsi.models.scattering.lagrange.revolved.powers import balance
from hpcfsi.models.scattering.lagrange.revolved.response import Response, as_state, by_harmonic, harmonics_of
from hpcfsi.models.scattering.lagrange.revolved.solving import LoadedHarmonic, Summary
from hpcfsi.models.scattering.lagrange.revolved.spaces import ResponseSpaces
from hpcfsi.models.scattering.lagrange.revolved.surfaces import RevolvedSurfaces
from hpcfsi.models.scattering.lagrange.revolved.synthesis import Azimuth, Synthesis
from hpcfsi.models.scattering.lagrange.revolved.system import Assembly, Systems
from hpcfsi.models.scattering.lagrange.revolved.teams import Answers, Teams, team_size
from hpcfsi.models.scattering.readings.tables import Powers
from hpcfsi.models.scattering.readings.transmission import Transmission
from hpcfsi.models.scattering.scheme import Scheme
from hpcfsi.models.scattering.setup.problem import Problem
from hpcfsi.models.scattering.setup.revolved_choices import COST_POWERS, truncation
from hpcfsi.models.scattering.setup.surfaces import SurfaceRule
from hpcfsi.models.scattering.snapshots import ScatteringSnapshots
from hpcfsi.output.sampling import Sampler
from hpcfsi.physics.elasticity import von_mises
from hpcfsi.physics.levels import sound_pressure_level
from hpcfsi.physics.radiation import all_directions
from hpcfsi.physics.sources import Incident
from hpcfsi.protocol import Readings
from hpcfsi.stopwatch import Stopwatch
from hpcfsi.studies.sweep import protocol
from partition.communication import sum_everywhere
from partition.mesh import Mesh

MANY_WAVES = 8  # in a harmonic; the fields of more are kept in single precision, which is finer than their cut
ALL_LOADS = -1
MIXTURE = -2  # of all loads
SKETCHED_AZIMUTH = 2.4  # radians; no low harmonic has a node there
MOST_FAST_GROUPS = 4  # as each more makes the interpolation choose its solves less well
WORTH_SPLITTING = 50_000  # unknowns, for ranks that have no harmonic of their own


class RevolvedScheme(Scheme):
    """A solution has one state for each frequency, which holds the columns of all harmonics."""

    integrates_pattern = False

    def __init__(
        self, model: protocol.Harmonic, problem: Problem, mesh: Mesh, order: int, ordering: solvers.Ordering
    ) -> None:
        super().__init__(model, problem, mesh, order)
        self.spaces = ResponseSpaces(problem, mesh, order)
        self.geometry = self.spaces.geometry
        self.loaded = Loaded(self.spaces)
        self.ordering = ordering
        self.assembly = Assembly(self.spaces, ordering)
        _ = self.loaded.cylinder, self.loaded.forces  # which are collective, and which sampling needs
        self._summaries: WeakKeyDictionary[Field, list[Summary]] = WeakKeyDictionary()
        self._excitation: Excitation | None = None
        self._response: Response | None = None
        self._sampled: tuple[Response, int, Synthesis] | None = None

    @cached_property
    def _top(self) -> Excitation:
        """At the highest frequency, with all that is collective done."""
        excitation = self.excitation(max(self.problem.frequencies))
        _ = excitation.neglected
        return excitation

    def unseen_errors(self, frequency: float) -> dict[str, float]:
        return super().unseen_errors(frequency) | self._top.neglected

    @cached_property
    def unknowns(self) -> int:
        """Of one harmonic."""
        return self.spaces.unknowns(0).numbering.total

    def excitation(self, frequency: float) -> Excitation:
        """The last one is kept. Local."""
        if self._excitation is None or self._excitation.at.frequency != frequency:
            self._excitation = Excitation(self.loaded, self.at(frequency))
        return self._excitation

    def response(self, state: State) -> Response:
        """The last one is kept. Local."""
        if self._response is None or self._response.fields is not state.fields:
            self._response = Response(self.excitation(state.labels["frequency"]), state)
        return self._response

    @cached_property
    def _forecast(self) -> tuple[int, float, float]:
        """At the highest frequency: the number of harmonics, the bytes of one's solve, and those of all fields."""
        excitation, size = self._top, len(self.spaces.element)
        solid, fluid = sum_everywhere(self.mesh.comm, [self.spaces.solid.sum(), self.spaces.fluid.sum()]).tolist()
        columns = 2 + min(len(excitation.angles), excitation.waves.degree if len(excitation.angles) else 0)
        entries, method = self.spaces.count_entries(), self.problem.case.solver.method
        solve = solvers.expected_memory(self.unknowns, entries, 2, True, method, columns=columns) + 90 * entries
        fields = (8 if columns > MANY_WAVES else 16) * (3 * solid + fluid) * size * columns * len(excitation.orders)
        return len(excitation.orders), solve, fields

    @cached_property
    def team_size(self) -> int:
        """The fewest ranks in whose memory a solve fits; more if the mesh is large and the harmonics are few."""
        count, solve, fields = self._forecast
        least, most = self.problem.case.solver.ranks_per_harmonic, count if self.unknowns > WORTH_SPLITTING else np.inf
        return team_size(self.mesh.comm, least, solve, fields, most)

    @cached_property
    def usual_groups(self) -> int:
        """Frequencies share out better than harmonics, as far as the memory goes."""
        comm, case = self.mesh.comm, self.problem.case
        if case.solver.ranks_per_harmonic:
            return 1
        most = MOST_FAST_GROUPS if case.sweep.method == "fast" else len(self.problem.frequencies) // 4
        return comm.size // team_size(comm, None, self.expected_memory(), most_teams=most)

    @property
    def cost_powers(self) -> tuple[float, float]:
        return COST_POWERS

    def unknowns_per_cell(self, order: int) -> float:
        return order**2

    def expected_memory(self) -> float:
        count, solve, fields = self._forecast
        return min(self.mesh.comm.size // self.team_size, count) * solve + fields

    @cached_property
    def _team(self) -> tuple[Teams, Loaded, Assembly]:
        teams = Teams(self.mesh, self.team_size)
        if teams.mesh is self.mesh:
            return teams, self.loaded, self.assembly
        spaces = ResponseSpaces(self.problem, teams.mesh, self.order)
        return teams, Loaded(spaces), Assembly(spaces, self.ordering)

    def solve_anew(self, frequency: float, stopwatch: Stopwatch) -> Solution:
        """One factorisation for each harmonic."""
        with stopwatch("assemble"):
            teams, loaded, assembly = self._team
            whole = self.excitation(frequency)
            excitation = whole if loaded is self.loaded else Excitation(loaded, whole.at)
            systems = Systems(assembly, whole.at)
            shelf, name = self.model.shelf, self.shelved_as(frequency)
            shelved = {m: part for m in whole.orders if (part := shelf.get(f"{name}/{m}", self.mesh))}
            # Rounding may choose other waves on another processor.
            harmonics = self.mesh.comm.bcast({m: whole.harmonic(m) for m in whole.orders})
            harmonics |= {m: harmonics_of(part.states[0])[0] for m, part in shelved.items()}
            state = self._blank(whole, list(harmonics.values()))
            parts = dict(zip(harmonics, by_harmonic(state.fields, list(harmonics.values())), strict=True))

        def solve(m: int) -> Answers[tuple[Summary, int]]:
            with stopwatch("assemble"):
                harmonic = LoadedHarmonic(excitation, harmonics[m])
                system = systems.system(m)
                right_sides = systems.right_sides(m, harmonic.moments, len(harmonics[m]))
            with stopwatch("solve"):
                fields, iterations = systems.solve(m, system, right_sides)
                return [((harmonic.summary(fields, systems), iterations), fields)]

        def keep(m: int, fields: Mapping[str, Field]) -> None:
            for key, part in parts[m].items():
                part.coefficients[:] = fields[key].coefficients

        for m, part in shelved.items():
            keep(m, part.states[0].fields)
        summaries, iterations = [], [part.iterations for part in shelved.values()]
        for (summary, steps), fields in teams.share([m for m in harmonics if m not in shelved], solve, stopwatch):
            keep(m := summary.harmonic.m, fields)
            own = as_state(frequency, [summary.harmonic], parts[m])
            shelf.put(f"{name}/{m}", Solution(self.mesh, [own], self.unknowns, steps))
            summaries.append(summary)
            iterations.append(steps)
        if not shelved:
            self._summaries[state.fields["psi"]] = summaries
        return Solution(self.mesh, [state], self.unknowns, max(iterations))

    def _blank(self, excitation: Excitation, harmonics: list[Harmonic]) -> State:
        """With room for their columns. These fields take most of a run's memory, so they are never copied whole."""
        kind = np.complex64 if len(harmonics[0].angles) > MANY_WAVES else complex
        columns = sum(map(len, harmonics))
        fields = {
            name: Field(own.cells, np.empty((len(own.cells), columns, *own.coefficients.shape[1:]), kind))
            for name, own in self.spaces.unknowns(0).fields.items()
        }
        return as_state(excitation.at.frequency, harmonics, fields, truncation=excitation.tolerance)

    def has_outgrown(self, solution: Solution) -> bool:
        """A tighter goal needs more harmonics and waves, and so may a new probe."""
        for state in solution.states:
            excitation = self.excitation(state.labels["frequency"])
            is_missing = set(excitation.orders) - {harmonic.m for harmonic in harmonics_of(state)}
            if is_missing or state.scalars.get("truncation", 1.0) > excitation.tolerance:
                return True
        return False

    @property
    def variant(self) -> int:
        return round(-100 * log(truncation(self.problem.case)))

    def summaries(self, state: State) -> list[Summary]:
        """Those of the solve, or for a solution that was read from a file the same again."""
        if (key := state.fields["psi"]) not in self._summaries:
            response = self.response(state)
            systems = Systems(self.assembly, response.at)
            self._summaries[key] = [
                LoadedHarmonic(response.excitation, harmonic).summary(fields, systems)
                for harmonic, fields in zip(response.harmonics, response.parts, strict=True)
            ]
        return self._summaries[key]

    def estimate(self, solution: Solution) -> Estimate:
        return Estimate.worst_of([estimator.estimate(self.response(state), self.assembly) for state in solution.states])

    @cached_property
    def pattern_rule(self) -> tuple[np.ndarray, np.ndarray]:
        """A few directions all round, which witness the size of the far field and its error."""
        return all_directions(3, 2.0)

    def amplitudes(self, solution: Solution, directions: np.ndarray) -> np.ndarray:
        return self.response(solution.states[0]).far_field(self.summaries(solution.states[0]), directions)

    def far_field(self, state: State, directions: np.ndarray) -> np.ndarray | None:
        if not self.problem.outside.closed:
            return None
        amplitudes = self.response(state).far_field(
            self.summaries(state), directions, [int(state.scalars.get("load", 0))]
        )
        return np.where(self.is_shadowed(directions), np.nan, amplitudes[0])

    def backscatter(self, solution: Solution) -> np.ndarray:
        return self.response(solution.states[0]).backscatter(self.summaries(solution.states[0]))

    def probe(self, solution: Solution, x: np.ndarray) -> Readings:
        state = replace(solution.states[0], scalars=solution.states[0].scalars | {"load": ALL_LOADS})
        return {name: np.moveaxis(values, -1, 1) for name, values in Sampler(self).at(state, x).items()}

    def motion(self, solution: Solution) -> np.ndarray:
        """With the spots turned into the plane of the first source, where none of its harmonics has a node."""
        state = replace(solution.states[0], scalars=solution.states[0].scalars | {"load": MIXTURE})
        at = self.response(state).at
        azimuth = next((float(np.arctan2(y, x)) for x, y, _ in at.source.vectors[:, 0]), SKETCHED_AZIMUTH)
        values = np.zeros((1, len(self._spots.volumes), 4), complex)
        for indices, points in self._spot_batches:
            fields = self.sample(state, points, azimuth)
            if "pressure" in fields:
                values[0, indices, 0] = fields["pressure"]
            else:
                values[0, indices, 1:] = np.moveaxis(fields["displacement"], 0, -1)
        values = sum_everywhere(self.mesh.comm, values)
        readings = {"pressure": values[..., 0], "displacement": values[..., 1:]}
        return self._spots.amplitudes(at, readings)[0]

    @cached_property
    def _spot_batches(self) -> list[tuple[np.ndarray, Points]]:
        sampler = Sampler(self)
        return [batch for location in sampler.locate(self._spots.x) for batch in sampler.batches(location)]

    def outgoing(self, solution: Solution) -> list[np.ndarray]:
        response = self.response(solution.states[0])
        found = [response.outgoing(port) for port in self.assembly.ports]
        if self.problem.entry is not None:
            found[self.problem.entry][:, 0] -= response.at.incoming
        return found

    def lay_surfaces(self) -> SurfaceRule:
        return self._surfaces.rule

    def on_surfaces(self, solution: Solution) -> tuple[np.ndarray, np.ndarray]:
        pressure, velocity = self._surfaces.read(self.response(solution.states[0]))
        return pressure, velocity

    @cached_property
    def _surfaces(self) -> RevolvedSurfaces:
        """The harmonics are counted on the first mesh at one order, so that all orders have the same azimuths."""
        first = Loaded(ResponseSpaces(self.problem, self.problem.mesh, 3))
        return RevolvedSurfaces(self.spaces, Excitation(first, self._top.at).orders[-1])

    def powers(self, solution: Solution) -> Powers:
        response, summaries = self.response(solution.states[0]), self.summaries(solution.states[0])
        leaving = Transmission(response.at, self.readings(solution)).net if self.problem.openings else 0.0
        return balance(response, summaries, leaving)

    def snapshots(self) -> ScatteringSnapshots:
        return RevolvedSnapshots(self)

    def states(self, solution: Solution) -> Sequence[State]:
        return [
            State(at.labels(load), state.fields, state.scalars | {"load": load})
            for state in solution.states
            for at in [self.at(state.labels["frequency"])]
            for load in range(self.problem.load_count)
        ]

    @property
    def artificial_cells(self) -> np.ndarray:
        return self.spaces.layer

    @property
    def body_facets(self) -> np.ndarray | None:
        return self.problem.outside.surface(self.spaces) if self.problem.outside.closed else None

    def sample(self, state: State, points: Points, azimuth: Azimuth = 0.0) -> dict[str, np.ndarray]:
        response, load = self.response(state), int(state.scalars.get("load", 0))
        if self._sampled is None or self._sampled[:2] != (response, load):
            synthesis = response.synthesis
            if load == MIXTURE:
                synthesis = replace(synthesis, mixing=(response.at.mixture @ synthesis.mixing)[:, None])
            self._sampled = response, load, synthesis if load < 0 else synthesis.of_load(load)
        synthesis, at = self._sampled[2], response.at
        if self.spaces.solid[points.cells[0]]:
            u, stress = synthesis.solid(points, azimuth, at.solids)
            return self._presented(state, {"displacement": u, "stress": stress})
        axes = turn(np.atleast_2d(azimuth))
        given, gradient = self._source(state)(axes[:, 0] * points.x[0] + axes[:, 2] * points.x[1])
        unknown = at.omega * synthesis.psi(points, azimuth)
        lacking, slope = self.loaded.source.share(points)
        incident = self.loaded.outer.pool[points.cells] * self.problem.source_is_outer
        fields = {"pressure": unknown + lacking * given, "scattered_pressure": unknown + (lacking - incident) * given}
        if load == ALL_LOADS:
            slope = axes[:, 0] * slope[0] + axes[:, 2] * slope[2]
            gradient = at.omega * synthesis.psi_gradient(points, azimuth) + lacking * gradient + slope * given[:, None]
            fields["velocity"] = at.omega / 1j * gradient / at.rho_omega_squared[self.spaces.material[points.cells]]
        return self._presented(state, fields)

    def _source(self, state: State) -> Incident:
        at, load = self.response(state).at, int(state.scalars.get("load", 0))
        if load == MIXTURE:
            return replace(at.source, mixing=at.mixture[None])
        return at.source if load == ALL_LOADS else at.source[np.array([load])]

    def reaches_beyond(self, x: np.ndarray) -> np.ndarray:
        return self.problem.outside.is_beyond(self.spaces, x)

    def sample_beyond(self, state: State, x: np.ndarray) -> dict[str, np.ndarray]:
        if not self.problem.outside.closed:
            return {}
        beyond, load = self.reaches_beyond(x), int(state.scalars.get("load", 0))
        response, is_probed = self.response(state), load == ALL_LOADS
        scattered = np.full((self.problem.load_count, 1 + 3 * is_probed, x.shape[1]), complex(np.nan, np.nan))
        scattered[..., beyond] = response.scattered_beyond(x[:, beyond], with_gradient=is_probed)
        scattered = scattered if is_probed else scattered[[load]]
        incident, gradient = (own * self.problem.source_is_outer for own in self._source(state)(x))
        fields = {"pressure": scattered[:, 0] + incident, "scattered_pressure": scattered[:, 0]}
        if is_probed and response.at.outer:
            fields["velocity"] = response.at.outer.velocity(scattered[:, 1:] + gradient)
        return self._presented(state, fields)

    def _presented(self, state: State, fields: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        if state.scalars.get("load") == ALL_LOADS:
            return fields
        fields = {name: values[0] for name, values in fields.items()}
        if "pressure" in fields:
            fields["sound_pressure_level"] = sound_pressure_level(fields["pressure"], self.problem.reference_pressure)
        if "stress" in fields:
            fields["von_mises"] = von_mises(fields["stress"])
        return fields


class RevolvedSnapshots(ScatteringSnapshots):
    scheme: RevolvedScheme

    def __init__(self, scheme: RevolvedScheme) -> None:
        super().__init__(scheme)
        _ = scheme.unseen_errors(max(self.problem.frequencies))  # which rank 0 will ask for alone

    def sketched(self, solution: Solution) -> tuple[list[State], list[complex]]:
        """The columns change with the frequency. A random sum of the loads' fields on one plane does not."""
        response = self.scheme.response(solution.states[0])
        fields = response.synthesis.on_plane(SKETCHED_AZIMUTH, response.at.mixture)
        return [State({}, fields)], [1.0]
