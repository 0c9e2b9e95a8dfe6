"""The binding to MUMPS, its options and its failures, on one rank and between several."""

import logging
import resource
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from mpi4py import MPI

from hpcfsi.errors import Error, InputError, SolveError, on_root
from hpcfsi.solvers import factorise
from hpcfsi.solvers.mumps import Mumps, bind
from tests.parallel import on_ranks
from tests.solvers.systems import posed_in_space

SELF = MPI.COMM_SELF
TO_MUMPS = {"mat_mumps_icntl_14": 50}


def skeleton_of(solver):
    return solver._inverse.factors.skeleton


def in_each_arithmetic(comm, options):
    found = {}
    for damping in 0, 0.1:
        system, rhs, error = posed_in_space(comm, 5, n=6, damping=damping, columns=9)
        for precision in "single", "double":
            with factorise(system, options={"factor_precision": precision, **options}) as solver:
                assert isinstance(skeleton_of(solver).factors, Mumps)
                worst = max(error(solver.solve(rhs)), error(np.column_stack([solver.solve(b) for b in rhs.T])))
                found[skeleton_of(solver).dtype.char] = worst, solver.iterations
    with patch("hpcfsi.solvers.substructuring.skeleton.binding_for", lambda _: None):
        for damping in 0, 0.1:
            system, rhs, error = posed_in_space(comm, 5, n=6, damping=damping, columns=9)
            with factorise(system, options=options) as solver:
                found[f"PETSc {damping}"] = error(solver.solve(rhs)), solver.iterations
    return found


@pytest.mark.parametrize(("ranks", "options"), [(1, TO_MUMPS), (2, {}), (3, TO_MUMPS), (4, {})])
def test_mumps_works_in_the_arithmetic_of_the_matrix_and_petsc_can_stand_in(ranks, options):
    found = on_ranks(ranks, in_each_arithmetic, options)
    assert len(found) == 6
    for name, (error, iterations) in found.items():
        assert error < 1e-6
        assert 2 <= iterations <= 5 if name in "fF" else iterations == 1


def count_groups(comm):
    counts = []
    for n in 6, 14:
        with factorise(posed_in_space(comm, n=n, width=1)[0]) as solver:
            counts.append((skeleton_of(solver).ranges[-1], len(skeleton_of(solver).groups)))
    return counts


def test_the_graph_that_mumps_orders_does_not_grow_with_the_mesh():
    (coarse, _), (fine, groups) = on_ranks(3, count_groups)
    assert fine > 4 * coarse
    assert groups <= 6


def with_options(comm, folder):
    system, rhs, error = posed_in_space(comm, n=7, width=3)
    disk = {"mat_mumps_icntl_22": 1, "mat_mumps_ooc_tmpdir": folder}
    with factorise(system, options=disk) as solver:
        assert error(solver.solve(rhs)) < 1e-8
        assert any(path.stat().st_size for path in Path(folder).iterdir())
    comm.Barrier()
    assert not list(Path(folder).iterdir())
    with pytest.raises(SolveError, match="cannot keep its factors on disk"):
        factorise(system, options=disk | {"mat_mumps_ooc_tmpdir": f"{folder}/none"})
    for method in "schur", "direct":
        try:
            with factorise(system, method, {"mat_mumps_icntl_28": 2}) as solver:
                assert error(solver.solve(rhs)) < 1e-8
                assert method == "direct" or skeleton_of(solver).factors.counts["is parallel analysis"]
        except InputError as refusal:  # as on Debian
            assert "built without the library for a parallel analysis" in str(refusal)


def test_factors_on_disk_and_parallel_analysis(tmp_path):
    on_ranks(2, with_options, str(tmp_path))


def test_block_low_rank_factors_are_smaller_and_the_iteration_makes_up_for_them():
    system, rhs, error = posed_in_space(SELF, n=11, width=5, shift=-0.3)
    entries = []
    for options in TO_MUMPS, {"fieldsplit_0_mat_mumps_icntl_35": 2, "fieldsplit_0_mat_mumps_cntl_7": 1e-4}:
        with factorise(system, options=options | {"factor_precision": "double"}) as solver:
            assert error(solver.solve(rhs)) < 1e-6
            entries.append(skeleton_of(solver).factors.counts["skeleton entries"])
    assert solver.iterations > 1
    assert entries[1] < 0.8 * entries[0]


def test_too_little_workspace_is_retried(caplog):
    system, rhs, error = posed_in_space(SELF, n=9, width=4)
    with caplog.at_level(logging.WARNING), factorise(system, options={"mat_mumps_icntl_14": -95}) as solver:
        assert error(solver.solve(rhs)) < 1e-6
        assert skeleton_of(solver).factors._instance.fields["icntl"][13] > 0
    assert not caplog.text


def run_out_of_memory(comm):
    """An address space of 20 GB, and a workspace that is a million times the estimate."""
    system = posed_in_space(comm, n=7, width=3)[0]
    resource.setrlimit(resource.RLIMIT_AS, (20 * 10**9, resource.RLIM_INFINITY))
    messages = []
    for method in "schur", "direct":
        with pytest.raises(SolveError) as caught:
            factorise(system, method, {"mat_mumps_icntl_14": 10**7})
        messages.append(str(caught.value))
    return messages


def test_running_out_of_memory_is_not_blamed_on_the_supports():
    for message in on_ranks(2, run_out_of_memory):
        assert "not enough memory" in message
        assert "held" not in message


@pytest.mark.parametrize("option", [{"mat_mumps_icntl_999": 1}, {"mat_mumps_cntl_1": "large"}])
def test_a_wrong_option_is_bad_input(option):
    with pytest.raises(InputError, match=next(iter(option))):
        factorise(posed_in_space(SELF, n=4)[0], options=option)


def test_a_missing_library_is_named():
    with patch("hpcfsi.solvers.mumps.PETSc") as petsc, pytest.raises(Error, match="no smumps library"):
        petsc.__file__ = MPI.__file__
        bind(np.dtype(np.float32))


def send_much(comm):
    def make():
        array = np.zeros(2**31 + 8, np.uint8)
        array[-1] = 7
        return {"array": array}

    return comm.allgather(int(on_root(comm, make)["array"][-1]))


@pytest.mark.slow
def test_more_than_two_gibibytes_reach_all_ranks():
    assert on_ranks(2, send_much) == [7, 7]
