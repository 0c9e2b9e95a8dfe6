"""Meshes a Gmsh script. This runs as a program of its own, so that no script can hang or exhaust the solver.

Its argument is a JSON table. It writes cells.msh, the straight mesh, and skin.msh, its surfaces and curves at a
high degree. A failure leaves its reason in error.txt. It imports nothing of the project, and so starts no MPI.
"""

import json
import math
import resource
import sys
from pathlib import Path
from typing import Any

GROWTH = 0.35  # of the size of cells, with the distance from a spot


def limit(kind: int, value: int) -> None:
    hard = resource.getrlimit(kind)[1]
    resource.setrlimit(kind, (value if hard == resource.RLIM_INFINITY else min(value, hard), hard))


def set_options(gmsh: Any, **values: float) -> None:
    for name, value in values.items():
        gmsh.option.setNumber(name.replace("_", "."), value)


def refuse_huge(gmsh: Any, dimension: int, size: float, most_cells: int) -> None:
    """Stops early where the size can only be a slip. A body may fill little of its box, hence the margin."""
    box = gmsh.model.getBoundingBox(-1, -1)
    cells = math.prod(sorted(high - low for low, high in zip(box[:3], box[3:], strict=True))[-dimension:])
    if size > 0 and (cells := cells / size**dimension) > 10 * most_cells:
        raise ValueError(f"with edges of {size:.3g} it would have some {cells:.1g} cells; the limit is {most_cells:,}")


def longest_segment(gmsh: Any) -> float:
    """The largest mean length of the segments of a curve."""
    longest = 0.0
    for _, tag in gmsh.model.getEntities(1):
        box, segments = gmsh.model.getBoundingBox(1, tag), sum(map(len, gmsh.model.mesh.getElements(1, tag)[1]))
        longest = max(longest, math.dist(box[:3], box[3:]) / segments if segments else 0.0)
    return longest


def refine(gmsh: Any, per_circle: int, spots: list[list[float]]) -> None:
    """Asks for so many cells round a circle, and for small cells at some spots, each x, y, z and a size."""

    def size(dimension: int, tag: int, x: float, y: float, z: float, usual: float) -> float:
        return min([usual, *(spot[3] + GROWTH * math.dist(spot[:3], (x, y, z)) for spot in spots)])

    gmsh.model.mesh.clear()
    per_circle = max(per_circle, gmsh.option.getNumber("Mesh.MeshSizeFromCurvature"))
    set_options(gmsh, Mesh_MeshSizeFromCurvature=per_circle)
    if spots:
        set_options(gmsh, Mesh_MeshSizeMin=min(gmsh.option.getNumber("Mesh.MeshSizeMin"), *(spot[3] for spot in spots)))
        gmsh.model.mesh.setSizeCallback(size)


def mesh(gmsh: Any, task: dict[str, Any], folder: Path) -> None:
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    set_options(gmsh, General_Terminal=0, General_NumThreads=1, General_AbortOnError=2)
    gmsh.open(task["script"])
    grouped = [dimension for dimension, _ in gmsh.model.getPhysicalGroups()]
    dimension = max(grouped) if max(grouped, default=0) >= 2 else gmsh.model.getDimension()
    if dimension < 2:
        raise ValueError("it defines no surface or volume")
    # Threads would make the mesh differ from run to run.
    set_options(gmsh, General_NumThreads=1, Mesh_MaxNumThreads1D=1, Mesh_MaxNumThreads2D=1, Mesh_MaxNumThreads3D=1)
    set_options(gmsh, Mesh_ElementOrder=1, Mesh_HighOrderOptimize=0, Mesh_NbPartitions=0)
    if task["per_circle"] or task["spots"]:
        refine(gmsh, task["per_circle"], task["spots"])
    if not len(gmsh.model.mesh.getElementTypes(dimension)):  # unless the script has meshed itself
        size = gmsh.option.getNumber("Mesh.MeshSizeMax") * gmsh.option.getNumber("Mesh.MeshSizeFactor")
        refuse_huge(gmsh, dimension, size, task["most_cells"])
        gmsh.model.mesh.generate(1)
        refuse_huge(gmsh, dimension, longest_segment(gmsh), task["most_cells"])
        limit(resource.RLIMIT_CPU, task["meshing_seconds"])
        gmsh.model.mesh.generate(dimension)
    limit(resource.RLIMIT_CPU, task["meshing_seconds"])
    gmsh.model.mesh.setOrder(1)
    set_options(gmsh, Mesh_MshFileVersion=4.1, Mesh_Binary=1, Mesh_SaveAll=0, Mesh_PartitionSplitMeshFiles=0)
    set_options(gmsh, Mesh_Renumber=0, Mesh_SecondOrderLinear=0, Mesh_SecondOrderIncomplete=0)
    gmsh.write(str(folder / "cells.msh"))

    flat = [entity for entity in gmsh.model.getEntities(2) if gmsh.model.getType(*entity) == "Plane"]
    gmsh.model.mesh.clear(gmsh.model.getEntities(3) + (flat if dimension == 3 else gmsh.model.getEntities(2)))
    gmsh.model.mesh.setOrder(task["degrees"][str(dimension)])
    set_options(gmsh, Mesh_SaveAll=1)
    gmsh.write(str(folder / "skin.msh"))


def main() -> None:
    task = json.loads(sys.argv[1])
    folder = Path(task["folder"])
    limit(resource.RLIMIT_CORE, 0)
    limit(resource.RLIMIT_CPU, task["reading_seconds"])
    limit(resource.RLIMIT_AS, task["bytes"])
    try:
        import gmsh

        mesh(gmsh, task, folder)
    except Exception as error:  # Gmsh raises nothing narrower
        (folder / "error.txt").write_text(str(error) or type(error).__name__, errors="replace")
        sys.exit(1)


if __name__ == "__main__":
    main()
