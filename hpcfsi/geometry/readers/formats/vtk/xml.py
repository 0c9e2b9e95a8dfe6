"""VTK's unstructured grids in XML. meshio refuses the version in which ParaView and DOLFINx save curved cells."""

import base64
import lzma
import re
import zlib
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from hpcfsi.errors import InputError
from hpcfsi.geometry.building.listing import Listing, merged
from hpcfsi.geometry.readers.formats.vtk.cells import to_listing
from hpcfsi.geometry.readers.parsing.numbers import numbers, table, whole_numbers
from hpcfsi.geometry.readers.parsing.source import Source, refuse_large

_DECOMPRESSORS: dict[str, Any] = {
    "vtkZLibDataCompressor": zlib.decompressobj,
    "vtkLZMADataCompressor": lzma.LZMADecompressor,
}


def read(source: Source) -> Listing:
    file = _File(source.path.read_bytes())
    pieces = file.root.findall("UnstructuredGrid/Piece")
    if not pieces:
        raise InputError(f"It is a {file.root.get('type')}, with no unstructured grid. Save it from ParaView as .vtu.")
    points: list[np.ndarray] = []
    nodes, counts, types, arrays = [], [], [], []
    for piece in (piece for piece in pieces if int(piece.get("NumberOfCells", 1)) or len(pieces) == 1):
        cells = file.arrays(piece, "Cells")
        [item] = piece.findall("Points/DataArray")
        nodes.append(whole_numbers(cells["connectivity"]) + sum(map(len, points)))
        points.append(table(file.values(item), int(item.get("NumberOfComponents", 3)), "its points"))
        counts.append(np.diff(whole_numbers(cells["offsets"]), prepend=0))
        types.append(cells["types"])
        arrays.append(file.arrays(piece, "CellData"))
    sizes = np.concatenate(counts)
    listing = to_listing(
        np.concatenate(points),
        (np.concatenate(nodes), np.cumsum(sizes) - sizes, sizes, np.concatenate(types)),
        {name: np.concatenate([own[name] for own in arrays]) for name in arrays[0]},
        file.arrays(file.root, "UnstructuredGrid/FieldData"),
        source.region_array,
        float(file.root.get("version", 0)) < 2.1,
    )
    return merged(listing) if len(points) > 1 else listing


class _File:
    def __init__(self, raw: bytes) -> None:
        self._appended, self._is_raw = b"", False
        if opening := re.search(rb"<AppendedData([^>]*)>\s*_", raw):  # what follows need not be XML
            self._appended, self._is_raw = raw[opening.end() :], b"raw" in opening[1]
            raw = raw[: opening.start()] + b"</VTKFile>"
        self.root = ElementTree.fromstring(raw.lstrip())
        self._count_type = self._type(self.root.get("header_type", "UInt32"))
        self._compressor = self.root.get("compressor")
        self._unpacked = 0

    def arrays(self, parent: Element, path: str) -> dict[str, np.ndarray]:
        items = parent.findall(f"{path}/DataArray")
        return {item.get("Name", ""): self.values(item) for item in items if item.get("type") not in ("String", "Bit")}

    def values(self, item: Element) -> np.ndarray:
        kind, storage = self._type(item.attrib["type"]), item.get("format", "ascii")
        text = " ".join([item.text or "", *(child.tail or "" for child in item)])
        if storage == "ascii":
            return numbers(text, float if kind.kind == "f" else int)
        if storage == "appended":
            stream = _Stream(memoryview(self._appended)[int(item.attrib["offset"]) :], self._is_raw)
        else:
            stream = _Stream(memoryview("".join(text.split()).encode()), is_raw=False)
        return np.frombuffer(self._unpack(stream), kind)

    def _type(self, name: str) -> np.dtype:
        if not re.fullmatch(r"U?Int(8|16|32|64)|Float(32|64)", name):
            raise ValueError(f'"{name}" is not a type of number')
        return np.dtype(name.lower()).newbyteorder(">" if self.root.get("byte_order") == "BigEndian" else "<")

    def _unpack(self, stream: "_Stream") -> bytes:
        def counts(number: int) -> list[int]:
            return np.frombuffer(stream.take(number * self._count_type.itemsize), self._count_type).tolist()

        if not self._compressor:
            return stream.take(counts(1)[0])
        if self._compressor not in _DECOMPRESSORS:
            raise InputError(f"It is compressed by {self._compressor}. Save it with ZLib, or with no compressor.")
        blocks, size, _ = counts(3)
        self._unpacked += blocks * size * (blocks > 1)
        refuse_large(self._unpacked, "Unpacked, it")
        packed = [stream.take(length) for length in counts(blocks)]
        return b"".join(_DECOMPRESSORS[self._compressor]().decompress(block, max(1, size)) for block in packed)


class _Stream:
    """Bytes that are raw or in base64. Some writers encode a header by itself, with its own padding."""

    def __init__(self, data: memoryview, is_raw: bool) -> None:
        self._data = data
        self._is_raw = is_raw
        self._spare = b""

    def take(self, count: int) -> bytes:
        missing = max(0, count - len(self._spare))
        length = missing if self._is_raw else -(-missing // 3) * 4
        piece, self._data = bytes(self._data[:length]), self._data[length:]
        available = self._spare + (piece if self._is_raw else base64.b64decode(piece))
        if not 0 <= count <= len(available):
            raise ValueError("an array holds less than it announces")
        self._spare = available[count:]
        return available[:count]
