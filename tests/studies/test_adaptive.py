import logging
from dataclasses import replace
from math import nan

import pytest

from hpcfsi.errors import InputError, SolveError
from hpcfsi.studies.adaptive import running
from hpcfsi.studies.adaptive.loop import steps
from tests.parallel import on_ranks
from tests.partition.boxes import on_one_to_all_ranks
from tests.studies.runs import altered, assert_same_history, model_of, run, summary, unbroken


def with_estimates(model, **changes):
    return altered(model, estimate=lambda estimate, solution: replace(estimate(solution), **changes))


def test_it_stops_at_the_first_estimate_below_the_tolerance():
    outcome = run(None, f"adapt.tolerance={unbroken()[2]['estimate'] * 1.001}")
    assert outcome.status == "converged"
    assert_same_history(outcome.history, unbroken()[:3])


def test_an_estimate_that_is_not_trusted_ends_nothing():
    outcome = running.run(with_estimates(model_of("adapt.tolerance=1e9", "adapt.max_steps=2"), trusted=False), None)
    assert (outcome.status, len(outcome.history)) == ("limit", 2)
    assert "cannot be trusted" in outcome.summary["message"]


@pytest.mark.parametrize(("spare", "solves"), [(0, 3), (-1, 2)])
def test_no_mesh_above_the_limit_is_solved(spare, solves):
    outcome = run(None, f"adapt.max_unknowns={unbroken()[2]['unknowns'] + spare}")
    assert (outcome.status, outcome.summary["reason"], len(outcome.history)) == ("limit", "max_unknowns", solves)


def test_a_first_mesh_above_the_limit_is_bad_input():
    with pytest.raises(InputError, match=r"first mesh already has .* adapt\.max_unknowns = 10\b"):
        run(None, "adapt.max_unknowns=10")


def test_an_estimate_that_is_no_number_fails_the_run(tmp_path):
    with pytest.raises(SolveError, match="step 0 is nan"):
        running.run(with_estimates(model_of(), total=nan), tmp_path)
    assert summary(tmp_path)["status"] == "failed"


def test_uniform_marking_quarters_every_cell():
    first, second = steps(model_of("adapt.marking=uniform", "adapt.max_steps=2"))
    assert second.row["cells"] == 4 * first.row["cells"]


def test_the_log_has_one_heading_a_row_for_each_step_and_each_note_once(caplog):
    model = model_of("adapt.max_steps=3")
    model.notes += ["Mind this.", "Mind this."]
    with caplog.at_level(logging.INFO, "hpcfsi"):
        running.run(model, None)
    assert caplog.messages.count("Note: Mind this.") == 1
    *table, last = [line for line in caplog.messages if not line.startswith("Note")]
    assert [line.split()[0] for line in table] == ["step", "0", "1", "2"]
    assert len(set(map(len, table))) == 1
    assert "Not converged: the limit adapt.max_steps = 3" in last


def history_on(comm, marking):
    return [step.row for step in steps(model_of(f"adapt.marking={marking}", "adapt.max_steps=4", comm=comm))]


def histories(comm):
    return [on_one_to_all_ranks(comm, history_on, marking) for marking in ("maximum", "bulk")]


def test_the_same_history_on_one_to_four_ranks():
    for serial, *others in on_ranks(4, histories):
        assert len(serial) == 4
        for other in others:
            assert_same_history(other, serial)
