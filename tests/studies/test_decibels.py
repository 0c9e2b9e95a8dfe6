"""The rule of decibels: its bars against exact series, and its runs on ranks, in pieces and under limits."""

import logging
import signal

import numpy as np
import pytest
import tomli_w
from mpi4py import MPI

import hpcfsi
from hpcfsi.models import create_model, load_case
from hpcfsi.output.recorder import Recorder
from hpcfsi.protocol import Sizes
from hpcfsi.stopwatch import Stopwatch
from hpcfsi.studies.adaptive import running
from hpcfsi.studies.adaptive.bars import Bar
from hpcfsi.studies.sweep.earlier import Judged
from hpcfsi.studies.sweep.running import SweepRun
from hpcfsi.studies.sweep.solves import FrequencySolver
from runs.series import Series
from tests.parallel import DATA, mpiexec
from tests.spectra import PMMA, STEEL, WATER, round_case, run
from tests.studies.runs import altered, history

ANGLES = np.arange(0, 360, 30)
PROBES = np.array([[0.3, 0.4], [-1.1, 0.2], [-20, 5]])


def rod(decibels, frequency=2300, solid=STEEL, **adapt):
    """From a coarse mesh, so that it takes several steps."""
    return round_case(
        solid=solid,
        mesh={"size": 1.0, "outer_radius": 1.3},
        excitation={"direction": [1, 0], "frequency": frequency},
        adapt={"decibels": decibels} | adapt,
        output={"far_field": ANGLES.tolist(), "probes": PROBES.tolist()},
    )


def assert_bars_hold(result, solid=STEEL):
    """The errors of the far field and at the probes in the fluid are below their bars."""
    series = [Series(2, frequency, [solid, WATER], [1.0]) for frequency in result.tables["power"]["frequency"]]
    exact = np.concatenate([one.far_field(ANGLES) for one in series])
    assert (abs(result.far_field["amplitude"] - exact) < result.far_field["amplitude_error"]).all()
    pressures, gradients = map(np.array, zip(*(one.pressure(PROBES[1:].T) for one in series), strict=True))
    velocities = gradients.swapaxes(0, 1) / (
        2j * np.pi * WATER["density"] * result.tables["power"]["frequency"][:, None]
    )

    def in_fluid(name):
        return result.probes[name].reshape(-1, 3)[:, 1:]

    assert (abs(in_fluid("pressure") - pressures) < in_fluid("pressure_error")).all()
    for name, values in ("velocity", velocities), ("intensity", (pressures * velocities.conj()).real / 2):
        errors = np.linalg.norm([in_fluid(f"{name}_x"), in_fluid(f"{name}_y")] - values, axis=0)
        assert (errors < in_fluid(f"{name}_error")).all()
    return exact


def assert_meets(result, decibels, solid=STEEL):
    assert (result.status, result.summary["reason"]) == ("converged", "decibels")
    assert 0 < result.summary["decibels"] <= decibels
    sizes = abs(assert_bars_hold(result, solid))
    allowed = (10 ** (decibels / 20) - 1) * np.maximum(sizes, 0.1 * sizes.max())
    assert (result.far_field["amplitude_error"] <= 1.01 * allowed).all()


@pytest.mark.parametrize("decibels", [1, 0.03, 1e-3])
def test_a_few_solves_meet_the_goal_and_every_value_has_a_bar(decibels):
    result = run(rod(decibels))
    assert_meets(result, decibels)
    assert result.summary["step"] < 4
    series, inside = Series(2, 2300, [STEEL, WATER], [1.0]), PROBES[:1].T
    displacement = [result.probes[f"displacement_{axis}"][0] for axis in "xy"]
    assert np.linalg.norm(displacement - series.displacement(inside)[0][:, 0]) < result.probes["displacement_error"][0]
    assert abs(result.probes["stress_xx"][0] - series.stress(inside)[0, 0, 0]) < result.probes["stress_error"][0]
    assert 0 < result.summary["target_strength_error"] < 10 * decibels


def test_the_keys_choose_the_rule():
    cases = [rod(1) | {"adapt": adapt} for adapt in ({"tolerance": 0.05}, {}, {"decibels": 1, "tolerance": 2e-3})]
    energy, neither, both = map(run, cases)
    assert (energy.summary["order"], energy.summary["decibels"]) == (3, None)
    assert np.isnan(energy.far_field["amplitude_error"]).all()
    assert_meets(neither, 0.1)
    assert neither.summary["estimate"] < 0.01
    assert_meets(both, 1)
    assert both.summary["estimate"] < 2e-3


