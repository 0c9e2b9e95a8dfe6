"""Reasons to end a run early and well: a signal, a stop file, or the clock."""

import logging
import os
import re
import signal
import subprocess
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from math import inf, log
from pathlib import Path

from hpcfsi.errors import Error, InputError
from hpcfsi.output.folder import STOP
from partition.communication import Communicator

SIGNALS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)
MARGIN = 1.5  # on a step's expected time: for noise, its checkpoint and the results
ASK_EVERY = 60.0  # seconds between two questions to SLURM, whose controller serves the whole cluster
GRACE = 10.0  # seconds by which a run's first step may be expected to overrun

_heard: list[signal.Signals] = []


class Stop(Exception):
    """The run should end here, and running it again will get further. Raised on all ranks."""

    def __init__(self, reason: str, message: str) -> None:
        super().__init__(message)
        self.reason = reason


class OutOfResources(Error):
    """The next step needs more time or memory than the run has, so running it again would not help."""


def _hear(number: int, frame: object) -> None:
    if number == signal.SIGINT and number in _heard:
        raise KeyboardInterrupt
    if number == signal.SIGINT:
        logging.getLogger("hpcfsi").warning("Stopping at the next safe point. Press Ctrl-C again to end at once.")
    _heard.append(signal.Signals(number))


@contextmanager
def listening() -> Iterator[None]:
    """In this block the signals only ask for a stop. It may be nested, to listen during start-up too. Local."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, _hear) for number in SIGNALS} if in_main_thread else {}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        if _hear not in before.values():
            _heard.clear()


def check_requests(comm: Communicator, folder: Path | None) -> None:
    """Raises Stop if any rank has had a signal, or the folder has a stop file. Collective."""
    request = None
    if comm.rank == 0 and folder and (folder / STOP).exists():
        request = "stop file", f"Stopped, as {folder / STOP} asked."
    elif _heard:
        request = "signal", f"Stopped by {_heard[0].name}."
    for found in comm.allgather(request):
        if found:
            raise Stop(*found)


def forget_requests(comm: Communicator, folder: Path | None) -> None:
    """A request is for one run only. Local."""
    _heard.clear()
    if comm.rank == 0 and folder:
        with suppress(OSError):
            (folder / STOP).unlink()


class Clock:
    """Knows when the run must end, and learns how long steps take. `check` is collective."""

    def __init__(self, comm: Communicator, walltime: float | None, dimension: int) -> None:
        """`walltime` is in seconds from now. The end of the SLURM job counts too, if it is sooner."""
        self.comm = comm
        self._limit = inf if walltime is None else time.time() + walltime
        self._job_end = inf
        self._asked = -inf
        self._steepest = 2.0 if dimension == 3 else 1.5  # the growth of a sparse factorisation
        self._steps: list[tuple[int, float]] = []
        self._least_rate = 0.0

    def recall(self, unknowns: int, seconds: float, ranks: int) -> None:
        """Takes note of an earlier run's last step, as if more ranks would share it perfectly."""
        self._least_rate = seconds / unknowns * min(1, ranks / self.comm.size)

    def record(self, unknowns: int, seconds: float) -> None:
        self._steps.append((unknowns, max(seconds, 1e-6)))

    def expected(self, unknowns: int) -> float:
        """Seconds for a step, from the growth over this run's last steps; a lower bound before the first."""
        if not self._steps:
            return self._least_rate * unknowns
        size, seconds = self._steps[-1]
        power = self._steepest
        if smaller := [step for step in self._steps if step[0] < 0.7 * size]:
            power = min(max(log(seconds / smaller[-1][1]) / log(size / smaller[-1][0]), 1), power)
        return seconds * (unknowns / size) ** power

    def check(self, unknowns: int) -> None:
        """Raises if a step of this size would not end in time.

        Only a run that has finished a step may Stop. So a chain of requeued jobs always advances, or fails.
        """
        needed = self.expected(unknowns)
        left = self.comm.bcast(self._left(MARGIN * needed) if self.comm.rank == 0 else None)
        facts = f"{_span(left)} are left, and the next step ({unknowns:,} unknowns)"
        if self._steps and MARGIN * needed > left:
            raise Stop("time", f"Stopped in time: {facts} may need {_span(MARGIN * needed)}.")
        if not self._steps and needed > max(left, 0) + GRACE:
            raise OutOfResources(
                f"The time limit is too short for even one step: {facts} needs at least {_span(needed)}. "
                "Run again with a longer limit or more ranks; the finished steps are kept."
            )

    def _left(self, needed: float) -> float:
        """A job's limit may be changed while it runs. So SLURM is asked now and then, and before giving up."""
        if time.time() - self._asked > ASK_EVERY or time.time() + needed > self._job_end:
            self._job_end = slurm_end_time(self._job_end if self._asked > -inf else None)
            self._asked = time.time()
        return min(self._limit, self._job_end) - time.time()


def _span(seconds: float) -> str:
    seconds = max(seconds, 0)
    return (
        f"{seconds:.1f} s"
        if seconds < 120
        else f"{seconds / 60:.0f} min"
        if seconds < 7200
        else f"{seconds / 3600:.1f} h"
    )


def slurm_end_time(last_known: float | None = None) -> float:
    """When the SLURM job that this process is in will be ended, in seconds since the epoch; infinite if unknown."""
    if not (job := os.environ.get("SLURM_JOB_ID")):
        return inf
    if "SLURM_ARRAY_JOB_ID" in os.environ:  # the plain id of an array's last task stands for the whole array
        job = f"{os.environ['SLURM_ARRAY_JOB_ID']}_{os.environ.get('SLURM_ARRAY_TASK_ID')}"
    with suppress(OSError, ValueError, subprocess.SubprocessError):
        command, environment = ["squeue", "-h", "-j", job, "-o", "%e"], os.environ | {"SLURM_TIME_FORMAT": "%s"}
        end = subprocess.run(command, env=environment, capture_output=True, timeout=20, check=True).stdout.strip()
        return inf if end in (b"NONE", b"Unknown", b"N/A") else float(end)
    with suppress(ValueError):  # SLURM 23.02 sets this when the job starts, and never brings it up to date
        return last_known or float(os.environ.get("SLURM_JOB_END_TIME", inf))
    return inf


def parse_walltime(text: str) -> float:
    """The seconds in a time as SLURM spells it, or in a number with the unit s, m, h or d. Alone, it is seconds."""
    number, text = r"(\d+(?:\.\d*)?)", text.strip()
    if text.casefold() in ("unlimited", "infinite"):
        return inf
    with_days = rf"(\d+)-(\d+)(?::(\d+)(?::{number})?)?"
    if match := re.fullmatch(with_days, text) or re.fullmatch(rf"()(?:(\d+):)?(\d+):{number}", text):
        return sum(float(part or 0) * unit for part, unit in zip(match.groups(), (86400, 3600, 60, 1), strict=True))
    if match := re.fullmatch(rf"{number} *([smhd]?)", text):
        return float(match[1]) * {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86400}[match[2]]
    raise InputError(f'--walltime "{text}" is not a time. Write it as 11:50:00, 2-12, 2-00:00:00, 45m or 90s.')
