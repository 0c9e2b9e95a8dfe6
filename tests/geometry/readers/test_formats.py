"""One mesh reads back the same from every format and every writer, whatever its numbering."""

import gmsh
import meshio
import numpy as np
import pytest
from mpi4py import MPI

from hpcfsi.errors import InputError
from hpcfsi.geometry import box_mesh
from hpcfsi.geometry.checks.advice import likely_mistakes
from partition.boundary import Facets
from tests.geometry import specimen, writers
from tests.geometry.helpers import FORMS, exterior, gmsh_writes_med, load, make_case, outline, volume
from tests.parallel import DATA

NAMES, NUMBERS = ("solid", "fluid", "lid"), (1, 2, 3)


def saved_by_gmsh(path, **options):
    for name, value in ({"SaveElementTagType": 2} | options).items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    gmsh.write(str(path))
    return path


@pytest.mark.parametrize(("order", "complete"), [(1, True), (2, False), (2, True), (3, True), (4, True)])
def test_every_shape_and_order_from_gmsh(model, tmp_path, order, complete):
    forms = [("msh", {"MshFileVersion": 2.2}), ("msh", {"MshFileVersion": 4.1, "Binary": 1})]
    if order <= 2:
        forms += [("vtk", {"Binary": 0}), ("vtk", {"Binary": 1})]
    if order == 1 or not complete:  # Gmsh has no way to write the others
        forms += [("inp", {}), *[("med", {})] * gmsh_writes_med(), *(("bdf", {"BdfFieldFormat": k}) for k in range(3))]
    outlines = []
    for seed, (suffix, options) in enumerate(forms):
        specimen.in_gmsh(order, seed, complete)
        names = NUMBERS if suffix in ("vtk", "bdf") else NAMES
        mesh = load(*names[:2], file=saved_by_gmsh(tmp_path / f"{seed}.{suffix}", **options))
        specimen.check(mesh, order, names, 1e-5 if suffix == "bdf" else 1e-11)
        outlines.append(outline(mesh, *names[:2]))
    assert np.ptp(outlines, axis=0).max() < 1e-5


@pytest.mark.parametrize(("order", "complete"), [(1, True), (2, False), (2, True)])
def test_universal_files_from_gmsh(model, tmp_path, order, complete):
    specimen.in_gmsh(order, order, complete)
    with pytest.raises(InputError, match='"fluid" has 5 elements that the file does not'):
        load(file=saved_by_gmsh(tmp_path / "holed.unv"))
    model.mesh.removeElements(
        3, 2, np.concatenate([tags for tags in model.mesh.getElements(3, 2)[1] if len(tags) == 5])
    )
    mesh, expected = (load(file=saved_by_gmsh(tmp_path / f"mesh.{suffix}")) for suffix in ("unv", "msh"))
    assert volume(mesh, "solid") == pytest.approx(specimen.exact_volume(order, 0, 1), rel=1e-11)
    assert volume(mesh, "fluid") == pytest.approx(volume(expected, "fluid"), rel=1e-11)
    assert mesh.on_boundary(["lid"]).sum() == 4


@pytest.mark.parametrize(
    ("suffix", "options"),
    [
        ("vtu", {}),
        ("vtu", {"binary": False}),
        ("vtu", {"compression": None}),
        ("vtu", {"compression": "lzma", "header_type": "UInt64"}),
        ("vtk", {}),
        ("vtk", {"binary": False}),
        ("vtk", {"file_format": "vtk42"}),
        ("xdmf", {}),
        ("xdmf", {"data_format": "XML"}),
        ("xdmf", {"data_format": "Binary"}),
        ("mesh", {}),
        ("meshb", {}),
        ("bdf", {}),
        ("bdf", {"point_format": "fixed-small", "cell_format": "fixed-large"}),
        ("med", {}),
    ],
    ids=str,
)
@pytest.mark.parametrize("seed", range(2))
def test_every_shape_from_meshio(tmp_path, suffix, options, seed):
    written, names = specimen.in_meshio(seed), NAMES if suffix == "med" else NUMBERS
    tags = written.cell_data["tags"]
    if suffix == "bdf":
        written.cell_data = {"nastran:ref": tags}
    if suffix == "med":
        written.cell_data = {"cell_tags": [-own for own in tags]}
        written.cell_tags = {-number: [name] for number, name in enumerate(NAMES, 1)}
    written.write(tmp_path / f"mesh.{suffix}", **options)
    specimen.check(load(*names[:2], file=tmp_path / f"mesh.{suffix}"), 1, names)


