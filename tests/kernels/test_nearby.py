import numpy as np
import pytest

from hpcfsi.kernels import library


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("count", [1, 25, 49, 3000])
def test_the_pairs_are_those_that_trying_all_would_give(dimension, count):
    random = np.random.default_rng(count)
    places = random.random((count, dimension)).round(1 + (count == 25))  # many share a coordinate, as pixels do
    corners = random.random((40, dimension + 1, dimension)) * 2 - 0.5
    pairs = np.empty((2, 40 * count), np.int64)
    inputs = dimension, count, places, 40, corners, np.zeros(40, bool), 0.0
    found = library("nearby").pairs_nearby(*inputs, pairs.shape[1], *pairs)
    reference = (places - corners[:, :1]) @ np.linalg.inv(corners[:, 1:] - corners[:, :1])
    inside = (reference >= 0).all(axis=2) & (reference.sum(axis=2) <= 1)
    assert sorted(map(tuple, pairs[::-1, :found].T)) == list(map(tuple, np.argwhere(inside)))
    assert library("nearby").pairs_nearby(*inputs, 0, None, None) == found > 0
