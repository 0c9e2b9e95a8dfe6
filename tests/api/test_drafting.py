"""From `init` of a body's file to a case that can be checked."""

import pytest

import hpcfsi
from hpcfsi.errors import InputError
from runs.bodies.drawings import write


def test_the_draft_names_the_parts_and_check_shows_their_sizes(tmp_path):
    body = write("two_materials", tmp_path)
    (case,) = hpcfsi.init(body, tmp_path / "cases")
    text = case.read_text()
    assert 'body = "../two_materials.step"' in text
    assert "millimetres" in text
    assert "# revolve = true" in text
    assert "filled" not in text
    review = hpcfsi.check(case)
    assert review.facts["size of base"] == "0.06 x 0.06 x 0.04 m"
    assert review.facts["size of tip"] == "0.04 x 0.04 x 0.04 m"
    case.write_text(text.replace("steel", "copper"))
    with pytest.raises(InputError, match="exists"):
        hpcfsi.init(body, tmp_path / "cases")


def test_a_missing_body(tmp_path):
    with pytest.raises(InputError, match=r"hull.step: There is no such file"):
        hpcfsi.init(tmp_path / "hull.step", tmp_path)
