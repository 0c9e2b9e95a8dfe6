"""The fields at the case's probes, as a table. Everything here is collective."""

import logging

import numpy as np

from hpcfsi.errors import InputError
from hpcfsi.fem.fields import Solution
from hpcfsi.fem.locating import locate
from hpcfsi.output.sampling import Sampler
from hpcfsi.studies.protocol import Model, Table
from partition.communication import max_everywhere

AXES = "xyz"
SYMMETRIC_COMPONENTS = (0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)

logger = logging.getLogger("hpcfsi")


def probe_table(model: Model, solution: Solution) -> Table:
    """A row for each state and probe, the same on all ranks. A field that does not exist at a probe is None."""
    x = _places(model)
    if not x.size:
        return []
    sampler = Sampler(model, solution.mesh)
    locations = sampler.locate(x)
    table: Table = []
    for state in solution.states:
        columns: dict[str, np.ndarray] = {}
        for name, values in sampler.at(state, x, locations).items():
            columns |= _columns(name, values)
        for index, place in enumerate(x.T.tolist()):
            values_here = {name: None if np.isnan(v[index]) else float(v[index]) for name, v in columns.items()}
            if not table[index:] and all(value is None for value in values_here.values()):
                logger.warning(f"The probe at {place} is outside the last mesh, so it has no values.")
            table.append(state.labels | dict(zip(AXES, [*place, 0.0], strict=False)) | values_here)
    return table


def refuse_stray_probes(model: Model) -> None:
    """Refuses, before anything is solved, the probes at which the model will have no value."""
    x = _places(model)
    if not x.size:
        return
    mesh = model.first_mesh
    stray = np.flatnonzero(~locate(model.geometry(mesh), x, ~model.artificial_cells(mesh)).found)
    if len(stray):
        stray = stray[~model.reaches_beyond(x[:, stray])]
    if len(stray):
        spans = ", ".join(
            f"{name} = {-max_everywhere(mesh.comm, -axis):.4g} to {max_everywhere(mesh.comm, axis):.4g}"
            for name, axis in zip(AXES, mesh.positions.T, strict=False)
        )
        others = f" (and {len(stray) - 1} more)" if len(stray) > 1 else ""
        raise InputError(
            f"output.probes: the probe at {x[:, stray[0]].tolist()}{others} is in no cell, and this case has no field "
            f"there. The mesh spans {spans} m. Move or remove the probe; probes are in metres, whatever mesh.scale is."
        )


def _places(model: Model) -> np.ndarray:
    """The probes, (axis, probe)."""
    return np.array(model.case.output.probes, float).reshape(-1, model.first_mesh.dimension).T


def _columns(name: str, values: np.ndarray) -> dict[str, np.ndarray]:
    """A field (component..., place) as real columns, such as displacement_x_re."""
    if values.ndim == 1:
        components = {name: values}
    elif values.ndim == 2:
        components = {f"{name}_{axis}": component for axis, component in zip(AXES, values, strict=False)}
    else:
        pairs = [(i, j) for i, j in SYMMETRIC_COMPONENTS if j < len(values)]
        components = {f"{name}_{AXES[i]}{AXES[j]}": (values[i, j] + values[j, i]) / 2 for i, j in pairs}
    return {column: part for name, whole in components.items() for column, part in real_parts(name, whole).items()}


def real_parts(name: str, values: np.ndarray) -> dict[str, np.ndarray]:
    return {f"{name}_re": values.real, f"{name}_im": values.imag} if np.iscomplexobj(values) else {name: values}
