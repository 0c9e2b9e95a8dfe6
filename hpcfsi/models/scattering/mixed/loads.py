"""The terms of the right-hand side on facets, as numbers and values for `Numbering.assemble`. All are collective.

With p = t + g on facets whose trace t lacks the source's field g, and w + grad g in reduced cells, the terms of g move
to the right.
"""

import numpy as np

from hpcfsi.fem.elements import discontinuous
from hpcfsi.fem.mapping import FacetPoints
from hpcfsi.fem.tensors import dot, multiply
from hpcfsi.fem.traces import FacetFunctions
from hpcfsi.models.scattering.mixed.modal import exact_radiation
from hpcfsi.models.scattering.mixed.spaces import Spaces
from hpcfsi.models.scattering.setup.frequency import AtFrequency
from hpcfsi.physics.sources import Incident
from partition.boundary import Facets

Part = tuple[np.ndarray, np.ndarray]


def given(spaces: Spaces, at: AtFrequency) -> list[Part]:
    """<t, psi> and <g, psi> / q, which all loads share."""
    _, fluid, solid = spaces.numbered
    is_load = np.array([*(table.condition.is_load for table in spaces.case.boundary), False])[spaces.condition]
    loaded = spaces.boundary if spaces.problem.exact else is_load
    dry, wet = spaces.facets(loaded, spaces.solid), spaces.facets(loaded, spaces.fluid)
    on_solid, on_fluid = spaces.on(dry), spaces.on(wet)
    flux = at.flux(spaces, wet, on_fluid) / at.rho_omega_squared[spaces.material[wet.cells]]
    return [
        solid.on(dry).tested(on_solid, at.traction(spaces, dry, on_solid)),
        fluid.on(wet).tested(on_fluid, flux[None]),
        *(
            solid.on(spread.facets).tested(spread.points, values / spread.points.weights)
            for spread, values in spaces.forces(at)
            if spread.facets is not None and isinstance(spread.points, FacetPoints)
        ),
    ]


def of_source(spaces: Spaces, at: AtFrequency, source: Incident) -> list[Part]:
    """Their values have a last axis of loads."""
    parts = [_on_solid(spaces, source), _on_fluid(spaces, at, source)]
    if spaces.case.discretisation.unknown == "total" and (rim := exact_radiation(spaces, at)):
        excess = rim.apply_excess(-source(rim.points.x)[0] * spaces.source_passes_rim) / rim.rho_omega_squared
        parts.append(_tested(spaces.numbered[1].on(rim.facets), rim.points, excess[:, None]))
    return parts


def _on_solid(spaces: Spaces, source: Incident) -> Part:
    """-<g n, psi> on the interface."""
    mortar, wet = spaces.mortars[0], spaces.interface_facets[1]
    lacking = mortar.fetch(spaces.lacking[wet.cells, wet.sides])
    facets = mortar.facets[lacking]
    points = spaces.geometry.on(facets, mortar.points[:, lacking], mortar.weights[:, lacking])
    return _tested(spaces.numbered[2].on(facets), points, -source(points.x)[0][:, None] * points.normal)


def _on_fluid(spaces: Spaces, at: AtFrequency, source: Incident) -> Part:
    """-<dg/dn - b g, psi> / q. Between two reduced cells each takes half of the jump, which is none in one fluid."""
    own = 1 / at.rho_omega_squared[spaces.material, None]
    passing = spaces.radiating & spaces.source_passes_rim
    of_flux = np.where(spaces.reduced_beyond, (own - 1 / at.rho_omega_squared[spaces.beyond]) / 2, own)
    of_flux = of_flux * spaces.reduced[:, None] - own * passing
    of_trace = own * spaces.exterior * (1.0 * spaces.lacking - passing)
    facets = spaces.facets(
        ((of_flux != 0) | (of_trace != 0)) & ~spaces.mirrored & ~(spaces.layer[:, None] & spaces.exterior)
    )
    points, where = (
        spaces.on(facets, extra_degree=6 * (spaces.problem.source_pool is not None)),
        (facets.cells, facets.sides),
    )
    pressure, gradient = source(points.x)
    values = of_trace[where] * at.admittance(spaces, facets, points) * pressure
    values -= of_flux[where] * dot(gradient, points.normal)
    return _tested(spaces.numbered[1].on(facets), points, values[:, None])


def _tested(functions: FacetFunctions, points: FacetPoints, values: np.ndarray) -> Part:
    """For values (load, row, point, facet)."""
    weighted = (values * points.weights).transpose(3, 2, 1, 0)
    facets, count, rows, loads = weighted.shape
    table = functions.at(points.on_facet).transpose(1, 2, 0)
    moments = multiply(table, weighted.reshape(facets, count, rows * loads))
    return functions.numbers, moments.reshape(facets, table.shape[1], rows, loads).swapaxes(1, 2)


def offsets(spaces: Spaces, source: Incident, cells: np.ndarray) -> np.ndarray:
    """The traces (cell, unknown, load) of g, on those facets where the global trace includes it. Local."""
    place, sides = np.nonzero(spaces.offset[cells])
    points = spaces.on(Facets(spaces.mesh, cells[place], sides), extra_degree=6)
    table = discontinuous(spaces.mesh.dimension - 1, spaces.order - 1).tabulate(points.on_facet)
    traces = np.zeros((len(cells), spaces.mesh.dimension + 1, table.shape[1], len(source)), complex)
    traces[place, sides] = table.T @ (source(points.x)[0] * points.reference_weights).T
    return traces.reshape(len(cells), -1, len(source))