@pytest.mark.parametrize("order", [2, 3])
def test_a_given_order_is_kept(order):
    result = run(rod(0.3, 1000) | {"discretisation": {"order": order}})
    assert_meets(result, 0.3)
    assert set(result.history["order"]) == {order}


def test_a_wider_dynamic_range_narrows_the_bars_in_the_nulls():
    result = run(rod(0.1, dynamic_range=80))
    assert result.far_field["target_strength_error"].max() <= 0.1
    assert result.summary["unknowns"] > run(rod(0.1, dynamic_range=0)).summary["unknowns"]


def test_a_run_goes_on_to_a_higher_order_on_other_ranks_as_on_one(tmp_path):
    case = rod(1e-4, 1200)
    (path := tmp_path / "rod.toml").write_text(tomli_w.dumps(case))
    for folder in "out", "alone":
        first = run(rod(1, 1200), tmp_path / folder)
    process = mpiexec(2, "hpcfsi", "run", path, "--out", tmp_path / "out")
    assert process.returncode == 0, process.stdout + process.stderr
    assert "of the 0.0001 dB asked for" in process.stdout

    resumed, alone = hpcfsi.load(tmp_path / "out", comm=MPI.COMM_SELF), run(case, tmp_path / "alone")
    assert resumed.summary["order"] > first.summary["order"]
    assert resumed.history["unknowns"].tolist() == alone.history["unknowns"].tolist()
    np.testing.assert_allclose(resumed.far_field["amplitude_error"], alone.far_field["amplitude_error"], rtol=0.05)
    assert_meets(resumed, 1e-4)
    again = run(case, tmp_path / "out")
    assert again.summary["timings"]["solve"] == resumed.summary["timings"]["solve"]
    assert_meets(again, 1e-4)


def test_a_folder_goes_on_to_a_finer_goal_or_to_bars_that_it_never_had(tmp_path):
    case = rod(1) | {"mesh": {"shape": "disc", "radius": 1.0}}  # whose sizes must not follow the goal now
    run(case, tmp_path / "finer")
    finer = run(case, tmp_path / "finer", overrides={"adapt.decibels": 1e-4})
    assert (finer.status, finer.summary["step"] > 0) == ("converged", True)
    exact = Series(2, 2300, [STEEL, WATER], [1.0]).far_field(ANGLES)
    np.testing.assert_allclose(finer.far_field["amplitude"], exact, rtol=10 ** (1e-4 / 20) - 1)
    energy = run(case | {"adapt": {"tolerance": 0.05}}, tmp_path / "energy")
    result = run(case, tmp_path / "energy", overrides={"adapt.decibels": 0.1})
    assert_meets(result, 0.1)
    assert result.history["seconds"][0] == energy.history["seconds"][0]


@pytest.mark.parametrize("limit", ["max_unknowns", "memory"])
def test_a_limit_gives_the_best_answer_that_fits_and_what_the_goal_needs(limit, monkeypatch):
    whole = run(rod(1e-5))
    most = whole.summary["unknowns"] // 2
    if limit == "memory":
        monkeypatch.setattr(running.AdaptiveRun, "room", lambda _, scheme: most / scheme.unknowns)
    result = run(rod(1e-5, **{limit: most} if limit == "max_unknowns" else {}))
    assert (result.status, result.summary["reason"]) == ("limit", limit)
    assert most / 3 < result.summary["unknowns"] <= most
    assert result.summary["step"] < 4
    assert 1e-5 < result.summary["decibels"] < result.history["decibels"][0] / 5
    assert_bars_hold(result)
    needed = int(result.summary["message"].split("would need about ")[1].split()[0].replace(",", ""))
    assert 1 / 3 < needed / whole.summary["unknowns"] < 3


@pytest.mark.parametrize(
    ("radiation", "cause"), [({"harmonics": 10}, "radiation.harmonics"), ({"type": "first_order"}, "first-order")]
)
def test_an_error_that_refinement_cannot_remove_is_named(radiation, cause):
    result = run(rod(0.01) | {"radiation": radiation})
    assert result.status == "limit"
    assert cause in result.summary["message"]


