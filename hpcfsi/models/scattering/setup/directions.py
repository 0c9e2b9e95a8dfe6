"""The directions of the plane waves, and the few that span them all. Everything here is local.

Near a body of bounded size, many plane waves are combinations of a few. So are their echoes.
"""

import numpy as np
from scipy import linalg

from hpcfsi.errors import InputError
from hpcfsi.models.scattering.case import Angles, ScatteringCase
from hpcfsi.physics.sources import Incident

FEW = 6  # directions are solved as they are, and kept with all their fields
RANK_TOLERANCE = 1e-8


def unit_vectors(angles: np.ndarray, dimension: int) -> np.ndarray:
    """Directions (direction, axis), from azimuths and elevations (direction, 2) in degrees."""
    azimuth, elevation = np.radians(angles.T)
    directions = np.array([np.cos(azimuth) * np.cos(elevation), np.sin(azimuth) * np.cos(elevation), np.sin(elevation)])
    return directions[:dimension].T


def directions_of(case: ScatteringCase, dimension: int) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The unit vectors (direction, axis), and the columns that tell several apart, in degrees."""
    given = case.excitation.direction if case.excitation else None
    if given is None:
        return np.zeros((0, dimension)), {}
    if isinstance(given, Angles):
        if given.elevation is not None and (dimension == 2 or case.mesh.revolve):
            raise InputError("excitation.direction.elevation is only for a 3D mesh. Remove it.")
        azimuths = np.round(np.linspace(given.start, given.stop, given.count), 10)
        angles = np.column_stack([azimuths, np.full(given.count, given.elevation or 0.0)])
        if case.mesh.revolve:
            return unit_vectors(angles, 3)[:, [1, 2, 0]], {"aspect": azimuths}
        vectors = unit_vectors(angles, dimension)
    else:
        vectors = np.array(given) / np.linalg.norm(given, axis=1, keepdims=True)
        if len(vectors) == 1:
            return vectors, {}
        angles = _angles_of(vectors)
    return vectors, dict(zip(INCIDENCE[: dimension - 1], angles.T, strict=False))


def lone_direction(vectors: np.ndarray) -> dict[str, float]:
    """The angles of a single direction; none of several."""
    names = INCIDENCE[: vectors.shape[1] - 1]
    return dict(zip(names, _angles_of(vectors)[0].tolist(), strict=False)) if len(vectors) == 1 else {}


def _angles_of(vectors: np.ndarray) -> np.ndarray:
    radians = np.arctan2(vectors[:, 1], vectors[:, 0]), np.arcsin(vectors[:, -1])
    return np.round(np.degrees(np.column_stack(radians)), 10) + 0.0


INCIDENCE = "incident_angle", "incident_elevation"


class Span:
    """Interpolates among incident fields by their values and gradients at places in and round the body."""

    def __init__(self, body: np.ndarray, count: int) -> None:
        """`body` are its vertices (vertex, axis), and `count` is the number of fields."""
        random, size = np.random.default_rng(0), int(np.clip(2 * count, 300, 2000))
        ends, centre = body[random.integers(len(body), size=(2, size))], body.mean(axis=0)
        between = ends[0] + random.random((size, 1)) ** 3 * (ends[1] - ends[0])
        # Places further in stand for lower frequencies, and those further out for the bulge of curved cells.
        self.x = (centre + 1.05 * random.random((size, 1)) ** 0.3 * (between - centre)).T

    def _samples(self, incident: Incident) -> np.ndarray:
        """(sample, field). The constant row keeps the loads that all fields share."""
        pressure, gradient = incident(self.x)
        rows = np.hstack([pressure, gradient.reshape(len(pressure), -1) / abs(incident.wavenumber)])
        return np.vstack([rows.T / (np.abs(rows).max() or 1), np.ones((1, len(rows)))])

    def basis(self, incident: Incident) -> np.ndarray:
        """The fields that span all, ascending."""
        samples = self._samples(incident)
        triangle, order = linalg.qr(samples, mode="r", pivoting=True)
        sizes = np.abs(triangle.diagonal())
        rank = np.count_nonzero(sizes > RANK_TOLERANCE * sizes[0])
        return np.sort(order[:rank]) if 3 * rank < len(samples) else np.arange(len(incident))

    def weights(self, incident: Incident, basis: np.ndarray) -> np.ndarray:
        """Each field as a combination (field, basis)."""
        samples = self._samples(incident)
        weights = linalg.lstsq(samples[:, basis], samples, cond=RANK_TOLERANCE / 100)[0].T
        weights[basis] = np.eye(len(basis))
        return weights
