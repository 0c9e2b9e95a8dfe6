"""Gmsh scripts (.geo), meshed on the true geometry."""

import logging
import re
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from hpcfsi.case.messages import place
from hpcfsi.errors import InputError
from hpcfsi.geometry.building.arrays import MAX_CELLS
from hpcfsi.geometry.building.elements import to_mesh
from hpcfsi.geometry.building.listing import Block, Listing
from hpcfsi.geometry.building.topology import CORNERS
from hpcfsi.geometry.curving.bending import FULL_DEGREE, least_jacobians
from hpcfsi.geometry.readers.gmsh.msh import read_tagged
from hpcfsi.geometry.readers.gmsh.process import MeshingError, OutOfTime, run
from hpcfsi.geometry.readers.gmsh.staging import StagedScript
from partition import simplex

READING_SECONDS = 30  # of processor time, to run a script and mesh its curves
MESHING_SECONDS = 900
RETRY_SECONDS = 60  # sizing by curvature never ends at the tip of a cone
PER_CIRCLE = (0, 10, 13, 17, 22, 29, 38, 50, 70, 100, 150, 250)  # tried in turn while curved cells tangle
FINEST_WALL = 50  # per circle; surface meshes that still cross come from surfaces that cross
FEW, LOCAL_ROUNDS = 24, 4  # so few tangled cells are first refined on the spot, so many times
SOUND_JACOBIAN = 0.05

_log = logging.getLogger("hpcfsi")


class _CrossedSurfaces(InputError):
    """Surface meshes cut through each other, as they do on a thin curved wall if they are coarse."""


def read_script(path: Path) -> Listing:
    """The mesh of a script. Where its cells are too large to be curved, it is made again, finer."""
    listing, nodes, per_circle = _meshed_by_curvature(path)
    spots = np.zeros((0, 4))
    for attempt in range(LOCAL_ROUNDS):
        if not 0 < len(nodes) <= 4 * FEW:
            break
        corners = listing.points[nodes]
        new = np.c_[corners.mean(axis=1), simplex.diameters(corners) / 5]
        spots = np.vstack([spots * [1, 1, 1, 0.9], new])  # so that an attempt that fails is not repeated
        try:
            listing = _mesh(path, per_circle, spots.tolist())
        except InputError:
            if attempt > 1:  # Gmsh is slow to fail, and the cells are small by now
                break
        else:
            nodes = tangled(listing)
    if per_circle or len(spots):
        _log.info(f"Some cells of {path.name} were too large to follow its curved surfaces, so it was meshed finer.")
    return straightened(listing, nodes, path)


def _meshed_by_curvature(path: Path) -> tuple[Listing, np.ndarray, int]:
    """The coarsest mesh with few tangled cells, or the last that could be made; those cells; its cells per circle."""
    result = None
    for per_circle in PER_CIRCLE:
        try:
            listing = _mesh(path, per_circle, [])
        except InputError as error:
            if isinstance(error, _CrossedSurfaces) and per_circle < FINEST_WALL:
                continue
            if result is None:
                raise
            break
        result = listing, tangled(listing), per_circle
        if len(result[1]) <= FEW:
            break
    assert result
    return result


def tangled(listing: Listing) -> np.ndarray:
    """The nodes (cell, corner) of the cells that are tangled, or nearly, once curved."""
    if not listing.follows_geometry or all(block.order == 1 for block in listing.blocks):
        return np.zeros((0, listing.dimension + 1), int)
    mesh = to_mesh(listing, 1.0)
    bad = np.append(least_jacobians(mesh.atlas.curvature), 1.0)[mesh.patches] <= SOUND_JACOBIAN
    used = np.unique(
        np.concatenate([block.nodes.ravel() for block in listing.blocks if block.dimension == mesh.dimension])
    )
    cells = mesh.cells[bad]
    return used[np.where(cells < len(used), cells, cells[:, :1])]  # vertices that cut caps are not listed


def straightened(listing: Listing, nodes: np.ndarray, path: Path) -> Listing:
    """With straight sides round the cells that no refinement untangles, as at the tip of a cone or in a cusp."""
    if len(nodes):
        corners = listing.points[nodes][..., : listing.dimension]
        _log.warning(
            f"{path.name}: cells of size {simplex.diameters(corners).max():.2g} near {place(corners[0])} cannot "
            "follow the surface, and keep straight sides. If that matters, set a smaller mesh size there."
        )
    while len(nodes):
        blocks = [
            replace(block, nodes=block.nodes[~np.isin(block.nodes, nodes).any(axis=1)]) if block.order > 1 else block
            for block in listing.blocks
        ]
        if sum(len(block.nodes) for block in blocks) == sum(len(block.nodes) for block in listing.blocks):
            break
        listing = replace(listing, blocks=blocks)
        nodes = tangled(listing)
    return listing


def _mesh(path: Path, per_circle: int, spots: list[list[float]]) -> Listing:
    with tempfile.TemporaryDirectory(prefix="hpcfsi-") as name:
        folder = Path(name)
        script = StagedScript(path, folder)
        task = {
            "script": str(script.path),
            "per_circle": per_circle,
            "spots": spots,
            "degrees": FULL_DEGREE,
            "most_cells": MAX_CELLS,
            "meshing_seconds": RETRY_SECONDS if per_circle or spots else MESHING_SECONDS,
        }
        seconds = MESHING_SECONDS if script.meshes_itself else READING_SECONDS
        try:
            has_geometry = run(f"{__package__}.mesher", task, folder, seconds, MESHING_SECONDS)
        except OutOfTime:
            raise InputError(
                f"Gmsh cannot mesh it: it passed the limit of {READING_SECONDS} s for the script or {MESHING_SECONDS} "
                "s for the mesh. Look for an endless loop or a tiny mesh size; or mesh it with Gmsh itself, and name "
                "the .msh file."
            ) from None
        except MeshingError as error:
            kind = _CrossedSurfaces if re.search("PLC Error|overlapping facets|intersect", str(error)) else InputError
            raise kind(f"Gmsh cannot mesh it: {script.explained(str(error))[:500]}.") from None
        return read_cells_and_skin(folder) if has_geometry else read_tagged((folder / "cells.msh").read_bytes())[0]


def read_cells_and_skin(folder: Path) -> Listing:
    """The straight mesh that the mesher left, with its curves and surfaces of high degree as blocks in no group."""
    listing, tags = read_tagged((folder / "cells.msh").read_bytes())
    curved, skin_tags = read_tagged((folder / "skin.msh").read_bytes())
    blocks = []
    for block in curved.blocks:
        if block.shape in CORNERS and block.dimension < listing.dimension:
            corners, inner = np.split(block.nodes, [CORNERS[block.shape]], axis=1)
            nodes = np.hstack([np.searchsorted(tags, skin_tags[corners]), len(tags) + inner])
            blocks.append(Block(block.shape, block.order, nodes[np.isin(skin_tags[corners], tags).all(axis=1)], ()))
    points = np.concatenate([listing.points, curved.points])
    return replace(listing, points=points, blocks=listing.blocks + blocks, follows_geometry=True)
