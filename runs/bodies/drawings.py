"""Ten bodies, drawn with Gmsh's OpenCASCADE and saved as STEP. Each is some 0.1 to 0.3 m long."""

import os
import re
from collections.abc import Callable
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import gmsh

occ = gmsh.model.occ
UNITS = {"mm": 1e-3, "inch": 0.0254, "m": 1.0}


@dataclass(frozen=True)
class Drawing:
    draw: Callable[[], object]
    unit: str
    materials: dict[str, str]  # by the name of each part, in the order of the file
    is_round: bool  # whether it is a body of revolution about z
    volume: float | None = None  # in the unit of the file, where a formula gives it


def shell():
    """A closed steel shell whose wall is 4 % of its radius."""
    occ.cut([(3, occ.addSphere(0, 0, 0, 50))], [(3, occ.addSphere(0, 0, 0, 48))])


def _capsule(radius, length):
    caps = [(3, occ.addSphere(0, 0, end * length / 2, radius)) for end in (-1, 1)]
    return occ.fuse([(3, occ.addCylinder(0, 0, -length / 2, 0, 0, length, radius))], caps)[0]


def finned_hull():
    occ.fuse(_capsule(25, 120), [(3, occ.addBox(0, -2, 10, 55, 4, 35))])


def cone():
    occ.addCone(0, 0, 0, 0, 0, 100, 35, 0)


def filleted_cylinder():
    solid = occ.addCylinder(0, 0, -40, 0, 0, 80, 35)
    occ.synchronize()
    rims = [tag for _, tag in gmsh.model.getEntities(1) if gmsh.model.getType(1, tag) == "Circle"]
    occ.fillet([solid], rims, [5])


def drilled_block():
    occ.cut([(3, occ.addBox(-1.5, -1, -0.75, 3, 2, 1.5))], [(3, occ.addCylinder(0.4, 0, -1, 0, 0, 2, 0.4))])


def two_materials():
    """Two cylinders end to end, of which the second is the thinner."""
    occ.addCylinder(0, 0, -40, 0, 0, 40, 30)
    occ.addCylinder(0, 0, 0, 0, 0, 40, 20)


def two_balls():
    occ.addSphere(0, 0, -0.04, 0.03)
    occ.addSphere(0, 0, 0.035, 0.02)


def long_rod():
    _capsule(0.4, 12)


def ring():
    occ.addTorus(0, 0, 0, 45, 15)


def lofted_blade():
    """Spline surfaces, through three ellipses that twist."""
    wires = []
    for level, (long, short) in enumerate([(35, 14), (30, 12), (20, 9)]):
        ellipse = occ.addEllipse(0, 0, 50 * level, long, short)
        occ.rotate([(1, ellipse)], 0, 0, 0, 0, 0, 1, 0.25 * level)
        wires.append(occ.addWire([ellipse]))
    occ.addThruSections(wires)


PI = 3.141592653589793
DRAWINGS = {
    "shell": Drawing(shell, "mm", {"shell": "steel"}, True, 4 / 3 * PI * (50**3 - 48**3)),
    "finned_hull": Drawing(finned_hull, "mm", {"hull": "aluminium"}, False),
    "cone": Drawing(cone, "mm", {"cone": "aluminium"}, True, PI * 35**2 * 100 / 3),
    "filleted_cylinder": Drawing(filleted_cylinder, "mm", {"puck": "steel"}, True),
    "drilled_block": Drawing(drilled_block, "inch", {"block": "steel"}, False, 9 - PI * 0.4**2 * 1.5),
    "two_materials": Drawing(two_materials, "mm", {"base": "steel", "tip": "aluminium"}, True, PI * 40 * 1300),
    "two_balls": Drawing(two_balls, "m", {"large": "steel", "small": "copper"}, True, 4 / 3 * PI * 35e-6),
    "long_rod": Drawing(long_rod, "inch", {"rod": "aluminium"}, True, PI * 0.16 * (12 + 1.6 / 3)),
    "ring": Drawing(ring, "mm", {"ring": "steel"}, True, 2 * PI**2 * 45 * 15**2),
    "lofted_blade": Drawing(lofted_blade, "mm", {"blade": "aluminium"}, False),
}


def save(draw, path, unit="mm", names=()):
    """Writes what `draw` adds to a new model. A STEP file states the unit, and has these names for its solids."""
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        draw()
        occ.synchronize()
        with _silence():
            gmsh.write(str(path))
    finally:
        gmsh.finalize()
    if Path(path).suffix == ".step":
        Path(path).write_text(_restated(Path(path).read_text(), unit, list(names)))
    return Path(path)


@contextmanager
def _silence():
    """OpenCASCADE prints its statistics past Gmsh."""
    kept = os.dup(1)
    with Path(os.devnull).open("w") as nowhere:
        os.dup2(nowhere.fileno(), 1)
    try:
        yield
    finally:
        os.dup2(kept, 1)
        os.close(kept)


def _restated(text, unit, names):
    """Gmsh always writes millimetres and no names. The coordinates stay as they are."""
    text = re.sub(
        r"(MANIFOLD_SOLID_BREP|BREP_WITH_VOIDS)\(''", lambda m: f"{m[1]}('{names.pop(0) if names else ''}'", text
    )
    metric = "( LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT(.MILLI.,.METRE.) )"
    if unit == "m":
        return text.replace(metric, metric.replace(".MILLI.", "$"))
    if unit == "inch":
        text = text.replace(metric, "( CONVERSION_BASED_UNIT('INCH',#900001) LENGTH_UNIT() NAMED_UNIT(#900003) )")
        records = [
            "#900001 = LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE(25.4),#900002);",
            f"#900002 = {metric};",
            "#900003 = DIMENSIONAL_EXPONENTS(1.,0.,0.,0.,0.,0.,0.);",
        ]
        head, end, tail = text.rpartition("ENDSEC;")
        return head + "\n".join([*records, end]) + tail
    return text


def write(name, folder):
    drawing = DRAWINGS[name]
    return save(drawing.draw, Path(folder) / f"{name}.step", drawing.unit, drawing.materials)
