"""Elasticity in stress, displacement and rotation, shared by the scattering and traction models.

At order 1 this is PEERS, whose rotation is continuous and so stays among the global unknowns.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations

import numpy as np

from hpcfsi.fem import hybrid, quadrature
from hpcfsi.fem.elements import discontinuous
from hpcfsi.fem.elimination import CellProblem, Elimination, eliminate
from hpcfsi.fem.jumps import Jumps
from hpcfsi.fem.mapping import Geometry, Points
from hpcfsi.fem.tensors import cross, dot, multiply, transpose
from hpcfsi.physics.elasticity import Hooke, von_mises

FIELDS = "stress", "rotation", "displacement"


@cache
def skew_basis(dimension: int) -> np.ndarray:
    """(rotation, i, j). In 2D the one rotation is [[0, 1], [-1, 0]]."""
    axes = np.eye(dimension)
    return np.array([np.outer(a, b) - np.outer(b, a) for a, b in combinations(axes, 2)])


@dataclass(frozen=True, eq=False)
class MixedSolid:
    """One material: Cinv sigma + gamma = grad u, div sigma + rho omega^2 u = -force, sigma symmetric."""

    law: Hooke
    order: int
    rho_omega_squared: float = 0.0
    force: Callable[[np.ndarray], np.ndarray] | None = None
    concentrated: Sequence[tuple[Points, np.ndarray]] = ()  # points, and the forces (axis, point, cell) at them

    @property
    def dimension(self) -> int:
        return self.law.dimension

    @property
    def shear_modulus(self) -> complex:
        return self.law.shear_modulus

    @property
    def element(self) -> hybrid.HybridElement:
        return hybrid.hybrid_element(self.dimension, self.order, enriched=True)

    def load_points(self, geometry: Geometry, cells: np.ndarray) -> Points:
        return geometry.inside(cells, 2 * self.order + 4)

    def condense(self, geometry: Geometry, cells: np.ndarray) -> Elimination:
        """It works with sigma / mu, so that units play no part in it. Each row of sigma is J w / volume."""
        element, mu = self.element, self.shear_modulus
        degree = hybrid.quadrature_degree(element, geometry, cells)
        points = geometry.inside(cells, degree)
        compliance = self.law.relative.compliance(points.x if self.law.varies else None)
        asymmetry = skew_basis(self.dimension)
        load = None
        if self.force is not None:
            fine = self.load_points(geometry, cells)
            load = fine.moments(element.potential.tabulate(fine.reference), self.force(fine.x)) / mu
            load = np.moveaxis(load, 1, -1) if load.ndim == 4 else load  # several forces at once
        if self.concentrated:
            load = self._concentrated_load(cells) / mu + (0 if load is None else load)
        reaction = self.rho_omega_squared / mu * points.volume
        problem = CellProblem(
            element, degree, points.jacobian, points.volume, reaction, compliance, asymmetry, load, mu
        )
        return eliminate(problem)

    def _concentrated_load(self, cells: np.ndarray) -> np.ndarray:
        potential = self.element.potential
        load = np.zeros((len(cells), self.dimension, len(potential)), complex)
        for points, forces in self.concentrated:
            moments = points.moments(potential.tabulate(points.reference), forces / points.weights)
            _, own, theirs = np.intersect1d(cells, points.cells, return_indices=True)
            load[own] += moments[theirs]
        return load

    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The shape of one cell's coefficients of each field."""
        element, dimension = self.element, self.dimension
        rotation = len(skew_basis(dimension)), len(element.constraint)
        return dict(
            zip(FIELDS, [(dimension, len(element.flux)), rotation, (dimension, len(element.potential))], strict=True)
        )

    def unpack(self, recovered: np.ndarray, traces: np.ndarray) -> dict[str, np.ndarray]:
        """The coefficients of each field, from those of `CondensedCells.recover` and the traces it was given."""
        shapes = self.shapes()
        stress, rotation, displacement = np.split(
            recovered, [np.prod(shapes["stress"]), -np.prod(shapes["displacement"])], 1
        )
        parts = self.shear_modulus * stress, traces[:, -3:] if self.order == 1 else rotation, displacement
        return {name: part.reshape(-1, *shapes[name]) for name, part in zip(FIELDS, parts, strict=True)}


