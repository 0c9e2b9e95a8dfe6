"""True errors against an exact solution, which first loses its rigid part."""

from functools import partial

import numpy as np

from hpcfsi.fem.fields import State
from hpcfsi.fem.mapping import Points
from hpcfsi.fem.tensors import dot, transpose
from hpcfsi.fem.traces import multiplier
from hpcfsi.models.traction.domain import TractionDomain
from hpcfsi.models.traction.examples import Example
from hpcfsi.models.traction.rigid import rigid_moments
from partition.communication import sum_everywhere


def rigid_part(domain: TractionDomain, example: Example) -> np.ndarray:
    """The L2 projection of the exact u on the rigid motions, (body, motion). Collective."""
    moments = rigid_moments(domain, lambda points: example.displacement(points.x)[0], 2 * domain.order + 6)
    gram = [
        rigid_moments(domain, partial(domain.rigid, np.tile(unit, (domain.bodies.count, 1))), 2) for unit in np.eye(3)
    ]
    return np.linalg.solve(np.stack(gram, axis=-1), moments[..., None])[..., 0]


def errors(domain: TractionDomain, state: State, example: Example) -> tuple[dict[str, float], float]:
    """Each field's error in the paper's norm, and the relative error in energy. Collective."""
    rigid, rho, sums = rigid_part(domain, example), domain.rho(state), np.zeros(8)

    def exact(points: Points) -> tuple[np.ndarray, np.ndarray]:
        u, gradient = example.displacement(points.x)
        turn = domain.bodies.gradients(rigid)[:, :, None, domain.bodies.labels[points.cells]]
        return u - domain.rigid(rigid, points), gradient - turn

    for cells in domain.all_batches():
        fields = domain.fields(cells, state)
        solid, points = fields.solid, fields.solid.load_points(domain.geometry, cells)
        u, gradient = exact(points)
        sigma = solid.law.stress(gradient)
        miss = sigma - fields.stress(points)
        divergence = (solid.force(points.x) if solid.force else 0) + fields.divergence(points)
        sums[0] += (points.squared_norm(miss) + points.squared_norm(divergence)).sum()
        sums[1] += points.squared_norm(u - fields.displacement(points)).sum()
        sums[2] += points.squared_norm((gradient - transpose(gradient)) / 2 - fields.rotation(points)).sum()
        sums[3] += points.squared_norm(domain.rigid(rho, points)).sum()
        sums[4:6] += [points.integral(solid.law.strain(stress) * stress).sum() for stress in (miss, sigma)]
    for _, facets, points in domain.points_on(domain.exterior) if domain.order == 1 else ():
        u, gradient = exact(points)
        trace, slope = multiplier(state.fields["boundary_displacement"], facets, points)
        sums[6:] += [points.squared_norm(miss).sum() for miss in (u - trace, dot(gradient, facets.tangents) - slope)]

    *squares, error_energy, energy, of_value, of_slope = sum_everywhere(domain.mesh.comm, sums).tolist()
    result = dict(zip(("stress", "displacement", "rotation", "rigid_force"), np.sqrt(squares).tolist(), strict=True))
    if domain.order == 1:
        # The root of the product of the L2 and H1 norms stands in for the norm of H^(1/2).
        result["boundary_displacement"] = (of_value * (of_value + of_slope)) ** 0.25
    return result, (error_energy / energy) ** 0.5
