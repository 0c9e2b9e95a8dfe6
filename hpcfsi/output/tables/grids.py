"""The axes of a table whose rows run over frequencies, then incident directions, then angles or probes."""

from collections.abc import Mapping

import numpy as np

from hpcfsi.columns import Columns

# Outermost first: each axis, with the columns that may label it.
AXES = {
    "mode": ("mode", "circumferential_order", "frequency"),
    "frequency": ("frequency",),
    "direction": ("aspect", "incident_angle", "incident_elevation"),
    "name": ("name", "boundary"),
    "angle": ("angle", "elevation"),
    "probe": ("x", "y", "z"),
}


class Grid:
    """Any table has one; rows that its labels do not tell apart lie along a last axis, "row"."""

    def __init__(self, table: Columns, direction: Mapping[str, float] = {}) -> None:
        """`direction` labels an axis of length 1 that the table has no column for."""
        self.table = table
        self.lengths: dict[str, int] = {}
        self.labels: dict[str, dict[str, np.ndarray]] = {}  # by axis and column, a value for each place on the axis
        block = table.count
        for axis, names in AXES.items():
            taken = {name for labels in self.labels.values() for name in labels}
            names = tuple(name for name in names if name in set(table) - taken)
            if names and (axis != "mode" or axis in names):
                block = self._add(axis, names, block)
            elif axis == "direction" and direction:
                self.lengths[axis] = 1
                self.labels[axis] = {name: np.array([value]) for name, value in direction.items()}
        if block > 1 or not self.lengths:
            self.lengths["row"] = block
            self.labels["row"] = {}

    def _add(self, axis: str, names: tuple[str, ...], block: int) -> int:
        """Cuts blocks of so many rows where these labels change, and gives the size of the parts."""
        columns = {name: self.table[name].reshape(-1, block) for name in names}
        changes = np.any([(values[:, 1:] != values[:, :-1]).any(axis=0) for values in columns.values()], axis=0)
        is_innermost = axis in ("angle", "probe")
        part = 1 if is_innermost else int(np.gcd.reduce(np.flatnonzero(changes) + 1, initial=block))
        self.lengths[axis] = block // part
        self.labels[axis] = {
            name: values[0, ::part].copy() for name, values in columns.items() if (values == values[0]).all()
        }
        return part

    def __getitem__(self, name: str) -> np.ndarray:
        return self.table[name].reshape(tuple(self.lengths.values()))
