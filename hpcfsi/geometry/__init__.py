"""Where a first mesh comes from: files, built-in shapes and grids; and the checks that it must pass."""

from hpcfsi.geometry.building.arrays import distribute
from hpcfsi.geometry.checks.seams import SEAM
from hpcfsi.geometry.loading import load_mesh, with_mesh_choices
from hpcfsi.geometry.rounding import Round, curve_onto, fit_round
from hpcfsi.geometry.shapes.grids import box_mesh

__all__ = ["SEAM", "Round", "box_mesh", "curve_onto", "distribute", "fit_round", "load_mesh", "with_mesh_choices"]
