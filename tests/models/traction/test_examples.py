"""The exact solutions, against figures from an independent code."""

import numpy as np
import pytest
from mpi4py import MPI

from hpcfsi.fem.mapping import Geometry
from hpcfsi.fem.tensors import dot
from hpcfsi.fem.traces import multiplier
from hpcfsi.models import load_case
from hpcfsi.models.structures import Solid
from hpcfsi.models.traction.domain import Problem
from hpcfsi.models.traction.examples import Corner, PointLoad
from hpcfsi.models.traction.model import Traction
from hpcfsi.physics.elasticity import isotropic
from hpcfsi.studies.adaptive.marking import mark_maximum
from partition import simplex
from tests.blocks import Run, slope
from tests.parallel import on_ranks

COLUMNS = (
    "unknowns", "error_stress", "error_displacement", "error_rotation", "error_boundary_displacement",
    "estimate", "effectivity",
)  # fmt: skip
SMOOTH = {
    5: (425, 7.49504e-2, 1.99889e-2, 9.14111e-2, 1.07612e-1, 4.09773e-1, 0.3931),
    8: (1044, 3.40576e-2, 1.08681e-2, 3.37599e-2, 3.82124e-2, 2.47082e-1, 0.2520),
    16: (4004, 1.60612e-2, 5.39502e-3, 1.11042e-2, 1.22194e-2, 1.17028e-1, 0.2022),
    32: (15684, 7.87658e-3, 2.69424e-3, 3.86210e-3, 4.13060e-3, 5.69109e-2, 0.1768),
    64: (62084, 3.90869e-3, 1.34678e-3, 1.35887e-3, 1.43099e-3, 2.80506e-2, 0.1633),
}
SINGULAR = {
    2: (224, 1957.8, 902.80, 2195.7, 2990.7, 7770.2, 0.552),
    8: (3044, 739.10, 69.252, 173.42, 217.84, 1813.7, 0.437),
    16: (11844, 461.69, 18.228, 49.067, 58.741, 946.46, 0.495),
    32: (46724, 289.34, 4.7968, 14.328, 16.118, 504.53, 0.575),
}
both = pytest.mark.parametrize("ranks", [1, 3])


def solve(example, divisions, comm=MPI.COMM_SELF, order=1, **adapt):
    case = {
        "model": "traction",
        "exact": "example1",
        "mesh": {"divisions": divisions},
        "discretisation": {"order": order},
        "adapt": {"max_steps": 1, "tolerance": 0} | adapt,
    }
    return Run(None, model=Traction(load_case(case), comm, example))


def tables(comm):
    runs = [solve(example, n, comm) for example, table in ((PointLoad(), SMOOTH), (Corner(), SINGULAR)) for n in table]
    return np.array([[run.row[name] for name in COLUMNS] for run in runs])


@both
def test_errors_and_estimates(ranks):
    found, expected = on_ranks(ranks, tables), np.array([*SMOOTH.values(), *SINGULAR.values()])
    assert found[:, 0].tolist() == expected[:, 0].tolist()
    assert found[:5, :-1] == pytest.approx(expected[:5, :-1], rel=1e-4)
    assert found[5:, :-1] == pytest.approx(expected[5:, :-1], rel=1e-3)
    assert found[:5, -1] == pytest.approx(expected[:5, -1], abs=6e-5)
    assert found[5:, -1] == pytest.approx(expected[5:, -1], abs=1e-3)


def test_terms_marking_and_signs():
    run = solve(PointLoad(), 8)
    terms = {"asymmetry": 0.0320002, "curl": 0.0504096, "strain": 0.0652442, "jumps": 0.219357, "tangent": 0.0680089}
    terms |= {"traction": 0.0181982, "trace": 0.0124119, "equilibrium": 0, "rigid_force": 0}
    assert run.estimate.terms == pytest.approx(terms, rel=1e-5, abs=1e-10)
    assert mark_maximum(MPI.COMM_SELF, run.estimate.indicators, 0.5).sum() == 8

    mesh, fields = run.solution.mesh, run.solution.states[0].fields
    boundary = run.model.discretise(mesh).domain.boundary
    ends = Geometry(mesh, 1).on(boundary, simplex.corners(1), np.ones(2))
    trace = multiplier(fields["boundary_displacement"], boundary, ends)[0]
    assert -trace[:, np.isclose(ends.x, -0.5).all(axis=0)][:, 0] == pytest.approx([0.109974, -0.0710353], rel=1e-5)
    at_corner = (mesh.positions[mesh.cells] == 0.5).all(axis=2)
    assert fields["rotation"].coefficients[:, 0][at_corner] == pytest.approx([-0.342251] * 2, rel=1e-5)


