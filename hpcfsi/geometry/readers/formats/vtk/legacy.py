"""VTK's legacy format, as text or binary, in its versions up to 5.1."""

import re
from collections.abc import Iterator
from urllib.parse import unquote

import numpy as np

from hpcfsi.case.reading import decode
from hpcfsi.errors import InputError
from hpcfsi.geometry.building.arrays import limit_cells
from hpcfsi.geometry.building.listing import Listing
from hpcfsi.geometry.building.topology import CUBE
from hpcfsi.geometry.readers.formats.vtk.cells import to_listing
from hpcfsi.geometry.readers.parsing.numbers import numbers, record_starts, table
from hpcfsi.geometry.readers.parsing.source import Source

_TYPES = {"float": "f4", "double": "f8", "char": "i1", "short": "i2", "int": "i4", "long": "i8", "vtkidtype": "i4"}
_COMPONENTS = {"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "TENSORS6": 6, "GLOBAL_IDS": 1, "PEDIGREE_IDS": 1}
_POLYGONAL = {"VERTICES": 2, "LINES": 4, "POLYGONS": 7, "TRIANGLE_STRIPS": 6}  # sections, and the types of their cells
_LINE = re.compile(rb"\s*([^\n]*)\n?")
_WORD = re.compile(rb"(?im)^[ \t]*(?!(?:nan|inf)\b)[a-z_%]")
Cells = tuple[np.ndarray, np.ndarray, np.ndarray]  # all their nodes, where each begins, and how many it has


def read(source: Source) -> Listing:
    raw = source.path.read_bytes()
    is_binary = bool(re.search(rb"(?i)\n\s*BINARY\s", raw[:600]))
    raw = raw if is_binary else decode(raw).encode()
    if not (heading := re.match(rb"(?i)\s*# vtk DataFile Version (\d+\.\d+).*\n.*\n\s*(ASCII|BINARY)\s", raw)):
        raise ValueError('it does not begin with "# vtk DataFile Version", a title, and ASCII or BINARY')
    file = _File(raw, heading.end(), is_binary)
    file.read_sections()
    points, cells, types = file.structured() if "DIMENSIONS" in file.sections else file.unstructured()
    arrays, names = file.arrays["CELL_DATA"], file.arrays["DATASET"]
    return to_listing(points, (*cells, types), arrays, names, source.region_array, float(heading[1]) < 5.1)


class _File:
    def __init__(self, raw: bytes, position: int, is_binary: bool) -> None:
        self._raw = raw
        self._position = position
        self._is_binary = is_binary
        self._cells: dict[str, Cells] = {}
        self.sections: dict[str, np.ndarray] = {}
        self.arrays: dict[str, dict[str, np.ndarray]] = {"DATASET": {}, "POINT_DATA": {}, "CELL_DATA": {}}

    def read_sections(self) -> None:
        owner, count = "DATASET", 0
        while words := self._line():
            keyword = words[0].upper()
            if keyword in self.arrays:
                owner, count = keyword, 0 if keyword == "DATASET" else int(words[1])
            elif keyword in ("DIMENSIONS", "ORIGIN", "SPACING", "ASPECT_RATIO"):
                self.sections[keyword.replace("ASPECT_RATIO", "SPACING")] = numbers(" ".join(words[1:])).reshape(3)
            elif keyword == "POINTS" or (keyword.endswith("_COORDINATES") and keyword[1] == "_"):
                self.sections[keyword] = self._values(int(words[1]) * (3 if keyword == "POINTS" else 1), words[2])
            elif keyword == "CELL_TYPES":
                self.sections[keyword] = self._values(int(words[1]), "int")
            elif keyword == "CELLS" or keyword in _POLYGONAL:
                self._cells[keyword] = self._connectivity(int(words[1]), int(words[2]))
            else:
                self.arrays[owner].update(self._attributes(keyword, words[1:], count))

    def unstructured(self) -> tuple[np.ndarray, Cells, np.ndarray]:
        if (
            "POINTS" not in self.sections
            or not self._cells
            or ("CELLS" in self._cells) > ("CELL_TYPES" in self.sections)
        ):
            raise ValueError("it lacks its POINTS, CELLS or CELL_TYPES")
        points = table(self.sections["POINTS"], 3, "its points")
        if "CELLS" in self._cells:
            return points, self._cells["CELLS"], self.sections["CELL_TYPES"]
        kinds = [(self._cells[name], kind) for name, kind in _POLYGONAL.items() if name in self._cells]
        offsets = np.cumsum([0, *(len(nodes) for (nodes, _, _), _ in kinds)])
        rows = [
            (nodes, starts + offset, counts, np.full(len(counts), kind))
            for ((nodes, starts, counts), kind), offset in zip(kinds, offsets, strict=False)
        ]
        nodes, starts, counts, types = map(np.concatenate, zip(*rows, strict=True))
        return points, (nodes, starts, counts), types

    def structured(self) -> tuple[np.ndarray, Cells, np.ndarray]:
        limit_cells(self.sections["DIMENSIONS"].clip(1).prod(), "Make it coarser")
        sizes = self.sections["DIMENSIONS"].astype(int).clip(1)
        if (points := self.sections.get("POINTS")) is None:
            origin, spacing = self.sections.get("ORIGIN", np.zeros(3)), self.sections.get("SPACING", np.ones(3))
            even = [start + step * np.arange(size) for start, step, size in zip(origin, spacing, sizes, strict=True)]
            axes = [
                self.sections.get(f"{x}_COORDINATES", own).reshape(len(own)) for x, own in zip("XYZ", even, strict=True)
            ]
            points = np.stack(np.meshgrid(*axes[::-1], indexing="ij")[::-1], axis=-1)
        strides = np.cumprod([1, *sizes[:2]])[sizes > 1]
        lowest = np.arange(sizes.prod()).reshape(sizes[::-1])[tuple(slice(max(1, size - 1)) for size in sizes[::-1])]
        rows = lowest.reshape(-1, 1) + CUBE[: 2 ** len(strides), : len(strides)] @ strides
        counts = np.full(len(rows), rows.shape[1])
        cells = rows.ravel(), np.cumsum(counts) - counts, counts
        return points.reshape(sizes.prod(), 3), cells, np.full(len(rows), (1, 3, 9, 12)[len(strides)])

    def _line(self) -> list[str]:
        """The words of the next line that has any, passing over the notes that may follow an array."""
        while (line := _LINE.match(self._raw, self._position)) and line[1].strip().upper() == b"METADATA":
            end = re.compile(rb"\n[ \t\r]*\n|\Z").search(self._raw, line.end() - 1)
            assert end
            self._position = end.end()
        assert line
        self._position = line.end()
        return line[1].decode(errors="replace").split()

    def _values(self, count: int, type_name: str) -> np.ndarray:
        name = type_name.lower().removeprefix("signed_")
        if sized := re.fullmatch(r"vtktype(u?int(?:8|16|32|64)|float(?:32|64))", name):
            kind = np.dtype(sized[1])
        elif (code := _TYPES.get(name.removeprefix("unsigned_"))) is not None:
            kind = np.dtype(code.replace("i", "u") if name.startswith("unsigned_") else code)
        else:
            raise InputError(f'It has an array of the type "{type_name}". Save it without that array, or as .vtu.')
        if count < 0:
            raise ValueError("it announces a negative count")
        if self._is_binary:
            values = np.frombuffer(self._raw, kind.newbyteorder(">"), count, self._position)
            self._position += values.nbytes
            return values
        word = _WORD.search(self._raw, self._position)
        start, self._position = self._position, word.start() if word else len(self._raw)
        values = numbers(self._raw[start : self._position], float if kind.kind == "f" else int)
        if len(values) != count:
            raise ValueError(f"it announces {count} numbers where {len(values)} follow")
        return values.astype(np.float32) if kind == np.float32 else values

    def _connectivity(self, count: int, size: int) -> Cells:
        if re.compile(rb"\s*OFFSETS").match(self._raw, self._position):
            offsets = self._values(count, self._line()[1]).astype(np.int64)
            return self._values(size, self._line()[1]), offsets[:-1], np.diff(offsets)
        values = self._values(size, "int").astype(np.int64)
        starts = record_starts(values + 1)
        return values, starts + 1, values[starts]

    def _attributes(self, keyword: str, words: list[str], count: int) -> Iterator[tuple[str, np.ndarray]]:
        if keyword == "FIELD":
            for _ in range(int(words[1])):
                if (line := self._line()) != ["NULL_ARRAY"]:
                    name, components, rows, type_name = line
                    if type_name.lower() == "string":
                        self._skip_strings(int(components) * int(rows))
                    else:
                        yield unquote(name), self._values(int(components) * int(rows), type_name)
        elif keyword == "SCALARS":
            if re.compile(rb"\s*LOOKUP_TABLE").match(self._raw, self._position):
                self._line()
            yield unquote(words[0]), self._values(count * int((words[2:] or ["1"])[0]), words[1])
        elif keyword in _COMPONENTS:
            self._values(count * _COMPONENTS[keyword], words[1])
        elif keyword == "TEXTURE_COORDINATES":
            self._values(count * int(words[1]), words[2])
        elif keyword in ("COLOR_SCALARS", "LOOKUP_TABLE"):
            size = int(words[1]) * (count if keyword == "COLOR_SCALARS" else 4)
            self._values(size, "unsigned_char" if self._is_binary else "float")
        else:
            raise ValueError(f'"{keyword[:40]}" is not one of its keywords')

    def _skip_strings(self, count: int) -> None:
        """In text each has a line. In binary the top two bits of its length say how many bytes that length has."""
        for _ in range(count):
            if self._is_binary:
                width = 8 >> (self._raw[self._position] >> 6)
                length = int.from_bytes(self._raw[self._position : self._position + width]) % 2 ** (8 * width - 2)
                self._position += width + length
            else:
                self._position = self._raw.index(b"\n", self._position) + 1
