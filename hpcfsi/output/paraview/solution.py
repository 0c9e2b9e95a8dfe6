"""solution.xdmf: one grid with the fields of all states side by side, which meshio reads too."""

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hpcfsi.fem.fields import State
from hpcfsi.output.conventions import TIME_CONVENTION
from hpcfsi.output.paraview.grids import Gridder
from hpcfsi.output.paraview.xdmf import Document


def write_solution(gridder: Gridder, on_cells: dict[str, np.ndarray], path: Path) -> list[Path]:
    """`on_cells` are arrays with a value for each cell of the mesh. Collective."""
    sampler, grid, suffixes = gridder.sampler, gridder.flat(gridder.everywhere), _suffixes(gridder.states)
    document = Document(path)
    element = document.grid(document.domain, "solution", grid)
    information = {"regions": sampler.mesh.atlas.regions, "units": sampler.model.field_units}
    information |= {f"state{suffix}": state.labels for suffix, state in zip(suffixes, gridder.states, strict=True)}
    document.inform(element, {name: json.dumps(value, default=float) for name, value in information.items()})
    if any(kind.is_complex for kind in gridder.kinds.values()):
        document.inform(element, {"convention": TIME_CONVENTION})
    for suffix, fields in zip(suffixes, grid.states, strict=True):
        document.attributes(element, "Node", fields, suffix=suffix)
    document.attributes(element, "Cell", {name: values[grid.owners] for name, values in on_cells.items()})
    return document.write(sampler.mesh.comm)


def _suffixes(states: Sequence[State]) -> list[str]:
    """Nothing for a single state; otherwise the first label that tells them apart, as in "_mode_3", or a number."""
    if len(states) <= 1:
        return [""] * len(states)
    for label in states[0].labels:
        suffixes = [f"_{label}_{state.labels[label]:g}" for state in states]
        if len(set(suffixes)) == len(states):
            return suffixes
    return [f"_{number}" for number in range(len(states))]
