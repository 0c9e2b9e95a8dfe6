"""Runs commands and functions under a real mpiexec."""

import inspect
import os
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
EXAMPLES = ROOT / "runs" / "examples"
# Copied, because a process that has started MPI cannot pass its own environment on to mpiexec.
ENVIRONMENT = {
    **os.environ,
    "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_pml": "ob1",  # probing for network hardware would add a second to each start
    "OMPI_MCA_btl": "self,vader",
    "MPIR_CVAR_ENABLE_HEAVY_YIELD": "1",  # MPICH's way to yield when idle
    "OPENBLAS_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
}


def mpiexec(ranks, *command, timeout=300, **options):
    """The finished process, with its output as text. On a timeout the ranks are ended too."""
    process = subprocess.Popen(
        ["mpiexec", "-n", str(ranks), *map(str, command)],
        **{"env": ENVIRONMENT, **options},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )
    try:
        stdout, stderr = process.communicate(timeout=timeout)
    except subprocess.TimeoutExpired:
        process.terminate()
        process.communicate()
        raise
    return subprocess.CompletedProcess(process.args, process.returncode, stdout, stderr)


def on_ranks(ranks, function, *arguments, timeout=300):
    """What rank 0 returns from a module-level `function(comm, *arguments)`, called on all ranks."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "call"
        path.write_bytes(pickle.dumps((inspect.getfile(function), function.__name__, arguments)))
        process = mpiexec(ranks, sys.executable, "-m", "tests.parallel", path, timeout=timeout, cwd=ROOT)
        assert process.returncode == 0, process.stdout + process.stderr
        return pickle.loads(path.with_name("result").read_bytes())


def _serve(path):
    import runpy
    import traceback

    from mpi4py import MPI

    comm = MPI.COMM_WORLD
    try:
        file, name, arguments = pickle.loads(path.read_bytes())
        result = runpy.run_path(file)[name](comm, *arguments)
        if comm.rank == 0:
            path.with_name("result").write_bytes(pickle.dumps(result))
    except BaseException:
        traceback.print_exc()
        sys.stderr.flush()
        comm.Abort(1)


if __name__ == "__main__":
    _serve(Path(sys.argv[1]))
