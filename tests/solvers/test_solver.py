import logging
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mpi4py import MPI
from petsc4py import PETSc

from hpcfsi.errors import InputError, SolveError
from hpcfsi.fem.system import Blocks, LowRank, System
from hpcfsi.solvers import Operator, factorise, to_petsc
from hpcfsi.solvers.options import Choices
from tests.parallel import on_ranks
from tests.solvers.systems import numbering_of, share, waves, whole_matrix

SELF = MPI.COMM_SELF
MULTIGRID = {
    "pc_fieldsplit_schur_precondition": "selfp",
    "fieldsplit_0_ksp_type": "preonly",
    "fieldsplit_0_pc_type": "jacobi",
    "fieldsplit_1_ksp_type": "preonly",
    "fieldsplit_1_pc_type": "gamg",
}
WAYS = {
    "substructured": {},
    "assembled": {"options": {"substructuring": False, "ksp_rtol": 1e-11}},
    "direct": {"method": "direct"},
}


def posed(comm, idle=(), **shape):
    """A system, a right-hand side, and a function that gives the error of a solution in its own units."""
    total, blocks, term, second, units = waves(**shape)
    exact = np.random.default_rng(1).normal(size=(total, 2)) @ [1, 1j] / units
    system, rows = share(comm, total, blocks, term, second, idle)

    def error(x):
        return comm.allreduce(np.abs((x - exact[rows]) * units[rows]).max(initial=0), MPI.MAX)

    return system, (whole_matrix(total, blocks, term) @ exact)[rows], error


@pytest.mark.parametrize("way", WAYS)
@given(
    n=st.integers(1, 24),
    width=st.integers(1, 4),
    damping=st.sampled_from([0, 0.1]),
    columns=st.sampled_from([0, 1, 7]),
    seed=st.integers(0, 100),
)
def test_every_way_finds_the_solution_whatever_the_units(way, **shape):
    system, rhs, error = posed(SELF, **shape)
    with factorise(system, **WAYS[way]) as solver:
        assert error(solver.solve(rhs)) < 1e-7
        assert solver.method == WAYS[way].get("method", "schur")


def solve_in_all_ways(comm, idle):
    found = {}
    shapes = {"tiny": {"n": 2}, "large": {"n": 56, "width": 3, "columns": 150}, "damped": {"n": 30, "damping": 0.1}}
    for name, shape in shapes.items():
        system, rhs, error = posed(comm, idle, **shape)
        # MUMPS waits busily, which is slow on more ranks than cores.
        for way in WAYS if name != "large" and comm.size - len(idle) <= 2 else ["substructured"]:
            with factorise(system, **WAYS[way]) as solver:
                found[name, way] = error(solver.solve(rhs)), solver.iterations, solver.method
    return found


@pytest.mark.parametrize(("ranks", "idle"), [(1, ()), (2, ()), (3, (0,)), (4, ())])
def test_ranks_agree_and_substructuring_needs_one_step(ranks, idle):
    for (_, way), (error, iterations, method) in on_ranks(ranks, solve_in_all_ways, idle).items():
        assert error < 1e-7
        assert method == ("direct" if way == "direct" else "schur")
        assert way != "substructured" or iterations == 1


def test_one_factorisation_serves_many_right_sides_and_zero():
    system, rhs, error = posed(SELF, n=16, columns=3)
    with factorise(system) as solver:
        assert error(solver.solve(rhs)) < 1e-9
        assert not solver.solve(np.zeros(len(rhs))).any()
        assert error(solver.solve(1e-30j * rhs) / 1e-30j) < 1e-9


@pytest.mark.parametrize("way", WAYS)
def test_each_column_of_a_block_is_solved_whatever_its_size(way):
    system, rhs, error = posed(SELF, n=16, columns=3)
    sizes = np.array([1, 1e-30j, 1e30, -2, 3j, 0])
    with factorise(system, **WAYS[way]) as solver:
        x = solver.solve(rhs[:, None] * sizes)
    assert max(error(column) for column in (x[:, :-1] / sizes[:-1]).T) < 1e-7
    assert not x[:, -1].any()


def solve_unsymmetric(comm):
    total, blocks, term, second, units = waves(12, width=2, columns=3)
    random = np.random.default_rng(2)
    blocks = [replace(part, matrices=part.matrices * random.uniform(0.5, 1.5, part.matrices.shape)) for part in blocks]
    rows = term.rows * np.exp(1j * random.normal(size=term.rows.shape))
    term = replace(term, rows=rows, right_rows=rows.conj())
    exact = random.normal(size=(total, 3)) / units[:, None]
    system, own = share(comm, total, blocks, term, second)
    with factorise(replace(system, symmetric=False)) as solver:
        x = solver.solve((whole_matrix(total, blocks, term) @ exact)[own])
    return max(comm.allgather(np.abs((x - exact[own]) * units[own, None]).max()))


