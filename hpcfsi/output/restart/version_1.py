"""Folders of format version 1, which go on under the defaults that they were started with. All is local.

The values here are history: they stay when a default of the case file changes.
"""

import json
import tomllib
import zlib
from contextlib import suppress
from copy import deepcopy
from pathlib import Path
from typing import Any

from hpcfsi.case.tables import TOLERANCE
from hpcfsi.case.values import listed
from hpcfsi.output.files import write_text
from hpcfsi.output.folder import PARTS, SOLVES, case_file
from hpcfsi.output.restart.checkpoint import VERSION, stored_description, upgraded

LABEL = "case.json"  # beside the saved solves of a sweep
DEFAULTS: dict[str, dict[str, Any]] = {
    "mesh": {"scale": 1.0, "matching": True, "filled": False},
    "adapt": {"tolerance": 0.01, "max_steps": 30, "max_unknowns": 2_000_000},
    "solid": {"loss_factor": 0.0},
    "fluid": {"loss_factor": 0.0, "incompressible": False},
    "excitation": {"type": "plane_wave"},
    "modes": {"count": 6, "near": 0.0},
    "sweep": {"tolerance": 1e-4},
}
# What that version chose from the mesh or from other keys. The stored case has the values.
CHOSEN = {"mesh": ("outer_radius", "size"), "discretisation": ("order", "unknown"), "radiation": ("type", "strength")}
ALWAYS_THERE = "discretisation", "adapt", "radiation", "sweep"
# The keys of a sweep's case that went into the name of its solves' folder, in their order.
SOLVED_KEYS = "model", "exact", "discretisation", "solid", "fluid", "radiation", "boundary", "excitation"


def started_case(folder: Path) -> dict[str, Any]:
    """The case of the folder, or of its parts, if that was started with version 1; else empty."""
    for place in folder, *sorted(folder.glob(PARTS)):
        if description := stored_description(place):
            return description["case"] if description["started_with"] == 1 else {}
        for solves in place.glob(f"{SOLVES}/*"):  # a sweep that was stopped before its first step
            if label := _label(solves):
                return label["case"] if label["started_with"] == 1 else {}
    return {}


def with_defaults_of(folder: Path, given: dict[str, Any]) -> dict[str, Any]:
    """The keys of a case, with the values that the folder's run began with for those that are not given.

    Of a later version those are the rule, and the sizes of the first mesh, which would otherwise follow the goal.
    """
    stored = started_case(folder)
    if stored.get("model") != given["model"]:
        description = stored_description(folder)
        chosen = {key: description["case"]["mesh"][key] for key in description.get("chosen", [])}
        case = given | {"mesh": chosen | given["mesh"]} if isinstance(given.get("mesh"), dict) else given
        return _with_rule_of(description["case"], case) if "excitation" in description.get("case", {}) else case
    case = {name: {} for name in ALWAYS_THERE if name in stored} | deepcopy(given)
    for name in case.keys() & stored.keys():
        for table, earlier in zip(listed(case[name]), listed(stored[name]), strict=False):
            if isinstance(table, dict) and isinstance(earlier, dict):
                table.update(_defaults(name, table, earlier, stored) | table)
    return case


def _with_rule_of(stored: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """A run under the rule of decibels stays under it, and one under the energy rule keeps its order."""
    adapt, discretisation = given.get("adapt", {}), given.get("discretisation", {})
    if not (isinstance(adapt, dict) and isinstance(discretisation, dict)):
        return given
    if decibels := stored["adapt"].get("decibels"):
        return given | {"adapt": {"decibels": decibels} | adapt} if "tolerance" in adapt else given
    rule = {} if adapt.keys() & {"decibels", "dynamic_range"} else {"tolerance": TOLERANCE}
    return given | {"adapt": rule | adapt, "discretisation": stored["discretisation"] | discretisation}


def _defaults(name: str, table: dict[str, Any], earlier: dict[str, Any], stored: dict[str, Any]) -> dict[str, Any]:
    defaults = DEFAULTS.get(name, {}) | {key: earlier.get(key) for key in CHOSEN.get(name, ())}
    if name == "adapt":
        defaults["marking"] = "bulk" if stored["model"] == "brinkman_darcy" else "maximum"
        if table.get("marking", defaults["marking"]) == earlier["marking"]:
            defaults["fraction"] = earlier.get("fraction")
        if table.keys() & {"decibels", "dynamic_range"}:  # the user asks for the newer rule
            del defaults["tolerance"]
    return {key: value for key, value in defaults.items() if key in earlier}


def take_up(folder: Path) -> int:
    """Labels the saved solves, before the case file is replaced. Gives the version that the run was started with."""
    for solves in folder.glob(f"{SOLVES}/*"):
        if not (solves / LABEL).exists() and (label := _label(solves)):
            write_text(solves / LABEL, json.dumps(label))
    return 1 if started_case(folder) else VERSION


def label_solves(solves: Path, case: dict[str, Any]) -> None:
    """Records the case that a folder of saved solves belongs to."""
    write_text(solves / LABEL, json.dumps({"case": case, "started_with": take_up(solves.parent.parent)}))


def solved_case(solves: Path) -> dict[str, Any]:
    """The case that a folder of saved solves belongs to; empty if that is not known."""
    return _label(solves).get("case", {})


def _label(solves: Path) -> dict[str, Any]:
    """Version 1 wrote none, but put a checksum of the case in the folder's name."""
    with suppress(OSError, ValueError):
        return json.loads((solves / LABEL).read_bytes())
    folder = solves.parent.parent
    cases = [stored_description(folder).get("case", {})]
    with suppress(OSError, ValueError):
        cases.append(_in_full(tomllib.loads(case_file(folder).read_text("utf-8"))))
    for case in cases:
        known = {key: case[key] for key in SOLVED_KEYS if key in case}
        known["discretisation"] = {k: v for k, v in case.get("discretisation", {}).items() if k != "unknown"}
        known |= {key: case.get("output", {}).get(key) for key in ("probes", "far_field")}
        if solves.name.endswith(f"-{zlib.crc32(repr(known).encode()):08x}"):
            return {"case": upgraded(case), "started_with": 1}
    return {}


def _in_full(case: dict[str, Any]) -> dict[str, Any]:
    """A case file leaves out empty lists, and the brackets of a list of one."""
    case = {"solid": [], "fluid": [], "boundary": []} | case
    for table in *case["solid"], *case["fluid"], *case["boundary"], case.get("radiation", {}):
        table.update({key: listed(table[key]) for key in ("region", "boundary", "name") if key in table})
    direction = case.get("excitation", {}).get("direction")
    if isinstance(direction, list) and not isinstance(direction[0], list):
        case["excitation"]["direction"] = [direction]
    return case
