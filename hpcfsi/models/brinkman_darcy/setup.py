"""From a case to its problem and its first mesh."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from hpcfsi.case import formulas
from hpcfsi.fem.tensors import dot
from hpcfsi.geometry import box_mesh, load_mesh
from hpcfsi.geometry.shapes.grids import Selector
from hpcfsi.models.brinkman_darcy import exact, multiplier
from hpcfsi.models.brinkman_darcy.case import BrinkmanDarcyCase, FlowBoundary, PorousMedium
from hpcfsi.models.brinkman_darcy.elements import family
from hpcfsi.models.brinkman_darcy.problem import Condition, Problem, Zone
from partition.communication import Communicator
from partition.mesh import Mesh


def problem_of(case: BrinkmanDarcyCase) -> Problem:
    elements, continuous = family(case.discretisation.order), case.discretisation.multiplier == "continuous"
    if case.exact:
        flow = exact.example_flow(steep=case.exact == "1b")
        return exact.manufacture(elements, continuous, case.viscosity, exact.RESISTANCES, (flow, flow))
    zones = [_zone(medium, True, case.viscosity) for medium in case.brinkman]
    zones += [_zone(medium, False, case.viscosity) for medium in case.darcy]
    conditions = [_condition(boundary) for boundary in case.boundary if boundary.type != "wall"]
    return Problem(elements, continuous, case.viscosity, zones, conditions)


def _zone(medium: PorousMedium, brinkman: bool, viscosity: float) -> Zone:
    force, constant = partial(formulas.evaluate, medium.body_force), formulas.is_constant(medium.body_force)
    return Zone(
        medium.regions, brinkman, viscosity / medium.permeability, tuple(force(np.zeros(3))) if constant else force
    )


def _condition(boundary: FlowBoundary) -> Condition:
    def value(zone: Zone, normal: np.ndarray, x: np.ndarray) -> np.ndarray:
        assert boundary.value is not None
        given = formulas.evaluate(boundary.value, x)
        if boundary.type == "open":
            return given
        return dot(given, normal) if isinstance(boundary.value, tuple) else -given

    return Condition(boundary.names, boundary.type == "open", value)


def first_mesh_of(case: BrinkmanDarcyCase, problem: Problem, comm: Communicator) -> Mesh:
    """Collective."""
    if case.mesh.divisions:
        return grid(problem, comm, exact.BREAKS, case.mesh.divisions, exact.in_column)
    return load_mesh(case, comm)


def grid(
    problem: Problem,
    comm: Communicator,
    breaks: Sequence[Sequence[float]],
    divisions: int,
    in_brinkman: Selector,
    boundaries: Mapping[str, Selector] | None = None,
) -> Mesh:
    """Each interval between break points in equal parts. Half as many, if even, carry the multiplier. Collective."""

    def box(parts: int) -> Mesh:
        axes = [np.unique([np.linspace(*ends, parts + 1) for ends in pairwise(axis)]) for axis in breaks]
        regions = {"brinkman": in_brinkman, "darcy": lambda x: np.logical_not(in_brinkman(x))}
        return box_mesh(comm, axes, regions, boundaries)

    mesh = box(divisions)
    if divisions % 2 or not problem.continuous_multiplier:
        return mesh
    return multiplier.start_from(multiplier.trace_of(problem, box(divisions // 2)), mesh)
