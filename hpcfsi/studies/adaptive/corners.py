"""Notices a probe on a corner or an edge at which its value is infinite, so that a run need not chase that."""

import numpy as np

from hpcfsi.fem.locating import locate
from hpcfsi.studies.adaptive.step import Step
from partition import simplex
from partition.communication import any_everywhere

SETTLED = 0.1  # the error in energy below which a value no longer grows for another reason
GROWTH = 1.5
ON_FACET = 1e-3  # a barycentric weight below this is taken for zero

Place = tuple[float, ...]


class CornerWatch:
    """Such a value grows from step to step, and its bar with it."""

    def __init__(self) -> None:
        self.place: Place | None = None  # in the coordinates of the mesh, once there is one
        self._first: dict[tuple[float, Place], tuple[float, float]] = {}

    def see(self, step: Step) -> None:
        """Collective."""
        if not step.companion:
            return
        grown = set()
        for key, (size, bar) in step.accuracy.suspects.items():
            first_size, first_bar = self._first.get(key, (size, bar))
            if size > GROWTH * first_size and bar * first_size > first_bar * size / 2:
                grown.add(key[1])
        self.place = next((place for place in sorted(grown) if _is_on_corner(step, place)), None)
        if step.solution.mesh.comm.bcast(
            step.estimate.total + max(own.unrest for own in step.remainders.values()) < SETTLED
        ):
            self._first = step.accuracy.suspects | self._first


def _is_on_corner(step: Step, place: Place) -> bool:
    """Of a cell; in 3D on an edge."""
    weights = simplex.barycentric(locate(step.discretisation.geometry, np.array(place)[:, None]).reference)
    return any_everywhere(step.solution.mesh.comm, (weights < ON_FACET).sum(axis=1) > 1)
