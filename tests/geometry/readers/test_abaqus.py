"""Abaqus input files, as CAE writes them and as people edit them."""

import meshio
import numpy as np
import pytest

from hpcfsi.errors import InputError
from hpcfsi.geometry.checks.advice import likely_mistakes
from partition.boundary import Facets
from tests.geometry import specimen
from tests.geometry.helpers import exterior, load, make_case, volume
from tests.geometry.writers import abaqus_mesh

SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
BY_CAE = """*Heading
** Job name: Job-1 Model name: Model-1
*Preprint, echo=NO, model=NO, history=NO, contact=NO
**
*Part, name=Block
*Node
      1,           0.,           0.,           0.
      2,        1.D+0,           0.,           0.
      3,           1.,           1.,           0.
      4,           0.,           1.,           0.
      5,           0.,           0.,           1.
      6,           1.,           0.,           1.
      7,           1.,           1.,           1.
      8,           0.,           1.,           1.
*Element, type=C3D8R
1, 1, 2, 3, 4, 5, 6,
   7, 8
*Nset, nset=_PickedSet2, internal, generate
 1,  8,  1
*Elset, elset=_PickedSet2,
 internal
 1,
*Elset, elset="Whole, block", generate
 1, 99999999, 1
** Section: Section-1
*Solid Section, elset=_PickedSet2, material=Steel
,
*End Part
*Part, name="Sea water"
*End Part
*Part, name=Unused
*Node
1, 0., 0., 0.
*Element, type=COH3D8
1, 1, 1, 1, 1, 1, 1, 1, 1
*End Part
*Assembly, name=Assembly
*Instance, name=Block-1, part=Block
*End Instance
*Instance, name=Block-2, part=Block
          5.,           0.,           0.
          5.,           0.,           0.,           5.,           0.,           1.,          90.
*End Instance
*Instance, name="Sea water-1", part="Sea water"
          1.,           0.,           0.
*Node, input=sea.txt
*Element, type=AC3D8
1, 1, 2, 3, 4, 5, 6, 7, 8
*Elset, elset=Water
 1,
*Surface, type=ELEMENT, name=Wet
Water, S6
*End Instance
*Node
      1,           9.,           9.,           9.
*Nset, nset=Fixed, instance=Block-1
 1, 4, 5, 8
*Nset, nset=FIXED, instance=Block-2
 1, 4, 5, 8
*Elset, elset=Fixed, instance=Block-1
 1,
*Nset, nset=Skin, elset=Block-2._PickedSet2
*Nset, nset=Floor
Block-1.1, Block-1.2, Block-1.3, Block-1.4
*Elset, elset=_Hull_S4, internal, instance=Block-1
 1,
*Surface, type=ELEMENT, name=Hull
_Hull_S4, S4
*Surface, type=ELEMENT, name=Free
Block-2._PickedSet2,
*Surface, name=Both, combine=UNION
Hull, Free
** Constraint: Constraint-1
*Tie, name=Constraint-1, adjust=yes
"Sea water-1".Wet, Hull
*Element, type=MASS, elset=Inertia-1_
1, Block-2.7
*Mass, elset=Inertia-1_
2.,
*End Assembly
*Material, name=Steel
*Elastic
 2e+11, 0.3
*Step, name=Step-1, nlgeom=NO, perturbation
*Node Output, nset=Fixed
U,
*End Step
"""


def read(folder, text, solid="solid", fluid=None, **table):
    (folder / "job.inp").write_text(text)
    return load(solid, fluid, file=folder / "job.inp", **table)


def on(mesh, boundary):
    return mesh.points[Facets.where(mesh, mesh.on_boundary([boundary])).vertices]


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "sea.txt").write_text(abaqus_mesh(specimen.POINTS[specimen.cube(0)] * [2, 1, 1]).removeprefix("*Node"))
    return tmp_path


def test_an_assembly(folder):
    mesh = read(folder, BY_CAE, "steel", "WATER", tables={"boundary": {"name": "fixed", "type": "clamped"}})
    volumes = [volume(mesh, name) for name in ("Block", "Block-2", "Whole, block", "Block-2._PickedSet2", "Sea water")]
    assert volumes == pytest.approx([2, 1, 2, 1, 2])
    turned = mesh.points[mesh.cells[mesh.in_region(["Block-2"])]].reshape(-1, 3)
    np.testing.assert_allclose([turned.min(axis=0), turned.max(axis=0)], [[4, 0, 0], [5, 1, 1]], atol=1e-15)
    assert sorted(on(mesh, "fixed").mean(axis=1)[:, 1].round(3)) == [0, 0, 0.333, 0.667]
    assert [len(on(mesh, name)) for name in ("Skin", "Floor", "Hull", "Free", "Both")] == [12, 2, 4, 12, 16]
    assert not (mesh.on_boundary(["Sea water-1.Wet"]) & exterior(mesh)).any()
    assert likely_mistakes(make_case(file="job.inp"), mesh) == [
        "job.inp: Its elements of type MASS are left out, with any mass, stiffness or damping of theirs."
    ]


def test_instances_are_joined_only_by_a_tie(folder):
    with pytest.raises(InputError, match=r"not merged.*merge the instances"):
        read(folder, BY_CAE.replace("*Tie", "*Other"), "Steel", "Water")
    mesh = read(
        folder, BY_CAE.replace("          1.,           0.,           0.\n*Node", "1.5, 0, 0\n*Node"), "Steel", "Water"
    )
    assert "*TIE of Sea water-1.Wet and Hull is kept only" in likely_mistakes(make_case(file="job.inp"), mesh)[-1]


POLAR = [[0, 0], [1, 0], [np.sqrt(2), 45], [1, 90]]


