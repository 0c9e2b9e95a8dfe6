"""What the scripts of the tables share. All is collective, and rank 0 prints."""

from collections.abc import Mapping, Sequence
from math import log
from pathlib import Path
from typing import Any

from mpi4py import MPI

from hpcfsi.models import create_model, load_case
from hpcfsi.studies.adaptive.loop import steps

EXAMPLES = Path(__file__).parent.parent / "examples"
Row = dict[str, Any]


def history(case: str | Mapping[str, Any], overrides: Mapping[str, Any] | None = None) -> list[Row]:
    """The rows of a run of a shipped example, given by name, or of a case given as a dictionary."""
    source = EXAMPLES / f"{case}.toml" if isinstance(case, str) else case
    return [step.row for step in steps(create_model(load_case(source, overrides or {}), MPI.COMM_WORLD))]


def rates(rows: Sequence[Row], column: str, dimension: int = 2) -> list[float | None]:
    """The rate in h from each row to the next, taking h from the number of unknowns."""
    return [
        -dimension * log(row[column] / last[column]) / log(row["unknowns"] / last["unknowns"]) if last else None
        for last, row in zip([None, *rows], rows, strict=False)
    ]


def show(title: str, columns: Mapping[str, Sequence[Any]]) -> None:
    """Prints columns under their headings. Short columns and None leave gaps."""
    length = max(map(len, columns.values()))
    texts = [[name, *map(_text, values), *[""] * (length - len(values))] for name, values in columns.items()]
    padded = [[text.rjust(max(map(len, column))) for text in column] for column in texts]
    if MPI.COMM_WORLD.rank == 0:
        print("", title, *("  ".join(line).rstrip() for line in zip(*padded, strict=True)), sep="\n", flush=True)


def _text(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:#.4g}" if 0.1 <= abs(value) < 1000 else f"{value:.3e}"
    return "" if value is None else f"{value:,}" if isinstance(value, int) else str(value)
