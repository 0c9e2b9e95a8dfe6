"""kill -9 at seeded moments. `pytest -m slow tests/studies/test_killing.py` runs those that CI leaves out."""

import os
import random
import signal
import time
from contextlib import suppress

import pytest

from hpcfsi.output.status import standing
from tests.studies.runs import (
    LONG,
    assert_same_history,
    children,
    command,
    history,
    run,
    started,
    unbroken,
    wait_until,
)

IN_CI = 4


@pytest.mark.parametrize(
    "seed", [pytest.param(seed, marks=[pytest.mark.slow] if seed >= IN_CI else []) for seed in range(30)]
)
def test_a_killed_run_resumes_to_the_same_result(tmp_path, seed):
    chance = random.Random(seed)
    ranks, steps, during_a_write = 1 + seed % 3, chance.randrange(8), seed % 2
    draft = tmp_path / ".checkpoint.h5.part"
    with started(ranks, command(tmp_path, *LONG)) as process:
        assert wait_until(lambda: (tmp_path / "summary.json").exists() and len(history(tmp_path)) >= steps, process)
        victims = children(process) if ranks > 1 else [process.pid]
        # All ranks, one of them, or only the launcher, whose ranks live on for a moment.
        victims = chance.choice([victims, victims, victims[-1:], [process.pid]])
        if during_a_write:
            assert wait_until(draft.exists, process, pause=0.0005)
        time.sleep(chance.uniform(0, 0.003 if during_a_write else 0.1))
        finished = history(tmp_path)
        for victim in victims:
            with suppress(ProcessLookupError):
                os.kill(victim, signal.SIGKILL)
        process.communicate(timeout=120)
    assert process.returncode not in (0, 75)
    print("A half-written checkpoint was left." if draft.exists() else "No write was cut short.")
    if ranks == 1:
        assert standing(tmp_path)["status"] == "interrupted"

    outcome = run(tmp_path, *LONG)
    assert outcome.history[: len(finished)] == finished  # with their seconds, so none was solved again
    assert_same_history(history(tmp_path), unbroken(*LONG))
    assert not list(tmp_path.glob("*.part")) + list(tmp_path.glob("*damaged*"))
