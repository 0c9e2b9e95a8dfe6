"""XDMF files, with their data in XML, HDF5 or raw files. Tags may be in further grids, as DOLFINx writes them."""

import re
from dataclasses import dataclass, replace
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from hpcfsi.errors import InputError
from hpcfsi.geometry.building.listing import Block, Listing, merged, renumbered
from hpcfsi.geometry.readers.parsing import cell_arrays
from hpcfsi.geometry.readers.parsing.hdf5 import open_hdf5
from hpcfsi.geometry.readers.parsing.numbers import by_kind, numbers, record_starts, table, whole_numbers
from hpcfsi.geometry.readers.parsing.source import Includes, Source, whole

# By their codes in a mixed topology: names, the shape, and the number of nodes, unless the file must give it.
_TYPES = {
    1: ("polyvertex", "points", 0),
    2: ("polyline", "lines", 0),
    3: ("polygon", "polygons", 0),
    4: ("triangle", "triangles", 3),
    5: ("quadrilateral", "quadrilaterals", 4),
    6: ("tetrahedron", "tetrahedra", 4),
    7: ("pyramid", "pyramids", 5),
    8: ("wedge", "prisms", 6),
    9: ("hexahedron", "hexahedra", 8),
    34: ("edge_3", "lines", 3),
    35: ("quadrilateral_9 quad_9", "quadrilaterals", 9),
    36: ("triangle_6 tri_6", "triangles", 6),
    37: ("quadrilateral_8 quad_8", "quadrilaterals", 8),
    38: ("tetrahedron_10 tet_10", "tetrahedra", 10),
    39: ("pyramid_13", "pyramids", 13),
    40: ("wedge_15", "prisms", 15),
    41: ("wedge_18", "prisms", 18),
    48: ("hexahedron_20 hex_20", "hexahedra", 20),
    49: ("hexahedron_24 hex_24", "hexahedra", 24),
    50: ("hexahedron_27 hex_27", "hexahedra", 27),
}
_NUMBER_TYPES = {"float": "f", "int": "i", "uint": "u", "char": "i", "uchar": "u"}


@dataclass(frozen=True, eq=False)
class _Grid:
    listing: Listing
    arrays: dict[str, np.ndarray]  # with the cells in the order of the blocks


def read(source: Source) -> Listing:
    document = _Document(source)
    grids = [document.grid(element) for element in _uniform_grids(document.root)]
    if not grids:
        raise InputError("It has no grid with a topology. Name the file that holds the mesh.")
    dimension = max(grid.listing.dimension for grid in grids)
    cell_grids = [grid for grid in grids if grid.listing.dimension == dimension]
    # Grids of tags may list any of the cells, so one value stands for each array here.
    samples = {name: values[:1] for grid in cell_grids for name, values in _usable(grid).items()}
    others = {name: np.full(1, np.nan) for grid in cell_grids for name in grid.arrays}
    chosen = cell_arrays.region_array(others | samples, 1, source.region_array)
    facet_tags = [(grid, name) for grid in grids if grid.listing.dimension == dimension - 1 for name in _usable(grid)]
    pieces = [_tagged(grid, chosen, document.names) for grid in cell_grids]
    preferred = [(grid, name) for grid, name in facet_tags if name == chosen] or facet_tags
    is_ambiguous = len({name for _, name in preferred}) > 1
    pieces += [_tagged(grid, name, document.names, f"{name}." * is_ambiguous) for grid, name in preferred]
    return replace(_together(pieces), advice=cell_arrays.ADVICE)


def _usable(grid: _Grid) -> dict[str, np.ndarray]:
    cells = sum(len(block.nodes) for block in grid.listing.blocks)
    return {name: row for name, row in grid.arrays.items() if row.size == cells and cell_arrays.is_whole(row)}


def _tagged(grid: _Grid, array: str | None, names: dict[str, list[float]], prefix: str = "") -> Listing:
    if array is None or array not in _usable(grid):
        return grid.listing
    blocks = cell_arrays.in_groups(grid.listing.blocks, grid.arrays[array], names)
    return replace(grid.listing, blocks=[replace(b, groups=tuple(prefix + g for g in b.groups)) for b in blocks])


def _together(pieces: list[Listing]) -> Listing:
    """Grids with the same points share them. Others are the pieces of one mesh, and are merged where they meet."""
    points, blocks = [pieces[0].points], []
    for piece in pieces:
        is_shared = np.array_equal(piece.points, points[0])
        offset = 0 if is_shared else sum(map(len, points))
        blocks += renumbered(piece, offset + np.arange(len(piece.points))).blocks
        points += [] if is_shared else [piece.points]
    listing = Listing(np.concatenate(points), blocks)
    return merged(listing) if len(points) > 1 else listing


def _uniform_grids(parent: Element) -> list[Element]:
    """Those with a topology of their own; of a series in time, only the first."""
    children = [child for child in parent if child.tag in ("Domain", "Grid")]
    if parent.get("CollectionType", "").lower() == "temporal":
        children = children[:1]
    own = [parent] if parent.find("Topology") is not None else []
    return own + [grid for child in children for grid in _uniform_grids(child)]


