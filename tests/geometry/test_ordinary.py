"""Ordinary inputs of many kinds, each solved. Beside each lies its answer, or the same case in a plainer form."""

import json

import numpy as np
import pytest
from mpi4py import MPI

import hpcfsi
from hpcfsi.errors import InputError
from tests.parallel import DATA, on_ranks

FOLDERS = sorted(folder for folder in (DATA / "ordinary").iterdir() if folder.is_dir())
# Of the largest value. These differ from their plain forms by the rounding of their nodes.
TOLERANCES = {"rounded-coordinates": 1e-4}


def outcome(comm, path):
    try:
        return hpcfsi.run(path, comm=comm).tables
    except InputError as error:
        return str(error)


def outcomes(comm):
    return {folder.name: outcome(comm, folder / "case.toml") for folder in FOLDERS}


@pytest.fixture(scope="module")
def on_two_ranks():
    return on_ranks(2, outcomes, timeout=600)


def column(table, name):
    return table[name] if name in table else table[name.removesuffix("_re")].real


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_on_one_rank_and_on_two(folder, on_two_ranks):
    results = outcome(MPI.COMM_SELF, folder / "case.toml"), on_two_ranks[folder.name]
    if (folder / "expected.json").exists():
        expected = json.loads((folder / "expected.json").read_text())
        for result in results:
            if "refused" in expected:
                assert expected["refused"] in result
            else:
                values = column(result[expected["table"]], expected["column"])
                np.testing.assert_allclose(values, expected["values"], rtol=0, atol=expected["tolerance"])
        return
    plain = outcome(MPI.COMM_SELF, folder / "clean.toml")
    quantities = [("probes", "pressure"), ("probes", "displacement_y"), ("far_field", "amplitude")]
    wanted = {(table, name): plain[table][name] for table, name in quantities if name in plain.get(table, ())}
    wanted = {key: values for key, values in wanted.items() if np.isfinite(values).any()}
    assert wanted
    for result in results:
        for (table, name), values in wanted.items():
            tolerance = TOLERANCES.get(folder.name, 1e-6) * np.nanmax(np.abs(values))
            np.testing.assert_allclose(result[table][name], values, rtol=0, atol=tolerance)
