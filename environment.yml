# All that hpcfsi needs, without root. `./dev` uses it, and docs/install.md says how to use it by hand.
name: hpcfsi
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - pip
  - c-compiler
  - mpich
  - mpi4py
  - petsc=*=complex*
  - slepc=*=complex*
  - petsc4py
  - slepc4py
  - mumps-include
  - libblas=*=*openblas # or else the reference LAPACK may be picked
  - numpy>=2 # or else an old PETSc may be
  - scipy
  - h5py=*=mpi_mpich*
  - fenics-basix>=0.10
  - meshio
  - pillow
  - pydantic>=2
  - threadpoolctl
  - tomli-w
  - python-gmsh
  - occt=*=novtk* # spares Gmsh from bringing VTK and Qt
