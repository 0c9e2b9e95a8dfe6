"""What the model makes of a case, and what it tells the user."""

import numpy as np
import pytest
from mpi4py import MPI

from hpcfsi.errors import InputError
from hpcfsi.fem.locating import locate
from hpcfsi.models import create_model, load_case
from runs.series import Series
from tests.models.scattering.cases import OIL, STEEL, WATER, body, geo, solved

SQUARE = """
Disk(1) = {0, 0, 0, 1}; Rectangle(2) = {-1.5, -1.5, 0, 3, 3}; BooleanFragments{Surface{1, 2}; Delete;}{}
Physical Surface("solid") = {1}; Physical Surface("fluid") = {2}; Mesh.MeshSizeMax = 0.4;
"""
RIGID_OUTSIDE = {"name": "outer", "type": "rigid"}


def prepared(case):
    model = create_model(load_case(case), MPI.COMM_SELF)
    return model, model.prepare(model.first_mesh)


def source(x):
    return {"type": "point_source", "position": [x, 0], "frequency": 100}


@pytest.mark.parametrize(
    ("case", "words"),
    [
        (body(STEEL, 100, 1, 3), "order = 1 exists only in 2D"),
        (body(STEEL, 1e9), "Check the frequency"),
        (body(STEEL, 100, boundary={"name": "outer", "type": "clamped"}), "boundary.0.*free surface of the solid"),
        (body(STEEL, 100, boundary={"name": "interface", "type": "rigid"}), "boundary.0.*of the fluid"),
        (body(STEEL, 100, boundary=[RIGID_OUTSIDE, {"name": "outer", "type": "pressure_release"}]), "both apply at"),
        (body(STEEL, 100, boundary=RIGID_OUTSIDE), "a wave from outside needs"),
        (body(STEEL, 100, boundary=RIGID_OUTSIDE, radiation={"type": "exact"}), "no outer boundary"),
        (body(STEEL, 100, boundary=RIGID_OUTSIDE, excitation=source(1.2), output={"far_field": 4}), "far_field needs"),
        (body(STEEL, 100, excitation={"type": "none", "frequency": 100}), "nothing else drives"),
        (body(STEEL, 100, excitation=source(0.2)), "is in a solid"),
        (body(STEEL, 100, mesh={"inner_radius": 0.5}, excitation=source(0.2)), "a hollow"),
        (body(STEEL, 100, excitation=source(1.0)), "on a boundary of its fluid"),
        (body(STEEL, 100, radiation={"region": "fluid"}), "must border one fluid and no solid"),
    ],
)
def test_refusals(case, words):
    with pytest.raises(InputError, match=words):
        prepared(case)


def test_a_square_gets_the_first_order_condition_and_the_user_is_told(tmp_path):
    case = body(STEEL, 1200) | {"mesh": geo(tmp_path, SQUARE)}
    model, mesh = prepared(case)
    assert model.case.radiation.type == "first_order"
    assert "not a whole circle" in " ".join(model.notes)
    assert "too close" in " ".join(model.discretise(mesh).review()[1])
    with pytest.raises(InputError, match="whole circle"):
        prepared(case | {"radiation": {"type": "exact"}})


def test_a_hole_in_the_fluid_is_rigid_and_probes_in_it_get_nothing():
    model, mesh = prepared(body([], 100, mesh={"inner_radius": 0.5}, fluid=WATER | {"region": ["solid", "fluid"]}))
    assert "are rigid" in " ".join(model.notes)
    assert model.discretise(mesh).reaches_beyond(np.array([[0.1, 3], [0, 0]])).tolist() == [False, True]


def test_too_few_cells_per_wavelength_are_reported():
    model, mesh = prepared(body(STEEL, 6000, 2))
    facts, warnings = model.discretise(mesh).review()
    assert "cells per wavelength in fluid" in facts
    assert any("cells per wavelength in fluid" in warning for warning in warnings)


def test_a_source_in_a_closed_vessel_radiates_through_its_wall():
    case = body(STEEL, 100, 4, mesh={"inner_radius": 0.8, "filled": True}, fluid=[OIL, WATER], excitation=source(0.3))
    _model, [step] = solved(case)
    figures = step.discretisation.figures(step.solution)
    # All that the source emits leaves: 2 Re(p) / (rho omega) for H0 + p, where p is what the vessel returns to it.
    fields = step.discretisation.fields(step.solution.states[0])
    found = locate(fields.spaces.geometry, np.array([[0.3], [0.0]]))
    returned = fields.fluid(found.cells).lifted_pressure(fields.spaces.geometry.at(found.cells, found.reference[None]))
    emitted = 2 * (1 + returned.item().real) / (850 * 2 * np.pi * 100)
    assert figures["radiated_power"] == figures["net_power"] == pytest.approx(emitted, rel=1e-3)


@pytest.mark.parametrize("order", [1, 3])
def test_a_very_low_frequency_is_safe(order):
    _model, steps = solved(
        body(STEEL, 0.01 * 1480 / (2 * np.pi), order, adapt={"max_steps": 2, "marking": "uniform", "tolerance": 0})
    )
    exact = Series(2, 0.01 * 1480 / (2 * np.pi), [STEEL, WATER], [1]).far_field(180)[0]
    assert steps[-1].discretisation.figures(steps[-1].solution)["target_strength"] == pytest.approx(
        20 * np.log10(abs(exact)), abs=0.1
    )
