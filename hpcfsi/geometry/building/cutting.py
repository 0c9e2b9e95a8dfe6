"""Cutting elements into triangles or tetrahedra that conform.

In 3D the nodes are ranked. A face is cut by the diagonal from its first node, so that neighbours agree, and a cell is
the cone from its first node over the faces that do not have that node. Where such a cone folds, it starts from the
cell's centre instead.
"""

from functools import cached_property

import numpy as np

from hpcfsi.geometry.building.bulges import Bulges, quadrilateral
from hpcfsi.geometry.building.listing import Block
from hpcfsi.geometry.building.topology import FACES
from hpcfsi.geometry.curving.bending import determinants
from partition import simplex
from partition.entities import unique_rows

HALVES = np.array([[[0, 1, 2], [0, 2, 3]], [[1, 2, 3], [1, 3, 0]]])  # of a quadrilateral, by either diagonal
MOST_PIECES = {"quadrilaterals": 2, "pyramids": 2, "prisms": 3, "hexahedra": 6}  # but for cones from a centre
SLIVER = 0.02  # of the volume of a cell's largest piece
_SLANT = np.array([1, 0.618034, 0.414214])  # along which nodes are ranked: no row of a grid is square to it


class Cutter:
    """Cuts blocks on the same points, and gathers their bends in `bulges`."""

    def __init__(self, bulges: Bulges) -> None:
        self._bulges = bulges
        self._points = bulges.points
        self._centres: dict[bytes, int] = {}  # the new points, each with its number

    @property
    def points(self) -> np.ndarray:
        """With any centres at the end."""
        centres = np.frombuffer(b"".join(self._centres)).reshape(-1, self._points.shape[1])
        return np.vstack([self._points, centres]) if len(centres) else self._points

    def simplices(self, block: Block) -> np.ndarray:
        self._bulges.add_sides(block)
        if block.shape not in MOST_PIECES:
            return block.corners
        if self._points.shape[1] == 2:
            return _without_repeats(self._triangles(block))
        if block.dimension == 3:
            return self._tetrahedra(block)
        self._bulges.add_halves(block, self._halves(block.corners))
        return block.corners[:, simplex.parts(3, 2)].reshape(-1, 3)  # for whichever diagonal the cells have

    @cached_property
    def _ranks(self) -> np.ndarray:
        """By place, so that the cut does not depend on the numbering, and is the same in all cells of a grid."""
        return np.argsort(np.argsort(self._points @ _SLANT, kind="stable"))

    def _halves(self, corners: np.ndarray) -> np.ndarray:
        return HALVES[self._ranks[corners].argmin(axis=1) % 2]

    def _triangles(self, block: Block) -> np.ndarray:
        """Plane quadrilaterals are cut along the better diagonal."""
        corners = self._points[block.nodes[:, HALVES]]
        areas = determinants(corners[..., 1:, :] - corners[..., :1, :])
        quality = areas * np.sign(areas.sum(axis=2, keepdims=True)) / (simplex.diameters(corners) ** 2 + 1e-300)
        # A tie goes to the lowest node, so that a quadrilateral that is listed twice is cut the same way.
        preference = np.where(block.corners.argmin(axis=1) % 2, 1e-6, -1e-6)
        diagonals = (quality[:, 1].min(axis=1) + preference > quality[:, 0].min(axis=1)).astype(int)
        self._bulges.add_diagonals(block, diagonals)
        return np.take_along_axis(block.nodes[:, None], HALVES[diagonals], 2).reshape(-1, 3)

    def _tetrahedra(self, block: Block) -> np.ndarray:
        starts = self._ranks[block.corners].argmin(axis=1)
        apexes = np.take_along_axis(block.corners, starts[:, None], 1)
        triangles, far = [], []
        for face in FACES[block.shape]:
            corners = block.nodes[:, face]
            halves = np.take_along_axis(corners[:, None], self._halves(corners), 2) if face[3:] else corners[:, None]
            triangles.append(halves)
            far.append(np.broadcast_to((corners != apexes).all(axis=1, keepdims=True), halves.shape[:2]))
        bases = np.concatenate(triangles, axis=1)
        sound = (bases != np.roll(bases, 1, axis=2)).all(axis=2)  # several corners may be one node
        used = np.concatenate(far, axis=1) & sound
        if (folded := self._folds(apexes, bases, used)).any():
            apexes[folded, 0] = self._centres_of(block.corners[folded])
            used[folded] = sound[folded]
        if block.order > 1:
            self._bend_cuts(block, starts)
        return np.column_stack([apexes[np.nonzero(used)[0]], bases[used]])

    def _folds(self, apexes: np.ndarray, bases: np.ndarray, used: np.ndarray) -> np.ndarray:
        volumes = np.zeros(used.shape)
        volumes[used] = determinants(self._points[bases[used]] - self._points[apexes[np.nonzero(used)[0]]])
        volumes *= np.sign(volumes.sum(axis=1, keepdims=True))
        return (used & (volumes <= SLIVER * volumes.max(axis=1, keepdims=True))).any(axis=1)

    def _centres_of(self, corners: np.ndarray) -> list[int]:
        """A cell that is listed twice gets the same one."""
        centres = self._points[np.sort(corners, axis=1)].mean(axis=1)
        return [self._centres.setdefault(row.tobytes(), len(self._points) + len(self._centres)) for row in centres]

    def _bend_cuts(self, block: Block, starts: np.ndarray) -> None:
        """The mere twist of a face within a region is no part of any shape, and would only make cells dearer."""
        faces = np.vstack([quadrilateral(block, face).nodes for face in FACES[block.shape] if len(face) == 4])
        index = unique_rows(np.sort(faces[:, :4], axis=1))[1]
        matters = (np.bincount(index)[index] == 1) | self._bulges.is_curved(Block("quadrilaterals", block.order, faces))
        self._bulges.add_halves(Block("quadrilaterals", block.order, faces[matters]), self._halves(faces[matters, :4]))
        if block.shape == "hexahedra":
            curved = self._bulges.is_curved(block)
            self._bulges.add_diagonals(Block(block.shape, block.order, block.nodes[curved]), starts[curved])


def _without_repeats(triangles: np.ndarray) -> np.ndarray:
    """Two corners of a quadrilateral may be one node."""
    return triangles[(triangles != np.roll(triangles, 1, axis=1)).all(axis=1)]
