"""Built-in shapes whose cells follow the waves, and the half disc."""

import tomllib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mpi4py import MPI

from hpcfsi.case.tables import Sizing
from hpcfsi.errors import InputError
from hpcfsi.geometry import load_mesh, with_mesh_choices
from hpcfsi.geometry.checks.cells import refuse_folds
from hpcfsi.geometry.curving.bending import least_jacobians
from hpcfsi.models import load_case
from hpcfsi.output.restart.changes import fingerprint
from tests.geometry.helpers import exterior, largest_gap, make_case, true_points, volume


def wave(dimension, **tables):
    return {"modes": None, "excitation": {"direction": [1, 0, 0][:dimension], "frequency": 1000}} | tables


@pytest.mark.parametrize(("shape", "revolve"), [("disc", False), ("disc", True), ("sphere", False)])
@settings(max_examples=10)
@given(wall=st.floats(-3, -0.02), edges=st.tuples(*[st.floats(0, 1)] * 3), filled=st.booleans())
def test_each_region_gets_its_edge_and_the_shape_is_exact(shape, revolve, wall, edges, filled):
    dimension = 2 if shape == "disc" else 3
    finest = 0.05 if dimension == 2 else 0.55
    edges = dict(zip(["cavity", "solid", "fluid"], 5 * finest * (3 / finest) ** np.array(edges), strict=True))
    table = {"shape": shape, "radius": 1, "inner_radius": 1 - 10**wall, "filled": filled, "scale": 5}
    case = make_case("solid", ["fluid", "cavity"][: 1 + filled], wave(dimension + revolve), revolve=revolve, **table)
    mesh = load_mesh(case, MPI.COMM_SELF, Sizing(edges=edges))
    outer = with_mesh_choices(case, mesh, Sizing(edges=edges)).mesh.outer_radius
    refuse_folds(mesh)
    for name in mesh.atlas.regions:
        assert mesh.diameters[mesh.in_region([name])].max() < 1.15 * edges[name]
    for name, radius in ("inner", table["inner_radius"]), ("interface", 1), ("outer", outer):
        distances = np.linalg.norm(true_points(mesh, mesh.on_boundary([name])), axis=2)
        np.testing.assert_allclose(distances, 5 * radius, rtol=1e-8 if dimension == 2 else 1e-5)
    on_axis = exterior(mesh) & ~mesh.on_boundary(["outer"] if filled else ["outer", "inner"])
    assert on_axis.any() == revolve
    assert np.abs(true_points(mesh, on_axis)[..., 0]).max(initial=0) < 1e-12
    assert largest_gap(mesh) < 1e-11
    assert least_jacobians(mesh.atlas.curvature).min() > 0.15


def test_a_slow_fluid_does_not_make_a_fast_solid_fine():
    case = make_case(tables=wave(2), shape="disc", radius=1)
    coarse, fine = (load_mesh(case, MPI.COMM_SELF, Sizing(edges={"solid": e, "fluid": 0.05})) for e in (0.5, 0.05))
    assert coarse.in_region(["solid"]).sum() < fine.in_region(["solid"]).sum() / 5


def test_the_half_disc_with_a_size():
    mesh = load_mesh(make_case(tables=wave(3), shape="disc", radius=1, size=0.2, revolve=True), MPI.COMM_SELF)
    assert (volume(mesh, "solid"), volume(mesh, "fluid")) == pytest.approx((np.pi / 2, 1.25 * np.pi / 2), rel=1e-9)
    assert mesh.points[:, 0].min() == 0
    with pytest.raises(InputError, match="a body of revolution is 3D"):
        load_mesh(make_case(tables=wave(2), shape="disc", radius=1, revolve=True), MPI.COMM_SELF)


def test_the_choices_are_saved_and_give_the_same_mesh():
    case, sizing = make_case(tables=wave(3), shape="sphere", radius=2), Sizing(edges={"fluid": 1.3}, order=6)
    assert case.mesh.size is case.mesh.outer_radius is None
    mesh = load_mesh(case, MPI.COMM_SELF, sizing)
    saved = load_case(tomllib.loads(with_mesh_choices(case, mesh, sizing).to_toml()))
    assert 2.3 < saved.mesh.outer_radius < 2.7
    assert fingerprint(load_mesh(saved, MPI.COMM_SELF)) == fingerprint(mesh)
    assert mesh.atlas.curvature.degree == 7


@pytest.mark.parametrize(
    "tables", [{"radiation": {"type": "first_order"}}, {"boundary": {"name": "outer", "type": "rigid"}}]
)
def test_the_outer_radius_stays_where_it_would_change_the_answer(tables):
    mesh = load_mesh(make_case(tables=wave(2, **tables), shape="disc", radius=2), MPI.COMM_SELF, Sizing())
    assert np.linalg.norm(mesh.points, axis=1).max() == pytest.approx(3)


def test_a_size_of_the_user_is_kept():
    case = make_case(tables=wave(2), shape="disc", radius=1, size=0.25)
    plain = make_case(tables=wave(2), shape="disc", radius=1)
    mesh = load_mesh(case, MPI.COMM_SELF, Sizing(edges={"fluid": 0.01}))
    assert fingerprint(mesh) == fingerprint(load_mesh(plain, MPI.COMM_SELF))
    assert with_mesh_choices(case, mesh, Sizing()) == with_mesh_choices(plain, mesh)
