"""The cost of reading and checking a mesh, and one of ten times the cells, by format: `python -m runs.reading`."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

SIZES = (50_000, 500_000)
REPEATS = 2
BY_GMSH = {
    "MSH 2.2, text.msh": {"MshFileVersion": 2.2},
    "MSH 4.1, text.msh": {"MshFileVersion": 4.1},
    "Abaqus.inp": {},
    "Nastran.bdf": {},
    "UNV.unv": {},
    "MED.med": {},
    "Medit.mesh": {},
    "VTK, text.vtk": {},
    "MSH 4.1, binary.msh": {"Binary": 1},
}
WITH_NAMES = ".inp", ".unv", ".med"  # the other files have only the numbers of the regions


def grid(dimension: int, cells: int, pieces: int):
    """Points in random order, the corners of squares or cubes that will be cut in so many pieces, and their regions."""
    import numpy as np

    side = round((cells / pieces) ** (1 / dimension))
    random = np.random.default_rng(0)
    places = random.permutation(np.indices((side + 1,) * dimension).reshape(dimension, -1).T)
    numbers = np.empty((side + 1,) * dimension, int)
    numbers[tuple(places.T)] = np.arange(len(places))
    steps = np.array([(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))])[: 2**dimension]
    firsts = places[(places < side).all(axis=1)]
    corners = numbers[tuple((firsts[:, None] + steps[:, :dimension]).T)].T
    regions = 1 + (np.abs(firsts / side - 0.5).max(axis=1) > 0.25)
    return np.pad(places / side, ((0, 0), (0, 3 - dimension))), corners, regions


def write(folder: Path, cells: int) -> None:
    """A solid box in a box of fluid. It is of triangles unless the name says otherwise, as these have most nodes."""
    import gmsh
    import meshio
    import numpy as np

    from tests.geometry.writers import exodus

    points, squares, regions = grid(2, cells, 2)
    triangles, regions = squares[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3), regions.repeat(2)
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    for number, name in (1, "solid"), (2, "fluid"):
        gmsh.model.addDiscreteEntity(2, number)
        if number == 1:
            gmsh.model.mesh.addNodes(2, 1, 1 + np.arange(len(points)), points.ravel())
        gmsh.model.mesh.addElementsByType(number, 2, [], 1 + triangles[regions == number].ravel())
        gmsh.model.addPhysicalGroup(2, [number], number, name)
    for name, options in BY_GMSH.items():
        for option, value in options.items():
            gmsh.option.setNumber(f"Mesh.{option}", value)
        gmsh.write(str(folder / name))
    gmsh.finalize()
    for name in "VTU.vtu", "XDMF.xdmf", "Medit, binary.meshb":
        meshio.Mesh(points, [("triangle", triangles)], cell_data={"region": [regions]}).write(folder / name)
    blocks = [(str(number), "TRI3", 1 + triangles[regions == number]) for number in (1, 2)]
    exodus(folder / "Exodus.exo", points[:, :2], blocks)

    points, cubes, regions = grid(3, cells, 6)
    pieces = [[0, first, second, 6] for first, second in ((1, 2), (2, 3), (3, 7), (7, 4), (4, 5), (5, 1))]
    for name, kind, rows in (
        ("hexahedra", "hexahedron", cubes),
        ("tetrahedra", "tetra", cubes[:, pieces].reshape(-1, 4)),
    ):
        data = {"region": [regions.repeat(len(rows) // len(cubes))]}
        meshio.Mesh(points, [(kind, rows)], cell_data=data).write(folder / f"XDMF, {name}.xdmf")


def measure(path: Path) -> None:
    """Prints the processor seconds, and the megabytes that loading adds at its peak."""
    import h5py  # noqa: F401  (these are no cost of reading)
    import scipy.spatial  # noqa: F401
    from mpi4py import MPI

    from hpcfsi.geometry import load_mesh
    from hpcfsi.geometry.readers.files import readers
    from hpcfsi.models import load_case

    def megabytes(key: str) -> float:
        return int(Path("/proc/self/status").read_text().split(key)[1].split()[0]) / 1024

    readers()
    regions = ("solid", "fluid") if path.suffix in WITH_NAMES else (1, 2)
    solid = {"region": regions[0], "material": "steel"}
    fluid = {"region": regions[1], "material": "water"}
    case = load_case({"model": "scattering", "mesh": {"file": path}, "solid": solid, "fluid": fluid, "modes": {}})
    before, start = megabytes("VmRSS:"), time.process_time()
    load_mesh(case, MPI.COMM_SELF)
    print(time.process_time() - start, megabytes("VmHWM:") - before)


def in_new_process(*arguments: object) -> list[float]:
    command = [sys.executable, "-m", "runs.reading", *map(str, arguments)]
    return [float(word) for word in subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout.split()]


def main() -> None:
    headings = ["format", *(f"{cells:,} cells" for cells in SIZES), "time ratio", "memory ratio"]
    print("|", " | ".join(headings), "|\n" + "|---" * len(headings) + "|")
    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        for folder, cells in zip((first, second), SIZES, strict=True):
            in_new_process(folder, cells)
        for path in sorted(path for path in Path(first).iterdir() if path.suffix != ".h5"):
            rounds = [[in_new_process(path), in_new_process(Path(second, path.name))] for _ in range(REPEATS)]
            small, large = (min(results) for results in zip(*rounds, strict=True))
            figures = [f"{seconds:.2f} s, {memory:.0f} MB" for seconds, memory in (small, large)]
            ratios = [f"{more / less:.1f}" for less, more in zip(small, large, strict=True)]
            print("|", " | ".join([path.stem, *figures, *ratios]), "|", flush=True)


if __name__ == "__main__":
    match sys.argv[1:]:
        case [path]:
            measure(Path(path))
        case [folder, cells]:
            write(Path(folder), int(cells))
        case _:
            main()
