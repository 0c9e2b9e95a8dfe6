"""What is refused in a mesh by itself, each with a place. The mesh is whole, on this rank alone."""

import numpy as np

from hpcfsi.case.messages import place
from hpcfsi.errors import InputError
from hpcfsi.geometry.curving.bending import determinants, least_jacobians
from partition.mesh import Mesh

FLAT = 1e-10  # a cell's volume, as a part of that of the cube on its longest edge


def signed_volumes(mesh: Mesh) -> np.ndarray:
    """Times the factorial of the dimension."""
    corners = mesh.points[mesh.cells]
    return determinants(corners[:, 1:] - corners[:, :1])


def refuse_flat(mesh: Mesh) -> None:
    rounding = 1e-15 * np.abs(mesh.points).max() * mesh.diameters ** (mesh.dimension - 1)
    flat = np.abs(signed_volumes(mesh)) <= FLAT * mesh.diameters**mesh.dimension + rounding
    if flat.any():
        raise InputError(
            f"{flat.sum()} of its cells {'is' if flat.sum() == 1 else 'are'} flat (degenerate), with no "
            f"{'area' if mesh.dimension == 2 else 'volume'}; "
            f"one is at {place(mesh.points[mesh.cells[flat.argmax()]])}. "
            "Remove slivers and doubled points from the geometry there, and mesh it again."
        )


def refuse_folds(mesh: Mesh) -> None:
    """Refuses two cells on the same side of a facet."""
    facets, index = mesh.facets
    # With ascending corners, this says on which side of each facet the cell lies.
    sides = (signed_volumes(mesh) > 0)[:, None] ^ (np.arange(mesh.dimension + 1) % 2 == 0)
    crowded = np.flatnonzero(np.bincount((2 * index + sides).ravel()) > 1) // 2
    if len(crowded):
        cells = np.flatnonzero((index == crowded[0]).any(axis=1))
        raise overlap(mesh, cells[0], cells[-1], mesh.points[facets.keys[crowded[0]]])


def refuse_tangled(mesh: Mesh) -> None:
    tangled = least_jacobians(mesh.atlas.curvature) <= 0
    if tangled.any():
        raise InputError(
            f"{tangled.sum()} of the curved cells {'is' if tangled.sum() == 1 else 'are'} tangled (turned inside out "
            f"by their curved sides); one is at {place(mesh.atlas.curvature.corners[tangled.argmax()])}. "
            "Make the cells smaller there, or in Gmsh set Mesh.HighOrderOptimize = 2."
        )


def overlap(mesh: Mesh, first: int, second: int, where: np.ndarray) -> InputError:
    return InputError(
        f"Cells of {regions_of(mesh, first, second)} overlap at {place(where)}. Each point must lie in one cell only. "
        "In Gmsh, cut the shapes by each other with BooleanFragments, or give the outer one a hole."
    )


def regions_of(mesh: Mesh, *cells: int) -> str:
    """In words, the narrowest region of each of these cells."""
    names: dict[str, None] = {}
    for cell in cells:
        holding = [name for name, tags in mesh.atlas.regions.items() if mesh.cell_tags[cell] in tags]
        best = min(holding, key=lambda name: (len(mesh.atlas.regions[name]), name.isdecimal()), default=None)
        names["no region" if best is None else f'region "{best}"'] = None
    return " and ".join(names)
