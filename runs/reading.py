"""What it costs to read and check a mesh file of 100,000 cells and of a million: `python -m runs.reading`."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

SIZES = (100_000, 1_000_000)
REPEATS = 3


def write(path: Path, dimension: int, cells: int, binary: bool) -> None:
    """A solid box in a box of fluid, numbered at random, as MSH 4.1."""
    import gmsh
    import numpy as np
    from mpi4py import MPI

    from hpcfsi.geometry import box_mesh

    side = round((cells / (2 if dimension == 2 else 6)) ** (1 / dimension))
    regions = {"solid": lambda x: abs(x).max(axis=0) < 0.5, "fluid": lambda x: abs(x).max(axis=0) >= 0.5}
    mesh = box_mesh(MPI.COMM_SELF, [np.linspace(-1, 1, side + 1)] * dimension, regions)
    random = np.random.default_rng(0)
    tags = random.permutation(len(mesh.points)) + 1
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    for entity, name in enumerate(regions, 1):
        gmsh.model.addDiscreteEntity(dimension, entity)
        if entity == 1:
            gmsh.model.mesh.addNodes(dimension, 1, tags, np.pad(mesh.points, ((0, 0), (0, 3 - dimension))).ravel())
        rows = random.permutation(tags[mesh.cells[mesh.in_region([name])]])
        gmsh.model.mesh.addElementsByType(entity, 2 if dimension == 2 else 4, [], rows.ravel())
        gmsh.model.addPhysicalGroup(dimension, [entity], name=name)
    gmsh.option.setNumber("Mesh.Binary", binary)
    gmsh.write(str(path))
    gmsh.finalize()


def measure(path: str) -> None:
    """Prints the cells, the processor seconds and the megabytes that loading adds at its peak."""
    import scipy.spatial  # noqa: F401  (not a cost of reading)
    from mpi4py import MPI

    from hpcfsi.geometry import load_mesh
    from hpcfsi.models import load_case

    def megabytes(key: str) -> float:
        return int(Path("/proc/self/status").read_text().split(key)[1].split()[0]) / 1024

    solid = {"region": "solid", "density": 7850, "young": 2e11, "poisson": 0.3}
    fluid = {"region": "fluid", "density": 1000, "sound_speed": 1480}
    case = load_case({"model": "scattering", "mesh": {"file": path}, "solid": solid, "fluid": fluid, "modes": {}})
    before, start = megabytes("VmRSS:"), time.process_time()
    mesh = load_mesh(case, MPI.COMM_SELF)
    print(len(mesh), time.process_time() - start, megabytes("VmHWM:") - before)


def in_new_process(*arguments: object) -> list[float]:
    command = [sys.executable, "-m", "runs.reading", *map(str, arguments)]
    return [float(word) for word in subprocess.run(command, check=True, capture_output=True).stdout.split()]


def main() -> None:
    print("| mesh | cells | seconds | MB | cells | seconds | MB | time ratio | memory ratio |\n" + "|---" * 9 + "|")
    for dimension, form in (2, "text"), (2, "binary"), (3, "binary"):
        with tempfile.TemporaryDirectory() as folder:
            paths = [Path(folder) / f"{cells}.msh" for cells in SIZES]
            for path, cells in zip(paths, SIZES, strict=True):
                in_new_process(path, dimension, cells, form)
            rounds = [[in_new_process(path) for path in paths] for _ in range(REPEATS)]
        small, large = (min(results) for results in zip(*rounds, strict=True))
        figures = [f"{cells:,.0f} | {seconds:.2f} | {memory:.0f}" for cells, seconds, memory in (small, large)]
        ratios = [f"{large[column] / small[column]:.1f}" for column in (1, 2)]
        print("|", " | ".join([f"{dimension}D, {form}", *figures, *ratios]), "|", flush=True)


if __name__ == "__main__":
    match sys.argv[1:]:
        case [path]:
            measure(path)
        case [path, dimension, cells, form]:
            write(Path(path), int(dimension), int(cells), form == "binary")
        case _:
            main()
