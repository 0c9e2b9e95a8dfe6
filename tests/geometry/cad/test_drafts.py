"""From `hpcfsi init` on a body's file to its echo."""

import numpy as np
import pytest

import hpcfsi
from runs.bodies.__main__ import solve
from runs.bodies.drawings import DRAWINGS, occ, save
from runs.series import Series

STEEL = {"density": 7850, "young": 2e11, "poisson": 0.3}
WATER = {"density": 998.208, "sound_speed": 1482.351}


def assert_within_bars(result, exact):
    """The water of the series is that of the draft to seven digits."""
    assert result.status == "converged"
    assert (
        np.abs(result.far_field["amplitude"] - exact) < result.far_field["amplitude_error"] + 2e-6 * abs(exact)
    ).all()


def tube():
    occ.cut([(2, occ.addDisk(0, 0, 0, 50, 50))], [(2, occ.addDisk(0, 0, 0, 45, 45))])


def outlines():
    for radius in 50, 45:
        occ.addCircle(0, 0, 7, radius)


@pytest.mark.parametrize(("draw", "suffix"), [(tube, "step"), (tube, "iges"), (outlines, "step"), (outlines, "iges")])
def test_a_plane_drawing_of_a_tube(draw, suffix, tmp_path):
    (case,) = hpcfsi.init(save(draw, tmp_path / f"tube.{suffix}"), tmp_path)
    assert "0.1 x 0.1 m" in case.read_text() and "to fill its hollow" in case.read_text()
    result = hpcfsi.run(case)
    series = Series(2, result.summary["frequency"], [STEEL, WATER], [0.05], hollow=0.045)
    assert_within_bars(result, series.far_field(result.far_field["angle"]))


def test_a_ball_from_iges(tmp_path):
    (case,) = hpcfsi.init(save(lambda: occ.addSphere(0, 0, 0, 50), tmp_path / "ball.iges"), tmp_path)
    result = hpcfsi.run(case, overrides={"excitation.frequency": 7000})
    assert_within_bars(result, Series(3, 7000, [STEEL, WATER], [0.05]).far_field(result.far_field["angle"]))


def test_axisymmetric_elements_make_a_body_of_revolution(tmp_path):
    path = tmp_path / "cone.inp"
    text = "*Node\n1,0,0\n2,.03,0\n3,0,.08\n*Element,type=CAX3,elset=Nose\n1,1,2,3\n*Element,type=MASS\n2,3\n"
    path.write_text(text)
    (case,) = hpcfsi.init(path, tmp_path)
    review = hpcfsi.check(case, overrides={"solid.0.region": "NOSE"})
    assert review.regions["Nose"] == review.regions["solid"]
    assert "MASS" in " ".join(review.warnings) and "polygon" in " ".join(review.notes)
    with pytest.raises(hpcfsi.InputError, match="axisymmetric"):
        hpcfsi.check(case, overrides={"mesh.revolve": False, "excitation.direction": [1, 0]})


@pytest.mark.slow
@pytest.mark.parametrize("name", DRAWINGS)
def test_a_step_body_converges_and_agrees_with_its_revolved_section(name, tmp_path):
    assert solve(name, tmp_path)[1] <= 1
