"""Meshing a body in its fluid, or a script that sets no sizes, until all cells are valid once curved."""

import logging
import tempfile
from dataclasses import replace
from math import inf
from pathlib import Path
from typing import Any

import numpy as np

from hpcfsi.case.tables import Boundary, Case, Sizing
from hpcfsi.geometry.building.arrays import MAX_CELLS
from hpcfsi.geometry.building.elements import to_mesh
from hpcfsi.geometry.building.listing import Listing
from hpcfsi.geometry.cad.facets.fitting import Wishes, fitted_skin
from hpcfsi.geometry.cad.meshes import joined, skin_of, without
from hpcfsi.geometry.cad.sources import Crossing, Source
from hpcfsi.geometry.checks.advice import POLYGON, attached
from hpcfsi.geometry.curving.bending import curving_degree
from hpcfsi.geometry.curving.relaxing import relax
from hpcfsi.geometry.readers.files import refuse_section
from hpcfsi.geometry.readers.gmsh.scripts import SOUND_JACOBIAN, read_cells_and_skin, straightened, tangled
from partition import simplex
from partition.mesh import Mesh

ROUNDS = 5  # of meshing, each finer where the last has failed
CROSSINGS = 2  # faces that still cross after so many come from a geometry that crosses
SHRINK = 0.6  # of the cells there

_log = logging.getLogger("hpcfsi")


def mesh_body(case: Case) -> tuple[Mesh, Listing]:
    """The body of a case and the fluid round it, on this rank alone, and the emptied listing of its file."""
    table = case.mesh
    assert table.body
    with tempfile.TemporaryDirectory(prefix="hpcfsi-") as folder:
        source = Source.of(table.body, Path(folder), table.scale, table.region_array)
        task = task_for(case, source.factor)
        if source.mesh is None:
            mesh = _valid_mesh(source, task)
            assert mesh is not None
            return mesh, Listing(np.zeros((0, 3)), [], follows_geometry=True)
        refuse_section(source.mesh, table.revolve)
        if not source.task["has_cells"] and all(block.order == 1 for block in source.mesh.blocks):
            return _from_facets(source, task), source.mesh.emptied()
        mesh = _round_mesh(source, task)[0]
        is_left_out = source.task["has_cells"] and not task["has_parts"]
        return without(mesh, "solid") if is_left_out else mesh, source.mesh.emptied()


def _round_mesh(source: Source, task: dict[str, Any]) -> tuple[Mesh, np.ndarray]:
    """The source's own mesh with the cells that it lacks, and their `least_ratios`."""
    listing = source.mesh
    assert listing
    is_polygon = all(block.order == 1 for block in listing.blocks)
    if task["has_fluid"] or task["filled"] or not source.task["has_cells"]:
        listing = joined(listing, _one_mesh(source, task) or listing)
    mesh, ratios = relax(to_mesh(listing, source.factor))
    return attached(mesh, POLYGON, np.ones(1)) if is_polygon else mesh, ratios


def _from_facets(source: Source, task: dict[str, Any]) -> Mesh:
    """Facets are drawn for the eye, far too many or too slender for cells. They stay only if nothing else will do."""
    assert source.mesh
    points, facets, _ = skin_of(source.mesh)
    rules = task["rules"]
    edge = min([rules["longest"], *rules["edges"].values()])
    cells = 10 * simplex.measures(points[facets]).sum() / edge**2
    for attempt in range(ROUNDS if cells < rules["most_cells"] else 0):
        wishes = Wishes(edge, rules["wavelength"], rules["per_radian"] / SHRINK**attempt, rules["grading"])
        if (fitted := fitted_skin(points, facets, wishes)) is None:
            break
        skin, distance = fitted
        count = sum(len(block.nodes) for block in skin.blocks)
        if attempt and count > len(facets):
            break
        try:
            mesh, ratios = _round_mesh(source.with_mesh(skin), task)
        except Crossing:
            continue
        if ratios.min() > SOUND_JACOBIAN:
            if distance:
                _log.warning(
                    f"{source.path.name}: {count:,} curved triangles stand in for its {len(facets):,} facets, and "
                    f"keep within {distance * source.factor:.1g} m of them. The error bars do not count that "
                    "distance; a STEP file has none."
                )
            return mesh
    return _round_mesh(source.with_mesh(source.mesh), task)[0]


