"""Time-harmonic scattering by elastic bodies in fluids, as the studies see it."""

from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from hpcfsi import solvers
from hpcfsi.columns import Columns, joined_by_name
from hpcfsi.fem.fields import Solution, State
from hpcfsi.fem.indicators import Estimate
from hpcfsi.fem.mapping import Points
from hpcfsi.geometry import load_mesh, with_mesh_choices
from hpcfsi.models.scattering import resolution
from hpcfsi.models.scattering.answer import Answer, pressure_fields
from hpcfsi.models.scattering.assembly import Assembly
from hpcfsi.models.scattering.case import ScatteringCase
from hpcfsi.models.scattering.discretisation import Discretisation
from hpcfsi.models.scattering.errors import errors
from hpcfsi.models.scattering.estimator import Estimator
from hpcfsi.models.scattering.exterior import Exterior
from hpcfsi.models.scattering.layout import Layout
from hpcfsi.models.scattering.setting import Setting
from hpcfsi.models.scattering.sweep import ScatteringMeter
from hpcfsi.models.scattering.tables import far_field_rows, power_row
from hpcfsi.models.scattering.tone import Tone
from hpcfsi.stopwatch import Stopwatch
from hpcfsi.studies.sweep.protocol import Harmonic, HarmonicDiscretisation
from partition import refinement
from partition.communication import Communicator, sum_everywhere
from partition.mesh import Mesh
from partition.surfaces import is_enclosed


class Scattering(Harmonic):
    schema = ScatteringCase
    field_units: ClassVar[dict[str, str]] = {
        "pressure": "Pa",
        "scattered_pressure": "Pa",
        "sound_pressure_level": "dB re 1 µPa",
        "displacement": "m",
        "stress": "Pa",
        "von_mises": "Pa",
    }
    case: ScatteringCase

    def __init__(self, case: ScatteringCase, comm: Communicator) -> None:
        mesh = load_mesh(case, comm)
        self.setting = Setting(with_mesh_choices(case, mesh), mesh)
        self.case, self.first_mesh, self.notes = self.setting.case, self.setting.mesh, self.setting.notes
        self.frequencies = self.setting.frequencies  # those that `solve` solves

    def media(self, mesh: Mesh) -> np.ndarray:
        return Layout(self.setting, mesh).solid.astype(int)

    def prepare(self, mesh: Mesh) -> Mesh:
        if self.setting.order == 1 and mesh.total_cells == self.first_mesh.total_cells:
            mesh = resolution.stabilise_multipliers(self.setting, mesh)
        return resolution.resolve_waves(self._highest_tone(), mesh, self.notes) if self.frequencies else mesh

    def refine(self, mesh: Mesh, marked: np.ndarray) -> Mesh:
        """Halving all edges makes eight tetrahedra of one, too long a stride where a solve costs N^2."""
        return refinement.bisect(mesh, marked, all_edges=mesh.dimension == 2)

    def _highest_tone(self) -> Tone:
        return Tone(self.setting, max(self.frequencies))

    def discretise(self, mesh: Mesh, order: int | None = None) -> "MixedScheme":
        return MixedScheme(self, mesh)