class _Document:
    def __init__(self, source: Source) -> None:
        self.root = ElementTree.fromstring(source.path.read_bytes().lstrip())
        self._files = Includes(source.path)
        self._read: dict[Element, np.ndarray] = {}
        self.names = {
            entry.attrib["key"]: [float(entry.text or 0), float(entry.attrib["dim"])]
            for information in self.root.iter("Information")
            if "<map " in (information.text or "")
            for entry in ElementTree.fromstring(information.text or "").iter("map")
        }

    def grid(self, element: Element) -> _Grid:
        geometry = self._child(element, "Geometry")
        kind = geometry.get("GeometryType", geometry.get("Type", "XYZ")).upper()
        if kind not in ("XY", "XYZ", "X_Y", "X_Y_Z"):
            raise InputError(f"It has a structured geometry, {kind}. Save it as an unstructured grid.")
        columns = [self._values(item).ravel() for item in geometry.findall("DataItem")]
        points = np.column_stack(columns) if "_" in kind else table(columns[0], len(kind), "its points")
        blocks, order = self._cells(self._child(element, "Topology"))
        arrays = {
            attribute.get("Name", ""): self._values(self._child(attribute, "DataItem"))
            for attribute in element.findall("Attribute")
            if attribute.get("Center", "").lower() == "cell"
        }
        arrays = {
            name: values.ravel()[order] if values.size == len(order) else values for name, values in arrays.items()
        }
        return _Grid(Listing(points, blocks), arrays)

    def _cells(self, topology: Element) -> tuple[list[Block], np.ndarray]:
        """The blocks, and the place in the file of each of their cells."""
        name = topology.get("TopologyType", topology.get("Type", ""))
        code = next((code for code, (names, _, _) in _TYPES.items() if name.lower() in names.split()), 0)
        if not code and name.lower() != "mixed":
            raise InputError(
                f'It has cells of type "{name}", which are not read. Save it unstructured, at order 1 or 2.'
            )
        values = whole_numbers(self._values(self._child(topology, "DataItem"))) - int(topology.get("BaseOffset", 0))
        if code:
            _, shape, count = _TYPES[code]
            rows = table(values, count or int(topology.get("NodesPerElement", values.shape[-1])), f"its {shape}")
            return [_block(code, rows)], np.arange(len(rows))
        values = values.ravel()
        counts = np.full(max(_TYPES) + 2, -2)
        counts[list(_TYPES)] = [count for _, _, count in _TYPES.values()]
        counts = counts[values.clip(0, len(counts) - 1)]
        heading = 1 + (counts == 0)
        counts = np.where(counts == 0, np.roll(values, -1), counts)
        starts = record_starts(np.where(counts > 0, heading + counts, 0))
        found = list(by_kind(values, starts + heading[starts], counts[starts], values[starts]))
        order = np.concatenate([starts[:0], *(members for _, members, _ in found)])
        return [_block(code, rows) for code, _, rows in found], order

    def _child(self, parent: Element, tag: str) -> Element:
        """It may stand there, or be included from or refer to another place in the file."""
        pointers = [child.get("xpointer", "") for child in parent if child.tag.endswith("}include")]
        child = parent.find(tag)
        if child is None and (pointer := next((pointer for pointer in pointers if tag in pointer), None)):
            path = re.sub(r"^xpointer\((.*)\)$", r"\1", pointer.strip())
            child = self._at(f"{path.partition('/*[')[0]}/{tag}" if "/*[" in path else path)
        if child is None:
            raise ValueError(f"a {parent.tag} has no {tag}")
        return self._referred(child)

    def _referred(self, element: Element) -> Element:
        reference = element.get("Reference")
        return self._at((element.text or "") if reference == "XML" else reference) if reference else element

    def _at(self, path: str) -> Element:
        found = self.root.find(re.sub(r"^/Xdmf|^(?=//)", ".", path.strip()))
        if found is None:
            raise ValueError(f"it refers to {path.strip()}, which is not in the file")
        return found

    def _values(self, item: Element) -> np.ndarray:
        item = self._referred(item)
        if item not in self._read:
            self._read[item] = self._stored(item)
        return self._read[item]

    def _stored(self, item: Element) -> np.ndarray:
        if (kind := item.get("ItemType", "Uniform")).lower() != "uniform":
            raise InputError(f"It has data of the type {kind}, which are not read. Save it as .vtu.")
        text, storage = (item.text or "").strip(), item.get("Format", "XML").upper()
        if storage == "HDF":
            name, _, dataset = text.rpartition(":")
            with open_hdf5(self._files.find(name)) as file:
                return whole(file[dataset])
        letter = _NUMBER_TYPES[item.get("NumberType", item.get("DataType", "Float")).lower()]
        shape = numbers(item.attrib["Dimensions"], int)
        if storage == "XML":
            return numbers(text, float if letter == "f" else int).reshape(shape)
        order = ">" if item.get("Endian", "").lower() == "big" else "<"
        raw = self._files.find(text).read_bytes()[int(item.get("Seek", 0)) :]
        return np.frombuffer(raw, f"{order}{letter}{int(item.get('Precision', 4))}", shape.prod()).reshape(shape)


def _block(code: int, rows: np.ndarray) -> Block:
    if code == 2:
        return Block.laid_out("lines", rows, order=1)
    shape = {3: "triangles", 4: "quadrilaterals"}.get(rows.shape[1], "polygons") if code == 3 else _TYPES[code][1]
    return Block.laid_out(shape, rows)


READERS = {".xdmf": read, ".xmf": read}
