"""Rates of the higher orders, in two and three dimensions."""

import numpy as np
import pytest

from runs.series import Series
from tests.models.scattering.cases import (
    RUBBER,
    STEEL,
    UNIFORM,
    WATER,
    body,
    errors_and_estimates,
    example,
    geo,
    hertz,
    history,
    rate,
)

BOXES = """
Rectangle(1) = {-0.2, -0.4, 0, 0.4, 0.8}; Rectangle(2) = {-0.5, -0.7, 0, 1, 1.4};
BooleanFragments{Surface{1, 2}; Delete;}{}
Physical Surface("solid") = {1}; Physical Surface("fluid") = {2}; Mesh.MeshSizeMax = 0.2;
"""


@pytest.mark.parametrize("order", range(2, 7))
def test_on_straight_cells(comm, tmp_path, order):
    _, coarse, fine = history(comm, example(1, order, max_steps=3, **UNIFORM) | {"mesh": geo(tmp_path, BOXES)})
    for field in "error_stress", "error_pressure_gradient":
        assert np.log2(coarse[field] / fine[field]) > order - 0.25


@pytest.mark.parametrize("order", range(2, 7))
@pytest.mark.parametrize("poisson", [0.3, 0.49999])
def test_on_curved_cells_also_when_nearly_incompressible(comm, order, poisson):
    solid = RUBBER | {"young": 3e9, "poisson": poisson}
    case = body(solid, hertz(7), order, mesh={"size": 0.3}, adapt=UNIFORM | {"max_steps": 3})
    errors, estimates = errors_and_estimates(comm, case, Series(2, hertz(7), [solid, WATER], [1]))
    assert np.log2(errors[1] / errors[2]) > order - 0.25
    assert 0.5 < errors[2] / estimates[2] < 1


@pytest.mark.parametrize("order", [2, 3, 4])
def test_adaptively_at_a_re_entrant_corner(comm, order):
    rows = history(comm, example(3, order, norm="energy", max_unknowns=8000 * order))
    assert rate(rows[len(rows) // 2 :], "error") > order - 0.2
    assert all(1 / 3 < row["effectivity"] < 3 for row in rows)


def test_a_thin_curved_tube(comm):
    case = body(STEEL, 1200, 4, mesh={"inner_radius": 0.99, "size": 0.3}, adapt={"tolerance": 1e-3})
    errors, _ = errors_and_estimates(comm, case, Series(2, 1200, [STEEL, WATER], [1], 0.99))
    assert errors[-1] < 3e-3
