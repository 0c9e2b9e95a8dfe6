"""Making room in curved cells by bending their inner edges too, as a thin curved wall needs.

Boundaries and interfaces stay as they are, so the domain does not change.
"""

import numpy as np

from hpcfsi.geometry.curving.bending import Bend, bend, cofactors, determinants, least_jacobians, slopes
from hpcfsi.geometry.curving.caps import fixed_parts
from partition import simplex
from partition.entities import accumulate, find_parts
from partition.mesh import Mesh

# Ratios of true to straight-sided volume: below the first a mesh is worked on, and up to the second.
POOR, GOOD = 0.15, 0.6
MOST_CELLS = 50_000


def untangle(mesh: Mesh) -> Mesh:
    """A first mesh on this rank alone, with its worst curved cells improved where that is possible."""
    for _ in range(2):
        ratios = np.append(least_jacobians(mesh.atlas.curvature), 1.0)[mesh.patches]
        if ratios.min() > POOR or (ratios < GOOD).sum() > MOST_CELLS:
            break
        near = np.isin(mesh.cells, mesh.cells[ratios <= POOR]).any(axis=1)
        edges, index = mesh.entities(1)
        free = np.setdiff1d(index[near & (ratios < GOOD)], index[fixed_parts(mesh)[1]])
        if len(free):
            mesh = bend(mesh, [_best_bend(mesh, edges.keys[free])])
    return mesh


def _best_bend(mesh: Mesh, edges: np.ndarray) -> Bend:
    """The shifts of the middles of these edges that least leave the cells round them short of GOOD."""
    from scipy.optimize import minimize  # slow to import, and seldom needed

    dimension, found = mesh.dimension, find_parts(mesh.cells, edges)
    cells = np.flatnonzero((found >= 0).any(axis=1))
    found, samples = found[cells], simplex.lattice(dimension, 8 if dimension == 2 else 4)
    corners = mesh.points[mesh.cells[cells]]
    straight = corners[:, None, 1:] - corners[:, None, :1]
    start, volumes = straight.repeat(len(samples), axis=1), determinants(straight)
    curved = mesh.patches[cells] >= 0
    start[curved] += slopes(mesh.atlas.curvature, samples, mesh.patches[cells][curved])
    bubbles = _bubble_slopes(samples)
    lengths = simplex.diameters(mesh.points[edges])[:, None]

    def penalty(relative: np.ndarray) -> tuple[float, np.ndarray]:
        shifts = np.vstack([relative.reshape(-1, dimension) * lengths, np.zeros(dimension)])
        jacobians = start + (bubbles @ shifts[found]).reshape(start.shape)
        minors = cofactors(jacobians)
        shortfall = np.maximum(0, GOOD - np.einsum("csa,csa->cs", jacobians[:, :, 0], minors[:, :, 0]) / volumes)
        pulls = bubbles.T @ (minors * (-3 * shortfall**2 / volumes)[..., None, None]).reshape(len(cells), -1, dimension)
        gradient = accumulate(found[found >= 0], pulls[found >= 0], len(edges)) * lengths
        return (shortfall**3).sum() + relative @ relative, gradient.ravel() + 2 * relative

    best = minimize(penalty, np.zeros(len(edges) * dimension), jac=True, method="L-BFGS-B", options={"maxiter": 60}).x
    return Bend(edges, np.full((1, 2), 0.5), (best.reshape(-1, dimension) * lengths)[:, None])


def _bubble_slopes(samples: np.ndarray) -> np.ndarray:
    """The derivatives (sample and reference axis, edge) of 4 times the product of the weights of an edge's ends."""
    dimension = samples.shape[1]
    first, second = simplex.parts(dimension, 1).T
    weights, gradients = simplex.barycentric(samples)[:, None], np.hstack([-np.ones((dimension, 1)), np.eye(dimension)])
    return 4 * (weights[..., first] * gradients[:, second] + weights[..., second] * gradients[:, first]).reshape(
        -1, len(first)
    )
