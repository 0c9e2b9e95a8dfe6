"""Parallel adaptive finite elements for sound meeting structures.

The names in `__all__` are the Python API. Each is imported when first used, so importing hpcfsi does not start MPI.
"""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

from hpcfsi.errors import Error, InputError, SolveError

if TYPE_CHECKING:
    from hpcfsi.api.checking import Review, check
    from hpcfsi.api.diagnosis import Finding, doctor
    from hpcfsi.api.reporting import report
    from hpcfsi.api.results import Result, load
    from hpcfsi.api.running import run
    from hpcfsi.api.shipped import examples, init
    from hpcfsi.api.standing import status

# All are read when the libraries load. Threads only fight the MPI ranks for cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("H5PY_ALWAYS_USE_MPI", "1")

__version__ = "0.1.0"
__all__ = [
    "Error",
    "Finding",
    "InputError",
    "Result",
    "Review",
    "SolveError",
    "check",
    "doctor",
    "examples",
    "init",
    "load",
    "report",
    "run",
    "status",
]

_HOMES = {
    "checking": ("Review", "check"),
    "diagnosis": ("Finding", "doctor"),
    "reporting": ("report",),
    "results": ("Result", "load"),
    "running": ("run",),
    "shipped": ("examples", "init"),
    "standing": ("status",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"hpcfsi.api.{module}"), name)
    raise AttributeError(f"module 'hpcfsi' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