@pytest.mark.parametrize("path", sorted((DATA / "vtk").glob("*.vt?")), ids=lambda path: path.name)
def test_curved_cells_from_vtk(path):
    mesh, order = load(7, None, file=path), int(path.stem[-1])
    area = 1 + 0.05 / 3 / order - 0.05**2 / 3 * order / (order + 1)  # the integral of the map's determinant at z = 0
    expected = specimen.exact_volume(order, 0, 1) if mesh.dimension == 3 else area
    assert volume(mesh, 7) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(
    ("dataset", "measure"),
    [
        ("STRUCTURED_POINTS\nDIMENSIONS 3 2 2\nORIGIN 0 0 0\nSPACING 1 2 3", 6),
        ("RECTILINEAR_GRID\nDIMENSIONS 3 2 1\nX_COORDINATES 3 float\n0 1 5\nY_COORDINATES 2 float\n0 3", 12),
        ("STRUCTURED_GRID\nDIMENSIONS 3 2 1\nPOINTS 6 float\n0 0 0 1 0 0 2 0 0 0 1 0 1 1 0 2 3 0", 2),
        ("POLYDATA\nPOINTS 5 float\n0 0 0 1 0 0 1 1 0 0 1 0 4 0 0\nPOLYGONS 2 9\n4 0 1 2 3\n3 1 4 2", 1.5),
    ],
    ids=lambda value: str(value)[:15],
)
def test_other_datasets_of_vtk(tmp_path, dataset, measure):
    arrays = "CELL_DATA 2\nSCALARS region int\nLOOKUP_TABLE default\n1 2\nVECTORS flow float\n0 0 0 nan 0 0\n"
    (tmp_path / "grid.vtk").write_text(f"# vtk DataFile Version 3.0\n\nASCII\nDATASET {dataset}\n{arrays}")
    assert volume(load(1, 2, file=tmp_path / "grid.vtk"), 2) == pytest.approx(measure)


def two_boxes(dimension):
    """Side by side, and the facets at x = 0."""
    regions = {"solid": lambda x: x[0] < 1, "fluid": lambda x: x[0] > 1}
    mesh = box_mesh(MPI.COMM_SELF, [[0, 1, 3]] + [[0, 0.5, 1]] * (dimension - 1), regions, {"end": lambda x: x[0] == 0})
    return mesh, Facets.where(mesh, mesh.on_boundary(["end"])).vertices


def assert_two_boxes(mesh, solid, fluid, end):
    assert (volume(mesh, solid), volume(mesh, fluid)) == pytest.approx((1, 2))
    at_end = mesh.points[Facets.where(mesh, mesh.on_boundary([end])).vertices]
    assert (len(at_end), np.abs(at_end[..., 0]).max()) == (2 if mesh.dimension == 2 else 8, 0)


@pytest.mark.parametrize(("cell", "facet"), [("Triangle", "PolyLine"), ("Tetrahedron", "Triangle")])
def test_tags_in_grids_of_their_own(tmp_path, cell, facet):
    mesh, end = two_boxes(2 if cell == "Triangle" else 3)
    order, path = np.random.default_rng(0).permutation(len(mesh)), tmp_path / "mesh.xdmf"
    cell_tags = "cell_tags", cell, mesh.cells[order, ::-1], 4 + mesh.in_region(["fluid"])[order]
    facet_tags = "facet_tags", facet, end, np.full(len(end), 4)
    writers.dolfinx(path, mesh.points, cell, mesh.cells, facet_tags, cell_tags)
    assert_two_boxes(load(4, 5, file=path), 4, 5, 4)

    writers.dolfinx(path, mesh.points, cell, mesh.cells, cell_tags, facet_tags, ("rank", cell, mesh.cells, 0 * order))
    with pytest.raises(InputError, match=r'"cell_tags", "rank".*region_array'):
        load(4, 5, file=path)
    assert_two_boxes(load(4, 5, file=path, region_array="cell_tags"), 4, 5, 4)


