"""The cases printed in the manual's pages on the static and traction models, and a row of each paper's table."""

import tomllib

import pytest

from runs.tables import static, traction
from tests.blocks import Run
from tests.manual import blocks
from tests.parallel import ROOT


def printed_case(page):
    case = tomllib.loads(blocks(page, "toml")[0])
    return case | {"mesh": {"file": str(ROOT / "runs" / "examples" / case["mesh"]["file"])}, "adapt": {"max_steps": 1}}


def test_the_static_case_and_its_nonlinear_solid():
    case = printed_case("static.md")
    case["solid"][0] |= tomllib.loads(blocks("static.md", "toml")[1])
    pressure = Run(case).at([0.5, 0.25], [0.5, 0.75])["pressure"]
    assert pressure[0] - pressure[1] == pytest.approx(1000 * 9.81 / 2)


def test_the_traction_case():
    assert Run(printed_case("traction.md")).at([0, 0.01])["stress"][0, 0, 0] == pytest.approx(315e6, rel=0.01)


def test_the_unstated_conventions_give_the_printed_tables():
    assert static.as_printed(8)[1:3] == pytest.approx(static.TABLE[8][1:3], abs=1.5e-4)
    assert static.as_printed(8) == pytest.approx(static.TABLE[8], rel=4e-3)
    assert tuple(float(f"{value:.4g}") for value in traction.as_printed(12)) == traction.SMOOTH[12]
