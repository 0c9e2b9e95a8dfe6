"""Parallel adaptive finite elements for sound meeting structures."""

import os

# Both are read when the libraries load. Threads only fight the MPI ranks for cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("H5PY_ALWAYS_USE_MPI", "1")
