"""Making room in curved cells by moving inner vertices, for meshes whose inner vertices are ours to choose."""

from dataclasses import replace

import numpy as np

from hpcfsi.geometry.curving.bending import cofactors, determinants, least_jacobians, slopes
from hpcfsi.geometry.curving.caps import fixed_parts
from hpcfsi.geometry.curving.untangling import untangle
from partition import simplex
from partition.boundary import Facets
from partition.entities import accumulate
from partition.mesh import Mesh

POOR = 0.25  # a cell is worked on below this ratio of true to straight-sided volume
GOOD = 0.7  # and up to this ratio of true volume to that which it should have
PLUMP = {2: 0.3, 3: 0.12}  # the least determinant that a cell should have, for a longest edge of 1
ROUNDS = 3


def least_ratios(mesh: Mesh) -> np.ndarray:
    """For each cell, the least ratio of true to straight-sided volume."""
    return np.append(least_jacobians(mesh.atlas.curvature), 1.0)[mesh.patches]


def relax(mesh: Mesh) -> tuple[Mesh, np.ndarray]:
    """A first mesh on this rank alone with its worst curved cells improved, and its `least_ratios`."""
    ratios = least_ratios(mesh)
    fixed = Facets.where(mesh, fixed_parts(mesh)[0]).vertices
    for _ in range(ROUNDS):
        if not len(free := np.setdiff1d(mesh.cells[ratios < POOR], fixed)):
            break
        points = mesh.points.copy()
        points[free] += _best_moves(mesh, free)
        corners = mesh.atlas.curvature.corners.copy()
        corners[mesh.patches[mesh.patches >= 0]] = points[mesh.cells[mesh.patches >= 0]]
        atlas = replace(mesh.atlas, curvature=replace(mesh.atlas.curvature, corners=corners))
        before, after = (determinants(x[mesh.cells[:, 1:]] - x[mesh.cells[:, :1]]) for x in (mesh.points, points))
        if (before * after <= 0).any():
            break
        moved = untangle(replace(mesh, points=points, atlas=atlas))
        found = least_ratios(moved)
        if np.maximum(POOR - found, 0).sum() >= np.maximum(POOR - ratios, 0).sum():
            break
        mesh, ratios = moved, found
    return mesh, ratios


def _best_moves(mesh: Mesh, free: np.ndarray) -> np.ndarray:
    """The moves of these vertices that least leave the cells round them short of GOOD. Each cell keeps its bulges."""
    from scipy.optimize import minimize  # slow to import, and seldom needed

    dimension = mesh.dimension
    cells = np.flatnonzero(np.isin(mesh.cells, free).any(axis=1))
    which = np.where(np.isin(mesh.cells[cells], free), np.searchsorted(free, mesh.cells[cells]), -1)
    corners, samples = mesh.points[mesh.cells[cells]], simplex.lattice(dimension, 8 if dimension == 2 else 4)
    straight = corners[:, 1:] - corners[:, :1]
    bulges = np.zeros((len(cells), 1 + len(samples), dimension, dimension))  # the first sample is the straight cell
    curved = mesh.patches[cells] >= 0
    bulges[curved, 1:] = slopes(mesh.atlas.curvature, samples, mesh.patches[cells][curved])
    volumes, sizes = determinants(straight), simplex.diameters(corners)
    wanted = (np.sign(volumes) * np.maximum(np.abs(volumes), PLUMP[dimension] * sizes**dimension))[:, None]
    weights = np.r_[len(samples), np.ones(len(samples))]
    scale = np.full(len(free), np.inf)
    np.minimum.at(scale, which[which >= 0], np.broadcast_to(sizes[:, None], which.shape)[which >= 0])

    def penalty(relative: np.ndarray) -> tuple[float, np.ndarray]:
        moves = np.vstack([relative.reshape(-1, dimension) * scale[:, None], np.zeros(dimension)])[which]
        jacobians = (straight + moves[:, 1:] - moves[:, :1])[:, None] + bulges
        minors = cofactors(jacobians)
        shortfall = np.maximum(0, GOOD - np.einsum("csa,csa->cs", jacobians[:, :, 0], minors[:, :, 0]) / wanted)
        pulls = np.einsum("cs,csea->cea", -4 * weights * shortfall**3 / wanted, minors)
        pulls = np.concatenate([-pulls.sum(axis=1, keepdims=True), pulls], axis=1)
        gradient = accumulate(which[which >= 0], pulls[which >= 0], len(free)) * scale[:, None]
        return (weights * shortfall**4).sum() + relative @ relative, gradient.ravel() + 2 * relative

    best = minimize(penalty, np.zeros(len(free) * dimension), jac=True, method="L-BFGS-B", options={"maxiter": 60}).x
    return best.reshape(-1, dimension) * scale[:, None]