@pytest.mark.parametrize(("count", "method"), [(4, "each"), (60, "fast")])
def test_a_sweep_meets_the_goal_at_every_frequency(tmp_path, count, method):
    case = rod(0.05, {"start": 200, "stop": 600, "count": count}, PMMA)
    result = run(case, tmp_path)
    assert result.summary["method"] == method
    assert_meets(result, 0.05, PMMA)
    again = run(case, tmp_path)
    assert again.summary["timings"]["solve"] == result.summary["timings"]["solve"]
    np.testing.assert_allclose(again.far_field["amplitude_error"], result.far_field["amplitude_error"], rtol=1e-6)


def test_only_the_frequencies_that_miss_the_goal_are_solved_again(tmp_path, monkeypatch):
    """A resonance lies between the control frequencies. The run is stopped once it has a finer mesh for it."""
    band = {"start": 500, "stop": 1000, "count": 17}
    solved, solve, sweep = [], FrequencySolver.solve, SweepRun.sweep

    def counted(solver, frequency, estimate):
        solved.append((len(history(tmp_path)), solver.discretisation.order, frequency))
        return solve(solver, frequency, estimate)

    def stopped(study, step):
        if step.row["step"]:
            signal.raise_signal(signal.SIGUSR1)
            study.safe_point()
        sweep(study, step)

    def run_to(decibels):
        tables = {"discretisation": {"order": 4}, "output": {"far_field": ANGLES.tolist()}}
        return run(rod(decibels, band, PMMA, dynamic_range=60) | tables, tmp_path)

    def assert_all_within(result, decibels):
        assert result.status == "converged" and result.summary["decibels"] <= decibels
        assert result.summary["frequencies"] == len(result.tables["sweep"]["frequency"]) == 17
        exact = [Series(2, f, [PMMA, WATER], [1.0]).far_field(ANGLES) for f in np.linspace(500, 1000, 17)]
        bars, sizes = result.far_field["amplitude_error"], abs(np.ravel(exact))
        assert (abs(result.far_field["amplitude"] - np.ravel(exact)) < bars).all()
        assert (bars <= 1.01 * (10 ** (decibels / 20) - 1) * sizes).all()

    monkeypatch.setattr(FrequencySolver, "solve", counted)
    with monkeypatch.context() as patch:
        patch.setattr(SweepRun, "sweep", stopped)
        assert run_to(0.05).status == "stopped"
    result = run_to(0.05)
    assert_all_within(result, 0.05)
    assert result.summary["message"].startswith("Swept 17 frequencies, 1 of them again")
    assert len(set(solved)) == len(solved) == 2 * (17 - 6)
    assert_all_within(run_to(2e-3), 2e-3)


def test_results_from_coarser_meshes_serve_only_their_own_body_and_part(tmp_path):
    """A mesh file may be replaced while the folders of parts remain."""
    case = rod(0.1, [200, 300, 400, 500]) | {"output": {"fields": False}}

    def earlier(name, folder, **sweep):
        tables = {"mesh": {"file": str(DATA / "mesh-forms" / name)}, "sweep": {"method": "each"} | sweep}
        with Recorder(model := create_model(load_case(case | tables), MPI.COMM_SELF), folder, Stopwatch()) as recorder:
            (study := SweepRun(model, recorder, None)).begin(fresh=False)
        return study.earlier

    bars = {"far_field": Bar(Sizes(np.ones((1, 1)), np.zeros((1, 1)), 1.0), np.zeros((1, 1)), {})}
    earlier("clean.msh", tmp_path / "part-0").keep({f: Judged({"frequency": f}, {}, bars) for f in (200.0, 500.0)})
    assert list(earlier("clean.msh", tmp_path).results) == [200, 500]
    assert list(earlier("clean.msh", tmp_path / "part-0", parts=2, part=1).results) == [500]
    assert not earlier("quads.msh", tmp_path).results


