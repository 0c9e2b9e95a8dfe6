"""The fields at the case's probes, as a table. Everything here is collective."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np

from hpcfsi.columns import Columns
from hpcfsi.errors import InputError
from hpcfsi.fem.fields import Solution, State
from hpcfsi.fem.locating import locate, on_section
from hpcfsi.output.sampling import Sampler
from hpcfsi.protocol import Discretisation, Model
from partition.communication import max_everywhere

AXES = "xyz"
SYMMETRIC_COMPONENTS = (0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)

logger = logging.getLogger("hpcfsi")


def probe_table(discretisation: Discretisation, solution: Solution) -> Columns:
    """A row for each state and probe, the same on all ranks. A field that does not exist at a probe is blank."""
    return Probes(discretisation).table(discretisation.states(solution))


class Probes:
    """The probes, located once on a mesh."""

    def __init__(self, discretisation: Discretisation) -> None:
        self.x, self._is_first = places_of(discretisation.model), True
        if self.x.size:
            self.sampler = Sampler(discretisation)
            self.locations = self.sampler.locate(self.x)

    def table(self, states: Sequence[State]) -> Columns:
        pieces: list[Columns] = []
        for state in states if self.x.size else ():
            fields = self.sampler.at(state, self.x, self.locations)
            if self._is_first:
                blank = [np.isnan(values).reshape(-1, values.shape[-1]).all(axis=0) for values in fields.values()]
                for place in self.x.T[np.all(blank, axis=0)].tolist():
                    logger.warning(f"The probe at {place} is outside the last mesh, so it has no values.")
            self._is_first = False
            pieces.append(probe_rows(state.labels, self.x, fields))
        return Columns.joined(pieces)


def probe_rows(labels: dict[str, Any], x: np.ndarray, fields: dict[str, np.ndarray]) -> Columns:
    """Of fields (component..., place) at x (axis, place). Local."""
    components = {key: part for name, values in fields.items() for key, part in _components(name, values).items()}
    return Columns(labels | dict(zip(AXES, [*x, 0.0], strict=False)) | components)


def refuse_stray_probes(model: Model) -> None:
    """Refuses, before anything is solved, the probes at which the model will have no value."""
    x = places_of(model)
    if not x.size:
        return
    mesh = model.first_mesh
    discretisation = model.discretise(mesh)
    in_mesh = on_section(x) if model.case.mesh.revolve else x
    stray = np.flatnonzero(~locate(discretisation.geometry, in_mesh, ~discretisation.artificial_cells).found)
    if len(stray):
        stray = stray[~discretisation.reaches_beyond(x[:, stray])]
    if len(stray):
        spans = ", ".join(
            f"{name} = {-max_everywhere(mesh.comm, -axis):.4g} to {max_everywhere(mesh.comm, axis):.4g}"
            for name, axis in zip("rz" if model.case.mesh.revolve else AXES, mesh.positions.T, strict=False)
        )
        others = f" (and {len(stray) - 1} more)" if len(stray) > 1 else ""
        raise InputError(
            f"output.probes: the probe at {x[:, stray[0]].tolist()}{others} is in no cell, and this case has no field "
            f"there. The mesh spans {spans} m. Move or remove the probe; probes are in metres, whatever mesh.scale is."
        )


def places_of(model: Model) -> np.ndarray:
    """The probes, (axis, probe)."""
    return np.array(model.case.output.probes, float).reshape(-1, model.first_mesh.dimension + model.case.mesh.revolve).T


def _components(name: str, values: np.ndarray) -> dict[str, np.ndarray]:
    """A field (component..., place) as columns, such as displacement_x."""
    if values.ndim == 1:
        return {name: values}
    if values.ndim == 2:
        return {f"{name}_{axis}": component for axis, component in zip(AXES, values, strict=False)}
    pairs = [(i, j) for i, j in SYMMETRIC_COMPONENTS if j < len(values)]
    return {f"{name}_{AXES[i]}{AXES[j]}": (values[i, j] + values[j, i]) / 2 for i, j in pairs}
