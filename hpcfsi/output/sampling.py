"""A model's fields at any places, whichever ranks and media hold them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hpcfsi.fem import quadrature
from hpcfsi.fem.fields import State
from hpcfsi.fem.locating import Location, locate
from hpcfsi.fem.mapping import Points
from hpcfsi.studies.protocol import Model
from partition.communication import max_everywhere
from partition.mesh import Mesh


class FieldKind(NamedTuple):
    shape: tuple[int, ...]
    is_complex: bool
    media: tuple[int, ...]  # where the field exists

    def blank(self, count: int) -> np.ndarray:
        """NaN at this many places: (component..., place)."""
        return np.full((*self.shape, count), complex(np.nan, np.nan) if self.is_complex else np.nan)


class Sampler:
    """Samples the states of one mesh. Construction is collective."""

    def __init__(self, model: Model, mesh: Mesh) -> None:
        self.model = model
        self.mesh = mesh
        self.geometry = model.geometry(mesh)
        self.media = model.media(mesh)
        self.media_count = int(max_everywhere(mesh.comm, self.media)) + 1

    def kinds(self, state: State) -> dict[str, FieldKind]:
        """The fields that this state has, in the model's order. Collective."""
        seen = []
        for medium, cell in zip(*np.unique(self.media, return_index=True), strict=True):
            points = self.geometry.at(np.array([cell]), quadrature.centroid(self.mesh.dimension).points)
            for name, values in self.model.sample(self.mesh, state, points).items():
                seen.append((name, values.shape[:-2], np.iscomplexobj(values), int(medium)))
        seen = self.mesh.comm.allreduce(seen)
        kinds = {}
        for name in self.model.field_units:
            if entries := [entry for entry in seen if entry[0] == name]:
                _, shapes, are_complex, media = zip(*entries, strict=True)
                kinds[name] = FieldKind(shapes[0], any(are_complex), tuple(sorted(set(media))))
        return kinds

    def locate(self, x: np.ndarray) -> list[Location]:
        """The places x (axis, place) in each medium, artificial cells aside. One on an interface is in both.

        Collective.
        """
        physical = ~self.model.artificial_cells(self.mesh)
        return [locate(self.geometry, x, physical & (self.media == medium)) for medium in range(self.media_count)]

    def batches(self, location: Location) -> Iterator[tuple[np.ndarray, Points]]:
        """This rank's places, in lots of one medium: their rows in `location`, and their points (1, place). Local."""
        lots = 2 * self.media[location.cells] + self.geometry.curved[location.cells]
        for lot in np.unique(lots):
            alike = np.flatnonzero(lots == lot)
            for rows in np.array_split(alike, len(alike) // 2000 + 1):
                yield rows, self.geometry.at(location.cells[rows], location.reference[None, rows])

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
            for rows, points in self.batches(location):
                for name, values in self.model.sample(self.mesh, state, points).items():
                    given = givers[name][location.indices[rows]] == medium
                    pieces.append((name, location.indices[rows][given], values[..., 0, given]))
        fields = {name: kind.blank(x.shape[1]) for name, kind in kinds.items()}
        for name, indices, values in self.mesh.comm.allreduce(pieces):
            fields[name][..., indices] = values
        outside = np.isinf(misses).all(axis=0)
        if outside.any():
            for name, values in (self.model.sample_beyond(self.mesh, state, x[:, outside]) or {}).items():
                fields[name][..., outside] = values
        return fields
