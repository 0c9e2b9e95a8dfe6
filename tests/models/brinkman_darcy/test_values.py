"""Figures from an independent serial code that solves the plain mixed form."""

from functools import cache

import numpy as np
import pytest
from mpi4py import MPI

from hpcfsi.fem import quadrature
from hpcfsi.fem.jumps import Jumps
from hpcfsi.fem.tensors import dot
from hpcfsi.models.brinkman_darcy.fields import Fields
from hpcfsi.studies.adaptive.loop import steps
from tests.models.brinkman_darcy.problems import every_datum, example, figures, patch, solved, user_model
from tests.parallel import on_ranks

ERRORS = ["velocity_brinkman", "vorticity", "velocity_darcy", "pressure_brinkman", "pressure_darcy", "multiplier"]
COLUMNS = ["unknowns", *(f"error_{name}" for name in ERRORS), "estimate"]
# By example, order, divisions and viscosity.
EXAMPLES = {
    ("1a", 1, 2, 0.01): [5720, 0.022165, 0.79548, 0.20820, 0.0087590, 0.15541, 0.19101, 102.89],
    ("1a", 1, 4, 0.01): [44042, 0.010974, 0.36067, 0.10519, 0.0028235, 0.049799, 0.069924, 52.619],
    ("1a", 2, 2, 0.01): [24362, 0.0035449, 0.20615, 0.027880, 0.0010107, 0.022367, 0.015531, 18.536],
    ("1a", 1, 4, 10.0): [44042, 0.034000, 0.34226, 0.10524, 0.0087138, 0.050880, 0.21599, 60.013],
    ("1b", 1, 4, 0.01): [44042, 0.37164, 0.36067, 0.12799, 0.34345, 1.1708, 5.9207, 60.245],
}
LARGE_EXAMPLES = {
    ("1a", 1, 8, 0.01): [345602, 0.0054149, 0.17273, 0.052668, 0.0010554, 0.019390, 0.023946, 26.508],
    ("1a", 2, 4, 0.01): [189698, 0.00089875, 0.048043, 0.0071105, 0.00022468, 0.0034927, 0.0025532, 4.7058],
}
SIGN_TEST = {
    (1, 4): [11949, 0.096135, 0.45446, 0.071843, 0.024526, 0.032851, 0.074907, 2.4794],
    (2, 2): [6957, 0.015715, 0.089200, 0.0075639, 0.0043698, 0.0032663, 0.027125, 0.68707],
}
# Unknowns, the outflow through each medium, and the mean pressure of the channel.
CHANNEL = {(1, 4): [33515, 0.038725, 0.011275, 0.55070], (2, 2): [19211, 0.038720, 0.011280, 0.55067]}
TERMS = {
    "res": (0.025977, 0.88171),
    "curl": (0.70004, 37.111),
    "jump": (0.64287, 37.249),
    "vort": (0.065588,),
    "jumpu": (0.062445,),
    "jumpw": (0.75873,),
    "tan": (0.24357, 1.3000),
    "lam": (0.0052377, 0.0074174),
    "flux": (0.0041333,),
}


def example_row(comm, name, order, divisions, viscosity):
    (step,) = steps(example(comm, name, order, divisions, viscosity=viscosity))
    return step.row | {"terms": step.estimate.terms}


@cache
def serial_row(*key):
    return example_row(MPI.COMM_WORLD, *key)


def channel(comm, order, divisions):
    force = [0.25, 0, -0.1]
    model = user_model(
        comm,
        [np.linspace(0, 2, 9), (0, 0.2), (0, 0.25, 0.5, 0.75)],
        divisions,
        lambda x: x[2] > 0.5,
        {"inlet": lambda x: (x[0] < 1e-9) & (x[2] > 0.5), "outlet": lambda x: x[0] > 2 - 1e-9},
        viscosity=0.01,
        brinkman={"region": "brinkman", "permeability": 0.01, "body_force": force},
        darcy={"region": "darcy", "permeability": 0.01 / 8, "body_force": force},
        boundary=[{"name": "inlet", "type": "inlet", "value": 1}, {"name": "outlet", "type": "open"}],
        discretisation={"order": order},
    )
    (step,) = steps(model)
    mesh, flows = (
        step.solution.mesh,
        {row["boundary"]: row for row in step.discretisation.tables(step.solution)["flows"].rows()},
    )
    points = step.discretisation.geometry.inside(np.flatnonzero(model.media(mesh) == 0), 2)
    integral = points.integral(step.discretisation.sample(step.solution.states[0], points)["pressure"]).sum()
    outlet = flows["outlet"]
    assert flows["inlet"]["flow"] == pytest.approx(-0.05)
    assert flows["interface"]["flow"] == pytest.approx(outlet["flow_darcy"])
    return [step.row["unknowns"], outlet["flow_brinkman"], outlet["flow_darcy"], comm.allreduce(integral) / 0.1]


def imbalances(comm, order):
    """The largest net outflow of a cell less its source, and the largest jump of u . n, beside the largest flow."""
    domain = every_datum(comm, order, 2)
    state, jumps = solved(domain).states[0], Jumps(domain.mesh, np.ones(len(domain.mesh), bool))
    net, largest = 0.0, 0.0
    for zone, cells in domain.cells_of(domain.everywhere, 1):
        inside, around = domain.geometry.inside(cells, 8), domain.geometry.around(cells, 2)
        flux = dot(Fields(domain.problem, zone, state, around).u, around.normal)
        jumps.add(around, flux)
        net = max(net, abs(around.integral(flux) - inside.integral(zone.source(inside))).max())
        largest = max(largest, around.integral(abs(flux)).max())
    jump = np.sqrt((jumps.squared_norms() * domain.inner).max(initial=0) * quadrature.rule(2, 0).weights.sum())
    net, jump, largest = (comm.allreduce(value, MPI.MAX) for value in (net, jump, largest))
    return net / largest, jump / largest


