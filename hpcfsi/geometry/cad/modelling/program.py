"""The tasks that the Gmsh process is given: to describe a body, to mesh it in its fluid, or to size a script."""

import json
import re
import resource
import time
from pathlib import Path
from typing import Any

import gmsh
import numpy as np

from hpcfsi.geometry.cad.modelling import entities as model
from hpcfsi.geometry.cad.modelling.bodies import Body, as_named, from_cad, from_script, from_skin, ring_tips
from hpcfsi.geometry.cad.modelling.entities import Entity, Fault
from hpcfsi.geometry.cad.modelling.field import SizeField
from hpcfsi.geometry.cad.modelling.periodic import repeat_sides
from hpcfsi.geometry.cad.modelling.plans import Plan, body_in_fluid, whole_script
from hpcfsi.geometry.cad.modelling.sections import half_section, off_round
from hpcfsi.geometry.cad.modelling.sizes import Rules, refuse_huge
from hpcfsi.geometry.readers.gmsh.mesher import open_script, write_cells_and_skin
from hpcfsi.geometry.readers.gmsh.sandbox import limit

SECONDS_PER_CELL = 2e-3  # of processor time that is granted; Gmsh takes about a tenth of that
CELLS_PER_FACET = 4  # at least, in 3D


def work(task: dict[str, Any], folder: Path) -> dict[str, Any]:
    """A result with `fault` says what is wrong with the geometry. place.json tells where Gmsh last was."""

    def watch(entity: Entity | None) -> None:
        (folder / "place.json").write_text(json.dumps(model.somewhere_on(*entity).tolist() if entity else []))

    SizeField.watch = staticmethod(watch)
    task["folder"] = str(folder)
    gmsh.logger.start()
    try:
        return _describe(task) if task["describe"] else _mesh(task, folder)
    except Fault as fault:
        return {"fault": str(fault), "place": fault.place, "size": fault.size}
    except Exception:  # Gmsh raises nothing narrower
        if place := _place_of_failure():
            (folder / "place.json").write_text(json.dumps(place))
        raise


def _open(task: dict[str, Any]) -> Body:
    if task["format"] != "script":
        return from_skin(task) if task["format"] == "skin" else from_cad(task)
    open_script(task["path"], least_dimension=1)
    return from_script(task)


def _describe(task: dict[str, Any]) -> dict[str, Any]:
    body = _open(task)
    ring_tips(body)
    dimension = body.dimension
    shells = body.shells(body.survey(), False, task["rules"]["caution"])
    boxes = [model.tight_box(dimension - 1, model.below(dimension, tag)) for tag in body.parts]
    return {
        "dimension": dimension,
        "parts": list(body.parts.values()),
        "boxes": np.array(boxes).tolist(),
        "hollows": sum(shell.depth % 2 for shell in shells),
        "is_round": dimension == 3 and bool(gmsh.model.occ.getEntities(3)) and off_round() is None,
        "warnings": body.warnings,
    }


def _mesh(task: dict[str, Any], folder: Path) -> dict[str, Any]:
    rules, warnings = Rules(**task["rules"]), []
    if task["is_body"]:
        body = _open(task)
        if task["revolve"] and body.dimension == 3:
            body.survey()
            body = half_section(body)
        ring_tips(body)
        plan, warnings = body_in_fluid(body, rules, task), body.warnings
    else:
        dimension = open_script(task["path"])
        if _sets_sizes() or not gmsh.model.getPhysicalGroups(dimension):
            return {"sets_sizes": True}
        body = as_named(dimension)
        ring_tips(body)
        for names in task["periodic"]:
            repeat_sides(dimension - 1, *(body.boundaries.get(name, []) for name in names))
        plan = whole_script(body, rules, task["revolve"])
    _generate(plan, rules, task["seconds"])
    dimension, names = plan.field.dimension, dict[str, list[str]]()
    for tag, own in plan.regions.items():
        names[str(gmsh.model.addPhysicalGroup(dimension, [tag], len(names) + 1))] = own
    for name, faces in plan.boundaries:
        names[str(gmsh.model.addPhysicalGroup(dimension - 1, faces, len(names) + 1))] = [name]
    write_cells_and_skin(folder, dimension, task["degrees"][str(dimension)])
    return {"names": names, "warnings": warnings}


def _generate(plan: Plan, rules: Rules, seconds: float) -> None:
    def grant(cells: float) -> None:
        limit(resource.RLIMIT_CPU, round(time.process_time() + seconds + SECONDS_PER_CELL * cells))

    grant(plan.cells)
    plan.field.mesh_skin()
    cells = max(plan.cells, CELLS_PER_FACET * len(gmsh.model.mesh.getElementsByType(2)[0]))
    refuse_huge(cells, plan.widths, rules)
    grant(cells)
    plan.field.mesh_cells()
    plan.field.refuse_empty(plan.field.dimension, plan.regions)


def _sets_sizes() -> bool:
    """Whether the open script says anything of the sizes of its cells, or brings a mesh."""
    plain = {"Max": 1e22, "Min": 0, "Factor": 1, "FromCurvature": 0}
    return bool(
        any(gmsh.option.getNumber(f"Mesh.MeshSize{name}") != value for name, value in plain.items())
        or len(gmsh.model.mesh.field.list())
        or len(gmsh.model.mesh.getElementTypes())
        or any(0 < size < 1e22 for size in gmsh.model.mesh.getSizes(gmsh.model.getEntities(0)))
    )


def _place_of_failure() -> list[float]:
    """Where Gmsh has said that its mesh crosses itself, if it has."""
    number = r"([-+]?[\d.]+(?:e[-+]?\d+)?)"
    log = "\n".join(gmsh.logger.get()[-30:])
    if found := re.search(rf"(?:PLC Error|intersect)[^(]*\(\s*{number},\s*{number},\s*{number}\)", log):
        return [float(value) for value in found.groups()]
    if len(nodes := gmsh.model.mesh.getLastNodeError()):
        return np.asarray(gmsh.model.mesh.getNode(nodes[0])[0]).tolist()
    faulty = gmsh.model.mesh.getLastEntityError()
    return model.somewhere_on(*faulty[0]).tolist() if faulty else []
