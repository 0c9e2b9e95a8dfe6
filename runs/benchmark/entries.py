"""What the benchmark measures. An entry is a function of a Bench; its docstring is its title."""

from runs.benchmark.comparisons import corners, cylinder, scheme, shell, sphere, sphere70, sphere120, tube
from runs.benchmark.goals import aluminium, decibels, directions
from runs.benchmark.revolution import aspects, muffler, revolved, thin_shell
from runs.benchmark.sizes import growth, million, models, quarter, ranks
from runs.benchmark.sweep import sweep
from runs.benchmark.whole_runs import adaptive, examples, step

COMPARISONS = scheme, cylinder, tube, corners, sphere, sphere70, sphere120, shell
SIZES = ranks, quarter, growth, million, models
WHOLE_RUNS = step, examples, adaptive, sweep
GOALS = decibels, directions, aluminium
REVOLVED = revolved, thin_shell, aspects, muffler
ENTRIES = {entry.__name__: entry for entry in (*COMPARISONS, *SIZES, *WHOLE_RUNS, *GOALS, *REVOLVED)}
