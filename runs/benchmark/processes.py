"""Runs programs, and fails with their message."""

import os
import subprocess
from collections.abc import Sequence
from typing import Any

ENVIRONMENT = {
    "OPENBLAS_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
}


class BenchmarkError(Exception):
    """A contender could not be installed, failed, or gave a wrong answer."""


def require(condition: bool, message: str) -> None:
    if not condition:
        raise BenchmarkError(message)


def call(command: Sequence[Any], environment: dict[str, str] | None = None) -> str:
    process = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, env=ENVIRONMENT | os.environ | (environment or {})
    )
    require(process.returncode == 0, f"{command[0]} ended with {process.returncode}:\n{process.stderr[-2000:]}")
    return process.stdout
