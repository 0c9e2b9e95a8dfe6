"""Salome's MED files. Each element and node is of one family, and a family lists the groups that it is in."""

from typing import Any

import numpy as np

from hpcfsi.errors import InputError
from hpcfsi.geometry.building.listing import Block, Listing, alike, numbered
from hpcfsi.geometry.building.topology import USUAL_LAYOUTS
from hpcfsi.geometry.readers.parsing.hdf5 import open_hdf5
from hpcfsi.geometry.readers.parsing.numbers import table
from hpcfsi.geometry.readers.parsing.source import Source, label, whole

_SHAPES = {
    "lines": {"SE2": 2, "SE3": 3},
    "triangles": {"TR3": 3, "TR6": 6, "TR7": 7},
    "quadrilaterals": {"QU4": 4, "QU8": 8, "QU9": 9},
    "tetrahedra": {"TE4": 4, "T10": 10},
    "pyramids": {"PY5": 5, "P13": 13},
    "prisms": {"PE6": 6, "P15": 15, "P18": 18},
    "hexahedra": {"HE8": 8, "H20": 20, "H27": 27},
}
_TYPES = {name: (shape, count) for shape, types in _SHAPES.items() for name, count in types.items()}
_LAYOUTS = USUAL_LAYOUTS | {"hexahedra": "01 12 23 30 45 56 67 74 04 15 26 37 0123 0154 1265 2376 3047 4567"}
_UNITS = {"mm": 1e-3, "cm": 1e-2}


def read(source: Source) -> Listing:
    with open_hdf5(source.path) as file:
        names = list(file.get("ENS_MAA", ()))
        if len(names) != 1:
            raise InputError(f"It has {len(names)} meshes ({', '.join(names)}). Export one mesh to a file of its own.")
        mesh = file["ENS_MAA"][names[0]]
        if mesh.attrs.get("TYP", 0) or mesh.attrs.get("REP", 0):
            raise InputError("It is a structured grid, or not in Cartesian coordinates. Export it as unstructured.")
        step = mesh if "NOE" in mesh else mesh[min(mesh)]  # from version 3 on, a mesh has time steps
        families = mesh["FAS"] if "FAS" in mesh else file.get(f"FAS/{names[0]}", {})
        points = _columns(step["NOE/COO"], int(mesh.attrs.get("ESP", mesh.attrs["DIM"])))
        groups = _groups(families.get("ELEME", {}))
        types = step["MAI"].items() if "MAI" in step else ()
        return Listing(
            points,
            [block for name, elements in types if name != "PO1" for block in _blocks(name, elements, groups)],
            _node_sets(step["NOE"], _groups(families.get("NOEUD", {}))),
            "Make a group of faces (2D) or volumes (3D) for each material, and export it again.",
            unit=_UNITS.get(label(np.bytes_(mesh.attrs.get("UNI") or b""))[:16].strip().lower(), 1.0),
        )


def _columns(dataset: Any, count: int) -> np.ndarray:
    """MED stores a table column by column."""
    return table(whole(dataset), count, f"the rows of {dataset.name}").reshape(count, -1).T


def _groups(families: Any) -> dict[int, tuple[str, ...]]:
    return {
        int(family.attrs["NUM"]): tuple(map(label, whole(family["GRO/NOM"]).view(np.uint8).reshape(-1, 80)))
        for family in families.values()
        if "GRO" in family
    }


def _blocks(name: str, elements: Any, groups: dict[int, tuple[str, ...]]) -> list[Block]:
    if name not in _TYPES or "NOD" not in elements:
        raise InputError(f"It has elements of type {name}, which are not read. Mesh it without polygons or polyhedra.")
    shape, count = _TYPES[name]
    nodes = _columns(elements["NOD"], count).astype(np.int64) - 1
    families = whole(elements["FAM"]).reshape(len(nodes)) if "FAM" in elements else np.zeros(len(nodes), int)
    unnamed = {number: (str(abs(number)),) for number in np.unique(families).tolist() if number}
    return numbered([Block.laid_out(shape, nodes, _LAYOUTS)], families, unnamed | groups)


def _node_sets(nodes: Any, groups: dict[int, tuple[str, ...]]) -> dict[str, np.ndarray]:
    sets: dict[str, list[np.ndarray]] = {}
    for family, members in alike(whole(nodes["FAM"])) if "FAM" in nodes else ():
        for name in groups.get(family, ()):
            sets.setdefault(name, []).append(members)
    return {name: np.concatenate(parts) for name, parts in sets.items()}


READERS = {".med": read}
