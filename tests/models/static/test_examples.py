"""The exact solutions and the two vessels, against figures from an independent code."""

import numpy as np
import pytest
from mpi4py import MPI

from hpcfsi.models import load_case
from hpcfsi.models.static import norms
from hpcfsi.models.static.examples import EXAMPLES, Wave
from hpcfsi.models.static.model import Static
from tests.blocks import Run, slope, write_boxes
from tests.parallel import ROOT, on_ranks

FIELDS = "u", "phi", "p"
# (example, order, divisions): N, then the errors and the estimates of u, phi and p, and estimate / error
VALUES = {
    ("A", 1, 2): (32, 2.42058e-1, 2.49877e-2, 5.02149e-1, 1.01377, 9.02877e-2, 2.52488, 4.8786),
    ("A", 1, 8): (308, 5.99419e-2, 5.57806e-3, 1.25035e-1, 2.69498e-1, 2.96068e-2, 6.71693e-1, 5.2197),
    ("A", 1, 32): (4292, 1.49703e-2, 1.38669e-3, 3.12505e-2, 6.84729e-2, 7.56668e-3, 1.70359e-1, 5.2989),
    ("A3", 1, 8): (2025, 7.96710e-2, 1.03166e-2, 1.50595e-1, 4.62396e-1, 4.68947e-2, 1.08294, 6.9044),
    ("B", 1, 16): (1124, 1.55311e-1, 3.02917e-2, 1.74028e-1, 5.34913e-1, 1.00912e-1, 7.43366e-1, 3.9171),
    ("B", 2, 16): (4292, 3.31363e-3, 6.68308e-4, 3.48562e-3, 1.99908e-2, 6.50286e-3, 3.59409e-2, 8.5752),
    ("H", 1, 16): (1124, 1.55629e-1, 3.03400e-2, 2.22218e-1, 5.51686e-1, 1.00796e-1, 1.01953, 4.2625),
}
NON_MATCHING = 1788, 1.55088e-1, 2.01882e-2, 1.16017e-1, 5.34987e-1, 6.81709e-2, 4.96289e-1, 3.7637
both = pytest.mark.parametrize("ranks", [1, 3])


def example(name, order, mesh, **adapt):
    mesh = {"divisions": mesh} if isinstance(mesh, int) else mesh
    adapt = {"max_steps": 1, "tolerance": 0} | adapt
    return {"model": "static", "exact": name, "mesh": mesh, "discretisation": {"order": order}, "adapt": adapt}


def estimate_of(run, field):
    return np.linalg.norm([value for name, value in run.estimate.terms.items() if name.startswith(f"{field}_")])


def figures(comm, cases):
    return [
        (
            run.row["unknowns"],
            *(run.row[f"error_{field}"] for field in FIELDS),
            *(estimate_of(run, field) for field in FIELDS),
            run.row["estimate"] / run.row["error"],
        )
        for run in (Run(case, comm=comm) for case in cases)
    ]


