"""The residual estimator. For each of u, phi and p, and each cell T with facets e,

    eta(T)^2 = h_T^2 |R|^2 on T + the sum over e of w h_e |J|^2 on e,

with w = 1/2 on inner facets and 1 on the others. Everything here is collective.
"""

from dataclasses import dataclass

import numpy as np

from hpcfsi.errors import together
from hpcfsi.fem.fields import State
from hpcfsi.fem.jumps import Jumps, facet_diameters
from hpcfsi.fem.lagrange_forms import hessian
from hpcfsi.fem.mapping import FacetPoints, Points
from hpcfsi.fem.tensors import dot, trace
from hpcfsi.models.loads import Function, traction_at
from hpcfsi.models.static.domain import Domain
from hpcfsi.models.static.problem import Fluid, Solid


@dataclass(frozen=True, eq=False)
class Residuals:
    """The squared terms of one field on all local cells, with their powers of h."""

    cell: np.ndarray  # (cell,)
    jump: np.ndarray  # (cell, facet), like the next two
    interface: np.ndarray
    boundary: np.ndarray

    def weighted(self, on_cells: np.ndarray | float, on_facets: np.ndarray | float) -> dict[str, np.ndarray]:
        """Each term (cell,), times weights for each cell and for each facet of each cell."""
        facets = {"jump": self.jump, "interface": self.interface, "boundary": self.boundary}
        return {"cell": self.cell * on_cells} | {name: (term * on_facets).sum(axis=1) for name, term in facets.items()}


class _Sums:
    """Collects the squared norms of one field's residuals."""

    def __init__(self, domain: Domain, medium: np.ndarray) -> None:
        self.domain = domain
        self.inside = np.zeros(len(domain.mesh))
        self.jumps = Jumps(domain.mesh, medium)
        self.facets = np.zeros(domain.wet.shape)

    def add_on(self, points: FacetPoints, residual: np.ndarray) -> None:
        np.add.at(self.facets, (points.cells, points.sides[0]), points.squared_norm(residual))

    def residuals(self, sizes: np.ndarray, jumps_count: np.ndarray | bool = True) -> Residuals:
        domain, facets = self.domain, sizes * self.facets
        jumps = sizes * self.jumps.squared_norms() / 2 * jumps_count
        return Residuals(domain.mesh.diameters**2 * self.inside, jumps, facets * domain.wet, facets * domain.outer)


def residuals(domain: Domain, state: State, inertia: float = 0.0) -> dict[str, Residuals]:
    """For a mode, `inertia` is omega^2, which loads the solid by omega^2 rho u; p then has no residual of its own."""
    sizes = facet_diameters(domain.mesh)
    result = {"u": _of_displacement(domain, state, sizes, inertia)}
    if domain.problem.fluids:
        result["phi"] = _of_potential(domain, state, sizes)
    if domain.problem.fluids and not inertia:
        result["p"] = _of_pressure(domain, state, sizes)
    return result


def _of_displacement(domain: Domain, state: State, sizes: np.ndarray, inertia: float) -> Residuals:
    """R = fS + div sigma.  J = [sigma n] inside, g - sigma n - p n on the interface, and g - sigma n outside."""
    mesh, geometry, element, u = domain.mesh, domain.geometry, domain.solid_element, state.fields["u"]
    sums, side, held = _Sums(domain, domain.solid), domain.solid_side, domain.held
    pressure = side.value(domain.fluid_element, state.fields["p"])

    def gradient(points: Points) -> np.ndarray:
        return points.gradient(element, u[points.cells])

    def equilibrium(solid: Solid, points: Points) -> np.ndarray:
        force = solid.force(points.x)
        if inertia and solid.density:
            force = force + inertia * solid.density * points.value(element, u[points.cells])
        if element.degree == 1 and not getattr(solid.law, "varies", False):
            return force
        return force + solid.law.divergence(gradient(points), hessian(points, element, u[points.cells]), points.x)

    def imbalance(points: FacetPoints, pressure: np.ndarray | float) -> np.ndarray:
        residual, strains = traction_at(domain.problem.loads, mesh, points) - pressure * points.normal, gradient(points)
        for solid in domain.problem.solids:
            own = mesh.in_region(solid.regions)[points.cells]
            residual[..., own] -= dot(solid.law.stress(strains[..., own], points.x[..., own]), points.normal[..., own])
        return residual * ~held[points.cells, points.sides[0]].T[:, None]

    with together(mesh.comm):
        for solid, cells in domain.batches(domain.problem.solids, mesh.dimension**3 * len(element) * 2):
            inside, around = geometry.inside(cells, domain.degree), geometry.around(cells, 2 * element.degree - 1)
            sums.inside[cells] = inside.squared_norm(equilibrium(solid, inside))
            sums.jumps.add(around, dot(solid.law.stress(gradient(around), around.x), around.normal))
        outside = domain.on(domain.facets(domain.solid, domain.outer))
        sums.add_on(outside, imbalance(outside, 0.0))
        sums.add_on(side.points, imbalance(side.points, pressure))
    return sums.residuals(sizes, jumps_count=~held.any(axis=2))


