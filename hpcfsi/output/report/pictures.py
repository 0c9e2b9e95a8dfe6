"""The mesh and its fields on a raster. The cost follows the pixels, not the cells, and curved cells come out true."""

from dataclasses import dataclass

import numpy as np

from hpcfsi.fem.fields import Solution, State
from hpcfsi.fem.locating import Location, locate
from hpcfsi.fem.mapping import Points
from hpcfsi.output.sampling import FieldKind, Sampler
from hpcfsi.protocol import Discretisation
from partition import simplex
from partition.communication import max_everywhere


@dataclass(frozen=True, eq=False)
class Window:
    """A rectangle of square pixels in the plane of two axes."""

    axes: tuple[int, int]
    corner: np.ndarray  # the point at its top left
    pixel: float
    shape: tuple[int, int]  # rows, columns
    names: str = "xyz"  # of the axes

    @classmethod
    def on(cls, box: np.ndarray, axes: tuple[int, int], through: np.ndarray, pixels: int, names: str) -> "Window":
        """The section of a box (low or high, axis) through a point, with about `pixels` along each side."""
        width, height = (box[1] - box[0])[list(axes)]
        pixel = max(np.sqrt(width * height), max(width, height) / 2) / pixels
        corner = through.copy()
        corner[list(axes)] = box[0, axes[0]], box[1, axes[1]]
        return cls(axes, corner, pixel, (max(1, round(height / pixel)), max(1, round(width / pixel))), names)

    @property
    def x(self) -> np.ndarray:
        """The centres of the pixels, row after row: (axis, pixel)."""
        rows, columns = (np.indices(self.shape).reshape(2, -1) + 0.5) * self.pixel
        x = np.repeat(self.corner[:, None], len(rows), axis=1)
        x[self.axes[0]] += columns
        x[self.axes[1]] -= rows
        return x


@dataclass(frozen=True, eq=False)
class Raster:
    """Values (row, column) in a window, NaN where there are none."""

    window: Window
    media: np.ndarray
    edges: np.ndarray  # the distance to the nearest edge, in pixels
    indicators: np.ndarray
    fields: dict[tuple[int, str, str], np.ndarray]  # by state, field and aspect, such as "real part"


def rasters(
    discretisation: Discretisation, solution: Solution, indicators: np.ndarray, states: list[int], pixels: int
) -> list[Raster]:
    """The whole mesh, in 3D in three sections; then close-ups of the fields of any small medium.

    Collective. Only rank 0 gets them.
    """
    mesh = solution.mesh
    sampler = Sampler(discretisation)
    every = discretisation.states(solution)
    kinds = sampler.kinds(every[0]) if every else {}
    boxes = {medium: _box(sampler, sampler.media == medium) for medium in range(sampler.media_count)}
    whole = _box(sampler, np.ones(len(mesh), bool))
    sizes = {medium: (box[1] - box[0]).max() / (whole[1] - whole[0]).max() for medium, box in boxes.items()}
    smallest = boxes[min((medium for medium in sizes if sizes[medium] > 0), key=sizes.__getitem__)]
    # Just off the middle, where a symmetric mesh has facets that lie in the section.
    through = smallest.mean(axis=0) + 1e-4 * (smallest[1] - smallest[0])
    views: dict[int | None, dict[str, FieldKind]] = {None: {}}
    for name, kind in kinds.items():
        small = len(kind.media) == 1 and sizes[kind.media[0]] < 0.6
        views.setdefault(kind.media[0] if small else None, {})[name] = kind
    planes = [(0, 1)] if mesh.dimension == 2 else [(0, 1), (0, 2), (1, 2)]
    names = "xz" if sampler.is_revolved else "xyz"
    chosen = {index: every[index] for index in states}
    found = [
        _raster(sampler, window, medium, indicators, chosen, shown)
        for medium, shown in views.items()
        for axes in planes
        for box, side in [(whole, pixels) if medium is None else (boxes[medium], 3 * pixels // 4)]
        for window in [Window.on(box, axes, through, side, names)]
    ]
    return [raster for raster in found if raster]


def _box(sampler: Sampler, chosen: np.ndarray) -> np.ndarray:
    mesh = sampler.mesh
    used = np.zeros(len(mesh.points), bool)
    used[mesh.cells[chosen]] = True
    axes = mesh.positions[used].T
    box = np.array([[-max_everywhere(mesh.comm, -axis), max_everywhere(mesh.comm, axis)] for axis in axes]).T
    if sampler.is_revolved:  # both halves of a plane through the axis
        box[0, 0] = -box[1, 0]
    return box + np.array([[-0.02], [0.02]]) * (box[1] - box[0])  # curved cells reach beyond their vertices


def _raster(
    sampler: Sampler,
    window: Window,
    medium: int | None,
    indicators: np.ndarray,
    states: dict[int, State],
    kinds: dict[str, FieldKind],
) -> Raster | None:
    x = window.x
    azimuths = np.pi * (x[0] < 0)
    if sampler.is_revolved:
        x[0] = np.abs(x[0])
    location = locate(sampler.geometry, x, None if medium is None else sampler.media == medium)
    inside = location.misses[location.indices] == 0  # the pixels just beside a cell would make the outline ragged
    location = Location(location.misses, location.indices[inside], location.cells[inside], location.reference[inside])
    pieces: list[tuple[object, np.ndarray, np.ndarray]] = [
        ("media", location.indices, sampler.media[location.cells]),
        ("indicators", location.indices, np.sqrt(indicators[location.cells])),
    ]
    wanted = {number for kind in kinds.values() for number in kind.media}
    for pixels, points in sampler.batches(location):
        pieces.append(("edges", pixels, _edge_distances(points, window)))
        for index, state in states.items() if sampler.media[points.cells[0]] in wanted else ():
            fields = sampler.sample(state, points, azimuths[pixels] if sampler.is_revolved else None)
            for name in kinds.keys() & fields.keys():
                for aspect, values in _aspects(fields[name], kinds[name]).items():
                    pieces.append(((index, name, aspect), pixels, values))
    artificial = location.indices[sampler.discretisation.artificial_cells[location.cells]]
    pieces += [(key, artificial, np.array(np.nan)) for key in {key for key, *_ in pieces if isinstance(key, tuple)}]
    gathered = sampler.mesh.comm.reduce(pieces)
    if gathered is None:
        return None
    layers: dict = {key: np.full(window.shape, np.nan) for key in ["edges", *dict.fromkeys(p[0] for p in gathered)]}
    for key, pixels, values in gathered:
        layers[key].reshape(-1)[pixels] = values
    return Raster(window, layers.pop("media"), layers.pop("edges"), layers.pop("indicators"), layers)


def _edge_distances(points: Points, window: Window) -> np.ndarray:
    gradients = points.inverse[:, list(window.axes)]
    slopes = np.linalg.norm(np.concatenate([gradients.sum(axis=0, keepdims=True), gradients]), axis=1)
    weights = np.abs(np.moveaxis(simplex.barycentric(points.reference), -1, 0))
    return (weights / np.maximum(slopes, 1e-100)).min(axis=0) / window.pixel


def _aspects(values: np.ndarray, kind: FieldKind) -> dict[str, np.ndarray]:
    """What is worth a picture of a field (component..., point, cell). Tensors have their invariants as other fields."""
    if len(kind.shape) == 1:
        return {"magnitude": np.linalg.norm(values, axis=0)}
    if kind.shape:
        return {}
    return {"real part": values.real} if kind.is_complex else {"": values}
