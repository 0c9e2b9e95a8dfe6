"""Whether the loads on each body balance. Everything here is collective."""

from dataclasses import dataclass

import numpy as np

from hpcfsi.errors import InputError, together
from hpcfsi.fem.mapping import Geometry, Points
from hpcfsi.fem.tensors import squared
from hpcfsi.models.bodies import Bodies, describe, written
from hpcfsi.models.steady import SteadyDomain
from hpcfsi.models.structures import Tractions
from hpcfsi.models.traction.domain import Problem
from partition import refinement
from partition.mesh import Mesh

REFUSED, SUSPICIOUS = 1e-2, 1e-3


@dataclass(frozen=True, eq=False)
class Resultants:
    """For each body."""

    net: np.ndarray  # (body, motion): the force, and the torque about the centroid over the radius
    gross: np.ndarray  # (body,): the integrals of |f| and of |g|
    inertia: np.ndarray  # (body, motion, motion)

    @property
    def imbalance(self) -> np.ndarray:
        return np.linalg.norm(self.net, axis=1) / np.where(self.gross > 0, self.gross, 1)

    @property
    def acceleration(self) -> np.ndarray:
        return np.linalg.solve(self.inertia, self.net[..., None])[..., 0]


def resultants(bodies: Bodies, problem: Problem) -> Resultants:
    """On the true shape. A coarse mesh may miss a narrow load, so what seems unbalanced is summed again, finer."""
    mesh = bodies.mesh
    result = _integrate(mesh, bodies, problem)
    while result.imbalance.max() > SUSPICIOUS and mesh.total_cells * 2**mesh.dimension < 20_000:
        mesh = refinement.split_uniformly(mesh)
        result = _integrate(mesh, bodies, problem)
    return result


def _integrate(mesh: Mesh, bodies: Bodies, problem: Problem) -> Resultants:
    domain = SteadyDomain(
        Geometry(mesh, mesh.atlas.curvature.degree), problem.materials, 15 if mesh.dimension == 2 else 8
    )
    bodies, surface = bodies.on(domain, domain.everywhere), domain.on(domain.facets(domain.exterior))
    net, gross, inertia = (np.zeros((len(mesh), *(bodies.motion_count,) * axes)) for axes in (1, 0, 2))

    def add(points: Points, load: np.ndarray) -> None:
        np.add.at(net, points.cells, bodies.work(points, load))
        np.add.at(gross, points.cells, points.integral(np.sqrt(squared(load))))

    with together(mesh.comm):
        add(surface, Tractions(problem.surfaces, mesh)(surface))
        for solid, cells in domain.cells_of(domain.everywhere, 100):
            points = domain.geometry.inside(cells, 6 if solid.force or domain.geometry.curved[cells[0]] else 2)
            rigid = bodies.motions(cells, points.x)
            inertia[cells] = (solid.law.density or 1) * points.integral(np.einsum("maqc,naqc->mnqc", rigid, rigid)).T
            if solid.force:
                add(points, solid.force(points.x))
    return Resultants(*(bodies.sum(slice(None), sums) for sums in (net, gross, inertia)))


def judge(bodies: Bodies, loads: Resultants, balance: bool) -> list[str]:
    """Refuses loads that are far from equilibrium, unless they are to be balanced. Gives notes on the others."""
    worst, dimension = int(loads.imbalance.argmax()), bodies.mesh.dimension
    if not loads.gross.any():
        return ["Nothing loads the solid. Add a body_force, or a [[boundary]] with a traction or a pressure."]
    if loads.imbalance[worst] <= SUSPICIOUS:
        return []
    radius, gross, per = bodies.radii[worst], loads.gross[worst], "/m" if dimension == 2 else ""
    force = written(loads.net[worst, :dimension], gross)
    torque = written(loads.net[worst, dimension:] * radius, gross * radius)
    whose = f" on the body {describe(bodies, worst)}" if bodies.count > 1 else ""
    facts = (
        f"The loads{whose} are not in equilibrium: the net force is {force} N{per} and the net torque "
        f"{torque.strip('()') if per else torque} N m{per} about the centroid "
        f"{written(bodies.centres[worst], radius)}, together {100 * loads.imbalance[worst]:.3g} % of the loads."
    )
    if balance:
        return [f"{facts} Inertia balances them."]
    if loads.imbalance[worst] <= REFUSED:
        return [f"{facts} A force spread over the body makes up for it."]
    raise InputError(
        f"{facts} A free body cannot rest under them. Correct the loads; or write balance = true, before any table, to "
        'have inertia balance them; or support the body, with model = "static".'
    )
