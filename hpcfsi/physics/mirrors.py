"""Infinite planes in which the sound has an image: planes of symmetry, baffles and free surfaces."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np


@dataclass(frozen=True, eq=False)
class Mirror:
    """The plane normal.x = offset, whose unit normal points away from the mesh.

    A "symmetry" plane has the rest of the model behind it, and a "real" one has nothing. A "wall" is real too, but
    gives no image of an incident wave that already meets its condition.
    """

    normal: np.ndarray
    offset: float
    parity: int
    kind: Literal["symmetry", "real", "wall"]

    def height(self, vectors: np.ndarray, are_places: bool = True) -> np.ndarray:
        """How far places (..., axis) are behind the plane; of directions, the part that points there."""
        return vectors @ self.normal - self.offset * are_places

    def reflect(self, vectors: np.ndarray, are_places: bool = True) -> np.ndarray:
        return vectors - 2 * self.height(vectors, are_places)[..., None] * self.normal


def images(mirrors: Sequence[Mirror], vectors: np.ndarray, are_places: bool) -> tuple[np.ndarray, np.ndarray]:
    """Places or directions (count, axis) with their images in perpendicular mirrors, and the sign of each image.

    The result is (image, count, axis) and (image,), with the vectors themselves first.
    """
    found, signs = vectors[None], np.ones(1)
    for mirror in mirrors:
        found = np.concatenate([found, mirror.reflect(found, are_places)])
        signs = np.concatenate([signs, mirror.parity * signs])
    return found, signs


def corner(mirrors: Sequence[Mirror], near: np.ndarray) -> np.ndarray:
    """The nearest place that lies on all of the perpendicular mirrors."""
    return near - sum((mirror.height(near) * mirror.normal for mirror in mirrors), np.zeros_like(near))
