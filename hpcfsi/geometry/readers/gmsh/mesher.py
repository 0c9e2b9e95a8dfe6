"""Meshing a script, inside the sandbox.

It leaves cells.msh, the straight mesh, and skin.msh, its surfaces and curves at a high degree.
"""

import math
import os
import resource
from pathlib import Path
from typing import Any

import gmsh

from hpcfsi.geometry.readers.gmsh.sandbox import limit

GROWTH = 0.35  # of the size of cells, with the distance from a spot


def set_options(**values: float) -> None:
    for name, value in values.items():
        gmsh.option.setNumber(name.replace("_", "."), value)


def refuse_huge(dimension: int, size: float, most_cells: int) -> None:
    """Stops early where the size can only be a slip. A body may fill little of its box, hence the margin."""
    box = gmsh.model.getBoundingBox(-1, -1)
    cells = math.prod(sorted(high - low for low, high in zip(box[:3], box[3:], strict=True))[-dimension:])
    if size > 0 and (cells := cells / size**dimension) > 10 * most_cells:
        raise ValueError(f"with edges of {size:.3g} it would have some {cells:.1g} cells; the limit is {most_cells:,}")


def longest_segment() -> float:
    """The largest mean length of the segments of a curve."""
    longest = 0.0
    for _, tag in gmsh.model.getEntities(1):
        box, segments = gmsh.model.getBoundingBox(1, tag), sum(map(len, gmsh.model.mesh.getElements(1, tag)[1]))
        longest = max(longest, math.dist(box[:3], box[3:]) / segments if segments else 0.0)
    return longest


def refine(per_circle: int, spots: list[list[float]]) -> None:
    """Asks for so many cells round a circle, and for small cells at some spots, each x, y, z and a size."""

    def size(dimension: int, tag: int, x: float, y: float, z: float, usual: float) -> float:
        return min([usual, *(spot[3] + GROWTH * math.dist(spot[:3], (x, y, z)) for spot in spots)])

    gmsh.model.mesh.clear()
    per_circle = max(per_circle, gmsh.option.getNumber("Mesh.MeshSizeFromCurvature"))
    set_options(Mesh_MeshSizeFromCurvature=per_circle)
    if spots:
        set_options(Mesh_MeshSizeMin=min(gmsh.option.getNumber("Mesh.MeshSizeMin"), *(spot[3] for spot in spots)))
        gmsh.model.mesh.setSizeCallback(size)


def open_script(path: str, least_dimension: int = 2) -> int:
    """Runs a script, and gives the dimension of what it wants meshed."""
    os.chdir(Path(path).parent)
    gmsh.open(path)
    # Threads would make the mesh differ from run to run.
    set_options(General_NumThreads=1, Mesh_MaxNumThreads1D=1, Mesh_MaxNumThreads2D=1, Mesh_MaxNumThreads3D=1)
    set_options(Mesh_ElementOrder=1, Mesh_HighOrderOptimize=0, Mesh_NbPartitions=0)
    grouped = [dimension for dimension, _ in gmsh.model.getPhysicalGroups()]
    dimension = max(grouped) if max(grouped, default=0) >= 2 else gmsh.model.getDimension()
    if dimension < least_dimension:
        raise ValueError("it defines no surface or volume")
    return dimension


def write(path: Path, everything: bool) -> None:
    set_options(Mesh_MshFileVersion=4.1, Mesh_Binary=1, Mesh_SaveAll=everything, Mesh_PartitionSplitMeshFiles=0)
    gmsh.write(str(path))


def write_cells_and_skin(folder: Path, dimension: int, degree: int) -> None:
    """This spoils the mesh that Gmsh holds."""
    gmsh.model.mesh.setOrder(1)
    set_options(Mesh_Renumber=0, Mesh_SecondOrderLinear=0, Mesh_SecondOrderIncomplete=0)
    write(folder / "cells.msh", everything=False)
    flat = [entity for entity in gmsh.model.getEntities(2) if gmsh.model.getType(*entity) == "Plane"]
    gmsh.model.mesh.clear(gmsh.model.getEntities(3) + (flat if dimension == 3 else gmsh.model.getEntities(2)))
    gmsh.model.mesh.setOrder(degree)
    write(folder / "skin.msh", everything=True)


def _is_merged(dimension: int) -> bool:
    """Whether all parts of this dimension are meshes, with no geometry behind them."""
    entities = gmsh.model.getEntities(dimension)
    return bool(entities) and all(gmsh.model.getType(*entity).startswith("Discrete") for entity in entities)


def _orders(dimension: int) -> set[int]:
    return {gmsh.model.mesh.getElementProperties(kind)[2] for kind in gmsh.model.mesh.getElementTypes(dimension)}


def _refuse_empty_groups(dimension: int) -> None:
    groups = gmsh.model.getPhysicalGroups(dimension)
    tags = [tag for group in groups for tag in gmsh.model.getEntitiesForPhysicalGroup(*group)]
    if groups and not any(len(gmsh.model.mesh.getElementTypes(dimension, tag)) for tag in tags):
        raise ValueError("its physical groups got no cells. Check that they name the parts that are meshed")


def work(task: dict[str, Any], folder: Path) -> bool:
    """Whether there was a geometry to follow. If the script only merges a mesh, there is no skin.msh."""
    dimension = open_script(task["script"])
    if _is_merged(dimension) and _orders(dimension):
        write(folder / "cells.msh", everything=False)
        return False
    has_curved_skin = _is_merged(dimension - 1) and max(_orders(dimension - 1), default=1) > 1
    if has_curved_skin:  # meshing would straighten it for good
        set_options(Mesh_Renumber=0)
        write(folder / "merged.msh", everything=True)
        gmsh.model.mesh.setOrder(1)
    if task["per_circle"] or task["spots"]:
        refine(task["per_circle"], task["spots"])
    if not _orders(dimension):  # unless the script has meshed itself
        size = gmsh.option.getNumber("Mesh.MeshSizeMax") * gmsh.option.getNumber("Mesh.MeshSizeFactor")
        refuse_huge(dimension, size, task["most_cells"])
        if not _orders(2):
            gmsh.model.mesh.generate(1)
            refuse_huge(dimension, longest_segment(), task["most_cells"])
        limit(resource.RLIMIT_CPU, task["meshing_seconds"])
        gmsh.model.mesh.generate(dimension)
    limit(resource.RLIMIT_CPU, task["meshing_seconds"])
    _refuse_empty_groups(dimension)
    write_cells_and_skin(folder, dimension, task["degrees"][str(dimension)])
    if has_curved_skin:
        (folder / "merged.msh").replace(folder / "skin.msh")
    return True
