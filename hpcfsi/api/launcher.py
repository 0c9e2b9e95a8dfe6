"""What can be known about mpiexec or srun before MPI starts."""

import os
import sys

RANK_VARIABLES = "OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK"


def launched_rank() -> int | None:
    """This process's rank, or None if no launcher started it."""
    return next((int(os.environ[name]) for name in RANK_VARIABLES if name in os.environ), None)


def is_speaker() -> bool:
    """Whether this is the process that prints for the whole job."""
    mpi = sys.modules.get("mpi4py.MPI")
    return not (mpi.COMM_WORLD.rank if mpi else launched_rank())


def spare_the_network() -> None:
    """Keeps Open MPI from probing for network hardware, which takes up to a second, if all ranks share a machine.

    It also has MPICH's waiting ranks give way, if they outnumber the cores.
    """
    if int(os.environ.get("MPI_LOCALNRANKS", 0)) > (os.cpu_count() or 1):
        os.environ.setdefault("MPIR_CVAR_ENABLE_HEAVY_YIELD", "1")
    if any(name in os.environ for name in ("OMPI_MCA_pml", "OMPI_MCA_btl", "OMPI_MCA_mtl")):
        return
    alone = launched_rank() is None and "SLURM_STEP_ID" not in os.environ
    size = os.environ.get("OMPI_COMM_WORLD_SIZE")
    if alone or (size and size == os.environ.get("OMPI_COMM_WORLD_LOCAL_SIZE")):
        os.environ.update(OMPI_MCA_pml="ob1", OMPI_MCA_btl="self,vader")
        os.environ.setdefault("OMPI_MCA_mpi_yield_when_idle", "1")  # a waiting rank must not hold a shared core
    if alone:
        os.environ.setdefault("OMPI_MCA_ess_singleton_isolated", "1")
