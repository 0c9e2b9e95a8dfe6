from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mpi4py import MPI

from partition import simplex
from partition.balancing import balance
from partition.boundary import Facets
from partition.doubling import double
from partition.refinement import bisect, split_uniformly
from tests.parallel import on_ranks
from tests.partition.boxes import arched, assert_same, box, chosen, on_one_to_all_ranks, region, scattered, wall, whole

KINDS = "all edges", "longest edge", "uniform"


def refined(mesh, kind, marked):
    return split_uniformly(mesh) if kind == "uniform" else bisect(mesh, marked, all_edges=kind == "all edges")


def assert_sound(mesh):
    """Conforming, filling the box, with the right tags, and with ids 0, 1, 2, ... that each name one point."""
    ids, corners, cell_tags, facet_tags, _ = whole(mesh)
    sides = simplex.parts(mesh.dimension, mesh.dimension - 1)
    _, index, counts = np.unique(
        ids[:, sides].reshape(-1, mesh.dimension), return_inverse=True, return_counts=True, axis=0
    )
    on_wall = (facet_tags > 0) & (facet_tags < 9)
    np.testing.assert_array_equal(counts[index].reshape(on_wall.shape), 2 - on_wall)
    np.testing.assert_array_equal(facet_tags, wall(corners[:, sides]))
    np.testing.assert_array_equal(cell_tags, region(corners.mean(axis=1)))
    volumes = simplex.measures(corners)
    assert volumes.min() > 0
    assert np.bincount(cell_tags, volumes) == pytest.approx([0, 0.5, 0.5], abs=1e-12)
    assert (np.diff(ids) > 0).all()
    named = np.column_stack([ids.ravel(), corners.reshape(ids.size, -1)])
    assert len(np.unique(named, axis=0)) == len(np.unique(named[:, 1:], axis=0)) == ids.max() + 1 == len(np.unique(ids))


def worst_shape(mesh):
    corners = mesh.points[mesh.cells]
    return (simplex.measures(corners) / simplex.diameters(corners) ** mesh.dimension).min()


@given(
    dimension=st.sampled_from([2, 3]),
    seed=st.none() | st.integers(0, 1000),
    rounds=st.lists(st.tuples(st.sampled_from(KINDS), st.floats(0, 0.3)), min_size=1, max_size=4),
)
def test_any_refinement_leaves_a_sound_mesh_on_the_true_geometry(dimension, seed, rounds):
    mesh = box(MPI.COMM_SELF, dimension, 4, seed, curved=True)
    for kind, share in rounds:
        if len(mesh) < 1000:
            mesh = refined(mesh, kind, chosen(mesh, seed or 0, share))
    assert_sound(mesh)
    np.testing.assert_allclose(mesh.positions, arched(mesh.points), atol=1e-13)
    x, y = mesh.positions[Facets.where(mesh, mesh.on_boundary(["top"])).vertices].T[:2]
    np.testing.assert_allclose(y, 1 + x * (1 - x), atol=1e-13)


@given(dimension=st.sampled_from([2, 3]), seed=st.integers(0, 1000), all_edges=st.booleans())
def test_the_edges_of_marked_cells_are_halved(dimension, seed, all_edges):
    mesh = box(MPI.COMM_SELF, dimension, 4, seed)
    marked = chosen(mesh, seed, 0.1)
    fine = bisect(mesh, marked, all_edges)
    ends = mesh.points[mesh.cells[marked][:, simplex.parts(dimension, 1)]]
    if not all_edges:
        ends = ends[np.arange(len(ends)), np.linalg.norm(np.diff(ends, axis=2)[:, :, 0], axis=-1).argmax(axis=1)]
    assert set(map(tuple, ends.mean(axis=-2).reshape(-1, dimension))) <= set(map(tuple, fine.points))


@pytest.mark.parametrize("dimension", [2, 3])
def test_nothing_marked_changes_nothing(dimension):
    mesh = box(MPI.COMM_SELF, dimension, 4, seed=1)
    assert_same(whole(bisect(mesh, np.zeros(len(mesh), bool))), whole(mesh))


@pytest.mark.parametrize("all_edges", [True, False])
@pytest.mark.parametrize("seed", [None, 1, 2])
@pytest.mark.parametrize("dimension", [2, 3])
def test_shapes_do_not_degenerate_and_refinement_stays_local(dimension, seed, all_edges):
    mesh = box(MPI.COMM_SELF, dimension, 4, seed)
    first, target, sizes = worst_shape(mesh), np.array([0.37, 0.61, 0.43])[:dimension], []
    for _ in range(20 if all_edges else 50):
        distances = np.linalg.norm(mesh.points[mesh.cells].mean(axis=1) - target, axis=1)
        mesh = bisect(mesh, distances <= np.sort(distances)[3], all_edges)
        sizes.append(len(mesh))
        assert worst_shape(mesh) > first / {2: 2.5, 3: 8}[dimension]
    assert mesh.diameters.min() < 1e-3
    assert sizes[-1] < 4 * sizes[len(sizes) // 2]
    assert_sound(mesh)


@pytest.mark.parametrize("dimension", [2, 3])
def test_uniform_refinement_keeps_shapes(dimension):
    meshes = [box(MPI.COMM_SELF, dimension, {2: 4, 3: 2}[dimension], seed=3)]
    for _ in range(3):
        meshes.append(split_uniformly(meshes[-1]))
    for coarse, fine in pairwise(meshes):
        assert len(fine) == 2**dimension * len(coarse)
    for coarse, fine in pairwise(meshes[dimension - 2 :]):  # the first cut of a tetrahedron makes new shapes
        assert worst_shape(fine) == pytest.approx(worst_shape(coarse))


def generations(comm, dimension, seed):
    """Each mesh of a sequence, made on partitions that are in turn scattered and balanced."""
    mesh, found = box(comm, dimension, 4, seed or None, curved=True), []
    for number, kind in enumerate([KINDS[1], KINDS[seed % 3], KINDS[1], KINDS[0], KINDS[1]][: 7 - dimension]):
        mesh = refined(mesh, kind, chosen(mesh, seed, 0.2 if dimension == 2 else 0.02))
        mesh = balance(mesh, mesh.cell_tags - 1) if number % 2 else scattered(mesh, seed + number)
        found += whole(mesh, mesh.across(mesh.cell_tags), mesh.positions[mesh.cells].round(11))
        found.append(np.array([mesh.entities(part)[0].total for part in range(dimension + 1)]))
        assert found[-1] @ (-1) ** np.arange(dimension + 1) == 1  # Euler's formula
    assert_sound(mesh)
    if dimension == 2:
        facets = Facets.where(mesh, (mesh.cell_tags[:, None] == 1) & (mesh.across(mesh.cell_tags) != 1))
        nodes = np.full((len(mesh), 3, 2), -1)
        nodes[facets.cells, facets.sides] = double(facets).nodes
        found.append(whole(mesh, nodes)[-1])
    return found


def compare_rank_counts(comm):
    compared = 0
    for dimension, seed in (2, 0), (2, 1), (2, 2), (3, 0), (3, 2):
        serial, *others = on_one_to_all_ranks(comm, generations, dimension, seed)
        for other in others if comm.rank == 0 else []:
            assert_same(other, serial)
            compared += 1
    return compared


def test_the_same_meshes_on_one_to_four_ranks_however_they_are_shared_out():
    assert on_ranks(4, compare_rank_counts) == 15
