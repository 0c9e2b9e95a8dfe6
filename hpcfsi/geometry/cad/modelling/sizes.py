"""The sizes of the final mesh: from the waves in each region, the bending waves of walls, and sharp edges."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf, pi

import gmsh
import numpy as np

from hpcfsi.geometry.cad.modelling import entities as model
from hpcfsi.geometry.cad.modelling.entities import Fault
from hpcfsi.geometry.cad.modelling.field import SizeField
from hpcfsi.geometry.cad.modelling.survey import Survey

LONGEST = {2: 1.25, 3: 1.5}  # the usual longest edge of Gmsh's cells, over the size that it is asked for
CELL = {2: 0.43, 3: 0.2}  # and their usual measure, for a size of 1
FLATTEST = {2: 8, 3: 16}  # the cells of a wall are at most so many times longer than it is thick
BENDING = {2: 1.0, 3: 1.5}  # the allowance on bending waves, which adaptivity resolves where they are excited
ACROSS_LAYER = 0.7  # the size of the cells of a matched layer, over its thickness

Regions = dict[int, list[str]]  # the names of each cell entity


@dataclass(frozen=True)
class Rules:
    """A Sizing in the unit of the model, with what it must know of the case."""

    edges: dict[str, float]
    longest: float
    wavelength: float
    per_radian: float
    grading: float
    materials: dict[str, str]  # the material of each region that has one
    solids: list[str]  # the regions of elastic materials
    layers: list[str]
    most_cells: int
    caution: float  # below 1 once the two sides of a wall have crossed
    spots: list[list[float]]  # x, y, z and a size, where cells have tangled

    def size(self, names: list[str], dimension: int) -> float:
        """What to ask of Gmsh in a region."""
        edges = [self.edges[name] for name in names if name in self.edges]
        return min([self.longest, *edges]) / LONGEST[dimension]


def size_field(
    survey: Survey, regions: Regions, caps: dict[int, float], sharp: dict[int, float], rules: Rules
) -> SizeField:
    """`caps` has the size of each cell entity, and `sharp` the turn at each sharp edge or corner."""
    dimension = survey.dimension
    field = survey.field(rules.per_radian, rules.caution)
    field.largest = max(caps.values())
    field.caps = {(dimension, tag): size for tag, size in caps.items()}
    for lower in range(dimension - 1, -1, -1):
        for tag in model.tags(lower):
            owners = [field.caps.get((lower + 1, owner), inf) for owner in model.above(lower, tag)]
            field.caps[lower, tag] = min([field.largest, *owners])
    for tag, turn in sharp.items():
        size = field.caps[dimension - 2, tag] / rules.grading ** min(1, turn / (pi / 2))
        field.seed(_points_on(dimension - 2, tag, size / 2), size)
    for tag, names in regions.items():
        if set(names) & set(rules.solids):
            _follow_bending_waves(field, survey, tag, rules.size(names, dimension), rules)
        elif set(names) & set(rules.layers):
            for corners, thickness in _walls_of(survey, tag):
                field.seed_elements(corners, ACROSS_LAYER * thickness)
    spots = np.reshape(rules.spots, (-1, 4))
    field.seed(spots[:, :3], spots[:, 3])
    return field


def region_sizes(dimension: int, regions: Regions, rules: Rules) -> dict[int, float]:
    """The size in each cell entity. However long the waves, its own radius counts as one of curvature."""
    radii = {tag: model.diagonal([(dimension, tag)]) / 2 for tag in regions}
    return {tag: min(rules.size(names, dimension), radii[tag] / rules.per_radian) for tag, names in regions.items()}


def refuse_huge(cells: float, widths: np.ndarray, rules: Rules) -> None:
    if cells > rules.most_cells:
        raise Fault(
            f"It is {{size}}, and would need about {cells:.1g} cells, where adapt.max_unknowns allows a first mesh of "
            f"{rules.most_cells:,}. If that size is wrong, set mesh.scale (0.001 for millimetres). Otherwise lower "
            "the frequency, remove tiny features, set mesh.revolve for a body of revolution, or raise the limit.",
            size=widths,
        )


def _follow_bending_waves(field: SizeField, survey: Survey, part: int, size: float, rules: Rules) -> None:
    """A wall of thickness t carries bending waves of length sqrt(3 t shear wavelength), which are the shortest."""
    dimension = survey.dimension
    fluids = [edge for name, edge in rules.edges.items() if name not in rules.solids]
    per_wavelength = rules.edges.get("fluid", max(fluids, default=inf)) / LONGEST[dimension] / rules.wavelength
    for corners, thickness in _walls_of(survey, part):
        sizes = FLATTEST[dimension] * thickness
        if 0 < per_wavelength < inf:
            sizes = np.minimum(sizes, BENDING[dimension] * np.sqrt(3 * per_wavelength * size * thickness))
        field.seed_elements(corners, sizes)


def _walls_of(survey: Survey, part: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each face of a cell entity, the corners of its trial mesh and how thick the entity is at each."""
    faces = model.below(survey.dimension, part)
    for walls in (survey.walls[face] for face in faces if face in survey.walls):
        yield walls.corners, np.where(np.isin(walls.across, faces), walls.thickness, inf)


def _points_on(dimension: int, tag: int, spacing: float) -> np.ndarray:
    if dimension == 0:
        return gmsh.model.getValue(0, tag, [])[None]
    length = np.linalg.norm(np.diff(model.along(tag, np.linspace(0, 1, 33))[1], axis=0), axis=1).sum()
    return model.along(tag, np.linspace(0, 1, min(2 + int(length / spacing), 100_000)))[1]
