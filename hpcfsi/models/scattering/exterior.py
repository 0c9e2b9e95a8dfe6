"""The sound beyond the mesh, and the powers, from integrals over the rim.

They use the traces and the fluxes, whose integrals against smooth functions converge at twice the order.
"""

from collections.abc import Iterator

import numpy as np

from hpcfsi.fem import quadrature
from hpcfsi.fem.mapping import FacetPoints
from hpcfsi.fem.tensors import dot
from hpcfsi.models.scattering.answer import PRESSURE, Answer
from hpcfsi.models.scattering.discretisation import Discretisation
from hpcfsi.models.scattering.waves import monopole
from partition import simplex
from partition.boundary import Facets
from partition.communication import sum_everywhere

LOT = 2_000_000  # pairs of a target and a quadrature point that are held at once
DEEPEST_SPLIT = 14


class Exterior:
    """All methods are collective, and give the same result on every rank."""

    def __init__(self, answer: Answer) -> None:
        self.answer, self.spaces, self.comm = answer, answer.spaces, answer.spaces.mesh.comm
        self.facets, self.points = self.spaces.on_rim(answer.tone)
        self.wavenumber = answer.tone.outer.wavenumber if answer.tone.outer else 1.0

    def scattered(self, facets: Facets, points: FacetPoints) -> tuple[np.ndarray, np.ndarray]:
        """The pressure less the incident one, and the outward derivative of that. Local."""
        pressure, derivative = self.answer.on_facets(facets, points)
        incident, gradient = self.answer.load.incident(points.x)
        return pressure - incident, derivative - dot(gradient, points.normal)

    def far_field(self, directions: np.ndarray) -> np.ndarray:
        """F in p - p_incident ~ F exp(i k r) / r^((d - 1) / 2), for unit vectors (direction, axis)."""
        k, points, dimension = self.wavenumber, self.points, directions.shape[1]
        pressure, derivative = (values * points.weights for values in self.scattered(self.facets, points))
        sources = np.concatenate([-derivative[None], -1j * k * pressure * points.normal]).reshape(dimension + 1, -1)
        result = np.zeros(len(directions), complex)
        for lot in _lots(len(directions), sources.shape[1]):
            sums = np.exp(-1j * k * (directions[lot] @ points.x.reshape(dimension, -1))) @ sources.T
            result[lot] = sums[:, 0] + (sums[:, 1:] * directions[lot]).sum(axis=1)
        factor = np.exp(0.25j * np.pi) / np.sqrt(8 * np.pi * k) if dimension == 2 else 1 / (4 * np.pi)
        return factor * sum_everywhere(self.comm, result)

    def scattered_at(self, x: np.ndarray) -> np.ndarray:
        """p - p_incident at places (axis, place) beyond the rim, by the Kirchhoff-Helmholtz integral."""
        result = np.zeros(x.shape[1], complex)
        data = self.scattered(self.facets, self.points)
        for lot in _lots(len(result), data[0].size):
            shares = self._kirchhoff(x[:, lot, None, None], self.points, *data)
            place, facet = near_pairs(self.facets, x[:, lot])
            shares[place, facet] = 0
            result[lot] = shares.sum(axis=1)
            for owner, facets, points in graded_pieces(self.spaces, self.facets[facet], x[:, lot][:, place]):
                target = lot.start + place[owner]
                np.add.at(
                    result,
                    target,
                    self._kirchhoff(x[:, None, None, target], points, *self.scattered(facets, points))[0],
                )
        return sum_everywhere(self.comm, result)

    def _kirchhoff(
        self, x: np.ndarray, points: FacetPoints, pressure: np.ndarray, derivative: np.ndarray
    ) -> np.ndarray:
        """Each facet's integral of p dG/dn - G dp/dn, (place, facet)."""
        green, gradient = monopole(self.wavenumber, points.x[:, None] - x)
        integrand = pressure * (gradient * points.normal[:, None]).sum(axis=0) - green * derivative
        return points.integral(integrand) * (0.25j if len(x) == 2 else 1 / (4 * np.pi))

    def powers(self) -> dict[str, float]:
        """Means over a period, in W, or W/m in 2D."""
        answer, spaces, tone = self.answer, self.spaces, self.answer.tone

        def outward(facets: Facets, points: FacetPoints, pressure: np.ndarray, derivative: np.ndarray) -> float:
            inertia = tone.inertias[spaces.material[facets.cells]]
            return float((points.integral(pressure.conj() * derivative).imag / inertia).sum())

        walls = spaces.facets(spaces.exterior & ~spaces.radiating, spaces.fluid & ~spaces.layer)
        on_walls = spaces.on(walls)
        at_walls = answer.facet_element.evaluate(answer.traces(walls, PRESSURE)[:, 0], on_walls.on_facet)
        lost = outward(walls, on_walls, at_walls, tone.admittance(spaces, walls, on_walls) * at_walls)
        damped = np.array([bool(table.loss_factor) for table in spaces.setting.materials] + [False])[spaces.material]
        for cells in answer.batches(damped & spaces.solid):
            lost += answer.solid(cells).strain_energy().imag.sum()
        for fields in map(answer.fluid, answer.batches(damped & spaces.fluid)):
            square = fields.inside.squared_norm(fields.pressure(fields.inside) + answer.source(fields.inside)[0]).sum()
            lost += (fields.fluid.wavenumber**2).imag / fields.fluid.inertia * square
        rim = self.facets, self.points
        powers = {
            "radiated_power": outward(*rim, *self.scattered(*rim)),
            "net_power": outward(*rim, *answer.on_facets(*rim)),
            "dissipated_power": lost,
        }
        return dict(
            zip(powers, (tone.omega / 2 * sum_everywhere(self.comm, list(powers.values()))).tolist(), strict=True)
        )


