"""Problems made from exact solutions, and example 1: a viscous column inside a porous cube."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from hpcfsi.fem.tensors import dot
from hpcfsi.geometry import box_mesh
from hpcfsi.geometry.shapes.grids import Selector
from hpcfsi.models.brinkman_darcy import multiplier
from hpcfsi.models.brinkman_darcy.domain import Condition, Flow, Problem, Zone
from hpcfsi.models.brinkman_darcy.elements import Family
from partition.communication import Communicator
from partition.mesh import Mesh

RESISTANCES = 10.0, 50.0  # of example 1, in the Brinkman and the Darcy medium
BREAKS = (-0.5, -0.125, 0.125, 0.5), (-0.5, -0.125, 0.125, 0.5), (-0.5, -0.4, 0.0, 0.4, 0.5)
COLUMN = 0.125, 0.125, 0.4  # half its sides
SPIKE = 0.0, 0.0, -0.55  # where the pressure of 1b is infinite


def manufacture(
    family: Family,
    continuous_multiplier: bool,
    viscosity: float,
    resistances: tuple[float, float],
    flows: tuple[Flow, Flow],
    openings: tuple[str, ...] = (),
) -> Problem:
    """The problem on regions "brinkman" and "darcy" that these two flows solve."""

    def zone(brinkman: bool, a: float, flow: Flow) -> Zone:
        def force(x: np.ndarray) -> np.ndarray:
            viscous = viscosity * flow.vorticity_curl(x) if brinkman else 0
            return a * flow.velocity(x) + viscous + flow.pressure_gradient(x)

        def force_curl(x: np.ndarray) -> np.ndarray:
            return a * flow.vorticity(x) + (viscosity * flow.vorticity_curl_curl(x) if brinkman else 0)

        return Zone(("brinkman" if brinkman else "darcy",), brinkman, a, force, force_curl, flow)

    zones = [zone(True, resistances[0], flows[0]), zone(False, resistances[1], flows[1])]
    conditions = [
        Condition(None, False, lambda zone, normal, x: dot(flows[zone.medium].velocity(x), normal)),
        Condition(openings, True, lambda zone, normal, x: flows[zone.medium].pressure(x)),
    ]
    return Problem(family, continuous_multiplier, viscosity, zones, conditions, flows)


def example_flow(steep: bool) -> Flow:
    """The same in both media. The velocity is an eigenfunction of curl curl."""
    eigenvalue = 3 * np.pi**2

    def velocity(x: np.ndarray) -> np.ndarray:
        (sx, sy, sz), (cx, cy, cz) = np.sin(np.pi * x), np.cos(np.pi * x)
        return np.array([cx * sy * sz, sx * cy * sz, -2 * sx * sy * cz])

    def vorticity(x: np.ndarray) -> np.ndarray:
        (sx, sy), (cx, cy, cz) = np.sin(np.pi * x[:2]), np.cos(np.pi * x)
        return 3 * np.pi * np.array([-sx * cy * cz, cx * sy * cz, 0 * cz])

    def pressure(x: np.ndarray) -> np.ndarray:
        return np.sin(np.pi * x).prod(axis=0) + (1 / (_from_spike(x) ** 2).sum(axis=0) if steep else 0)

    def pressure_gradient(x: np.ndarray) -> np.ndarray:
        (sx, sy, sz), (cx, cy, cz) = np.sin(np.pi * x), np.cos(np.pi * x)
        smooth = np.pi * np.array([cx * sy * sz, sx * cy * sz, sx * sy * cz])
        return smooth - 2 * _from_spike(x) / (_from_spike(x) ** 2).sum(axis=0) ** 2 if steep else smooth

    return Flow(
        velocity,
        lambda x: np.zeros(x.shape[1:]),
        vorticity,
        lambda x: eigenvalue * velocity(x),
        lambda x: eigenvalue * vorticity(x),
        pressure,
        pressure_gradient,
    )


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


def in_column(x: np.ndarray) -> np.ndarray:
    return (np.abs(x.T) < COLUMN).all(axis=1)


def _from_spike(x: np.ndarray) -> np.ndarray:
    return (x.T - SPIKE).T
