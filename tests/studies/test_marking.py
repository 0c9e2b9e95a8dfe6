import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from mpi4py import MPI

from hpcfsi.studies.adaptive.marking import MARKINGS, mark_bulk, mark_maximum
from tests.parallel import on_ranks

SELF = MPI.COMM_SELF


def test_the_maximum_rule_compares_estimates_and_not_their_squares():
    estimates = np.array([2.0, 1.0, 0.99, 1.5, 0.0])
    assert mark_maximum(SELF, estimates**2).tolist() == [True, True, False, True, False]
    assert mark_maximum(SELF, estimates**2, 0.75).tolist() == [True, False, False, True, False]


@given(st.lists(st.integers(0, 20), min_size=1, max_size=30), st.integers(1, 10), st.sampled_from([1e-40, 1, 1e30]))
def test_bulk_marks_the_fewest_cells_with_all_their_ties(values, tenths, scale):
    values = np.array(values)
    threshold = max(value for value in values if 10 * values[values >= value].sum() >= tenths * values.sum())
    np.testing.assert_array_equal(mark_bulk(SELF, scale * values, tenths / 10), values >= threshold)


def marks_with_noise(comm):
    exact = np.repeat([16.0, 4.0, 2.0, 1.0], [1, 4, 4, 8])  # 4 is just on the threshold of both rules
    noisy = exact * (1 + 1e-8 * np.random.default_rng(0).normal(size=len(exact)))
    own = np.split(noisy, [3, 3])[comm.rank]
    return {name: np.concatenate(comm.allgather(mark(comm, own, 0.5))).tolist() for name, mark in MARKINGS.items()}


def test_neither_rounding_nor_the_partition_splits_a_tie():
    assert on_ranks(3, marks_with_noise) == dict.fromkeys(MARKINGS, [True] * 5 + [False] * 12)
