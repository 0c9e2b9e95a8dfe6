"""Neighbouring ranks share a node, so balancing must keep pairs of parts together, and pairs of pairs."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from partition.balancing import _match_trees


@given(count=st.integers(1, 40), seed=st.integers(0, 100))
def test_parts_that_meet_early_get_ranks_that_meet_as_early(count, seed):
    gains = np.random.default_rng(seed).random((count, count))
    parts, ranks = np.arange(count), _match_trees(gains)
    assert sorted(ranks) == list(parts)
    assert (np.frexp(ranks[:, None] ^ ranks)[1] == np.frexp(parts[:, None] ^ parts)[1]).all()
    assert gains[parts, ranks].sum() >= gains.trace() - 1e-12


def test_mirrored_parts_stay_on_their_ranks():
    assert _match_trees(np.eye(8)[::-1]).tolist() == [7, 6, 5, 4, 3, 2, 1, 0]
