"""Gmsh scripts (.geo), meshed on the true geometry."""

import json
import logging
import os
import re
import signal
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from hpcfsi.case.messages import place
from hpcfsi.case.reading import decode
from hpcfsi.errors import InputError
from hpcfsi.geometry.building.arrays import MAX_CELLS
from hpcfsi.geometry.building.elements import CORNERS, Block, Listing, to_mesh
from hpcfsi.geometry.curving.bending import FULL_DEGREE, least_jacobians
from hpcfsi.geometry.readers.gmsh.msh import read_tagged
from partition import simplex

READING_SECONDS = 30  # of processor time, to run a script and mesh its curves
MESHING_SECONDS = 900
RETRY_SECONDS = 60  # sizing by curvature never ends at the tip of a cone
PER_CIRCLE = (0, 10, 13, 17, 22, 29, 38, 50, 70, 100, 150, 250)  # tried in turn while curved cells tangle
FINEST_WALL = 50  # per circle; surface meshes that still cross come from surfaces that cross
FEW, LOCAL_ROUNDS = 24, 4  # so few tangled cells are first refined on the spot, so many times
SOUND_JACOBIAN = 0.05
MAX_FILES = 200

_log = logging.getLogger("hpcfsi")

# Comments, and strings with the word before them: a path if that word reads a file.
_PIECES = re.compile(
    r'//[^\n]*|/\*.*?\*/|(\b(?:Include|Merge\w*|ShapeFromFile|Save|Print)[\s(]*)?"([^"\n]*)"', re.DOTALL
)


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
            nodes = _tangled(listing)
    if per_circle or len(spots):
        _log.info(f"Some cells of {path.name} were too large to follow its curved surfaces, so it was meshed finer.")
    return _straightened(listing, nodes, path)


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
        result = listing, _tangled(listing), per_circle
        if len(result[1]) <= FEW:
            break
    assert result
    return result


def _tangled(listing: Listing) -> np.ndarray:
    """The nodes (cell, corner) of the cells that are tangled, or nearly, once curved."""
    if all(block.order == 1 for block in listing.blocks):
        return np.zeros((0, listing.dimension + 1), int)
    mesh = to_mesh(listing, 1.0)
    bad = np.append(least_jacobians(mesh.atlas.curvature), 1.0)[mesh.patches] <= SOUND_JACOBIAN
    used = np.unique(
        np.concatenate([block.nodes.ravel() for block in listing.blocks if block.dimension == mesh.dimension])
    )
    cells = mesh.cells[bad]
    return used[np.where(cells < len(used), cells, cells[:, :1])]  # vertices that cut caps are not listed


def _straightened(listing: Listing, nodes: np.ndarray, path: Path) -> Listing:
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
        nodes = _tangled(listing)
    return listing


def _mesh(path: Path, per_circle: int, spots: list[list[float]]) -> Listing:
    with tempfile.TemporaryDirectory(prefix="hpcfsi-") as name:
        folder, copies = Path(name), dict[Path, Path]()
        script = _copy(path, folder, copies, ())
        meshes_itself = any(re.search(r"\bMesh\s+[123]\s*;", copy.read_text("utf-8")) for copy in copies.values())
        task = {
            "script": str(script),
            "folder": name,
            "per_circle": per_circle,
            "spots": spots,
            "degrees": FULL_DEGREE,
            "most_cells": MAX_CELLS,
            "reading_seconds": MESHING_SECONDS if meshes_itself else READING_SECONDS,
            "meshing_seconds": RETRY_SECONDS if per_circle or spots else MESHING_SECONDS,
            "bytes": os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 2,
        }
        if problem := _run(task, folder):
            for original, copy in copies.items():
                problem = problem.replace(str(copy), original.name)
            kind = _CrossedSurfaces if re.search("PLC Error|overlapping facets|intersect", problem) else InputError
            raise kind(f"Gmsh cannot mesh it: {problem.rstrip('.')}.")
        return _with_skin(*(read_tagged((folder / file).read_bytes()) for file in ("cells.msh", "skin.msh")))


def _copy(path: Path, folder: Path, copies: dict[Path, Path], within: tuple[Path, ...]) -> Path:
    """A copy of a script and those it includes, in UTF-8 and with absolute paths, that neither saves nor exits."""
    path = path.resolve()
    if path in within or len(copies) > MAX_FILES:
        raise InputError(f"{path.name} includes itself, or more than {MAX_FILES} scripts are included.")
    if path in copies:
        return copies[path]
    try:
        text = decode(path.read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    copy = copies[path] = folder / f"script{len(copies)}.geo"

    def rewritten(piece: re.Match) -> str:
        command, target = piece[1], path.parent / (piece[2] or "").replace("\\", "/")
        if piece[2] is None:
            return "\n" * piece[0].count("\n")
        if not command:
            return piece[0]
        if command.startswith(("Save", "Print")):
            return f'{command}"{folder / "unused.msh"}"'
        is_script = command.startswith("Include") or target.suffix.lower() == ".geo"
        return f'{command}"{_copy(target, folder, copies, (*within, path)) if is_script else target}"'

    text = _PIECES.sub(rewritten, text)
    if call := re.search(r"\b(?:NonBlocking)?System(?:Call)?\b(?!\s*[=;,)}\[])|\bOnelabRun\b", _PIECES.sub('""', text)):
        raise InputError(
            f"{path.name} runs another program, with {call[0]}. Mesh it with Gmsh, and name the .msh file."
        )
    # A name that is computed is still relative to the original.
    text = re.sub(r"\bCurrentDir(?:ectory)?\b", lambda _: f'"{path.parent}/"', text)
    copy.write_text(re.sub(r"\bExit\b\s*\d*\s*;", "Abort;", text) + "\n", "utf-8")
    return copy


def _run(task: dict, folder: Path) -> str:
    """What went wrong, if anything."""
    command = [sys.executable, "-P", str(Path(__file__).with_name("mesher.py")), json.dumps(task)]
    quiet = subprocess.DEVNULL
    try:
        code = subprocess.run(command, stdin=quiet, stdout=quiet, stderr=quiet, timeout=2 * MESHING_SECONDS).returncode
    except subprocess.TimeoutExpired:
        code = -signal.SIGXCPU
    if (folder / "error.txt").exists():
        return (folder / "error.txt").read_text(errors="replace")[:500]
    if code == -signal.SIGXCPU:
        return (
            f"it passed the limit of {READING_SECONDS} s for the script or {MESHING_SECONDS} s for the mesh. Look for "
            "an endless loop or a tiny mesh size; or mesh it with Gmsh itself, and name the .msh file"
        )
    if code or not (folder / "skin.msh").exists():
        return f"it ended with code {code}, perhaps for lack of memory. Check the mesh sizes, and try it in Gmsh"
    return ""


def _with_skin(cells: tuple[Listing, np.ndarray], skin: tuple[Listing, np.ndarray]) -> Listing:
    """The straight mesh, with the curves and surfaces of high degree as further blocks, in no group."""
    (listing, tags), (curved, skin_tags) = cells, skin
    blocks = []
    for block in curved.blocks:
        if block.shape in CORNERS and block.dimension < listing.dimension:
            corners, inner = np.split(block.nodes, [CORNERS[block.shape]], axis=1)
            nodes = np.hstack([np.searchsorted(tags, skin_tags[corners]), len(tags) + inner])
            blocks.append(Block(block.shape, block.order, nodes[np.isin(skin_tags[corners], tags).all(axis=1)], ()))
    return replace(listing, points=np.concatenate([listing.points, curved.points]), blocks=listing.blocks + blocks)
