"""Regions that are given as an array with a number for each cell."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from hpcfsi.case.messages import nearest
from hpcfsi.errors import InputError
from hpcfsi.geometry.building.listing import Block, numbered

ADVICE = "Add an array of whole numbers, one for each cell, that says which region the cell is in."
_USUAL = "gmsh:physical", "CellEntityIds", "ObjectId"  # by way of meshio, from Gmsh, and from Exodus by way of ParaView


def region_array(arrays: Mapping[str, np.ndarray], cells: int, wanted: str | None) -> str | None:
    """The name of the array that holds the regions; None if there are no arrays."""
    arrays = {name: values for name, values in arrays.items() if name == wanted or not name.startswith("vtk")}
    whole = [name for name, values in arrays.items() if values.size == cells and is_whole(values)]
    integer = [name for name in whole if arrays[name].dtype.kind in "iu"] or whole
    listed = ", ".join(f'"{name}"' for name in arrays) or "none"
    if wanted in whole:
        return wanted
    if wanted is not None:
        raise InputError(
            f'It has no cell array of whole numbers called "{wanted}", which mesh.region_array names.'
            f"{nearest(wanted, whole)} Its cell arrays are {listed}."
        )
    chosen = [name for name in _USUAL if name in whole][:1] or integer
    if arrays and len(chosen) != 1:
        raise InputError(
            f"{'Several' if integer else 'None'} of its cell arrays could hold the regions: {listed}. "
            "Name the one that does, in whole numbers, with region_array in [mesh]."
        )
    return chosen[0] if arrays else None


def is_whole(values: np.ndarray) -> bool:
    return values.dtype.kind in "iu" or bool(((values == np.round(values)) & (abs(values) < 2**62)).all())


def in_groups(blocks: Sequence[Block], values: np.ndarray, names: Mapping[str, Sequence[float]]) -> list[Block]:
    """The blocks split by their values. A mesh converted from Gmsh may keep names, as a number and a dimension."""
    known = {tuple(np.ravel(key).tolist()): (name,) for name, key in names.items()}
    return [
        replace(block, groups=known.get((int(block.groups[0]), block.dimension), ()) + block.groups)
        for block in numbered(blocks, values.ravel().astype(np.int64), None)
    ]
