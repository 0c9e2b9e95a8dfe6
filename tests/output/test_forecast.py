import shutil

import pytest
from mpi4py import MPI

import hpcfsi
from tests.spectra import round_case, run, small_sweep

BAND = small_sweep({"start": 100, "stop": 300, "count": 80}, direction=[[1, 0], [0, 1]])
CASES = {
    "tables": BAND | {"output": {"far_field": 200, "fields": False}},
    "probes": small_sweep([100, 200, 300])
    | {"output": {"probes": [[x / 250, 0.1] for x in range(-300, 300)], "fields": False}},
    "fields": small_sweep(300) | {"output": {"subdivision": 8}},
    "revolved": round_case(
        mesh={"revolve": True},
        excitation={"direction": [1, 0, 1], "frequency": 500},
        adapt={"decibels": 1},
        output={"fields": True},
    ),
    "solid in 3D": {
        "model": "static",
        "exact": "A3",
        "mesh": {"divisions": 4},
        "adapt": {"max_steps": 1},
        "output": {"subdivision": 3},
    },
}


@pytest.mark.parametrize("name", CASES)
def test_the_forecast_of_the_output_is_right_within_a_factor_of_two(tmp_path, name):
    run(CASES[name], tmp_path)
    written = sum(path.stat().st_size for path in tmp_path.rglob("*") if path.name != "report.html")
    assert 0.5 < hpcfsi.check(CASES[name], comm=MPI.COMM_SELF).output / written < 2


def test_a_disk_that_is_too_small_gets_a_warning_before_any_solve(tmp_path, monkeypatch):
    def warnings(found):
        return [text for text in found if "has only 1.0 MB free" in text]

    monkeypatch.setattr(shutil, "disk_usage", lambda path: shutil._ntuple_diskusage(0, 0, 10**6))
    assert not warnings(hpcfsi.check(small_sweep(300), out=tmp_path / "not" / "yet").warnings)
    assert warnings(hpcfsi.check(CASES["tables"], out=tmp_path / "not" / "yet").warnings)
    (tmp_path / "STOP").touch()
    assert warnings(run(CASES["tables"], tmp_path).summary["warnings"])
