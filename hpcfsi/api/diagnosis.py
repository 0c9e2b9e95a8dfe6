"""Checks the libraries under hpcfsi. Each is tried in a process of its own, since a broken one may crash."""

import os
import shutil
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from importlib import import_module
from importlib.metadata import version

from hpcfsi.api.launcher import launched_rank, spare_the_network
from hpcfsi.errors import Error

GET_PETSC = (
    "Debian, Ubuntu: apt-get install python3-petsc4py-complex python3-slepc4py-complex, then `./dev setup`.\n"
    "conda: conda install 'petsc=*=complex*' petsc4py 'slepc=*=complex*' slepc4py.\n"
    "From source: configure PETSc with --with-scalar-type=complex --download-mumps --download-scalapack "
    "--download-ptscotch."
)


@dataclass(frozen=True)
class Finding:
    """The state of one library. A run needs all that are `essential`."""

    name: str
    ok: bool
    essential: bool
    detail: str
    cure: str


def require_complex_petsc() -> None:
    from petsc4py import PETSc

    if not isinstance(PETSc.ScalarType(0), complex):
        raise Error("This PETSc does not use complex numbers in double precision. `hpcfsi doctor` says how to get one.")


def _packages() -> str:
    for module in "numpy", "scipy.linalg", "basix", "pydantic", "tomli_w", "meshio", "PIL":
        import_module(module)
    names = "numpy", "scipy", "fenics-basix"
    return ", ".join([f"Python {sys.version.split()[0]}", *(f"{name} {version(name)}" for name in names)])


def _mpi() -> str:
    from mpi4py import MPI

    name, numbers = MPI.get_vendor()
    return f"{name} {'.'.join(map(str, numbers))}"


def _mpiexec() -> str:
    if not (mpiexec := shutil.which("mpiexec")):
        raise Error("there is no mpiexec on the PATH")
    code = "from mpi4py import MPI; print('ranks', MPI.COMM_WORLD.allreduce(1))"
    leave = "OMPI_ALLOW_RUN_AS_ROOT", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "OMPI_MCA_rmaps_base_oversubscribe"
    environment = os.environ | dict.fromkeys(leave, "1")
    process = subprocess.run([mpiexec, "-n", "2", sys.executable, "-c", code], env=environment, **_CAPTURE)
    if process.returncode:
        raise Error(f"{mpiexec} -n 2 failed: {_first_words(process.stderr)}")
    if "2" not in process.stdout:
        raise Error(f"{mpiexec} starts processes that do not see each other: it belongs to another MPI than mpi4py")
    return f"{mpiexec} starts 2 ranks"


def _petsc() -> str:
    import_module("mpi4py.MPI")
    from petsc4py import PETSc

    release = ".".join(map(str, PETSc.Sys.getVersion()))
    if not isinstance(scalar := PETSc.ScalarType(0), complex):
        kind = "single-precision" if "complex" in type(scalar).__name__ else "real-valued"
        raise Error(f"{release} at {PETSc.__file__} is {kind}, but sound fields need complex numbers")
    return f"{release}, complex, {8 * PETSc.IntType(0).itemsize}-bit indices"


def _petsc_package(name: str) -> str:
    import_module("mpi4py.MPI")
    from petsc4py import PETSc

    if not PETSc.Sys.hasExternalPackage(name):
        raise Error("this PETSc was built without it")
    return "built into PETSc"


def _mumps() -> str:
    _petsc_package("mumps")
    from petsc4py import PETSc

    matrix = PETSc.Mat().createAIJ(2, csr=([0, 2, 4], [0, 1, 0, 1], [2, 1, 1, 3]))
    factor = PETSc.PC().create()
    factor.setOperators(matrix)
    factor.setType("lu")
    factor.setFactorSolverType("mumps")
    solution, load = matrix.createVecs()
    load.setArray([3, 4])
    factor.apply(load, solution)
    if abs(solution.array - 1).max() > 1e-12:
        raise Error("it solves a small system wrongly, which points to a faulty BLAS")
    return "solves a small system"


