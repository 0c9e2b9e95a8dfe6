"""Fields in space, as sums of their harmonics. Everything here is local."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hpcfsi.fem.fields import Field
from hpcfsi.fem.mapping import Points
from hpcfsi.fem.tensors import dot, transpose
from hpcfsi.models.scattering.lagrange.revolved import calculus
from hpcfsi.models.scattering.lagrange.revolved.spaces import RevolvedSpaces
from hpcfsi.physics.elasticity import Hooke

Azimuth = float | np.ndarray  # in radians, for all points or as (point, cell)
ACROSS = np.array([False, True, False])  # the components that go with the sine in the even parity


@dataclass(frozen=True, eq=False)
class Synthesis:
    """Results begin with an axis of loads, and have Cartesian components."""

    spaces: RevolvedSpaces
    fields: Mapping[str, Field]  # (cell, column, [component,] function)
    m: np.ndarray  # (column,)
    mixing: np.ndarray  # (column, load, parity)

    def of_load(self, load: int) -> "Synthesis":
        """With one column for each harmonic and parity that this load has."""
        orders, places = np.unique(self.m, return_inverse=True)
        weights = np.zeros((len(orders), 2, len(self.m)), complex)
        weights[places, :, np.arange(len(self.m))] = self.mixing[:, load]
        order, parity = np.nonzero(np.abs(weights).max(axis=2) >= 1e-13 * np.abs(weights).max())
        fields = {name: combined(field, weights[order, parity]) for name, field in self.fields.items()}
        return Synthesis(self.spaces, fields, orders[order], np.eye(2)[parity, None])

    def on_plane(self, azimuth: float, weights: np.ndarray) -> dict[str, Field]:
        """The fields (cell, [component,] function) of a sum of the loads, in cylindrical components."""
        both = np.array([weights @ own for own in self.weights(azimuth)])
        u, psi = combined(self.fields["u"], both), combined(self.fields["psi"], both[:1])
        return {
            "u": Field(u.cells, u.coefficients[:, ACROSS.astype(int), np.arange(3)]),
            "psi": Field(psi.cells, psi.coefficients[:, 0]),
        }

    def psi(self, points: Points, azimuth: Azimuth) -> np.ndarray:
        coefficients = self.fields["psi"][points.cells]
        if np.ndim(azimuth):
            return self._sum(points.value(self.spaces.element, coefficients), azimuth, np.array(False))
        return points.value(self.spaces.element, self.weights(azimuth)[0] @ coefficients)

    def psi_gradient(self, points: Points, azimuth: Azimuth) -> np.ndarray:
        azimuths = np.atleast_2d(azimuth)
        gradient = self.spaces.gradient(points, self.fields["psi"][points.cells] + 0j, self.m[:, None, None])
        return dot(self._sum(gradient, azimuths, ACROSS), transpose(calculus.turn(azimuths)))

    def solid(self, points: Points, azimuth: Azimuth, laws: Sequence[Hooke]) -> tuple[np.ndarray, np.ndarray]:
        """The displacement and the stress."""
        u, gradient = self._displacement(points, azimuth)
        stress = np.zeros_like(gradient)
        for material, own in self.spaces.by_material(points.cells):
            stress[..., own] = self.spaces.stress(laws[material], points.x[..., own], gradient[..., own])
        turned = transpose(calculus.turn(np.atleast_2d(azimuth)))
        return dot(u, turned), dot(dot(stress, turned).swapaxes(1, 2), turned)

    def _displacement(self, points: Points, azimuth: Azimuth) -> tuple[np.ndarray, np.ndarray]:
        """With its gradient, in cylindrical components."""
        element, coefficients = self.spaces.element, self.fields["u"][points.cells] + 0j
        if np.ndim(azimuth):
            gradient = self.spaces.gradient(points, coefficients, self.m[:, None, None])
            u = points.value(element, coefficients)
            return self._sum(u, azimuth, ACROSS), self._sum(gradient, azimuth, ACROSS ^ ACROSS[:, None])
        # At one azimuth the coefficients are summed, which is far less work.
        along, across = self.weights(azimuth)
        weights = np.array([[along, across, along], [self.m * across, -self.m * along, self.m * across]])
        u, turning = (weights[:, None] @ coefficients.swapaxes(1, 2)).swapaxes(2, 3)
        gradient = self.spaces.gradient(points, u, 0)
        gradient[:, :, 1] += calculus.over_r_and_slopes(points, element, turning)[0]
        return points.value(element, u), gradient

    def weights(self, azimuth: Azimuth) -> tuple[np.ndarray, np.ndarray]:
        """(load, column), for the components along the section and across it."""
        even, odd = self.mixing.T
        cos = np.cos(self.m * azimuth)
        sin = np.sin(self.m * azimuth)
        return even * cos + odd * sin, odd * cos - even * sin

    def _sum(self, values: np.ndarray, azimuth: Azimuth, is_across: np.ndarray) -> np.ndarray:
        turns = np.expand_dims(self.m[:, None, None] * azimuth, tuple(range(1, 1 + is_across.ndim)))
        cos, sin, is_across = np.cos(turns), np.sin(turns), is_across[..., None, None]
        even = np.tensordot(self.mixing[..., 0], values * np.where(is_across, -sin, cos), (0, 0))
        return even + np.tensordot(self.mixing[..., 1], values * np.where(is_across, cos, sin), (0, 0))


def combined(field: Field, weights: np.ndarray) -> Field:
    """Some combinations (combination, column) of a field's columns."""
    cells, columns, *rest = field.coefficients.shape
    rows = field.coefficients.reshape(cells, columns, int(np.prod(rest)))
    sums = weights.astype(np.result_type(rows, np.complex64)) @ rows
    return Field(field.cells, sums.reshape(cells, len(weights), *rest).astype(complex, copy=False))