def test_a_matrix_that_is_not_symmetric():
    assert solve_unsymmetric(SELF) < 1e-9
    assert on_ranks(2, solve_unsymmetric) < 1e-9


def test_low_rank_terms_add_up_even_where_a_rank_has_no_rows_of_one():
    total, blocks, first, second, units = waves(10, columns=2)
    inner = LowRank(np.arange(5), np.arange(15.0).reshape(5, 3) * units[:5, None] / 10, np.array([1j, 2, 3j]))
    absent = LowRank(np.zeros(0, int), np.zeros((0, 4)), np.ones(4))
    matrix = whole_matrix(total, blocks, first) + whole_matrix(total, [], inner)
    system, _ = share(SELF, total, blocks, LowRank.joined([first, absent, inner]), second)
    with factorise(system) as solver:
        assert solver.solve(matrix @ (1 / units)) * units == pytest.approx(1, abs=1e-9)
    assert LowRank.joined([]) is None


def test_indices_that_would_overflow_are_refused(monkeypatch):
    monkeypatch.setattr("hpcfsi.solvers.assembly.INDEX_LIMIT", 1000)
    with pytest.raises(SolveError, match=r"1,089 rows.*64-bit"):
        factorise(posed(SELF, n=32)[0], "direct")
    with pytest.raises(SolveError, match=r"entries on one rank.*more ranks"):
        factorise(posed(SELF, n=16)[0], "direct")


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("split", [None, False, True])
def test_one_split_may_be_empty(way, split):
    system, rhs, error = posed(SELF, n=16, columns=3)
    with factorise(replace(system, second_split=split and np.full(len(rhs), split)), **WAYS[way]) as solver:
        assert error(solver.solve(rhs)) < 1e-7


@pytest.mark.parametrize("method", ["schur", "direct"])
def test_zeros_on_the_diagonal(method):
    system, rhs, error = posed(SELF, n=16, constraints=True)
    with factorise(replace(system, second_split=None), method) as solver:
        assert error(solver.solve(rhs)) < 1e-9
        assert solver.method == method


def springs(comm, matrix, count=400):
    """A chain, and one last unknown that nothing touches. Rank 0 has all blocks."""
    own = np.arange(count if comm.rank == 0 else 0)[:, None]
    blocks = Blocks(own + np.arange(2), np.tile(matrix, (len(own), 1, 1)), own * np.ones(2))
    return System(numbering_of(comm, count + 2), [blocks], 2)


def test_real_stays_real_and_an_untouched_row_is_the_identity():
    with factorise(springs(SELF, [[2.0, -1], [-1, 2]])) as solver:
        x = solver.solve(np.array([1, *[2] * 399, 1, 7.0]))
    assert x.dtype == float
    assert x == pytest.approx([*[1] * 401, 7])


def test_a_singular_substructure_falls_back(caplog):
    """Any odd number of neighbouring unknowns has a singular matrix, but the whole has not."""
    system = springs(SELF, [[1.0, 1], [1, -1]], count=399)
    ends = Blocks(np.array([[0, 399]]), np.array([[[-1.0, 0], [0, 1]]]), np.zeros((1, 2)))
    system = replace(system, blocks=[*system.blocks, ends])
    exact = np.arange(401.0)
    with factorise(system) as solver:
        assert solver.solve((Operator(system) @ exact).real) == pytest.approx(exact, abs=1e-8)
    assert "Falling back to the direct solve" in caplog.text


def fail(comm):
    messages = []
    for method in ("schur", "direct"):
        system = springs(comm, [[1.0, -1], [-1, 1]])
        with pytest.raises(SolveError) as caught, factorise(system, method) as solver:
            solver.solve(np.ones(system.numbering.size))
        messages.append(str(caught.value))
    with pytest.raises(SolveError, match="not finite"), factorise(springs(comm, np.eye(2))) as solver:
        solver.solve(np.full(system.numbering.size, np.nan if comm.rank else 1))
    with pytest.raises(SolveError, match="not finite"):
        factorise(springs(comm, np.full((2, 2), np.inf)))
    return comm.allgather(messages)


def test_a_singular_matrix_is_an_error_on_all_ranks():
    first, second = on_ranks(2, fail)
    assert first == second
    assert all("was not solved" in message for message in first)


