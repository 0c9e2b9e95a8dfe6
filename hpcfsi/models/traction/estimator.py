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
from hpcfsi.fem.indicators import Estimate
from hpcfsi.fem.jumps import Jumps, facet_diameters
from hpcfsi.fem.mapping import FacetPoints
from hpcfsi.fem.tensors import dot
from hpcfsi.fem.traces import multiplier
from hpcfsi.models.loads import traction_at
from hpcfsi.models.mixed_solid import SolidFields
from hpcfsi.models.traction.domain import Domain
from partition.boundary import Facets
from partition.communication import sum_everywhere

TERMS = "equilibrium", "asymmetry", "rigid_force", "curl", "strain", "jumps", "tangent", "traction", "trace"
# The true relative error over the root of the weighted sum, as measured on exact solutions.
PEERS_CALIBRATION, LIFTED_CALIBRATION = 0.25, 0.75


class Estimator:
    """Adds up the terms of one solution. `estimate` is collective."""

    def __init__(self, domain: Domain, state: State, weighted: bool) -> None:
        self.domain, self.mesh, self.order = domain, domain.mesh, domain.order
        self.state, self.rho, self.weighted = state, domain.rho(state), weighted
        self.terms = {name: np.zeros(len(self.mesh)) for name in TERMS}
        self.energy = 0.0

    def estimate(self, least_energy: float) -> Estimate:
        """A solution with less energy than `least_energy` is all rounding, and its error is relative to that."""
        mesh, jumps = self.mesh, Jumps(self.mesh, np.ones(len(self.mesh), bool))
        with together(mesh.comm):
            for cells in self.domain.batches():
                self._add_cells(self.domain.fields(cells, self.state), jumps)
            for facets, points in self.domain.boundary_batches():
                self._add_boundary(facets, points)
        self._add_jumps(jumps)
        scale = 1.0
        if self.weighted:
            calibration = PEERS_CALIBRATION if self.order == 1 else LIFTED_CALIBRATION
            scale = calibration**2 / (max(mesh.comm.allreduce(self.energy), least_energy) or np.inf)
        sums = scale * sum_everywhere(mesh.comm, [term.sum() for term in self.terms.values()])
        roots = dict(zip(TERMS, np.sqrt(sums).tolist(), strict=True))
        return Estimate(scale * np.sum(list(self.terms.values()), axis=0), float(np.sqrt(sums.sum())), roots)

    def _add(self, name: str, cells: np.ndarray, values: np.ndarray, weight: float | np.ndarray) -> None:
        np.add.at(self.terms[name], cells, values * weight if self.weighted else values)

    def _add_cells(self, fields: SolidFields, jumps: Jumps) -> None:
        domain, solid, cells, points = self.domain, fields.solid, fields.cells, fields.inside
        mu = abs(solid.shear_modulus)
        self.energy += float(fields.strain_energy().sum())
        for name, values in fields.terms(jumps).items():
            self._add(name, cells, values, {"asymmetry": 1 / mu, "curl": mu, "strain": 0.0}[name])

        points = solid.load_points(domain.geometry, cells) if solid.force else points
        rho = domain.rigid(self.rho, points)
        residual = (solid.force(points.x) if solid.force else 0) + fields.divergence(points) + self.weighted * rho
        reach = self.mesh.diameters[cells] / (np.pi * self.order)
        self._add("equilibrium", cells, points.squared_norm(residual), reach**2 / mu)
        self._add("rigid_force", cells, points.squared_norm(rho), 0.0)

    def _add_boundary(self, facets: Facets, points: FacetPoints) -> None:
        fields, cells, h = self.domain.fields(facets.cells, self.state), facets.cells, facets.diameters
        mu = abs(fields.solid.shear_modulus)
        residual = traction_at(self.domain.problem.loads, self.mesh, points) - dot(fields.stress(points), points.normal)
        self._add("traction", cells, h / self.order * points.squared_norm(residual), 1 / mu)
        if self.order == 1:
            trace, slope = multiplier(self.state.fields["boundary_displacement"], facets, points)
            self._add(
                "tangent", cells, h * points.squared_norm(dot(fields.gradient(points), facets.tangents) - slope), mu
            )
            self._add("trace", cells, h * points.squared_norm(trace - fields.displacement(points)), 0.0)

    def _add_jumps(self, jumps: Jumps) -> None:
        h, material = facet_diameters(self.mesh), self.domain.material
        values = jumps.squared_norms() * (h if self.order == 1 else self.order / h)
        if self.weighted:
            moduli = np.array([solid.law.shear_modulus for solid in self.domain.problem.solids])
            values *= np.minimum(moduli[material, None], moduli[self.mesh.across(material)])
        self.terms["jumps"] = values.sum(axis=1)
