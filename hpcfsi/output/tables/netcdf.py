"""All tables of a run in one HDF5 file, laid out as netCDF-4 so that xarray opens it. docs/output.md describes it."""

import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np

from hpcfsi.columns import Columns
from hpcfsi.output.conventions import TIME_CONVENTION, Units
from hpcfsi.output.files import replacing
from hpcfsi.output.tables.grids import Grid
from partition import hdf5

# The variables of other tables begin with the table's name.
UNPREFIXED = "far_field", "probes", "power"
# Tables that do not run over the band.
OWN_AXES = {"sweep": "solve"}


def write_netcdf(path: Path, tables: Mapping[str, Columns], units: Units, direction: Mapping[str, float] = {}) -> None:
    """One column at a time. `direction` has the angles of a single plane wave, which gets an axis too."""
    size = sum(len(table) * (8 * table.count + 2048) for table in tables.values())
    with replacing(path) as draft, hdf5.created(draft, size, track_order=True) as file:
        layout = {name: _Writer(file, name, units).write(table, direction) for name, table in tables.items()}
        file.attrs.update(source="hpcfsi", time_convention=TIME_CONVENTION, tables=json.dumps(layout))


class _Writer:
    """Of one table."""

    def __init__(self, file: h5py.File, table: str, units: Units) -> None:
        self.file = file
        self.table = table
        self.units = units

    def write(self, table: Columns, direction: Mapping[str, float]) -> dict[str, dict]:
        """Gives its dimensions, and for each column the variable and its dimensions."""
        grid = Grid(table, direction)
        if own := OWN_AXES.get(self.table):
            grid.lengths = {own: table.count}
            grid.labels = {own: {}}
        dimensions = []
        columns: dict[str, list[str]] = {}
        for axis, length in grid.lengths.items():
            dimension, variables = self._axis(axis, length, grid.labels[axis])
            dimensions.append(dimension)
            columns |= {column: [variable, dimension] for column, variable in variables.items()}
        coordinates = " ".join(variable for variable, dimension in columns.values() if variable != dimension)
        for column in table:
            if column not in columns:
                name = self._name(column)
                self._variable(name, column, grid[column], dimensions).attrs["coordinates"] = coordinates
                columns[column] = [name, *dimensions]
        shape = dict(zip(dimensions, grid.lengths.values(), strict=True))
        return {"shape": shape, "columns": {column: columns[column] for column in table}}

    def _axis(self, axis: str, length: int, labels: dict[str, np.ndarray]) -> tuple[str, dict[str, str]]:
        """Its dimension, and the variable of each label. Tables share an axis if they agree on it."""
        first = next(iter(labels), "") if axis != "probe" else ""
        values = {axis: labels[first] if first else np.arange(length)} | labels
        present = [name in self.file and np.array_equal(_read(self.file[name]), values[name]) for name in values]
        is_shared = axis != "row" and (all(present) or not any(name in self.file for name in values))
        prefix = "" if is_shared and axis != "name" else f"{self.table}_"
        for name in values:
            if prefix + name not in self.file:
                along = [] if name == axis else [prefix + axis]
                dataset = self._variable(prefix + name, first if name == axis else name, values[name], along)
                if name == axis:
                    dataset.make_scale(prefix + axis)
        return prefix + axis, {name: prefix + name for name in labels}

    def _name(self, column: str) -> str:
        if self.table == "power" and column.startswith("target_strength"):
            return f"monostatic_{column}"
        return column if self.table in UNPREFIXED and column not in self.file else f"{self.table}_{column}"

    def _variable(self, name: str, column: str, values: np.ndarray, dimensions: list[str]) -> h5py.Dataset:
        if values.dtype.kind == "U":
            dataset = self.file.create_dataset(name, data=values.astype(object), dtype=h5py.string_dtype())
        elif values.dtype.kind == "b":  # as xarray stores them
            dataset = self.file.create_dataset(name, data=values.astype(np.int8))
            dataset.attrs["dtype"] = "bool"
        else:
            dataset = self.file.create_dataset(name, data=values)
        if unit := self.units.of(column):
            dataset.attrs["units"] = unit
        for axis, dimension in zip(dataset.dims, dimensions, strict=False):
            axis.attach_scale(self.file[dimension])
        return dataset


def read_netcdf(path: Path) -> dict[str, Columns]:
    """The tables. Large columns are mapped: they take no memory until they are used, and outlive the file's name."""
    with hdf5.opened(path) as file:
        tables = {}
        for name, layout in json.loads(file.attrs["tables"]).items():
            columns = {}
            for column, (variable, *dimensions) in layout["columns"].items():
                shape = [length if axis in dimensions else 1 for axis, length in layout["shape"].items()]
                columns[column] = _read(file[variable]).reshape(shape)
            tables[name] = Columns(columns)
        return tables


def _read(dataset: h5py.Dataset) -> np.ndarray:
    if dataset.dtype.kind == "O":
        return dataset.asstr()[()].astype(str)
    if dataset.dtype.kind == "f" and dataset.size > 100_000 and dataset.file.mode == "r":
        with suppress(OSError):  # not every file system can
            return np.memmap(dataset.file.filename, dataset.dtype, "r", dataset.id.get_offset(), dataset.shape)
    return dataset[()].astype(bool) if dataset.attrs.get("dtype") == "bool" else dataset[()]
