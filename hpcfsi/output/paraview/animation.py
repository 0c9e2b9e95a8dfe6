"""animation.xdmf: a block for each medium, with the states, or the phases of one period, as time steps."""

import json
from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree as xml

import numpy as np

from hpcfsi.fem.fields import State
from hpcfsi.output.paraview.grids import Fields, Grid, Gridder
from hpcfsi.output.paraview.xdmf import Document
from hpcfsi.output.sampling import Sampler
from partition.communication import any_everywhere

PHASES = np.arange(0, 360, 20)  # degrees
WEDGES = 48


def write_animation(gridder: Gridder, on_cells: dict[str, np.ndarray], path: Path) -> list[Path]:
    """`on_cells` are arrays with a value for each cell of the mesh. Collective."""
    sampler, document = gridder.sampler, Document(path)
    is_period = len(gridder.states) == 1 and any(kind.is_complex for kind in gridder.kinds.values())
    meaning, times = ("phase", PHASES.tolist()) if is_period else _times(gridder.states)
    # Time within each block, not blocks within each time: a block then keeps its name from step to step.
    for number, (name, grid) in enumerate(_blocks(gridder).items()):
        series = document.series(name)
        for index in np.argsort(times).tolist():
            state = 0 if is_period else index
            step = document.grid(series, name, grid, f"{number}/")
            xml.SubElement(step, "Time", Value=repr(times[index]))
            document.inform(step, {"time": meaning, "state": json.dumps(gridder.states[state].labels, default=float)})
            if is_period:
                signals = _signals(grid.states[state], times[index])
                document.attributes(step, "Node", signals, f"{number}/phase_{times[index]}/")
            document.attributes(step, "Node", _amplitudes(grid.states[state]), f"{number}/state_{state}/")
            document.attributes(step, "Cell", {key: own[grid.owners] for key, own in on_cells.items()}, f"{number}/")
    return document.write(sampler.mesh.comm)


def _times(states: Sequence[State]) -> tuple[str, list[float]]:
    """The first label that tells the states apart, and its values; or else their numbers."""
    for label in states[0].labels if states else ():
        if len(set(times := [float(state.labels[label]) for state in states])) == len(states):
            return label, times
    return "state", list(range(len(states)))


def _signals(fields: Fields, phase: float) -> Fields:
    """At the moment when omega t is this many degrees."""
    turn = np.complex64(np.exp(-1j * np.radians(phase)))
    return {
        name: (values * turn).real.copy() for name, values in _amplitudes(fields).items() if np.iscomplexobj(values)
    }


def _amplitudes(fields: Fields) -> Fields:
    """Tensors would treble the file. They are in solution.xdmf."""
    return {name: values for name, values in fields.items() if values.shape[1:] != (9,)}


def _blocks(gridder: Gridder) -> dict[str, Grid]:
    """Each with the fields that it has. Of a body of revolution the solid is turned, or if there is none, the fluid."""
    sampler, kinds, blocks = gridder.sampler, gridder.kinds, {}
    artificial = sampler.discretisation.artificial_cells
    turned = kinds["displacement"].media if "displacement" in kinds else range(sampler.media_count)
    if not sampler.is_revolved or (len(gridder.states) > 1 and "mode" not in gridder.states[0].labels):
        turned = ()  # turning several loads would take longer than solving for them
    for medium in range(sampler.media_count):
        chosen = (sampler.media == medium) & ~artificial
        if any_everywhere(sampler.mesh.comm, chosen):
            grid = gridder.revolved(chosen, WEDGES) if medium in turned else gridder.flat(chosen)
            for fields in grid.states:
                for name in [name for name in fields if medium not in kinds[name].media]:
                    del fields[name]
            name = _name(sampler, chosen)
            blocks[f"{name} {medium}" if name in blocks else name] = grid
    return blocks


def _name(sampler: Sampler, chosen: np.ndarray) -> str:
    """That of the case's table for the material of these cells, such as "solid"; or else of their first region."""
    mesh = sampler.mesh
    tags = set(mesh.comm.allreduce(np.unique(mesh.cell_tags[chosen]).tolist()))
    regions = [name for name, own in mesh.atlas.regions.items() if own and set(own) <= tags]
    tables = [path for path, names in sampler.model.case.material_regions.items() if set(names) & set(regions)]
    return tables[0].partition(".")[0] if tables else next(iter(regions), "medium")
