"""Meshes as people really save them."""

import csv
import re

import gmsh
import meshio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpcfsi.case.reading import decode
from hpcfsi.errors import InputError
from hpcfsi.geometry.curving.bending import least_jacobians
from tests.geometry.helpers import FORMS, exterior, gmsh_writes_med, largest_gap, load, outline, volume
from tests.parallel import on_ranks

ROWS = list(csv.DictReader((FORMS / "expected.csv").read_text("utf-8").splitlines()))
CAUSES = {
    "saveall_v22.msh": "SaveAll",
    "no_groups.msh": "physical group",
    "overlap.msh": r"overlap at \(",
    "unmerged_interface.msh": r"touch at \(.*not merged.*matching = false",
    "truncated.msh": "truncated.*line 1080",
}


@pytest.fixture(scope="module")
def clean():
    return load(file=FORMS / "clean.msh")


def outcomes(comm):
    results = []
    for row in ROWS:
        regions = row["solid_region"], row["fluid_region"]
        try:
            mesh = load(*regions, comm=comm, file=FORMS / row["file"], scale=row["scale"])
        except InputError as error:
            assert len(set(comm.allgather(str(error)))) == 1
            results.append(str(error))
            continue
        assert len(mesh) == mesh.total_cells * (comm.rank == 0)
        assert not row["outer_boundary"] or (mesh.on_boundary([row["outer_boundary"]]) == exterior(mesh)).all()
        results.append((outline(mesh, *regions), volume(mesh, regions[0])))
    return results


@pytest.mark.parametrize("ranks", [1, 2])
def test_every_form_has_its_outcome(ranks, clean):
    for row, result in zip(ROWS, on_ranks(ranks, outcomes, timeout=120), strict=True):
        if row["outcome"] == "refuse":
            assert re.search(f"{row['file']}.*{CAUSES[row['file']]}", result)
        elif row["outcome"] == "same":
            np.testing.assert_allclose(result[0], outline(clean), atol=1e-12, err_msg=row["file"])
        else:
            expected = np.pi if row["file"] == "order2.msh" else volume(clean, "solid")
            assert result[1] == pytest.approx(expected, rel=1e-5)


def round_body(model, dimension, size, **options):
    for radius in 1, 2:
        model.occ.addDisk(0, 0, 0, radius, radius) if dimension == 2 else model.occ.addSphere(0, 0, 0, radius)
    model.occ.fragment([(dimension, 1)], [(dimension, 2)])
    model.occ.synchronize()
    model.addPhysicalGroup(dimension, [1], name="solid")
    model.addPhysicalGroup(dimension, [2], name="fluid")
    model.addPhysicalGroup(dimension - 1, [1], name="interface")
    set_options(MeshSizeMax=size, MeshSizeMin=size, **options)
    model.mesh.generate(dimension)


def set_options(**options):
    for name, value in options.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)


@pytest.mark.parametrize(("version", "binary"), [(2.2, 0), (2.2, 1), (4.0, 0), (4.1, 0), (4.1, 1)])
@pytest.mark.parametrize("dimension", [2, 3])
def test_partitions_parametric_nodes_and_gaps_in_numbering(model, tmp_path, dimension, version, binary):
    round_body(model, dimension, 0.7)
    gmsh.write(str(tmp_path / "plain.msh"))
    expected = load(file=tmp_path / "plain.msh")
    tags = model.mesh.getNodes()[0]
    model.mesh.renumberNodes(tags, 10**6 - 7 * tags)
    set_options(MshFileVersion=version, Binary=binary, SaveParametric=1, PartitionCreateGhostCells=1)
    gmsh.write(str(tmp_path / "parametric.msh"))
    model.mesh.partition(3)
    gmsh.write(str(tmp_path / "partitioned.msh"))
    for name in "parametric.msh", "partitioned.msh":
        mesh = load(file=tmp_path / name)
        np.testing.assert_allclose(outline(mesh), outline(expected), atol=1e-14)
        assert mesh.on_boundary(["interface"]).sum() == expected.on_boundary(["interface"]).sum() > 0


