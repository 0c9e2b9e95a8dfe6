"""Cases for sweeps and modes, and the exact resonances of round bodies."""

from pathlib import Path

import numpy as np
from mpi4py import MPI
from scipy import optimize

import hpcfsi
from runs.series import Series

STEEL = {"density": 7850, "young": 200e9, "poisson": 0.3}
PMMA = {"density": 1190, "young": 5.9e9, "poisson": 0.33, "loss_factor": 0.05}
WATER = {"density": 1000, "sound_speed": 1480}


def round_case(shape="disc", solid=STEEL, fluid=WATER, **tables):
    case = {"model": "scattering", "solid": [solid | {"region": "solid"}]}
    case |= {"fluid": [fluid | {"region": "fluid"}]} if fluid else {}
    mesh = {"shape": shape, "radius": 1.0} | tables.pop("mesh", {})
    if "decibels" not in (adapt := tables.get("adapt", {})):
        tables["adapt"] = {"tolerance": 0.01} | adapt
    return case | tables | {"mesh": mesh, "output": {"fields": False} | tables.get("output", {})}


def run(case, folder=None, comm=MPI.COMM_SELF, **options):
    return hpcfsi.run(case, folder, comm=comm, **options)


def pole_near(frequency, dimension, materials, radii, harmonics=8, **options):
    """The pole of the series that is nearest to a good guess, and its harmonic."""

    def matrices(f):
        return Series(dimension, f, materials, radii, **options).matrices()[:harmonics]

    columns = np.abs(matrices(frequency)).max(axis=1, keepdims=True)
    rows = np.abs(matrices(frequency) / columns).max(axis=2, keepdims=True)

    def determinants(f):
        return np.linalg.det(matrices(f) / columns / rows)

    beside = frequency * (1 + 1e-6)
    harmonic = np.abs(determinants(frequency) / (determinants(beside) - determinants(frequency))).argmin()
    return optimize.newton(lambda f: determinants(f)[harmonic], complex(frequency), x1=beside + 0j, tol=1e-8), harmonic


def small_sweep(frequency, solid=STEEL, **excitation):
    """On one coarse mesh."""
    return round_case(
        solid=solid,
        mesh={"size": 0.5},
        excitation={"frequency": frequency} | (excitation or {"direction": [1, 0]}),
        adapt={"max_steps": 1},
        output={"probes": [[1.2, 0.1], [0.2, 0.5], [-30, 8]], "far_field": [0, 135]},
    )


def assert_same_tables(found, expected, tolerance):
    """Of two results or folders. The tolerance is relative to the largest value of each quantity."""
    found = hpcfsi.load(found, comm=MPI.COMM_SELF) if isinstance(found, Path) else found
    assert found.tables.keys() == expected.tables.keys()
    for name in expected.tables.keys() - {"sweep"}:
        table = expected.tables[name]
        assert list(found.tables[name]) == list(table)
        for column, values in table.items():
            kin = [other for key, other in table.items() if _quantity(key) == _quantity(column)]
            scale = 30 if column.endswith(("level", "strength")) else np.nanmax(np.abs(kin), initial=0)
            message = f"{name}: {column}"
            np.testing.assert_allclose(found.tables[name][column], values, 0, tolerance * scale, err_msg=message)


def _quantity(column):
    return "power" if column.endswith("power") else column.split("_")[0]
