"""Times hpcfsi beside its release, DOLFINx and NGSolve, and checks every answer."""

import argparse
import platform
import sys
import tempfile
from pathlib import Path

from runs.benchmark.bench import Bench
from runs.benchmark.entries import ENTRIES
from runs.benchmark.processes import BenchmarkError


def main() -> int:
    listing = "\n".join(f"  {name:12}{entry.__doc__}" for name, entry in ENTRIES.items())
    parser = argparse.ArgumentParser(
        prog="python -m runs.benchmark",
        description="Times hpcfsi beside its release and its peers, which it installs in folders of their own.",
        epilog=f"entries:\n{listing}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("entries", nargs="*", metavar="ENTRY", help="what to measure; by default everything")
    parser.add_argument("--repeats", type=int, default=3, help="runs of each contender; the fastest counts (3)")
    parser.add_argument("--cores", type=int, default=1, help="our ranks, and NGSolve's threads, beside it (1)")
    parser.add_argument("--largest", type=float, default=1e7, help="the most unknowns; in 2D; 1e7 takes 12 GB (1e7)")
    parser.add_argument("--peers", type=Path, default=Path.home() / ".cache/hpcfsi/peers", help="where they go")
    parser.add_argument(
        "--without",
        action="append",
        default=[],
        choices=["release", "ngsolve", "dolfinx"],
        help="leave it out",
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.entries) - set(ENTRIES):
        parser.error(f"there is no entry {unknown.pop()}; choose from {', '.join(ENTRIES)}")
    if min(arguments.repeats, arguments.cores) < 1 or arguments.largest < 1e5:
        parser.error("--repeats and --cores must be at least 1, and --largest at least 1e5")

    failures = 0
    print(f"{platform.platform()}; the fastest of {arguments.repeats} runs, taken in turn")
    with tempfile.TemporaryDirectory() as folder:
        limits = arguments.repeats, arguments.cores, arguments.largest
        bench = Bench(Path(folder), arguments.peers.resolve(), *limits, frozenset(arguments.without))
        for name in arguments.entries or ENTRIES:
            print(f"\n## {name}: {ENTRIES[name].__doc__}\n", flush=True)
            try:
                ENTRIES[name](bench)
            except BenchmarkError as failure:
                print(f"FAILED: {failure}", flush=True)
                failures += 1
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