@pytest.mark.parametrize("substructuring", [True, False])
def test_a_stalled_iteration_falls_back_and_leaves_no_option_behind(substructuring, caplog):
    system, rhs, error = posed(SELF, n=16)
    before = PETSc.Options().getAll()
    options = {"pc_type": "none", "ksp_max_it": 2, "substructuring": substructuring}
    with caplog.at_level(logging.WARNING), factorise(system, options=options) as solver:
        assert error(solver.solve(rhs)) < 1e-9
    assert "stalled" in caplog.text
    assert PETSc.Options().getAll() == before


def test_a_slip_in_the_name_of_an_option_is_told_of_once_and_changes_nothing(caplog):
    for _ in range(2):
        choices = Choices({"substructurng": False, "mat_mumps_icntl22": 1, "ksp_rtol": 1e-9}, has_recipe=False)
    assert choices.is_substructured
    assert not choices.mumps
    assert len(caplog.records) == 2
    assert "you meant substructuring" in caplog.text
    assert "you meant mat_mumps_icntl_22" in caplog.text


def test_the_command_line_wins_over_the_case_and_the_case_over_defaults(tmp_path):
    system, rhs, _ = posed(SELF, n=16)
    PETSc.Options()["ksp_type"] = "gcr"
    options = {"ksp_type": "cg", "fieldsplit_1_pc_type": "lu", "ksp_view": f"ascii:{tmp_path / 'view'}"}
    try:
        with factorise(system, options=options) as solver:
            solver.solve(rhs)
    finally:
        del PETSc.Options()["ksp_type"]
    view = (tmp_path / "view").read_text()
    assert all(words in view for words in ("type: gcr", "FieldSplit with Schur", "type: lu", "type: cholesky"))


@pytest.mark.parametrize(
    "options", [{"ksp_type": "nonsense"}, {"fieldsplit_0_pc_type": "nonsense"}, {"ksp_rtol": "small"}]
)
@pytest.mark.parametrize("substructuring", [True, False])
def test_an_option_that_petsc_refuses_is_bad_input(options, substructuring):
    system, rhs, _ = posed(SELF, n=8)
    options = {**options, "substructuring": substructuring}
    with pytest.raises(InputError, match=r"nonsense|small"), factorise(system, options=options) as solver:
        solver.solve(rhs)


def test_too_little_workspace_is_retried(monkeypatch):
    monkeypatch.setattr("hpcfsi.solvers.assembled.WORKSPACES", (-95, 50))
    system, rhs, error = posed(SELF, n=60, width=2)
    with factorise(system, "direct") as solver:
        assert error(solver.solve(rhs)) < 1e-9


def test_a_recipe_replaces_the_factorisations():
    system, rhs, error = posed(SELF, n=12)
    with factorise(system, recipe=MULTIGRID) as solver:
        assert error(solver.solve(rhs, rtol=1e-10)) < 1e-7
        tight = solver.iterations
        solver.solve(rhs, rtol=1e-3)
        assert 1 < solver.iterations < tight
        assert solver.method == "schur"


def test_the_border_stands_for_the_low_rank_term():
    total, blocks, term, second, units = waves(4, columns=3)
    matrix = to_petsc(share(SELF, total, blocks, term, second)[0], np.append(1 / units, np.ones(3)))
    dense = matrix.convert("dense").getDenseArray()
    border = dense[:total, total:]
    reduced = dense[:total, :total] - border @ np.linalg.solve(dense[total:, total:], border.T)
    assert reduced == pytest.approx(whole_matrix(total, blocks, term).toarray() / units / units[:, None])


@pytest.mark.parametrize("method", ["schur", "direct"])
@pytest.mark.parametrize("size", [1, 12, 300])
def test_one_dense_block_in_three_dimensions(method, size):
    blocks = Blocks(np.arange(size)[None], np.eye(size)[None] + 1, np.zeros((1, 3)))
    with factorise(System(numbering_of(SELF, size), [blocks], 3), method) as solver:
        assert solver.solve(np.full(size, size + 1.0)) == pytest.approx(1)


def test_a_settled_solution_passes_with_a_residual_that_is_all_rounding():
    """A clamped beam of 1500 points under an even load, by fourth differences."""
    count, stencil = 1500, np.array([1.0, -2, 1])
    numbers = np.arange(count)[:, None] + np.arange(-2, 1)
    blocks = Blocks(numbers, np.tile(np.outer(stencil, stencil), (count, 1, 1)), numbers[:, :2] * 1.0)
    with factorise(System(numbering_of(SELF, count), [blocks], 2)) as solver:
        x = solver.solve(np.full(count, 0.1))
    assert solver.residual > 1e-4
    assert x == pytest.approx(np.cumsum(np.cumsum(np.cumsum(np.cumsum(np.full(count, 0.1)))[::-1])), rel=1e-3)
