"""Built-in shapes, grids, and putting straight facets on the round surface that they stand for."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mpi4py import MPI

from hpcfsi.errors import InputError
from hpcfsi.geometry import box_mesh, curve_onto, distribute, fit_round
from hpcfsi.geometry.checks.cells import refuse_folds
from hpcfsi.geometry.curving.bending import least_jacobians
from partition import simplex
from tests.geometry.helpers import FORMS, exterior, largest_gap, load, true_points, volume
from tests.parallel import EXAMPLES, on_ranks


@pytest.mark.parametrize(("shape", "error"), [("disc", 1e-9), ("sphere", 1e-5)])
@settings(max_examples=12)
@given(wall=st.floats(-3, -0.05), gap=st.floats(-2, 0), size=st.floats(0.4, 3), filled=st.booleans())
def test_hollow_shapes_are_exact_whole_and_untangled(shape, error, wall, gap, size, filled):
    radii = {"inner": 1 - 10**wall, "interface": 1, "outer": 1 + 10**gap}
    fluid = ["fluid", "cavity"] if filled else "fluid"
    table = {"inner_radius": radii["inner"], "outer_radius": radii["outer"], "size": size, "filled": filled}
    mesh = load("solid", fluid, shape=shape, radius=1, scale=5, **table)
    refuse_folds(mesh)
    assert (exterior(mesh) == mesh.on_boundary(["outer"] if filled else ["outer", "inner"])).all()
    for name, radius in radii.items():
        distances = np.linalg.norm(true_points(mesh, mesh.on_boundary([name])), axis=2)
        np.testing.assert_allclose(distances, 5 * radius, rtol=error)
    assert largest_gap(mesh) < 1e-11
    assert least_jacobians(mesh.atlas.curvature).min() > 0.15


@pytest.mark.parametrize(("shape", "size", "measure"), [("disc", 0.1, np.pi), ("sphere", 0.4, 4 * np.pi / 3)])
def test_size_quality_and_regions(shape, size, measure):
    layer = {"radiation": {"region": "layer"}}
    mesh = load("solid", "fluid", layer, shape=shape, radius=1, outer_radius=1.4, layer_radius=1.8, size=size)
    for regions, radius in (["solid"], 1), (["solid", "fluid", "layer"], 1.8):
        assert volume(mesh, *regions) == pytest.approx(measure * radius**mesh.dimension, rel=1e-7)
    edges = simplex.diameters(mesh.points[mesh.entities(1)[0].keys])
    assert edges.mean() == pytest.approx(size, rel=0.2)
    assert (simplex.measures(mesh.points[mesh.cells]) / mesh.diameters**mesh.dimension).min() > 0.02


def test_only_cells_on_the_circles_are_curved():
    mesh = load(shape="disc", radius=1, outer_radius=2)
    assert ((mesh.patches >= 0) == mesh.on_boundary(["interface", "outer"]).any(axis=1)).all()


def test_regions_without_a_material():
    assert list(load("solid", None, shape="disc", radius=1).atlas.regions) == ["solid"]
    assert list(load("solid", "cavity", shape="disc", radius=1, inner_radius=0.5, filled=True).atlas.regions) == [
        "cavity",
        "solid",
    ]
    rigid = {"boundary": {"name": "interface", "type": "rigid"}}
    assert list(load(None, "fluid", rigid, shape="disc", radius=1).atlas.regions) == ["fluid"]
    with pytest.raises(InputError, match="no material"):
        load(None, "fluid", shape="disc", radius=1)
    with pytest.raises(InputError, match=r'no region "steel".*"solid", "fluid"'):
        load("steel", "fluid", shape="disc", radius=1)


@pytest.mark.parametrize("table", [{"size": 1e-9}, {"outer_radius": 1e20}, {"inner_radius": 1 - 1e-12}])
def test_an_absurd_shape_is_refused_at_once(table):
    with pytest.raises(InputError, match="limit"):
        load(shape="disc", radius=1, **table)


@pytest.mark.parametrize(("dimension", "crossed", "per_box"), [(2, False, 2), (2, True, 4), (3, False, 6)])
def test_grids(dimension, crossed, per_box):
    regions = {"left": lambda x: x[0] < 1, "foot": lambda x: (x[0] > 1) & (x[1] < 1)}
    boundaries = {"wall": lambda x: x[0] == 0, "all": lambda x: True}
    mesh = box_mesh(MPI.COMM_SELF, [[0, 1, 3]] * dimension, regions, boundaries, crossed)
    depth = 3 ** (dimension - 2)
    assert len(mesh) == 3 * per_box * (dimension - 1)
    assert (volume(mesh, "left"), volume(mesh, "foot")) == pytest.approx((3 * depth, 2 * depth))
    assert (mesh.on_boundary(["all"]) == exterior(mesh)).all()
    assert simplex.measures(true_points(mesh, mesh.on_boundary(["wall"]))[:, :dimension]).sum() == pytest.approx(
        3 * depth
    )


def rounded_areas(comm):
    results = []
    for path in FORMS / "clean.msh", FORMS / "order2.msh", EXAMPLES / "rectangle-in-ellipse.msh":
        mesh = load(comm=comm, file=path)
        outer = fit_round(mesh, exterior(mesh), ellipse="ellipse" in path.name)
        rounded = curve_onto(mesh, exterior(mesh), outer.project)
        change = volume(rounded, "solid") - volume(mesh, "solid")
        results.append([outer.closed, *outer.semi_axes, volume(rounded, "solid", "fluid") / np.pi, change])
    return results


def test_outer_boundaries_are_put_on_their_circle_or_ellipse():
    expected = [[1, 2, 2, 4, 0], [1, 2, 2, 4, 0], [1, 0.4, 0.6, 0.24, 0]]
    np.testing.assert_allclose(on_ranks(2, rounded_areas, timeout=60), expected, atol=1e-10)


def test_a_sphere_saved_with_seven_digits_is_recognised():
    ball = load(shape="sphere", radius=1)
    mesh = distribute(MPI.COMM_SELF, (ball.points + 3).astype(np.float32), ball.cells, {"all": ball.cell_tags > 0})
    sphere = fit_round(mesh, exterior(mesh))
    assert [*sphere.centre, sphere.radius] == pytest.approx([3, 3, 3, 1.5], abs=1e-6)
    rounded = curve_onto(mesh, exterior(mesh), sphere.project)
    assert volume(rounded, "all") == pytest.approx(4 / 3 * np.pi * sphere.radius**3, rel=1e-7)
    assert largest_gap(rounded) < 1e-12


def test_what_is_not_meant_to_be_round():
    for dimension in 2, 3:
        cube = box_mesh(MPI.COMM_SELF, [[0, 1]] * dimension, {"all": lambda x: True}, {"side": lambda x: x[0] == 0})
        assert fit_round(cube, exterior(cube)) is None
        assert fit_round(cube, cube.on_boundary(["side"])) is None
    ellipse = load(file=EXAMPLES / "rectangle-in-ellipse.msh")
    assert fit_round(ellipse, exterior(ellipse)) is None
    disc = load(file=FORMS / "clean.msh")
    assert not fit_round(disc, exterior(disc) & (disc.points[disc.cells, 0].mean(axis=1) > 0)[:, None]).closed
