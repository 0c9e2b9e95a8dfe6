"""Scripts with their own fluid, which take their sizes from a Sizing unless they set some."""

import numpy as np
import pytest

from hpcfsi.output.restart.changes import fingerprint
from tests.geometry.cad.helpers import OCC, in_water, meshed, script
from tests.geometry.helpers import volume

SQUARE = f"""{OCC}Rectangle(1) = {{-1, -1, 0, 2, 2}}; Rectangle(2) = {{-2, -2, 0, 4, 4}};
BooleanFragments{{Surface{{:}}; Delete;}}{{}} Physical Surface("solid", 5) = {{1}}; Physical Surface("fluid") = {{2}};
Physical Curve("wet") = Abs(Boundary{{Surface{{1}};}});
"""


def largest_at(mesh, corner):
    return mesh.diameters[(np.abs(mesh.points) == corner).all(axis=1)[mesh.cells].any(axis=1)].max()


def test_cells_follow_the_waves_and_shrink_at_the_corners_of_the_body_only(tmp_path):
    mesh = meshed(2, file=script(tmp_path, SQUARE), scale=0.5, sizing=in_water(0.1, grading=20))
    for name, edge in ("solid", 0.2), ("fluid", 0.1):
        assert 0.7 * edge < np.quantile(mesh.diameters[mesh.in_region([name])], 0.95) < 1.05 * edge
    assert largest_at(mesh, 0.5) < 0.1 / 10 < 0.1 / 2 < largest_at(mesh, 1)
    assert volume(mesh, "5") == pytest.approx(1)
    assert mesh.on_boundary(["wet"]).any()


@pytest.mark.parametrize(
    "sizes", ["Mesh.MeshSizeMax = 0.7;", "MeshSize{PointsOf{Surface{1};}} = 0.7;", "Transfinite Curve{:} = 4;"]
)
def test_a_script_keeps_its_own_sizes(sizes, tmp_path):
    path = script(tmp_path, SQUARE + sizes)
    assert fingerprint(meshed(2, file=path, sizing=in_water(0.1))) == fingerprint(meshed(2, file=path))


def test_the_edges_and_the_tip_of_a_cone_in_3d(tmp_path, caplog):
    text = "Cone(1) = {0, 0, -1, 0, 0, 2, 0.7, 0}; Sphere(2) = {0, 0, 0, 1.6}; BooleanFragments{Volume{:}; Delete;}{}"
    text += 'Physical Volume("solid") = {1}; Physical Volume("fluid") = {2};'
    mesh = meshed(file=script(tmp_path, OCC + text), sizing=in_water(1.2, grading=4))
    on_rim = np.hypot(np.hypot(*mesh.points.T[:2]) - 0.7, mesh.points[:, 2] + 1) < 1e-9
    assert 2 * np.pi * 0.7 / on_rim.sum() < 1.2 / 4
    assert volume(mesh, "solid") == pytest.approx(np.pi * 0.49 * 2 / 3, rel=5e-5)
    assert not caplog.records