def test_facets_in_a_second_file(tmp_path):
    mesh, end = two_boxes(2)
    files = [tmp_path / "mesh.xdmf", tmp_path / "facets.xdmf"]
    meshio.write_points_cells(files[0], mesh.points, [("triangle", mesh.cells)], cell_data={"f": [mesh.cell_tags]})
    meshio.write_points_cells(files[1], mesh.points, [("line", end)], cell_data={"f": [[9, 9]]})
    assert_two_boxes(load(1, 2, file=files), 1, 2, 9)


def test_a_grid_that_was_saved_in_pieces(tmp_path):
    mesh, _ = two_boxes(3)
    texts = []
    for chosen in mesh.cell_tags == 1, mesh.cell_tags == 2:
        cells, tags = [("tetra", mesh.cells[chosen])], {"tags": [mesh.cell_tags[chosen]]}
        meshio.write_points_cells(tmp_path / "mesh.vtu", mesh.points, cells, cell_data=tags)
        texts.append((tmp_path / "mesh.vtu").read_text())
    (tmp_path / "mesh.vtu").write_text(texts[0].split("</Unstr")[0] + texts[1].split("<UnstructuredGrid>")[1])
    assert exterior(load(1, 2, file=tmp_path / "mesh.vtu")).sum() == exterior(mesh).sum()


def test_exodus_with_its_sets(tmp_path):
    elements = specimen.GROUPS[0][2] | specimen.GROUPS[1][2]
    kinds = {5: "HEX8", 6: "WEDGE", 7: "PYRAMID5", 4: "TETRA"}
    blocks = [("solid" if kind == 5 else "fluid", kinds[kind], np.add(rows, 1)) for kind, rows in elements.items()]
    lid, floor = ("lid", [1, 9, 10], [6, 4, 4]), ("floor", [1, 2, 3, 4], [5, 4, 4, 5])
    # These nodes are three corners of the side y = 0 of the first prism, but that is not enough.
    corner = "end", 1 + np.array([0, 1, 2, 3, 4, 5, 8])
    writers.exodus(tmp_path / "mesh.e", specimen.POINTS, blocks, [lid, floor], [corner])
    mesh = load(file=tmp_path / "mesh.e")
    specimen.check(mesh, 1)
    assert (mesh.on_boundary(["floor"]).sum(), mesh.on_boundary([20]).sum(), mesh.on_boundary(["end"]).sum()) == (
        6,
        6,
        4,
    )
    assert not mesh.points[Facets.where(mesh, mesh.on_boundary(["floor"])).vertices, 2].any()


@pytest.mark.parametrize(("kind", "axes", "side"), [("QUAD4", 2, 4), ("QUAD4", 3, 4), ("SHELL4", 3, 6)])
def test_the_edges_of_a_plane_exodus_mesh(tmp_path, kind, axes, side):
    points = np.array([[x, y, 0] for x in (0, 1, 3) for y in (0, 0.5, 1)])[:, :axes]
    column = np.array([[1, 4, 5, 2], [2, 5, 6, 3]])
    blocks = [("solid", kind, column), ("", kind, column + 3)]
    writers.exodus(tmp_path / "mesh.g", points, blocks, [("end", [1, 2], [side] * 2)])
    assert_two_boxes(load("solid", 20, file=tmp_path / "mesh.g"), 10, 20, "end")


NASTRAN = """SOL 108
CEND
TITLE = two boxes, side by side
BEGIN BULK
$HMNAME PROP                   7"solid" 4
$ Femap Property 8 : fluid
CORD2C         5       0      1.      0.      0.      1.      0.      1.+C5
+C5           2.      0.      0.
CORD2S,6,5,0.,0.,0.,0.,0.,1.
,1.,90.,0.
GRID           1              0.      0.      0.
GRID\t2\t\t0.\t5.-1\t0.
GRID*                  3                              0.          .1D+01
*                     0.
grid,4,,1.,0.,0.   $ a comment
GRID           5       5      .5     90.      0.
GRID           6       6      1.     90.      0.
INCLUDE 'far
   end.bdf'
CQUAD4         1       7       1       4       5       2
CQUAD4         2       7       2       5       6       3
CQUAD8         3       8       4       7       8       5
CTRIA3,4,8,5,8,9
CTRIA3,5,8,5,9,6
CBAR           6       9       1       2      0.      0.      1.
CROD           7       9       2       3
CONM2         20       1       0     2.5
ENDDATA
"""


