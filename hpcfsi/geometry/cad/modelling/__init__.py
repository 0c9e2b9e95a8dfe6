"""What runs inside the Gmsh process. It imports nothing that starts MPI, and its lengths are in the file's unit.

SciPy's parts are named in full, so that each is loaded only if it is used: that takes longer than a small mesh.

A face is an entity of the skin: a surface in 3D, a curve in 2D. A cell entity is a volume in 3D, a surface in 2D.
"""