@pytest.mark.parametrize(
    ("before", "parameters", "points", "after", "expected"),
    [
        ("*System\n3., 4., 0.\n", "", SQUARE, "", SQUARE + np.array([3, 4])),
        ("*SYSTEM\n3., 4., 0., 3., 9., 7.\n", "", SQUARE, "", [[3, 4], [3, 5], [2, 5], [2, 4]]),
        ("*System\n0., 0., 0., 0., 2., 0.\n5., 1., 0.\n", "", SQUARE * [2, 1], "", SQUARE[:, ::-1] * [1, 2]),
        ("*System\n3., 4.\n*System\n", "", SQUARE, "*System\n1., 1., 0.\n", SQUARE),
        ("", ", system=C", POLAR, "", SQUARE),
        ("*System\n,2.\n", ", system=S", POLAR, "", SQUARE + np.array([0, 2])),
        ("", "", SQUARE, "*Nmap, nset=all, type=RECTANGULAR\n1., 2., 0.\n", SQUARE + np.array([1, 2])),
        ("", "", SQUARE, "*Nmap, nset=all, type=RECTANGULAR\n0,0,0,-1,0,0\n0,1,0\n2.\n", SQUARE * [-2, 1]),
        ("", "", POLAR, "*Nmap, nset=ALL, type=CYLINDRICAL\n0,0,0,0,0,1\n0,1,0\n", SQUARE * [-1, 1]),
        ("", "", SQUARE, "*Nmap, nset=all, type=TRANSLATION\n0,0,0,3,4,0\n10.\n", SQUARE + np.array([6, 8])),
        ("", "", SQUARE, "*Nmap, nset=all, type=ROTATION\n0,0,0,0,0,1\n1,0,0\n-90.\n", SQUARE + np.array([1, 0])),
        ("", "", SQUARE, "*Nmap, nset=all, type=SCALE\n1,0,0\n2,3,1\n", SQUARE * [2, 3] - [1, 0]),
        ("", "", SQUARE, "*Node\n3, 2., 2.\n", [[0, 0], [1, 0], [2, 2], [0, 1]]),
    ],
)
def test_cards_that_move_nodes(tmp_path, before, parameters, points, after, expected):
    text = abaqus_mesh(points, ("type=CPE4, elset=solid", [range(4)])).replace("*Node", f"*Node, nset=all{parameters}")
    mesh = read(tmp_path, before + text + after)
    assert sorted((mesh.points.round(12) + 0).tolist()) == sorted(np.array(expected).tolist())


@pytest.mark.parametrize(
    ("card", "message"),
    [
        ("*NGEN\n1, 4", r"\*NGEN, at line 8,"),
        ("*Ncopy, old set=a, change number=10, shift", r"\*NCOPY"),
        ("*Elgen\n1, 5, 1, 1", r"\*ELGEN"),
        ("*Imperfection, file=modes", r"\*IMPERFECTION"),
        ("*Nset, nset=a\n1\n*Nmap, nset=a, type=TOROIDAL\n0,0,0,1,0,0\n0,1,0", r"\*NMAP.*TOROIDAL"),
        ("*Parameter\nw = 2\n*Node\n9, <w>, 0", r"\*PARAMETER"),
        ("*Instance, name=a, library=earlier", r"\*INSTANCE"),
        ("*Element, type=COH2D4\n2, 1, 2, 3, 4", "COH2D4"),
        ("*Element, type=ACAX3\n2, 1, 2, 3", "ACAX3 are axisymmetric.*revolve = true"),
        ("*Include, input=job.inp", "includes itself"),
        ("*Include, input=absent.inp", r"needs .*absent\.inp"),
        ("*Elset, elset=more\n1, 17", 'set "more" has element 17'),
    ],
)
def test_what_is_not_understood_is_refused_by_name(tmp_path, card, message):
    with pytest.raises(InputError, match=message) as refusal:
        read(tmp_path, abaqus_mesh(SQUARE, ("type=CPE4, elset=solid", [range(4)])) + card + "\n")
    assert "truncated" not in str(refusal.value) and "damaged" not in str(refusal.value)


def test_axisymmetric_elements_are_read_with_revolve(tmp_path):
    text = abaqus_mesh(SQUARE, ("type=CAX4R, elset=solid", [range(4)]))
    assert volume(read(tmp_path, text, revolve=True), "solid") == pytest.approx(1)


def test_quadrilaterals_from_meshio_are_plane(tmp_path):
    meshio.Mesh(SQUARE * 1.0, [("quad", [range(4)])], cell_sets={"solid": [np.array([0])]}).write(tmp_path / "job.inp")
    assert volume(load("solid", None, file=tmp_path / "job.inp"), "solid") == pytest.approx(1)


def test_the_faces_of_every_solid(tmp_path):
    """Abaqus's face 1 is the base, and its face 2 has the last node."""
    elements = specimen.GROUPS[0][2] | specimen.GROUPS[1][2]
    kinds = {5: "C3D8, elset=solid", 6: "AC3D6, elset=fluid", 7: "AC3D5, elset=fluid", 4: "AC3D4, elset=fluid"}
    text = abaqus_mesh(specimen.POINTS, *((f"type={kinds[kind]}", rows) for kind, rows in elements.items()))
    text += "*Surface, name=lid\n1, S2\n9, S1\n10, S1\n*Surface, name=front\n1, S3\n2, S3\n5, S1\n"
    mesh = read(tmp_path, text, fluid="fluid")
    specimen.check(mesh, 1)
    assert (len(on(mesh, "front")), np.abs(on(mesh, "front")[..., 1]).max()) == (6, 0)
