"""Thin cells along sharp edges, and what they do for the echo of a finite cylinder."""

import numpy as np
import pytest
from mpi4py import MPI

from hpcfsi.geometry import load_mesh
from hpcfsi.geometry.ridges import with_layered_ridges
from hpcfsi.models import load_case
from partition import simplex
from runs.battery.judging import judge
from runs.battery.trials import trial
from tests.models.scattering.cases import STEEL, body, geo


def volumes(mesh):
    return np.abs(simplex.measures(mesh.points[mesh.cells]))


def tagged_area(mesh):
    corners = mesh.points[np.take_along_axis(mesh.cells[:, None], _faces()[None], 2)][mesh.facet_tags > 0]
    return np.linalg.norm(np.cross(*(corners[:, 1:] - corners[:, :1]).swapaxes(0, 1)), axis=1).sum()


def _faces():
    return np.array([np.delete(np.arange(4), corner) for corner in range(4)])


def thickness_at(mesh, point):
    """The least height of each cell that has a vertex at this point."""
    corners = mesh.points[mesh.cells]
    corners = corners[(np.linalg.norm(corners - point, axis=2) < 1e-6).any(axis=1)]
    gradients = np.linalg.inv(corners[:, 1:] - corners[:, :1])
    gradients = np.concatenate([gradients, gradients.sum(axis=2, keepdims=True)], axis=2)
    return 1 / np.linalg.norm(gradients, axis=1).max(axis=1)


CUBE = "Box(1) = {0, 0, 0, 1, 1, 1};"
# Each with a vertex, and whether the cells there are to be thin.
SOLIDS = {
    "corner": (CUBE, 1, [0, 0, 0], True),
    "pole": ("Sphere(1) = {0, 0, 0, 1};", 1, [0, 0, 1], False),
    "rim of a hole": (
        CUBE + "Cylinder(2) = {.5, .5, -1, 0, 0, 3, .3}; BooleanDifference{Volume{1}; Delete;}{Volume{2}; Delete;}",
        1,
        [0.8, 0.5, 1],
        True,
    ),
    "foot of a stud": ("Box(1) = {-1, -1, -1, 2, 2, 1}; Cylinder(2) = {0, 0, 0, 0, 0, 1, .5};", 2, [0.5, 0, 0], True),
}


@pytest.mark.parametrize(("script", "parts", "vertex", "is_sharp"), SOLIDS.values(), ids=SOLIDS)
def test_the_layers_fill_the_same_regions_and_join_up(tmp_path, script, parts, vertex, is_sharp):
    tables = body(STEEL, 300, dimension=3) | {"mesh": {"body": geo(tmp_path, script)["file"]}}
    case = load_case(tables | {"solid": [STEEL | {"region": part + 1} for part in range(parts)]})
    mesh = load_mesh(case, MPI.COMM_SELF)
    layered = with_layered_ridges(case, mesh, 20)
    assert (np.median(thickness_at(layered, vertex)) < np.median(thickness_at(mesh, vertex)) / 10) == is_sharp
    assert (layered.vertex_ids == np.arange(len(layered.points))).all()
    assert np.bincount(layered.cell_tags, volumes(layered)) == pytest.approx(np.bincount(mesh.cell_tags, volumes(mesh)))
    assert tagged_area(layered) == pytest.approx(tagged_area(mesh))
    # A face that lacked its neighbour would be a new outer one.
    assert len({(own.across(np.zeros(len(own), int)) < 0).sum() for own in (mesh, layered)}) == 1


def test_a_finite_cylinder_agrees_with_its_section_revolved(tmp_path):
    verdict = judge(trial(37, tmp_path))
    assert (verdict.family, verdict.ending) == ("edges", "converged")
    assert verdict.used < 1
    assert verdict.covered > 0.9
