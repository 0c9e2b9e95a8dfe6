"""Tables of results, kept as columns. Nothing here communicates."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

FEW_ROWS = 50  # in a piece: such pieces cost more to go through than to copy together


class Columns(Mapping[str, np.ndarray]):
    """Named columns of equal length: numbers, flags or text. A blank cell is NaN, or empty text.

    The values are broadcast against each other and then read in C order, so that

        Columns({"frequency": 50.0, "incident_angle": incident[:, None], "angle": angles, "amplitude": amplitudes})

    has a row for each incident direction and angle. None is a blank column. A complex column is kept as the pair
    <name>_re and <name>_im, and can still be read by its name.

    A table may be joined from pieces, such as one for each frequency. They are not copied, and are written in turn.
    """

    def __init__(self, values: Mapping[str, Any] = {}) -> None:
        arrays = {
            column: part
            for name, value in values.items()
            for column, part in real_parts(name, np.asarray(np.nan if value is None else value)).items()
        }
        shape = np.broadcast_shapes(*(array.shape for array in arrays.values()))
        self._pieces = [(shape, arrays)] if arrays and all(shape) else []
        self._names = dict.fromkeys(arrays if self._pieces else ())

    @classmethod
    def joined(cls, pieces: Iterable["Columns"]) -> "Columns":
        """One below the other. A column that a piece lacks is blank there."""
        table = cls()
        for piece in pieces:
            table._pieces += piece._pieces
            table._names |= piece._names
        return table

    @classmethod
    def of_rows(cls, rows: Iterable[Mapping[str, Any]]) -> "Columns":
        """For the few rows of a history, or of modes. A cell that is missing or None is blank."""
        rows = list(rows)
        columns = {}
        for name in dict.fromkeys(name for row in rows for name in row):
            cells = [row.get(name) for row in rows]
            blank = "" if any(isinstance(cell, str) for cell in cells) else np.nan
            columns[name] = [blank if cell is None else cell for cell in cells]
        return cls(columns)

    @classmethod
    def of_records(cls, records: np.ndarray) -> "Columns":
        columns = {name: records[name] for name in records.dtype.names or ()}
        return cls({name: np.char.decode(c) if c.dtype.kind == "S" else c for name, c in columns.items()})

    @property
    def count(self) -> int:
        """Of rows."""
        return sum(int(np.prod(shape)) for shape, _ in self._pieces)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        """Of columns, as for any mapping. A table with no rows has none."""
        return len(self._names)

    def __contains__(self, name: object) -> bool:
        return name in self._names or (f"{name}_re" in self._names and f"{name}_im" in self._names)

    def __getitem__(self, name: str) -> np.ndarray:
        """A new array."""
        if name not in self:
            raise KeyError(name)
        if name not in self._names:
            values = self[f"{name}_re"].astype(complex)
            values.imag = self[f"{name}_im"]
            return values
        is_text = any(arrays[name].dtype.kind == "U" for _, arrays in self._pieces if name in arrays)
        blank = np.array("" if is_text else np.nan)
        parts = [_filled(arrays.get(name, blank), shape) for shape, arrays in self._pieces]
        return np.concatenate(parts, axis=None)

    def __or__(self, values: Mapping[str, Any]) -> "Columns":
        """With further or other columns, each a single value or one for each row."""
        return Columns({**self, **values})

    def take(self, rows: np.ndarray | slice) -> "Columns":
        """Some rows, by their numbers, a mask or a slice."""
        return Columns({name: np.array(values[rows]) for name, values in self.items()})

    def pieces(self, most_rows: int) -> Iterator["Columns"]:
        """The table in turn, in parts that are cheap to hold in any form."""
        lot = Columns()
        count = 0
        for shape, arrays in self._pieces:
            size = int(np.prod(shape))
            for start in range(0, size, most_rows):
                rows = min(most_rows, size - start)
                if count + rows > most_rows:
                    yield lot
                    lot = Columns()
                    count = 0
                cut = {name: np.broadcast_to(array, shape).flat[start : start + rows] for name, array in arrays.items()}
                lot._pieces.append(((rows,), cut))
                lot._names = self._names
                count += rows
        if count:
            yield lot

    def rows(self) -> list[dict[str, Any]]:
        """For small tables. A blank number is None."""
        columns = [[None if cell != cell else cell for cell in values.tolist()] for values in self.values()]
        return [dict(zip(self, cells, strict=True)) for cells in zip(*columns, strict=True)]

    def records(self) -> np.ndarray:
        """As one structured array, with text in UTF-8, which a file can hold."""
        columns = [np.char.encode(values) if values.dtype.kind == "U" else values for values in self.values()]
        return np.rec.fromarrays(columns, [(name, c.dtype) for name, c in zip(self, columns, strict=True)])

    def __repr__(self) -> str:
        return f"Columns({self.count} rows of {', '.join(self)})"


def joined_by_name(pieces: Iterable[Mapping[str, Columns]]) -> dict[str, Columns]:
    """Several tables at once, each joined from its pieces. Those with no rows are left out."""
    pieces = list(pieces)
    names = dict.fromkeys(name for tables in pieces for name, piece in tables.items() if piece)
    joined = {name: Columns.joined(tables[name] for tables in pieces if name in tables) for name in names}
    return {name: Columns(table) if table.count < FEW_ROWS * len(pieces) else table for name, table in joined.items()}


def _filled(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """As `np.broadcast_to`, which is slow for the thousands of small pieces of a sweep."""
    return values if values.shape == shape else np.full(shape, values)


def real_parts(name: str, values: np.ndarray) -> dict[str, np.ndarray]:
    return {f"{name}_re": values.real, f"{name}_im": values.imag} if np.iscomplexobj(values) else {name: values}
