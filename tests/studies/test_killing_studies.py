"""kill -9 in each kind of study: between its solves, and within each write of its results.

`pytest -m slow tests/studies/test_killing_studies.py` runs those that CI leaves out.
"""

import os
import signal
from contextlib import suppress
from functools import cache

import pytest
import tomli_w

from tests.output.wholeness import assert_kept, assert_whole, finished_work
from tests.spectra import assert_same_tables, run
from tests.studies.kinds import KINDS
from tests.studies.runs import children, started, wait_until

# The file at whose appearance the kill comes, and the ranks.
IN_CI = {
    "sweep": "sweep/*/0000003.h5",
    "directions": ".solution.h5.*",
    "order": "history.csv",
    "revolved": "sweep/*/*.h5",
}
LATER = {"checkpoint.previous.h5": 2, ".far_field.csv.*": 1, ".results.h5.*": 1, ".animation.h5.*": 2}
MOMENTS = [(kind, awaited, 1) for kind, awaited in IN_CI.items()]
MOMENTS += [pytest.param(kind, *moment, marks=pytest.mark.slow) for kind in KINDS for moment in LATER.items()]


@cache
def unbroken(kind):
    return run(KINDS[kind])


@pytest.mark.parametrize(("kind", "awaited", "ranks"), MOMENTS)
def test_nothing_finished_is_lost_and_no_file_is_half_written(tmp_path, kind, awaited, ranks):
    folder = tmp_path / "out"
    (tmp_path / "case.toml").write_text(tomli_w.dumps(KINDS[kind]))
    with started(ranks, ["hpcfsi", "run", str(tmp_path / "case.toml"), "--out", str(folder)]) as process:
        # A draft may come and go unseen, but the report is always still to be drawn after the last.
        assert wait_until(lambda: any(folder.glob(awaited)) or (folder / "animation.h5").exists(), process, 0.001)
        for victim in children(process) if ranks > 1 else [process.pid]:
            with suppress(ProcessLookupError):
                os.kill(victim, signal.SIGKILL)
        process.communicate(timeout=120)
    assert process.returncode not in (0, 75)
    print("Left half written:", [path.name for path in folder.rglob("*.part")])
    assert_whole(folder, drafts=True)
    before = finished_work(folder)
    assert before

    result = run(KINDS[kind], folder)
    assert_whole(folder)
    assert_kept(before, folder)
    for column in "order", "cells", "unknowns":
        assert result.history[column].tolist() == unbroken(kind).history[column].tolist()
    assert kind != "order" or len(set(result.history["order"])) > 1
    assert_same_tables(result, unbroken(kind), 1e-5)
