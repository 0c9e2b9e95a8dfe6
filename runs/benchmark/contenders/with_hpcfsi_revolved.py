"""The backscatter of a body of revolution: one solve on a given mesh, or a whole run from the case to the bars."""

import hpcfsi  # which sets up threads before NumPy loads

# isort: split
from mpi4py import MPI
from protocol import answer, pairs, task, timed

from hpcfsi.models import create_model, load_case
from hpcfsi.stopwatch import Stopwatch


def one_solve(case):
    model = create_model(load_case(case), MPI.COMM_SELF)
    model.discretise(model.first_mesh, 1).solve(Stopwatch())  # which loads the libraries
    with timed():
        scheme = model.discretise(model.first_mesh)
        values = scheme.backscatter(scheme.solve(Stopwatch()))
    answer(cells=scheme.mesh.total_cells, unknowns=scheme.unknowns, order=scheme.order, values=pairs(values))


def whole_run(case):
    """The tables have the backscatter without its phase."""
    hpcfsi.run(case, overrides={"excitation.frequency": 100, "discretisation.order": 2, "adapt.max_steps": 1})
    with timed():
        result = hpcfsi.run(case)
    figures = {key: result.summary[key] for key in ("cells", "unknowns", "order", "status", "decibels")}
    values = 10 ** (result.tables["power"]["target_strength"] / 20)
    answer(**figures, meshing=result.summary["timings"]["mesh"], values=pairs(values))


if __name__ == "__main__":
    given = task()
    (one_solve if given["is_tuned"] else whole_run)(given["case"])
