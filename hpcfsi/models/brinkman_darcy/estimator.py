"""The residual estimator. Each term is a squared norm on the cells or on the faces of each cell.

With r = f - a u - nu curl w, most terms say how far r is from being the gradient of the pressure. Walls have none.
"""

from typing import Any

import numpy as np

from hpcfsi.errors import together
from hpcfsi.fem.fields import State
from hpcfsi.fem.indicators import Estimate, Indicators
from hpcfsi.fem.jumps import Jumps, facet_diameters
from hpcfsi.fem.tensors import cross, dot
from hpcfsi.models.brinkman_darcy.boundary import outlet_velocities
from hpcfsi.models.brinkman_darcy.domain import FlowDomain
from hpcfsi.models.brinkman_darcy.elements import curl
from hpcfsi.models.brinkman_darcy.fields import Fields, gradient_of_data
from hpcfsi.models.brinkman_darcy.norms import energies, relative_weights
from partition import simplex

# By order: the true error over the root of the weighted terms, as measured on problems with known solutions.
CALIBRATION = {1: 0.14, 2: 0.08}


Terms = dict[str, np.ndarray]


def estimate(domain: FlowDomain, state: State, norm: str) -> Estimate:
    """Collective."""
    in_cells, diameters = _cell_terms(domain, state), facet_diameters(domain.mesh)
    on_faces = _jump_terms(domain, state) | _interface_terms(domain, state) | _open_terms(domain, state)
    squares = {name: term[:, None] for name, term in in_cells.items()}
    squares |= {name: diameters * term for name, term in on_faces.items()}
    weights = _as_dissipation(domain)
    terms = Indicators(domain.mesh, squares if norm == "paper" else [*weights, "shape"], weighted=norm != "paper")
    for name in terms.terms.keys() - {"shape"}:
        terms.add(name, slice(None), terms.weigh(squares[name], weights.get(name, 0)).sum(axis=1))
    if norm == "paper":
        return terms.estimate()
    energy, calibration = energies(domain, state), CALIBRATION[domain.family.order] ** 2
    relative = relative_weights(domain, energy)
    terms.add("shape", slice(None), _shape_term(domain, energy, relative) / calibration)
    return terms.estimate(calibration * relative)


def _cell_terms(domain: FlowDomain, state: State) -> Terms:
    terms = {name: np.zeros(len(domain.mesh)) for name in ("div", "res", "curl", "vort", "divw")}
    with together(domain.mesh.comm):
        for zone, cells in domain.cells_of(domain.everywhere, 100 * domain.family.order):
            points = domain.geometry.inside(cells, domain.problem.degree_in(zone))
            fields = Fields(domain.problem, zone, state, points)
            norm, h = points.squared_norm, domain.mesh.diameters[cells]
            terms["div"][cells] = norm(zone.source(points) - fields.div_u)
            terms["res"][cells] = h**2 * norm(fields.r - fields.grad_p)
            terms["curl"][cells] = h**2 * norm(fields.curl_r)
            if zone.brinkman:
                terms["vort"][cells] = h**2 * norm(curl(fields.grad_u) - fields.w)
                terms["divw"][cells] = h**2 * norm(fields.div_w)
    return terms


def _jump_terms(domain: FlowDomain, state: State) -> Terms:
    """[r x n] on the faces within a medium, and [u x n] and [w . n] within the Brinkman one and on its outlets."""
    mesh = domain.mesh
    r, u, w = Jumps(mesh, domain.everywhere), Jumps(mesh, domain.brinkman), Jumps(mesh, domain.brinkman)
    with together(mesh.comm):
        for zone, cells in domain.cells_of(domain.everywhere, 100 * domain.family.order):
            points = domain.geometry.around(cells, domain.family.product_degree)
            fields = Fields(domain.problem, zone, state, points)
            r.add(points, cross(fields.r, points.normal))
            if zone.brinkman:
                u.add(points, cross(fields.u, points.normal))
                w.add(points, dot(fields.w, points.normal))
    terms = {"jump": r.squared_norms() * domain.inner, "jumpu": u.squared_norms(), "jumpw": w.squared_norms()}
    with together(mesh.comm):
        for zone, facets, points, velocity in outlet_velocities(domain):
            fields, n = Fields(domain.problem, zone, state, points), points.normal
            swirl = fields.w - zone.curl_of_force(points) / zone.resistance
            terms["jumpu"][facets.cells, facets.sides] = points.squared_norm(cross(fields.u - velocity, n))
            terms["jumpw"][facets.cells, facets.sides] = points.squared_norm(dot(swirl, n))
    return terms


