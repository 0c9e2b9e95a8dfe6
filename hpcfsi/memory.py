"""How much memory is left. The limits are those of Linux; elsewhere none is known."""

import os
import re
import resource
from collections.abc import Iterator
from contextlib import suppress
from math import inf
from pathlib import Path

from mpi4py import MPI

from hpcfsi.errors import InputError, together
from partition.communication import Communicator

CONTROL_GROUPS = Path("/sys/fs/cgroup")


def available_memory(comm: Communicator) -> tuple[float, str]:
    """The bytes that all ranks together can still take in equal shares, and what limits them. Collective."""
    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    ranks, used = node.size, node.allreduce(own_memory("RssAnon"))
    node.Free()
    with together(comm):
        shares = [(free / ranks, limit) for free, limit in _node_limits(used)]
    if (address_space := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        shares.append((address_space - own_memory("VmSize"), "ulimit -v"))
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


def own_memory(key: str) -> float:
    """The bytes that this process's status lists under a key, such as VmRSS."""
    return 1024.0 * _figures(Path("/proc/self/status")).get(key, 0)


def _figures(path: Path) -> dict[str, int]:
    """The "name number" lines of one of the kernel's files."""
    try:
        return {name: int(number) for name, number in re.findall(r"^(\w+):?\s+(\d+)", path.read_text(), re.MULTILINE)}
    except OSError:
        return {}
