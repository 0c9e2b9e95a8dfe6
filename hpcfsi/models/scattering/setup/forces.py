"""Point forces laid on a mesh. All functions are collective."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from hpcfsi.case import formulas
from hpcfsi.case.messages import place
from hpcfsi.errors import InputError
from hpcfsi.fem.locating import locate, on_section
from hpcfsi.fem.mapping import Points
from hpcfsi.models.scattering.case import Force
from hpcfsi.models.scattering.setup.domain import AcousticDomain
from hpcfsi.physics.mirrors import Mirror
from partition import refinement, simplex
from partition.boundary import Facets
from partition.communication import any_everywhere, gather_everywhere, sum_everywhere
from partition.mesh import Mesh

ON_EDGE = 1e-3  # a barycentric weight below this is taken for zero
NEAR = 0.2  # of the solid's extent: the error counts less within this distance of a force
FINEST = 0.06  # of that extent: the size of the first cells at a force


@dataclass(frozen=True, eq=False)
class Spread:
    """Where one force acts, on this rank: at points in cells or, if it is on the surface, on their `facets`."""

    points: Points
    shares: np.ndarray  # (point, cell), which add up to 1 over all ranks
    facets: Facets | None


def centre_of(domain: AcousticDomain, force: Force) -> np.ndarray:
    """In the coordinates of the mesh. Local."""
    x = np.array(force.position)[:, None]
    return (on_section(x) if domain.case.mesh.revolve else x)[:, 0]


def refuse_stray_forces(domain: AcousticDomain) -> None:
    for index, force in enumerate(domain.case.force):
        if not locate(domain.geometry, centre_of(domain, force)[:, None], domain.solid).found[0]:
            raise InputError(
                f"force.{index}.position: {place(np.array(force.position))} is in no solid, nor on the surface of one. "
                "Move it; positions are in metres, whatever mesh.scale is."
            )
        gaps = np.linalg.norm(np.reshape(domain.case.output.probes, (-1, len(force.position))) - force.position, axis=1)
        if not force.radius and (gaps < ON_EDGE * domain.mesh.extent(domain.solid)).any():
            raise InputError(
                f"output.probes: the probe at {place(np.array(force.position))} is on force.{index}, where the "
                "displacement is infinite. Give the force the radius over which it really acts, or move the probe."
            )
        facets = spread(domain, force.model_copy(update={"radius": None})).facets
        held = domain.held[facets.cells, facets.sides] if facets else np.zeros((0, domain.mesh.dimension), bool)
        pushes = formulas.evaluate(force.value, np.array(force.position), max(domain.case.frequencies)) != 0
        if not domain.case.mesh.revolve and any_everywhere(domain.mesh.comm, held & pushes):
            raise InputError(
                f"force.{index}.value pushes in a direction in which a boundary holds the solid there, so that part "
                "would do nothing. Move the force or leave that part out. On a plane of symmetry it must lie in the "
                "plane, and on one of antisymmetry be normal to it."
            )


def spread(domain: AcousticDomain, force: Force) -> Spread:
    """A force with no radius is shared equally by all cells or facets that hold its place."""
    mesh, centre = domain.mesh, centre_of(domain, force)
    found = locate(domain.geometry, centre[:, None], domain.solid)
    weights = gather_everywhere(mesh.comm, simplex.barycentric(found.reference))[0]
    ids = gather_everywhere(mesh.comm, mesh.vertex_ids[mesh.cells[found.cells]])[0]
    weights = np.where(weights > ON_EDGE, weights, 0)
    # The same weights, at the corners of every cell.
    corners = (mesh.vertex_ids[:, None] == ids) @ (weights / weights.sum())
    holds = domain.solid & (corners[mesh.cells].sum(axis=1) > 1 - 1e-9)
    surface = (domain.exterior | domain.interface) & domain.solid[:, None]
    facets: Facets | None = domain.facets(surface & (corners[mesh.cells] == 0), holds)
    assert facets is not None
    is_on_surface = any_everywhere(mesh.comm, len(facets))
    points: Points
    if force.radius:
        near = domain.solid & (distances(domain, centre) < force.radius + mesh.diameters)
        facets = domain.facets(surface, near)
        degree = domain.facet_degree + 6
        points = domain.on(facets, 6) if is_on_surface else domain.geometry.inside(np.flatnonzero(near), degree)
        squares = ((points.x - centre[:, None, None]) ** 2).sum(axis=0) / force.radius**2
        shares = points.weights * np.maximum(1 - squares, 0) ** 2
    else:
        cells = np.flatnonzero(holds)
        on_facets = domain.geometry.on(facets, corners[facets.vertices][None, :, 1:], np.ones(1))
        points = on_facets if is_on_surface else domain.geometry.at(cells, corners[mesh.cells[cells]][None, :, 1:])
        shares = np.ones((1, len(points.cells)))
    return Spread(points, shares / sum_everywhere(mesh.comm, shares.sum()), facets if is_on_surface else None)


def value_of(force: Force, frequency: float, mirrors: Sequence[Mirror], size: float) -> np.ndarray:
    """What acts on the meshed part: half of it for each plane of symmetry that it lies in. Local."""
    x = np.array(force.position)
    halves = sum(mirror.kind == "symmetry" and abs(mirror.height(x)) < 1e-6 * size for mirror in mirrors)
    return formulas.evaluate(force.value, x, frequency) / 2**halves


def graded_to_forces(mesh: Mesh, lay: Callable[[Mesh], AcousticDomain]) -> Mesh:
    """The mesh, with cells at each force that are small beside its radius, or else beside the solid."""
    while True:
        domain, coarse = lay(mesh), np.zeros(len(mesh), bool)
        smallest = FINEST * domain.mesh.extent(domain.solid)
        for force in domain.case.force:
            reaches = distances(domain, centre_of(domain, force)) < (force.radius or 0) + 0.7 * mesh.diameters
            coarse |= domain.solid & reaches & (mesh.diameters > (force.radius or smallest))
        if not any_everywhere(mesh.comm, coarse):
            return mesh
        mesh = refinement.bisect(mesh, coarse, all_edges=False)


def relevance(domain: AcousticDomain) -> np.ndarray:
    """How much each cell's energy and squared error count. Beside a point force both would be infinite."""
    weights, diameters = np.ones(len(domain.mesh)), domain.mesh.diameters
    for force in domain.case.force:
        gaps = distances(domain, centre_of(domain, force)) + diameters / 2
        weights *= np.minimum(gaps / (NEAR * domain.mesh.extent(domain.solid)), 1) ** (domain.mesh.dimension + 2)
    return weights


def distances(domain: AcousticDomain, centre: np.ndarray) -> np.ndarray:
    """Of the middle of each cell. Local."""
    return np.linalg.norm(domain.mesh.positions[domain.mesh.cells].mean(axis=1) - centre, axis=1)