def _interface_terms(domain: FlowDomain, state: State) -> Terms:
    """(r - grad lambda) x n and p - lambda on each side, and the jump of u . n on the Darcy side.

    A discontinuous multiplier has no gradient worth the name. The other side's r takes its place.
    """
    problem, rule = domain.problem, domain.face_rule
    terms = {name: np.zeros(domain.interface.shape) for name in ("tan", "lam", "flux")}
    faces, index = domain.mesh.facets
    faces, places = faces.subset(index[domain.interface])
    place = np.zeros(index.shape, np.int32)
    place[domain.interface] = places
    sums = np.zeros((len(faces), 4, len(rule.weights)))  # of r x n and u . n over the two sides, weighted for the norm
    with together(domain.mesh.comm):
        for zone, facets, points in domain.points_on(domain.interface):
            fields, n, here = Fields(problem, zone, state, points), points.normal, (facets.cells, facets.sides)
            r, p, flux = fields.r, fields.p, dot(fields.u, n)
            if zone.brinkman and problem.exact:
                jump = problem.pressure_jump(points.x)
                r, p = r - gradient_of_data(domain, facets, jump), p - jump
                flux = flux - problem.flux_jump(points.x, n)
            multiplier, gradient = fields.multiplier(facets, rule.points)
            terms["tan"][here] = points.squared_norm(cross(r - gradient, n))
            terms["lam"][here] = points.squared_norm(p - multiplier)
            sums[place[here]] += np.moveaxis(np.array([*cross(r, n), flux]) * np.sqrt(points.weights), -1, 0)
    squares = (faces.reduce(sums) ** 2).sum(axis=2)[places]
    terms["flux"][domain.interface] = squares[:, 3]
    terms["flux"][domain.brinkman] = 0
    if not problem.continuous_multiplier:
        terms["tan"][domain.interface] = squares[:, :3].sum(axis=1)
    return terms


def _open_terms(domain: FlowDomain, state: State) -> Terms:
    """(r - grad p0) x n and p - p0."""
    terms: Terms = {name: np.zeros(domain.open.shape) for name in ("open", "openp")}
    with together(domain.mesh.comm):
        for condition, zone, facets, points in domain.boundary_faces(domain.open):
            fields = Fields(domain.problem, zone, state, points)
            given = condition.value(zone, points.normal, points.x)
            slip = cross(fields.r - gradient_of_data(domain, facets, given), points.normal)
            terms["open"][facets.cells, facets.sides] = points.squared_norm(slip)
            terms["openp"][facets.cells, facets.sides] = points.squared_norm(fields.p - given)
    return terms


def _shape_term(domain: FlowDomain, energy: np.ndarray, relative: np.ndarray) -> np.ndarray:
    """Flat faces cut slivers off curved regions. To first order, the flow is wrong by their share of the energy."""
    mesh, slivers = domain.mesh, np.zeros(len(domain.mesh))
    curved = (mesh.patches >= 0)[:, None] & (domain.beyond != domain.material[:, None])
    for _, facets, points in domain.points_on(curved & (domain.problem.exact is None)):
        straight = simplex.barycentric(domain.face_rule.points) @ mesh.points[facets.vertices]
        gaps = dot(mesh.atlas.curvature.bend(mesh.patches[facets.cells], straight).T - points.x, points.normal)
        np.add.at(slivers, facets.cells, abs(points.integral(gaps)) / points.volume[0] * 6)
    return energy * slivers * mesh.comm.allreduce((energy * relative) @ slivers)


def _as_dissipation(domain: FlowDomain) -> dict[str, Any]:
    """What turns each term into a power. Those for the pressure have none: the lifted one is as good as r."""
    nu, h = domain.problem.viscosity, domain.mesh.diameters[:, None]
    a, beyond = domain.resistance[:, None], domain.resistance_across
    shared = 4 * a / (a + beyond) ** 2  # a jump of r is an error of velocity in both cells, which the tighter one sets
    # Where the cells are larger than the Brinkman length, the velocity may slip at little cost.
    slipping = np.minimum(a, nu / h**2)
    return {
        "div": a * h**2,
        "curl": 1 / a,
        "vort": slipping,
        "divw": nu,
        "jump": shared,
        "jumpu": np.minimum(slipping, beyond),
        "jumpw": nu,
        "tan": 1 / a if domain.problem.continuous_multiplier else shared,
        "flux": np.minimum(a, beyond),
        "open": 1 / a,
    }
