"""What the reader can turn in 3D: the body's surface and the balloon of its far field. Everything is collective."""

from dataclasses import dataclass, replace

import numpy as np

from hpcfsi.fem.fields import State
from hpcfsi.output.paraview.subdivision import pattern
from hpcfsi.output.sampling import Sampler, in_space
from partition import simplex
from partition.boundary import Facets
from partition.communication import max_everywhere
from partition.entities import accumulate, unique_rows

MOST_TRIANGLES = 24_000
AZIMUTHS = 48
BALLOON_SPAN = 40.0  # dB from the centre to the highest lobe
COLOURED_BY = "von_mises", "pressure", "displacement"


@dataclass(frozen=True, eq=False)
class Surface:
    points: np.ndarray  # (point, axis)
    triangles: np.ndarray  # (triangle, corner)
    values: np.ndarray  # (point)
    name: str  # of the values: a field, or "far_field" for levels in dB below the highest
    state: int

    def welded(self, spacing: float) -> "Surface":
        """With one point for each box of a grid that has any. Local."""
        boxes = np.floor(self.points / spacing + 0.5).astype(np.int64)
        keys, index = unique_rows(boxes - boxes.min(axis=0, initial=0))
        sums = accumulate(index, np.column_stack([self.points, self.values, np.ones(len(index))]), len(keys))
        triangles = np.sort(index[self.triangles], axis=1)
        triangles = unique_rows(triangles[(np.diff(triangles, axis=1) > 0).all(axis=1)])[0]
        return replace(self, points=sums[:, :3] / sums[:, 4:], triangles=triangles, values=sums[:, 3] / sums[:, 4])


def surfaces(sampler: Sampler, states: dict[int, State], pixels: int) -> list[Surface]:
    """Only rank 0 gets them. `pixels` is the width of the report's other pictures, and says how fine these are."""
    if sampler.dimension < 3:
        return []
    found = [
        surface
        for index, state in states.items()
        for surface in (_body(sampler, state, index), _balloon(sampler, state, index, rings=pixels // 32 * 4))
    ]
    return [surface for surface in found if surface and len(surface.triangles) and sampler.mesh.comm.rank == 0]


def _body(sampler: Sampler, state: State, index: int) -> Surface | None:
    mesh, kinds = sampler.mesh, sampler.kinds(state)
    mask = sampler.discretisation.body_facets
    if mask is None:
        chosen = np.isin(sampler.media, kinds["displacement"].media if "displacement" in kinds else sampler.media)
        mask = chosen[:, None] & (mesh.across(chosen.astype(int)) != 1)
    facets = Facets.where(mesh, mask)
    count = mesh.comm.allreduce(len(facets))
    media = mesh.comm.allreduce(np.unique(sampler.media[facets.cells]).tolist())
    names = [name for name in COLOURED_BY if name in kinds and set(media) <= set(kinds[name].media)]
    if not (count and names):
        return None
    cut = _rings if sampler.is_revolved else _patches
    pieces = [
        piece
        for medium in np.unique(sampler.media[facets.cells])
        for piece in cut(sampler, state, facets[sampler.media[facets.cells] == medium], names[0], count)
    ]
    surface = _joined(pieces, names[0], index)
    extent = max(max_everywhere(mesh.comm, x) + max_everywhere(mesh.comm, -x) for x in surface.points.T)
    spacing = extent / 2000
    while mesh.comm.allreduce(len((coarse := surface.welded(spacing)).triangles)) > MOST_TRIANGLES:
        spacing *= 1.6
    gathered = mesh.comm.gather((coarse.points, coarse.triangles, coarse.values)) or []
    return _joined(gathered, names[0], index).welded(spacing)


Patch = tuple[np.ndarray, np.ndarray, np.ndarray]  # points, triangles and values, as in a Surface


def _patches(sampler: Sampler, state: State, facets: Facets, name: str, total: int) -> list[Patch]:
    """Facets of one medium, cut as finely as their `total` allows. Local."""
    pieces = int(np.clip(np.sqrt(MOST_TRIANGLES / 2 / total), 1, 6))
    corners, small = pattern(2, pieces)
    reference = simplex.corners(2)[corners].mean(axis=1)
    patches = []
    for lot in np.array_split(np.arange(len(facets)), len(facets) * len(reference) // 4000 + 1):
        points = sampler.geometry.on(facets[lot], reference, np.ones(len(reference)))
        triangles = small + len(reference) * np.arange(len(lot))[:, None, None]
        values = _size(sampler.sample(state, points)[name])
        patches.append((points.x.T.reshape(-1, 3), triangles.reshape(-1, 3), values.T.ravel()))
    return patches


def _rings(sampler: Sampler, state: State, facets: Facets, name: str, total: int) -> list[Patch]:
    """Edges of one medium of a half-section, turned round the axis. Local."""
    count = int(np.clip(MOST_TRIANGLES // (3 * AZIMUTHS * total), 1, 8)) + 1
    points = sampler.geometry.on(facets, np.linspace(0, 1, count)[:, None], np.ones(count))
    azimuths = 2 * np.pi * np.arange(AZIMUTHS) / AZIMUTHS
    x = np.array([in_space(points.x, azimuth) for azimuth in azimuths])  # (azimuth, axis, point, edge)
    values = np.array([_size(sampler.sample(state, points, azimuth)[name]) for azimuth in azimuths])
    triangles = _band_triangles(count, AZIMUTHS) + count * AZIMUTHS * np.arange(len(facets))[:, None, None]
    return [(x.transpose(3, 2, 0, 1).reshape(-1, 3), triangles.reshape(-1, 3), values.T.ravel())]


def _size(values: np.ndarray) -> np.ndarray:
    """Of a field (component..., point, cell): a real scalar as it is, and else the magnitude."""
    if values.ndim > 2:
        return np.linalg.norm(values, axis=0)
    return np.abs(values) if np.iscomplexobj(values) else values


def _joined(patches: list[Patch], name: str, index: int) -> Surface:
    points, triangles, values = zip((np.zeros((0, 3)), np.zeros((0, 3), int), np.zeros(0)), *patches, strict=True)
    starts = np.cumsum([0, *map(len, points)])
    shifted = [own + start for own, start in zip(triangles, starts, strict=False)]
    return Surface(np.concatenate(points), np.concatenate(shifted), np.concatenate(values), name, index)


def _balloon(sampler: Sampler, state: State, index: int, rings: int) -> Surface | None:
    polar, azimuth = np.meshgrid(np.linspace(0, np.pi, rings + 1), np.arange(2 * rings) * np.pi / rings, indexing="ij")
    x, y, z = np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)
    directions = np.stack([x, y, z], axis=-1).reshape(-1, 3)
    amplitudes = sampler.discretisation.far_field(state, directions)
    if amplitudes is None or not (sizes := np.abs(np.nan_to_num(amplitudes))).any():
        return None
    levels = 20 * np.log10(np.maximum(sizes / sizes.max(), 10 ** (-BALLOON_SPAN / 20)))
    points = directions * (1 + levels / BALLOON_SPAN)[:, None]
    return Surface(points, _band_triangles(*polar.shape), levels, "far_field", index)


def _band_triangles(rows: int, columns: int) -> np.ndarray:
    """Of a grid of points, row after row, whose last column is joined to its first."""
    here = np.arange(rows * columns).reshape(rows, columns)
    beside = np.roll(here, -1, axis=1)
    halves = (here[:-1], here[1:], beside[1:]), (here[:-1], beside[1:], beside[:-1])
    return np.concatenate([np.stack(corners, axis=-1).reshape(-1, 3) for corners in halves])
