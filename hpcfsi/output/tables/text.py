"""CSV files."""

import csv
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from hpcfsi.columns import Columns
from hpcfsi.output.files import replacing

CELLS_AT_ONCE = 200_000


def write_csv(path: Path, table: Columns) -> None:
    """In pieces. Numbers read back exactly, and flags are 1 and 0."""
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(map(_quoted, table)) + "\n")
        for piece in table.pieces(CELLS_AT_ONCE // len(table) + 1):
            file.write("\n".join(map(",".join, zip(*map(_cells, piece.values()), strict=True))) + "\n")


def _cells(values: np.ndarray) -> list[str]:
    """Finding the digits takes most of the time, so it is done once for a value that repeats."""
    distinct, index = np.unique(values, return_inverse=True)
    if values.dtype.kind == "U":
        texts = np.array([_quoted(_inert(text)) for text in distinct.tolist()], object)
    else:
        texts = np.array(list(map(repr, (distinct + 0).tolist())), object)
        texts[distinct != distinct] = ""
    return texts[index].tolist()


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if set(text) & set(',"\r\n') else text


def _inert(text: str) -> str:
    """An apostrophe keeps a spreadsheet from taking a name such as "=inlet" for a formula."""
    return f"'{text}" if text.startswith(tuple("=+-@\t\r")) else text


def read_csv(path: Path) -> Columns:
    with path.open(encoding="utf-8", newline="") as file:
        rows = csv.reader(file)
        names, pieces = next(rows, []), []
        while lot := list(islice(rows, CELLS_AT_ONCE // max(len(names), 1) + 1)):
            pieces.append(Columns(dict(zip(names, map(_parsed, zip(*filter(None, lot), strict=False)), strict=False))))
    return Columns.joined(pieces)


def _parsed(cells: tuple[str, ...]) -> Any:
    with suppress(ValueError):
        return list(map(int, cells))
    with suppress(ValueError):
        return [float(cell or "nan") for cell in cells]
    return cells
