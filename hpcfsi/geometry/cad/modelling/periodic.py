"""Having Gmsh mesh the opposite sides of a panel alike, where the script does not ask for that itself."""

import gmsh
import numpy as np

from hpcfsi.geometry.cad.modelling import entities as model

ALIKE = 1e-4  # of the model's diagonal


def repeat_sides(dimension: int, originals: list[int], copies: list[int]) -> None:
    """Faces of this dimension that have no likeness opposite are left as they are, for the model to refuse."""
    faces = [*originals, *copies]
    if not (originals and copies) or gmsh.model.mesh.getPeriodic(dimension, faces).tolist() != faces:
        return
    translation = np.eye(4)
    translation[:3, 3] = shift = _lowest(dimension, copies) - _lowest(dimension, originals)
    boxes = np.array([model.box([(dimension, face)]) for face in originals]) + shift
    for copy in copies:
        gaps = np.abs(boxes - model.box([(dimension, copy)])).max(axis=(1, 2))
        if gaps.min() < ALIKE * model.diagonal([(-1, -1)]):
            gmsh.model.mesh.setPeriodic(dimension, [copy], [originals[gaps.argmin()]], translation.ravel().tolist())


def _lowest(dimension: int, faces: list[int]) -> np.ndarray:
    """The least coordinates of their corners."""
    corners = gmsh.model.getBoundary([(dimension, face) for face in faces], combined=False, recursive=True)
    return np.min([gmsh.model.getValue(0, tag, []) for _, tag in corners], axis=0)
