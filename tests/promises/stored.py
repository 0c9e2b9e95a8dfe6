"""The cases of the folders in tests/data/release-0.1.tar.xz, and the program that wrote them.

    cd "$(mktemp -d)" && <the Python of release 0.1> <this file> <the archive>

The archive is history. Write it again only to add a case, and only with that release.
"""

import json
import logging
import os
import platform
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import hpcfsi

DATA = Path(__file__).parent.parent / "data"
STEEL = {"region": "solid", "density": 7850, "young": 200e9, "poisson": 0.3}
WATER = {"region": "fluid", "density": 1000, "sound_speed": 1480}
DISC = {"shape": "disc", "radius": 1, "size": 0.7}
PROBES = [[0.2, 0.1], [1.1, 0.3], [-9, 4]]
PLATE = """SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 2, 1};
Physical Surface("solid") = {1};
Physical Curve("left") = {4};
Physical Curve("right") = {2};
Mesh.MeshSizeMax = 0.5;
"""


def scattering(excitation, order=2, steps=1, **tables):
    case = {"model": "scattering", "mesh": DISC, "solid": [STEEL], "fluid": [WATER], "excitation": excitation}
    case |= {"discretisation": {"order": order}, "adapt": {"max_steps": steps, "tolerance": 1e-6}}
    return case | {"output": {"probes": PROBES, "far_field": [0, 135], "fields": False}} | tables


def sweep(count, **tables):
    return scattering({"direction": [1, 0], "frequency": {"start": 100, "stop": 300, "count": count}}, **tables)


def exact(model, name, divisions, probe):
    output = {"probes": [probe], "fields": False}
    return {
        "model": model,
        "exact": name,
        "mesh": {"divisions": divisions},
        "adapt": {"max_steps": 1},
        "output": output,
    }


WAVE = {"direction": [1, 0], "frequency": 300}
CASES = {
    "defaults": {
        "model": "scattering",
        "mesh": {"shape": "disc", "radius": 1},
        "solid": [STEEL],
        "fluid": [WATER],
        "excitation": WAVE,
        "output": {"probes": PROBES, "far_field": 4},
    },
    "directions": scattering(
        {"direction": [[1, 0], [1, 2]], "frequency": 300, "amplitude": "1 + 2i"},
        steps=2,
        mesh={"file": "bracket.msh"},
        output={"probes": [[0.9, 0.3], [-0.2, 0.1]], "far_field": 3, "fields": False},
    ),
    "point_source_in_layer": scattering(
        {"type": "point_source", "position": [-1.3, 0.2], "frequency": 300},
        mesh=DISC | {"outer_radius": 1.8, "layer_radius": 3},
        radiation={"region": "layer"},
        solid=[STEEL | {"loss_factor": 0.05}],
    ),
    "driven": scattering(
        {"type": "none", "frequency": 300}, boundary=[{"name": "interface", "type": "pressure", "value": "x * y + 1"}]
    ),
    "sphere": scattering(
        {"direction": [1, 0, 0], "frequency": 150},
        mesh={"shape": "sphere", "radius": 1, "size": 1.5},
        output={"probes": [[0.2, 0.1, 0.3], [5, 1, 1]], "far_field": [180, [30, 20]], "fields": False},
    ),
    "scattering_modes": {
        "model": "scattering",
        "mesh": DISC,
        "solid": [STEEL],
        "fluid": [WATER],
        "modes": {"count": 2, "near": 1400},
        "adapt": {"max_steps": 1, "tolerance": 1e-9},
        "output": {"probes": PROBES[:2], "fields": False},
    },
    "static": {
        "model": "static",
        "mesh": {"shape": "disc", "radius": 1, "inner_radius": 0.5, "size": 0.7},
        "solid": [STEEL | {"body_force": [0, "-1e4 * x"]}],
        "fluid": [WATER],
        "boundary": [{"name": "inner", "type": "clamped"}],
        "adapt": {"max_steps": 1, "tolerance": 1e-6},
        "output": {"probes": [[0.7, 0.4], [1.2, 0.3]], "fields": False},
    },
    "static_exact": exact("static", "A", 4, [0.1, 0.2]),
    "static_modes": {
        "model": "static",
        "mesh": {"file": "plate.geo"},
        "solid": [STEEL],
        "boundary": [{"name": "left", "type": "clamped"}],
        "modes": {"count": 2},
        "adapt": {"max_steps": 1, "tolerance": 1e-9},
        "output": {"probes": [[1.7, 0.2]], "fields": False},
    },
    "traction": {
        "model": "traction",
        "mesh": {"file": "plate.geo"},
        "solid": [STEEL],
        "boundary": [{"name": ["left", "right"], "type": "pressure", "value": "1e6 * cos(3 * y)"}],
        "adapt": {"max_steps": 1, "tolerance": 1e-6},
        "output": {"probes": [[0.3, 0.2]], "fields": False},
    },
    "brinkman_darcy": exact("brinkman_darcy", "1a", 1, [0.31, 0.22, 0.13]),
    "sweep_each": sweep(3, steps=2),
    "sweep_fast": sweep(51),
    "stopped": scattering(WAVE, steps=2),
    "killed": scattering(WAVE, steps=2),
    "stopped_sweep_each": sweep(4),
    "killed_sweep_fast": sweep(51),
    "killed_while_scouting": sweep(51, steps=2),
    "parts": sweep(4, sweep={"parts": 2}),
}
# A file whose appearance ends the run, and whether that is by a kill.
ENDINGS = {
    "stopped": ("history.csv", False),
    "killed": ("history.csv", True),
    "stopped_sweep_each": ("sweep/*/0000001.h5", False),
    "killed_sweep_fast": ("sweep/*/0000004.h5", True),
    "killed_while_scouting": ("sweep/*/0000002.h5", True),
}


