"""The few patterns of communication that everything else is built from. All are collective."""

from typing import Any

import numpy as np
from mpi4py import MPI
from mpi4py.util import pkl5

Communicator = MPI.Intracomm


class Route:
    """Sends row i of an array to rank `destinations[i]`, and carries answers back. Collective."""

    def __init__(self, comm: Communicator, destinations: np.ndarray) -> None:
        self.comm = comm
        self.order = np.argsort(destinations, kind="stable")
        self.sent = np.bincount(destinations, minlength=comm.size)
        self.received = np.empty_like(self.sent)
        comm.Alltoall(self.sent, self.received)

    @property
    def sources(self) -> np.ndarray:
        """The rank that each arriving row comes from. Local."""
        return np.repeat(np.arange(self.comm.size), self.received)

    def send(self, rows: np.ndarray) -> np.ndarray:
        """The rows addressed to this rank, in the order of their senders."""
        return self._exchange(rows[self.order], self.sent, self.received)

    def reply(self, answers: np.ndarray) -> np.ndarray:
        """Given an answer to each row that arrived, the answers to the rows that this rank sent."""
        returned = self._exchange(answers, self.received, self.sent)
        result = np.empty_like(returned)
        result[self.order] = returned
        return result

    def _exchange(self, rows: np.ndarray, sent: np.ndarray, received: np.ndarray) -> np.ndarray:
        result = np.empty((received.sum(), *rows.shape[1:]), rows.dtype)
        # Counting in rows rather than bytes keeps large messages within MPI's 32-bit counts.
        row = MPI.BYTE.Create_contiguous(rows.itemsize * int(np.prod(rows.shape[1:]))).Commit()
        self.comm.Alltoallv([np.ascontiguousarray(rows), sent, row], [result, received, row])
        row.Free()
        return result


def broadcast(comm: Communicator, value: Any) -> Any:
    """Rank 0's value, of any size. `comm.bcast` ends at 2 GiB."""
    return value if comm.size == 1 else pkl5.Intracomm(comm).bcast(value)


def count_before(comm: Communicator, count: int) -> int:
    """The sum of `count` over the lower ranks."""
    return comm.exscan(int(count)) or 0


def gather_everywhere(comm: Communicator, rows: np.ndarray) -> np.ndarray:
    """The rows of all ranks, in rank order. Only for what is small, such as a boundary."""
    return np.concatenate(comm.allgather(rows))


def sum_everywhere(comm: Communicator, values: Any) -> np.ndarray:
    """The sum over all ranks of an array, which has one shape and type on all of them."""
    total = np.array(values)
    comm.Allreduce(MPI.IN_PLACE, total)
    return total


def max_everywhere(comm: Communicator, values: Any, initial: float = -np.inf) -> float:
    """The largest entry on any rank."""
    return comm.allreduce(float(np.max(np.asarray(values, float), initial=initial)), MPI.MAX)


def any_everywhere(comm: Communicator, flags: Any) -> bool:
    """Whether any entry on any rank is true."""
    return comm.allreduce(bool(np.any(flags)), MPI.LOR)
