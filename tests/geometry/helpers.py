"""Cases and measurements that the tests of first meshes share."""

import gmsh
import numpy as np
from mpi4py import MPI

from hpcfsi.fem.mapping import Geometry
from hpcfsi.geometry import load_mesh
from hpcfsi.models import load_case
from partition import simplex
from partition.boundary import Facets
from tests.parallel import DATA

FORMS = DATA / "mesh-forms"


def gmsh_writes_med():
    """Conda-forge's does not. Gmsh must be running."""
    return "Med" in gmsh.option.getString("General.BuildOptions").split()


def make_case(solid="solid", fluid="fluid", tables=None, **mesh):
    solids = [{"region": solid, "density": 7850, "young": 2e11, "poisson": 0.3}] if solid else []
    fluids = [{"region": fluid, "density": 1000, "sound_speed": 1480}] if fluid else []
    return load_case(
        {"model": "scattering", "mesh": mesh, "solid": solids, "fluid": fluids, "modes": {}} | (tables or {})
    )


def load(*arguments, comm=MPI.COMM_SELF, **mesh):
    return load_mesh(make_case(*arguments, **mesh), comm)


def volume(mesh, *regions, weight=lambda x: 1):
    """Of the curved cells."""
    geometry = Geometry(mesh, mesh.atlas.curvature.degree)
    degree = min(12, mesh.dimension * geometry.degree)
    batches = (geometry.inside(cells, degree) for cells in geometry.batches(mesh.in_region(regions), 999))
    return sum((points.weights * weight(points.x)).sum() for points in batches)


def exterior(mesh):
    return mesh.across(mesh.cell_tags) < 0


def true_points(mesh, facets):
    """Points (facet, point, axis) spread over the true shape of the facets of a mask, as their own cells see them."""
    chosen = Facets.where(mesh, facets)
    weights = simplex.barycentric(simplex.lattice(mesh.dimension - 1, 5))
    return mesh.atlas.curvature.bend(mesh.patches[chosen.cells], weights @ mesh.points[chosen.vertices])


def largest_gap(mesh):
    """Between the true shapes of a facet in its two cells."""
    inner = ~exterior(mesh)
    points = true_points(mesh, inner)[np.argsort(mesh.facets[1][inner])]
    return np.abs(points[::2] - points[1::2]).max()


def outline(mesh, solid="solid", fluid="fluid"):
    """The sorted centroids of each region, which do not depend on any numbering."""
    centroids = mesh.points[mesh.cells].mean(axis=1)
    return np.concatenate([np.sort(centroids[mesh.in_region([name])], axis=0) for name in (solid, fluid)])
