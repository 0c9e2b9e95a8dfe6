"""Exodus II files, as Cubit writes them: blocks are regions, and side sets and node sets are boundaries."""

import io
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hpcfsi.errors import InputError
from hpcfsi.geometry.building.listing import Block, Listing, alike
from hpcfsi.geometry.building.topology import CORNERS, USUAL_LAYOUTS, Part, parts
from hpcfsi.geometry.readers.parsing.hdf5 import open_hdf5
from hpcfsi.geometry.readers.parsing.source import Source, label, whole

_SHAPES = {
    "TRI": "triangles",
    "QUAD|SHELL": "quadrilaterals",
    "TET": "tetrahedra",
    "PYR": "pyramids",
    "WEDGE": "prisms",
    "HEX": "hexahedra",
    "BAR|BEAM|TRUSS|EDGE|LINE|ROD": "lines",
    "SPHERE|CIRCLE|POINT|NODE": "points",
}
_LAYOUTS = USUAL_LAYOUTS | {
    "prisms": "01 12 20 03 14 25 34 45 53",
    "hexahedra": "01 12 23 30 04 15 26 37 45 56 67 74 - 0123 4567 0374 1265 0154 3267",
}
_SIDES = {
    "triangles": parts("01 12 20"),
    "quadrilaterals": parts("01 12 23 30"),
    "tetrahedra": parts("013 123 032 021"),
    "pyramids": parts("014 124 234 304 0321"),
    "prisms": parts("0143 1254 0352 021 345"),
    "hexahedra": parts("0154 1265 2376 0473 0321 4567"),
}


class _Variables:
    """Those of a netCDF file, classic or in HDF5."""

    def __init__(self, variables: Any, values: Callable[[Any], np.ndarray], kind: Callable[[Any], bytes]) -> None:
        self._variables = variables
        self._values = values
        self._kind = kind

    def __contains__(self, name: str) -> bool:
        return name in self._variables

    def __getitem__(self, name: str) -> np.ndarray:
        return self._values(self._variables[name])

    def indices(self, name: str) -> np.ndarray:
        return self[name].astype(np.int64) - 1

    def element_type(self, name: str) -> str:
        return label(self._kind(self._variables[name])).upper()

    def groups(self, kind: str, prefix: str) -> Iterator[tuple[int, tuple[str, ...]]]:
        """For the blocks or sets of a kind that have a variable with this prefix: its suffix, and their names."""
        numbers = self[f"{kind}_prop1"].tolist() if f"{kind}_prop1" in self else []
        names = list(map(label, self[f"{kind}_names"])) if f"{kind}_names" in self else []
        for index, number in enumerate(numbers):
            if f"{prefix}{index + 1}" in self:
                yield index + 1, (*filter(None, names[index : index + 1]), str(number))


@contextmanager
def _open(path: Path) -> Iterator[_Variables]:
    from scipy.io import netcdf_file

    with path.open("rb") as file:
        start = file.read(4)
    if start == b"CDF\5":
        raise InputError("It is in the netCDF format CDF-5. Convert it with `nccopy -k netCDF-4`.")
    if start.startswith(b"CDF"):
        variables = netcdf_file(io.BytesIO(path.read_bytes())).variables
        yield _Variables(variables, lambda variable: variable.data, lambda variable: variable.elem_type)
    else:
        with open_hdf5(path) as file:
            yield _Variables(file, whole, lambda dataset: np.bytes_(dataset.attrs["elem_type"]))


def read(source: Source) -> Listing:
    with _open(source.path) as file:
        points = file["coord"] if "coord" in file else [file[f"coord{x}"] for x in "xyz" if f"coord{x}" in file]
        blocks, types = [], []
        for index, groups in file.groups("eb", "connect"):
            types.append(file.element_type(f"connect{index}"))
            blocks.append(replace(_block(types[-1], file.indices(f"connect{index}")), groups=groups))
        side_sets = [
            (groups, file.indices(f"elem_ss{index}"), file.indices(f"side_ss{index}"))
            for index, groups in file.groups("ss", "elem_ss")
        ]
        node_sets = {
            name: file.indices(f"node_ns{index}") for index, groups in file.groups("ns", "node_ns") for name in groups
        }
    listing = Listing(np.array(points, float).T, blocks, node_sets)
    may_be_shells = [len(points) == 3 and name.startswith(("TRI", "SHELL")) for name in types]
    return replace(listing, blocks=blocks + list(_sides(listing, may_be_shells, side_sets)))


def _block(name: str, nodes: np.ndarray) -> Block:
    shape = next((shape for start, shape in _SHAPES.items() if re.match(start, name)), None)
    if name.startswith("SHELL"):
        shape = {2: "lines", 3: "triangles", 6: "triangles"}.get(nodes.shape[-1], shape)
    if shape is None or nodes.ndim != 2 or nodes.shape[1] > 27 or (shape, nodes.shape[1]) == ("quadrilaterals", 16):
        raise InputError(f"It has elements of type {name}, which are not read. Mesh it at order 1 or 2.")
    return Block.laid_out(shape, nodes, _LAYOUTS)


def _sides(
    listing: Listing, may_be_shells: list[bool], side_sets: list[tuple[tuple[str, ...], np.ndarray, np.ndarray]]
) -> Iterator[Block]:
    """Elements are counted through all blocks. The first two sides of a shell are its faces; its edges follow."""
    starts = np.cumsum([0, *(len(block.nodes) for block in listing.blocks)])
    # A plane mesh has no use for faces, so if it has a side 1 or 2, its writer counts edges only.
    has_faces = listing.dimension == 3 or all(sides.min(initial=2) >= 2 for _, _, sides in side_sets)
    for groups, elements, sides in side_sets:
        if elements.shape != sides.shape or ((elements < 0) | (elements >= starts[-1]) | (sides < 0)).any():
            raise ValueError(f'the side set "{groups[0]}" has elements or sides that the file does not')
        for index, members in alike(np.searchsorted(starts, elements, side="right") - 1):
            block = listing.blocks[index]
            known: list[Part] = _SIDES.get(block.shape, [])
            if known and may_be_shells[index] and has_faces:
                known = [tuple(range(CORNERS[block.shape]))] * 2 + known
            for side, chosen in alike(sides[members]) if known else ():
                yield block.side(elements[members[chosen]] - starts[index], known[side], groups)


READERS = dict.fromkeys((".exo", ".e", ".g", ".ex2", ".exii", ".gen"), read)