class SolidFields:
    """The discrete fields of a batch of cells of one material."""

    def __init__(self, solid: MixedSolid, geometry: Geometry, cells: np.ndarray, fields: Mapping) -> None:
        """`fields[name][cells]` are the coefficients."""
        self.solid, self.geometry, self.cells = solid, geometry, cells
        self._stress, self._rotation, self._displacement = (fields[name][cells] for name in FIELDS)
        self.degree = hybrid.quadrature_degree(solid.element, geometry, cells)

    def stress(self, points: Points) -> np.ndarray:
        return points.flux(self.solid.element.flux, self._stress)

    def divergence(self, points: Points) -> np.ndarray:
        potential = self.solid.element.potential
        return points.value(potential, self._stress @ self.solid.element.divergence.T) / points.volume

    def displacement(self, points: Points) -> np.ndarray:
        return points.value(self.solid.element.potential, self._displacement)

    def rotation(self, points: Points) -> np.ndarray:
        return self._add_rotation(0 * self.stress(points), points)

    def gradient(self, points: Points, stress: np.ndarray | None = None) -> np.ndarray:
        """G = Cinv sigma_h + gamma_h, which stands for grad u."""
        strain = self.solid.law.strain(self.stress(points) if stress is None else stress, points.x)
        return self._add_rotation(strain, points)

    def _add_rotation(self, tensor: np.ndarray, points: Points) -> np.ndarray:
        rotations = points.value(self.solid.element.constraint, self._rotation)
        for (i, j), rotation in zip(combinations(range(len(tensor)), 2), rotations, strict=True):
            tensor[i, j] += rotation
            tensor[j, i] -= rotation
        return tensor

    @cached_property
    def inside(self) -> Points:
        return self.geometry.inside(self.cells, self.degree)

    @cached_property
    def inner_stress(self) -> np.ndarray:
        return self.stress(self.inside)

    @cached_property
    def inner_gradient(self) -> np.ndarray:
        return self.gradient(self.inside, self.inner_stress)

    @cached_property
    def lifted(self) -> np.ndarray:
        """The coefficients of u*, which is one order more accurate than u_h."""
        return hybrid.lift(
            self.inside, self.degree, self.solid.order, self.inner_gradient, self.displacement(self.inside)
        )

    def lifted_displacement(self, points: Points) -> np.ndarray:
        return points.value(discontinuous(self.solid.dimension, self.solid.order), self.lifted)

    def lifted_gradient(self, points: Points) -> np.ndarray:
        return points.gradient(discontinuous(self.solid.dimension, self.solid.order), self.lifted)

    def strain_energy(self) -> np.ndarray:
        """(Cinv sigma, conj sigma) on each cell."""
        sigma, points = self.inner_stress, self.inside
        return points.integral(np.einsum("ij...,ij...", self.solid.law.strain(sigma, points.x), sigma.conj()))

    def sample(self, points: Points) -> dict[str, np.ndarray]:
        """u*, the symmetric part of the stress as 3 x 3, and the von Mises stress."""
        stress = self.solid.law.full_stress(self.stress(points), points.x)
        return {"displacement": self.lifted_displacement(points), "stress": stress, "von_mises": von_mises(stress)}

    def terms(self, jumps: Jumps) -> dict[str, np.ndarray]:
        """The estimator's squared cell terms "asymmetry", "strain" and "curl", without weights. Feeds `jumps`."""
        terms = self._peers_terms(jumps) if self.solid.order == 1 else self._lifted_terms(jumps)
        return terms | {"curl": self.solid.law.anisotropy * terms["curl"]}

    def _lifted_terms(self, jumps: Jumps) -> dict[str, np.ndarray]:
        """How far the fields are from u* and its gradient. Gives u* to `jumps`."""
        points, sigma, around = self.inside, self.inner_stress, self.geometry.around(self.cells, 2 * self.solid.order)
        jumps.add(around, jumps.side(around) * self.lifted_displacement(around))
        return {
            "asymmetry": points.squared_norm((sigma - transpose(sigma)) / 2),
            "strain": points.squared_norm(self.lifted_displacement(points) - self.displacement(points)),
            "curl": points.squared_norm(self.inner_gradient - self.lifted_gradient(points)),
        }

    def _peers_terms(self, jumps: Jumps) -> dict[str, np.ndarray]:
        """The squared cell terms of the order-1 estimator, without weights. Gives G s to `jumps`."""
        points, sigma, gradient = self.inside, self.inner_stress, self.inner_gradient
        around = self.geometry.around(self.cells, 4)
        to_slopes, to_edges = _quadratic_interpolation()
        slopes = multiply(to_slopes, gradient[:, :, None])  # (i, j, reference direction, point, cell)
        curl = dot(slopes[:, 1], points.inverse[:, 0]) - dot(slopes[:, 0], points.inverse[:, 1])
        jumps.add(around, cross(multiply(to_edges, gradient), around.normal))
        h_squared = self.geometry.mesh.diameters[self.cells] ** 2
        return {
            "asymmetry": 2 * points.squared_norm(sigma[0, 1] - sigma[1, 0]),
            "strain": h_squared * points.squared_norm(gradient),
            "curl": h_squared * points.squared_norm(curl),
        }


@cache
def _quadratic_interpolation() -> tuple[np.ndarray, np.ndarray]:
    """From the six quadrature values of a quadratic, to its reference gradient there and its values on the edges."""
    element, inner = discontinuous(2, 2), quadrature.rule(2, 4).points
    edges = quadrature.onto_facets(quadrature.rule(1, 4).points, np.arange(3)).swapaxes(0, 1).reshape(-1, 2)
    inverse = np.linalg.inv(element.tabulate(inner))
    return element.tabulate(inner, 1) @ inverse, element.tabulate(edges) @ inverse
