"""Each command calls the API, prints on rank 0, and gives the exit code."""

import signal
import sys
import textwrap
from argparse import Namespace
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import hpcfsi
from hpcfsi.api.diagnosis import require_complex_petsc
from hpcfsi.api.failures import STOPPED, failing_together
from hpcfsi.api.launcher import is_speaker, launched_rank, spare_the_network
from hpcfsi.api.shipped import is_body
from hpcfsi.errors import together
from hpcfsi.output.status import describe, in_bytes

MOST_GROUPS = 40


def run(options: Namespace) -> int:
    out = _folder(options)
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGUSR1])  # it would kill a rank that is still starting
    with _started(options.petsc):
        from hpcfsi.studies.stopping import listening

        with listening():
            signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGUSR1])
            result = hpcfsi.run(
                options.case, out, overrides=options.set, fresh=options.fresh, walltime=options.walltime, verbose=True
            )
    return STOPPED if result.status == "stopped" else 0


def check(options: Namespace) -> int:
    with _started():
        review = hpcfsi.check(options.case, overrides=options.set, out=_folder(options))
    _say(_aligned(review.facts))
    _say("\nRegions\n" + _groups(review.regions, "cells"))
    _say("\nBoundaries\n" + _groups(review.boundaries, "facets"))
    sizes = {
        "cells": f"{review.cells:,}",
        "unknowns": f"{review.unknowns:,}",
        "expected memory": in_bytes(review.memory),
        "expected output": in_bytes(review.output),
    }
    _say("\nFirst solve\n" + textwrap.indent(_aligned(sizes), "  ") + "\n")
    for line in [f"Note: {note}" for note in review.notes] + [f"Warning: {text}" for text in review.warnings]:
        _say(line)
    count = len(review.warnings)
    _say(f"{options.case} has {count} warning{'s' * (count > 1)}." if count else f"{options.case} is ready to run.")
    return 0


def init(options: Namespace) -> int:
    if not options.name:
        _say(_aligned(hpcfsi.examples()))
        _say("\nTo write one here: hpcfsi init NAME\nFor a body of your own: hpcfsi init hull.step")
    elif is_body(options.name):
        with _started():
            from mpi4py import MPI

            with together(MPI.COMM_WORLD):
                if is_speaker():
                    path = hpcfsi.init(options.name)[0]
                    _say(f"Wrote {path}. Fill in the materials and the wave. Next: hpcfsi check {path}")
    elif is_speaker():
        paths = hpcfsi.init(options.name)
        _say(f"Wrote {' and '.join(map(str, paths))}. Next: hpcfsi run {paths[0]}")
    return 0


def status(options: Namespace) -> int:
    _say(describe(hpcfsi.status(options.folder)))
    return 0


def report(options: Namespace) -> int:
    with _started():
        _say(f"Wrote {hpcfsi.report(options.folder, options.out)}.")
    return 0


def doctor(options: Namespace) -> int:
    if not is_speaker():
        return 0
    findings, cures = hpcfsi.doctor(), set[str]()
    for finding in findings:
        _say(f"{'ok' if finding.ok else 'FAILED':<8}{finding.name:<11}{finding.detail}")
        if not finding.ok and not any(finding.cure in cure for cure in cures):
            cures.add(finding.cure)
            _say(textwrap.indent(finding.cure, " " * 19))
    is_ready = all(finding.ok for finding in findings if finding.essential)
    _say("\nhpcfsi is ready." if is_ready else "\nMend the first failure and try again; the others may follow from it.")
    return 0 if is_ready else 1


@contextmanager
def _started(petsc_options: list[str] | None = None) -> Iterator[None]:
    """Starts MPI and PETSc. In the block, a failure on any rank ends them all."""
    spare_the_network()
    from mpi4py import MPI

    if launched_rank() and MPI.COMM_WORLD.size == 1:
        raise hpcfsi.Error("The ranks cannot see each other: the launcher is of another MPI. Try `hpcfsi doctor`.")
    with failing_together(MPI.COMM_WORLD):
        import petsc4py

        petsc4py.init([sys.argv[0], "-no_signal_handler", *(petsc_options or [])])
        require_complex_petsc()
        yield


def _folder(options: Namespace) -> Path:
    return Path(options.out or Path("results") / Path(options.case).stem)


def _say(text: str) -> None:
    if is_speaker():
        print(text)


def _aligned(lines: Mapping[str, str]) -> str:
    width = max(map(len, lines), default=0)
    return "\n".join(f"{name:<{width}}  {text}" for name, text in lines.items())


def _groups(counts: dict[str, int], things: str) -> str:
    width = len(f"{max(counts.values(), default=0):,}")
    lines = {name: f"{count:>{width},} {things}" for name, count in list(counts.items())[:MOST_GROUPS]}
    more = f"\nand {len(counts) - len(lines):,} more" if len(counts) > len(lines) else ""
    return textwrap.indent((_aligned(lines) or "none named") + more, "  ")
