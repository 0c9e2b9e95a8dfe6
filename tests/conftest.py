from hypothesis import settings

import hpcfsi  # noqa: F401  (sets up threads and HDF5 before NumPy loads)

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")
