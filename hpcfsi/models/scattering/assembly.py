"""The linear system of one frequency, its right-hand sides, and the way back to the fields.

Each equation is a sum of outward fluxes against a trace or multiplier psi, with q = rho_f omega^2:

    solid:   <sigma n, psi> + <p n, psi>_interface                      = <t, psi>
    fluid:   <w.n - b p, psi> / q + <u.n_solid, psi>_interface          = <g, psi> / q

so the matrix is complex symmetric.
"""

import numpy as np

from hpcfsi.fem.elements import discontinuous
from hpcfsi.fem.fields import Field, State
from hpcfsi.fem.mapping import FacetPoints
from hpcfsi.fem.system import Blocks, LowRank, System
from hpcfsi.fem.tensors import dot
from hpcfsi.fem.traces import CondensedCells, Traces
from hpcfsi.models.mixed_solid import MixedSolid
from hpcfsi.models.scattering.answer import DISPLACEMENT, PRESSURE
from hpcfsi.models.scattering.discretisation import Discretisation
from hpcfsi.models.scattering.fluid import MixedFluid
from hpcfsi.models.scattering.tone import Load, Tone
from partition.boundary import Facets
from partition.communication import sum_everywhere


class Assembly:
    """All methods are collective."""

    def __init__(self, spaces: Discretisation, tone: Tone) -> None:
        self.spaces, self.tone = spaces, tone
        self.numbering, self.fluid, self.solid = spaces.spaces
        self.groups: list[tuple[MixedSolid | MixedFluid, CondensedCells]] = []
        beside = (self.fluid.multiplier | self.solid.multiplier).any(axis=1)
        for index, medium in enumerate(spaces.media(tone)):
            traces = self.solid if isinstance(medium, MixedSolid) else self.fluid
            for chosen in (spaces.material == index) & ~beside, (spaces.material == index) & beside:
                if chosen.any():
                    self.groups.append((medium, CondensedCells(spaces.geometry, traces, chosen, medium.condense)))
        if tone.harmonics:
            self._rim, self._rim_points = spaces.on_rim(tone)
            self._harmonics = tone.harmonics.at(self._rim_points.x)

    def system(self) -> System:
        coupling, added_mass = self._interface_blocks()
        return System(
            self.numbering,
            [cells.blocks() for _, cells in self.groups]
            + [b for b in (coupling, self._wall_blocks()) if len(b.numbers)],
            self.spaces.mesh.dimension,
            second_split=self._second_split(),
            schur_blocks=[added_mass] if len(added_mass.numbers) else [],
            low_rank=self._exact_radiation(),
        )

    def _wall_blocks(self) -> Blocks:
        """-<b p, psi> / q."""
        facets = self.spaces.facets(self.spaces.exterior, self.spaces.fluid)
        points = self.spaces.on(facets)
        functions = self.fluid.on(facets)
        factor = -self.tone.admittance(self.spaces, facets, points) / self._inertia(facets)
        factor = factor if factor.imag.any() else factor.real
        psi, used = functions.at(points.on_facet), factor.any(axis=0)
        matrices = _products(points, factor, psi, psi)
        return Blocks(functions.numbers[used, 0], matrices[used], points.x.mean(axis=1).T[used])

    def _interface_blocks(self) -> tuple[Blocks, Blocks]:
        """<p n, psi> with its transpose, and the preconditioner's added mass q / (i k - 1 / R) <u.n, psi.n>."""
        spaces, mortar, wet = self.spaces, self.spaces.solid_mortar, self.spaces.wet_facets[1]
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
        areas = np.bincount(body, points.integral(is_open), spaces.setting.body_count or 0).astype(float)
        area = sum_everywhere(spaces.mesh.comm, areas)[body]
        radius = area / (2 * np.pi) if spaces.mesh.dimension == 2 else np.sqrt(area / (4 * np.pi))
        mass = self.tone.inertias[facing] * radius / (1j * self.tone.wavenumbers[facing] * radius - 1)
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

    def _exact_radiation(self) -> LowRank | None:
        if not (self.tone.harmonics and self.tone.outer):
            return None
        points, functions = self._rim_points, self.fluid.on(self._rim)
        rows = _products(points, 1, functions.at(points.on_facet), self._harmonics)
        factors = -self.tone.harmonics.excess / self.tone.outer.inertia
        return LowRank(functions.numbers.ravel(), rows.reshape(-1, len(factors)), factors)

    def right_side(self, load: Load) -> np.ndarray:
        spaces = self.spaces
        solid = spaces.facets(spaces.boundary, spaces.solid)
        fluid = spaces.facets(spaces.exterior | spaces.interface, spaces.fluid)
        on_solid, on_fluid = spaces.on(solid), spaces.on(fluid)
        parts = [
            self.solid.on(solid).tested(on_solid, load.traction(spaces, solid, on_solid)),
            self.fluid.on(fluid).tested(on_fluid, load.flux(spaces, fluid, on_fluid)[None] / self._inertia(fluid)),
        ]
        if self.tone.harmonics:
            rim, points = self._rim, self._rim_points
            excess = self.tone.harmonics.apply(spaces.mesh.comm, points, self._harmonics, load.incident(points.x)[0])
            parts.append(self.fluid.on(rim).tested(points, -excess[None] / self._inertia(rim)))
        offset = spaces.offset
        for medium, cells in self.groups:
            added = np.zeros(cells.matrices.shape[:2], complex)
            if len(rows := np.flatnonzero(offset[cells.cells].any(axis=1))):
                traces, fluxes = self._offsets(load, cells.cells[rows])
                added[rows] = np.einsum("cij,cj->ci", cells.matrices[rows], traces) - fluxes / medium.inertia
            if len(rows) or cells.load_fluxes is not None:
                parts.append(cells.right_side(added))
        return self.numbering.assemble(parts)

    def _offsets(self, load: Load, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The traces and fluxes (cell, unknown) of the incident field, on those facets that the unknown includes it."""
        place, sides = np.nonzero(self.spaces.offset[cells])
        points = self.spaces.on(Facets(self.spaces.mesh, cells[place], sides), extra_degree=6)
        pressure, gradient = load.source(points.x)
        table = discontinuous(self.spaces.mesh.dimension - 1, self.fluid.order - 1).tabulate(points.on_facet)
        traces, fluxes = np.zeros((2, len(cells), self.spaces.mesh.dimension + 1, table.shape[1]), complex)
        traces[place, sides] = (pressure * points.reference_weights).T @ table
        fluxes[place, sides] = (dot(gradient, points.normal) * points.weights).T @ table
        return traces.reshape(len(cells), -1), fluxes.reshape(len(cells), -1)

    def recover(self, load: Load, vector: np.ndarray) -> State:
        spaces = self.spaces
        fields = {
            DISPLACEMENT: self._boundary_values(self.solid, spaces.solid, vector),
            PRESSURE: self._boundary_values(self.fluid, spaces.fluid, vector),
        }
        for media, chosen in (self.tone.solids, spaces.solid), (self.tone.fluids, spaces.fluid):
            for name, shape in media[0].shapes().items() if media else ():
                fields[name] = Field(np.flatnonzero(chosen), np.empty((np.count_nonzero(chosen), *shape), complex))
        numbers = [cells.numbers.ravel() for _, cells in self.groups]
        values = self.numbering.take(vector, np.concatenate([np.zeros(0, int), *numbers]))
        for (medium, cells), own in zip(
            self.groups, np.split(values, np.cumsum(list(map(len, numbers)), dtype=int)), strict=False
        ):
            traces = cells.traces(own.reshape(cells.numbers.shape))
            if len(rows := np.flatnonzero(spaces.offset[cells.cells].any(axis=1))):
                traces[rows] -= self._offsets(load, cells.cells[rows])[0]
            for name, coefficients in medium.unpack(cells.recover(traces), traces).items():
                fields[name].coefficients[np.searchsorted(fields[name].cells, cells.cells)] = coefficients
        return State(load.labels, fields)

    def _boundary_values(self, traces: Traces, chosen: np.ndarray, vector: np.ndarray) -> Field:
        """The traces or multipliers of the cells along boundaries: (cell, facet, row, polynomial)."""
        return traces.values(self.numbering, vector, self.spaces.facets(self.spaces.boundary, chosen))

    def _inertia(self, facets: Facets) -> np.ndarray:
        return self.tone.inertias[self.spaces.material[facets.cells]]


def _products(points: FacetPoints, factor: np.ndarray | float, test: np.ndarray, trial: np.ndarray) -> np.ndarray:
    """The integrals (facet, i, j) of factor test_i trial_j, for tables (point, facet, function)."""
    return ((points.weights * factor)[..., None] * test).transpose(1, 2, 0) @ trial.swapaxes(0, 1)
