"""The residual estimator: the paper's at order 1, and above it one from the lifted displacement u*.

G = Cinv sigma_h + gamma_h stands for grad u, s is a unit tangent, and t is the trace of u, the paper's -phi.

    term          order 1                         higher orders             weight in energy
    equilibrium   |f + div sigma_h|^2             the same                  (h / (pi order))^2 / mu, with f + rho for f
    asymmetry     |sigma_h - sigma_h^T|^2         a quarter of it           1 / mu
    rigid_force   |rho|^2                         the same                  0
    curl          h^2 |curl G|^2                  |G - grad u*|^2           mu
    strain        h^2 |G|^2                       |u* - u_h|^2              0
    jumps         h |[G s]|^2                     order |[u*]|^2 / h        the smaller mu of the two sides
    tangent       h |G s - dt/ds|^2                                         mu
    traction      h |g - sigma_h n|^2             the same over the order   1 / mu
    trace         h |t - u_h|^2                                             0

The terms of weight 0 bound the error of u and rho, and have no part in the energy.
"""

import numpy as np

from hpcfsi.errors import together
from hpcfsi.fem.fields import State
from hpcfsi.fem.indicators import Estimate, Indicators
from hpcfsi.fem.jumps import Jumps, facet_diameters
from hpcfsi.fem.mapping import FacetPoints
from hpcfsi.fem.tensors import dot
from hpcfsi.fem.traces import multiplier
from hpcfsi.models.mixed_solid import SolidFields
from hpcfsi.models.traction.domain import TractionDomain
from partition.boundary import Facets

TERMS = "equilibrium", "asymmetry", "rigid_force", "curl", "strain", "jumps", "tangent", "traction", "trace"
# The true relative error over the root of the weighted sum, as measured on exact solutions.
PEERS_CALIBRATION, LIFTED_CALIBRATION = 0.25, 0.75


def estimate(domain: TractionDomain, state: State, weighted: bool, least_energy: float) -> Estimate:
    """A solution with less energy than `least_energy` is all rounding; its error is relative to that. Collective."""
    mesh, order, rho, exterior = domain.mesh, domain.order, domain.rho(state), domain.exterior
    terms, jumps, energy = Indicators(mesh, TERMS, weighted), Jumps(mesh, domain.everywhere), 0.0
    with together(mesh.comm):
        for cells in domain.all_batches():
            fields = domain.fields(cells, state)
            energy += float(fields.strain_energy().sum())
            _add_cells(terms, domain, fields, rho, jumps)
        for _, facets, points in domain.points_on(exterior):
            _add_boundary(terms, domain, state, facets, points)
    h, mu = facet_diameters(mesh), domain.shear_moduli
    softer = np.minimum(mu[domain.material, None], mu[domain.beyond])
    terms.add(
        "jumps", slice(None), terms.weigh(jumps.squared_norms() * (h if order == 1 else order / h), softer).sum(1)
    )
    if not weighted:
        return terms.estimate()
    calibration = PEERS_CALIBRATION if order == 1 else LIFTED_CALIBRATION
    return terms.estimate(calibration**2 / (max(mesh.comm.allreduce(energy), least_energy) or np.inf))


def _add_cells(terms: Indicators, domain: TractionDomain, fields: SolidFields, rho: np.ndarray, jumps: Jumps) -> None:
    solid, cells, mu = fields.solid, fields.cells, fields.solid.shear_modulus
    for name, squares in fields.terms(jumps).items():
        terms.add(name, cells, squares, {"asymmetry": 1 / mu, "curl": mu, "strain": 0.0}[name])
    points = solid.load_points(domain.geometry, cells) if solid.force else fields.inside
    rigid = domain.rigid(rho, points)
    residual = (solid.force(points.x) if solid.force else 0) + fields.divergence(points) + terms.weighted * rigid
    reach = domain.mesh.diameters[cells] / (np.pi * domain.order)
    terms.add("equilibrium", cells, points.squared_norm(residual), reach**2 / mu)
    terms.add("rigid_force", cells, points.squared_norm(rigid), 0.0)


def _add_boundary(terms: Indicators, domain: TractionDomain, state: State, facets: Facets, points: FacetPoints) -> None:
    fields, h = domain.fields(facets.cells, state), facets.diameters
    mu = fields.solid.shear_modulus
    residual = domain.traction(points) - dot(fields.stress(points), points.normal)
    terms.add_on("traction", facets, h / domain.order * points.squared_norm(residual), 1 / mu)
    if domain.order == 1:
        trace, slope = multiplier(state.fields["boundary_displacement"], facets, points)
        terms.add_on(
            "tangent", facets, h * points.squared_norm(dot(fields.gradient(points), facets.tangents) - slope), mu
        )
        terms.add_on("trace", facets, h * points.squared_norm(trace - fields.displacement(points)), 0.0)
