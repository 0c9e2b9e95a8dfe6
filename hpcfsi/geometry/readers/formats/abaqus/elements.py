"""Abaqus's types of elements."""

import re

from hpcfsi.errors import InputError
from hpcfsi.geometry.building.topology import USUAL_LAYOUTS, parts

_SOLIDS = {4: "tetrahedra", 10: "tetrahedra", 5: "pyramids", 13: "pyramids", 6: "prisms", 15: "prisms"}
_SOLIDS |= dict.fromkeys((8, 20, 27), "hexahedra")
_SURFACES = dict.fromkeys((3, 6), "triangles") | dict.fromkeys((4, 8, 9), "quadrilaterals")
_LINES = {2: "lines", 3: "lines"}
# The families, each followed by the number of nodes.
_FAMILIES = {
    r"(?:A?C3D|DCC?3D|EMC3D|EC3D|F3D(?=8)|SC|CSS)(\d+)": _SOLIDS,
    r"(?:CPEG?|CPS|CG?AX|AC2D|ACAX|DCC?2D|DCC?AX|EMC2D|M3D|R3D|SFM3D|ASI3D|ACIN3D|STRI|D?S|ASI(?=[48]))(\d)": _SURFACES,
    r"(?:T[23]D|R2D|RAX|RB[23]D|ASI2D|ASIAX|ASI|ACIN2D|ACINAX|[AD]C1D)(\d)": _LINES,
}
_BY_ORDER = (
    r"(?:B[23]|PIPE[23]|SAX|MG?AX|SFMG?AX)([123])(?!\d)"  # lines whose digit is their order; cubic ones have 2 nodes
)
AXISYMMETRIC = r"(?:CG?|AC|DCC?)AX\d"
# They neither fill nor bound a region, and all have some effect that is then missing.
LEFT_OUT = r"MASS|ROTARYI|HEATCAP|SPRING|DASHPOT|CONN[23]D|DCOUP|GAP|DGAP|JOINT|ITS|ASI1|CIN|FRAME|ELBOW|PSI|U\d"
LAYOUTS = USUAL_LAYOUTS | {
    "lines": "0 01 1",
    "hexahedra": "01 12 23 30 45 56 67 74 04 15 26 37 - 0123 4567 0154 1265 2376 3047",
}
SIDES = {  # S1, S2 and so on
    "triangles": parts("01 12 20"),
    "quadrilaterals": parts("01 12 23 30"),
    "tetrahedra": parts("012 031 132 230"),
    "pyramids": parts("0123 041 142 243 340"),
    "prisms": parts("012 354 0341 1452 2530"),
    "hexahedra": parts("0123 4765 0451 1562 2673 3740"),
}


def shape_and_nodes(name: str) -> tuple[str, int]:
    if line := re.match(_BY_ORDER, name):
        return "lines", 3 if line[1] == "2" else 2
    for pattern, shapes in _FAMILIES.items():
        if (found := re.match(pattern, name)) and int(found[1]) in shapes and not re.match(r"CAXA|C3D15V", name):
            return shapes[int(found[1])], int(found[1])
    raise InputError(
        f"It has elements of type {name}, which are not read. Give them a plain continuum or acoustic type, such as "
        "C3D8 or AC3D4, or delete them."
    )