@pytest.mark.parametrize(
    ("dimension", "order", "options", "error"),
    [
        (2, 2, {"RecombineAll": 1}, 1e-4),
        (2, 3, {"RecombineAll": 1, "SecondOrderIncomplete": 1}, 1e-4),
        (2, 5, {}, 1e-8),
        (3, 2, {}, 2e-3),
        (3, 4, {}, 3e-5),
    ],
)
def test_curved_cells_keep_their_degree(model, tmp_path, dimension, order, options, error):
    round_body(model, dimension, 0.4 if dimension == 2 else 0.55, ElementOrder=order, **options)
    gmsh.write(str(tmp_path / "curved.msh"))
    mesh = load(file=tmp_path / "curved.msh", scale=0.5)
    assert mesh.atlas.curvature.degree == order
    assert volume(mesh, "solid") == pytest.approx(np.pi / (4 if dimension == 2 else 6), rel=error)
    assert 0 < (mesh.patches >= 0).sum() < len(mesh)
    assert largest_gap(mesh) < 1e-12
    assert least_jacobians(mesh.atlas.curvature).min() > 0.1


@pytest.mark.parametrize("suffix", [".inp", ".vtk", ".mesh", ".xdmf", ".vtu", ".unv", ".med"])
@pytest.mark.parametrize("dimension", [2, 3])
def test_other_formats(model, tmp_path, dimension, suffix):
    if suffix == ".med" and not gmsh_writes_med():
        pytest.skip("This Gmsh cannot write MED.")
    round_body(model, dimension, 0.7, ElementOrder=1 if suffix == ".xdmf" else 2, SaveElementTagType=2)
    source, path = tmp_path / "source.msh", tmp_path / f"mesh{suffix}"
    gmsh.write(str(source))
    if suffix in (".xdmf", ".vtu"):
        converted = meshio.read(source)
        converted.cell_sets, converted.point_data = {}, {}
        meshio.write(path, converted)
    else:
        gmsh.write(str(path))
    regions = ("solid", "fluid") if suffix in (".inp", ".unv", ".med") else (1, 2)
    mesh, expected = load(*regions, file=path), load(file=source)
    np.testing.assert_allclose(outline(mesh, *regions), outline(expected), atol=1e-9)
    assert volume(mesh, regions[0]) == pytest.approx(volume(expected, "solid"), rel=1e-9)
    assert (
        mesh.on_boundary(["interface" if suffix in (".inp", ".unv", ".med") else 3]).sum()
        == expected.on_boundary([3]).sum()
        > 0
    )


