"""Keeps a failure on some ranks from leaving the others waiting for ever."""

import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from hpcfsi.errors import Error, InputError

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

PATIENCE = 3.0  # seconds for the other ranks to meet the same failure
STOPPED = 75


def exit_code(failure: BaseException) -> int:
    return 2 if isinstance(failure, InputError) else STOPPED if isinstance(failure, KeyboardInterrupt) else 1


def describe(failure: BaseException) -> str:
    """The message for the user; with a traceback only if nobody foresaw the failure."""
    if isinstance(failure, Error):
        return f"Error: {failure}"
    if isinstance(failure, KeyboardInterrupt):
        return "Interrupted."
    if isinstance(failure, MemoryError):
        return "Error: Out of memory. Lower adapt.max_unknowns or the order, or spread the ranks over more machines."
    if isinstance(failure, ImportError):
        return f"Error: A library cannot be loaded: {failure}. `hpcfsi doctor` says how to mend that."
    return "".join(traceback.format_exception(failure)).rstrip()


@contextmanager
def failing_together(comm: "Comm") -> Iterator[None]:
    """Lets a failure pass if all ranks fail. If only some do, one of them reports it and ends the job. Collective."""
    aside = comm.Dup()  # the others may be waiting in a collective call on `comm`
    try:
        yield
    except BaseException as failure:
        if not _all_arrive(aside):
            if _speaks_first(aside):
                print(f"{describe(failure)}\nThis happened on rank {comm.rank}; ending all ranks.", file=sys.stderr)
                sys.stderr.flush()
            else:
                time.sleep(PATIENCE)
            comm.Abort(exit_code(failure))
        raise
    finally:
        aside.Free()


def _all_arrive(comm: "Comm") -> bool:
    barrier, deadline = comm.Ibarrier(), time.monotonic() + PATIENCE
    while not barrier.Test():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.001)
    return True


def _speaks_first(comm: "Comm") -> bool:
    """Whether this rank, of those that failed, is the one to report: the earliest, and in a tie the lowest."""
    if comm.Iprobe():
        return False
    claims = [comm.Isend(b"", rank) for rank in range(comm.size) if rank != comm.rank]
    for _ in range(50):
        time.sleep(0.01)
        claims[0].Testall(claims)
    return not any(comm.Iprobe(rank) for rank in range(comm.rank))
