import numpy as np
import pytest

from partition.balancing import balance
from partition.refinement import bisect
from tests.parallel import on_ranks
from tests.partition.boxes import assert_same, box, on_one_to_all_ranks, scattered, whole


def ball(mesh):
    """Medium 1 is a ball in the middle, and medium 0 the rest."""
    return (np.linalg.norm(mesh.points[mesh.cells].mean(axis=1) - 0.5, axis=1) < 0.3).astype(int)


def shares(mesh, media):
    return np.array(mesh.comm.allgather(np.bincount(media, minlength=3)))


def cut(mesh):
    facets = mesh.facets[0]
    return mesh.comm.allreduce(int((facets.holders > 1).sum())) // 2


def balance_while_refining(comm, dimension, divisions):
    """The greatest excess over a share, and the cut between ranks in sections of the whole box."""
    mesh = box(comm, dimension, divisions, seed=1)
    excess, cuts = [], []
    for _ in range(2):
        even = balance(mesh, ball(mesh))
        assert_same(whole(even), whole(mesh))
        assert balance(even, ball(even)) is even
        counts = shares(even, ball(even))[:, :2]
        excess.append((counts.max(axis=0) / counts.mean(axis=0)).max() - 1)
        cuts.append(cut(even) / (divisions ** (dimension - 1) * (dimension - 1)))
        mesh = bisect(even, (even.points[even.cells].mean(axis=1) < 0.4).all(axis=1))
    return max(excess), cuts[0]


def large(comm, dimension, divisions):
    return on_one_to_all_ranks(comm, balance_while_refining, dimension, divisions)


@pytest.mark.parametrize(("dimension", "divisions"), [(2, 140), (3, 14)])
def test_each_medium_is_shared_out_evenly_with_short_cuts(dimension, divisions):
    for excess, sections in on_ranks(4, large, dimension, divisions):
        assert excess < 0.05
        assert sections < 5


def tiny(comm):
    """The largest gap between two ranks' shares, with very few cells, and a medium that has none."""
    gaps = []
    for divisions in (1, 2, 3, 4, 5, 6):
        for start in (box(comm, 2, divisions), scattered(box(comm, 2, divisions), divisions)):
            for media_of in (ball, lambda mesh: np.full(len(mesh), 2)):
                mesh = balance(start, media_of(start))
                assert_same(whole(mesh), whole(start))
                counts = shares(mesh, media_of(mesh))
                gaps.append((counts.max(axis=0) - np.ceil(counts.mean(axis=0))).max())
    return max(gaps)


def test_fewer_cells_than_ranks():
    assert on_ranks(4, tiny) <= 1
