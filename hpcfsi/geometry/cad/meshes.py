"""A body that comes as a mesh. Its cells, or the curved triangles of its surface, stay as they are."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.spatial import cKDTree

from hpcfsi.case.messages import place
from hpcfsi.errors import InputError
from hpcfsi.geometry.building.elements import to_mesh
from hpcfsi.geometry.building.listing import Listing
from hpcfsi.geometry.cad.facets.stl import read_stl
from hpcfsi.geometry.checks.cells import refuse_flat, refuse_folds
from hpcfsi.geometry.readers.files import read_listing
from partition import simplex
from partition.boundary import Facets
from partition.entities import unique_rows
from partition.mesh import Mesh

WHOLE_BODY = ("solid", "body")


def read_body_mesh(path: Path, region_array: str | None) -> Listing:
    """With three axes. Its cells, if it is no mere surface, are also in the regions of the whole body."""
    listing = read_stl(path) if path.suffix.lower() == ".stl" else read_listing(path, region_array)
    listing = replace(listing, points=np.pad(listing.points, ((0, 0), (0, 3 - listing.points.shape[1]))))
    if _is_surface(listing):
        return listing
    blocks = [
        replace(block, groups=(*block.groups, *WHOLE_BODY)) if block.dimension == listing.dimension else block
        for block in listing.blocks
    ]
    if any("fluid" in block.groups for block in blocks):
        raise InputError('It has a part "fluid", but a body comes without its fluid. Name it as mesh.file instead.')
    return replace(listing, blocks=blocks)


def _is_surface(listing: Listing) -> bool:
    widths = np.ptp(listing.points, axis=0) if len(listing.points) else np.zeros(3)
    return listing.dimension == 2 and bool(widths.min() > 1e-6 * widths.max())


def skin_of(listing: Listing) -> tuple[np.ndarray, np.ndarray, bool]:
    """Points (point, 3), the facets (facet, corner) that bound the body, and whether there are cells within."""
    if _is_surface(listing):
        return listing.points, _closed_triangles(listing), False
    mesh = to_mesh(listing, 1.0)
    refuse_flat(mesh)
    refuse_folds(mesh)
    facets = Facets.where(mesh, mesh.across(mesh.cell_tags) < 0).vertices
    return np.pad(mesh.points, ((0, 0), (0, 3 - mesh.dimension))), facets, True


def _closed_triangles(listing: Listing) -> np.ndarray:
    halves = {"triangles": [[0, 1, 2]], "quadrilaterals": [[0, 1, 2], [0, 2, 3]]}
    rows = [block.nodes[:, halves[block.shape]].reshape(-1, 3) for block in listing.blocks if block.shape in halves]
    triangles = unique_rows(np.sort(np.concatenate(rows), axis=1))[0]
    triangles = triangles[(np.diff(triangles) > 0).all(axis=1)]
    edges, index = unique_rows(triangles[:, simplex.parts(2, 1)].reshape(-1, 2))
    if len(odd := np.flatnonzero(np.bincount(index) != 2)):
        fault = "is open" if (index == odd[0]).sum() == 1 else "branches"
        raise InputError(
            f"Its surface {fault} at {place(listing.points[edges[odd[0]]])}, in the file's unit. A body needs closed "
            "skins that do not touch each other: mend it in the CAD program, or export it as STEP."
        )
    return triangles


def joined(own: Listing, added: Listing) -> Listing:
    """The user's mesh and the cells that Gmsh has added to it, with one node wherever both have one."""
    used = np.unique(np.concatenate([block.nodes.ravel() for block in own.blocks if block.dimension == own.dimension]))
    axes = added.dimension
    reach = 1e-9 * np.ptp(own.points, axis=0).max()
    distances, nearest = cKDTree(own.points[used, :axes]).query(added.points[:, :axes], distance_upper_bound=reach)
    numbers = len(own.points) + np.arange(len(added.points))
    numbers[distances < reach] = used[nearest[distances < reach]]
    blocks = own.blocks + [replace(block, nodes=numbers[block.nodes]) for block in added.blocks]
    points = np.vstack([own.points, added.points])
    points[:, axes:] = 0
    return replace(own, points=points, blocks=blocks)


def without(mesh: Mesh, region: str) -> Mesh:
    """A mesh on this rank alone, less the cells of a region."""
    kept = ~mesh.in_region([region])
    cells, tags = mesh.cells[kept], mesh.cell_tags[kept]
    atlas = replace(mesh.atlas, regions={k: own for k, own in mesh.atlas.regions.items() if np.isin(own, tags).all()})
    ids = np.unique(cells, return_inverse=True)[1].reshape(cells.shape)
    return Mesh.from_cells(mesh.comm, atlas, ids, mesh.points[cells], tags, mesh.facet_tags[kept], mesh.patches[kept])
