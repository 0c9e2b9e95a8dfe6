"""Materials, cases and ways of running them that the scattering tests share."""

import numpy as np
from mpi4py import MPI

import hpcfsi
from hpcfsi.models import create_model, load_case
from hpcfsi.models.scattering.examples import Exact
from hpcfsi.models.scattering.mixed.errors import errors
from hpcfsi.studies.adaptive.loop import steps
from tests.parallel import EXAMPLES, on_ranks

WATER = {"region": "fluid", "density": 1000, "sound_speed": 1480}
AIR = {"region": "fluid", "density": 1.2, "sound_speed": 343}
OIL = {"region": "cavity", "density": 850, "sound_speed": 1250}
STEEL = {"region": "solid", "density": 7850, "young": 200e9, "poisson": 0.3}
PMMA = {"region": "solid", "density": 1190, "young": 5.9e9, "poisson": 0.33, "loss_factor": 0.05}
RUBBER = {"region": "solid", "density": 1100, "young": 3e7, "poisson": 0.4999, "loss_factor": 0.1}
UNIFORM = {"marking": "uniform", "tolerance": 0}


def hertz(ka):
    return ka * 1480 / (2 * np.pi)


def body(solid, frequency, order=None, dimension=2, mesh=None, **tables):
    """A body of radius 1 in water, and a wave along the x axis. Unless it asks for decibels, it has the energy rule."""
    adapt = tables.pop("adapt", {"max_steps": 1})
    return {
        "model": "scattering",
        "mesh": {"shape": "disc" if dimension == 2 else "sphere", "radius": 1} | (mesh or {}),
        "solid": solid,
        "fluid": WATER,
        "excitation": {"direction": [1, 0, 0][:dimension], "frequency": frequency},
        "discretisation": {"order": order} if order else {},
        "adapt": adapt if "decibels" in adapt else {"tolerance": 0.01} | adapt,
    } | tables


def example(number, order=1, **adapt):
    mesh = EXAMPLES / ("l-shape-in-circle.msh" if number == 3 else "rectangle-in-ellipse.msh")
    case = {"model": "scattering", "exact": f"example{number}", "mesh": {"file": str(mesh)}}
    return case | {"discretisation": {"order": order}, "adapt": {"tolerance": 0} | adapt}


def solved(case, comm=MPI.COMM_SELF):
    """The model and all its steps."""
    model = create_model(load_case(case), comm)
    return model, list(steps(model))


def history(comm, case):
    return [step.row | step.estimate.terms for step in solved(case, comm)[1]]


def true_error(model, step, exact):
    """The relative error in energy, against anything that has a displacement and a pressure."""
    answer = step.discretisation.fields(step.solution.states[0])
    return errors(answer, Exact(exact.displacement, exact.pressure))["energy"]


def errors_and_estimates(comm, case, exact):
    model, all_steps = solved(case, comm)
    return np.array([(true_error(model, step, exact), step.estimate.total) for step in all_steps]).T


def far_field(model, step):
    return np.array(
        [
            row["amplitude_re"] + 1j * row["amplitude_im"]
            for row in step.discretisation.tables(step.solution)["far_field"].rows()
        ]
    )


def rate(rows, column, dimension=2):
    """The fitted rate in h, from the number of unknowns."""
    return -dimension * np.polyfit(*np.log([(row["unknowns"], row[column]) for row in rows]).T, 1)[0]


def geo(folder, text):
    """The [mesh] table of a Gmsh script."""
    (folder / "model.geo").write_text('SetFactory("OpenCASCADE");\n' + text)
    return {"file": str(folder / "model.geo")}


def run(case, comm=MPI.COMM_SELF, **overrides):
    """Through the public API. An override's key has two underscores for each dot."""
    return hpcfsi.run(case, overrides={key.replace("__", "."): value for key, value in overrides.items()}, comm=comm)


def tables(comm, case):
    """For `on_ranks`."""
    return {name: dict(table) for name, table in run(case, comm).tables.items()}


def tables_on(ranks, case):
    return on_ranks(ranks, tables, case) if ranks > 1 else tables(MPI.COMM_SELF, case)
