"""The default solver's own parts. Corrections would hide a fault in the factors, so these tests count them."""

import gc
import logging
import weakref
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mpi4py import MPI
from scipy.sparse.linalg import splu

from hpcfsi.errors import InputError, SolveError
from hpcfsi.fem.system import Blocks, System
from hpcfsi.solvers import Operator, Ordering, expected_memory, factorise
from hpcfsi.solvers.substructuring.plan import Plan
from hpcfsi.solvers.substructuring.roles import Roles
from tests.solvers.systems import lattice, numbering_of, posed_in_space, share, waves, whole_matrix

SELF = MPI.COMM_SELF
SINGLE = {"factor_precision": "single"}


def plan_of(system, ordering=None):
    return Plan.of(Roles(Operator(system)), ordering or Ordering(), only_patches=False)


@given(
    size=st.sampled_from([2, 3, 13, 31, 32]),
    is_complex=st.booleans(),
    columns=st.integers(1, 6),
    seed=st.integers(0, 100),
)
def test_pivoting_makes_one_pass_enough_where_the_diagonal_is_tiny(size, is_complex, columns, seed):
    random = np.random.default_rng(seed)
    half = random.normal(size=(size, size, 2)) @ [1, 1j if is_complex else 0]
    matrix = half + half.T
    matrix[np.diag_indices(size)] = 1e-12 * random.choice([-1, 1], size)
    exact = random.normal(size=(size, columns))
    system = System(numbering_of(SELF, size), [Blocks(np.arange(size)[None], matrix[None], np.zeros((1, 2)))], 2)
    with factorise(system) as solver:
        assert solver.solve(matrix @ exact) == pytest.approx(exact, abs=1e-9)
        assert (solver.iterations, solver.method) == (1, "schur")


@pytest.mark.parametrize("count", [1, 2, 3, 50])
@pytest.mark.parametrize(("damping", "columns"), [(0, 0), (0, 20), (0.1, 20)])
def test_fronts_of_many_strips_in_each_arithmetic(damping, columns, count):
    system, rhs, error = posed_in_space(SELF, count, n=7, width=4, damping=damping, columns=columns)
    with factorise(system) as solver:
        assert error(solver.solve(rhs, rtol=1e-10)) < 1e-8
        assert (solver.iterations, solver.is_single) == (1, False)
    with factorise(system, options=SINGLE) as solver:
        assert error(solver.solve(rhs)) < 1e-6
        assert solver.is_single
        assert 2 <= solver.iterations <= 4
        solver.solve(rhs, rtol=1e-2)
        assert solver.iterations == 1


@pytest.mark.parametrize(("options", "aim"), [({}, 1e-10), (SINGLE, 1e-3)])
def test_point_loads_in_real_blocks_of_every_width(options, aim):
    """These leave most fronts at rest, and end the columns at each place in a vector register."""
    total, blocks, _ = lattice(4, width=3)
    matrix = whole_matrix(total, blocks, None)
    with factorise(share(SELF, total, blocks, None, None)[0], options=options) as solver:
        for count in range(1, 42):
            rhs = np.zeros((total, count))
            rhs[np.random.default_rng(count).integers(total, size=count), np.arange(count)] = 1
            assert np.abs(matrix @ solver.solve(rhs, rtol=aim) - rhs).max() < aim
            assert (solver.iterations, solver.method, solver.is_single) == (1, "schur", bool(options))


def test_each_column_is_corrected_by_its_own_residual():
    system, rhs, _ = posed_in_space(SELF, 3, n=5)
    matrix = whole_matrix(*lattice(5))
    rhs = rhs * [1e-9, 1, 1e9]
    with factorise(system, options=SINGLE) as solver:
        x = solver.solve(rhs, rtol=1e-12)
    assert np.linalg.norm(matrix @ x - rhs, axis=0) / np.linalg.norm(rhs, axis=0) == pytest.approx(0, abs=3e-12)


def test_single_precision_gives_way_where_a_small_residual_would_hide_a_wrong_solution(caplog):
    """The constant is all but a null vector, so it leaves hardly a trace in the load."""
    total, blocks, _ = lattice(5, shift=1e-10)
    system, _ = share(SELF, total, blocks, None, None)
    exact, ordering = 1 + np.random.default_rng(0).normal(size=total), Ordering()
    with caplog.at_level(logging.WARNING), factorise(system, options=SINGLE, ordering=ordering) as solver:
        assert solver.solve(whole_matrix(total, blocks, None) @ exact, rtol=1e-6) == pytest.approx(exact, abs=1e-3)
        assert (solver.is_single, solver.method) == (False, "schur")
    assert ordering.needs_double
    assert not caplog.text


def test_a_loose_aim_holds_for_the_error_too():
    """One pass in single precision meets the aim for the residual, but has the constant wrong."""
    total, blocks, _ = lattice(5, shift=1e-5)
    system, _ = share(SELF, total, blocks, None, None)
    exact = 1 + np.random.default_rng(0).normal(size=(total, 2))
    with factorise(system, options=SINGLE) as solver:
        assert solver.solve(whole_matrix(total, blocks, None) @ exact, rtol=1e-5) == pytest.approx(exact, abs=1e-4)
        assert solver.is_single


def test_single_precision_is_for_large_fronts_and_few_columns():
    system, rhs, error = posed_in_space(SELF, n=10, width=10)
    ordering = Ordering()
    for columns, is_single in (1, True), (100, False):
        with factorise(system, ordering=ordering, columns=columns) as solver:
            assert error(solver.solve(rhs)) < 1e-5
            assert solver.is_single == is_single
    with pytest.raises(InputError, match="auto, single or double"):
        factorise(system, options={"factor_precision": "half"})


