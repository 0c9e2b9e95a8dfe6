"""The norms that errors are measured in. Everything here is collective."""

from math import hypot, sqrt

import numpy as np

from hpcfsi.errors import together
from hpcfsi.fem.fields import State
from hpcfsi.fem.mapping import Points
from hpcfsi.fem.tensors import cross
from hpcfsi.models.brinkman_darcy.domain import FlowDomain
from hpcfsi.models.brinkman_darcy.fields import Fields
from partition.communication import sum_everywhere

ROUNDING = 1e-10  # the share of the body force that drives no more than noise


def energies(domain: FlowDomain, state: State) -> np.ndarray:
    """The integral of a |u|^2 + nu |w|^2 + |nu curl w|^2 / a over each cell, in watts."""
    energy = np.zeros(len(domain.mesh))
    with together(domain.mesh.comm):
        for zone, cells in domain.cells_of(domain.everywhere, 50 * domain.family.order):
            points = domain.geometry.inside(cells, domain.family.product_degree)
            fields = Fields(domain.problem, zone, state, points)
            energy[cells] = zone.resistance * points.squared_norm(fields.u)
            energy[cells] += ROUNDING**2 * points.squared_norm(zone.force(points)) / zone.resistance
            if zone.brinkman:
                energy[cells] += _viscous_energy(
                    points, domain.problem.viscosity, zone.resistance, fields.w, fields.curl_w
                )
    return energy


def relative_weights(domain: FlowDomain, energy: np.ndarray) -> np.ndarray:
    """What turns each cell's error in energy into its share of the squared relative error.

    Energy alone would overlook the open fluid before a tight filter. So the relative error is the mean of two: in the
    energy, and in the energy over a, which is the squared velocity.
    """
    a = domain.resistance
    totals = sum_everywhere(domain.mesh.comm, [energy.sum(), (energy / a).sum()])
    return (1 / totals[0] + 1 / (a * totals[1])) / 2 if totals.all() else np.zeros(len(a))


def _viscous_energy(points: Points, nu: float, a: float, w: np.ndarray, curl_w: np.ndarray) -> np.ndarray:
    return nu * points.squared_norm(w) + nu**2 / a * points.squared_norm(curl_w)


def errors(domain: FlowDomain, state: State, norm: str) -> dict[str, float]:
    """Against the exact solution: H(div) for u, H(curl) for w and L2 for p. "error" is in the estimate's norm."""
    problem, comm, brinkman = domain.problem, domain.mesh.comm, domain.brinkman
    u, w, p, energy = np.zeros((4, len(domain.mesh)))
    for zone, cells in domain.cells_of(domain.everywhere, 100 * domain.family.order):
        assert zone.exact
        points = domain.geometry.inside(cells, problem.data_degree)
        fields, exact, x = Fields(problem, zone, state, points), zone.exact, points.x
        u[cells] = points.squared_norm(exact.velocity(x) - fields.u)
        energy[cells] = zone.resistance * u[cells]
        u[cells] += points.squared_norm(exact.divergence(x) - fields.div_u)
        p[cells] = points.squared_norm(exact.pressure(x) - fields.p)
        if zone.brinkman:
            error, curl_error = exact.vorticity(x) - fields.w, exact.vorticity_curl(x) - fields.curl_w
            w[cells] = points.squared_norm(error) + points.squared_norm(curl_error)
            energy[cells] += _viscous_energy(points, problem.viscosity, zone.resistance, error, curl_error)
    parts = {
        "error_velocity_brinkman": u[brinkman],
        "error_vorticity": w,
        "error_velocity_darcy": u[~brinkman],
        "error_pressure_brinkman": p[brinkman],
        "error_pressure_darcy": p[~brinkman],
    }
    result = {name: sqrt(comm.allreduce(squares.sum())) for name, squares in parts.items()}
    if problem.continuous_multiplier:
        result["error_multiplier"] = _multiplier_error(domain, state)
    if norm == "energy":
        return {"error": sqrt(comm.allreduce(energy @ relative_weights(domain, energies(domain, state))))} | result
    return {"error": hypot(*result.values())} | result


def _multiplier_error(domain: FlowDomain, state: State) -> float:
    """The geometric mean of the L2 and H1 norms, which stands in for the norm of H^(1/2)."""
    squares = np.zeros(2)
    for zone, facets, points in domain.points_on(domain.interface & ~domain.brinkman[:, None]):
        assert zone.exact
        value, gradient = Fields(domain.problem, zone, state, points).multiplier(facets, domain.face_rule.points)
        squares += points.squared_norm(zone.exact.pressure(points.x) - value).sum()
        squares[1] += points.squared_norm(cross(zone.exact.pressure_gradient(points.x) - gradient, points.normal)).sum()
    return float(sum_everywhere(domain.mesh.comm, squares).prod() ** 0.25)