class MixedScheme(HarmonicDiscretisation):
    model: Scattering

    def __init__(self, model: Scattering, mesh: Mesh) -> None:
        self.model, self.mesh, self.setting, self.order = model, mesh, model.setting, model.setting.order
        self.spaces = Discretisation(self.setting, mesh)
        self.geometry = self.spaces.geometry
        self._answer: tuple[State, Answer] | None = None

    def answer(self, state: State) -> Answer:
        if self._answer is None or self._answer[0] is not state:
            self._answer = state, Answer(self.spaces, state)
        return self._answer[1]

    @property
    def artificial_cells(self) -> np.ndarray:
        return self.spaces.layer

    @cached_property
    def unknowns(self) -> int:
        return self.spaces.unknowns

    def expected_memory(self) -> float:
        spaces = self.spaces
        tone = Tone(self.setting, max(self.model.frequencies, default=1.0))
        counts = sum_everywhere(self.mesh.comm, np.bincount(spaces.material, minlength=len(self.setting.materials) + 1))
        numbering, fluid, solid = spaces.spaces
        entries, own, is_complex = 0, 0, self.setting.layer is not None
        for index, (medium, count) in enumerate(zip(spaces.media(tone), counts.tolist(), strict=False)):
            traces = (solid if index < len(tone.solids) else fluid).per_cell
            fields = sum(int(np.prod(shape)) for shape in medium.shapes().values())
            damped = index == len(self.setting.materials) or bool(self.setting.materials[index].loss_factor)
            entries += count * traces**2
            own += count * (8 * (1 + damped) * traces * (traces + fields) + 32 * fields * len(tone.loads) + 400)
            is_complex |= damped
        method = self.model.case.solver.method
        return own + solvers.expected_memory(numbering.total, entries, self.mesh.dimension, is_complex, method)

    def solve(self, stopwatch: Stopwatch) -> Solution:
        results = [self.solve_at(frequency, stopwatch) for frequency in self.model.frequencies]
        states = [state for result in results for state in result.states]
        return Solution(self.mesh, states, results[0].unknowns, max(result.iterations for result in results))

    def solve_at(self, frequency: float, stopwatch: Stopwatch) -> Solution:
        """One factorisation, for all incident directions."""
        tone, states, iterations = Tone(self.setting, frequency), [], 0
        with stopwatch("assemble"):
            assembly = Assembly(self.spaces, tone)
            system, right_sides = assembly.system(), [assembly.right_side(load) for load in tone.loads]
        with (
            stopwatch("solve"),
            solvers.factorise(system, self.model.case.solver.method, self.model.case.solver.options) as solver,
        ):
            for load, right_side in zip(tone.loads, right_sides, strict=True):
                states.append(assembly.recover(load, solver.solve(right_side)))
                iterations = max(iterations, solver.iterations)
        return Solution(self.mesh, states, self.unknowns, iterations)

    def meter(self) -> ScatteringMeter:
        return ScatteringMeter(self)

    def estimate(self, solution: Solution) -> Estimate:
        """Of several states, the worst total and each cell's worst indicator."""
        estimates = [Estimator(self.answer(state)).estimate() for state in solution.states]
        worst = max(estimates, key=lambda estimate: estimate.total)
        return Estimate(np.max([e.indicators for e in estimates], axis=0), worst.total, worst.terms, worst.trusted)

    def errors(self, solution: Solution) -> dict[str, float]:
        if self.setting.exact is None:
            return {}
        found = errors(self.answer(solution.states[0]), self.setting.exact)
        totals = {norm: found.pop(norm) for norm in ("paper", "energy")}
        return {"error": totals[self.model.case.adapt.norm]} | {f"error_{name}": value for name, value in found.items()}

    def sample(self, state: State, points: Points) -> dict[str, np.ndarray]:
        return self.answer(state).sample(points)

    def reaches_beyond(self, x: np.ndarray) -> np.ndarray:
        return self._is_beyond(self.spaces, x)

    def _is_beyond(self, layout: Layout, x: np.ndarray) -> np.ndarray:
        return ~is_enclosed(layout.facets(layout.rim), x) & self.setting.closed

    def sample_beyond(self, state: State, x: np.ndarray) -> dict[str, np.ndarray]:
        if not self.setting.closed:
            return {}
        answer = self.answer(state)
        beyond, incident = self._is_beyond(answer.spaces, x), answer.load.incident(x)[0]
        scattered = np.full(x.shape[1], complex(np.nan, np.nan))
        scattered[beyond] = Exterior(answer).scattered_at(x[:, beyond])
        return pressure_fields(scattered + incident, incident)

    def tables(self, solution: Solution) -> dict[str, Columns]:
        exteriors = (Exterior(self.answer(state)) for state in solution.states)
        return joined_by_name({"far_field": far_field_rows(one), "power": Columns(power_row(one))} for one in exteriors)

    def figures(self, solution: Solution) -> dict[str, Any]:
        row = power_row(Exterior(self.answer(solution.states[0]))) if len(solution.states) == 1 else {}
        return {"radiation": self.model.case.radiation.type} | row

    def review(self) -> tuple[dict[str, str], list[str]]:
        return resolution.review(self.model._highest_tone(), self.mesh) if self.model.frequencies else ({}, [])
