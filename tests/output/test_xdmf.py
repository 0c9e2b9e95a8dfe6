import json
from xml.etree import ElementTree

import meshio
import numpy as np
import pytest
from mpi4py import MPI

from hpcfsi.output.results import write_results
from partition import simplex
from tests.output.known_fields import AWKWARD, KnownFields, displacement, pressure, stress
from tests.parallel import on_ranks


def write(comm, folder, options):
    model = KnownFields(comm, **options)
    write_results(model.discretisation, model.solution, model.discretisation.estimate(model.solution), folder)


def written(folder, ranks=1, **options):
    folder.mkdir(exist_ok=True)
    write(MPI.COMM_SELF, folder, options) if ranks == 1 else on_ranks(ranks, write, folder, options)
    return meshio.read(folder / "solution.xdmf")


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("pieces", [1, 2, 5])
def test_small_cells_turn_one_way_and_fill_the_true_shape(tmp_path, dimension, pieces):
    grid = written(tmp_path, dimension=dimension, order=4, subdivision=pieces)
    cells, side = grid.cells[0].data, 4 * pieces
    corners = grid.points[cells][..., :dimension]
    assert (np.linalg.det(corners[:, 1:] - corners[:, :1]) > 0).all()
    assert simplex.measures(corners).sum() == pytest.approx(1.5 * side * np.sin(1.5 / side), rel=1e-5)
    # Nodes are shared within a region, and doubled between the two.
    assert len(grid.points) == (side + 2) * (side + 1) ** (dimension - 1)
    facets = np.sort(cells[:, simplex.parts(dimension, dimension - 1)], axis=2).reshape(-1, dimension)
    unshared = np.unique(facets, axis=0, return_counts=True)[1] == 1
    assert unshared.sum() == (2 * dimension + 2) * (dimension - 1) * side ** (dimension - 1)


@pytest.mark.parametrize("dimension", [2, 3])
def test_fields_are_right_where_they_exist_and_nan_elsewhere(tmp_path, dimension):
    grid = written(tmp_path, dimension=dimension)
    data, x = grid.point_data, grid.points.T
    solid = data["medium"] == 1
    assert (solid[grid.cells[0].data].all(axis=1) == (grid.cell_data["region"][0] == 7)).all()
    assert (grid.cell_data["indicator"][0] == grid.cell_data["region"][0]).all()
    np.testing.assert_allclose(data["pressure_im"], np.where(solid, np.nan, pressure(x).imag), atol=1e-6)
    np.testing.assert_allclose(data["displacement_im"].T, np.where(solid, displacement(x).imag, np.nan), atol=1e-6)
    np.testing.assert_allclose(data["stress"].T, np.where(solid, stress(x).reshape(9, -1), np.nan), atol=1e-6)


def test_several_states_get_suffixes_and_names_stay_text(tmp_path):
    grid = written(tmp_path, turns=(0, 1.5))
    fluid = grid.point_data["medium_turn_0"] == 0
    expected = pressure(grid.points[fluid].T, 1.5).real
    np.testing.assert_allclose(grid.point_data["pressure_re_turn_1.5"][fluid], expected, atol=1e-6)
    notes = {e.get("Name"): e.get("Value") for e in ElementTree.parse(tmp_path / "solution.xdmf").iter("Information")}
    assert json.loads(notes["regions"]) == {AWKWARD: [7], "sea": [3]}
    assert json.loads(notes["state_turn_1.5"]) == {"frequency": 50, "turn": 1.5}
    assert "exp(-i omega t)" in notes["convention"]


def test_three_ranks_of_which_one_is_empty_write_the_same_grid(tmp_path):
    def corners(grid):
        values = np.column_stack(
            [grid.points, grid.point_data["medium"], np.nan_to_num(grid.point_data["pressure_re"])]
        )
        return len(values), np.sort(values[grid.cells[0].data].reshape(-1, 15), axis=0)

    (count, alone), (shared_count, shared) = corners(written(tmp_path / "1")), corners(written(tmp_path / "3", 3))
    assert count == shared_count
    np.testing.assert_allclose(shared, alone, atol=1e-6)
