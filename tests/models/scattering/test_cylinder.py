"""Round bodies against their Bessel series, and the series against an independent code's values."""

import numpy as np
import pytest
from scipy import optimize

from hpcfsi.output.probes import probe_table
from runs.series import Series
from tests.models.scattering.cases import (
    PMMA,
    RUBBER,
    STEEL,
    UNIFORM,
    WATER,
    body,
    errors_and_estimates,
    far_field,
    hertz,
    history,
    solved,
    true_error,
)
from tests.parallel import on_ranks

PROBES = [[1.5, 0], [-1.5, 0]]
FIRST_ORDER = [-0.3752617 - 0.0261613j, -0.4025389 - 0.9435384j]
UNBOUNDED = [-0.4159266 + 0.0403214j, -0.4074139 - 0.9238029j]
FAR_FIELDS = [
    (STEEL, 0, [-0.2699084 + 1.3100382j, 0.0330937 + 0.4950531j]),
    (STEEL, 0.95, [-1.7495653 + 1.3858958j, 0.6071937 + 0.2546407j]),
    (PMMA, 0, [-2.6362931 + 1.6193399j, -0.0685938 + 0.0227751j]),
]


def results(comm, case, probes=PROBES):
    model, steps = solved(case | {"output": {"probes": probes, "far_field": [0, 180]}}, comm)
    pressures = [
        row["pressure_re"] + 1j * row["pressure_im"]
        for row in probe_table(steps[-1].discretisation, steps[-1].solution).rows()
    ]
    return np.array(pressures), far_field(model, steps[-1])


def test_the_series():
    series = Series(2, 1200, [STEEL, WATER], [1], first_order_at=2)
    assert series.pressure(np.transpose(PROBES))[0] == pytest.approx(FIRST_ORDER, abs=1e-7)
    assert Series(2, 1200, [STEEL, WATER], [1]).pressure(np.transpose(PROBES))[0] == pytest.approx(UNBOUNDED, abs=1e-7)
    for solid, hollow, expected in FAR_FIELDS:
        assert Series(2, 1200, [solid, WATER], [1], hollow).far_field([0, 180]) == pytest.approx(expected, abs=1e-7)


def unbounded_rows(comm):
    meshes = [{"outer_radius": outer, "size": 0.15} for outer in (1.2, 2)]
    return [
        [
            results(comm, body(solid, 1200, 6, mesh=mesh | {"inner_radius": hollow or None}))
            for solid, hollow, _ in FAR_FIELDS
        ]
        for mesh in meshes
    ]


@pytest.mark.parametrize("ranks", [1, 3])
def test_the_exact_condition(ranks):
    for rows in on_ranks(ranks, unbounded_rows):
        assert rows[0][0] == pytest.approx(UNBOUNDED, abs=1e-6)
        for (_, found), (*_, expected) in zip(rows, FAR_FIELDS, strict=True):
            assert found == pytest.approx(expected, abs=1e-6)


def test_probes_at_any_distance_beyond_the_mesh(comm):
    probes = [[r * np.cos(r), r * np.sin(r)] for r in (1.2 + 1e-5, 1.201, 1.21, 1.3, 2, 500)]
    found, _ = results(comm, body(STEEL, 1200, 6, mesh={"outer_radius": 1.2, "size": 0.15}), probes)
    assert found == pytest.approx(Series(2, 1200, [STEEL, WATER], [1]).pressure(np.transpose(probes))[0], abs=1e-6)


@pytest.mark.parametrize("ranks", [1, 3])
def test_the_matched_layer(ranks):
    mesh = {"outer_radius": 1.3, "layer_radius": 1.8}  # so that the probes are in the layer
    case = body(STEEL, 1200, 4, mesh=mesh, radiation={"type": "pml", "region": "layer"}, adapt={"tolerance": 2e-4})
    pressures, amplitudes = on_ranks(ranks, results, case)
    assert pressures == pytest.approx(UNBOUNDED, abs=1e-4)
    assert amplitudes == pytest.approx(FAR_FIELDS[0][2], abs=1e-4)


def test_the_papers_scheme_converges_to_the_series_with_its_own_outer_condition(comm):
    case = body(STEEL, 1200, 1, mesh={"outer_radius": 2, "size": 0.125}, radiation={"type": "first_order"})
    found = [results(comm, case | {"adapt": UNIFORM | {"max_steps": steps}})[0] for steps in (1, 3)]
    coarse, fine = np.abs(np.array(found) - FIRST_ORDER).max(axis=1)
    assert fine < min(coarse / 10, 5e-3)


