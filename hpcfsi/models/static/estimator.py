"""The residual estimator. For each of u, phi and p, and each cell T with facets e,

    eta(T)^2 = h_T^2 |R|^2 on T + the sum over e of w h_e |J|^2 on e,

with w = 1/2 on inner facets and 1 on the others. Everything here is collective.
"""

from typing import Any

import numpy as np

from hpcfsi.errors import together
from hpcfsi.fem.fields import State
from hpcfsi.fem.indicators import Indicators
from hpcfsi.fem.jumps import Jumps, facet_diameters
from hpcfsi.fem.lagrange_forms import hessian
from hpcfsi.fem.mapping import FacetPoints, Points
from hpcfsi.fem.tensors import dot, trace
from hpcfsi.models.static.domain import Fluid, StaticDomain
from hpcfsi.models.steady import gradient_of
from hpcfsi.models.structures import Solid

# By field: what multiplies its squared terms on each cell, and on each facet of each cell.
Weights = dict[str, tuple[Any, Any]]
# True error over residual, by dimension and order, as measured on exact solutions and on converged ones.
CALIBRATION = {2: (0.28, 0.13, 0.085, 0.06), 3: (0.22, 0.1, 0.06, 0.045)}


def residuals(domain: StaticDomain, state: State, weights: Weights, omega: float = 0.0) -> Indicators:
    """The terms "u_cell", "u_jump" and so on, of the fields that have weights. A mode has a frequency omega."""
    fields = [field for field in weights if field == "u" or domain.problem.fluids]
    names = (f"{field}_{place}" for field in fields for place in ("cell", "jump", "interface", "boundary"))
    indicators, sizes = Indicators(domain.mesh, names), facet_diameters(domain.mesh)
    for field in fields:
        inside, jumps, surface = _RESIDUALS[field](domain, state, omega)
        on_cells, on_facets = weights[field]
        indicators.add(f"{field}_cell", slice(None), domain.mesh.diameters**2 * inside, on_cells)
        terms = {"jump": jumps / 2, "interface": surface * domain.interface, "boundary": surface * domain.exterior}
        for place, squares in terms.items():
            indicators.add(f"{field}_{place}", slice(None), (sizes * squares * on_facets).sum(axis=1))
    return indicators


Squares = tuple[np.ndarray, np.ndarray, np.ndarray]  # of R (cell,), and of J within a medium and round it (cell, facet)


def _of_displacement(domain: StaticDomain, state: State, omega: float) -> Squares:
    """R = fS + div sigma + omega^2 rho u.  J = [sigma n] inside, and g - sigma n - p n on the surface."""
    mesh, geometry, element, u = domain.mesh, domain.geometry, domain.solid_element, state.fields["u"]
    inside, jumps, surface = np.zeros(len(mesh)), Jumps(mesh, domain.solid), np.zeros(mesh.cells.shape)
    side = domain.sides[Solid.medium]
    pressure = side.value(domain.fluid_element, state.fields["p"])
    dry = domain.on(domain.facets(domain.exterior, domain.solid))

    def equilibrium(solid: Solid, points: Points) -> np.ndarray:
        law, own = solid.law, u[points.cells]
        residual = solid.force(points.x) if solid.force else np.zeros((1, 1))
        if omega:
            residual = residual + omega**2 * law.density * points.value(element, own)
        if element.degree == 1 and not law.varies:
            return residual
        return residual + law.divergence(points.gradient(element, own), hessian(points, element, own), points.x)

    def imbalance(points: FacetPoints, pressure: np.ndarray | float) -> np.ndarray:
        residual = domain.traction(points) - pressure * points.normal
        gradient = points.gradient(element, u[points.cells])
        for index, own in domain.by_material(points.cells):
            stress = domain.materials[index].law.stress(gradient[..., own], points.x[..., own])
            residual[..., own] -= dot(stress, points.normal[..., own])
        return residual * ~domain.held[points.cells, points.sides[0]].T[:, None]

    with together(mesh.comm):
        for solid, cells in domain.cells_of(domain.solid, mesh.dimension**3 * len(element) * 2):
            points, around = geometry.inside(cells, domain.degree), geometry.around(cells, 2 * element.degree - 1)
            inside[cells] = points.squared_norm(equilibrium(solid, points))
            jumps.add(around, dot(solid.law.stress(around.gradient(element, u[cells]), around.x), around.normal))
        _add_on(surface, dry, imbalance(dry, 0.0))
        _add_on(surface, side.points, imbalance(side.points, pressure))
    return inside, jumps.squared_norms() * ~domain.held.any(axis=2), surface


