"""The matrices of (K + omega D - omega^2 M) x = f, for the displacement u and for psi = p / omega:

    solid:   (sigma(u), eps(v)) + omega <psi, v.n> - omega^2 (rho u, v)
    fluid:   (grad psi, grad q) / rho + omega <u.n, q> - <b psi, q> / rho - omega^2 (psi, q) / (rho c^2)

Here n points out of the solid, and dp/dn = b p on a wall or where the fluid radiates. All three matrices are symmetric.
For harmonic m of a body of revolution, K = A0 + m A1 + m^2 A2.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcfsi.fem import lagrange_forms
from hpcfsi.fem.constraints import functions_on
from hpcfsi.fem.mapping import Points
from hpcfsi.fem.system import Blocks
from hpcfsi.models.scattering.lagrange.spaces import LagrangeSpaces, Unknowns
from hpcfsi.models.scattering.setup.frequency import AtFrequency
from hpcfsi.physics.elasticity import Hooke
from partition.boundary import Facets


@dataclass(frozen=True, eq=False)
class CellMatrices:
    """Of the cells of one material."""

    field: str
    cells: np.ndarray
    centres: np.ndarray
    powers: list[np.ndarray | None]  # the parts of K that go with 1, m and m^2
    mass: np.ndarray

    def times(self, stiffness: complex, mass: complex) -> "CellMatrices":
        powers = [None if part is None else stiffness * part for part in self.powers]
        return CellMatrices(self.field, self.cells, self.centres, powers, mass * self.mass)

    def stiffness(self, m: int) -> np.ndarray:
        if not m:
            assert self.powers[0] is not None
            return self.powers[0]
        exponents, parts = self._stacked
        total = float(m) ** exponents @ parts.view(float).reshape(len(parts), -1)
        return total.view(parts.dtype).reshape(parts.shape[1:])

    @cached_property
    def _stacked(self) -> tuple[np.ndarray, np.ndarray]:
        """So that their sum is one pass through memory."""
        exponents = [power for power, part in enumerate(self.powers) if part is not None]
        return np.array(exponents), np.array([self.powers[power] for power in exponents])

    def numbers(self, unknowns: Unknowns) -> np.ndarray:
        return unknowns.fields[self.field][self.cells].reshape(len(self.cells), -1)


class Forms:
    """Integrates once, for all frequencies and harmonics. Methods are local unless they say otherwise."""

    def __init__(self, spaces: LagrangeSpaces) -> None:
        self.spaces = spaces
        self._kept: dict[int, tuple[bytes, CellMatrices]] = {}
        self.on_sides = np.nonzero(functions_on(spaces.element, np.eye(spaces.mesh.dimension + 1, dtype=bool)))[1]
        self.on_sides = self.on_sides.reshape(spaces.mesh.dimension + 1, -1)  # the functions (side, function)

    def cell_matrices(self, at: AtFrequency, shifts: np.ndarray) -> list[CellMatrices]:
        """K and M of each material. `shifts` are the imaginary coordinates of the layer's vertices."""
        return [self.of_material(at, int(material), shifts) for material in np.unique(self.spaces.material)]

    def of_material(self, at: AtFrequency, material: int, shifts: np.ndarray) -> CellMatrices:
        spaces = self.spaces
        if material < spaces.solid_count:
            law = at.solids[material]
            place = spaces.in_space(spaces.mesh.positions[spaces.mesh.cells[spaces.material == material][0]].T)
            key = law.relative.stiffness(place.mean(axis=1)[:, None, None]).tobytes()
            return self._integrated(material, key, shifts, law.relative).times(law.shear_modulus, law.density)
        key = shifts.tobytes() if material == spaces.layer_material else b""
        fluid = at.fluid(material)
        return self._integrated(material, key, shifts).times(1 / fluid.density, 1 / fluid.bulk_modulus)

    def _integrated(self, material: int, key: bytes, shifts: np.ndarray, law: Hooke | None = None) -> CellMatrices:
        """With unit constants. `key` tells whether those of last time still hold."""
        spaces = self.spaces

        def integrate(points: Points) -> list:
            if law is None:
                return [*spaces.laplacian(points), spaces.mass(points)]
            mass = lagrange_forms.for_each_component(spaces.mass(points), spaces.problem.dimension)
            return [*spaces.elastic_stiffness(points, law), mass]

        if material not in self._kept or self._kept[material][0] != key:
            lots = list(spaces.lots(spaces.material == material))
            parts = zip(*(integrate(spaces.stretched(spaces.inside(cells), shifts)) for cells in lots), strict=True)
            *powers, mass = (None if part[0] is None else np.concatenate(part) for part in parts)
            assert mass is not None
            cells = np.concatenate(lots)
            matrices = CellMatrices("u" if law else "psi", cells, self.centres(cells), powers, mass)
            self._kept[material] = key, matrices
        return self._kept[material][1]

    def centres(self, cells: np.ndarray) -> np.ndarray:
        return self.spaces.mesh.positions[self.spaces.mesh.cells[cells]].mean(axis=1)

    def coupling(self, unknowns: Unknowns) -> Blocks:
        """<psi, v.n> + <u.n, q>. Collective."""
        side = self.spaces.sides[0]
        u = self.on_facets(side.facets, unknowns.fields["u"][side.facets.cells])
        psi = side.mortar.fetch(self.on_facets(side.facing, unknowns.fields["psi"][side.facing.cells]))
        numbers = np.hstack([u.reshape(len(u), u.shape[1] * u.shape[2]), psi])
        return Blocks(numbers, self._coupling, side.points.x.mean(axis=1).T)

    @cached_property
    def _coupling(self) -> np.ndarray:
        spaces, side = self.spaces, self.spaces.sides[0]
        points = side.points
        v = self._table(side.facets.sides, points.reference)
        psi = self._table(side.mortar.fetch(side.facing.sides), side.beyond)
        normal = spaces.in_space(points.normal) * (points.weights * spaces.radius(points))
        across = np.einsum("aqf,fqi,fqj->faij", normal, v, psi, optimize=True)
        size = len(normal) * v.shape[2]
        matrices = np.zeros((len(v), size + v.shape[2], size + v.shape[2]))
        matrices[:, :size, size:] = across.reshape(len(v), size, v.shape[2])
        return matrices + matrices.swapaxes(1, 2)

    def walls(self, unknowns: Unknowns, facets: Facets, factor: np.ndarray) -> Blocks:
        """<factor psi, q>, with the factor (point, facet) at the points of `spaces.on`."""
        spaces, used = self.spaces, factor.any(axis=0)
        facets, points = facets[used], spaces.on(facets[used])
        table = self._table(facets.sides, points.reference)
        weights = factor[:, used] * points.weights * spaces.radius(points)
        matrices = (table.swapaxes(1, 2) * weights.T[:, None]) @ table
        numbers = self.on_facets(facets, unknowns.fields["psi"][facets.cells])
        return Blocks(numbers, matrices if matrices.imag.any() else matrices.real, points.x.mean(axis=1).T)

    def on_facets(self, facets: Facets, rows: np.ndarray) -> np.ndarray:
        """Of an array (facet, ..., function), the entries of the functions that do not vanish on each facet."""
        return np.take_along_axis(rows, np.expand_dims(self.on_sides[facets.sides], tuple(range(1, rows.ndim - 1))), -1)

    def _table(self, sides: np.ndarray, reference: np.ndarray) -> np.ndarray:
        """Those functions at reference points (point, facet, axis), as (facet, point, function)."""
        table = self.spaces.element.tabulate(reference).swapaxes(0, 1)
        return np.take_along_axis(table, self.on_sides[sides][:, None], -1)
