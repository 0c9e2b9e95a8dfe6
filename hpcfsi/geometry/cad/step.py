"""What STEP and IGES files say that Gmsh does not pass on: their unit of length, and the names of solids."""

import re
from typing import Any

MOST_VERTICES = 50

_PREFIXES = {"$": 1.0, ".KILO.": 1e3, ".DECI.": 0.1, ".CENTI.": 0.01, ".MILLI.": 1e-3, ".MICRO.": 1e-6, ".NANO.": 1e-9}
# In metres, by the flag of the IGES standard. Flag 3 gives a name in its place.
_IGES_UNITS = {1: 0.0254, 2: 1e-3, 4: 0.3048, 5: 1609.344, 6: 1.0, 7: 1e3, 8: 2.54e-5, 9: 1e-6, 10: 0.01, 11: 2.54e-8}
_IGES_NAMES = {"IN": 1, "INCH": 1, "MM": 2, "FT": 4, "MI": 5, "M": 6, "KM": 7, "MIL": 8, "UM": 9, "CM": 10, "UIN": 11}
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"


class Step:
    def __init__(self, text: str) -> None:
        text = text.replace("\n", "")
        self.records = dict(re.findall(r"#(\d+)\s*=\s*((?:[^;']++|'[^']*+')*+);", text))

    def unit(self) -> float | None:
        """In metres; None if the file states none."""
        for record in self.records.values():
            if context := re.search(r"GLOBAL_UNIT_ASSIGNED_CONTEXT\s*\(\s*\(([^)]*)", record):
                for unit in self._named_in(context[1]):
                    if "LENGTH_UNIT" in unit:
                        return self._metres(unit)
        return None

    def _metres(self, unit: str, depth: int = 0) -> float | None:
        if metric := re.search(r"SI_UNIT\s*\(\s*(?:\*\s*,\s*)?(\$|\.\w+\.)\s*,\s*\.METRE\.", unit):
            return _PREFIXES.get(metric[1])
        for measure in self._named_in(unit) if depth < 5 else ():
            if (size := re.search(rf"MEASURE\s*\(\s*({_NUMBER})\s*\)", measure)) and (base := self._named_in(measure)):
                metres = self._metres(base[0], depth + 1)
                return metres and metres * float(size[1])
        return None

    def solids(self, scale: float) -> list[dict[str, Any]]:
        """The name of each solid that has one, with its count of faces and some vertices, times `scale`."""
        found = []
        for record in self.records.values():
            if named := re.match(r"(?:MANIFOLD_SOLID_BREP|BREP_WITH_VOIDS)\s*\(\s*'((?:[^']|'')+)'", record):
                pieces = self._pieces(record)
                vertices = [piece for piece in pieces if piece.startswith("VERTEX_POINT")][:MOST_VERTICES]
                places = [point.rpartition("(")[2] for vertex in vertices for point in self._named_in(vertex)]
                points = [[scale * float(value) for value in re.findall(_NUMBER, place)] for place in places]
                faces = sum(piece.startswith(("ADVANCED_FACE", "FACE_SURFACE")) for piece in pieces)
                if points and all(len(point) == 3 for point in points):
                    found.append({"name": _decoded(named[1]).strip(), "vertices": points, "faces": faces})
        return found

    def _pieces(self, solid: str) -> list[str]:
        """The records of a solid's topology, down to its vertices."""
        records, seen = [solid], set[str]()
        for record in records:  # which grows meanwhile
            if re.match(r"\w*(BREP|SHELL|FACE\b|FACE_|LOOP|EDGE)", record):
                new = [number for number in dict.fromkeys(re.findall(r"#(\d+)", record)) if number not in seen]
                seen.update(new)
                records += [self.records.get(number, "") for number in new]
        return records

    def _named_in(self, record: str) -> list[str]:
        return [self.records.get(number, "") for number in re.findall(r"#(\d+)", record)]


def _decoded(name: str) -> str:
    """With the letters that STEP writes in hexadecimal."""
    name = re.sub(
        r"\\X2\\((?:[0-9A-F]{4})+)\\X0\\", lambda found: bytes.fromhex(found[1]).decode("utf-16-be", "replace"), name
    )
    return re.sub(r"\\X\\([0-9A-F]{2})", lambda found: chr(int(found[1], 16)), name).replace("''", "'")


def iges_unit(text: str) -> float | None:
    """In metres, from the 14th and 15th entries of the global section."""
    rest = "".join(line[:72] for line in text.split("\n") if line[72:73] == "G")
    comma = rest[2] if rest.startswith("1H") else ","
    entries: list[str] = []
    while rest and len(entries) < 15:
        counted = re.match(r"\s*(\d+)H", rest)  # text comes with its length, and may hold commas
        start = counted.end() if counted else 0
        end = rest.find(comma, start + (int(counted[1]) if counted else 0)) % (len(rest) + 1)
        entries.append(rest[start:end].strip())
        rest = rest[end + 1 :]
    if len(entries) < 15:
        return None
    flag = int(entries[13]) if entries[13].isdecimal() else 1
    return _IGES_UNITS.get(_IGES_NAMES.get(entries[14].upper(), 0) if flag == 3 else flag)