def _of_potential(domain: StaticDomain, state: State, omega: float) -> Squares:
    """R = lap phi + beta p.  J = [dphi/dn] inside, u.n - dphi/dn on the interface, and dphi/dn on rigid walls."""
    mesh, geometry, element, phi = domain.mesh, domain.geometry, domain.fluid_element, state.fields["phi"]
    inside, jumps, surface = np.zeros(len(mesh)), Jumps(mesh, domain.fluid), np.zeros(mesh.cells.shape)

    def flux(points: FacetPoints) -> np.ndarray:
        return dot(points.gradient(element, phi[points.cells]), points.normal)

    for fluid, cells in domain.cells_of(domain.fluid, mesh.dimension**2 * len(element) * 2):
        points, around = geometry.inside(cells, 2 * element.degree), geometry.around(cells, 2 * element.degree - 1)
        compression = fluid.compressibility * points.value(element, state.fields["p"][cells])
        inside[cells] = points.squared_norm(_laplacian(domain, points, phi[cells]) + compression)
        jumps.add(around, flux(around))
    walls, side = domain.on(domain.facets(domain.exterior & ~domain.open, domain.fluid)), domain.sides[Fluid.medium]
    _add_on(surface, walls, flux(walls))
    normal_displacement = dot(side.value(domain.solid_element, state.fields["u"]), side.points.normal)
    _add_on(surface, side.points, normal_displacement - flux(side.points))
    return inside, jumps.squared_norms(), surface


def _of_pressure(domain: StaticDomain, state: State, omega: float) -> Squares:
    """R = lap p - div fF.  J = [(fF - grad p).n] inside, and (fF - grad p).n on the interface and on rigid walls."""
    mesh, geometry, element, p = domain.mesh, domain.geometry, domain.fluid_element, state.fields["p"]
    inside, jumps, surface = np.zeros(len(mesh)), Jumps(mesh, domain.fluid), np.zeros(mesh.cells.shape)
    walls = (domain.interface | domain.exterior) & ~domain.open & domain.fluid[:, None]

    def imbalance(fluid: Fluid, points: FacetPoints) -> np.ndarray:
        force = fluid.force(points.x) if fluid.force else 0
        return dot(force - points.gradient(element, p[points.cells]), points.normal)

    with together(mesh.comm):
        for fluid, cells in domain.cells_of(domain.fluid, mesh.dimension**2 * len(element) * 2):
            points, around = geometry.inside(cells, domain.degree), geometry.around(cells, 2 * element.degree - 1)
            source = trace(gradient_of(fluid.force, points)) if fluid.force and not domain.problem.uniform_loads else 0
            inside[cells] = points.squared_norm(_laplacian(domain, points, p[cells]) - source)
            jumps.add(around, imbalance(fluid, around))
        for fluid, _, on_wall in domain.points_on(walls):
            _add_on(surface, on_wall, imbalance(fluid, on_wall))
    return inside, jumps.squared_norms(), surface


_RESIDUALS = {"u": _of_displacement, "phi": _of_potential, "p": _of_pressure}


def _add_on(squares: np.ndarray, points: FacetPoints, residual: np.ndarray) -> None:
    np.add.at(squares, (points.cells, points.sides[0]), points.squared_norm(residual))


def _laplacian(domain: StaticDomain, points: Points, coefficients: np.ndarray) -> np.ndarray:
    if domain.fluid_element.degree == 1:
        return np.zeros((1, len(coefficients)))
    return trace(hessian(points, domain.fluid_element, coefficients))