def _lots(count: int, size: int) -> list[slice]:
    step = max(1, LOT // max(size, 1))
    return [slice(start, start + step) for start in range(0, count, step)]


def near_pairs(facets: Facets, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The places and facets that are too near each other for plain quadrature."""
    centres = facets.mesh.positions[facets.vertices].mean(axis=1)
    places, near = np.nonzero(np.linalg.norm(x.T[:, None] - centres, axis=-1) < 2 * facets.diameters)
    return places, near


def graded_pieces(
    spaces: Discretisation, facets: Facets, x: np.ndarray
) -> Iterator[tuple[np.ndarray, Facets, FacetPoints]]:
    """Cuts facet i until each piece is small beside its distance from x[:, i]. Gives, size by size, the i of each
    piece, its facet and its quadrature points."""
    side = spaces.mesh.dimension - 1
    points, weights = quadrature.rule(side, spaces.facet_degree)
    owner, corners = np.arange(len(facets)), np.tile(simplex.corners(side), (len(facets), 1, 1))
    for depth in range(DEEPEST_SPLIT + 1):
        if not len(owner):
            return
        centres = spaces.geometry.on(facets[owner], corners.mean(axis=1)[None], np.ones(1)).x[:, 0]
        distances = np.linalg.norm(centres - x[:, owner], axis=0)
        done = (distances > 2 * facets.diameters[owner] / 2**depth) | (depth == DEEPEST_SPLIT)
        inner = (simplex.barycentric(points) @ corners[done]).swapaxes(0, 1)
        yield (
            owner[done],
            facets[owner[done]],
            spaces.geometry.on(facets[owner[done]], inner, weights / 2 ** (side * depth)),
        )
        halves = _HALVES[side] / 2
        owner = np.repeat(owner[~done], len(halves))
        corners = (halves @ corners[~done, None]).reshape(-1, side + 1, side)


# Twice the barycentric coordinates of the corners of a facet's children.
_HALVES = {
    1: np.array([[[2, 0], [1, 1]], [[1, 1], [0, 2]]]),
    2: np.array([*(np.eye(3) + axis for axis in np.eye(3)), 1 - np.eye(3)]),
}