def points(case):
    """Where `evaluate` is compared."""
    return [[0.93 * x for x in probe] for probe in case["output"]["probes"]]


def plain(arrays):
    return {
        name: [values.real.tolist(), values.imag.tolist()]
        for name, values in arrays.items()
        if values.dtype.kind != "U"
    }


def findings(result, case):
    """Of the last state."""
    state = len(result.probes["x"]) // len(points(case)) - 1 if "sweep" not in result.tables else 0
    fields = result.evaluate(points(case), state)
    return {"tables": {name: plain(t) for name, t in result.tables.items()}, "state": state, "fields": plain(fields)}


def _solve(name):
    case, folder = CASES[name], Path(name)
    pattern, kill = ENDINGS.get(name, ("nothing", False))

    def watch(event, arguments):
        if event in ("os.rename", "open") and not ended:
            ended.append(True)
            if not any(folder.glob(pattern)):
                ended.clear()
            elif kill:
                os._exit(0)
            else:
                (folder / "STOP").touch()

    ended = []
    sys.addaudithook(watch)
    platform.node = lambda: "localhost"
    logging.getLogger("hpcfsi").addHandler(logging.NullHandler())
    if name == "parts":
        for part in 0, 1:
            hpcfsi.run(case, folder / f"part-{part}", overrides={"sweep.part": part})
    else:
        hpcfsi.run(case, folder)


def _write(archive):
    shutil.copy(DATA / "checkpoint/bracket.msh", ".")
    Path("plate.geo").write_text(PLATE)
    for name in CASES:
        if not Path(name).exists():
            subprocess.run([sys.executable, __file__, "--solve", name], check=True)
    expected = {}
    for name, case in CASES.items():
        opens = name not in ("parts", "killed_while_scouting")
        expected[name] = {"stored": findings(hpcfsi.load(name), case) if opens else None}
        expected[name]["finished"] = findings(hpcfsi.run(case), case)
    Path("expected.json").write_text(json.dumps(expected))
    with tarfile.open(archive, "w:xz") as file:
        for path in sorted(Path().iterdir()):
            file.add(path, filter=lambda member: None if member.name.endswith("report.html") else member)


if __name__ == "__main__":
    _solve(sys.argv[2]) if sys.argv[1] == "--solve" else _write(sys.argv[1])
