import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import Delaunay

from hpcfsi.solvers.substructuring.tree import bisect, smooth


def test_a_grid_is_cut_straight_into_equal_squares():
    centres = np.indices((16, 16)).reshape(2, -1).T.astype(float)
    leaves = bisect(centres, 4)
    assert all(np.ptp(centres[leaves == leaf], axis=0).tolist() == [3, 3] for leaf in range(16))


def test_coincident_centres_are_shared_out_too():
    assert np.bincount(bisect(np.zeros((40, 3)), 3)).tolist() == [5] * 8


@given(dimension=st.sampled_from([2, 3]), seed=st.integers(0, 1000))
def test_smoothing_shortens_the_cuts(dimension, seed):
    mesh = Delaunay(np.random.default_rng(seed).random((300, dimension)))
    cells, beyond = np.arange(mesh.nsimplex)[:, None], mesh.neighbors
    beyond = np.where(beyond < 0, cells, beyond)
    _, facets = np.unique(np.minimum(cells, beyond) * mesh.nsimplex + np.maximum(cells, beyond), return_inverse=True)

    def cuts(leaves):
        return np.array([np.count_nonzero((leaves[cells] < leaf) != (leaves[beyond] < leaf)) for leaf in range(1, 8)])

    leaves = bisect(mesh.points[mesh.simplices].mean(axis=1), 3)
    before = cuts(leaves)
    smooth(leaves, [facets.reshape(beyond.shape)], facets.max() + 1)
    assert (cuts(leaves) <= before).all()
    assert cuts(leaves).sum() < 0.95 * before.sum()
