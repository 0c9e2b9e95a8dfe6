"""Exact solutions in the unit square or cube: fluid in the lower half, solid in the upper half, clamped on top."""

from abc import abstractmethod

import numpy as np
from numpy import cos, cosh, pi, sin, sinh

from hpcfsi.errors import InputError
from hpcfsi.geometry import box_mesh
from hpcfsi.geometry.shapes.grids import Selector
from hpcfsi.models.static.domain import Fluid, Problem
from hpcfsi.models.steady import ExactSolution
from hpcfsi.models.structures import Solid, Surface
from hpcfsi.physics.boundaries import CONDITIONS
from hpcfsi.physics.elasticity import Hooke, isotropic, symmetric
from hpcfsi.physics.hencky import HenckyMises
from partition import simplex
from partition.communication import Communicator
from partition.mesh import Mesh


class Example(ExactSolution):
    """Each method gives a field at x (axis, point, cell), with the derivatives that it names last."""

    def __init__(self, dimension: int, law: Hooke | HenckyMises, compressibility: float) -> None:
        self.dimension = dimension
        self.law = law
        self.compressibility = compressibility

    @abstractmethod
    def displacement(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """u, its gradient and its second derivatives."""

    @abstractmethod
    def pressure(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """p and its gradient."""

    @abstractmethod
    def potential(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """phi, with zero mean, and its gradient."""

    def stress(self, x: np.ndarray) -> np.ndarray:
        return self.law.stress(self.displacement(x)[1], x)

    def solid_force(self, x: np.ndarray) -> np.ndarray:
        _, gradient, hessian = self.displacement(x)
        return -self.law.divergence(gradient, hessian, x)

    def grid(self, divisions: int, comm: Communicator) -> Mesh:
        """Squares cut by both diagonals, or cubes cut into six."""
        if divisions % 2:
            raise InputError(f"mesh.divisions is {divisions}. It must be even, as the interface is at half the height.")
        regions: dict[str, Selector] = {"solid": lambda x: x[-1] > 0.5, "fluid": lambda x: x[-1] < 0.5}
        return box_mesh(comm, [np.linspace(0, 1, divisions + 1)] * self.dimension, regions, crossed=self.dimension == 2)

    @property
    def problem(self) -> Problem:
        return Problem(
            [Solid(("solid",), self.law, self.solid_force)],
            [Fluid(("fluid",), self.compressibility, lambda x: self.pressure(x)[1])],
            [
                Surface.under(self.stress, lambda mesh: ~_at_height(mesh, 0.5)),
                Surface(lambda mesh: _at_height(mesh, 1.0), CONDITIONS["clamped"]),
            ],
        )


def _at_height(mesh: Mesh, height: float) -> np.ndarray:
    level = np.abs(mesh.positions[:, -1] - height) < 1e-9
    return level[mesh.cells][:, simplex.parts(mesh.dimension, mesh.dimension - 1)].all(axis=2)


class Column(Example):
    """Polynomials of the height z: u = z^2 (z - 1) upwards."""

    def _upwards(self, values: np.ndarray, axes: int) -> np.ndarray:
        tensor = np.zeros((self.dimension,) * axes + values.shape)
        tensor[(-1,) * axes] = values
        return tensor

    def displacement(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        z = x[-1]
        return self._upwards(z * z * (z - 1), 1), self._upwards(z * (3 * z - 2), 2), self._upwards(6 * z - 2, 3)

    def pressure(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        z = x[-1]
        return z * (2 - 3 * z), self._upwards(2 - 6 * z, 1)

    def potential(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        z = x[-1]
        return z * z * z * (z / 4 - 1 / 3) + 7 / 960, self._upwards(z * z * (z - 1), 1)


class Wave(Example):
    """Half a cosine wave along the interface, over an incompressible fluid. It holds for any law of the solid."""

    def displacement(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        c, s, y = cos(pi * x[0]), sin(pi * x[0]), x[1]
        u = [pi * (y - 1) * s, (1 - y) * (4 * y * c + 2 * y - 1)]
        gradient = [[pi**2 * (y - 1) * c, pi * s], [-4 * pi * y * (1 - y) * s, 4 * (1 - 2 * y) * c - 4 * y + 3]]
        mixed = -4 * pi * (1 - 2 * y) * s
        hessian = [
            [[-(pi**3) * (y - 1) * s, pi**2 * c], [pi**2 * c, 0 * c]],
            [[-4 * pi**2 * y * (1 - y) * c, mixed], [mixed, -8 * c - 4]],
        ]
        return np.array(u), np.array(gradient), np.array(hessian)

    def pressure(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """p = -2 y sigma_yy(x, 1/2)."""
        _, gradient, hessian = self.displacement(np.array([x[0], np.full_like(x[0], 0.5)]))
        law, strain, change = self.law, symmetric(gradient), symmetric(hessian[:, :, 0])
        stress = law.stress(strain)
        slope = law.stress(change) if isinstance(law, Hooke) else law.stress_change(strain, change)
        return -2 * x[1] * stress[1, 1], np.array([-2 * x[1] * slope[1, 1], -2 * stress[1, 1]])

    def potential(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        a, b, scale = pi * x[0], pi * x[1], sinh(pi / 2)
        return cos(a) * cosh(b) / (pi * scale), np.array([-sin(a) * cosh(b), cos(a) * sinh(b)]) / scale


EXAMPLES = {
    "A": Column(2, isotropic(0.5, 0.25, 2), compressibility=1.0),
    "A3": Column(3, isotropic(0.5, 0.25, 3), compressibility=1.0),
    "B": Wave(2, isotropic(0.5, 0.25, 2), compressibility=0.0),
    "H": Wave(2, HenckyMises(0.75, lambda t: 0.1 + 0.4 / np.sqrt(1 + t), n=2), compressibility=0.0),
}
