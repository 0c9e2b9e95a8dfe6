"""The boundary data as the cells see them, and what a basin with no open boundary needs. All is collective."""

from collections.abc import Iterator

import numpy as np

from hpcfsi.errors import together
from hpcfsi.fem.mapping import FacetPoints
from hpcfsi.fem.tensors import cross, dot
from hpcfsi.models.brinkman_darcy.domain import FlowDomain, Zone
from hpcfsi.models.brinkman_darcy.fields import gradient_of_data
from partition.boundary import Facets


def face_data(domain: FlowDomain) -> tuple[np.ndarray, np.ndarray]:
    """The known part of the face pressures, and the moments of the prescribed outflow: (cell, face, function)."""
    problem, family, rule = domain.problem, domain.family, domain.face_rule
    pressures, outflows = np.zeros((2, len(domain.mesh), 4, len(family.face_pressure)))
    tests = family.face_pressure.tabulate(rule.points)
    with together(domain.mesh.comm):
        for condition, zone, facets, points in domain.boundary_faces():
            values = condition.value(zone, points.normal, points.x)
            if condition.is_open:
                pressures[facets.cells, facets.sides] = family.onto_face_pressure(values, *rule)
            else:
                outflows[facets.cells, facets.sides] = (values * points.weights).T @ tests
    if problem.exact:
        for _, facets, points in domain.points_on(domain.interface & domain.brinkman[:, None]):
            pressures[facets.cells, facets.sides] = family.onto_face_pressure(problem.pressure_jump(points.x), *rule)
            outflows[facets.cells, facets.sides] = (
                problem.flux_jump(points.x, points.normal) * points.weights
            ).T @ tests
    return pressures, outflows


def flux_jump_detail(domain: FlowDomain) -> Iterator[tuple[Facets, np.ndarray]]:
    """The moments of the flux jump against what a continuous multiplier has beyond the face pressures. Local."""
    problem, family, reference = domain.problem, domain.family, domain.face_rule.points
    if problem.exact and problem.continuous_multiplier:
        detail = family.multiplier.tabulate(reference) - family.face_pressure.tabulate(reference) @ family.projection
        for _, facets, points in domain.points_on(domain.interface & domain.brinkman[:, None]):
            yield facets, (problem.flux_jump(points.x, points.normal) * points.weights).T @ detail


def outlet_velocities(domain: FlowDomain) -> Iterator[tuple[Zone, Facets, FacetPoints, np.ndarray]]:
    """Along an outlet the flow follows Darcy's law, (f - grad p0) / a, as it does without vorticity. Local."""
    for condition, zone, facets, points in domain.boundary_faces(domain.outlets):
        pressure_gradient = gradient_of_data(domain, facets, condition.value(zone, points.normal, points.x))
        yield zone, facets, points, (zone.force(points) - pressure_gradient) / zone.resistance


def outlet_moments(domain: FlowDomain) -> np.ndarray:
    """nu <n x u, z> on the outlets, as (cell, function of the vorticity)."""
    element = domain.family.vorticity
    moments = np.zeros((len(domain.mesh), len(element)))
    with together(domain.mesh.comm):
        for _, facets, points, velocity in outlet_velocities(domain):
            turned = dot(points.inverse, cross(points.normal, velocity))
            np.add.at(moments, facets.cells, points.moments(element.tabulate(points.reference), turned))
    return domain.problem.viscosity * moments


def interpolate_vorticity(domain: FlowDomain, cells: np.ndarray) -> np.ndarray:
    """The edge and face moments of the exact vorticity, or zero. Local."""
    if not domain.problem.exact:
        return np.zeros((len(cells), len(domain.family.vorticity)))
    reference, moments = domain.family.vorticity_moments
    points = domain.geometry.at(cells, reference)
    return np.tensordot(dot(domain.problem.exact[0].vorticity(points.x), points.jacobian), moments, ((0, 1), (1, 2)))


def balanced(domain: FlowDomain, outflows: np.ndarray, sources: np.ndarray) -> np.ndarray:
    """The outflows, scaled to carry off the sources. Quadrature and flat faces keep them from doing so exactly."""
    size = domain.basin_sums(np.abs(outflows))
    excess = domain.closed * (domain.basin_sums(outflows) - domain.basin_sums(sources)) / np.where(size == 0, 1, size)
    return outflows - np.abs(outflows) * excess[domain.basins.labels, None, None]


def anchors(domain: FlowDomain) -> np.ndarray:
    """Flags one of the most permeable cells of each closed basin."""
    labels, comm = domain.basins.labels, domain.mesh.comm
    order = np.lexsort((domain.resistance, labels))
    basins, first = np.unique(labels[order], return_index=True)
    lowest = np.full(domain.basins.count, np.inf)
    lowest[basins] = domain.resistance[order[first]]
    mine = domain.closed & (np.argmin(comm.allgather(lowest), axis=0) == comm.rank)
    return np.isin(np.arange(len(labels)), order[first][mine[basins]])
