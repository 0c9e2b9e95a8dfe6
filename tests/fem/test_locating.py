import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mpi4py import MPI

from hpcfsi.fem.locating import locate
from hpcfsi.fem.mapping import Geometry
from tests.parallel import on_ranks
from tests.sector import roll, sector


@pytest.mark.parametrize(("dimension", "degree"), [(2, 1), (2, 2), (2, 5), (3, 1), (3, 3)])
@given(seed=st.integers(0, 1000))
def test_places_in_and_on_the_true_shape_are_found(dimension, degree, seed):
    geometry = Geometry(sector(MPI.COMM_SELF, dimension), degree)
    x = roll(np.random.default_rng(seed).uniform(-0.2, 1.2, (40, dimension)).clip(0, 1)).T
    location = locate(geometry, x)
    assert location.found.all()
    np.testing.assert_allclose(geometry.at(location.cells, location.reference[None]).x[:, 0], x, atol=1e-10)


@pytest.mark.parametrize("dimension", [2, 3])
def test_points_of_a_cell_are_found_in_that_cell(dimension):
    geometry = Geometry(sector(MPI.COMM_SELF, dimension), 4)
    cells = np.arange(len(geometry.mesh))
    reference = np.random.default_rng(0).dirichlet(np.ones(dimension + 1), len(cells))[:, 1:]
    location = locate(geometry, geometry.at(cells, reference[None]).x[:, 0])
    assert (location.cells == cells).all()
    np.testing.assert_allclose(location.reference, reference, atol=1e-9)


def test_places_outside_the_mesh_or_the_mask_are_not_found():
    geometry = Geometry(sector(MPI.COMM_SELF, 2), 4)
    x = roll(np.array([[-1e-3, 0.4], [1.001, 0.4], [0.5, -1e-4], [0.5, -1e-7], [90, 0.5], [0.9, 0.9]])).T
    assert list(locate(geometry, x).found) == [False, False, False, True, False, True]
    assert list(locate(geometry, x, geometry.mesh.cell_tags == 16).found[4:]) == [False, False]
    assert len(locate(geometry, np.zeros((2, 0))).found) == 0


def owners_of_vertices_and_midpoints(comm):
    mesh = sector(comm, 2)
    location = locate(Geometry(mesh, 3), roll((np.array(list(np.ndindex(9, 9))) / 8) ** [3, 1]).T)
    pairs = zip(location.indices.tolist(), mesh.cell_tags[location.cells].tolist(), strict=True)
    return sorted(comm.allreduce(list(pairs)))


def test_shared_places_go_to_one_cell_whatever_the_partition():
    alone = owners_of_vertices_and_midpoints(MPI.COMM_SELF)
    assert [place for place, _ in alone] == list(range(81))
    assert on_ranks(3, owners_of_vertices_and_midpoints) == alone
