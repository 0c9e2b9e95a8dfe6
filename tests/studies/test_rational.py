"""The interpolation, on sums of simple poles."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from hpcfsi.studies.sweep.plan import FastPlan
from hpcfsi.studies.sweep.rational import MOST_NODES, SKETCH, Window
from hpcfsi.studies.sweep.solves import Record

GRID = np.linspace(100, 1100, 501)


def response(poles, seed=0):
    shapes = np.random.default_rng(seed).standard_normal((len(poles), 256))

    def readings(frequency):
        field = 1 / (frequency**2 - poles**2) @ shapes
        return {SKETCH + "field": field, "output": np.append(field[:3], np.nan)}

    return readings


def sweep(readings, groups=1, grid=GRID):
    plan = FastPlan([grid], 1e-5)
    while frequencies := plan.choose(groups):
        for frequency in frequencies:
            assert frequency not in plan.rows
            plan.add(Record({"frequency": frequency}, {}, readings(frequency)))
    return plan


def worst_error(plan, readings):
    return max(window.interpolant.error(f, readings(f)) for window in plan.windows for f in window.grid)


@settings(max_examples=12, derandomize=True, deadline=None, phases=[Phase.generate])
@given(st.integers(1, 15), st.integers(0, 1000), st.integers(1, 4))
def test_resonances_narrower_than_the_grid_are_found_with_few_solves(count, seed, groups):
    random = np.random.default_rng(seed)
    readings = response(random.uniform(50, 1200, count) * (1 - 1j * 10 ** random.uniform(-6, -1, count)), seed)
    plan = sweep(readings, groups)
    assert len(plan.rows) <= 2 * count + 8 + groups
    assert worst_error(plan, readings) < 1e-4


def test_a_band_with_too_many_resonances_for_one_interpolant_is_split():
    readings = response(np.linspace(101, 1101, MOST_NODES + 10) - 0.5j)
    plan = sweep(readings, groups=4)
    assert len(plan.windows) > 1
    assert len(plan.rows) < len(GRID) / 2
    assert worst_error(plan, readings) < 1e-4


def test_what_is_not_smooth_is_solved_everywhere():
    random, grid = np.random.default_rng(1), GRID[:30]
    plan = sweep(lambda frequency: {SKETCH + "noise": random.standard_normal(256)}, grid=grid)
    assert sorted(plan.rows) == grid.tolist()


def test_the_steepness_on_a_resonance_is_twice_its_quality_factor():
    readings, window = response(np.array([600 - 15j])), Window(GRID, 1e-6)
    for frequency in GRID[::100]:
        window.add(frequency, readings(frequency))
    assert GRID[window.steepness().argmax()] == pytest.approx(600, abs=4)
    assert window.steepness().max() == pytest.approx(2 * 20, rel=0.02)
