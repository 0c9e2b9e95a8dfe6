"""Whether the next step fits in memory. The limits are those of Linux; elsewhere none is known."""

import os
import re
import resource
from collections.abc import Iterator
from contextlib import suppress
from math import inf
from pathlib import Path

from mpi4py import MPI

from hpcfsi.errors import InputError, together
from hpcfsi.studies.stopping import OutOfResources
from partition.communication import Communicator

MARGIN = 1.15
MEASURABLE = 100e6  # bytes a rank; below this, start-up costs hide what a step takes
CONTROL_GROUPS = Path("/sys/fs/cgroup")


class MemoryGuard:
    """Holds a model's forecasts against the memory left, and corrects them by what steps really took. Collective."""

    def __init__(self, comm: Communicator) -> None:
        self.comm = comm
        self.correction = 1.0  # what the last step took, over its forecast
        self._at_rest = self._total("VmRSS")
        self._forecast = self._peak = 0.0

    def _total(self, key: str) -> float:
        return self.comm.allreduce(_own(key))

    def record(self) -> None:
        """Learns from the step that was last checked, if it was large and set a new peak."""
        peak = self._total("VmHWM")
        if self._forecast > MEASURABLE * self.comm.size and peak > self._peak:
            self.correction = (peak - self._at_rest) / self._forecast

    def _needed(self, forecast: float) -> float:
        return MARGIN * self.correction * forecast

    def room(self, forecast: float) -> float:
        """How many times a step for which the model expects `forecast` bytes would fit."""
        allowed = self._total("VmRSS") + max(available_memory(self.comm)[0], 0)
        return max(allowed - self._at_rest, 0) / self._needed(forecast)

    def check(self, forecast: float, unknowns: int) -> None:
        """Raises if a step for which the model expects `forecast` bytes, over all ranks, would not fit."""
        self._forecast, self._peak = forecast, self._total("VmHWM")
        # The peak grows with the mesh, and includes what earlier steps have left in the heap.
        resident = self._total("VmRSS")
        needed = self._at_rest + self._needed(forecast)
        free, limit = available_memory(self.comm)
        if needed > (allowed := resident + max(free, 0)):
            raise OutOfResources(
                f"The next step ({unknowns:,} unknowns) needs about {needed / 1e9:.2f} GB of memory on all ranks "
                f"together, but {limit} allows {allowed / 1e9:.2f} GB. Run again with more memory or more nodes, "
                f"or keep adapt.max_unknowns below {unknowns}. Any finished steps are kept."
            )


def available_memory(comm: Communicator) -> tuple[float, str]:
    """The bytes that all ranks together can still take in equal shares, and what limits them. Collective."""
    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    ranks, used = node.size, node.allreduce(_own("RssAnon"))
    node.Free()
    with together(comm):
        shares = [(free / ranks, limit) for free, limit in _node_limits(used)]
    if (address_space := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        shares.append((address_space - _own("VmSize"), "ulimit -v"))
    share, limit = min(comm.allgather(min(shares, default=(inf, "nothing"))))
    return share * comm.size, limit


def _node_limits(used: float) -> Iterator[tuple[float, str]]:
    """The bytes left on this node under each limit, given what its ranks have `used`."""
    if text := os.environ.get("HPCFSI_MEMORY_GB"):
        try:
            yield float(text) * 1e9 - used, "HPCFSI_MEMORY_GB"
        except ValueError:
            raise InputError(f'HPCFSI_MEMORY_GB is "{text}". Set it to a number, the gigabytes of a node.') from None
        return
    machine = _figures(Path("/proc/meminfo"))
    if "MemAvailable" in machine:
        yield 1024 * (machine["MemAvailable"] + machine.get("SwapFree", 0)), "the machine"
    per_node, per_cpu, cpus = (
        int(text) if (text := os.environ.get(f"SLURM_{name}", "")).isdigit() else 0
        for name in ("MEM_PER_NODE", "MEM_PER_CPU", "CPUS_ON_NODE")
    )
    if megabytes := per_node or per_cpu * cpus:
        yield megabytes * 2**20 - used, "the SLURM job's --mem"
    with suppress(OSError):
        for free in control_group_room(Path("/proc/self/cgroup").read_text(), CONTROL_GROUPS):
            yield free, "the limit of the job or container"


def control_group_room(membership: str, root: Path) -> Iterator[float]:
    """The bytes left in each control group above a process. Cached files are not counted: they give way."""
    for controllers, group in re.findall(r"^\d+:(|memory):/(.*)$", membership, re.MULTILINE):
        limit, used = ("memory.limit_in_bytes", "total_rss") if controllers else ("memory.max", "anon")
        for folder in (root / controllers / path for path in (Path(group), *Path(group).parents)):
            with suppress(OSError, ValueError):  # no such file, or "max"
                yield int((folder / limit).read_text()) - _figures(folder / "memory.stat").get(used, 0)


def _own(key: str) -> float:
    return 1024.0 * _figures(Path("/proc/self/status")).get(key, 0)


def _figures(path: Path) -> dict[str, int]:
    """The "name number" lines of one of the kernel's files."""
    try:
        return {name: int(number) for name, number in re.findall(r"^(\w+):?\s+(\d+)", path.read_text(), re.MULTILINE)}
    except OSError:
        return {}
