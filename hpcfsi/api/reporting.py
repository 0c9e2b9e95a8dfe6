"""The report of a run. Everything here is collective."""

from pathlib import Path
from typing import Any

from mpi4py import MPI

from hpcfsi.api.failures import failing_together
from hpcfsi.api.results import Record, read_record
from hpcfsi.errors import Error, InputError, on_root
from hpcfsi.output.conventions import Units
from hpcfsi.output.files import write_text
from hpcfsi.output.folder import case_file
from hpcfsi.output.report.contents import Contents
from hpcfsi.output.report.page import page
from hpcfsi.output.report.pictures import rasters
from hpcfsi.output.report.surfaces import surfaces
from hpcfsi.output.sampling import Sampler, evenly
from partition.communication import Communicator

MOST_MODES = 6
MOST_LOADS = 3
MOST_TURNABLE_STATES = 2


def report(folder: str | Path, out: str | Path | None = None, *, comm: Communicator = MPI.COMM_WORLD) -> Path:
    """Writes a run's plots and tables as one HTML page, by default report.html in its folder, and gives the path."""
    with failing_together(comm):
        path = Path(folder) / "report.html" if out is None else Path(out)
        if out is not None and on_root(comm, lambda: path.is_dir() or not path.parent.is_dir()):
            raise InputError(f"Cannot write the report to {path}. Name a file in a folder that exists.")
        write_report(read_record(Path(folder), comm), Path(folder), path, comm, pixels=600)
        return path


def write_report(record: Record, folder: Path, path: Path, comm: Communicator, pixels: int) -> None:
    """`pixels` is the width of a picture; the sections of a 3D mesh, being three, have half of it."""
    summary, drawn = record.summary, dict[str, Any]()
    try:
        discretisation, solution, estimate = record.solved()
    except InputError as error:
        summary = summary | {"notes": [*summary["notes"], f"The mesh and the fields are not shown. {error}"]}
    else:
        sampler, every = Sampler(discretisation), discretisation.states(solution)
        flat = evenly(len(every), MOST_MODES if "modes" in record.tables else MOST_LOADS)
        turnable = {index: every[index] for index in evenly(len(every), MOST_TURNABLE_STATES)}
        drawn = {
            "units": Units(discretisation.model.field_units, sampler.dimension),
            "labels": {
                index: {**discretisation.model.lone_direction, **every[index].labels} for index in (*flat, *turnable)
            },
            "rasters": rasters(
                discretisation, solution, estimate.indicators, flat, pixels // (solution.mesh.dimension - 1)
            ),
            "surfaces": surfaces(sampler, turnable, pixels),
        }

    def html() -> str:
        try:
            case = case_file(folder).read_text("utf-8") if case_file(folder).exists() else ""
            return page(folder.resolve().name, Contents(summary, record.history, record.tables, case, **drawn))
        except Exception as failure:  # a finished run must not fail for the sake of a plot
            raise Error(f"The report could not be drawn: {failure!r}.") from failure

    on_root(comm, lambda: write_text(path, html()))