class Linear(PointLoad):
    def __init__(self):
        self.lam = self.mu = 1.0

    def displacement(self, x):
        gradient = np.array([[1.0, 2], [3, 4]])[:, :, None, None]
        return dot(gradient, x), gradient + 0 * x[0]


class Pushed(Linear):
    """A force along x with nothing to hold it."""

    @property
    def problem(self):
        return Problem(
            [Solid(("solid",), isotropic(1.0, 1.0, 2), lambda x: np.array([1.0, 0])[:, None, None])],
            [],
            regularisation=1.0,
        )


def special_cases(comm):
    patch, pushed = solve(Linear(), 4, comm), solve(Pushed(), 8, comm)
    places = [0.1, 0.2], [-0.45, 0.3]
    errors = [solve(PointLoad(poisson), 16, comm).row["error_stress"] for poisson in (0.3, 0.4999999)]
    return patch.at(*places), patch.row, pushed.at(*places), pushed.row["estimate"], pushed.figures(), errors


@both
def test_patch_test_imbalance_and_no_locking(ranks):
    patch, row, pushed, estimate, figures, errors = on_ranks(ranks, special_cases)
    assert pytest.approx(np.array([[[7, 5], [5, 13]]] * 2), abs=1e-11) == patch["stress"][:2, :2].T
    assert row["error_stress"] < 1e-11
    assert row["estimate"] == pytest.approx(1.99503, rel=1e-5)
    assert row["error_rotation"] == pytest.approx(2**0.5 * 0.0326087, rel=1e-5)

    assert np.abs(pushed["stress"]).max() < 1e-12
    assert pytest.approx(np.array([[1, 0]] * 2), abs=1e-12) == pushed["displacement"].T
    assert (estimate, figures["rigid_force"], figures["imbalance"]) == pytest.approx((2**0.5, 1, 1))
    assert errors == pytest.approx([1.38878e-2, 1.60628e-2], rel=1e-4)


def l_shape(comm):
    uniform = solve(Corner(), 8, comm, marking="uniform", max_steps=3)
    run = solve(Corner(), 1, comm, max_steps=50, max_unknowns=61_000)
    mesh = run.solution.mesh
    at_origin = (mesh.positions[mesh.cells] == 0).all(axis=2).any(axis=1)
    smallest = [comm.allreduce(mesh.diameters[cells].min(initial=1), MPI.MIN) for cells in (at_origin, slice(None))]
    rate = -2 * slope(uniform.column("unknowns"), uniform.column("error_stress"))
    return rate, np.array([run.column(name) for name in ("unknowns", "error", "effectivity")]), smallest


def test_adaptivity_restores_the_rate_on_one_and_three_ranks():
    (rate, history, smallest), (parallel_rate, parallel_history, _) = (on_ranks(n, l_shape) for n in (1, 3))
    unknowns, errors, effectivity = history[:, history[0] > 1900]
    assert rate == pytest.approx(2 / 3, abs=0.03)
    assert history[0, 0] == 73
    assert 0.9 < -2 * slope(unknowns, errors) < 1.15
    assert (errors * np.sqrt(unknowns)).max() < 3.4e4
    assert 0.35 < effectivity.min() <= effectivity.max() < 0.55
    assert smallest[0] == pytest.approx(smallest[1])
    assert parallel_rate == pytest.approx(rate)
    assert parallel_history == pytest.approx(history, rel=1e-6)


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_the_rate_is_the_order_and_the_relative_estimate_follows_it(order):
    run = solve(PointLoad(), 8, order=order, marking="uniform", max_steps=2, norm="energy")
    assert np.log2(np.divide(*run.column("error"))) == pytest.approx(order, abs=0.2)
    assert np.all((run.column("effectivity") > 0.6) & (run.column("effectivity") < 1.3))
