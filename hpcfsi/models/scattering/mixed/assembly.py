"""The linear system of one frequency, and the way back to the fields.

Each equation is a sum of outward fluxes against a trace or multiplier psi, with q = rho_f omega^2:

    solid:   <sigma n, psi> + <p n, psi>_interface                      = <t, psi>
    fluid:   <w.n - b p, psi> / q + <u.n_solid, psi>_interface          = <g, psi> / q

so the matrix is complex symmetric.
"""

from collections.abc import Iterator

import numpy as np

from hpcfsi.fem.fields import Field
from hpcfsi.fem.mapping import FacetPoints
from hpcfsi.fem.system import Blocks, LowRank, System
from hpcfsi.fem.traces import CondensedCells
from hpcfsi.models.mixed_solid import MixedSolid
from hpcfsi.models.scattering.mixed import loads
from hpcfsi.models.scattering.mixed.fields import BOUNDARY, TRACES
from hpcfsi.models.scattering.mixed.fluid import MixedFluid
from hpcfsi.models.scattering.mixed.modal import at_openings, exact_radiation
from hpcfsi.models.scattering.mixed.spaces import Spaces
from hpcfsi.models.scattering.setup.frequency import AtFrequency
from partition.communication import sum_everywhere


class Assembly:
    """For the `solved` loads at once, which are the columns of every block. All methods are collective."""

    def __init__(self, spaces: Spaces, at: AtFrequency, solved: np.ndarray) -> None:
        self.spaces = spaces
        self.at = at
        self.source = source = at.source[solved]
        self.wave = at.wave_vectors[solved[0]]  # which sets the phase between the sides of a panel
        self.numbering, self.fluid, self.solid = spaces.numbered
        self.media = spaces.media(at, source)
        self.groups: list[tuple[MixedSolid | MixedFluid, CondensedCells]] = []
        beside = (self.fluid.multiplier | self.solid.multiplier).any(axis=1)
        for index, medium in enumerate(self.media):
            traces = self.solid if isinstance(medium, MixedSolid) else self.fluid
            for chosen in (spaces.material == index) & ~beside, (spaces.material == index) & beside:
                if chosen.any():
                    self.groups.append((medium, CondensedCells(spaces.geometry, traces, chosen, medium.condense)))
        self.openings = at_openings(spaces, at, solved[0])
        self.modal = [*filter(None, [exact_radiation(spaces, at)]), *self.openings]
        coupling, self.added_mass = self._interface_blocks()
        self.facet_blocks = [blocks for blocks in (coupling, self._wall_blocks()) if len(blocks.numbers)]

    def system(self) -> System:
        return System(
            self.numbering,
            [cells.blocks() for _, cells in self.groups] + self.facet_blocks,
            self.spaces.mesh.dimension,
            second_split=self._second_split(),
            schur_blocks=[self.added_mass] if len(self.added_mass.numbers) else [],
            low_rank=LowRank.joined([own.low_rank(self.fluid) for own in self.modal]) if self.modal else None,
        )

    def _wall_blocks(self) -> Blocks:
        """-<b p, psi> / q."""
        spaces = self.spaces
        absorbs = np.array([*(bool(table.condition.admittance) for table in spaces.case.boundary), False])
        facets = spaces.facets(spaces.radiating | spaces.openings | absorbs[spaces.condition])
        points, functions = spaces.on(facets), self.fluid.on(facets)
        factor = -self.at.admittance(spaces, facets, points) / self.at.rho_omega_squared[spaces.material[facets.cells]]
        if (in_layer := spaces.layer[facets.cells]).any() and isinstance(layer := self.media[-1], MixedFluid):
            factor[:, in_layer] *= layer.area_ratio(spaces.geometry, spaces.on(facets[in_layer]))
        psi = functions.at(points.on_facet)
        matrices = _products(points, factor if factor.imag.any() else factor.real, psi, psi)
        return Blocks(functions.numbers[:, 0], matrices, points.x.mean(axis=1).T)

    def _interface_blocks(self) -> tuple[Blocks, Blocks]:
        """<p n, psi> with its transpose, and the preconditioner's added mass q / (i k - 1 / R) <u.n, psi.n>."""
        spaces, mortar, wet = self.spaces, self.spaces.mortars[0], self.spaces.interface_facets[1]
        points = mortar.on(spaces.geometry)
        displacement, pressure = self.solid.on(mortar.facets), self.fluid.on(wet).fetched(mortar)
        normal = np.moveaxis(points.normal, 0, -1)[..., None] * displacement.at(mortar.points)[:, :, None]
        normal = normal.reshape(*normal.shape[:2], normal.shape[2] * normal.shape[3])
        numbers, size = displacement.numbers.reshape(normal.shape[1:]), normal.shape[2]
        both, centres = np.hstack([numbers, pressure.numbers[:, 0]]), points.x.mean(axis=1).T
        coupling = np.zeros((*both.shape, both.shape[1]))
        coupling[:, :size, size:] = _products(points, 1, normal, pressure.at(mortar.partner_points))
        coupling += coupling.swapaxes(1, 2)

        facing, is_open = mortar.fetch(spaces.material[wet.cells]), mortar.fetch(spaces.open[wet.cells])
        body = spaces.bodies[mortar.facets.cells]
        areas = np.bincount(body, points.integral(is_open), spaces.problem.body_count).astype(float)
        area = sum_everywhere(spaces.mesh.comm, areas)[body]
        radius = area / (2 * np.pi) if spaces.mesh.dimension == 2 else np.sqrt(area / (4 * np.pi))
        mass = self.at.rho_omega_squared[facing] * radius / (1j * self.at.wavenumbers[facing] * radius - 1)
        added = _products(points, mass, normal, normal)
        return Blocks(both, coupling, centres), Blocks(numbers[is_open], added[is_open], centres[is_open])

    def _second_split(self) -> np.ndarray:
        """The solid, and any enclosed fluid, which alone would be singular at its resonances."""
        flags = np.ones(self.numbering.size, bool)
        for medium, cells in self.groups:
            if isinstance(medium, MixedFluid):
                numbers = cells.numbers[self.spaces.open[cells.cells]] - self.numbering.start
                flags[numbers[(numbers >= 0) & (numbers < len(flags))]] = False
        return flags

    def right_sides(self) -> np.ndarray:
        """(own unknown, load)."""
        spaces, count = self.spaces, len(self.source)
        incoming = [
            self.fluid.on(own.facets).tested(own.points, np.array([own.flux / own.rho_omega_squared]))
            for own in self.openings
        ]
        common = self.numbering.assemble(loads.given(spaces, self.at) + incoming)
        parts = loads.of_source(spaces, self.at, self.source) if len(self.source.vectors) else []
        for _, cells in self.groups:
            rows = np.flatnonzero(spaces.offset[cells.cells].any(axis=1))
            if len(rows) or cells.load_fluxes is not None:
                added = np.zeros((*cells.matrices.shape[:2], count), complex)
                if len(rows):
                    added[rows] = cells.matrices[rows] @ loads.offsets(spaces, self.source, cells.cells[rows])
                parts.append(cells.right_side(added))
        return self.numbering.assemble(parts, columns=count) + common[:, None]

    def traces(self, solved: np.ndarray) -> Iterator[np.ndarray]:
        """For each group its cells' own traces (cell, unknown, load)."""
        numbers = [cells.numbers.ravel() for _, cells in self.groups]
        values = self.numbering.take(solved, np.concatenate([np.zeros(0, int), *numbers]))
        for (_, cells), own in zip(
            self.groups, np.split(values, np.cumsum(list(map(len, numbers)), dtype=int)), strict=False
        ):
            traces = cells.traces(own.reshape(*cells.numbers.shape, -1))
            if len(rows := np.flatnonzero(self.spaces.offset[cells.cells].any(axis=1))):
                traces[rows] -= loads.offsets(self.spaces, self.source, cells.cells[rows])
            yield traces

    def fields(self, solved: np.ndarray, mixing: np.ndarray | None = None) -> list[dict[str, Field]]:
        """The fields of each load.

        Given `mixing` (mixture, load), the loads get only their traces, and the mixtures follow them with all fields.
        """
        spaces, count = self.spaces, solved.shape[1]
        columns = solved if mixing is None else np.hstack([solved, solved @ mixing.T])
        whole = slice(0 if mixing is None else count, None)  # the columns that get all fields
        common: dict[str, Field] = {}
        inner: dict[str, Field] = {}
        for medium, (traces, chosen) in enumerate([(self.solid, spaces.solid), (self.fluid, spaces.fluid)]):
            common[BOUNDARY[medium]] = traces.values(self.numbering, columns, spaces.facets(spaces.boundary, chosen))
            places = np.flatnonzero(chosen)
            if mixing is not None:
                common[TRACES[medium]] = Field(
                    places, np.empty((len(places), traces.per_cell, columns.shape[1]), complex)
                )
            for material in [own for own in self.media if isinstance(own, MixedFluid) == medium][:1]:
                for name, shape in material.shapes().items():
                    inner[name] = Field(places, np.empty((len(places), *shape, columns[:, whole].shape[1]), complex))
        for (material, cells), own in zip(self.groups, list(self.traces(solved)), strict=True):
            is_fluid, kept = isinstance(material, MixedFluid), own
            if mixing is None:
                recovered = cells.recover(own)
            else:
                kept = own @ mixing.T
                target = common[TRACES[is_fluid]]
                target.coefficients[np.searchsorted(target.cells, cells.cells)] = np.concatenate([own, kept], axis=2)
                # A load within the cells differs from column to column, and is mixed with them.
                has_loads = cells.load_fluxes is not None and cells.load_fluxes.ndim == 3
                recovered = cells.recover(own) @ mixing.T if has_loads else cells.recover(kept)
            for column in range(kept.shape[2]):
                for name, values in material.unpack(recovered[..., column], kept[..., column]).items():
                    inner[name].coefficients[np.searchsorted(inner[name].cells, cells.cells), ..., column] = values
        return [
            _column(common, column) | (_column(inner, column - whole.start) if column >= whole.start else {})
            for column in range(columns.shape[1])
        ]


def _column(fields: dict[str, Field], column: int) -> dict[str, Field]:
    return {name: Field(own.cells, np.ascontiguousarray(own.coefficients[..., column])) for name, own in fields.items()}


def _products(points: FacetPoints, factor: np.ndarray | float, test: np.ndarray, trial: np.ndarray) -> np.ndarray:
    """The integrals (facet, i, j) of factor test_i trial_j, for tables (point, facet, function)."""
    return ((points.weights * factor)[..., None] * test).transpose(1, 2, 0) @ trial.swapaxes(0, 1)