@pytest.mark.parametrize("method", ["each", "fast"])
def test_a_narrow_resonance_between_the_control_frequencies_is_not_missed(method):
    """Its quality factor is 800,000, and the far fields of both orders on the first mesh show nothing of it."""
    peak, adapt = 145.138488912, {"decibels": 0.5, "max_steps": 1}
    excitation = {"direction": [1, 0], "frequency": [0.8 * peak, peak, 1.3 * peak]}
    case = round_case(mesh={"inner_radius": 0.95}, excitation=excitation, adapt=adapt, sweep={"method": method})
    result = run(case | {"output": {"far_field": ANGLES.tolist()}})
    found, bars = (result.far_field[name].reshape(3, -1) for name in ("amplitude", "amplitude_error"))
    exact = Series(2, peak, [STEEL, WATER], [1.0], hollow=0.95).far_field(ANGLES)
    assert abs(found[1] - exact).max() > 0.2 * abs(exact).max()
    assert result.status == "limit" and bars[1].min() > 10 * bars[::2].max()


@pytest.mark.parametrize(("revolve", "method"), [(False, "fast"), (True, "each"), (True, "fast")])
def test_a_sweep_of_a_body_without_contrast_has_no_echo(revolve, method):
    case = rod(0.1, {"start": 100, "stop": 300, "count": 9}) | {"solid": [], "sweep": {"method": method}}
    case["fluid"].append(WATER | {"region": "solid"})
    case["mesh"]["revolve"] = revolve
    case["excitation"]["direction"] += [0] * revolve
    result = run(case | {"output": {"far_field": 4}})
    assert result.status == "converged" and not result.far_field["amplitude"].any()


def test_a_resonance_that_rounding_and_curving_move_does_not_converge():
    """Its quality factor is 1e7. Both orders come to agree on a far field that is a fifth off."""
    excitation, adapt = {"direction": [1, 0], "frequency": 37.611900878}, {"decibels": 0.5, "max_unknowns": 40000}
    case = round_case(mesh={"inner_radius": 0.97}, excitation=excitation, adapt=adapt)
    result = run(case | {"output": {"far_field": ANGLES.tolist()}})
    exact = Series(2, excitation["frequency"], [STEEL, WATER], [1.0], hollow=0.97).far_field(ANGLES)
    assert result.summary["reason"] == "floor"
    assert "resonance so sharp" in result.summary["message"]
    assert (abs(result.far_field["amplitude"] - exact) < result.far_field["amplitude_error"]).all()


def test_the_rounding_of_a_free_body_at_rest_is_not_taken_for_a_resonance():
    """A squeezed rod is a monopole, whose far field goes as the frequency to the power 1.5."""
    squeezed = {"boundary": [{"name": "interface", "type": "pressure", "value": "1"}], "adapt": {"decibels": 0.1}}
    slow, slower = (
        run(round_case(excitation={"type": "none", "frequency": f}, output={"far_field": [0]}, **squeezed))
        for f in (1e-2, 1e-4)
    )
    assert slower.status == "converged"
    assert slower.far_field["amplitude"] / slow.far_field["amplitude"] == pytest.approx(1e-3, rel=1e-3)


def test_a_sweep_in_groups_has_its_bars(tmp_path):
    case = rod(0.1, {"start": 200, "stop": 500, "count": 60}) | {"sweep": {"groups": 2}}
    (path := tmp_path / "rod.toml").write_text(tomli_w.dumps(case))
    process = mpiexec(2, "hpcfsi", "run", path, "--out", tmp_path / "out")
    assert process.returncode == 0, process.stdout + process.stderr
    assert_meets(hpcfsi.load(tmp_path / "out", comm=MPI.COMM_SELF), 0.1)


def test_a_long_solve_shows_progress_and_is_given_up_on_a_signal(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(running, "SHORT", 0)
    monkeypatch.setattr(running, "QUIET", 0)
    finished = []

    def solve(original, stopwatch):
        if history(tmp_path):
            signal.raise_signal(signal.SIGUSR1)
        finished.append(original(stopwatch))
        return finished[-1]

    with caplog.at_level(logging.INFO, "hpcfsi"):
        outcome = running.run(altered(create_model(load_case(rod(1e-3)), MPI.COMM_SELF), solve=solve), tmp_path)
    assert (outcome.status, len(outcome.history), len(finished)) == ("stopped", 1, 2)
    assert " s: solving for " in caplog.text
    assert_bars_hold(hpcfsi.load(tmp_path, comm=MPI.COMM_SELF))
    assert_meets(run(rod(1e-3), tmp_path), 1e-3)
