"""Mesh files of every format, each read into a listing."""

import contextlib
import io
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from hpcfsi.case.messages import nearest
from hpcfsi.case.reading import decode
from hpcfsi.errors import InputError
from hpcfsi.geometry.building.elements import DIMENSIONS, Block, Listing, vtk_to_gmsh
from hpcfsi.geometry.readers.abaqus import read_abaqus
from hpcfsi.geometry.readers.gmsh.msh import read_msh
from hpcfsi.geometry.readers.gmsh.scripts import read_script

MAX_BYTES = 4 * 2**30

_MESHIO_FORMATS = {".xdmf": "xdmf", ".xmf": "xdmf", ".vtu": "vtu", ".vtk": "vtk", ".mesh": "medit", ".meshb": "medit"}
_SUFFIXES = (".msh", ".geo", ".geo_unrolled", ".inp", *_MESHIO_FORMATS)
_SHAPES = {
    "vertex": ("points", 1),
    "line": ("lines", 1),
    "line3": ("lines", 2),
    "triangle": ("triangles", 1),
    "triangle6": ("triangles", 2),
    "quad": ("quadrilaterals", 1),
    "quad8": ("quadrilaterals", 2),
    "quad9": ("quadrilaterals", 2),
    "tetra": ("tetrahedra", 1),
    "tetra10": ("tetrahedra", 2),
}
_UNUSABLE = {"hexahedron": "hexahedra", "wedge": "prisms", "pyramid": "pyramids", "polygon": "polygons"}
_MARKS = (b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff")


def read_listing(path: Path, region_array: str | None = None) -> Listing:
    """What a mesh file holds. The messages of its errors follow its name."""
    suffix = path.suffix.lower()
    try:
        refuse_absent(path)
        with path.open("rb") as file:
            start = file.read(200)
        if suffix == ".msh" or "$MeshFormat" in decode(start):
            raw = path.read_bytes()
            is_recoded = start.startswith(_MARKS) or b"\0" in start[:2] or b"\n" not in start
            return read_msh(decode(raw).encode() if is_recoded else raw)
        if suffix in _MESHIO_FORMATS:
            return _listing(_through_meshio(path, start), region_array)
        if suffix in _SUFFIXES:
            return read_abaqus(path) if suffix == ".inp" else read_script(path)
    except OSError as error:
        raise InputError(f"Cannot read {error.filename or 'it'}: {error.strerror}.") from None
    raise InputError(
        f"Its format is not known. Mesh files end in {', '.join(_SUFFIXES)}. "
        "Read a CAD file with Merge in a .geo file, which also names the regions."
    )


def refuse_absent(path: Path) -> None:
    if not path.exists():
        beside = [file.name for file in path.parent.glob("*") if file.suffix.lower() in _SUFFIXES]
        raise InputError(f"There is no such file.{nearest(path.name, beside)} Paths are relative to the case file.")
    if not path.is_file():
        raise InputError("It is not a file.")
    if not (size := path.stat().st_size):
        raise InputError("The file is empty.")
    if size > MAX_BYTES:
        raise InputError(f"It is larger than {MAX_BYTES >> 30} GB, the limit for a first mesh. Make it coarser.")


def _through_meshio(path: Path, start: bytes) -> Any:
    import meshio

    name = _MESHIO_FORMATS[path.suffix.lower()]
    complaints = io.StringIO()
    try:
        with _plain_text(path, start) as plain, contextlib.redirect_stderr(complaints), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            mesh = getattr(meshio, name).read(str(plain))
    except Exception as error:  # meshio lets out whatever a damaged file causes
        reason = f" ({str(error)[:200]})" if str(error) else ""
        raise InputError(f"It is truncated, damaged, or no plain {name} mesh{reason}. Save it again.") from None
    if "End-of-file" in complaints.getvalue() or "cannot handle" in complaints.getvalue():
        raise InputError(f"It cannot be read in full: {' '.join(complaints.getvalue().split()[1:])}")
    return mesh


@contextlib.contextmanager
def _plain_text(path: Path, start: bytes) -> Iterator[Path]:
    """The file, or a copy in UTF-8 of a text file that an editor has saved otherwise."""
    is_text = path.suffix.lower() == ".mesh" or (
        path.suffix.lower() == ".vtk" and "BINARY" not in decode(start).upper()
    )
    if not is_text:
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="hpcfsi-") as folder:
        copy = Path(folder) / f"copy{path.suffix.lower()}"
        copy.write_bytes(decode(path.read_bytes()).lstrip().encode("ascii", "replace") + b"\n")
        yield copy


def _shape(kind: str) -> tuple[str, int]:
    unusable = next((shape for start, shape in _UNUSABLE.items() if kind.startswith(start)), f"cells of type {kind}")
    return _SHAPES.get(kind, (unusable, 1))


def _listing(mesh: Any, region_array: str | None) -> Listing:
    arrays = _region_numbers(mesh, region_array) or [np.zeros(len(cells.data)) for cells in mesh.cells]
    # A mesh converted from Gmsh keeps the names of its groups, as (number, dimension).
    names = {tuple(np.ravel(key).tolist()): name for name, key in mesh.field_data.items() if np.size(key) == 2}
    blocks = []
    for cells, numbers in zip(mesh.cells, arrays, strict=True):
        shape, order = _shape(cells.type)
        if not isinstance(cells.data, np.ndarray) or cells.data.ndim != 2 or len(numbers) != len(cells.data):
            raise InputError(f"Its {shape} cannot be used. Mesh it again with triangles or tetrahedra.")
        nodes, by_number = vtk_to_gmsh(shape, cells.data.astype(np.int64)), np.argsort(numbers, kind="stable")
        distinct, starts = np.unique(numbers[by_number].astype(np.int64), return_index=True)
        for number, members in zip(distinct.tolist(), np.split(by_number, starts[1:]), strict=False):
            name = names.get((number, DIMENSIONS.get(shape, 3)))
            groups = (*([name] if name else []), str(number)) if mesh.cell_data else ()
            blocks.append(Block(shape, order, nodes[members], groups))
    advice = "Add an array of whole numbers, one for each cell, that says which region the cell is in."
    return Listing(np.asarray(mesh.points), blocks, advice=advice)


def _region_numbers(mesh: Any, region_array: str | None) -> list[np.ndarray]:
    """For each block of cells, the array that holds their regions; empty if there are no arrays."""
    arrays = {name: [np.ravel(part) for part in parts] for name, parts in mesh.cell_data.items()}
    scalars = {name: np.concatenate(parts) for name, parts in arrays.items() if parts}
    scalars = {name: values for name, values in scalars.items() if len(values) == sum(map(len, mesh.cells))}
    whole = [name for name, values in scalars.items() if ((values == np.round(values)) & (abs(values) < 2**62)).all()]
    integer = [name for name in whole if scalars[name].dtype.kind in "iu"] or whole
    listed = ", ".join(f'"{name}"' for name in arrays) or "none"
    if region_array is None and ("gmsh:physical" in whole or len(integer) == 1):
        return arrays["gmsh:physical" if "gmsh:physical" in whole else integer[0]]
    if region_array in whole:
        return arrays[region_array]
    if region_array is not None:
        raise InputError(
            f'It has no cell array of whole numbers called "{region_array}", which mesh.region_array names.'
            f"{nearest(region_array, whole)} Its cell arrays are {listed}."
        )
    if arrays:
        raise InputError(
            f"{'Several' if integer else 'None'} of its cell arrays could hold the regions: {listed}. "
            "Name the one that does, in whole numbers, with region_array in [mesh]."
        )
    return []
