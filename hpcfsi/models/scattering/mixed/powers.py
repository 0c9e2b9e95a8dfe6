"""The flows of power, from fields or from what a fast sweep interpolates. Collective unless it says otherwise.

Each is a Hermitian form (state, state), so that it follows for any combination of the states.
"""

import numpy as np

from hpcfsi.fem.locating import locate
from hpcfsi.fem.mapping import Points
from hpcfsi.models.scattering.mixed.exterior import Exterior
from hpcfsi.models.scattering.mixed.fields import DISPLACEMENT, PRESSURE, MixedFields
from hpcfsi.protocol import Readings
from partition.communication import gather_everywhere, sum_everywhere


def products(points: Points, first: np.ndarray, second: np.ndarray, factor: np.ndarray | float = 1.0) -> np.ndarray:
    """The integrals of factor conj(first_i) second_j over all cells, for values (state, component..., point, cell)."""
    rows, columns = first.conj().reshape(len(first), -1), (second * (points.weights * factor)).reshape(len(first), -1)
    return rows @ columns.T


def imaginary_part(form: np.ndarray) -> np.ndarray:
    return (form - form.conj().T) / 2j


def through_rim(exterior: Exterior) -> tuple[np.ndarray, np.ndarray]:
    """(omega / 2) Im of conj(p) dp/dn / (rho omega^2), for the scattered field and for the whole."""
    at, spaces = exterior.fields.at, exterior.spaces
    factor = at.omega / 2 / at.rho_omega_squared[spaces.material[exterior.facets.cells]]
    forms = [imaginary_part(products(exterior.points, *pair, factor)) for pair in (exterior.scattered, exterior.whole)]
    radiated, net = sum_everywhere(spaces.mesh.comm, forms)
    return radiated, net


def dissipated(fields: MixedFields) -> np.ndarray:
    """In absorbing walls and damped materials."""
    spaces, at = fields.spaces, fields.at
    absorbs = np.array([*(bool(table.condition.admittance) for table in spaces.case.boundary), False])
    walls = spaces.facets(absorbs[spaces.condition], ~spaces.layer)
    points = spaces.on(walls)
    p = fields.facet_element.evaluate(fields.traces(walls, PRESSURE), points.on_facet)
    p = p + fields.share_of_source(points, spaces.lacking[walls.cells, walls.sides])[0]
    factor = at.admittance(spaces, walls, points) / at.rho_omega_squared[spaces.material[walls.cells]]
    lost = at.omega / 2 * products(points, p, p, factor.imag)
    damped = np.array([material.is_damped for material in at.materials])[spaces.material] & ~spaces.layer
    for cells in fields.batches(damped & spaces.solid):
        solids = fields.solids(cells)
        inside, law = solids[0].inside, solids[0].solid.law
        stresses = np.array([solid.stress(inside) for solid in solids])
        strains = np.array([law.strain(stress, inside.x) for stress in stresses])
        lost += at.omega / 2 * imaginary_part(products(inside, stresses, strains))
    for fluid in map(fields.fluid, fields.batches(damped & spaces.fluid)):
        source, source_gradient = fields.share_of_source(fluid.inside)
        p, w = fluid.pressure(fluid.inside) + source, fluid.inner_gradient + source_gradient
        lost += fluid.fluid.law.dissipation(products(fluid.inside, p, p), products(fluid.inside, w, w))
    return sum_everywhere(spaces.mesh.comm, lost)


def rim_readings(exterior: Exterior) -> Readings:
    """Coefficients of p and moments of dp/dn / rho, (state, facet, scattered or whole, polynomial)."""
    fields, facets, points, mesh = exterior.fields, exterior.facets, exterior.points, exterior.spaces.mesh
    order = np.lexsort(gather_everywhere(mesh.comm, mesh.vertex_ids[facets.vertices]).T)
    if not len(order):
        return {}
    pressure, derivative = np.stack([exterior.scattered, exterior.whole], axis=1)
    density = fields.at.rho_omega_squared[exterior.spaces.material[facets.cells]] / fields.at.omega**2
    table = fields.facet_element.tabulate(points.on_facet)
    weighted = {"rim_pressure": pressure * points.reference_weights, "rim_flux": derivative * points.weights / density}
    return {
        name: gather_everywhere(mesh.comm, values.transpose(3, 1, 0, 2) @ table)[order].swapaxes(0, 1)
        for name, values in weighted.items()
    }


def work(fields: MixedFields) -> np.ndarray:
    """W (state, 1), for which omega / 2 Im W is the power that the loads put in."""
    spaces, at, count = fields.spaces, fields.at, len(fields.states)
    solid = spaces.facets(spaces.boundary, spaces.solid)
    walls = spaces.facets(spaces.exterior & ~spaces.radiating, spaces.fluid & ~spaces.layer)
    on_solid, on_walls = spaces.on(solid), spaces.on(walls)
    u = fields.facet_element.evaluate(fields.traces(solid, DISPLACEMENT), on_solid.on_facet)
    p = fields.facet_element.evaluate(fields.traces(walls, PRESSURE), on_walls.on_facet)
    p = p + fields.share_of_source(on_walls, spaces.lacking[walls.cells, walls.sides])[0]
    flux = at.flux(spaces, walls, on_walls) / at.rho_omega_squared[spaces.material[walls.cells]]
    total = on_walls.integral(flux.conj() * p).sum(axis=-1) + _work_of_source(fields)
    u = u.reshape(count, *on_solid.x.shape)
    total += on_solid.integral(at.traction(spaces, solid, on_solid).conj() * u).sum(axis=(1, 2))
    for cells in fields.batches(spaces.solid):
        if force := getattr(fields.media[spaces.material[cells[0]]], "force", None):
            solids = fields.solids(cells)
            points = solids[0].solid.load_points(spaces.geometry, cells)
            u = np.array([own.displacement(points) for own in solids])
            total += points.integral(np.conj(force(points.x)) * u).sum(axis=(1, 2))
    return sum_everywhere(spaces.mesh.comm, total[:, None])


def _work_of_source(fields: MixedFields) -> complex:
    """(Laplacian + k^2) p = -s delta. Of the source's own field only the imaginary part is finite at the source."""
    spaces, source, problem = fields.spaces, fields.source, fields.spaces.problem
    if problem.source_pool is None:
        return 0j
    x = source.vectors[0].T
    found = locate(spaces.geometry, x, spaces.fluid)
    if not len(found.cells):
        return 0j
    k, in_plane = source.wavenumber, spaces.mesh.dimension == 2
    coincide = np.linalg.norm(source.vectors[:, 0] - x.T, axis=1) < 1e-9 / abs(k)
    strength = source.amplitudes[coincide].sum() * (-4j if in_plane else 4 * np.pi)
    own = 1j * strength * (0.25 - np.angle(k) / (2 * np.pi) if in_plane else k.real / (4 * np.pi))
    rest = fields.fluid(found.cells).lifted_pressure(spaces.geometry.at(found.cells, found.reference[None])).item()
    rest += source.of_images(~coincide)(x)[0].item()
    # A source on a plane gives this side of it its share.
    share = 0.5 ** sum(abs(mirror.height(x[:, 0])) < 1e-9 / abs(k) for mirror in problem.outside.mirrors)
    density = fields.at.fluids[problem.source_fluid].density
    return share * np.conj(strength / (density * fields.at.omega**2)) * (rest + own)
