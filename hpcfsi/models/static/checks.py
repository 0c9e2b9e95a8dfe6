"""Refuses the cases that have no unique solution, or conditions that would not act. All are collective."""

import numpy as np

from hpcfsi.errors import InputError
from hpcfsi.fem.connectivity import connected_parts
from hpcfsi.models.bodies import Parts, rigid_motions
from hpcfsi.models.static import forms
from hpcfsi.models.static.case import StaticCase
from hpcfsi.models.static.domain import Domain
from hpcfsi.models.static.solving import Interface, Unknowns
from partition.communication import any_everywhere, sum_everywhere


def check_boundaries(domain: Domain, case: StaticCase) -> None:
    mesh = domain.mesh
    solid, fluid = domain.solid[:, None], domain.fluid[:, None]
    surface = solid & (domain.outer | domain.wet), "the surface of a solid"
    wall = fluid & domain.outer, "the outer boundary of a fluid"
    places = {"clamped": (solid, "a solid"), "sliding": surface, "rigid": wall, "pressure_release": wall}
    for index, table in enumerate(case.boundary):
        allowed, words = places.get(table.type, surface)
        for name in table.names:
            if not any_everywhere(mesh.comm, mesh.on_boundary([name]) & allowed):
                raise InputError(
                    f'boundary.{index}: type = "{table.type}" acts on {words}, and "{name}" does not lie there. '
                    "Name another boundary, or change the type."
                )
            facets = domain.facets(domain.solid, mesh.on_boundary([name]))
            thickness = np.ptp(mesh.positions[facets.vertices], axis=1).min(axis=1)
            if table.type == "sliding" and any_everywhere(mesh.comm, thickness > 1e-6 * facets.diameters):
                raise InputError(
                    f'boundary.{index}: "{name}" is sliding, so it must be flat and normal to an axis, but it is not. '
                    "Turn the mesh, or clamp this boundary."
                )


def grips(domain: Domain) -> tuple[Parts, np.ndarray]:
    """The bodies, and for each the products (motion, motion) of its rigid motions on its supports."""
    mesh = domain.mesh
    bodies = Parts(mesh, *connected_parts(mesh, domain.solid))
    facets = domain.facets(domain.solid, domain.held.any(axis=2))
    boxes = bodies.boxes()[bodies.labels[facets.cells]]
    offsets = (mesh.positions[facets.vertices] - boxes[:, :1]) / np.ptp(boxes, axis=1).max(axis=1)[:, None, None]
    stopped = rigid_motions(offsets.T) * domain.held[facets.cells, facets.sides].T[:, None]
    return bodies, bodies.sum(facets.cells, np.einsum("iavf,javf->fij", stopped, stopped))


def check_supports(domain: Domain) -> None:
    """No rigid motion of any body may vanish on all of its supports."""
    mesh, (bodies, grams) = domain.mesh, grips(domain)
    for body, gram in enumerate(grams):
        eigenvalues = np.linalg.eigvalsh(gram)
        if eigenvalues[0] > 1e-13 * eigenvalues[-1]:
            continue
        axes = [axis for axis, grip in zip("xyz", np.diag(gram)[: mesh.dimension], strict=False) if grip == 0]
        fault = "has no support" if not gram.any() else f"can still {f'slide along {axes[0]}' if axes else 'turn'}"
        raise InputError(
            f"The {'solid' if bodies.count == 1 else 'body'} {bodies.describe(body)} {fault}, so its displacement is "
            'not determined: a fluid does not hold it in place. Add a [[boundary]] of type = "clamped" on it, or, for '
            'a free body under balanced loads, use model = "traction".'
        )


def check_cavities(domain: Domain) -> None:
    """The pressure of incompressible fluid is determined only if walls can move so as to change each volume."""
    cells, comm = np.flatnonzero(domain.fluid), domain.mesh.comm
    yielding = domain.cavities.sum(cells, forms.fluid_mass(domain).coefficients.sum(axis=(1, 2)))
    stiff = yielding[domain.closed] == 0
    if not stiff.any():
        return
    wet = domain.on(domain.facets(domain.fluid, domain.wet))
    areas = domain.cavities.sum(wet.cells, wet.integral(np.ones(1)))[domain.closed[stiff]]
    pushes = Interface(domain, Unknowns(domain, forms.displacement_space(domain))).unit_pushes()[stiff]
    pushes /= np.where(areas, areas, 1)[:, None]
    eigenvalues, vectors = np.linalg.eigh(sum_everywhere(comm, pushes @ pushes.T))
    if eigenvalues[0] < 1e-13:
        cavity = domain.closed[stiff][np.abs(vectors[:, 0]).argmax()]
        raise InputError(
            f"The incompressible fluid {domain.cavities.describe(cavity)} is locked in by walls that cannot give way, "
            'so its pressure is not determined. Give it a sound_speed, or a [[boundary]] of type = "pressure_release".'
        )