def test_the_fieldsplit_has_the_amplitudes_as_its_second_split_and_is_exact(tmp_path):
    system, rhs, error = posed_in_space(SELF, n=5, columns=7)
    with factorise(system, options={"ksp_view": f"ascii:{tmp_path / 'view'}"}) as solver:
        assert error(solver.solve(rhs)) < 1e-9
        assert solver.iterations == 1
    view = (tmp_path / "view").read_text()
    for words in "fgmres", "FieldSplit with Schur", f"rows={len(rhs)}, cols={len(rhs)}", "rows=7, cols=7":
        assert words in view


@pytest.mark.parametrize("options", [{}, {"ksp_type": "fgmres"}])
@pytest.mark.parametrize("constraints", [False, True])
def test_multipliers_and_an_absorbing_side_go_to_the_second_split_and_leave_the_rest_real(constraints, options):
    total, blocks, term, second, units = waves(24, width=3, constraints=constraints)
    system, _ = share(SELF, total, blocks, term, second)
    assert Roles(Operator(system)).second_size == 25 + 24 * constraints
    with factorise(system, options=options) as solver:
        assert solver.solve(whole_matrix(total, blocks, term) @ (1 / units)) * units == pytest.approx(1, abs=1e-8)
        assert solver.iterations == 1
        assert not solver._inverse.factors.interior.is_complex


def test_an_ordering_serves_other_values_orders_and_even_meshes(monkeypatch):
    ordering = Ordering()
    first = plan_of(posed_in_space(SELF, n=6)[0], ordering)
    monkeypatch.setattr("hpcfsi.solvers.ordering._dissect", None)
    assert plan_of(posed_in_space(SELF, n=6, shift=0.5)[0], ordering) is first
    system, rhs, error = posed_in_space(SELF, n=6, width=4)
    assert plan_of(system, ordering).flops.sum() == pytest.approx(8 * first.flops.sum())
    shuffled = [
        Blocks(*(np.roll(array, 17, axis=0) for array in (part.numbers, part.matrices, part.centres)))
        for part in system.blocks
    ]
    for each in system, replace(system, blocks=shuffled):
        with factorise(each, ordering=ordering) as solver:
            assert error(solver.solve(rhs)) < 1e-9
            assert solver.iterations == 1


def test_the_graph_orders_what_the_centres_cannot(monkeypatch):
    """SuperLU's minimum degree is the yardstick: it is a fair ordering, which nested dissection should beat in 3D."""
    total, blocks, _ = lattice(12, width=1)
    matrix = whole_matrix(total, blocks, None).real.copy()
    factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    yardstick = (np.diff(factors.L.indptr) ** 2.0).sum()
    random = np.random.default_rng(0)
    lost = [replace(part, centres=random.random(part.centres.shape)) for part in blocks]
    assert plan_of(System(numbering_of(SELF, total), lost, 3)).flops.sum() < yardstick
    monkeypatch.setattr("hpcfsi.solvers.ordering.recursive_bisection", lambda: None)
    assert plan_of(System(numbering_of(SELF, total), blocks, 3)).flops.sum() < yardstick


def test_factors_that_cannot_fit_are_refused_before_they_are_made(monkeypatch):
    monkeypatch.setattr("hpcfsi.solvers.memory.WORTH_ASKING", 0)
    monkeypatch.setenv("HPCFSI_MEMORY_GB", "0.001")
    with pytest.raises(SolveError, match=r"not enough memory for the factors in double.*HPCFSI_MEMORY_GB"):
        factorise(posed_in_space(SELF, n=4)[0])


def test_the_forecast_follows_the_size_of_the_factors():
    total, blocks, *_ = waves(150, width=3)
    plan = plan_of(System(numbering_of(SELF, total), blocks, 2))
    forecast = expected_memory(total, sum(part.matrices.size for part in blocks), 2, False)
    assert 1 < forecast / (8 * (plan.factor_length + plan.stack_length)) < 2


def test_a_pause_comes_between_the_steps_and_may_end_the_work(monkeypatch):
    monkeypatch.setattr("hpcfsi.solvers.substructuring.interior.FLOPS_BETWEEN_PAUSES", 1e6)
    system, rhs, error = posed_in_space(SELF, n=6, damping=0.1)
    calls = []
    with factorise(system, pause=lambda: calls.append(None)) as solver:
        assert len(calls) > 10
        assert error(solver.solve(rhs)) < 1e-9
        assert solver.iterations == 1

    def stop():
        raise TimeoutError

    with pytest.raises(TimeoutError):
        factorise(system, pause=stop)


@pytest.mark.parametrize("options", [{}, {"ksp_type": "fgmres"}])
def test_the_rows_of_a_low_rank_term_may_be_complex_and_its_factors_real(options):
    total, blocks, term = lattice(5, columns=6)
    for each in replace(term, rows=term.rows * (1 + 2j)), replace(term, factors=term.factors.real):
        with factorise(share(SELF, total, blocks, each, None)[0], options=options) as solver:
            assert solver.solve(whole_matrix(total, blocks, each) @ np.full(total, 1j)) == pytest.approx(1j, abs=1e-9)
            assert solver.iterations == 1


def test_closing_frees_the_factors_at_once():
    system, rhs, _ = posed_in_space(SELF, n=5, columns=3)
    gc.disable()
    try:
        with factorise(system, options=SINGLE) as solver:
            solver.solve(rhs)
            factors = weakref.ref(solver._inverse.factors.interior.factors)
        assert factors() is None
    finally:
        gc.enable()
