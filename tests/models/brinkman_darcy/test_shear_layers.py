"""Open fluid over a bed that is a Brinkman region too, between two open ends."""

import numpy as np
import pytest
from mpi4py import MPI

from tests.blocks import Run, write_boxes
from tests.parallel import on_ranks

FREE = 1 / 12


def channel(folder, bed, steps=1, force=(0, 0, 0)):
    regions = {"bed": lambda x: x[1] < 0.5, "free": lambda x: x[1] > 0.5}
    mesh = write_boxes(folder / "channel.msh", [np.linspace(0, 2, 5), np.linspace(0, 1, 5), [0, 0.25]], regions)
    return {
        "model": "brinkman_darcy",
        "viscosity": 1,
        "mesh": {"file": mesh},
        "brinkman": [
            {"region": "free", "permeability": FREE, "body_force": force},
            {"region": "bed", "permeability": bed, "body_force": force},
        ],
        "boundary": [{"name": "x0", "type": "open", "value": 2}, {"name": "x1", "type": "open"}],
        "adapt": {"max_steps": steps, "tolerance": 0},
    }


def developed_flow(bed):
    """Of u / K - u'' = 1 in each layer, with u' = 0 on the walls."""
    permeabilities = np.array([FREE, bed])
    lengths = np.sqrt(permeabilities)
    slopes = np.tanh(0.5 / lengths) / lengths
    at_interface = slopes @ permeabilities / slopes.sum()
    return 0.25 * (permeabilities / 2 + (at_interface - permeabilities) * slopes * lengths**2).sum()


def outlet(comm, case):
    run = Run(case, comm=comm)
    (row,) = (row for row in run.discretisation.tables(run.solution)["flows"].rows() if row["boundary"] == "x1")
    return row, run.row["estimate"], run.model.notes, run.at([1.9, 0.3, 0.1])


def test_a_developed_flow_passes_through_the_ends_undisturbed(tmp_path):
    row, estimate, notes, _ = on_ranks(2, outlet, channel(tmp_path, 1e-2, steps=3))
    assert row["flow"] == pytest.approx(developed_flow(1e-2), rel=1e-3)
    assert estimate < 0.02
    assert not any("shear layer" in note for note in notes)


def test_nothing_flows_back_over_a_tight_bed(tmp_path):
    row, _, notes, _ = outlet(MPI.COMM_SELF, channel(tmp_path, 1e-5, steps=3))
    assert row["flow_backward"] > -1e-4 * row["flow"]
    assert any("shear layer only 0.0032 m thick" in note for note in notes)


def test_as_the_permeabilities_meet_the_flow_becomes_that_of_one_region(tmp_path):
    """The force along the ends makes the fluid slide along them."""
    alike, same = (outlet(MPI.COMM_SELF, channel(tmp_path, bed, force=(0, 1, 0)))[3] for bed in (FREE * 1.000001, FREE))
    assert abs(same["velocity"][1]) > 0.01
    assert alike["velocity"] == pytest.approx(same["velocity"], abs=2e-3)
    assert abs(alike["vorticity"]).max() < 0.02
