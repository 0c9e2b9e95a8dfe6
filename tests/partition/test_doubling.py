import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mpi4py import MPI

from hpcfsi.geometry import distribute
from partition.balancing import balance
from partition.boundary import Facets
from partition.communication import gather_everywhere
from partition.doubling import double
from partition.surfaces import outermost, winding_numbers
from tests.parallel import on_ranks


def fan(comm, outline):
    """The outer edges of triangles from the origin to a counter-clockwise outline."""
    count = len(outline)
    cells = np.column_stack([np.full(count, count), np.arange(count), (np.arange(count) + 1) % count])
    mesh = distribute(comm, np.vstack([outline, [0, 0]]), cells)
    mesh = balance(mesh, np.zeros(len(mesh), int))
    return Facets.where(mesh, mesh.across(mesh.cell_tags) < 0)


def square(bottom):
    """A square whose bottom is cut at these places, and whose other sides have two edges."""
    return np.array([[-1, -1], *([x, -1] for x in bottom), [1, -1], [1, 0], [1, 1], [0, 1], [-1, 1], [-1, 0]], float)


def nodes(comm, outline):
    return np.unique(gather_everywhere(comm, double(fan(comm, outline)).nodes)).tolist()


@pytest.mark.parametrize(
    ("bottom", "expected"),
    [
        ([-0.5, 0, 0.5], [0, 2, 4]),
        ([-0.6, -0.2, 0.2, 0.6], [0, 3, 5]),  # a tie: the first three
        ([-0.4, 0.2, 0.5, 0.8], [0, 2, 5]),  # the last three are the shortest
        ([], [0, 1]),
    ],
)
def test_pairs_and_the_group_of_three(bottom, expected):
    assert nodes(MPI.COMM_SELF, square(bottom))[: len(expected)] == expected


def polygon(count):
    angles = 2 * np.pi * np.arange(count) / count
    return np.column_stack([np.cos(angles), np.sin(angles)])


def test_a_loop_starts_at_its_leftmost_vertex_on_any_ranks():
    assert nodes(MPI.COMM_SELF, polygon(30)) == on_ranks(3, nodes, polygon(30)) == list(range(1, 30, 2))


def test_rows_of_corners_are_too_coarse():
    assert double(fan(MPI.COMM_SELF, polygon(8))).too_coarse.all()
    assert not double(fan(MPI.COMM_SELF, square([]))).too_coarse.any()


@given(st.lists(st.integers(-99, 99), min_size=1, max_size=15, unique=True))
def test_the_hats_reproduce_straight_sides_and_their_means_are_independent(cuts):
    outline = square(np.sort(cuts) / 100)
    facets = fan(MPI.COMM_SELF, outline)
    doubled = double(facets)
    assert doubled.hats(np.array([[0.0], [1.0]])) @ outline[doubled.nodes] == pytest.approx(
        facets.mesh.points[facets.vertices]
    )
    means = np.zeros((len(facets), len(outline)))
    np.put_along_axis(means, doubled.nodes, doubled.hats(np.array([[0.5]]))[:, 0], axis=1)
    assert np.linalg.matrix_rank(means) == len(np.unique(doubled.nodes))


def test_inside_and_outside_of_a_surface():
    facets = fan(MPI.COMM_SELF, polygon(5))
    assert winding_numbers(facets, np.array([[0, 0.99, 1.01, -0.85], [0, 0, 0, 0]])) == pytest.approx([1, 1, 0, 0])
    boundary = facets.mesh.across(facets.mesh.cell_tags) < 0
    assert (outermost(facets.mesh, boundary) == boundary).all()