def _mumps_arithmetics() -> str:
    import numpy as np

    from hpcfsi.solvers.mumps import bind

    try:
        (found,) = {bind(np.dtype(letter)).version for letter in "fdFD"}
    except Error as error:
        raise Error(f"{error}. So ranks share their work through PETSc's complex MUMPS, which is slower") from None
    return f"{found}, real and complex, in single and double precision"


def _metis() -> str:
    from partition.metis import recursive_bisection

    if recursive_bisection() is None:
        raise Error("there is none with 32-bit indices. So 3D meshes are cut by planes, and factorised more slowly")
    return "found"


def _slepc() -> str:
    import_module("mpi4py.MPI")
    from slepc4py import SLEPc

    SLEPc.EPS().create().destroy()
    return ".".join(map(str, SLEPc.Sys.getVersion()))


def _hdf5() -> str:
    import h5py

    build = "parallel" if h5py.get_config().mpi else "serial; that will do, since each rank writes its own bytes"
    return f"{h5py.version.hdf5_version} through h5py {h5py.__version__}, {build}"


def _gmsh() -> str:
    return import_module("gmsh").__version__


# By name: the check, whether a run needs it, and the cure.
CHECKS: dict[str, tuple[Callable[[], str], bool, str]] = {
    "Python": (_packages, True, "Install hpcfsi with its dependencies: `./dev setup`, or pip install."),
    "MPI": (_mpi, True, "Debian, Ubuntu: apt-get install python3-mpi4py. Elsewhere build mpi4py with your MPI."),
    "mpiexec": (
        _mpiexec,
        False,
        "Put the mpiexec of mpi4py's MPI first on the PATH (Debian: openmpi-bin), or use srun.",
    ),
    "PETSc": (_petsc, True, f"{GET_PETSC}\nIf the message is of numpy.dtype's size: pip install 'numpy<2'."),
    "MUMPS": (_mumps, True, GET_PETSC),
    "Real MUMPS": (
        _mumps_arithmetics,
        False,
        "Install the headers and shared libraries of PETSc's MUMPS (Debian, Ubuntu: libmumps-headers-dev; elsewhere "
        "put their folder on CPATH). Then install hpcfsi again.",
    ),
    "METIS": (_metis, False, "Debian, Ubuntu: apt-get install libmetis5. conda: conda install metis."),
    "PT-Scotch": (lambda: _petsc_package("ptscotch"), True, GET_PETSC),
    "SLEPc": (_slepc, True, GET_PETSC),
    "HDF5": (_hdf5, True, "Debian, Ubuntu: apt-get install python3-h5py-mpi. Elsewhere: pip install h5py."),
    "Gmsh": (_gmsh, True, "pip install gmsh; apt-get install libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1."),
}
_CAPTURE: dict = {"stdin": subprocess.DEVNULL, "capture_output": True, "text": True, "errors": "replace"}


def doctor() -> list[Finding]:
    """Tries MPI, complex PETSc, MUMPS, SLEPc, HDF5 and Gmsh, and says how to mend those that fail."""
    with ThreadPoolExecutor(4) as pool:
        return list(pool.map(_examine, CHECKS))


def _examine(name: str) -> Finding:
    _, essential, cure = CHECKS[name]
    # Under a launcher, its variables would make each trial try to join the running job.
    launchers = ("SLURM_", "OMPI_", "PMIX_", "PMI_") if launched_rank() is not None else ("SLURM_",)
    environment = {key: value for key, value in os.environ.items() if not key.startswith(launchers)}
    command = [sys.executable, "-P", "-c", f"from hpcfsi.api.diagnosis import _try; _try({name!r})"]
    try:
        process = subprocess.run(command, env=environment, timeout=120, **_CAPTURE)
    except subprocess.TimeoutExpired:
        return Finding(name, False, essential, "no answer in two minutes", cure)
    detail = process.stdout.strip() or f"crashed with code {process.returncode}: {_first_words(process.stderr)}"
    return Finding(name, process.returncode == 0, essential, detail, cure)


def _try(name: str) -> None:
    if name != "mpiexec":
        spare_the_network()
    try:
        print(CHECKS[name][0]())
    except Exception as error:
        print(_first_words(str(error)))
        sys.exit(1)


def _first_words(text: str) -> str:
    return " ".join(word for word in text.split() if word.strip("-"))[:300]
