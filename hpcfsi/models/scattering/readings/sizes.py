"""The values that a case asks for, as the error bars see them: how large each is, and which others err like it.

A witness of the far field is the whole pattern. Those of a probe are a few places close by, in the same medium.
"""

import numpy as np

from hpcfsi.models.scattering.setup.problem import Problem
from hpcfsi.output.sampling import Sampler
from hpcfsi.protocol import Readings, Sizes
from partition import simplex
from partition.communication import sum_everywhere

NEARBY = "nearby_"  # begins the readings (load, probe, witness, component...) of a probe's witnesses
AT_PROBES = "pressure", "displacement", "stress", "velocity"
MOST_WITH_WITNESSES = 200  # more probes lie close enough to be each other's
REACH = 0.3  # of the probe's cell
VANISHING = 2e-3  # values of a kind that are all below this part of their witnesses count as zero


class Neighbourhoods:
    """The probes (axis, probe) on one mesh. Construction is collective."""

    def __init__(self, sampler: Sampler, probes: np.ndarray, on_source: np.ndarray) -> None:
        self.on_source = on_source
        mesh, (dimension, count) = sampler.mesh, probes.shape
        diameters = np.zeros(count)
        for location in sampler.locate(probes) if count else ():
            np.add.at(diameters, location.indices, mesh.diameters[location.cells])
        diameters = sum_everywhere(mesh.comm, diameters)
        self.beyond = diameters == 0
        in_mesh = np.array([np.hypot(*probes[:2]), probes[2]]) if sampler.is_revolved else probes
        self.places = np.where(self.beyond, np.nan, in_mesh).T
        spokes = simplex.corners(dimension) - 1 / (dimension + 1)
        spokes /= np.linalg.norm(spokes, axis=1, keepdims=True)
        self.count = len(spokes) if count <= MOST_WITH_WITNESSES else 0  # for each probe
        around = probes[:, :, None] + REACH * diameters[:, None] * spokes.T[:, None, : self.count]
        self.witnesses = around[:, ~self.beyond].reshape(dimension, -1)

    def split(self, readings: Readings) -> Readings:
        """Of readings at the probes and then at `witnesses`."""
        probes = len(self.beyond)
        result = {kind: values[:, :probes] for kind, values in readings.items()}
        if self.on_source.any():
            is_echo = np.append(self.on_source, np.repeat(self.on_source[~self.beyond], self.count))
            readings = readings | {"pressure": np.where(is_echo, readings["scattered_pressure"], readings["pressure"])}
        for kind in (kind for kind in AT_PROBES if kind in readings and self.witnesses.size):
            loads, _, *components = readings[kind].shape
            nearby = result[NEARBY + kind] = np.full((loads, probes, self.count, *components), complex(np.nan))
            nearby[:, ~self.beyond] = readings[kind][:, probes:].reshape(loads, -1, self.count, *components)
        return result


def finite_part(readings: Readings, problem: Problem) -> Readings:
    """Without what is infinite at the probes on a point source. Only the echo of one in the outer fluid is left."""
    infinite = ["pressure", "velocity"] + ["scattered_pressure"] * (not problem.source_is_outer)
    blanked = {kind: readings[kind].copy() for kind in infinite if kind in readings and problem.on_source.any()}
    for values in blanked.values():
        values[:, problem.on_source] = complex(np.nan, np.nan)
    return readings | blanked


def sizes_of(
    readings: Readings, pattern_weights: np.ndarray, probes: Neighbourhoods, spreading: Readings
) -> dict[str, Sizes]:
    """`spreading` takes the far field to the pressure and the velocity at each probe beyond the mesh. Local."""
    sizes = {}
    all_round = None
    if "pattern" in readings:
        pattern = np.abs(readings["pattern"])
        all_round = np.sqrt(pattern**2 @ pattern_weights / pattern_weights.sum())[:, None]
        sizes["radiation"] = Sizes(all_round, 0 * all_round, float(all_round.max()))
    for kind, values in readings.items():
        if kind in ("pattern", "scattered_pressure") or kind.startswith(NEARBY):
            continue
        own = _norms(values, 2)
        if kind == "pressure":
            own = np.where(probes.on_source, np.abs(readings["scattered_pressure"]), own)
        if kind in AT_PROBES:
            nearby = readings.get(NEARBY + kind)
            beside = np.stack([np.roll(own, 1, 1), np.roll(own, -1, 1)], 2) if nearby is None else _norms(nearby, 3)
            witnesses = _root_mean_square(beside)
            if all_round is not None and kind in spreading:
                witnesses[:, probes.beyond] = all_round * spreading[kind][probes.beyond]
        elif kind in ("far_field", "backscatter") and all_round is not None:
            witnesses = all_round
        else:
            witnesses = _root_mean_square(own)[:, None]
        peak = _largest(own)
        if kind == "backscatter" and own.size == 1 and all_round is not None:
            peak = max(peak, _largest(pattern))
        if peak < VANISHING * (usual := _largest(witnesses + 0 * own)):
            peak = usual
        places = probes.places if kind in AT_PROBES else None
        # A velocity is infinite on an edge, where a probe for the pressure must still converge.
        sizes[kind] = Sizes(own, witnesses, peak, places, kind == "stress", is_binding=kind != "velocity")
    return sizes


def _norms(values: np.ndarray, axes: int) -> np.ndarray:
    """Over all but the first few axes."""
    return np.linalg.norm(values.reshape(*values.shape[:axes], -1), axis=-1)


def _root_mean_square(sizes: np.ndarray) -> np.ndarray:
    """Of those along the last axis that exist."""
    return np.sqrt(np.nansum(sizes**2, axis=-1) / np.maximum(np.isfinite(sizes).sum(axis=-1), 1))


def _largest(sizes: np.ndarray) -> float:
    return float(np.fmax.reduce(sizes, axis=None, initial=0))
