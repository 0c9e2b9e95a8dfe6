import pytest


@pytest.fixture
def comm():
    from mpi4py import MPI  # not before: pytest's workers would inherit the variables of a started MPI

    return MPI.COMM_SELF
