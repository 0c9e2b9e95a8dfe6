"""Loops that NumPy cannot do quickly, written in C. Nothing here knows a mesh or a model.

Each C file of this folder is a library of its own, and `library("name")` has its `KERNEL` functions as attributes.
Their arguments are checked against the C prototypes; the sizes of the arrays are the caller's care.
"""

from hpcfsi.kernels.loading import library

__all__ = ["library"]
