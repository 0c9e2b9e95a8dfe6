"""Problems with known answers that no case file describes."""

from dataclasses import replace

import numpy as np
from numpy import cos, exp, sin

from hpcfsi.models import create_model, load_case
from hpcfsi.models.brinkman_darcy import estimator, exact, norms
from hpcfsi.models.brinkman_darcy.domain import Flow, FlowDomain
from hpcfsi.models.brinkman_darcy.elements import curl, family
from hpcfsi.models.brinkman_darcy.exact import grid
from hpcfsi.models.brinkman_darcy.model import BrinkmanDarcy
from hpcfsi.models.brinkman_darcy.solve import solve
from hpcfsi.models.steady import media_of
from hpcfsi.stopwatch import Stopwatch
from partition.balancing import balance


def example(comm, name, order, divisions, **overrides):
    case = {"model": "brinkman_darcy", "exact": name, "mesh": {"divisions": divisions}, "output": {"fields": False}}
    settings = {"discretisation.order": order, "adapt.max_steps": 1}
    return create_model(load_case(case, settings | {k.replace("__", "."): v for k, v in overrides.items()}), comm)


def gradient(function, step=0.002):
    """By central differences, so that only u and p have to be written down."""

    def derivative(x, axis):
        shift = step * np.eye(3)[axis].reshape(3, *(1,) * (x.ndim - 1))
        return (function(x + shift) - function(x - shift)) / (2 * step)

    return lambda x: np.stack([derivative(x, axis) for axis in range(3)], axis=-x.ndim)


def flow_of(u, p):
    def velocity(x):
        return np.array(np.broadcast_arrays(*u(*x), x[0])[:3])

    def pressure(x):
        return p(*x)

    def curl_of(field):
        return lambda x: curl(gradient(field)(x))

    vorticity = curl_of(velocity)
    return Flow(
        velocity,
        lambda x: np.trace(gradient(velocity)(x)),
        vorticity,
        curl_of(vorticity),
        curl_of(curl_of(vorticity)),
        pressure,
        gradient(pressure),
    )


def on_grid(problem, comm, *arguments):
    mesh = grid(problem, comm, *arguments)
    return FlowDomain(problem, balance(mesh, media_of(mesh, problem.materials)))


def patch(comm, order, velocity):
    flow = flow_of(velocity, lambda x, y, z: x + 2 * y - z)
    flow = replace(flow, vorticity_curl=np.zeros_like, vorticity_curl_curl=np.zeros_like)
    problem = exact.manufacture(family(order), True, 0.01, exact.RESISTANCES, (flow, flow))
    return on_grid(problem, comm, exact.BREAKS, 2, exact.in_column)


def halved_cube(problem, comm, divisions):
    return on_grid(problem, comm, [(0, 0.5, 1)] * 3, divisions, lambda x: x[2] > 0.5, {"end": lambda x: x[0] > 0.999})


def every_datum(comm, order, divisions, continuous=True):
    """The sign test: sources, jumps across the interface, inflow, an open end and vorticity on the boundary."""
    brinkman = flow_of(
        lambda x, y, z: (sin(y + 2 * z) + x**2, exp(x - z), (1 + z) * cos(2 * x + y)),
        lambda x, y, z: sin(2 * x - y + z),
    )
    darcy = flow_of(
        lambda x, y, z: (cos(y * z + x), x * sin(2 * z), exp(x * y) - z**2),
        lambda x, y, z: cos(x + 2 * y - z),
    )
    problem = exact.manufacture(family(order), continuous, 0.01, (2.0, 5.0), (brinkman, darcy), ("end",))
    return halved_cube(problem, comm, divisions)


def solved(domain, method="schur"):
    return solve(domain, method, {}, Stopwatch())


def figures(domain, norm="paper"):
    """The unknowns, the errors of the fields, and the estimate."""
    solution = solved(domain)
    errors = norms.errors(domain, solution.states[0], norm)
    total = estimator.estimate(domain, solution.states[0], norm).total
    return [solution.unknowns, *(list(errors.values())[1:] if norm == "paper" else [errors["error"]]), total]


def user_model(comm, breaks, divisions, in_brinkman, boundaries, **case):
    """The model of a case whose mesh is a grid with the regions "brinkman" and "darcy"."""

    class OnGrid(BrinkmanDarcy):
        def _first_mesh(self, comm):
            return grid(self.problem, comm, breaks, divisions, in_brinkman, boundaries)

    base = {"model": "brinkman_darcy", "mesh": {"file": "grid.msh"}, "adapt": {"max_steps": 1}}
    return OnGrid(load_case(base | case), comm)
