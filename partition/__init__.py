"""Distributed meshes of triangles and tetrahedra. Nothing here knows any physics."""