def halves(folder, solid, fluid):
    """The table [mesh] for the two halves of the unit square, meshed separately."""
    files = [
        write_boxes(
            folder / f"{name}.msh",
            [np.linspace(0, 1, n + 1), np.linspace(low, low + 0.5, n // 2 + 1)],
            {name: lambda x: True},
            crossed=True,
        )
        for name, n, low in (("solid", solid, 0.5), ("fluid", fluid, 0.0))
    ]
    return {"file": files, "matching": False}


@both
def test_errors_and_estimates(ranks, tmp_path):
    cases = [*(example(*key) for key in VALUES), example("B", 1, halves(tmp_path, 16, 24))]
    for found, expected in zip(on_ranks(ranks, figures, cases), [*VALUES.values(), NON_MATCHING], strict=True):
        assert found[0] == expected[0]
        assert found == pytest.approx(expected, rel=5e-5)


@both
def test_polynomials_are_solved_exactly(ranks, tmp_path):
    cases = [example("A", 3, 2), example("A3", 3, 2), example("A", 3, halves(tmp_path, 4, 6))]
    for case in cases:
        case["discretisation"]["fluid_order"] = 4
    assert np.max(np.array(on_ranks(ranks, figures, cases))[:, 1:7]) < 1e-10


def test_each_term_and_the_errors_in_l2():
    run = Run(example("A", 1, 8))
    expected = [
        *(0.233854, 0.132176, 0.0113883, 0.0184848),
        *(0.0232627, 0.0177447, 0.00403014, 0.00207198),
        *(0.530330, 0.390312, 0.0883883, 0.0988212),
    ]
    assert list(run.estimate.terms.values()) == pytest.approx(expected, rel=1e-5)
    errors = norms.squared_errors(run.discretisation.domain, run.solution.states[0], run.model.example)
    assert np.sqrt([errors[field] for field in FIELDS]) == pytest.approx([1.862e-3, 1.064e-4, 2.939e-3], rel=5e-4)


@pytest.mark.parametrize(
    ("name", "order", "divisions"), [("B", 1, 8), ("B", 2, 4), ("B", 3, 4), ("H", 2, 8), ("A3", 2, 2)]
)
def test_the_rate_is_the_order_and_the_relative_estimate_follows_it(name, order, divisions):
    run = Run(example(name, order, divisions, marking="uniform", max_steps=3, norm="energy"))
    errors = run.column("error")
    assert np.log2(errors[-2] / errors[-1]) == pytest.approx(order, abs=0.2)
    assert np.all((run.column("effectivity") > 0.45) & (run.column("effectivity") < 1.3))


def test_the_incompressible_limit_is_regular():
    def pressure(compressibility):
        model = Static(load_case(example("B", 1, 16)), MPI.COMM_SELF, Wave(2, EXAMPLES["B"].law, compressibility))
        return Run(None, model=model).solution.states[0].fields["p"].coefficients

    differences = [np.abs(pressure(beta) - pressure(0.0)).max() for beta in (1e-2, 1e-4, 1e-8)]
    assert differences == pytest.approx([3.980e-3, 4.011e-5, 4.012e-9], rel=1e-3)


@pytest.mark.parametrize(("order", "divisions"), [(1, 8), (1, 32), (2, 16)])
def test_newton_takes_five_solves(order, divisions):
    assert Run(example("H", order, divisions)).figures()["newton_steps"] == 5


def vessel(name, comm, **adapt):
    overrides = {f"adapt.{key}": value for key, value in ({"norm": "paper", "tolerance": 0} | adapt).items()}
    return Run(ROOT / "runs" / "examples" / f"vessel_{name}.toml", overrides | {"discretisation.order": 1}, comm)


def vessel_figures(comm):
    result = []
    for name, corner, steps in ("l_shape", 0.75, 3), ("square", 1.25, 1), ("square", 1.25, 3):
        run = vessel(name, comm, marking="uniform", max_steps=steps)
        estimates = [estimate_of(run, field) for field in FIELDS]
        displacement = run.at([corner, corner])["displacement"][:, 0]
        result.append((run.row["unknowns"], *displacement, *estimates, *run.figures()["mean_pressures"]))
    return result, run.at([0.3, 0.1], [0.9, 0.8])["pressure"]


@both
def test_vessels(ranks):
    (l_shape, coarse, fine), pressures = on_ranks(ranks, vessel_figures)
    assert l_shape[:5] + l_shape[6:] == pytest.approx([2274, -5.761e-3, 0.14937, 3.557e9, 1.685e-2, 1.4109e8], rel=1e-3)
    assert 3.5e8 < l_shape[5] < 4.1e8
    assert coarse[:5] == pytest.approx([202, 1.79158e-6, -1.85449e-5, 5.42878e5, 3.11860e-6], rel=1e-5)
    assert fine[:5] == pytest.approx([2530, 2.23989e-6, -2.70862e-5, 3.67706e5, 1.36449e-6], rel=1e-5)
    assert fine[5] < 1e-7
    assert pressures == pytest.approx([9800 * 0.4, -9800 * 0.3], rel=1e-10)


def vessel_slopes(comm, name, norm):
    slopes = []
    for marking, limit in ("uniform", 40_000), ("maximum", 16_000):
        run = vessel(name, comm, marking=marking, norm=norm, max_steps=60, max_unknowns=limit)
        fine = run.column("unknowns") > 2000
        slopes.append(slope(run.column("unknowns")[fine], run.column("estimate")[fine]))
    return slopes, run.column("unknowns").tolist()


@pytest.mark.parametrize(("name", "norm"), [("l_shape", "paper"), ("square", "weighted")])
def test_slopes_of_the_vessels_on_one_and_three_ranks(name, norm):
    ((uniform, adaptive), sizes), (slopes, parallel_sizes) = (on_ranks(n, vessel_slopes, name, norm) for n in (1, 3))
    assert -0.34 < uniform < -0.26
    assert -0.56 < adaptive < -0.45
    assert slopes == pytest.approx([uniform, adaptive], rel=1e-6)
    assert parallel_sizes == sizes
