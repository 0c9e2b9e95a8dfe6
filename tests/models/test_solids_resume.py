"""Both companion models of solids through the command line: stopped on one rank, finished on three."""

import csv
import json

import pytest

from tests.blocks import Run
from tests.parallel import ROOT, mpiexec


@pytest.mark.parametrize(("name", "order"), [("vessel_square", 2), ("plate_with_hole", 1)])
def test_a_resumed_run_equals_one_without_a_break(tmp_path, name, order):
    case = ROOT / "runs" / "examples" / f"{name}.toml"
    for ranks, steps in (1, 2), (3, 3):
        settings = (
            f"discretisation.order={order}",
            f"adapt.max_steps={steps}",
            f"output.fields={str(ranks > 1).lower()}",
        )
        process = mpiexec(ranks, "hpcfsi", "run", case, "--out", tmp_path, *(f"--set={text}" for text in settings))
        assert process.returncode == 0, process.stdout + process.stderr

    whole = Run(case, {"discretisation.order": order, "adapt.max_steps": 3})
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["ranks"], summary["unknowns"]) == (3, whole.row["unknowns"])
    assert summary["estimate"] == pytest.approx(whole.row["estimate"], rel=1e-6)
    assert summary["max_displacement"] == pytest.approx(whole.figures()["max_displacement"], rel=1e-6)
    probe = next(csv.DictReader((tmp_path / "probes.csv").read_text().splitlines()))
    expected = whole.at(whole.model.case.output.probes[0])["displacement"][1, 0]
    assert float(probe["displacement_y"]) == pytest.approx(expected, rel=1e-6)
    assert "<img" in (tmp_path / "report.html").read_text() or "<svg" in (tmp_path / "report.html").read_text()
