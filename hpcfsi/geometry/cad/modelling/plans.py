"""What is to be meshed, with its names and sizes: a body with the fluid added, or the whole of a script."""

from dataclasses import dataclass
from math import prod
from typing import Any

import gmsh
import numpy as np
import scipy

from hpcfsi.geometry.cad.modelling import entities as model
from hpcfsi.geometry.cad.modelling.bodies import Body
from hpcfsi.geometry.cad.modelling.entities import Fault
from hpcfsi.geometry.cad.modelling.field import SizeField
from hpcfsi.geometry.cad.modelling.sharpness import sharp_turns
from hpcfsi.geometry.cad.modelling.shells import Shell, fill, is_on_axis
from hpcfsi.geometry.cad.modelling.sizes import CELL, Regions, Rules, refuse_huge, region_sizes, size_field
from hpcfsi.geometry.cad.modelling.surroundings import Box, cheapest


@dataclass(frozen=True, eq=False)
class Plan:
    field: SizeField
    widths: np.ndarray  # of the body
    cells: float  # about how many the waves need
    regions: Regions
    boundaries: list[tuple[str, list[int]]]  # a name may come several times


def body_in_fluid(body: Body, rules: Rules, task: dict[str, Any]) -> Plan:
    dimension, revolve = body.dimension, task["revolve"]
    if own := {"fluid", "layer"} & {name for names in body.parts.values() for name in names}:
        raise Fault(f'It has a part "{min(own)}", but a body comes without its fluid. Name it as mesh.file instead.')
    survey = body.survey()
    shells = body.shells(survey, revolve, rules.caution)
    wetted = [shell for shell in shells if shell.depth == 0]
    faces = [face for shell in wetted for face in shell.faces]
    skin = model.corners_of(dimension - 1, faces)[..., :dimension]
    widths = np.ptp(model.tight_box(dimension - 1, faces), axis=0)[:dimension]
    if revolve and skin[..., 0].min() < -1e-6 * widths.max():
        place = skin.reshape(-1, 2)[skin[..., 0].argmin()]
        raise Fault("With mesh.revolve it must be the half-section x >= 0, but it reaches {place}. Cut it.", place)

    regions = {tag: list(dict.fromkeys([*names, "solid", "body"])) for tag, names in body.parts.items()}
    caps = region_sizes(dimension, regions, rules)
    cells = _cells(dimension, caps)
    sharp = sharp_turns(dimension, _between_materials(dimension, regions, rules, revolve), revolve)
    named = list(body.boundaries.items())
    named += [("inner" if shell.depth else "interface", shell.faces) for shell in shells]
    if task["filled"]:
        hollows = {fill(dimension, shell): ["cavity"] for shell in shells if shell.depth % 2}
        if not hollows:
            raise Fault("It has no closed hollow for mesh.filled to fill. Remove that key.")
        regions |= hollows
        caps |= region_sizes(dimension, hollows, rules)
        cells = _cells(dimension, caps)
    if task["has_fluid"]:
        size = rules.size(["fluid"], dimension)
        shape = cheapest(skin, size, task["condition"], revolve)
        cells += shape.measure / shape.size**dimension / CELL[dimension]
        model.synchronise(gmsh.model.occ)
        outside, layers = shape.build(revolve)
        fluid = fill(dimension, Shell(outside.faces, children=wetted))
        regions |= {fluid: ["fluid"]} | {tag: ["layer"] for tag in layers}
        caps |= dict.fromkeys([fluid, *layers], shape.size)
        rim = {face for tag in layers for face in model.below(dimension, tag)} if isinstance(shape, Box) else ()
        outer = [face for face in rim or outside.faces if len(model.above(dimension - 1, face)) == 1]
        named.append(("outer", [face for face in outer if not (revolve and is_on_axis(face))]))
    refuse_huge(cells, widths, rules)
    sizes = size_field(survey, regions, caps, sharp, rules)
    if not task["has_parts"]:
        gmsh.model.removeEntities([(dimension, tag) for tag in body.parts])
        regions = {tag: names for tag, names in regions.items() if tag not in body.parts}
    return Plan(sizes, widths, cells, regions, named)


def whole_script(body: Body, rules: Rules, revolve: bool) -> Plan:
    """A script that has its own fluid."""
    dimension, regions = body.dimension, {tag: list(names) for tag, names in body.parts.items()}
    for names in regions.values():
        names += _outer_fluids(rules) if set(names) & set(rules.layers) else []
    widths = np.diff(model.box((dimension, tag) for tag in regions), axis=0)[0, :dimension]
    caps = region_sizes(dimension, regions, rules)
    refuse_huge(_cells(dimension, caps), widths, rules)
    survey = body.survey()
    faces = _between_materials(dimension, regions, rules, revolve)
    layers = [tag for tag, names in regions.items() if set(names) & set(rules.layers)]
    faces = [face for face in faces if not set(layers) & set(model.above(dimension - 1, face))]
    sharp = sharp_turns(dimension, faces, revolve)
    # Edges on the outside of everything are convex, and so not singular.
    points = model.corners_of(dimension - 1, survey.faces).reshape(-1, 3)[:, :dimension]
    planes = scipy.spatial.ConvexHull(
        np.vstack([points, points * [-1, 1]]) if revolve else points, qhull_options="QJ"
    ).equations
    for ridge in list(sharp):
        place = model.somewhere_on(dimension - 2, ridge)[:dimension]
        if (planes @ [*place, 1]).max() > -1e-3 * survey.extent:
            del sharp[ridge]
    return Plan(
        size_field(survey, regions, caps, sharp, rules),
        widths,
        _cells(dimension, caps),
        body.parts,
        list(body.boundaries.items()),
    )


def _outer_fluids(rules: Rules) -> list[str]:
    """A matched layer that is listed as no fluid takes its size from the coarsest."""
    fluids = [name for name in rules.edges if name not in rules.solids]
    return sorted(fluids, key=rules.edges.__getitem__)[-1:]


def _between_materials(dimension: int, regions: Regions, rules: Rules, revolve: bool) -> list[int]:
    """The faces that do not have one material on both sides, nor lie on the axis."""
    material = {tag: {rules.materials.get(name) for name in names} - {None} for tag, names in regions.items()}
    faces = []
    for face in model.tags(dimension - 1):
        sides = [material[tag] for tag in model.above(dimension - 1, face) if tag in material]
        if sides and sides[:1] != sides[1:] and not (revolve and is_on_axis(face)):
            faces.append(face)
    return faces


def _cells(dimension: int, caps: dict[int, float]) -> float:
    """About how many there will be in these cell entities, for the waves alone."""
    known = gmsh.model.occ.getEntities(dimension)

    def measure(tag: int) -> float:
        if (dimension, tag) in known:
            return gmsh.model.occ.getMass(dimension, tag)
        return prod(np.diff(model.box([(dimension, tag)]), axis=0)[0, :dimension]) / 3

    return sum(measure(tag) / size**dimension for tag, size in caps.items()) / CELL[dimension]
