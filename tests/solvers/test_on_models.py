"""The solvers on the real matrices of scattering."""

import numpy as np
import pytest
from mpi4py import MPI

from hpcfsi.models import create_model, load_case
from hpcfsi.stopwatch import Stopwatch
from partition.refinement import split_uniformly
from tests.parallel import EXAMPLES

WHOLE = {"options": {"substructuring": False}}
STEEL = {"density": 7850, "young": 200e9, "poisson": 0.3}


def disc(solid, wavenumber, order, solver, shape="disc", size=0.25):
    return {
        "mesh": {"shape": shape, "radius": 1, "size": size},
        "solid": [{"region": "solid", **solid}],
        "fluid": [{"region": "fluid", "density": 1000, "sound_speed": 1480}],
        "excitation": {"direction": [1, 0] if shape == "disc" else [1, 0, 0], "frequency": wavenumber * 740 / np.pi},
        "discretisation": {"order": order},
        "solver": solver,
    }


def solutions(case, count=1):
    model = create_model(load_case({"model": "scattering", "adapt": {"tolerance": 0.01}, **case}), MPI.COMM_SELF)
    mesh = model.first_mesh
    for level in range(count):
        mesh = split_uniformly(mesh) if level else mesh
        yield model.discretise(mesh).solve(Stopwatch())


def test_the_fieldsplit_of_the_whole_matrix_takes_few_steps_on_any_mesh():
    example = {"exact": "example1", "mesh": {"file": str(EXAMPLES / "rectangle-in-ellipse.msh")}}
    assert all(2 < solution.iterations <= 15 for solution in solutions({**example, "solver": WHOLE}, 3))
    assert all(1 < solution.iterations <= 8 for solution in solutions(disc(STEEL, 5, 1, WHOLE, size=0.12), 3))


@pytest.mark.parametrize(
    ("solid", "wavenumber", "order", "shape"),
    [
        (STEEL, 1e-3, 3, {}),
        (STEEL, 15, 6, {}),
        ({"density": 1100, "young": 1e9, "poisson": 0.49999, "loss_factor": 0.1}, 2, 5, {}),
        (STEEL, 2, 2, {"shape": "sphere", "size": 0.6}),
    ],
)
def test_substructuring_agrees_with_the_direct_solve(solid, wavenumber, order, shape):
    (ours,), (direct,) = (
        solutions(disc(solid, wavenumber, order, {"method": method}, **shape)) for method in ("schur", "direct")
    )
    assert 1 <= ours.iterations <= 3
    fields = direct.states[0].fields
    for name, field in fields.items():
        difference = ours.states[0].fields[name].coefficients - field.coefficients
        # In a body of unit size that hardly deforms, the rounding of the rotation is that of the displacement.
        size = np.abs((fields["displacement"] if name == "rotation" else field).coefficients).max()
        assert np.abs(difference).max() < 1e-6 * size, name
