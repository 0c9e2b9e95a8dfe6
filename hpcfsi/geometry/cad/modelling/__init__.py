"""What runs inside the Gmsh process. It imports nothing that starts MPI, and its lengths are in the file's unit.

A face is an entity of the skin: a surface in 3D, a curve in 2D. A cell entity is a volume in 3D, a surface in 2D.
"""