@pytest.mark.parametrize("name", ["clean.msh", "v22_ascii.msh", "abaqus.inp"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_text_saved_on_windows(tmp_path, clean, name, encoding):
    text = (FORMS / name).read_text().replace("solid", "Gehäuse außen").replace("\n", "\r\n")
    (tmp_path / name).write_bytes(text.encode(encoding))
    mesh = load("Gehäuse außen", file=tmp_path / name)
    np.testing.assert_allclose(outline(mesh, "Gehäuse außen"), outline(clean), atol=1e-12)


@pytest.mark.parametrize(("in_case", "in_mesh"), [("cp1251", "utf-8"), ("utf-8", "cp1251"), ("gbk", "utf-8")])
def test_a_name_saved_in_another_code_page(tmp_path, in_case, in_mesh):
    name = "\N{CYRILLIC CAPITAL LETTER ZHE}\N{CYRILLIC SMALL LETTER YA}\N{CYRILLIC SMALL LETTER DE}"
    (tmp_path / "mesh.msh").write_bytes((FORMS / "clean.msh").read_text().replace("solid", name).encode(in_mesh))
    as_read = decode(name.encode(in_case))
    assert load(as_read, file=tmp_path / "mesh.msh").in_region([as_read]).sum() == 122


def test_abaqus_as_its_own_preprocessor_writes_it(tmp_path):
    (tmp_path / "nodes.inp").write_text("10, 0., 0.\n20, 1., 0.\n30, 1., 1.\n40, 0., 1.\n50, 2., 0.\n60, 2., 1.\n")
    (tmp_path / "plate.inp").write_text(
        "*Heading\n*Part, name=P\n*Node\n*Include, input=nodes.inp\n** a comment\n"
        "*Element, type=CPE4R\n1, 10, 20,\n30, 40\n*Element, type=AC2D3, elset=fluid\n2, 20, 50, 60\n"
        "*Element, type=AC2D3, elset=fluid\n3, 20, 60, 30\n*Elset, elset=solid, generate\n1, 1, 1\n*End Part\n"
        "*Instance, name=P-1, part=P\n*End Instance\n*Nset, nset=left\n10, 40\n"
        "*Surface, type=ELEMENT, name=bottom\nP-1.solid, S1\n2, S1\n"
    )
    mesh = load(file=tmp_path / "plate.inp")
    assert (volume(mesh, "solid"), volume(mesh, "fluid")) == pytest.approx((1, 1))
    assert (mesh.on_boundary(["left"]).sum(), mesh.on_boundary(["bottom"]).sum()) == (1, 2)


def test_the_region_array(tmp_path, clean):
    path, tags = tmp_path / "arrays.vtu", clean.cell_tags
    arrays = {"part": [tags * 0], "material": [tags.astype(np.int16)], "quality": [tags / 3]}
    meshio.write_points_cells(
        path, np.pad(clean.points, ((0, 0), (0, 1))), [("triangle", clean.cells)], cell_data=arrays
    )
    assert load(1, 2, file=path, region_array="material").in_region([1]).sum() == 122
    with pytest.raises(InputError, match=r'"part", "material".*region_array'):
        load(1, 2, file=path)
    with pytest.raises(InputError, match='Did you mean "material"'):
        load(1, 2, file=path, region_array="materials")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (r"\$Nodes\n\d+", "$Nodes\n999999999999", "truncated"),
        (r"\$Elements\n\d+", "$Elements\n999999999999", "truncated"),
        (r"\$Elements\n\d+", "$Elements\n100", "more than its counts"),
        (r"\n1 1 0 0\n", "\n1 1,5 0 0\n", "decimal point"),
        (r"\n1 1 0 0\n", "\n1 nan 0 0\n", "Node 1 .*nan"),
        (r"\n1 1 0 0\n", "\n9999 1 0 0\n", "nodes that are not in the file"),
        (r"2\.2 0 8", "3 0 8", "MSH 4.1 or 2.2"),
        (r"(?s).*", "Point(1) = {0, 0, 0};", "not a Gmsh mesh"),
    ],
)
def test_damaged_files(tmp_path, old, new, message):
    (tmp_path / "bad.msh").write_text(re.sub(old, new, (FORMS / "v22_ascii.msh").read_text(), count=1))
    with pytest.raises(InputError, match=message):
        load(file=tmp_path / "bad.msh")


@pytest.mark.parametrize("name", ["clean.msh", "v22_ascii.msh", "v41_binary.msh", "abaqus.inp"])
@given(place=st.floats(0, 0.99), byte=st.none() | st.binary(min_size=1, max_size=1))
def test_a_cut_file_is_refused_and_an_altered_one_never_crashes(tmp_path_factory, name, place, byte):
    raw, path = (FORMS / name).read_bytes(), tmp_path_factory.mktemp("altered") / name
    cut = int(place * len(raw))
    path.write_bytes(raw[:cut] + (b"" if byte is None else byte + raw[cut + 1 :]))
    try:
        mesh = load(file=path)
    except InputError:
        return
    assert byte is not None
    assert len(mesh) == 466


def test_files_that_are_no_meshes(tmp_path):
    (tmp_path / "hull.step").write_text("ISO-10303-21;")
    (tmp_path / "hull.vtu").write_text("<VTKFile")
    for name, message in {"hull.step": "CAD", "hul.vtu": 'no such file.*"hull.vtu"', "hull.vtu": "truncated"}.items():
        with pytest.raises(InputError, match=message):
            load(file=tmp_path / name)
