"""How a contender, in whatever environment, hears its task and answers. It needs only the standard library."""

import json
import resource
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from time import perf_counter, process_time
from typing import Any

MARK = "result: "
CLOCKS = {"seconds": perf_counter, "CPU s": process_time}
_spent = dict.fromkeys(CLOCKS, 0.0)


@contextmanager
def timed() -> Iterator[None]:
    """Counts the block towards the times in the answer. Processor time leaves out what a shared host takes away."""
    starts = {name: clock() for name, clock in CLOCKS.items()}
    yield
    for name, clock in CLOCKS.items():
        _spent[name] += clock() - starts[name]


def task() -> dict[str, Any]:
    return json.loads(sys.argv[1])


def peak_memory() -> int:
    """The most bytes that this process has had resident."""
    status = Path("/proc/self/status")
    if not status.exists():
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])


def answer(**figures: Any) -> None:
    print(MARK + json.dumps({"memory": peak_memory(), **_spent, **figures}), flush=True)


def pairs(values: Any) -> list[list[float]]:
    """Complex numbers as JSON can hold them."""
    return [[value.real, value.imag] for value in values]
