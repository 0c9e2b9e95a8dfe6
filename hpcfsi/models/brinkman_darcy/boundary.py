"""The boundary data as the cells see them, and what a part with no open boundary needs. All is collective."""

from collections.abc import Iterator

import numpy as np

from hpcfsi.errors import together
from hpcfsi.fem.connectivity import connected_parts
from hpcfsi.fem.tensors import dot
from hpcfsi.models.brinkman_darcy.problem import Domain
from partition.boundary import Facets
from partition.communication import sum_everywhere


def face_data(domain: Domain) -> tuple[np.ndarray, np.ndarray]:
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
        for _, facets, points in domain.faces(domain.interface & domain.brinkman[:, None]):
            pressures[facets.cells, facets.sides] = family.onto_face_pressure(problem.pressure_jump(points.x), *rule)
            outflows[facets.cells, facets.sides] = (
                problem.flux_jump(points.x, points.normal) * points.weights
            ).T @ tests
    return pressures, outflows


def flux_jump_detail(domain: Domain) -> Iterator[tuple[Facets, np.ndarray]]:
    """The moments of the flux jump against what a continuous multiplier has beyond the face pressures. Local."""
    problem, family, reference = domain.problem, domain.family, domain.face_rule.points
    if problem.exact and problem.continuous_multiplier:
        detail = family.multiplier.tabulate(reference) - family.face_pressure.tabulate(reference) @ family.projection
        for _, facets, points in domain.faces(domain.interface & domain.brinkman[:, None]):
            yield facets, (problem.flux_jump(points.x, points.normal) * points.weights).T @ detail


def interpolate_vorticity(domain: Domain, cells: np.ndarray) -> np.ndarray:
    """The edge and face moments of the exact vorticity, or zero. Local."""
    if not domain.problem.exact:
        return np.zeros((len(cells), len(domain.family.vorticity)))
    reference, moments = domain.family.vorticity_moments
    points = domain.geometry.at(cells, reference)
    return np.tensordot(dot(domain.problem.exact[0].vorticity(points.x), points.jacobian), moments, ((0, 1), (1, 2)))


class Parts:
    """The connected parts of the mesh. In a closed one, flows must balance and the pressure lacks a constant."""

    def __init__(self, domain: Domain) -> None:
        self.domain, self.comm = domain, domain.mesh.comm
        self.labels, self.count = connected_parts(domain.mesh, np.ones(len(domain.mesh), bool))
        self.closed = self.sum(domain.open) == 0

    def sum(self, values: np.ndarray) -> np.ndarray:
        """The sum of values (cell, ...) over each part."""
        by_cell = values.sum(axis=tuple(range(1, values.ndim)))
        return sum_everywhere(self.comm, np.bincount(self.labels, by_cell, self.count).astype(float))

    def mean(self, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """For each cell, the weighted mean over its part; zero where that has no weight."""
        total = self.sum(weights)
        return (self.sum(values * weights) / np.where(total == 0, 1, total))[self.labels]

    def balance(self, outflows: np.ndarray, sources: np.ndarray) -> np.ndarray:
        """The outflows, scaled to carry off the sources. Quadrature and flat faces keep them from doing so exactly."""
        size = self.sum(np.abs(outflows))
        excess = self.closed * (self.sum(outflows) - self.sum(sources)) / np.where(size == 0, 1, size)
        return outflows - np.abs(outflows) * excess[self.labels, None, None]

    def anchors(self) -> np.ndarray:
        """Flags one of the most permeable cells of each closed part."""
        order = np.lexsort((self.domain.resistance, self.labels))
        parts, first = np.unique(self.labels[order], return_index=True)
        lowest = np.full(self.count, np.inf)
        lowest[parts] = self.domain.resistance[order[first]]
        mine = self.closed & (np.argmin(self.comm.allgather(lowest), axis=0) == self.comm.rank)
        return np.isin(np.arange(len(self.labels)), order[first][mine[parts]])
