"""The paper's scheme against an independent code's values, and against the paper's rates."""

import numpy as np
import pytest

from hpcfsi.models.scattering.examples import point_load
from tests.models.scattering.cases import STEEL, UNIFORM, body, example, history, rate, solved
from tests.parallel import on_ranks

COLUMNS = (
    "error_stress error_pressure_gradient error_rotation error_displacement error_pressure "
    "error_interface_displacement error_interface_pressure error_outer_pressure error estimate "
    "asymmetry oscillation strain curl solid_jumps gradient fluid_jumps interface outer_boundary"
)
VALUES = {
    1: "3.6162e-2 4.9697e-1 4.0872e-3 1.3116e-3 1.9197e-2 4.9965e-3 7.0052e-2 2.3436e-2 0.50414 0.66816 "
    "1.2021e-2 0 6.6740e-3 2.9126e-3 3.2167e-2 1.0190e-1 6.3683e-1 1.5644e-1 6.9310e-2",
    2: "7.0978e-2 2.6773 6.7457e-3 1.3749e-3 2.6609e-2 9.5784e-3 1.6110e-1 5.3161e-2 2.6838 1.49923",
    3: "8.4539e-1 2.8167e-1 2.7005e-2 7.5663e-3 4.7772e-2 3.7846e-2 3.0519e-1 5.7036e-2 0.94600 1.47506 "
    "6.9870e-2 1.0917 3.9368e-2 1.3867e-2 1.7077e-1 1.7585e-1 8.9405e-1 3.4319e-1 1.5935e-2",
}


def first_rows(comm):
    return {number: history(comm, example(number, max_steps=1))[0] for number in VALUES}


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_every_error_and_term(ranks):
    for number, row in on_ranks(ranks, first_rows).items():
        assert row["unknowns"] == (2676 if number == 3 else 2665)
        for column, value in zip(COLUMNS.split(), VALUES[number].split(), strict=False):
            assert row[column] == pytest.approx(float(value), rel=2e-3), (number, column)


def test_the_displacement_of_example_1():
    u = point_load(5.0, np.array([0.1, 0.2]))[0]
    assert u == pytest.approx([-0.04185755 + 0.03897016j, 0.02364838 + 0.00137876j], abs=1e-8)


@pytest.mark.parametrize(("number", "constant", "effectivities"), [(1, 26.2, (0.72, 0.78)), (2, 139.0, (1.70, 1.85))])
def test_smooth_examples_converge_as_in_the_paper(comm, number, constant, effectivities):
    rows = history(comm, example(number, max_steps=4, **UNIFORM))
    assert rate(rows[1:], "error") == pytest.approx(1, abs=0.03)
    for row in rows:
        assert row["error"] * row["unknowns"] ** 0.5 < 1.05 * constant
        assert effectivities[0] < row["effectivity"] < effectivities[1]
        assert row["iterations"] <= 15


def test_adaptivity_restores_the_rate_of_example_3(comm):
    uniform = history(comm, example(3, max_steps=4, **UNIFORM))
    assert rate(uniform[-2:], "error") == pytest.approx(2 / 3, abs=0.03)
    adaptive = [row for row in history(comm, example(3, max_unknowns=120_000)) if row["unknowns"] > 15_000]
    assert rate(adaptive, "error") == pytest.approx(1, abs=0.06)
    for row in adaptive:
        assert row["error"] * row["unknowns"] ** 0.5 <= 33
        assert 0.36 < row["effectivity"] < 0.48


def histories(comm, cases):
    return [history(comm, case) for case in cases]


def test_the_history_does_not_depend_on_the_ranks(comm, tmp_path):
    # Two solid triangles cannot be shared among four ranks, and the three cells of the last mesh leave one idle.
    for name, cells in (
        ("square", [(1, 0, 1, 2), (1, 0, 2, 3), (2, 1, 4, 2), (2, 4, 5, 2)]),
        ("tiny", [(1, 0, 1, 2), (1, 0, 2, 3), (2, 1, 4, 2)]),
    ):
        points = "".join(f"{x} {y} 0\n" for x, y in [(0, 0), (1, 0), (1, 1), (0, 1), (2, 0), (2, 1)])
        rows = "".join(f"{a + 1} {b + 1} {c + 1} {region}\n" for region, a, b, c in cells)
        text = f"MeshVersionFormatted 2\nDimension 2\nVertices\n6\n{points}Triangles\n{len(cells)}\n{rows}End\n"
        (tmp_path / f"{name}.mesh").write_text(text)
    cases = [example(3, max_steps=7), body(STEEL, 1200, 3, adapt={"max_steps": 3, "tolerance": 0, "marking": "bulk"})]
    for name, order in ("square", 1), ("tiny", 2):
        case = body(STEEL | {"region": 1}, 100, order, adapt={"max_steps": 4, "tolerance": 0})
        cases.append(case | {"mesh": {"file": str(tmp_path / f"{name}.mesh")}, "fluid": case["fluid"] | {"region": 2}})
    alone = histories(comm, cases)
    for ranks in 2, 3, 4:
        for rows, expected in zip(on_ranks(ranks, histories, cases), alone, strict=True):
            assert [(r["cells"], r["unknowns"]) for r in rows] == [(r["cells"], r["unknowns"]) for r in expected]
            assert [r["estimate"] for r in rows] == pytest.approx([r["estimate"] for r in expected], rel=1e-6)


def test_direct_and_schur_agree():
    schur, direct = (solved(example(1, max_steps=1) | {"solver": {"method": m}})[1][0] for m in ("schur", "direct"))
    assert direct.row["error"] == pytest.approx(schur.row["error"], rel=1e-7)
