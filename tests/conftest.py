import os

from hypothesis import settings

import hpcfsi  # noqa: F401  (sets up threads and HDF5 before NumPy loads)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

# Each worker keeps to its own cores, and so do the ranks that it starts. A rank that shares its core with another
# worker's arithmetic would wait a whole time slice at every message.
if (worker := os.environ.get("PYTEST_XDIST_WORKER")) and hasattr(os, "sched_setaffinity"):
    cores = sorted(os.sched_getaffinity(0))
    os.sched_setaffinity(0, cores[int(worker[2:]) :: int(os.environ["PYTEST_XDIST_WORKER_COUNT"])] or cores)
