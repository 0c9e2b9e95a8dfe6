"""Bodies in a plane wave, and what every mesh of one must satisfy."""

import numpy as np
from mpi4py import MPI

from hpcfsi.case.tables import Sizing
from hpcfsi.geometry import fit_round, load_mesh
from hpcfsi.geometry.curving.bending import least_jacobians
from tests.geometry.helpers import exterior, largest_gap, make_case

OCC = 'SetFactory("OpenCASCADE");\n'


def wave_case(dimension=3, solid="solid", fluid="fluid", tables=None, **mesh):
    wave = {"modes": None, "excitation": {"direction": [1, 0, 0][:dimension], "frequency": 1000}}
    return make_case(solid, fluid, wave | (tables or {}), **mesh)


def meshed(*arguments, sizing=None, **mesh):
    """The first mesh, which is whole and valid."""
    mesh = load_mesh(wave_case(*arguments, **mesh), MPI.COMM_SELF, sizing)
    assert least_jacobians(mesh.atlas.curvature).min(initial=1) > 0.05
    assert largest_gap(mesh) < 1e-9 * np.abs(mesh.points).max()
    return mesh


def in_water(edge, **more):
    return Sizing(edges={"solid": 2 * edge, "fluid": edge}, wavelength=1.5 * edge, **more)


def is_in_a_ball(mesh):
    outer = mesh.on_boundary(["outer"])
    return (outer <= exterior(mesh)).all() and fit_round(mesh, outer).closed


def script(folder, text, name="body.geo"):
    (folder / name).write_text(text)
    return folder / name
