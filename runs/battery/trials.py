"""The cases of the battery. Each follows from its number alone."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import hpcfsi
from runs.series import Series

Values = dict[str, np.ndarray]  # by kind, (value, component)

WATER = {"density": 1000, "sound_speed": 1480}
SOLIDS = {
    "steel": {"density": 7850, "young": 200e9, "poisson": 0.3},
    "aluminium": {"density": 2700, "young": 70e9, "poisson": 0.33},
    "copper": {"density": 8947, "longitudinal_speed": 4760, "shear_speed": 2288.5},
    "PMMA": {"density": 1190, "young": 5.9e9, "poisson": 0.33},
}
COATING = {"density": 1100, "young": 6e8, "poisson": 0.45}
RUBBER = {"density": 1100, "young": 1e8, "poisson": 0.498}
AIR = {"density": 1.2, "sound_speed": 343}
OUTLINES = {
    "square": [(-0.7, -0.7), (0.7, -0.7), (0.7, 0.7), (-0.7, 0.7)],
    "L": [(-0.7, -0.7), (0.7, -0.7), (0.7, 0), (0, 0), (0, 0.7), (-0.7, 0.7)],
    "wedge": [(-0.8, -0.5), (1, 0), (-0.8, 0.5)],
    "plate": [(-0.95, -0.08), (0.95, -0.08), (0.95, 0.08), (-0.95, 0.08)],
}
ROUND_BODIES = "solid", "hollow", "filled", "coated", "fluid", "weak", "thin", "rubber", "gas"
# Of every twenty numbers, so many fall to each family.
FAMILIES = ["disc"] * 12 + ["sphere"] * 4 + ["corners"] * 3 + ["edges"]
MOST_UNKNOWNS = {2: 300_000, 3: 100_000}  # which keeps the whole battery to some minutes
HIGHEST_KA = {"disc": 15, "sphere": 5, "revolved": 25}
SLOWNESS = {
    "thin": 2,
    "rubber": 6,
    "gas": 4,
    "coated": 2,
}  # by which such a body's k a is lower, as its waves are short


@dataclass(frozen=True)
class Trial:
    family: str
    name: str
    case: dict[str, Any]
    truth: Callable[[], Values]


def trial(number: int, folder: Path) -> Trial:
    """Drawings are written into the folder."""
    random = np.random.default_rng(number)
    family = FAMILIES[7 * number % len(FAMILIES)]
    if family in ("disc", "sphere"):
        return _round(random, family)
    return (_with_corners if family == "corners" else _with_edges)(random, folder / f"{number}.geo")


def revolved_trial(number: int) -> Trial:
    """A sphere as a body of revolution. The wave runs across its axis, and so has the most harmonics."""
    return _round(np.random.default_rng(number), "revolved")


def values_of(result: hpcfsi.Result) -> Values:
    """What a run found. Of the backscatter, the tables have only the magnitude."""
    values = {"backscatter": 10 ** (result.tables["power"]["target_strength"][:, None] / 20)}
    if result.far_field:
        values["far_field"] = result.far_field["amplitude"][:, None]
    for kind in "pressure", "displacement", "stress":
        parts = [name for name, column in result.probes.items() if name.startswith(kind) and np.iscomplexobj(column)]
        # A shear stress stands for two entries of the tensor.
        weights = [np.sqrt(2) if kind == "stress" and name[-1] != name[-2] else 1 for name in parts]
        if parts:
            values[kind] = np.transpose([result.probes[name] for name in parts]) * weights
    return values


def _spread(random: np.random.Generator, low: float, high: float) -> float:
    """Evenly on a logarithmic scale."""
    return float(f"{np.exp(random.uniform(np.log(low), np.log(high))):.4g}")


def _solid(random: np.random.Generator) -> tuple[str, dict]:
    name = str(random.choice(list(SOLIDS)))
    if random.random() < 0.5:
        return name, SOLIDS[name]
    return f"lossy {name}", SOLIDS[name] | {"loss_factor": _spread(random, 1e-3, 0.1)}


def _layers(random: np.random.Generator, body: str) -> tuple[str, dict[str, dict], float | None]:
    """A name, the materials by region from the inside out, and the inner radius over the outer."""
    name, solid = _solid(random)
    inner = 1 - (_spread(random, 0.004, 0.03) if body == "thin" else _spread(random, 0.03, 0.5))
    fluid = {"density": 1000 * _spread(random, 0.6, 2), "sound_speed": 1480 * _spread(random, 0.65, 1.5)}
    if body == "fluid":
        return "fluid", {"solid": fluid | {"loss_factor": float(random.choice([0, 0.02]))}}, None
    if body == "gas":
        return "gas", {"solid": AIR}, None
    if body == "rubber":
        return "rubber", {"solid": RUBBER | {"loss_factor": _spread(random, 0.005, 0.3)}}, None
    if body == "weak":
        contrast = _spread(random, 1e-4, 3e-2)
        return "weak", {"solid": {key: v * (1 + contrast * random.uniform(-1, 1)) for key, v in WATER.items()}}, None
    if body == "coated":
        coating = COATING | {"loss_factor": _spread(random, 0.02, 0.3)}
        return f"coated {name}", {"cavity": solid, "solid": coating}, max(inner, 0.8)
    materials = ({"cavity": fluid} if body == "filled" else {}) | {"solid": solid}
    return f"{body} {name}", materials, None if body == "solid" else inner


def _round(random: np.random.Generator, shape: str) -> Trial:
    dimension = 2 if shape == "disc" else 3
    radius = _spread(random, 0.01, 2)
    body = str(random.choice(ROUND_BODIES))
    name, materials, inner = _layers(random, body)
    hollow = inner * radius if inner and "cavity" not in materials else 0.0
    radii = [inner * radius, radius] if inner and not hollow else [radius]
    series_at = partial(Series, dimension, materials=[*materials.values(), WATER], radii=radii, hollow=hollow)

    ka = _spread(random, 0.3, HIGHEST_KA[shape]) / SLOWNESS.get(body, 1) ** (dimension / 3)
    frequency = ka * 1480 / (2 * np.pi * radius)
    if random.random() < 0.35:
        frequency, name = _resonance(series_at, frequency), f"{name} on resonance"
    mesh = {"shape": shape, "radius": radius, "inner_radius": inner and inner * radius, "filled": len(radii) == 2}
    mesh |= {"shape": "disc", "revolve": True} if shape == "revolved" else {}
    case = _case(random, dimension, frequency, mesh, materials)
    if random.random() < 0.25:
        mesh |= {"outer_radius": 1.3 * radius, "layer_radius": 1.8 * radius}
        case["radiation"], name = {"region": "layer"}, f"{name} in a layer"
    # The product's own first step is often far better than asked. A user's choices bring the bars to the test.
    if shape != "sphere" and random.random() < 0.4:
        case["discretisation"] = {"order": (order := int(random.integers(2, 5)))}
        name += f" at order {order}"
    if shape != "sphere" and random.random() < 0.25:
        mesh["size"], name = radius, f"{name} from a coarse mesh"

    # Probes lie in the body, on its face, beside it and far off.
    count = int(random.choice([0, 0, 0, 1, 2, 5]))
    distances = random.choice([random.uniform(hollow / radius, 1), 1, random.uniform(1, 1.25), 10], count) * radius
    x = random.normal(size=(dimension, count))
    x *= distances / np.linalg.norm(x, axis=0)
    case["output"]["probes"] = x.T.tolist()
    name += f", k a = {2 * np.pi * frequency * radius / 1480:.3g}"
    return Trial(shape, name, case, partial(_of_series, series_at(frequency), case["output"]["far_field"], x))


def _resonance(series_at: Callable[[float], Series], frequency: float) -> float:
    """Where, near this frequency, the far field changes fastest."""
    for reach, count in (0.12, 80), (0.003, 20), (0.0003, 10):
        grid = frequency * (1 + np.linspace(-reach, reach, count))
        patterns = [series_at(f).far_field(np.arange(0, 181, 30)) for f in grid]
        place = np.linalg.norm(np.diff(patterns, axis=0), axis=1).argmax()
        frequency = float(grid[place : place + 2].mean())
    return frequency


def _case(
    random: np.random.Generator, dimension: int, frequency: float, mesh: dict, materials: dict[str, dict]
) -> dict[str, Any]:
    tables = [table | {"region": region} for region, table in (materials | {"fluid": WATER}).items()]
    return {
        "model": "scattering",
        "mesh": mesh,
        "solid": [table for table in tables if "sound_speed" not in table],
        "fluid": [table for table in tables if "sound_speed" in table],
        "excitation": {"direction": [1, 0, 0][:dimension], "frequency": frequency},
        "adapt": {"decibels": _spread(random, 0.01, 1), "max_unknowns": MOST_UNKNOWNS[dimension]},
        "output": {"far_field": int(random.choice([0, 36, 36])) or [], "fields": False},
    }


def _of_series(series: Series, angles: int | list, x: np.ndarray) -> Values:
    """Each field is given at every probe; only those where the run has it are compared."""
    values = {"pattern": series.far_field(np.arange(181))[:, None], "backscatter": abs(series.far_field(180))[:, None]}
    if isinstance(angles, int):
        values["far_field"] = series.far_field(np.arange(angles) * 360 / angles)[:, None]
    if x.size:
        values["pressure"] = series.pressure(x)[0][:, None]
    if x.size and any("sound_speed" not in table for table in series.materials):
        values["displacement"] = series.displacement(x)[0].T
        stress = series.stress(x)
        pairs = (0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)
        values["stress"] = np.transpose([stress[i, j] * np.sqrt(1 + (i != j)) for i, j in pairs])
    return values


def _with_corners(random: np.random.Generator, path: Path) -> Trial:
    """The truth is a far finer run under the energy rule, which knows nothing of bars."""
    outline = str(random.choice(list(OUTLINES)))
    corners = OUTLINES[outline]
    count = len(corners)
    path.write_text(
        'SetFactory("OpenCASCADE");\n'
        + "".join(f"Point({n}) = {{{x}, {y}, 0}};\n" for n, (x, y) in enumerate(corners, 1))
        + "".join(f"Line({n}) = {{{n}, {n % count + 1}}};\n" for n in range(1, count + 1))
        + f"Curve Loop(1) = {{1:{count}}};\nPlane Surface(1) = {{1}};\nDisk(2) = {{0, 0, 0, 1.4}};\n"
        + "BooleanDifference(3) = {Surface{2}; Delete;}{Surface{1};};\nCoherence;\n"
        + 'Physical Surface("solid") = {1};\nPhysical Surface("fluid") = {3};\n'
        + str(random.choice(["", "Mesh.MeshSizeMax = 0.4;\n"]))
    )
    name, solid = _solid(random)
    ka = _spread(random, 0.5, 10)
    case = _case(random, 2, ka * 1480 / (2 * np.pi), {"file": str(path)}, {"solid": solid})
    turn = random.uniform(0, 2 * np.pi)
    case["excitation"]["direction"] = [np.cos(turn), np.sin(turn)]
    case["output"] |= {"far_field": 36, "probes": [[], [[-0.3, -0.05], [1.1, 0.3]]][random.integers(2)]}
    if random.random() < 0.3:
        case["discretisation"] = {"order": (order := int(random.integers(3, 5)))}
        name += f" at order {order}"
    finer = {"adapt": {"tolerance": 3e-4, "marking": "bulk", "fraction": 0.97}, "discretisation": {"order": 6}}
    return Trial("corners", f"{outline} of {name}, k a = {ka:.3g}", case, partial(_of_run, case | finer))


def _with_edges(random: np.random.Generator, path: Path) -> Trial:
    """A finite cylinder in 3D. The truth is its half-section, revolved and finely solved under the energy rule."""
    length = _spread(random, 0.6, 3)
    section = path.with_suffix(".section.geo")
    path.write_text(f'SetFactory("OpenCASCADE");\nCylinder(1) = {{0, 0, {-length / 2}, 0, 0, {length}, 1}};\n')
    section.write_text(f'SetFactory("OpenCASCADE");\nRectangle(1) = {{0, {-length / 2}, 0, 1, {length}}};\n')
    name, solid = _solid(random)
    ka = _spread(random, 0.5, 2.5)
    case = _case(random, 3, ka * 1480 / (2 * np.pi), {"body": str(path)}, {"solid": solid})
    turn = random.uniform(0, np.pi / 2)
    case["excitation"]["direction"] = [np.sin(turn), 0, np.cos(turn)]
    case["adapt"]["decibels"] = _spread(random, 0.2, 1)
    case["output"]["far_field"] = 36
    finer = {
        "mesh": {"body": str(section), "revolve": True},
        "adapt": {"tolerance": 2e-3, "marking": "bulk", "fraction": 0.95},
        "discretisation": {"order": 5},
    }
    return Trial("edges", f"cylinder of {name}, k a = {ka:.3g}", case, partial(_of_run, case | finer))


def _of_run(case: dict[str, Any]) -> Values:
    result = hpcfsi.run(case)
    assert result.status == "converged", result.summary["message"]
    values = values_of(result)
    return values | {"pattern": values["far_field"]}
