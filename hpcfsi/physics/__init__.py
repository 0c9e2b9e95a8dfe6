"""Materials, boundary conditions, sources and radiation: formulas at points, with no mesh, no scheme and no MPI."""
