import shutil

import numpy as np
import pytest
from mpi4py import MPI

import hpcfsi
from hpcfsi.output.folder import lock
from tests.parallel import on_ranks

PROBES = [[1.5, 0], [0, 0.5], [0.6, 0.8], [-10, 0]]  # in the water, the steel, both, and beyond the mesh
OVERRIDES = {"adapt.max_steps": 1, "adapt.tolerance": 0, "output.probes": PROBES, "output.far_field": [0, 180]}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    (case,) = hpcfsi.init("steel_cylinder", folder)
    return hpcfsi.run(case, folder / "out", overrides=OVERRIDES)


def test_a_run_gives_arrays_that_agree_with_the_series(finished):
    assert finished.status == "limit"
    assert list(finished.history["step"]) == [0]
    assert finished.probes["pressure"][0] == pytest.approx(-0.4159266 + 0.0403214j, abs=3e-3)
    assert finished.far_field["amplitude"][1] == pytest.approx(0.0330937 + 0.4950531j, abs=1e-3)
    assert list(np.isfinite(finished.probes["pressure"])) == [True, False, True, True]
    assert list(np.isfinite(finished.probes["von_mises"])) == [False, True, True, False]


def test_evaluate_keeps_the_shape_of_its_points_and_agrees_with_the_probes(finished):
    fields = finished.evaluate(np.reshape(PROBES, (2, 2, 2)))
    assert fields["stress"].shape == (2, 2, 3, 3)
    np.testing.assert_allclose(fields["pressure"].ravel(), finished.probes["pressure"])
    np.testing.assert_allclose(fields["displacement"][..., 1].ravel(), finished.probes["displacement_y"])
    assert finished.evaluate([1.5, 0])["pressure"].shape == ()
    assert finished.evaluate(np.zeros((0, 2)))["displacement"].shape == (0, 2)
    with pytest.raises(hpcfsi.InputError, match="2 finite coordinates"):
        finished.evaluate([[1, 2, 3]])
    with pytest.raises(hpcfsi.InputError, match="no state 1"):
        finished.evaluate(PROBES, state=1)


def loaded_pressure(comm, folder):
    return hpcfsi.load(folder, comm=comm).evaluate(PROBES)["pressure"]


def test_a_folder_opens_on_another_number_of_ranks(finished):
    np.testing.assert_allclose(on_ranks(3, loaded_pressure, finished.folder), finished.probes["pressure"], rtol=1e-10)


def test_a_run_under_way_has_the_results_of_its_checkpoint(finished, tmp_path):
    folder = shutil.copytree(finished.folder, tmp_path / "out", ignore=shutil.ignore_patterns("probes.csv", "*.html"))
    with lock(folder):
        result = hpcfsi.load(folder)
        page = hpcfsi.report(folder).read_text()
    assert result.status == "running"
    np.testing.assert_allclose(result.probes["pressure"], finished.probes["pressure"], rtol=1e-10)
    assert "<b>running.</b>" in page
    assert "Von Mises (Pa)" in page


def reviewed(comm, case):
    return hpcfsi.check(case, comm=comm)


def test_check_counts_what_the_run_solved_on_any_number_of_ranks(finished):
    case = finished.folder / "case.toml"
    alone, shared = reviewed(MPI.COMM_SELF, case), on_ranks(2, reviewed, case)
    assert (alone.cells, alone.unknowns) == (finished.summary["cells"], finished.summary["unknowns"])
    assert alone.regions["solid"] + alone.regions["fluid"] == alone.cells
    # The water is one layer of triangles, each with an edge on one of its two circles.
    assert alone.boundaries["outer"] + alone.boundaries["interface"] == alone.regions["fluid"]
    assert (shared.regions, shared.boundaries, shared.facts) == (alone.regions, alone.boundaries, alone.facts)
    assert not alone.warnings
