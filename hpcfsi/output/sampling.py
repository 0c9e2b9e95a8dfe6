"""A model's fields at any places, whichever ranks and media hold them."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from hpcfsi.fem import quadrature
from hpcfsi.fem.fields import State
from hpcfsi.fem.locating import Location, locate, on_section
from hpcfsi.fem.mapping import Points
from hpcfsi.protocol import Discretisation
from partition.communication import max_everywhere


def evenly(count: int, most: int) -> list[int]:
    """At most `most` of the numbers below `count`, evenly spread."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist()


def in_space(x: np.ndarray, azimuth: float | np.ndarray | None = None) -> np.ndarray:
    """Places (axis, ...) with three axes. With an azimuth, they are (r, z) of a half-section that is turned to it."""
    if azimuth is None:
        return np.concatenate([x, np.zeros_like(x[: 3 - len(x)])])
    return np.array([x[0] * np.cos(azimuth), x[0] * np.sin(azimuth), x[1]])


class FieldKind(NamedTuple):
    shape: tuple[int, ...]
    is_complex: bool
    media: tuple[int, ...]  # where the field exists

    def blank(self, count: int) -> np.ndarray:
        """NaN at this many places: (component..., place)."""
        return np.full((*self.shape, count), complex(np.nan, np.nan) if self.is_complex else np.nan)


class Sampler:
    """Samples the states of one mesh. Construction is collective."""

    def __init__(self, discretisation: Discretisation) -> None:
        self.discretisation = discretisation
        self.model = model = discretisation.model
        self.mesh = mesh = discretisation.mesh
        self.geometry = discretisation.geometry
        self.media = model.media(mesh)
        self.is_revolved = model.case.mesh.revolve
        self.dimension = mesh.dimension + self.is_revolved  # of the results
        self.media_count = int(max_everywhere(mesh.comm, self.media)) + 1

    def kinds(self, state: State) -> dict[str, FieldKind]:
        """The fields that this state has, in the model's order. Collective."""
        seen = []
        for medium, cell in zip(*np.unique(self.media, return_index=True), strict=True):
            points = self.geometry.at(np.array([cell]), quadrature.centroid(self.mesh.dimension).points)
            for name, values in self.discretisation.sample(state, points).items():
                seen.append((name, values.shape[:-2], np.iscomplexobj(values), int(medium)))
        seen = self.mesh.comm.allreduce(seen)
        kinds = {}
        for name in dict.fromkeys([*self.model.field_units, *(entry[0] for entry in seen)]):
            if entries := [entry for entry in seen if entry[0] == name]:
                _, shapes, are_complex, media = zip(*entries, strict=True)
                kinds[name] = FieldKind(shapes[0], any(are_complex), tuple(sorted(set(media))))
        return kinds

    def locate(self, x: np.ndarray) -> list[Location]:
        """The places x (axis, place) in each medium, artificial cells aside. One on an interface is in both.

        Collective.
        """
        physical = ~self.discretisation.artificial_cells
        x = on_section(x) if self.is_revolved else x
        return [locate(self.geometry, x, physical & (self.media == medium)) for medium in range(self.media_count)]

    def batches(self, location: Location) -> Iterator[tuple[np.ndarray, Points]]:
        """This rank's places in lots of one medium: their indices (point, cell), with repeats, and points. Local."""
        order = np.argsort(location.cells, kind="stable")
        cells, firsts, counts = np.unique(location.cells[order], return_index=True, return_counts=True)
        # A model does some work once for each cell, so places go together in columns, filled up with repeats.
        heights = np.select([counts >= 48, counts >= 12, counts >= 3], [32, 8, 3], 1)
        lots = (2 * self.media[cells] + self.geometry.curved[cells]) * 64 + heights
        for lot in np.unique(lots):
            alike, height = np.flatnonzero(lots == lot), lot % 64
            owners = np.repeat(alike, -(-counts[alike] // height))
            starts = height * (np.arange(len(owners)) - np.searchsorted(owners, owners))
            rows = order[firsts[owners] + np.minimum(starts + np.arange(height)[:, None], counts[owners] - 1)]
            for part in np.array_split(rows, rows.size // 4000 + 1, axis=1):
                yield location.indices[part], self.geometry.at(location.cells[part[0]], location.reference[part])

    def sample(self, state: State, points: Points, azimuth: Any = None) -> dict[str, np.ndarray]:
        """The model's fields, each with the full shape (component..., point, cell). Local.

        A body of revolution takes an azimuth in radians, for all points or as an array (point, cell).
        """
        shape = len(points.reference), len(points.cells)
        fields = self.discretisation.sample(state, points, *() if azimuth is None else (azimuth,))
        return {name: np.broadcast_to(values, values.shape[:-2] + shape) for name, values in fields.items()}

    def at(self, state: State, x: np.ndarray, locations: list[Location] | None = None) -> dict[str, np.ndarray]:
        """All fields (component..., place) at x (axis, place), on every rank; NaN where one does not exist.

        `locations` saves locating the same places again. Collective.
        """
        locations = locations or self.locate(x)
        kinds = self.kinds(state)
        misses = np.array([location.misses for location in locations])
        # Where two media have a field of one name, the one that the place is nearer to gives it.
        givers = {name: np.take(kind.media, misses[list(kind.media)].argmin(axis=0)) for name, kind in kinds.items()}
        pieces = []
        for medium, location in enumerate(locations):
            for indices, points in self.batches(location):
                azimuth = np.arctan2(x[1, indices], x[0, indices]) if self.is_revolved else None
                for name, values in self.sample(state, points, azimuth).items():
                    given = givers[name][indices] == medium
                    pieces.append((name, indices[given], values[..., given]))
        fields = {name: kind.blank(x.shape[1]) for name, kind in kinds.items()}
        for name, indices, values in self.mesh.comm.allreduce(pieces):
            fields[name][..., indices] = values
        outside = np.isinf(misses).all(axis=0)
        if outside.any():
            for name, values in self.discretisation.sample_beyond(state, x[:, outside]).items():
                fields[name][..., outside] = values
        return fields
