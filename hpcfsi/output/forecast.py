"""How much a run will write, and whether its disk has the room. The figures are rough: to within a factor of two."""

import shutil
from contextlib import suppress
from math import factorial
from pathlib import Path

from hpcfsi.case.tables import Case
from hpcfsi.output.folder import run_files
from hpcfsi.output.paraview.animation import WEDGES
from hpcfsi.output.status import in_bytes
from hpcfsi.protocol import Discretisation

# Bytes of a row: in its CSV file and results.h5 together, and in a sweep's saved solve.
FAR_FIELD_ROW = 130, 70
PROBE_ROW = 400, 250
SAVED_SOLVE = 25_000  # beside its rows
FAST_SOLVES = 60
CONTROLS = 6


def table_bytes(case: Case) -> float:
    """With a sweep's saved solves. Local."""
    frequencies = max(len(case.frequencies), 1)
    is_each = getattr(getattr(case, "sweep", None), "method", None) == "each"
    solves = 0 if frequencies == 1 else frequencies if is_each else min(frequencies, FAST_SOLVES)
    # A row of surfaces.csv is as long as a probe's, and so are those of power.csv and ports.csv or panel.csv together.
    like_probes = len(case.output.probes) + len(case.output.surfaces or ()) + 0.7
    rows = {FAR_FIELD_ROW: len(case.output.angles), PROBE_ROW: like_probes}
    size = sum(count * (frequencies * written + solves * saved) for (written, saved), count in rows.items())
    return case.state_count * size * (1.4 if case.adapt.decibels else 1) + solves * SAVED_SOLVE


def field_bytes(discretisation: Discretisation) -> float:
    """Of two checkpoints and the files for ParaView, on this mesh. Collective."""
    case, mesh, order = discretisation.model.case, discretisation.mesh, discretisation.order
    dimension, parts = mesh.dimension, 2 if case.model == "scattering" else 1
    states = case.state_count * min(max(len(case.frequencies), 1), CONTROLS)
    shown = min(states, case.most_written_states)
    # A revolved solution is kept by harmonics, which its directions share. Bars need one of another order too.
    columns = states * (8 / case.state_count**0.5 if case.mesh.revolve and case.has_waves else 1.0)
    columns *= 1.7 if case.adapt.decibels else 1
    checkpoints = 2 * (100 * mesh.total_cells + 16 * parts * columns * discretisation.unknowns)
    small_cells = (
        mesh.total_cells
        * (case.output.subdivision or min(max(order, 2), 4 if dimension == 3 else order + 1)) ** dimension
    )
    nodes = 1.2 * small_cells / factorial(dimension)
    signals = 180 if parts == 2 and shown == 1 else 0
    grids = (48 * small_cells + nodes * (48 + signals + 75 * parts * shown)) * (2 if case.mesh.revolve else 1)
    if case.mesh.revolve and (shown == 1 or getattr(case, "modes", None)):  # about half of the cells are turned
        grids += WEDGES / 2 * (32 * small_cells + nodes * (24 + 1.2 * signals + 28 * shown))
    return checkpoints + grids * case.output.fields


def lack_of_room(folder: Path, needed: float) -> list[str]:
    """A warning, if the folder's disk cannot take so many bytes in place of what a run left there. Local."""
    with suppress(OSError, StopIteration):
        place = next(path for path in (folder.resolve(), *folder.resolve().parents) if path.exists())
        free = shutil.disk_usage(place).free
        if needed > free + sum(path.stat().st_size for path in run_files(folder)):
            return [
                f"The output will take about {in_bytes(needed)}, but the disk of {folder} has only {in_bytes(free)} "
                "free. Choose another folder with --out, or ask for fewer frequencies, directions, angles or probes."
            ]
    return []
