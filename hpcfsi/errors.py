"""The failures that users are meant to see."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:  # importing it starts MPI
    from partition.communication import Communicator

Result = TypeVar("Result")


class Error(Exception):
    """A failure whose message says all there is to say: its cause, its place and the cure."""


class InputError(Error):
    """The case, the mesh or the command line needs mending."""


class SolveError(Error):
    """A linear, nonlinear or eigenvalue problem was not solved."""


@contextmanager
def together(comm: "Communicator") -> Iterator[None]:
    """Raises on every rank the first `Error` that any rank meets in the block, which must not communicate."""
    failure = None
    try:
        yield
    except Error as error:
        failure = error
    for failed in comm.allgather(failure):
        if failed is not None:
            raise failed


def on_root(comm: "Communicator", function: Callable[[], Result]) -> Result:
    """Calls `function` on rank 0, and gives its result or its `Error` to every rank. Collective."""
    from partition.communication import broadcast

    with together(comm):
        result = function() if comm.rank == 0 else None
    return broadcast(comm, result)
