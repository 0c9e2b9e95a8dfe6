"""Where the time goes, and where a long phase may be interrupted."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import perf_counter

from partition.communication import Communicator


class Stopwatch:
    """Adds up this rank's seconds by phase: `with stopwatch("solve"): ...`."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)
        self.at_pause: Callable[[Communicator, str], None] = lambda comm, task: None

    def pause(self, comm: Communicator, task: str) -> None:
        """Between two long calls, such as before "factorising". Collective, and it may raise on all of `comm`."""
        self.at_pause(comm, task)

    @contextmanager
    def __call__(self, phase: str) -> Iterator[None]:
        start = perf_counter()
        try:
            yield
        finally:
            self.seconds[phase] += perf_counter() - start
