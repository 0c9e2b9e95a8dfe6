"""How closely the cells of the first mesh follow the body. Refinement never improves on that. All is collective."""

import numpy as np

from hpcfsi.fem import quadrature
from hpcfsi.fem.mapping import Geometry
from hpcfsi.geometry.checks.advice import polygon_notes
from hpcfsi.models.scattering.setup.domain import AcousticDomain
from partition import simplex
from partition.boundary import Facets
from partition.communication import any_everywhere, sum_everywhere
from partition.entities import unique_rows

LEAST_DEGREE = 6  # cells of a lower one are the user's own, and are the body
KINKS = np.radians(1), np.radians(42)  # between which the angle of two facets tells of a round surface


def curving_gap(domain: AcousticDomain) -> float:
    """The root mean square distance of the curved facets from the true surfaces, in m.

    It follows from what the last two even degrees of their polynomials each add, as the next would add less again.
    """
    mesh, degree = domain.mesh, domain.mesh.atlas.curvature.degree
    if degree < LEAST_DEGREE:
        return 0.0
    facets = _surfaces(domain, mesh.patches >= 0)
    rule = quadrature.rule(mesh.dimension - 1, degree + 2)
    full, *lower = (Geometry(mesh, degree - less).on(facets, *rule) for less in (0, 2, 4))
    last, before = (np.sum(((own.x - full.x) * full.normal).sum(axis=0) ** 2 * full.weights, axis=0) for own in lower)
    squares = last * np.minimum(last / (before + np.finfo(float).tiny), 1)
    total, area = sum_everywhere(mesh.comm, [squares.sum(), full.weights.sum()]).tolist()
    return (total / (area or 1)) ** 0.5


def faceting_warnings(domain: AcousticDomain) -> list[str]:
    """If flat facets seem to stand for a round surface. The mesh is still all on one rank."""
    mesh = domain.mesh
    if not (notes := polygon_notes(mesh)):
        return []
    facets = _surfaces(domain, ~domain.layer)
    ridges = facets.vertices[:, simplex.parts(mesh.dimension - 1, mesh.dimension - 2)].reshape(-1, mesh.dimension - 1)
    index = unique_rows(np.sort(ridges, axis=1))[1].ravel()
    order = np.argsort(index)
    normals = domain.normals(facets)[order // mesh.dimension]
    angles = np.arccos(np.abs((normals[1:] * normals[:-1]).sum(axis=1)).clip(max=1))[np.diff(index[order]) == 0]
    is_round = any_everywhere(mesh.comm, np.count_nonzero((angles > KINKS[0]) & (angles < KINKS[1])) > 2)
    return [f"The error bars hold for the flat facets, not for a round body. {notes[0]}"] * is_round


def _surfaces(domain: AcousticDomain, cells: np.ndarray) -> Facets:
    """Those of walls and between materials, each once."""
    return domain.facets((domain.beyond < domain.material[:, None]) & ~domain.rim & ~domain.axis, cells & ~domain.layer)
