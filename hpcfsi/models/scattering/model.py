"""Time-harmonic scattering by elastic bodies in fluids, as the studies see it."""

from typing import ClassVar
from weakref import WeakKeyDictionary

import numpy as np

from hpcfsi.case.tables import TOLERANCE, Sizing
from hpcfsi.errors import InputError
from hpcfsi.fem.periodic import refined_alike
from hpcfsi.geometry import load_mesh, with_mesh_choices
from hpcfsi.geometry.checks.advice import slips_of_unit
from hpcfsi.models.scattering.case import ScatteringCase
from hpcfsi.models.scattering.lagrange.revolved.incidence import with_room_round_source
from hpcfsi.models.scattering.lagrange.revolved.scheme import RevolvedScheme
from hpcfsi.models.scattering.mixed.scheme import MixedScheme
from hpcfsi.models.scattering.readings.unseen import of_curving
from hpcfsi.models.scattering.scheme import Scheme
from hpcfsi.models.scattering.setup import choices, resolution, revolved_choices
from hpcfsi.models.scattering.setup.directions import lone_direction
from hpcfsi.models.scattering.setup.forces import graded_to_forces
from hpcfsi.models.scattering.setup.frequency import AtFrequency
from hpcfsi.models.scattering.setup.problem import Problem
from hpcfsi.solvers import Ordering
from hpcfsi.studies.sweep.protocol import Harmonic
from partition import refinement
from partition.communication import Communicator
from partition.mesh import Mesh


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
        self.problem = problem = _problem(case, comm)
        self.modelling_error = problem.modelling_error
        self.is_flawed = bool(problem.flaws)
        orders = revolved_choices.ORDERS if case.mesh.revolve else choices.ORDERS
        self.orders = () if problem.case.discretisation.order else orders
        self.case = problem.case
        self.first_mesh = problem.mesh
        self.notes = problem.notes
        self.notes += choices.shortcuts(self.case)
        self.warnings = problem.warnings
        self.lone_direction = lone_direction(problem.directions)
        self.frequencies = problem.frequencies
        self._orderings: WeakKeyDictionary[Mesh, Ordering] = WeakKeyDictionary()  # each serves all orders
        level = f"dB re {1e6 * problem.reference_pressure:g} µPa"
        self.field_units = self.field_units | {"sound_pressure_level": level}  # type: ignore[misc]

    def media(self, mesh: Mesh) -> np.ndarray:
        return self.problem.domain(mesh).solid.astype(int)

    def prepare(self, mesh: Mesh) -> Mesh:
        if self.problem.order == 1 and not self.case.mesh.revolve and mesh.total_cells == self.first_mesh.total_cells:
            mesh = resolution.stabilise_multipliers(self.problem, mesh)
        if self.case.mesh.revolve and self.problem.is_confined:
            mesh = with_room_round_source(self.problem, mesh)
        mesh = graded_to_forces(mesh, self.problem.domain) if self.case.force else mesh
        mesh = resolution.resolve_waves(AtFrequency(self.problem, max(self.frequencies)), mesh, self.notes)
        if lattice := self.problem.lattice:
            sides = [name for table in self.case.boundary if table.type == "periodic" for name in table.names]
            mesh = refined_alike(mesh, sides, lattice.shifts)
        return mesh

    def refine(self, mesh: Mesh, marked: np.ndarray) -> Mesh:
        """Halving all edges makes eight tetrahedra of one, too long a stride where a solve costs N^2."""
        return refinement.bisect(mesh, marked, all_edges=mesh.dimension == 2)

    def discretise(self, mesh: Mesh, order: int | None = None) -> Scheme:
        order = order or self.problem.order
        ordering = self._orderings.setdefault(mesh, Ordering(self.case.mesh.revolve or len(self.frequencies) > 10))
        return (RevolvedScheme if self.case.mesh.revolve else MixedScheme)(self, self.problem, mesh, order, ordering)


def _problem(case: ScatteringCase, comm: Communicator) -> Problem:
    """A case that names no rule gets only the energy rule, if it can have no bars."""
    ruled = choices.with_rule(case)
    sizing = (revolved_choices if case.mesh.revolve else choices).sizing(ruled)
    try:
        mesh = load_mesh(ruled, comm, sizing)
    except InputError as error:
        if not (sizing and (slips := slips_of_unit(ruled))):
            raise
        raise InputError(f"{error} The cells follow the materials, and {slips[0]}") from None
    chosen = with_mesh_choices(ruled, mesh, sizing)
    problem = Problem(revolved_choices.with_sweep_method(chosen, mesh) if case.mesh.revolve else chosen, mesh)
    if not case.mesh.sizing and (closer := _closer_to_the_surfaces(problem)):
        return _problem(case.model_copy(update={"mesh": case.mesh.model_copy(update={"sizing": closer})}), comm)
    if not ruled.adapt.decibels or (problem.asks_for_values and not problem.modelling_error):
        return problem
    if not case.adapt.given("decibels", "dynamic_range"):
        return _problem(case.filled({"adapt.tolerance": TOLERANCE}), comm)
    if not problem.asks_for_values:
        raise InputError(
            "adapt.decibels is the accuracy of the far field and the probes, but this case has neither. "
            "Give output.probes, or adapt.tolerance in its place."
        )
    return problem


def _closer_to_the_surfaces(problem: Problem) -> Sizing | None:
    """If the chosen one curves the cells too roughly for the goal."""
    adapt, sizing = problem.case.adapt, problem.case.mesh.sizing
    if not (sizing and problem.curving_gap):
        return None
    excess = 3 * of_curving(AtFrequency(problem, max(problem.frequencies))) / (adapt.epsilon * adapt.floor)
    per_radian = round(sizing.per_radian * min(excess ** (1 / 8), 2), 2)
    return sizing.model_copy(update={"order": max(sizing.order, 9), "per_radian": per_radian}) if excess > 1 else None
