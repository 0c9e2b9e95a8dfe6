"""The first mesh of a case."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import reduce
from pathlib import Path
from typing import TypeVar

import numpy as np

from hpcfsi.case.tables import Boundary, Case, MeshTable, Sizing
from hpcfsi.errors import InputError
from hpcfsi.geometry.building.arrays import made_on_root
from hpcfsi.geometry.building.elements import to_mesh
from hpcfsi.geometry.building.listing import Listing, join
from hpcfsi.geometry.building.parting import is_pinched, parted
from hpcfsi.geometry.cad.meshing import mesh_body, mesh_script
from hpcfsi.geometry.checks.advice import NOTES, POLYGON, attached
from hpcfsi.geometry.checks.cells import refuse_flat, refuse_folds, refuse_tangled
from hpcfsi.geometry.checks.names import check_names, refuse_missing, with_aliases
from hpcfsi.geometry.checks.seams import refuse_contacts, sew
from hpcfsi.geometry.readers.files import read_listing, refuse_section
from hpcfsi.geometry.readers.gmsh.staging import SCRIPT_SUFFIXES
from hpcfsi.geometry.shapes.round import cheapest_outer_radius, make_shape, region_radii
from partition.communication import Communicator
from partition.mesh import Mesh
from partition.sectors import PINCHED

SCREENS = "rigid", "pressure_release", "impedance", "velocity"  # the conditions that can stand within a fluid

AnyCase = TypeVar("AnyCase", bound=Case)


def load_mesh(case: Case, comm: Communicator, sizing: Sizing | None = None) -> Mesh:
    """The first mesh of a case, checked, with all its cells on rank 0. Collective.

    `sizing`, or else the case's own, decides the sizes that the user has left out. `with_mesh_choices` records them.
    """
    case = _sized(case, sizing)
    make = _shape if case.mesh.shape else _body if case.mesh.body else _from_files
    mesh = made_on_root(comm, lambda: make(case))
    case.check_dimension(mesh.dimension)
    return mesh


def with_mesh_choices(case: AnyCase, mesh: Mesh, sizing: Sizing | None = None) -> AnyCase:
    """The case with all that `load_mesh` chose for this mesh, so that it gives the same mesh by itself. Local."""
    case = _sized(case, sizing)
    has_own_layer = case.mesh.body and "layer" in mesh.atlas.regions
    return case.filled({"radiation.region": "layer"}) if has_own_layer else case


def _sized(case: AnyCase, sizing: Sizing | None) -> AnyCase:
    table = case.mesh
    sizing = sizing or table.sizing
    is_open = table.body or _is_script(case) or (table.shape and not table.size)
    if not (sizing and is_open):
        chosen: dict[str, object] = dict(table.shape_defaults)
    elif not table.radius or table.outer_radius:
        chosen = {"sizing": sizing}
    elif case.outer_condition in (None, "exact") and "outer" not in _boundary_names(case):
        dimension = 2 if table.shape == "disc" else 3
        radius = cheapest_outer_radius(table.radius, sizing.edge("fluid") / table.factor, dimension)
        chosen = {"sizing": sizing, "outer_radius": float(f"{radius:.6g}")}
    else:
        chosen = {"sizing": sizing, "outer_radius": table.shape_defaults["outer_radius"]}
    return case.model_copy(update={"mesh": table.model_copy(update=chosen)})


@contextmanager
def _about(subject: object) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: {error}") from None


def _solid(case: Case, mesh: Mesh) -> np.ndarray:
    materials = case.material_regions.items()
    return mesh.in_region(name for path, names in materials if path.startswith("solid") for name in names)


def _boundary_names(case: Case) -> list[str]:
    return [name for names in case.named_boundaries.values() for name in names]


def _shape(case: Case) -> Mesh:
    regions = region_radii(case.mesh)
    wanted = case.material_regions | case.other_regions
    used = {name for names in wanted.values() for name in names}
    with _about(f"The built-in {case.mesh.shape}"):
        refuse_missing(wanted, "region", dict.fromkeys(regions, (1,)), {})
        in_vacuum = "solid" in used and not used & {"fluid", "layer"} and "layer" not in regions
        if in_vacuum and all(path.startswith("solid") or names == ("cavity",) for path, names in wanted.items()):
            del regions["fluid"]
        elif "solid" not in used and "cavity" not in regions and "interface" in _boundary_names(case):
            del regions["solid"]
        mesh = make_shape(case.mesh, regions)
        check_names(case, mesh)
        return mesh if case.mesh.matching else sew(mesh, _solid(case, mesh))


def _body(case: Case) -> Mesh:
    with _about(case.mesh.body):
        mesh, listing = mesh_body(case)
        return _checked(with_mesh_choices(case, mesh), mesh, listing)


def _from_files(case: Case) -> Mesh:
    table = case.mesh
    if not table.files:
        raise InputError(f"mesh.divisions makes no mesh for {case.model}. Give mesh.file or mesh.shape.")
    if table.sizing and _is_script(case):
        with _about(table.files[0]):
            if (sized := mesh_script(case)) is not None:
                return _checked(case, sized, Listing(np.zeros((0, 3)), [], follows_geometry=True))
    listings = [_read(path, table) for path in table.files]
    with _about(" and ".join(map(str, table.files))):
        if len({listing.unit for listing in listings}) > 1 and not table.scale:
            raise InputError("The files state different units. Save both in the same one.")
        scale = table.scale or listings[0].unit
        listing = reduce(join, listings)
        mesh = to_mesh(listing, scale)
        listing = listing.emptied()
        del listings
        return _checked(case, mesh, listing)


def _is_script(case: Case) -> bool:
    return len(case.mesh.files) == 1 and case.mesh.files[0].suffix.lower() in SCRIPT_SUFFIXES


def _read(path: Path, table: MeshTable) -> Listing:
    with _about(path):
        listing = read_listing(path, table.region_array)
        refuse_section(listing, table.revolve)
    return _named(listing, path.stem) if len(table.files) > 1 else listing


def _checked(case: Case, mesh: Mesh, listing: Listing) -> Mesh:
    """The listing may have been emptied."""
    if listing.notes:
        notes = "\n".join(f"{(case.mesh.body or case.mesh.files[0]).name}: {note}" for note in listing.notes)
        mesh = attached(mesh, NOTES, np.frombuffer(notes.encode(), np.uint8))
    mesh = with_aliases(case, mesh, listing.ignores_case)
    check_names(case, mesh)
    refuse_flat(mesh)
    refuse_folds(mesh)
    refuse_tangled(mesh)
    solid = _solid(case, mesh)
    mesh = mesh if case.mesh.matching else sew(mesh, solid)
    refuse_contacts(mesh, solid, mesh.on_boundary(_boundary_names(case)))
    if (mesh.patches < 0).all() and not listing.follows_geometry:
        mesh = attached(mesh, POLYGON, np.ones(1))
    return _parted(case, mesh)


def _parted(case: Case, mesh: Mesh) -> Mesh:
    """Open along the walls that lie within the fluid, and wherever bodies merely touch."""
    tables = (table for _, table in case.walk() if isinstance(table, Boundary))
    walls = [name for table in tables if getattr(table, "type", None) in SCREENS for name in table.names]

    def screens(mesh: Mesh) -> np.ndarray:
        fluid = ~_solid(case, mesh)
        return mesh.on_boundary(walls) & fluid[:, None] & (mesh.across(fluid) == 1)

    mesh = parted(mesh, screens)
    return attached(mesh, PINCHED, np.ones(1)) if is_pinched(mesh, _solid(case, mesh)) else mesh


def _named(listing: Listing, name: str) -> Listing:
    """With all cells also in the region `name`, unless that exists: two files may well use the same numbers."""
    dimension = listing.dimension
    if any(name in block.groups for block in listing.blocks):
        return listing
    blocks = [
        replace(block, groups=(*block.groups, name)) if block.dimension == dimension else block
        for block in listing.blocks
    ]
    return replace(listing, blocks=blocks)
