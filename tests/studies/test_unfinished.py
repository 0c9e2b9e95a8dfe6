"""A step that is cut short keeps its finished solves, for any number of ranks."""

import signal
from functools import partial

import numpy as np
import pytest
from mpi4py import MPI

import hpcfsi
from hpcfsi.fem.fields import Solution
from hpcfsi.models import create_model, load_case
from hpcfsi.models.scattering.lagrange.revolved.system import Systems
from hpcfsi.models.scattering.mixed.scheme import MixedScheme
from hpcfsi.output.restart import unfinished
from hpcfsi.output.restart.changes import fingerprint
from hpcfsi.studies.adaptive import running
from partition.refinement import split_uniformly
from tests.parallel import DATA, on_ranks
from tests.spectra import STEEL, WATER


class Killed(Exception):
    pass


def disc(revolve, **tables):
    return {
        "model": "scattering",
        "mesh": {"shape": "disc", "radius": 1.0, "revolve": revolve},
        "solid": [STEEL | {"region": "solid"}],
        "fluid": [WATER | {"region": "fluid"}],
        "excitation": {"frequency": 700, "direction": [0.6, 0, 0.8] if revolve else [1, 0]},
        "adapt": {"decibels": 0.1},
        "output": {"far_field": 5, "fields": False},
    } | tables


def solves(comm, case, folder, ending=None, after=0, fresh=False):
    """The solves that all ranks finished, and the far field. The run may be ended after so many on rank 0."""
    done = []

    def counted(solve, name):
        def solve_and_count(*arguments):
            if ending == "kill" and len(done) == after:
                raise Killed
            result = solve(*arguments)
            done.append(name(*arguments))
            if ending == "signal" and len(done) == after:
                signal.raise_signal(signal.SIGUSR1)
            return result

        return solve_and_count

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(running, "SHORT", 0)
        patch.setattr(unfinished, "INTERVAL", 0 if ending == "kill" else np.inf)
        patch.setattr(Systems, "solve", counted(Systems.solve, lambda own, m, *_: (own.spaces.element.degree, m)))
        patch.setattr(MixedScheme, "solve_anew", counted(MixedScheme.solve_anew, lambda own, *_: (own.order, 0)))
        try:
            result = hpcfsi.run(case, folder, comm=comm, fresh=fresh)
        except Killed:
            return done, None
    table = result.far_field if result.status == "converged" else None
    return sorted(set().union(*comm.allgather(done))), table and [table["amplitude"], table["amplitude_error"]]


@pytest.mark.parametrize(
    ("revolve", "ending", "after", "ranks"),
    [(False, "signal", 1, (2, 3)), (True, "signal", 2, (2, 1)), (True, "kill", 11, (1, 3))],
)
def test_no_finished_solve_is_repeated(tmp_path, revolve, ending, after, ranks):
    case = disc(revolve)
    every, expected = on_ranks(1, solves, case, None)
    first, _ = on_ranks(ranks[0], solves, case, tmp_path, ending, after)
    assert (tmp_path / "unfinished").exists()
    second, found = on_ranks(ranks[1], solves, case, tmp_path)
    assert first and second and sorted(first + second) == every
    assert found[0] == pytest.approx(expected[0], rel=1e-8)
    assert found[1] == pytest.approx(expected[1], rel=1e-3)
    assert not (tmp_path / "unfinished").exists()


def test_a_solve_is_not_given_out_for_another_mesh(tmp_path):
    """Two are in hand when a run is first given a goal in decibels. And a file's regions may swap their names."""
    model = create_model(load_case(disc(False, mesh={"file": str(DATA / "mesh-forms/clean.msh")})), MPI.COMM_SELF)
    coarse, fine = model.first_mesh, split_uniformly(model.first_mesh)
    shelf = partial(unfinished.Unfinished, MPI.COMM_SELF, tmp_path, model.case)
    first = shelf(own := fingerprint(coarse))
    first.put("coarse", Solution(coarse, [], 1, 1))
    first.put("fine", Solution(fine, [], 2, 1))
    first.save(is_last_chance=True)
    assert shelf(own).get("coarse", fine) is None
    assert shelf(own).get("fine", fine).unknowns == 2
    assert shelf(own | {"names": 0}).get("fine", fine) is None


@pytest.mark.parametrize("change", ["material", "mesh", "damage", "fresh"])
def test_solves_that_may_not_be_this_runs_are_left_out(tmp_path, change):
    (script := tmp_path / "disc.geo").write_text('SetFactory("OpenCASCADE");\nDisk(1) = {0, 0, 0, 1};\n')
    case = disc(False, mesh={"body": str(script)})
    on_ranks(1, solves, case, tmp_path / "out", "signal", 1)
    (path,) = tmp_path.glob("out/unfinished/*.h5")
    if change == "material":
        case["solid"][0] |= {"density": 7800}
    elif change == "mesh":
        script.write_text(script.read_text().replace("0, 1}", "0, 1.001}"))
    elif change == "damage":
        path.write_bytes(path.read_bytes()[:-9] + b"different")
    assert len(on_ranks(1, solves, case, tmp_path / "out", None, 0, change == "fresh")[0]) == 2