def everything(comm):
    return {
        "examples": {key: serial_row(*key) if comm.size == 1 else example_row(comm, *key) for key in EXAMPLES},
        "sign": {key: figures(every_datum(comm, *key)) for key in SIGN_TEST},
        "channel": {key: channel(comm, *key) for key in CHANNEL},
        "linear": figures(patch(comm, 2, lambda x, y, z: (1 + y, 2 + 2 * z, 3 + 3 * x))),
        "constant": figures(patch(comm, 1, lambda x, y, z: (1.0, 2.0, 3.0))),
        "imbalances": [imbalances(comm, order) for order in (1, 2)],
    }


def assert_agrees(found, expected):
    assert found[0] == expected[0]
    assert found[1:] == pytest.approx(expected[1:], rel=1e-3)


@pytest.mark.parametrize("ranks", [1, 3])
def test_known_figures(ranks):
    found = everything(MPI.COMM_WORLD) if ranks == 1 else on_ranks(ranks, everything)
    for key, expected in EXAMPLES.items():
        assert_agrees([found["examples"][key][name] for name in COLUMNS], expected)
        assert 0 < found["examples"][key]["iterations"] <= 60
    for name, parts in TERMS.items():
        assert found["examples"]["1a", 1, 4, 0.01]["terms"][name] == pytest.approx(np.linalg.norm(parts), rel=1e-3)
    for name, table in ("sign", SIGN_TEST), ("channel", CHANNEL):
        for key, expected in table.items():
            assert_agrees(found[name][key], expected)
    assert max(found["linear"][1:]) < 1e-5
    _, brinkman, vorticity, darcy, _, _, multiplier, estimate = found["constant"]
    assert max(brinkman, vorticity, darcy, multiplier) < 1e-6
    assert estimate == pytest.approx(0.74892, rel=1e-3)
    for net, jump in found["imbalances"]:
        assert net < 1e-9
        assert jump < 1e-6


def large_rows(comm, keys):
    return [example_row(comm, *key) for key in keys]


@pytest.mark.parametrize("ranks", [1, pytest.param(3, marks=pytest.mark.slow)])
def test_large_examples_take_few_krylov_steps(ranks):
    rows = large_rows(MPI.COMM_WORLD, LARGE_EXAMPLES) if ranks == 1 else on_ranks(ranks, large_rows, LARGE_EXAMPLES)
    for row, expected in zip(rows, LARGE_EXAMPLES.values(), strict=True):
        assert_agrees([row[name] for name in COLUMNS], expected)
        assert 0 < row["iterations"] <= 60


def uniform_rows(comm, order, viscosity):
    model = example(comm, "1a", order, 2, viscosity=viscosity, adapt__marking="uniform", adapt__max_steps=2)
    return [step.row for step in steps(model)]


@pytest.mark.parametrize("ranks", [1, pytest.param(3, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("order", "viscosity"), [(1, 0.01), (1, 10), (2, 10), pytest.param(2, 0.01, marks=pytest.mark.slow)]
)
def test_rates_and_steady_effectivity(order, viscosity, ranks):
    coarse, fine = (
        uniform_rows(MPI.COMM_WORLD, order, viscosity) if ranks == 1 else on_ranks(3, uniform_rows, order, viscosity)
    )
    for name in COLUMNS[1:]:
        assert np.log2(coarse[name] / fine[name]) > order - 0.1
    assert np.log2(coarse["estimate"] / fine["estimate"]) < order + 0.1
    assert 0.7 < fine["effectivity"] / coarse["effectivity"] < 1.1


def test_direct_solve_agrees():
    (step,) = steps(example(MPI.COMM_WORLD, "1a", 1, 2, solver__method="direct"))
    assert step.row["iterations"] == 0
    expected = serial_row("1a", 1, 2, 0.01)
    assert [step.row[name] for name in COLUMNS] == pytest.approx([expected[name] for name in COLUMNS], rel=1e-6)


def test_a_stalled_iteration_falls_back_to_the_direct_solve(caplog):
    (step,) = steps(example(MPI.COMM_WORLD, "1a", 1, 2, solver__options={"ksp_max_it": 2}))
    assert "direct solve" in caplog.text
    assert step.row["error"] == pytest.approx(serial_row("1a", 1, 2, 0.01)["error"], rel=1e-6)


def test_discontinuous_multiplier_keeps_the_pressure_error_out_of_the_velocity():
    (step,) = steps(example(MPI.COMM_WORLD, "1b", 1, 4, discretisation__multiplier="discontinuous"))
    assert step.row["error_velocity_brinkman"] == pytest.approx(0.01082, rel=1e-3)
    assert "error_multiplier" not in step.row


def test_discontinuous_multiplier_converges_with_every_datum():
    coarse, fine = (np.array(figures(every_datum(MPI.COMM_WORLD, 1, n, continuous=False))) for n in (2, 4))
    assert (np.log2(coarse / fine)[1:] > 0.9).all()