def test_nastran_in_all_its_spellings(tmp_path):
    (tmp_path / "farend.bdf").write_text("GRID,7,,3.,0.\nGRID,8,,3.,.5\nGRID           9         3.000001.0000+0\n")
    (tmp_path / "mesh.nas").write_text(NASTRAN)
    mesh = load(file=tmp_path / "mesh.nas")
    assert_two_boxes(mesh, 7, "fluid", 9)
    assert "CONM2" in likely_mistakes(make_case(file="mesh.nas"), mesh)[0]
    for old, new, message in [
        ("CORD2S", "CORD1S", "system 6.*CORD1"),
        ("CTRIA3,5,8,5,9,6", "=,*1,=,=,*1", "the card ="),
        ("CTRIA3,5", "CTRAX3,5", "axisymmetric"),
        ("CONM2", "BEGIN SUPER=2\nCONM2", "superelements"),
        ("grid,4,,1.,", "grid,4,,l.,", 'GRID card, "L." stands where a number should'),
    ]:
        (tmp_path / "mesh.nas").write_text(NASTRAN.replace(old, new))
        with pytest.raises(InputError, match=message):
            load(file=tmp_path / "mesh.nas")


def salome_universal(per_metre):
    def dataset(number, *rows):
        return f"    -1\n{number:6}\n" + "".join(f"{row}\n" for row in rows) + "    -1\n"

    def fields(*values):
        return "".join(f"{value:10}" for value in values)

    def group(name, kind, members):
        entries = [fields(kind, member, 0, 0) for member in members]
        rows = ["".join(entries[start : start + 2]) for start in range(0, len(entries), 2)]
        return "\n".join([fields(0, 0, 0, 0, 0, 0, 0, len(members)), name, *rows])

    points = [(x * per_metre, y * per_metre, 0) for x in (0, 1, 3) for y in (0, 0.5, 1)]
    nodes = [fields(n, 1, 1, 11) + "\n" + "".join(f"{x:25.16E}" for x in point) for n, point in enumerate(points, 1)]
    edges = [f"{fields(n, 11, 2, 1, 7, 2)}\n{fields(0, 1, 1)}\n{fields(n, n + 1)}" for n in (1, 2)]
    faces = [f"{fields(10 + n, 44, 2, 1, 7, 4)}\n{fields(n, n + 3, n + 4, n + 1)}" for n in (1, 2, 4, 5)]
    groups = group("solid", 8, [11, 12]), group("sea water", 8, [14, 15]), group("end", 8, [1, 2])
    return (
        dataset(
            164, "         1  SI: Meter (newton)         2", f"{per_metre:25.16E}    1.0E+0    1.0E+0", " 2.7315E+2"
        )
        + dataset(2420, fields(1), "SMESH_Mesh", fields(1, 0, 0), "Global Cartesian Coordinate System", "1. 0. 0.")
        + dataset(2411, *nodes)
        + dataset(2412, *edges, *faces)
        + dataset(2467, *groups, group("nodes", 7, [1, 2, 3]), group("empty", 8, []))
    )


@pytest.mark.parametrize(("per_metre", "scale"), [(1, {}), (1000, {}), (1000, {"scale": 0.001})])
def test_universal_files_as_salome_writes_them(tmp_path, per_metre, scale):
    (tmp_path / "Mesh_1.unv").write_text(salome_universal(per_metre), newline="\r\n")
    mesh = load("solid", "sea water", file=tmp_path / "Mesh_1.unv", **scale)
    for boundary in "end", "nodes":
        assert_two_boxes(mesh, "solid", "sea water", boundary)


@pytest.mark.parametrize("digits", [4, 5, 6])
def test_rounding_alone_curves_no_cell(tmp_path, digits):
    source = meshio.read(FORMS / "order2.msh")
    rows = np.concatenate([block.data for block in source.cells if block.type == "triangle6"])
    text = writers.abaqus_mesh(source.points, ("type=CPE6, elset=solid", rows), form=f"%.{digits}g")
    (tmp_path / "mesh.inp").write_text(text)
    mesh, precise = load("solid", None, file=tmp_path / "mesh.inp"), load(file=FORMS / "order2.msh")
    assert (mesh.patches >= 0).sum() <= (precise.patches >= 0).sum() * (2 if digits == 4 else 1)
    assert volume(mesh, "solid") == pytest.approx(volume(precise, "solid", "fluid"), rel=10.0 ** (1 - digits))
