"""STL bodies: fine facets give way to curved triangles, and a coarse polyhedron stays what it is."""

from math import pi, sin

import meshio
import numpy as np
import pytest
from scipy.spatial import ConvexHull

import hpcfsi
from hpcfsi.errors import InputError
from hpcfsi.geometry.cad.facets.stl import read_stl
from hpcfsi.geometry.checks.advice import polygon_notes
from runs.series import Series
from tests.geometry.cad.helpers import in_water, meshed
from tests.geometry.helpers import volume

STEEL = {"density": 7850, "young": 2e11, "poisson": 0.3}
WATER = {"density": 1000, "sound_speed": 1480}


def ball(count, radius):
    heights = 1 - (2 * np.arange(count) + 1) / count
    turns = pi * (3 - 5**0.5) * np.arange(count)
    return radius * np.c_[np.sqrt(1 - heights**2)[:, None] * np.c_[np.cos(turns), np.sin(turns)], heights]


def prism(sides, radius=0.03, height=0.08):
    turns = 2 * pi * np.arange(sides) / sides
    return np.vstack([np.c_[radius * np.cos(turns), radius * np.sin(turns), np.full(sides, z)] for z in (0, height)])


def saved(path, *clouds, binary=True):
    """The convex hull of each cloud of points, with its facets turned any way."""
    corners = np.vstack([cloud[ConvexHull(cloud).simplices.ravel()] for cloud in clouds])
    meshio.Mesh(corners, [("triangle", np.arange(len(corners)).reshape(-1, 3))]).write(path, binary=binary)
    return path


def test_a_finely_faceted_ball_echoes_as_the_sphere_of_its_volume(tmp_path, caplog):
    points = ball(3000, 50)
    case = {
        "model": "scattering",
        "mesh": {"body": saved(tmp_path / "ball.stl", points), "scale": 1e-3},
        "solid": STEEL | {"region": "solid"},
        "fluid": WATER | {"region": "fluid"},
        "excitation": {"direction": [1, 0, 0], "frequency": 8000},
        "output": {"far_field": 12},
    }
    result = hpcfsi.run(case)
    radius = 1e-3 * (ConvexHull(points).volume / (4 / 3 * pi)) ** (1 / 3)
    exact = Series(3, 8000, [STEEL, WATER], [radius]).far_field(result.far_field["angle"])
    assert result.status == "converged"
    assert result.summary["cells"] < 1000
    assert np.abs(result.far_field["amplitude"] - exact).max() < 2e-3 * np.abs(exact).max()
    assert "stand in for its 5,996 facets" in caplog.text


@pytest.mark.parametrize("sides", [4, 16])
def test_a_coarse_polyhedron_is_kept_exactly_in_cells_that_suit_the_waves(sides, tmp_path, caplog):
    mesh = meshed(body=saved(tmp_path / "prism.stl", prism(sides)), sizing=in_water(0.03))
    assert volume(mesh, "solid") == pytest.approx(sides / 2 * sin(2 * pi / sides) * 0.03**2 * 0.08, rel=1e-6)
    assert np.quantile(mesh.diameters[mesh.on_boundary(["interface"]).any(axis=1)], 0.9) < 0.04
    assert polygon_notes(mesh) and not caplog.records


def test_a_thin_wall_between_two_skins_keeps_its_thickness(tmp_path):
    outer, inner = ball(2000, 0.05), ball(1900, 0.047)
    path = saved(tmp_path / "shell.stl", outer, inner)
    mesh = meshed(3, "solid", ["fluid", "cavity"], body=path, filled=True, sizing=in_water(0.08))
    assert volume(mesh, "solid") == pytest.approx(ConvexHull(outer).volume - ConvexHull(inner).volume, rel=3e-3)
    assert volume(mesh, "cavity") == pytest.approx(ConvexHull(inner).volume, rel=1e-3)
    assert len(mesh) < 5000 and not polygon_notes(mesh)


def test_a_rigid_cylinder_keeps_its_rims(tmp_path):
    rigid = {"boundary": {"name": "interface", "type": "rigid"}}
    path = saved(tmp_path / "can.stl", prism(90), ball(20, 0.01) + np.array([0, 0, 0.04]))
    whole, water = meshed(body=path), meshed(3, None, "fluid", rigid, body=path)
    assert volume(water, "fluid") == pytest.approx(volume(whole, "fluid"), rel=1e-5)
    expected = ConvexHull(prism(90)).volume - ConvexHull(ball(20, 0.01)).volume
    assert volume(whole, "solid") == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text + "\n\n  \n",
        lambda text: "\ufeff" + text.upper().replace("\n", "\r"),
        lambda text: text.replace("endfacet\n", "endfacet\nendsolid a\n\nsolid b\n", 1),
    ],
)
def test_text_as_other_programs_write_it(change, tmp_path):
    binary = saved(tmp_path / "binary.stl", prism(5))
    binary.write_bytes(b"solid" + binary.read_bytes()[5:])
    text = saved(tmp_path / "text.stl", prism(5), binary=False)
    text.write_bytes(change(text.read_text()).encode())
    first, second = (listing.points[listing.blocks[0].nodes] for listing in map(read_stl, (binary, text)))
    assert first.shape == (16, 3, 3)
    assert first == pytest.approx(second, abs=1e-8)


def test_an_open_or_cut_surface_is_refused(tmp_path):
    path = saved(tmp_path / "open.stl", prism(5))
    raw = path.read_bytes()
    for content, message in (
        (raw[:-70], "cannot be read as STL"),
        (raw[:80] + b"\x0f\0\0\0" + raw[84:-50], "is open at"),
    ):
        path.write_bytes(content)
        with pytest.raises(InputError, match=message):
            meshed(body=path)