def _of_potential(domain: Domain, state: State, sizes: np.ndarray) -> Residuals:
    """R = lap phi + beta p.  J = [dphi/dn] inside, u.n - dphi/dn on the interface, and dphi/dn on rigid walls."""
    geometry, element, phi, p = domain.geometry, domain.fluid_element, state.fields["phi"], state.fields["p"]
    sums, side = _Sums(domain, domain.fluid), domain.fluid_side

    def flux(points: FacetPoints) -> np.ndarray:
        return dot(points.gradient(element, phi[points.cells]), points.normal)

    for fluid, cells in domain.batches(domain.problem.fluids, domain.mesh.dimension**2 * len(element) * 2):
        inside, around = geometry.inside(cells, 2 * element.degree), geometry.around(cells, 2 * element.degree - 1)
        compression = fluid.compressibility * inside.value(element, p[cells])
        sums.inside[cells] = inside.squared_norm(_laplacian(domain, inside, phi[cells]) + compression)
        sums.jumps.add(around, flux(around))
    walls = domain.on(domain.facets(domain.fluid, domain.outer & ~domain.open))
    sums.add_on(walls, flux(walls))
    normal_displacement = dot(side.value(domain.solid_element, state.fields["u"]), side.points.normal)
    sums.add_on(side.points, normal_displacement - flux(side.points))
    return sums.residuals(sizes)


def _of_pressure(domain: Domain, state: State, sizes: np.ndarray) -> Residuals:
    """R = lap p - div fF.  J = [(fF - grad p).n] inside, and (fF - grad p).n on the interface and on rigid walls."""
    mesh, geometry, element, p = domain.mesh, domain.geometry, domain.fluid_element, state.fields["p"]
    sums = _Sums(domain, domain.fluid)

    def imbalance(fluid: Fluid, points: FacetPoints) -> np.ndarray:
        return dot(fluid.force(points.x) - points.gradient(element, p[points.cells]), points.normal)

    with together(mesh.comm):
        for fluid, cells in domain.batches(domain.problem.fluids, mesh.dimension**2 * len(element) * 2):
            inside, around = geometry.inside(cells, domain.degree), geometry.around(cells, 2 * element.degree - 1)
            source = 0 if domain.problem.uniform_loads else _divergence(fluid.force, inside.x, mesh.diameters[cells])
            sums.inside[cells] = inside.squared_norm(_laplacian(domain, inside, p[cells]) - source)
            sums.jumps.add(around, imbalance(fluid, around))
        for fluid in domain.problem.fluids:
            walls = domain.on(domain.facets(mesh.in_region(fluid.regions), (domain.wet | domain.outer) & ~domain.open))
            sums.add_on(walls, imbalance(fluid, walls))
    return sums.residuals(sizes)


def _laplacian(domain: Domain, points: Points, coefficients: np.ndarray) -> np.ndarray:
    if domain.fluid_element.degree == 1:
        return np.zeros((1, len(coefficients)))
    return trace(hessian(points, domain.fluid_element, coefficients))


def _divergence(force: Function, x: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """By central differences, with steps so short that they stay within the cells."""
    step = 1e-4 * sizes
    shifts = np.eye(len(x))[:, :, None, None] * step
    return sum(force(x + shift)[axis] - force(x - shift)[axis] for axis, shift in enumerate(shifts)) / (2 * step)
