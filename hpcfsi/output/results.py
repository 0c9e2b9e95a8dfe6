"""The results of a solved mesh: probes, the model's tables and the fields. Everything here is collective."""

from pathlib import Path
from typing import Any

from hpcfsi.errors import on_root
from hpcfsi.fem.fields import Solution
from hpcfsi.fem.indicators import Estimate
from hpcfsi.output.conventions import conventions
from hpcfsi.output.files import write_csv, write_text
from hpcfsi.output.probes import probe_table
from hpcfsi.output.sampling import Sampler
from hpcfsi.output.xdmf import write_xdmf
from hpcfsi.protocol import Discretisation, Table


def result_tables(discretisation: Discretisation, solution: Solution) -> dict[str, Table]:
    """The probes and the model's own tables, but for those that are empty. The same on all ranks."""
    tables = {"probes": probe_table(discretisation, solution), **discretisation.tables(solution)}
    return {name: rows for name, rows in tables.items() if rows}


def write_results(
    discretisation: Discretisation,
    solution: Solution,
    estimate: Estimate,
    folder: Path,
    tables: dict[str, Table] | None = None,
) -> list[Path]:
    """Writes the tables, by default those of `result_tables`, and the fields if wanted. Gives the files."""
    tables = result_tables(discretisation, solution) if tables is None else tables
    model, sampler, states = discretisation.model, Sampler(discretisation), discretisation.states(solution)
    is_complex = any(kind.is_complex for state in states[:1] for kind in sampler.kinds(state).values())

    def write_tables() -> list[Path]:
        for name, rows in tables.items():
            write_csv(folder / f"{name}.csv", [{key: _inert(value) for key, value in row.items()} for row in rows])
        write_text(folder / "conventions.txt", conventions(model.field_units, is_complex))
        return [*(folder / f"{name}.csv" for name in tables), folder / "conventions.txt"]

    paths = on_root(solution.mesh.comm, write_tables)
    return paths + write_xdmf(sampler, states, estimate, folder) if model.case.output.fields else paths


def _inert(value: Any) -> Any:
    """An apostrophe keeps a spreadsheet from taking a name such as "=inlet" for a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) else value
