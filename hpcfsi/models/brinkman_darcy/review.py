"""What a user should hear about a case before it is solved. Everything here is collective."""

from itertools import combinations

import numpy as np

from hpcfsi.errors import InputError
from hpcfsi.models.brinkman_darcy.case import BrinkmanDarcyCase
from hpcfsi.models.brinkman_darcy.domain import FlowDomain
from hpcfsi.models.brinkman_darcy.flows import refuse_unbalanced_inlets
from hpcfsi.models.brinkman_darcy.unknowns import vorticity_coupling
from partition.communication import any_everywhere, max_everywhere

THIN = 50  # a cell's diameter over the thickness of a shear layer in it


def check(case: BrinkmanDarcyCase, domain: FlowDomain) -> list[str]:
    """Refuses boundary conditions that cannot hold, and gives the notes for the run."""
    mesh, comm = domain.mesh, domain.mesh.comm
    for number, boundary in enumerate(case.boundary):
        for name in boundary.names:
            if any_everywhere(comm, mesh.on_boundary([name]) & ~domain.exterior):
                raise InputError(
                    f'boundary.{number}.name: "{name}" has faces inside the mesh, where no condition can be set. '
                    "Name only faces of the outer boundary; the interface needs no table."
                )
    for (first, one), (second, other) in combinations(enumerate(case.boundary), 2):
        if any_everywhere(comm, mesh.on_boundary(one.names) & mesh.on_boundary(other.names)):
            raise InputError(
                f"boundary.{first} ({', '.join(one.names)}) and boundary.{second} ({', '.join(other.names)}) "
                "share faces. Give each face one condition."
            )
    refuse_unbalanced_inlets(domain)
    notes = []
    if domain.closed.any():
        notes.append("Where no boundary is open, the pressure is known up to a constant: its mean is set to zero.")
    if domain.has_shear_layers:
        notes += _thin_layers(domain)
    if domain.has_shear_layers and case.solver.method != "direct":
        notes.append("Brinkman regions of different permeability touch, so the direct solver is used.")
    if not domain.problem.conditions and all(zone.body_force == (0, 0, 0) for zone in domain.materials):
        notes.append("Nothing drives a flow: there is no inlet, open boundary or body force.")
    return notes


def _thin_layers(domain: FlowDomain) -> list[str]:
    sheared = (domain.inner & (domain.resistance_across < domain.resistance[:, None])).any(axis=1) & domain.brinkman
    thickness = np.sqrt(domain.problem.viscosity / domain.resistance[sheared])
    if max_everywhere(domain.mesh.comm, domain.mesh.diameters[sheared] / thickness) < THIN:
        return []
    return [
        f"A Brinkman region has a shear layer only {-max_everywhere(domain.mesh.comm, -thickness):.2g} m thick, the "
        "root of its permeability. The estimate falls slowly until the cells are about that small. If the shear does "
        "not matter, make the region [[darcy]]."
    ]


def describe(case: BrinkmanDarcyCase, domain: FlowDomain) -> tuple[dict[str, str], list[str]]:
    """Facts, and warnings of likely mistakes."""
    mesh, comm = domain.mesh, domain.mesh.comm
    faces = comm.allreduce(int(domain.interface[domain.brinkman].sum()))
    facts = {"interface": f"{faces:,} faces, {case.discretisation.multiplier} multiplier" if faces else "none"}
    if case.brinkman and not vorticity_coupling(domain)[1]:
        facts["vorticity"] = "zero, as permeability and body force are uniform in each Brinkman region"
    extent = max(max_everywhere(comm, axis) + max_everywhere(comm, -axis) for axis in np.transpose(mesh.positions))
    warnings = [
        f"{table}.{number}.permeability = {medium.permeability:g} m^2 means pores wider than the whole mesh "
        f"({extent:g} m). Is it in darcy (1 darcy = 9.87e-13 m^2), or a resistance (viscosity / permeability)?"
        for table, media in (("brinkman", case.brinkman), ("darcy", case.darcy))
        for number, medium in enumerate(media)
        if medium.permeability > extent**2
    ]
    return facts, warnings
