"""An infinite panel, as one cell of a lattice: its sides repeat, and sound comes and goes through its faces."""

from dataclasses import dataclass

import numpy as np

from hpcfsi.errors import InputError
from hpcfsi.fem.periodic import Pairing
from hpcfsi.geometry.building.periodic import with_sides_alike
from hpcfsi.models.scattering.setup.domain import AcousticDomain
from hpcfsi.models.scattering.setup.openings.opening import Opening
from hpcfsi.models.scattering.setup.walls import FLAT, planes_of
from hpcfsi.physics.floquet import FloquetModes, Lattice
from hpcfsi.physics.fluids import fluid_at
from hpcfsi.physics.mirrors import Mirror
from partition.communication import any_everywhere, gather_everywhere
from partition.mesh import Mesh

GRAZING = 1e-3  # the least cosine of an angle of incidence


@dataclass(frozen=True, eq=False)
class Face(Opening):
    lattice: Lattice
    plane: Mirror

    def covers(self, domain: AcousticDomain) -> np.ndarray:
        off = (np.abs(self.plane.height(domain.mesh.positions)) > 1e-4 * self.width)[domain.mesh.cells]
        return domain.openings & (off.sum(axis=1, keepdims=True) - off == 0)

    def transverse(self, waves: np.ndarray) -> np.ndarray:
        return np.array([FloquetModes(self.lattice, wave, 1.02 * self.wavenumber).transverse for wave in waves])

    def resolved(self, order: int) -> float:
        """The orders of a lattice lie twice as far apart as the modes of a duct."""
        return 2 * super().resolved(order) - 1.3 * self.wavenumber

    def modes(self, wave: np.ndarray, order: int) -> FloquetModes:
        return FloquetModes(self.lattice, wave, self.resolved(order))


def find_lattice(domain: AcousticDomain) -> tuple[Lattice, Mesh]:
    """Also the mesh, with the same facets on both sides of each pair. Collective."""
    mesh, shifts = domain.mesh, []
    pairs = {index: table.names for index, table in enumerate(domain.case.boundary) if table.type == "periodic"}
    if len(pairs) != mesh.dimension - 1:
        needs = "one pair of sides" if mesh.dimension == 2 else "two pairs of sides, each in a table of its own"
        raise InputError(
            f'boundary: a panel in {mesh.dimension}D needs type = "periodic" on {needs}, not {len(pairs)}.'
        )
    for index, names in pairs.items():
        sides = [domain.periodic & domain.mesh.on_boundary([name]) for name in names]
        corners = [domain.corners(side) for side in sides]
        if not all(map(len, corners)) or not np.any(shift := corners[1].min(axis=0) - corners[0].min(axis=0)):
            raise InputError(f"boundary.{index}: {' and '.join(names)} must be two opposite sides of the mesh.")
        shifts.append(shift)
        if mesh.dimension == 2:
            mesh = with_sides_alike(mesh, names, shift, domain.case.material_regions.values())
    return Lattice(np.array(shifts)), mesh


def refuse_unlike_sides(domain: AcousticDomain, lattice: Lattice) -> None:
    """Collective."""
    for medium in domain.solid, domain.fluid:
        facets = domain.facets(domain.periodic, medium)
        lone = np.zeros_like(domain.periodic)
        lone[facets.cells, facets.sides] = ~Pairing(facets, lattice.shifts).is_paired
        if any_everywhere(domain.mesh.comm, lone):
            kind = "Curve" if domain.mesh.dimension == 2 else "Surface"
            raise InputError(
                f'boundary: sides with type = "periodic" must be copies of each other, but the facet '
                f"{domain.where(lone)} has none of its medium opposite. Name both sides whole, and mesh them alike: in "
                f"Gmsh, with Periodic {kind}{{...}} = {{...}} Translate{{...}};"
            )


def find_faces(domain: AcousticDomain, lattice: Lattice, directions: np.ndarray) -> list[Face]:
    """First the one that the waves come in through. Collective."""
    case, comm = domain.case, domain.mesh.comm
    planes = sorted(planes_of(domain, domain.openings) or (), key=lambda plane: directions[0] @ plane.normal)
    if not 1 <= len(planes) <= 2 or any(np.abs(lattice.along(plane.normal)).max() > FLAT for plane in planes):
        raise InputError(
            "radiation.boundary must name the flat faces of the fluid on one or both sides of the panel, parallel to "
            "the shifts between the periodic sides, and with no [[boundary]] of their own."
        )
    if (cosines := -directions @ planes[0].normal).min() < GRAZING:
        raise InputError(
            f"excitation.direction: the wave along {directions[cosines.argmin()].round(3).tolist()} does not come in "
            f"through the face with the outward normal {planes[0].normal.round(3).tolist()}. Send all waves towards "
            "the panel from one side, at less than 90 degrees from its normal."
        )
    faces: list[Face] = []
    for name, plane in zip(("entry", "exit"), planes, strict=False):
        mask = Face(name, 0, 0, 0, lattice.width, lattice, plane).covers(domain)
        materials = np.unique(gather_everywhere(comm, domain.material[mask.any(axis=1)]))
        area = comm.allreduce(domain.on(domain.facets(mask)).weights.sum())
        if len(materials) != 1 or abs(area / lattice.area - 1) > 1e-3:
            raise InputError(
                f"radiation.boundary: the face {domain.where(mask)} must span the whole cell in one fluid. "
                "Put a layer of that fluid between it and the panel."
            )
        fluid = case.fluid[materials[0] - domain.solid_count]
        own = max(abs(fluid_at(fluid, frequency).wavenumber) for frequency in case.sample_frequencies)
        # An order is shifted by the incident wave's own wavenumber along the panel.
        shifted = own + (faces[0].wavenumber / 2 if faces else own)
        faces.append(Face(name, int(materials[0]), lattice.area, shifted, lattice.width, lattice, plane))
    return faces
