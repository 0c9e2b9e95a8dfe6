"""Refuses the cases that have no unique solution, or conditions that would not act. All are collective."""

import numpy as np

from hpcfsi.errors import InputError
from hpcfsi.models.bodies import Bodies, describe
from hpcfsi.models.static import forms
from hpcfsi.models.static.case import StaticCase
from hpcfsi.models.static.domain import StaticDomain
from hpcfsi.models.static.solving import Interface, Unknowns
from hpcfsi.models.structures import refuse_misplaced
from hpcfsi.physics.boundaries import CONDITIONS, Condition
from partition.communication import any_everywhere, sum_everywhere


def check_boundaries(domain: StaticDomain, case: StaticCase) -> None:
    mesh, solid, exterior = domain.mesh, domain.solid[:, None], domain.exterior

    def place(condition: Condition) -> tuple[np.ndarray, str]:
        if condition.holds == "all":
            return solid, "a solid"
        if "fluid" not in condition.media:
            return solid & (exterior | domain.interface), "the surface of a solid"
        if "solid" not in condition.media:
            return ~solid & exterior, "the outer boundary of a fluid"
        return exterior, "the outer boundary"

    refuse_misplaced(mesh, case.boundary, place)
    for index, table in enumerate(case.boundary):
        for name in table.names if CONDITIONS[table.type].holds in ("normal", "tangential") else ():
            facets = domain.facets(mesh.on_boundary([name]), domain.solid)
            thickness = np.ptp(mesh.positions[facets.vertices], axis=1).min(axis=1)
            if any_everywhere(mesh.comm, thickness > 1e-6 * facets.diameters):
                raise InputError(
                    f'boundary.{index}: "{name}" has type = "{table.type}", so it must be flat and normal to an axis, '
                    "but it is not. Turn the mesh, or clamp this boundary."
                )


def check_supports(domain: StaticDomain) -> None:
    """No rigid motion of any body may vanish on all of its supports."""
    bodies = Bodies.of(domain.mesh, domain.solid)
    for body in np.flatnonzero(bodies.free_motions(domain.held)).tolist():
        restraint = bodies.restraint(domain.held)[body]
        axes = [axis for i, axis in enumerate("xyz"[: domain.mesh.dimension]) if restraint[i, i] == 0]
        fault = f"can still {f'slide along {axes[0]}' if axes else 'turn'}" if restraint.any() else "has no support"
        raise InputError(
            f"The {'solid' if bodies.count == 1 else 'body'} {describe(bodies, body)} {fault}, so its displacement is "
            'not determined: a fluid does not hold it in place. Add a [[boundary]] of type = "clamped" on it, or, for '
            'a free body under balanced loads, use model = "traction".'
        )


def check_cavities(domain: StaticDomain) -> None:
    """The pressure of incompressible fluid is determined only if walls can move so as to change each volume."""
    cavities = domain.cavities
    yielding = cavities.sum(np.flatnonzero(domain.fluid), forms.fluid_mass(domain).coefficients.sum(axis=(1, 2)))
    stiff = yielding[domain.closed] == 0
    if not stiff.any():
        return
    wet = domain.on(domain.facets(domain.interface, domain.fluid))
    areas = cavities.sum(wet.cells, wet.integral(np.ones(1)))[domain.closed[stiff]]
    pushes = Interface(domain, Unknowns(domain, forms.displacement_space(domain))).unit_pushes()[stiff]
    pushes /= np.where(areas, areas, 1)[:, None]
    eigenvalues, vectors = np.linalg.eigh(sum_everywhere(domain.mesh.comm, pushes @ pushes.T))
    if eigenvalues[0] < 1e-13:
        cavity = domain.closed[stiff][np.abs(vectors[:, 0]).argmax()]
        raise InputError(
            f"The incompressible fluid {describe(cavities, cavity)} is locked in by walls that cannot give way, "
            'so its pressure is not determined. Give it a sound_speed, or a [[boundary]] of type = "pressure_release".'
        )
