import pytest
from mpi4py import MPI


@pytest.fixture
def comm():
    return MPI.COMM_SELF
