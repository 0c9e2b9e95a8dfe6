"""What a body's file holds, found without meshing it."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hpcfsi.geometry.building.elements import to_mesh
from hpcfsi.geometry.cad.meshes import WHOLE_BODY
from hpcfsi.geometry.cad.sources import Source
from hpcfsi.geometry.checks.names import labels


@dataclass(frozen=True, eq=False)
class Description:
    dimension: int
    unit: float | None  # that which the file states, in metres
    parts: dict[str, np.ndarray]  # the lowest and highest corner (2, axis) of each, in metres
    hollows: int
    is_round: bool  # whether it is a 3D body of revolution about z that can be cut
    is_section: bool  # whether the file says that it is the half-section of one
    warnings: list[str]

    @property
    def widths(self) -> np.ndarray:
        return np.ptp(np.concatenate(list(self.parts.values())), axis=0)


def describe(path: Path) -> Description:
    with tempfile.TemporaryDirectory(prefix="hpcfsi-") as folder:
        source = Source.of(path, Path(folder), scale=None)
        is_section = bool(source.mesh and source.mesh.axisymmetric)
        found = source.run({"describe": True, "revolve": is_section, "rules": {"caution": 1.0}})
    corners: dict[str, np.ndarray] = {}
    for names, box in zip(found["parts"], found["boxes"], strict=True):
        corners[names[0]] = np.vstack([corners.get(names[0], box), box])
    if source.mesh and source.task["has_cells"]:
        mesh = to_mesh(source.mesh, 1.0)
        names = list(labels({key: tags for key, tags in mesh.atlas.regions.items() if key not in WHOLE_BODY}))
        if not np.array_equal(sum(mesh.in_region([name]) for name in names), np.ones(len(mesh))):
            names = ["solid"]  # its regions overlap, or leave cells out
        corners = {name: mesh.points[np.unique(mesh.cells[mesh.in_region([name])])] for name in names}
    parts = {
        name: source.factor * np.array([points.min(axis=0), points.max(axis=0)])[:, : found["dimension"]]
        for name, points in corners.items()
    }
    warnings = [*found["warnings"], *(source.mesh.notes if source.mesh else ())]
    return Description(
        found["dimension"], source.unit, parts, found["hollows"], found["is_round"], is_section, warnings
    )
