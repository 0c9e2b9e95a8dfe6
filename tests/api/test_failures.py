import sys

import pytest

from tests.parallel import mpiexec

SCRIPT = """
import sys
from mpi4py import MPI
from hpcfsi import InputError, cli
from hpcfsi.cli import commands

def fail(options):
    with commands._started():
        if MPI.COMM_WORLD.rank in {ranks}:
            raise {failure}("the only message")
        MPI.COMM_WORLD.Barrier()

commands.status = fail
sys.argv = ["hpcfsi", "status", "folder"]
sys.exit(cli.main())
"""


@pytest.mark.parametrize(
    ("ranks", "failure", "code"),
    [([0, 1, 2], "InputError", 2), ([0, 1, 2], "KeyError", 1), ([1, 2], "InputError", 2), ([2], "KeyError", 1)],
)
def test_a_failure_on_any_ranks_ends_all_with_one_message(ranks, failure, code):
    process = mpiexec(3, sys.executable, "-c", SCRIPT.format(ranks=ranks, failure=failure), timeout=60)
    assert process.returncode == code
    assert sum("Error: " in line and "the only message" in line for line in process.stderr.splitlines()) == 1
    assert process.stderr.count("Traceback") == (failure == "KeyError")
    assert ("ending all ranks" in process.stderr) == (len(ranks) < 3)
