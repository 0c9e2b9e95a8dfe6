"""The results of a solved mesh: probes, the model's tables and the fields. Everything here is collective."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hpcfsi.columns import Columns
from hpcfsi.errors import on_root
from hpcfsi.fem.fields import Solution, State
from hpcfsi.fem.indicators import Estimate
from hpcfsi.output.conventions import Units, conventions
from hpcfsi.output.files import write_text
from hpcfsi.output.folder import TABLES
from hpcfsi.output.paraview.animation import write_animation
from hpcfsi.output.paraview.grids import Gridder
from hpcfsi.output.paraview.solution import write_solution
from hpcfsi.output.probes import probe_table
from hpcfsi.output.sampling import Sampler, evenly
from hpcfsi.output.tables.netcdf import write_netcdf
from hpcfsi.output.tables.text import write_csv
from hpcfsi.protocol import Discretisation

log = logging.getLogger("hpcfsi")


def result_tables(discretisation: Discretisation, solution: Solution) -> dict[str, Columns]:
    """The probes and the model's own tables, but for those that are empty. The same on all ranks."""
    tables = discretisation.tables(solution)
    if "probes" not in tables:
        tables = {"probes": probe_table(discretisation, solution)} | tables
    return {name: rows for name, rows in tables.items() if rows}


def write_results(
    discretisation: Discretisation,
    solution: Solution,
    estimate: Estimate,
    folder: Path,
    tables: dict[str, Columns] | None = None,
) -> list[Path]:
    """Writes the tables, by default those of `result_tables`, and the fields if wanted. Gives the files.

    Only rank 0's tables count.
    """
    tables = result_tables(discretisation, solution) if tables is None else tables
    model, sampler, states = discretisation.model, Sampler(discretisation), discretisation.states(solution)
    is_complex = any(kind.is_complex for state in states[:1] for kind in sampler.kinds(state).values())

    units = Units(model.field_units, sampler.dimension)

    def write_tables() -> list[Path]:
        for name, table in tables.items():
            write_csv(folder / f"{name}.csv", table)
        if tables:
            write_netcdf(folder / TABLES, tables, units, model.lone_direction)
        write_text(folder / "conventions.txt", conventions(units, tables, is_complex))
        names = [*(f"{name}.csv" for name in tables), *([TABLES] if tables else []), "conventions.txt"]
        return [folder / name for name in names]

    paths = on_root(solution.mesh.comm, write_tables)
    return paths + _write_fields(sampler, states, estimate, folder) if model.case.output.fields else paths


def _write_fields(sampler: Sampler, states: Sequence[State], estimate: Estimate, folder: Path) -> list[Path]:
    most = sampler.model.case.most_written_states
    if len(states) > most:
        log.info("Note: the files for ParaView have %d of the %d states; output.states sets that.", most, len(states))
    gridder = Gridder(sampler, [states[index] for index in evenly(len(states), most)])
    on_cells = {"region": sampler.mesh.cell_tags, "indicator": np.sqrt(estimate.indicators).astype(np.float32)}
    paths = write_solution(gridder, on_cells, folder / "solution.xdmf")
    return paths + write_animation(gridder, on_cells, folder / "animation.xdmf")
