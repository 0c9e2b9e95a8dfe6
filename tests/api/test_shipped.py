import pytest

import hpcfsi
from hpcfsi.models import load_case


@pytest.mark.parametrize("name", hpcfsi.examples())
def test_each_example_is_described_and_comes_with_its_files(tmp_path, name):
    assert len(hpcfsi.examples()[name].split()) > 3
    case, *meshes = hpcfsi.init(name, tmp_path)
    table = load_case(case).mesh
    assert ([table.body] if table.body else list(table.files)) == meshes
    assert sorted(tmp_path.iterdir()) == sorted([case, *meshes])


def test_an_edited_example_is_not_overwritten(tmp_path):
    (case,) = hpcfsi.init("steel_cylinder", tmp_path)
    assert hpcfsi.init("steel_cylinder.toml", tmp_path) == [case]
    case.write_text("mine")
    with pytest.raises(hpcfsi.InputError, match="exists"):
        hpcfsi.init("steel_cylinder", tmp_path)
    assert case.read_text() == "mine"


def test_a_misspelt_name_gets_a_suggestion(tmp_path):
    with pytest.raises(hpcfsi.InputError, match='Did you mean "steel_cylinder"'):
        hpcfsi.init("steel-cylindre", tmp_path)
