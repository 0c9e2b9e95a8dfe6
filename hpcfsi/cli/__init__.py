"""The hpcfsi command: a thin layer over the Python API."""

import gc
import io
import os
import sys
import time
from contextlib import ExitStack, redirect_stderr, redirect_stdout

from hpcfsi.api.failures import describe, exit_code
from hpcfsi.api.launcher import is_speaker
from hpcfsi.cli.arguments import parse


def main() -> int:
    # The libraries make many objects and little garbage, and looking through them takes a twentieth of a small run.
    gc.set_threshold(20_000)
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace", line_buffering=True)
    try:
        with ExitStack() as stack:
            if not is_speaker():
                stack.enter_context(redirect_stdout(io.StringIO()))
                stack.enter_context(redirect_stderr(io.StringIO()))
            options = parse(sys.argv[1:])
        return options.action(options)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except BaseException as failure:
        if not is_speaker() and "mpi4py.MPI" not in sys.modules:
            time.sleep(1)  # the launcher ends all ranks when one fails, and rank 0 has yet to speak
        if isinstance(failure, SystemExit):
            raise
        if is_speaker():
            print(describe(failure), file=sys.stderr)
        return exit_code(failure)