def mesh_script(case: Case) -> Mesh | None:
    """The mesh of the case's script, on this rank alone; None if the script sets sizes of its own."""
    with tempfile.TemporaryDirectory(prefix="hpcfsi-") as folder:
        source = Source.of(case.mesh.files[0], Path(folder), case.mesh.scale)
        assert source.script
        if source.script.meshes_itself or source.script.is_structured:
            return None
        return _valid_mesh(source, task_for(case, source.factor))


def _wants_parts(case: Case) -> bool:
    """Whether the body is meshed itself. It is left out if it has no material, and a condition holds on it."""
    used = {name for names in case.material_regions.values() for name in names}
    return bool(used - {"fluid", "layer"}) or not set(case.named_boundaries) - {"radiation.boundary"}


def task_for(case: Case, factor: float) -> dict[str, Any]:
    """What the Gmsh process must know of a case, with lengths in units of `factor` metres."""
    table, sizing = case.mesh, case.mesh.sizing or Sizing()
    materials = {name: path for path, names in case.material_regions.items() for name in names}
    layers = [name for names in case.other_regions.values() for name in names]
    is_walled = any("outer" in names for path, names in case.named_boundaries.items() if path.startswith("boundary"))
    boundaries = [own for _, own in case.walk() if isinstance(own, Boundary)]
    rules = {
        "edges": {name: edge / factor for name, edge in sizing.edges.items()},
        "longest": table.size * table.factor / factor if table.size else inf,
        "wavelength": (sizing.wavelength or inf) / factor,
        "per_radian": sizing.per_radian,
        "grading": 1.0 if sizing.layered else sizing.grading,
        "materials": materials,
        "solids": [name for name, path in materials.items() if path.startswith("solid")],
        "layers": layers,
        "most_cells": min(MAX_CELLS, max(100_000, case.adapt.max_unknowns // 4)),
        "caution": 1.0,
        "spots": [],
    }
    return {
        "describe": False,
        "is_body": bool(table.body),
        "revolve": table.revolve,
        "filled": table.filled,
        "has_fluid": "fluid" in materials,
        "has_parts": _wants_parts(case),
        "condition": "none" if is_walled else case.outer_condition,
        "periodic": [own.names for own in boundaries if getattr(own, "type", None) == "periodic"],
        "degrees": {dimension: curving_degree(dimension, sizing.order) for dimension in (2, 3)},
        "rules": rules,
    }


def _valid_mesh(source: Source, task: dict[str, Any]) -> Mesh | None:
    rules = task["rules"]
    best: tuple[int, Listing] | None = None
    for attempt in range(ROUNDS):
        try:
            listing = _one_mesh(source, task, warn=best is None)
        except Crossing:
            if best:
                break
            if attempt == CROSSINGS:
                raise
            rules["caution"] *= SHRINK
            continue
        if listing is None:
            return None
        listing = replace(listing, points=listing.points * source.factor)
        mesh, ratios = relax(to_mesh(listing, 1.0))
        corners = mesh.points[mesh.cells[ratios <= SOUND_JACOBIAN]] / source.factor
        if not len(corners):
            return mesh
        if best is None or len(corners) <= best[0]:
            best = len(corners), listing
        places = np.pad(corners.mean(axis=1), ((0, 0), (0, 3 - mesh.dimension)))
        rules["spots"] += np.c_[places, SHRINK**2 * simplex.diameters(corners)].tolist()
    assert best
    return relax(to_mesh(straightened(best[1], tangled(best[1]), source.path), 1.0))[0]


def _one_mesh(source: Source, task: dict[str, Any], warn: bool = True) -> Listing | None:
    """In the unit of Gmsh's model."""
    result = source.run(task)
    if "names" not in result:
        return None
    for warning in result["warnings"] if warn else ():
        _log.warning(f"{source.path.name}: {warning}")
    listing = read_cells_and_skin(source.folder)
    if task["revolve"]:
        listing.points[np.abs(listing.points[:, 0]) < 1e-7 * np.ptp(listing.points, axis=0).max(), 0] = 0
    names = result["names"]
    blocks = [
        replace(block, groups=tuple(n for group in block.groups for n in names[group])) for block in listing.blocks
    ]
    return replace(listing, blocks=blocks)
