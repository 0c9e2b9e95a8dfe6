"""The mixed scheme on one mesh: it solves, estimates and samples."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from hpcfsi import solvers
from hpcfsi.fem.fields import Combination, Field, Solution, State
from hpcfsi.fem.indicators import Estimate
from hpcfsi.fem.mapping import Points
from hpcfsi.models.scattering.mixed import boundaries, powers
from hpcfsi.models.scattering.mixed.assembly import Assembly
from hpcfsi.models.scattering.mixed.errors import errors
from hpcfsi.models.scattering.mixed.estimator import Estimator
from hpcfsi.models.scattering.mixed.exterior import Exterior
from hpcfsi.models.scattering.mixed.fields import Eliminations, MixedFields
from hpcfsi.models.scattering.mixed.low_frequency import MixedMotions
from hpcfsi.models.scattering.mixed.spaces import Spaces
from hpcfsi.models.scattering.readings.tables import PROBED, Powers
from hpcfsi.models.scattering.scheme import DISSIPATED, Scheme
from hpcfsi.models.scattering.setup.directions import FEW
from hpcfsi.models.scattering.setup.frequency import AtFrequency
from hpcfsi.models.scattering.setup.problem import Problem
from hpcfsi.models.scattering.setup.surfaces import SurfaceRule
from hpcfsi.models.scattering.snapshots import ScatteringSnapshots
from hpcfsi.output.sampling import Sampler, evenly
from hpcfsi.physics.levels import sound_pressure_level
from hpcfsi.protocol import Readings
from hpcfsi.stopwatch import Stopwatch
from hpcfsi.studies.adaptive.step import by_frequency
from hpcfsi.studies.sweep.protocol import Harmonic
from partition.communication import sum_everywhere
from partition.mesh import Mesh

MIXTURES = 2  # of many directions, for the estimate
SPANNED_RESIDUAL = 1e-8  # as closely as a few waves span many


@dataclass(frozen=True, eq=False)
class Block(State):
    """The solved loads of one frequency, to be sampled at once. Each field then begins with an axis of states."""

    states: Sequence[State] = field(default_factory=list)


class MixedScheme(Scheme):
    """Of more than a few directions a solution holds the traces of those that span all, and then a few mixtures."""

    def __init__(self, model: Harmonic, problem: Problem, mesh: Mesh, order: int, ordering: solvers.Ordering) -> None:
        super().__init__(model, problem, mesh, order)
        self.spaces = Spaces(problem, mesh, order)
        self.geometry = self.spaces.geometry
        self.ordering = ordering
        self._eliminations = Eliminations()
        self._exterior: Exterior | None = None

    @property
    def unknowns(self) -> int:
        return self.spaces.unknowns

    @property
    def _is_spanned(self) -> bool:
        return self.problem.load_count > FEW and self.has_own_echo and not self.problem.lattice

    @cached_property
    def basis(self) -> np.ndarray:
        """The loads that are solved. Collective."""
        if not self._is_spanned:
            return np.arange(self.problem.load_count)
        top = self.at(max(self.problem.frequencies))
        return self.mesh.comm.bcast(top.span().basis(top.source) if self.mesh.comm.rank == 0 else None)

    @cached_property
    def mixing(self) -> np.ndarray | None:
        """Combinations (mixture, solved load): random ones, and then those that make the `_pictured` loads.

        Each adds up to 1, and so has the loads that all share.
        """
        if not self._is_spanned:
            return None
        count = len(self.basis)
        weights = np.exp(2j * np.pi * np.random.default_rng(0).random((MIXTURES, count))) / count**0.5
        pictured = self._weights(self.at(self.problem.frequencies[0]), self.basis)[self._pictured]
        return np.vstack([weights + (1 - weights.sum(axis=1, keepdims=True)) / count, pictured])

    @cached_property
    def _pictured(self) -> list[int]:
        """The loads whose fields will be written. To recover them later would take the cells' matrices again."""
        case = self.problem.case
        is_wanted = self._is_spanned and case.output.fields and len(self.problem.frequencies) == 1
        return evenly(self.problem.load_count, case.most_written_states) if is_wanted else []

    def expected_memory(self) -> float:
        spaces, at, loads = self.spaces, self.at(max(self.problem.frequencies)), len(self.basis)
        counts = sum_everywhere(self.mesh.comm, np.bincount(spaces.material, minlength=len(at.materials)))
        numbering, fluid, solid = spaces.numbered
        entries, own, is_complex = 0, 0, False
        for index, (medium, count) in enumerate(zip(spaces.media(at, at.source), counts.tolist(), strict=True)):
            traces = (solid if index < len(at.solids) else fluid).per_cell
            fields = sum(int(np.prod(shape)) for shape in medium.shapes().values())
            damped = count > 0 and (index == spaces.layer_material or at.materials[index].is_damped)
            kept = fields * loads if self.mixing is None else 2 * traces * loads + fields * len(self.mixing)
            entries += count * traces**2
            own += count * (8 * (1 + damped) * traces * (traces + fields) + 32 * kept + 400)
            is_complex |= damped
        method = self.problem.case.solver.method
        return own + solvers.expected_memory(
            numbering.total, entries, self.mesh.dimension, is_complex, method, columns=loads, ranks=self.mesh.comm.size
        )

    def solve_anew(self, frequency: float, stopwatch: Stopwatch) -> Solution:
        """One factorisation for all incident directions; but in a panel the matrix depends on the direction."""
        at, blocks = self.at(frequency), self.basis[:, None] if self.problem.lattice else [self.basis]
        parts, iterations = zip(*(self._solve(at, loads, stopwatch) for loads in blocks), strict=True)
        fields = [own for part in parts for own in part]
        states = [State(at.labels(load), own) for load, own in zip(self.basis, fields, strict=False)]
        marks: list[dict[str, float]] = [{}] * MIXTURES + [{"pictured": load} for load in self._pictured]
        mixtures = enumerate(zip(fields[len(states) :], marks, strict=False))
        states += [State({"frequency": frequency}, own, {"mixture": n, **mark}) for n, (own, mark) in mixtures]
        return Solution(self.mesh, states, self.unknowns, max(iterations))

    def _solve(self, at: AtFrequency, loads: np.ndarray, stopwatch: Stopwatch) -> tuple[list[dict[str, Field]], int]:
        """The fields of these loads and of any mixtures, and the solver's iterations."""
        settings = self.model.case.solver
        pause = partial(stopwatch.pause, self.mesh.comm)
        with stopwatch("assemble"):
            pause(f"assembling {self.unknowns:,} unknowns at order {self.order}")
            assembly = Assembly(self.spaces, at, loads)
            soft, system, right_sides = MixedMotions(assembly), assembly.system(), assembly.right_sides()
            system = replace(system, blocks=system.blocks + soft.springs)
            if self.problem.lattice:
                system = self.spaces.repetition.reduce(system, assembly.wave)
        with stopwatch("solve"):
            columns = len(loads) + soft.count
            solving = partial(pause, f"solving for {self.unknowns:,} unknowns at order {self.order}")
            with solvers.factorise(
                system, settings.method, settings.options, ordering=self.ordering, columns=columns, pause=solving
            ) as solver:
                solved = soft.solve(partial(self._solved, solver, assembly), right_sides)
            return assembly.fields(solved, self.mixing), solver.iterations

    def _solved(self, solver: solvers.Solver, assembly: Assembly, loads: np.ndarray) -> np.ndarray:
        """For right-hand sides (own unknown, column). A panel's solver knows only one side of each pair."""
        rtol = self._residual(assembly.at)
        if not self.problem.lattice:
            return solver.solve(loads, rtol)
        repetition, numbering, wave = self.spaces.repetition, assembly.numbering, assembly.wave
        return repetition.repeated(numbering, solver.solve(repetition.folded(numbering, loads, wave), rtol), wave)

    def _residual(self, at: AtFrequency) -> float | None:
        """At a low frequency the echo's monopole is k a times weaker than the field that it comes with."""
        size = abs(at.wavenumbers[-1]) * self.problem.outside.body_radius
        if 0 < size < 1e-2:
            return max(1e-6 * size, 1e-13)
        return SPANNED_RESIDUAL if self._is_spanned else None

    def fields(self, state: State) -> MixedFields:
        """Local."""
        at, states = self.at(state.labels["frequency"]), state.states if isinstance(state, Block) else [state]
        if "mixture" in state.scalars and self.mixing is not None:
            source = replace(at.source[self.basis], mixing=self.mixing[[int(state.scalars["mixture"])]])
        else:
            source = at.source[at.loads_of(states)]
        return MixedFields(self.spaces, at, states, source, self._eliminations)

    def _block(self, solution: Solution) -> Block:
        states = [state for state in solution.states if "mixture" not in state.scalars]
        return Block({"frequency": states[0].labels["frequency"]}, {}, states=states)

    def _weights(self, at: AtFrequency, solved: np.ndarray) -> np.ndarray:
        """Every load as a combination (load, solved load)."""
        return np.eye(len(solved)) if len(solved) == self.problem.load_count else at.span().weights(at.source, solved)

    def _weights_of(self, solution: Solution) -> np.ndarray:
        block = self._block(solution)
        at = self.at(block.labels["frequency"])
        return self._weights(at, at.loads_of(block.states))

    def states(self, solution: Solution) -> Sequence[State]:
        every: list[State] = []
        for frequency, part in by_frequency(solution).items():
            at, own = self.at(frequency), list(self._block(part).states)
            if len(own) < self.problem.load_count:
                fields = [state.fields for state in own]
                own = [State(at.labels(j), Combination(fields, row)) for j, row in enumerate(self._weights_of(part))]
            for state in (state for state in part.states if "pictured" in state.scalars):
                load = int(state.scalars["pictured"])
                own[load] = State(at.labels(load), state.fields)
            every += own
        return every

    def snapshots(self) -> ScatteringSnapshots:
        return ScatteringSnapshots(self)

    def estimate(self, solution: Solution) -> Estimate:
        """Of several states, the worst total and each cell's worst indicator."""
        states = [state for state in solution.states if "mixture" in state.scalars][:MIXTURES]
        return Estimate.worst_of([Estimator(self.fields(state)).estimate() for state in states or solution.states])

    def errors(self, solution: Solution) -> dict[str, float]:
        if self.problem.exact is None:
            return {}
        found = errors(self.fields(solution.states[0]), self.problem.exact)
        totals = {norm: found.pop(norm) for norm in ("paper", "energy")}
        return {"error": totals[self.model.case.adapt.norm]} | {f"error_{name}": own for name, own in found.items()}

    @property
    def artificial_cells(self) -> np.ndarray:
        return self.spaces.layer

    def sample(self, state: State, points: Points) -> dict[str, np.ndarray]:
        return self._presented(state, self.fields(state).sample(points, isinstance(state, Block)))

    def reaches_beyond(self, x: np.ndarray) -> np.ndarray:
        return self.problem.outside.is_beyond(self.spaces, x)

    def sample_beyond(self, state: State, x: np.ndarray) -> dict[str, np.ndarray]:
        if not self.problem.outside.closed:
            return {}
        exterior, beyond, is_probed = self.exterior(state), self.reaches_beyond(x), isinstance(state, Block)
        shape = len(exterior.fields.states), 1 + is_probed * len(x), x.shape[1]
        scattered = np.full(shape, complex(np.nan, np.nan))
        scattered[..., beyond] = exterior.scattered_at(x[:, beyond], is_probed)
        incident, gradient = (own * self.problem.source_is_outer for own in exterior.fields.source(x))
        fields = {"pressure": scattered[:, 0] + incident, "scattered_pressure": scattered[:, 0]}
        if is_probed and (outer := exterior.fields.at.outer):
            fields["velocity"] = outer.velocity(scattered[:, 1:] + gradient)
        return self._presented(state, fields)

    def _presented(self, state: State, fields: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        if isinstance(state, Block):
            return {name: values for name, values in fields.items() if name in PROBED}
        fields = {name: values[0] for name, values in fields.items()}
        if "pressure" in fields:
            fields["sound_pressure_level"] = sound_pressure_level(fields["pressure"], self.problem.reference_pressure)
        return fields

    def exterior(self, state: State) -> Exterior:
        """The last one is kept, since all results of a solve need it."""
        states = list(state.states) if isinstance(state, Block) else [state]
        if self._exterior is None or list(self._exterior.fields.states) != states:
            self._exterior = Exterior(self.fields(state))
        return self._exterior

    @property
    def body_facets(self) -> np.ndarray | None:
        return self.problem.outside.surface(self.spaces) if self.problem.outside.closed else None

    def far_field(self, state: State, directions: np.ndarray) -> np.ndarray | None:
        if not self.problem.outside.closed:
            return None
        return np.where(self.is_shadowed(directions), np.nan, self.exterior(state).far_field(directions)[0])

    def amplitudes(self, solution: Solution, directions: np.ndarray) -> np.ndarray:
        return self._weights_of(solution) @ self.exterior(self._block(solution)).far_field(directions)

    def backscatter(self, solution: Solution) -> np.ndarray:
        echoes = self.exterior(self._block(solution)).far_field(-self.problem.directions)
        return (self._weights_of(solution) * echoes.T).sum(axis=1)

    def probe(self, solution: Solution, x: np.ndarray) -> Readings:
        weights, fields = self._weights_of(solution), Sampler(self).at(self._block(solution), x)
        readings = {name: np.tensordot(weights, np.moveaxis(values, -1, 1), 1) for name, values in fields.items()}
        at = self.at(solution.states[0].labels["frequency"])
        if "pressure" in fields and at.outer and len(weights) > len(weights.T):
            # The solved waves span the others only near the body.
            lit = (fields["pressure"] != fields["scattered_pressure"]).any(axis=0)
            (incident, gradient), solved = at.source(x), at.loads_of(self._block(solution).states)
            missing = gradient - np.tensordot(weights, gradient[solved], 1)
            readings["pressure"] = readings["scattered_pressure"] + lit * incident
            readings["velocity"] += at.outer.velocity(lit * missing).swapaxes(1, 2)
        return readings

    def outgoing(self, solution: Solution) -> list[np.ndarray]:
        block = self._block(solution)
        parts = [boundaries.outgoing(self.fields(own)) for own in (block.states if self.problem.lattice else [block])]
        return [self._weights_of(solution) @ np.vstack(own) for own in zip(*parts, strict=True)]

    def lay_surfaces(self) -> SurfaceRule:
        return self._surfaces.rule

    def on_surfaces(self, solution: Solution) -> tuple[np.ndarray, np.ndarray]:
        pressure, velocity = self._weights_of(solution) @ self._surfaces.read(self.fields(self._block(solution)))
        return pressure, velocity

    @cached_property
    def _surfaces(self) -> boundaries.Surfaces:
        return boundaries.Surfaces(self.spaces)

    def powers(self, solution: Solution) -> Powers:
        exterior, weights = self.exterior(self._block(solution)), self._weights_of(solution)
        forms = *powers.through_rim(exterior), powers.dissipated(exterior.fields)
        return Powers(*(_for_each_load(weights, form) for form in forms))

    def power_readings(self, solution: Solution) -> Readings:
        """The values on the rim for the solved loads, which take fewer solves than the powers through it would."""
        exterior = self.exterior(self._block(solution))
        fields, readings = exterior.fields, powers.rim_readings(exterior)
        squares = {}
        if self._is_damped and (self.has_own_echo or self.problem.openings or self.problem.case.force):
            squares[DISSIPATED] = self.kept_powers(solution).dissipated + 0j
        elif self._is_damped and (self.problem.case.is_driven or self.problem.source_pool is not None):
            readings["work"] = powers.work(fields)
        phases = fields.at.carriers[fields.at.loads_of(fields.states)]
        return {name: (values.T / phases).T for name, values in readings.items()} | squares

    @cached_property
    def _is_damped(self) -> bool:
        return any(self.at(frequency).is_damped for frequency in self.problem.case.sample_frequencies)

    def powers_from(self, at: AtFrequency, readings: Readings) -> Powers:
        """With the whole field as the unknown, what is put in and does not leave is dissipated."""
        weights = self._weights(at, self.basis) * at.carriers[self.basis]
        radiated = net = supplied = np.zeros(len(weights))
        if "rim_flux" in readings:
            forms = np.einsum("ifkp,jfkp->kij", readings["rim_pressure"].conj(), readings["rim_flux"], optimize=True)
            radiated, net = (_for_each_load(weights, powers.imaginary_part(form)) / (2 * at.omega) for form in forms)
        if DISSIPATED in readings:
            return Powers(radiated, net, np.maximum(readings[DISSIPATED].real, 0))
        if "work" in readings:
            supplied = at.omega / 2 * (weights @ readings["work"][:, 0]).imag
        return Powers(radiated, net, np.maximum(supplied - net, 0.0) * self._is_damped)


def _for_each_load(weights: np.ndarray, form: np.ndarray) -> np.ndarray:
    return ((weights.conj() @ form) * weights).sum(axis=1).real
