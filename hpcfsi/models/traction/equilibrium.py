"""Whether the loads on each body balance. Everything here is collective."""

from dataclasses import dataclass

import numpy as np

from hpcfsi.errors import InputError, together
from hpcfsi.fem import quadrature
from hpcfsi.fem.connectivity import connected_parts
from hpcfsi.fem.mapping import Geometry, Points
from hpcfsi.fem.tensors import squared
from hpcfsi.models.bodies import Parts, written
from hpcfsi.models.loads import traction_at
from hpcfsi.models.traction.domain import Frames
from hpcfsi.models.traction.problem import Problem
from partition import refinement
from partition.boundary import Facets
from partition.communication import sum_everywhere
from partition.entities import accumulate
from partition.mesh import Mesh

REFUSED, SUSPICIOUS = 1e-2, 1e-3


def bodies_of(mesh: Mesh) -> Parts:
    return Parts(mesh, *connected_parts(mesh, np.ones(len(mesh), bool)))


def frames_of(bodies: Parts) -> Frames:
    """Each body's centroid, and its largest distance from it."""
    mesh, cells = bodies.mesh, np.arange(len(bodies.mesh))
    points = Geometry(mesh, mesh.atlas.curvature.degree).inside(cells, 2 * mesh.atlas.curvature.degree)
    centres = bodies.sum(cells, points.integral(points.x).T) / bodies.sum(cells, points.integral(np.ones(1)))[:, None]
    distances = np.linalg.norm(mesh.positions[mesh.cells] - centres[bodies.labels, None], axis=2)
    return Frames(centres, bodies.max(cells, distances.max(axis=1)))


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


def resultants(bodies: Parts, frames: Frames, problem: Problem) -> Resultants:
    """On the true shape. A coarse mesh may miss a narrow load, so what seems unbalanced is summed again, finer."""
    result = _integrate(bodies, frames, problem)
    while result.imbalance.max() > SUSPICIOUS and bodies.mesh.total_cells * 2**bodies.mesh.dimension < 20_000:
        bodies = bodies_of(refinement.split_uniformly(bodies.mesh))
        result = _integrate(bodies, frames, problem)
    return result


def _integrate(bodies: Parts, frames: Frames, problem: Problem) -> Resultants:
    mesh, motions = bodies.mesh, bodies.mesh.dimension * (bodies.mesh.dimension + 1) // 2
    geometry = Geometry(mesh, mesh.atlas.curvature.degree)
    net, gross, inertia = (np.zeros((bodies.count, *(motions,) * axes)) for axes in (1, 0, 2))

    def total(points: Points, values: np.ndarray) -> np.ndarray:
        return accumulate(bodies.labels[points.cells], np.moveaxis(points.integral(values), -1, 0), bodies.count)

    def add(points: Points, load: np.ndarray) -> None:
        net[:] += total(points, (frames.motions(bodies.labels[points.cells], points.x) * load).sum(axis=1))
        gross[:] += total(points, np.sqrt(squared(load)))

    boundary = Facets.where(mesh, mesh.across(bodies.labels) < 0)
    with together(mesh.comm):
        on_boundary = geometry.on(boundary, *quadrature.rule(mesh.dimension - 1, 15 if mesh.dimension == 2 else 8))
        add(on_boundary, traction_at(problem.loads, mesh, on_boundary))
        for solid in problem.solids:
            for cells in geometry.batches(mesh.in_region(solid.regions), 100):
                points = geometry.inside(cells, 6 if solid.force or geometry.curved[cells[0]] else 2)
                rigid = frames.motions(bodies.labels[cells], points.x)
                inertia += solid.density * total(points, np.einsum("maqc,naqc->mnqc", rigid, rigid))
                if solid.force:
                    add(points, solid.force(points.x))
    return Resultants(*(sum_everywhere(mesh.comm, sums) for sums in (net, gross, inertia)))


def judge(bodies: Parts, frames: Frames, loads: Resultants, balance: bool) -> list[str]:
    """Refuses loads that are far from equilibrium, unless they are to be balanced. Gives notes on the others."""
    worst, dimension = int(loads.imbalance.argmax()), bodies.mesh.dimension
    if not loads.gross.any():
        return ["Nothing loads the solid. Add a body_force, or a [[boundary]] with a traction or a pressure."]
    if loads.imbalance[worst] <= SUSPICIOUS:
        return []
    radius, gross, per = frames.radii[worst], loads.gross[worst], "/m" if dimension == 2 else ""
    force = written(loads.net[worst, :dimension], gross)
    torque = written(loads.net[worst, dimension:] * radius, gross * radius)
    whose = f" on the body {bodies.describe(worst)}" if bodies.count > 1 else ""
    facts = (
        f"The loads{whose} are not in equilibrium: the net force is {force} N{per} and the net torque "
        f"{torque.strip('()') if per else torque} N m{per} about the centroid "
        f"{written(frames.centres[worst], radius)}, together {100 * loads.imbalance[worst]:.3g} % of the loads."
    )
    if balance:
        return [f"{facts} Inertia balances them."]
    if loads.imbalance[worst] <= REFUSED:
        return [f"{facts} A force spread over the body makes up for it."]
    raise InputError(
        f"{facts} A free body cannot rest under them. Correct the loads; or write balance = true, before any table, to "
        'have inertia balance them; or support the body, with model = "static".'
    )
