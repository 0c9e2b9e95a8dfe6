"""The two exact solutions of Dominguez, Gatica and Marquez, with E = 1 and nu = 0.4999."""

from abc import abstractmethod

import numpy as np

from hpcfsi.fem.tensors import identity, trace
from hpcfsi.geometry import box_mesh
from hpcfsi.models.corner import corner_singularity
from hpcfsi.models.steady import ExactSolution, Function
from hpcfsi.models.structures import Solid, Surface
from hpcfsi.models.traction.domain import Problem
from hpcfsi.physics.elasticity import Hooke, isotropic
from partition.communication import Communicator
from partition.mesh import Mesh


class Example(ExactSolution):
    """Its grid is of squares of side 1 / divisions, cut from lower left to upper right."""

    dimension = 2
    force: Function | None = None
    singular_point: tuple[float, ...] | None = None

    def __init__(self, poisson: float = 0.4999) -> None:
        self.mu = 1 / (2 * (1 + poisson))
        self.lam = 2 * self.mu * poisson / (1 - 2 * poisson)

    @property
    def law(self) -> Hooke:
        return isotropic(self.lam, self.mu, 2)

    @abstractmethod
    def displacement(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """u, with whatever rigid part it has, and its gradient."""

    def stress(self, x: np.ndarray) -> np.ndarray:
        return self.law.stress(self.displacement(x)[1])

    @property
    def problem(self) -> Problem:
        everywhere = Surface.under(self.stress, lambda mesh: np.ones(mesh.cells.shape, bool))
        solid = Solid(("solid",), self.law, self.force)
        return Problem([solid], [everywhere], regularisation=1.0, singular_point=self.singular_point)


class PointLoad(Example):
    """Kelvin's solution for a unit force along x at (1, 0), in the square (-1/2, 1/2)^2."""

    def grid(self, divisions: int, comm: Communicator) -> Mesh:
        return box_mesh(comm, [np.linspace(-0.5, 0.5, divisions + 1)] * 2, {"solid": lambda x: True})

    def displacement(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """u = -a log|d| e + b d_1 d / |d|^2, with e = (1, 0) and d = x - e."""
        a, b = np.array([self.lam + 3 * self.mu, self.lam + self.mu]) / (4 * np.pi * self.mu * (self.lam + 2 * self.mu))
        e = identity(2)[0]
        d = x - e
        squared = d[0] ** 2 + d[1] ** 2
        u = -a * np.log(squared) / 2 * e + b * d[0] * d / squared
        spread = d[:, None] * e + d[0] * (identity(2) - 2 * d[:, None] * d / squared)
        return u, (b * spread - a * e[:, None] * d) / squared


class Corner(Example):
    """u = (w, w) with w = r^(5/3) sin((2 t - pi) / 3), in (-1, 1)^2 without its first quadrant."""

    singular_point = 0.0, 0.0

    def grid(self, divisions: int, comm: Communicator) -> Mesh:
        return box_mesh(comm, [np.linspace(-1, 1, 2 * divisions + 1)] * 2, {"solid": lambda x: x.min(axis=0) < 0})

    def displacement(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        w, gradient, _ = corner_singularity(x)
        return np.array([w, w]), np.array([gradient, gradient])

    def force(self, x: np.ndarray) -> np.ndarray:
        """-(lambda + mu) grad div u - mu lap u."""
        hessian = corner_singularity(x)[2]
        return -(self.lam + self.mu) * hessian.sum(axis=1) - self.mu * trace(hessian)


EXAMPLES = {"example1": PointLoad(), "example2": Corner()}
