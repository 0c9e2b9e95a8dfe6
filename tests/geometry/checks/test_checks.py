"""What is refused in a mesh, what looks alike but is sound, and the seams of meshes made separately."""

import meshio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mpi4py import MPI

from hpcfsi.errors import InputError
from hpcfsi.geometry import SEAM, box_mesh
from hpcfsi.geometry.checks import advice
from tests.geometry.helpers import FORMS, exterior, load, make_case, true_points


def box(low, high, pieces=2):
    breaks = [np.linspace(*ends, pieces + 1) for ends in zip(low, high, strict=True)]
    mesh = box_mesh(MPI.COMM_SELF, breaks, {"all": lambda x: True})
    return mesh.points, mesh.cells


def ring(inner, outer, pieces, turn=0.0):
    angles = turn + 2 * np.pi * np.arange(pieces) / pieces
    circle, this = np.stack([np.cos(angles), np.sin(angles)], axis=1), np.arange(pieces)
    after = np.roll(this, -1)
    cells = np.hstack([[this, after, pieces + this], [after, pieces + after, pieces + this]]).T
    return np.vstack([inner * circle, outer * circle]), cells


def save(path, *parts, merge=False, kind=None):
    """The parts (points, cells) as regions 1, 2, and so on."""
    offsets = np.cumsum([0, *(len(points) for points, _ in parts)])
    points = np.concatenate([points for points, _ in parts])
    cells = np.concatenate([cells + offset for (_, cells), offset in zip(parts, offsets, strict=False)])
    if merge:
        points, index = np.unique(points, axis=0, return_inverse=True)
        cells = index.ravel()[cells]
    numbers = np.repeat(np.arange(len(parts)) + 1, [len(cells) for _, cells in parts])
    kind = kind or {3: "triangle", 4: "tetra"}[cells.shape[1]]
    points = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
    meshio.write_points_cells(path, points, [(kind, cells)], cell_data={"region": [numbers]})
    return path


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize(
    ("low", "high", "pieces", "merge", "message"),
    [
        (1, 2, 2, False, "not merged"),
        (1, 2, 4, True, "not merged"),  # hanging nodes
        (1.01, 2, 3, False, "not merged"),
        (0.55, 2, 3, False, "overlap"),
        (0.5, 2, 2, True, "overlap"),
    ],
)
def test_neighbours_that_do_not_fit(tmp_path, dimension, low, high, pieces, merge, message):
    zeros, ones = [0] * (dimension - 1), [1] * (dimension - 1)
    parts = box([0, *zeros], [1, *ones]), box([low, *zeros], [high, *ones], pieces)
    with pytest.raises(InputError, match=message) as refusal:
        load(1, 2, file=save(tmp_path / "two.vtu", *parts, merge=merge))
    assert " at (" in str(refusal.value)


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_small_body_deep_inside_one_cell_overlaps_it(tmp_path, dimension):
    corner = np.array([0.3, 0.2, 0.1][:dimension])
    parts = box(corner, corner + 0.001), box([0] * dimension, [1] * dimension)
    with pytest.raises(InputError, match=r"overlap at \(0\.3"):
        load(1, 2, file=save(tmp_path / "two.vtu", *parts))


def test_thin_walls_and_narrow_slits_are_sound(tmp_path):
    layers = ring(0.99, 1, 24), ring(1, 1.01, 24)
    assert len(load(1, 2, file=save(tmp_path / "thin.vtu", *layers, merge=True))) == 96
    plates = box([0, 0], [1, 1]), box([1.001, 0], [2, 1])
    assert len(load([1, 2], None, file=save(tmp_path / "slit.vtu", *plates))) == 16


def test_cells_listed_twice_unused_nodes_and_a_constant_height(tmp_path):
    points, cells = box([0, 0], [1, 1])
    points = np.vstack([np.c_[points, np.full(9, 7.0)], [5, 5, 5]])
    mesh = load(1, None, file=save(tmp_path / "twice.vtu", (points, np.vstack([cells, cells[:, ::-1]]))))
    assert (len(mesh), mesh.points.shape) == (8, (9, 2))