@pytest.mark.parametrize(
    ("solid", "ka", "order", "size"),
    [(STEEL, ka, 1, 0.06) for ka in (1, 3, 10)]
    + [(PMMA, 1, 1, 0.1), (PMMA, 3, 1, 0.06), (PMMA, 10, 1, 0.03)]
    + [
        (solid, ka, order, 0.06 * order)
        for order in range(2, 7)
        for solid, ka in [(STEEL, 1), (STEEL, 10), (PMMA, 5), (RUBBER, 1)]
    ],
)
def test_the_estimate_is_near_the_true_error(comm, solid, ka, order, size):
    case = body(solid, hertz(ka), order, mesh={"size": size})
    [error], [estimate] = errors_and_estimates(comm, case, Series(2, hertz(ka), [solid, WATER], [1]))
    assert 1 / 3 < error / estimate < 3


@pytest.mark.parametrize("order", [1, 3])
def test_the_estimate_does_not_depend_on_units(comm, order):
    adapt = {"max_steps": 3, "tolerance": 0}
    si = body(PMMA, 1200, order, adapt=adapt)
    # Millimetres, tonnes and milliseconds, and another amplitude.
    other = body(PMMA | {"density": 1190e-12, "young": 5.9e-3}, 1.2, order, mesh={"radius": 1000}, adapt=adapt)
    other["fluid"] = WATER | {"density": 1e-9}
    other["excitation"]["amplitude"] = 3e-7
    expected, found = ([row["estimate"] for row in history(comm, case)] for case in (si, other))
    assert found == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("order", "tolerance"), [(3, 0.5), (3, 0.05), (6, 0.2)])
def test_a_coarse_mesh_does_not_claim_convergence(order, tolerance):
    model, steps = solved(body(STEEL, hertz(30), order, mesh={"size": 0.5}, adapt={"tolerance": tolerance}))
    assert not steps[0].estimate.trusted
    assert any("refined from" in note for note in model.notes)
    assert true_error(model, steps[-1], Series(2, hertz(30), [STEEL, WATER], [1])) < tolerance


def test_the_defaults_give_the_target_strength():
    model, steps = solved(body(STEEL, hertz(10), adapt={}))
    expected = 20 * np.log10(abs(Series(2, hertz(10), [STEEL, WATER], [1]).far_field(180)[0]))
    assert (model.case.discretisation.order, model.case.radiation.type) == (3, "exact")
    assert steps[-1].discretisation.figures(steps[-1].solution)["target_strength"] == pytest.approx(expected, abs=0.01)


def dry_resonance():
    """The lowest frequency of the free steel disc's oval mode: where its traction rows are singular."""

    def determinant(frequency):
        return np.linalg.det(Series(2, frequency, [STEEL, WATER], [1]).matrices()[2][1:, :2]).real

    return optimize.brentq(determinant, 1000, 1400)


@pytest.mark.parametrize("ranks", [1, 2])
def test_krylov_steps_stay_few_even_at_a_dry_resonance(ranks):
    for frequency in 1200, dry_resonance():
        rows = on_ranks(ranks, history, body(STEEL, frequency, 1, mesh={"size": 0.1}, adapt=UNIFORM | {"max_steps": 3}))
        assert max(row["iterations"] for row in rows) <= 8


@pytest.mark.parametrize("radiation", [{"type": "exact"}, {"region": "layer"}])
def test_the_echo_of_a_source_inside_the_mesh(comm, radiation):
    mesh = {"outer_radius": 2, "layer_radius": 2.6 if "region" in radiation else None}
    excitation = {"type": "point_source", "position": [-1.6, 0], "frequency": 1200}
    probes, series = [[1.5, 0], [0, 2.3], [-7, 1]], Series(2, 1200, [PMMA, WATER], [1], source_at=-1.6)
    pressures, amplitudes = results(
        comm, body(PMMA, 0, 6, mesh=mesh, excitation=excitation, radiation=radiation), probes
    )
    assert pressures == pytest.approx(series.pressure(np.transpose(probes))[0], abs=1e-4)
    assert amplitudes == pytest.approx(series.far_field([0, 180]), abs=1e-4)