def test_cells_that_cannot_be_used(tmp_path):
    points, cells = box([0, 0], [1, 1])
    flat, folded = points.copy(), points.copy()
    flat[4], folded[4] = (0.25, 0), (1.2, 0.5)
    pentagon = np.array([[0, 0], [2, 0], [2, 1], [1, 3], [0, 1.0]])
    curved = np.array([[0, 0], [1, 0], [0, 1], [0.5, 0.9], [0.5, 0.5], [0, 0.5]])
    for part, kind, message in [
        ((flat, cells), None, r"flat.*\(0.25, 0\)"),
        ((folded, cells), None, "overlap"),
        ((np.insert(points, 1, 0, axis=1), cells), None, "x-z plane"),
        ((np.c_[points, points[:, 0]], cells), None, "Physical Volume"),
        ((pentagon, np.arange(5)[None]), "polygon", r"polygons, one at \(1, 1, 0\)"),
        ((curved, np.arange(6)[None]), "triangle6", r"tangled.*at \(0.333333, 0.333333\)"),
    ]:
        with pytest.raises(InputError, match=message):
            load(1, None, file=save(tmp_path / "bad.vtu", part, kind=kind))


@pytest.mark.parametrize(
    ("solid", "fluid", "boundary", "message"),
    [
        ("Solid", "fluid", "outer", r'no region "Solid".*solid.0.*Did you mean "solid".*"fluid" \(12\)'),
        ("solid", "outer", "outer", "It is a boundary"),
        ("solid", "fluid", "mount", r'no boundary "mount".*"interface" \(13\)'),
        ("solid", None, "outer", r'344 cells have no material.*"fluid" at \('),
        ("solid", "domain", "outer", "two materials: solid.0 and fluid.0"),
    ],
)
def test_names(solid, fluid, boundary, message):
    with pytest.raises(InputError, match=message):
        load(solid, fluid, {"boundary": {"name": boundary, "type": "free"}}, file=FORMS / "two_groups_v41.msh")


@given(coarse=st.integers(10, 30), ratio=st.floats(1, 15), fine_solid=st.booleans(), turn=st.floats(0, 1))
def test_the_seam_between_two_polygons_on_one_circle(tmp_path_factory, coarse, ratio, fine_solid, turn):
    folder = tmp_path_factory.mktemp("seam")
    inside, outside = (coarse, int(coarse * ratio))[:: -1 if fine_solid else 1]
    files = [save(folder / "tube.vtu", ring(0.9, 1, inside, turn)), save(folder / "sea.vtu", ring(1, 2, outside))]
    mesh = load("tube", "sea", file=files, matching=False)
    seam = mesh.on_boundary([SEAM])
    assert (seam[mesh.in_region(["tube"])].sum(), seam[mesh.in_region(["sea"])].sum()) == (inside, outside)
    np.testing.assert_allclose(np.linalg.norm(true_points(mesh, seam)[:, :2], axis=2), 1)
    with pytest.raises(InputError, match=r"not merged.*matching = false"):
        load("tube", "sea", file=files)


def test_a_seam_ends_where_the_contact_ends(tmp_path):
    path = save(tmp_path / "plate.vtu", box([0, 1], [1, 1.1], 2), box([0, 0], [2, 1], 16), merge=True)
    mesh = load(1, 2, file=path, matching=False)
    assert mesh.on_boundary([SEAM]).sum() == 2 + 8
    assert not np.intersect1d(mesh.cells[mesh.in_region([1])], mesh.cells[mesh.in_region([2])]).size


def test_what_separate_meshing_does_not_excuse(tmp_path):
    with pytest.raises(InputError, match="overlap"):
        load(file=FORMS / "overlap.msh", matching=False)
    with pytest.raises(InputError, match="touch nowhere"):
        load(1, 2, file=save(tmp_path / "far.vtu", box([0, 0], [1, 1]), box([2, 0], [3, 1])), matching=False)
    mesh = load(file=FORMS / "unmerged_interface.msh", matching=False)
    assert (mesh.on_boundary([SEAM, "outer"]) == exterior(mesh)).all()


def test_warnings():
    path = FORMS / "millimetres.msh"
    scaled = load(file=path, scale=0.001)
    assert advice.likely_mistakes(make_case(file=path, scale=0.001), scaled, wavelength=1.2) == []
    case = make_case(file=path).updated({"solid.0.young": 200})
    lengths, modulus = advice.likely_mistakes(case, load(file=path), wavelength=1.2)
    assert "scale = 0.001" in lengths
    assert "solid.0.young" in modulus and "GPa" in modulus
    assert "the polygon is what gets solved" in advice.polygon_notes(scaled)[0]
    assert advice.polygon_notes(load(file=FORMS / "order2.msh")) == []
