"""The residual error estimator: the paper's at order 1, and one from the lifted fields u* and p* above it.

In the energy norm each term is weighted so that it is an energy, and is divided by the energy of its medium.
G = Cinv sigma_h + gamma_h stands for grad u, s is a unit tangent, and q = rho_f omega^2.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from hpcfsi.fem.indicators import Estimate
from hpcfsi.fem.jumps import Jumps, facet_diameters
from hpcfsi.fem.mapping import FacetPoints
from hpcfsi.fem.mortar import Mortar
from hpcfsi.fem.tensors import cross, dot
from hpcfsi.models.mixed_solid import SolidFields
from hpcfsi.models.scattering.answer import DISPLACEMENT, PRESSURE, Answer
from hpcfsi.models.scattering.fluid import FluidFields
from hpcfsi.models.scattering.resolution import phase_extent
from partition.boundary import Facets
from partition.communication import sum_everywhere

# At order 1, the true relative error over the root of the weighted sum. The lifted terms need no factor.
PEERS_CALIBRATION = 0.2
# Waves carry errors along, which no local term sees. That adds up to about 0.3 k L estimate^2, where k L is
# the mesh's extent in radians, so the estimate counts only once k L times it is below this.
TRUSTED_PHASE = 3.0

TERMS = (
    "asymmetry", "oscillation", "strain", "curl", "solid_jumps", "gradient", "fluid_jumps",
    "interface", "outer_boundary", "other_boundaries",
)  # fmt: skip


class Estimator:
    """Adds up the terms of one state, cell by cell. `estimate` is collective."""

    def __init__(self, answer: Answer) -> None:
        self.answer, self.spaces, self.mesh = answer, answer.spaces, answer.spaces.mesh
        self.order = self.spaces.setting.order
        self.weighted = self.spaces.setting.case.adapt.norm == "energy"
        self.terms: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(len(self.mesh)))
        self.energies = np.zeros(len(self.mesh))
        self.jump_weights = np.ones(len(self.mesh))
        self.on_interface = np.zeros(self.mesh.cells.shape)

    def estimate(self) -> Estimate:
        spaces = self.spaces
        solid_jumps, fluid_jumps = Jumps(self.mesh, spaces.solid), Jumps(self.mesh, spaces.fluid)
        for cells in self.answer.batches(spaces.solid):
            self._solid_cells(self.answer.solid(cells), solid_jumps)
        for cells in self.answer.batches(spaces.fluid):
            self._fluid_cells(self.answer.fluid(cells), fluid_jumps)
        factors = self._jump_factor(facet_diameters(self.mesh)) * self._softer_side()
        for name, jumps in ("solid_jumps", solid_jumps), ("fluid_jumps", fluid_jumps):
            self.add(name, slice(None), np.einsum("cf,cf->c", factors, jumps.squared_norms()), self.jump_weights)
        self._solid_boundaries()
        self._fluid_boundaries()
        self.terms["interface"] = self._shared_interface_terms().sum(axis=1)

        scale = self._scale()
        sums = sum_everywhere(self.mesh.comm, [(self.terms[name] * scale).sum() for name in TERMS])
        indicators = np.sum([self.terms[name] for name in TERMS], axis=0) * scale
        total = float(np.sqrt(sums.sum()))
        trusted = not self.weighted or total * phase_extent(self.answer.tone) < TRUSTED_PHASE
        return Estimate(indicators, total, dict(zip(TERMS, np.sqrt(sums).tolist(), strict=True)), trusted)

    def add(self, name: str, cells: np.ndarray | slice, values: np.ndarray, weight: complex | np.ndarray) -> None:
        self.terms[name][cells] += values * np.abs(weight) if self.weighted else values

    def _jump_factor(self, h: np.ndarray) -> np.ndarray:
        """Order 1 measures the jumps of gradients, and the others those of values."""
        return h if self.order == 1 else self.order / h

    def _softer_side(self) -> np.ndarray | float:
        """A jump between two materials costs only what it costs the softer one. This is that share, (cell, facet)."""
        spaces, tone = self.spaces, self.answer.tone
        if not self.weighted or max(len(tone.solids), len(tone.fluids)) == 1:
            return 1.0
        stiffness = np.abs([*(solid.shear_modulus for solid in tone.solids), *1 / tone.inertias[len(tone.solids) :]])
        return np.minimum(stiffness[spaces.beyond] / stiffness[spaces.material, None], 1)

    def _scale(self) -> np.ndarray | float:
        if not self.weighted:
            return 1.0
        medium = self.spaces.solid.astype(int)
        energies = sum_everywhere(self.mesh.comm, np.bincount(medium, self.energies, 2).astype(float))
        calibration = PEERS_CALIBRATION if self.order == 1 else 1.0
        return (calibration**2 / np.where(energies > 0, energies, np.inf))[medium]

    def _shared_interface_terms(self) -> np.ndarray:
        """The paper gives half of the terms of both sides to each."""
        if self.weighted:
            return self.on_interface
        facets, index = self.mesh.facets
        halves = facets.collect(index, self.on_interface)[index] / 2
        return np.where(self.spaces.beyond >= 0, halves, self.on_interface)

    def _solid_cells(self, fields: SolidFields, jumps: Jumps) -> None:
        solid, cells, points = fields.solid, fields.cells, fields.inside
        mu, inertia, u = abs(solid.shear_modulus), solid.inertia, fields.displacement(points)
        # In thin walls the jumps of u* overstate the error, most of all at low orders.
        self.jump_weights[cells] = mu if self.order == 1 else mu * (self.order - 1) / (2 * self.order)
        self.energies[cells] = np.abs(fields.strain_energy()) + inertia * points.squared_norm(u)
        terms = fields.terms(jumps)
        for name, weight in ("asymmetry", 1 / mu), ("strain", inertia), ("curl", mu):
            self.add(name, cells, terms[name], weight)
        if solid.force is not None:
            fine = solid.load_points(self.spaces.geometry, cells)
            residual = solid.force(fine.x) + fields.divergence(fine) + inertia * fields.displacement(fine)
            static = (self.mesh.diameters[cells] / (np.pi * self.order)) ** 2 / mu
            weight = 1 / inertia if self.order == 1 else np.minimum(1 / inertia, static)
            self.add("oscillation", cells, fine.squared_norm(residual), weight)

    def _fluid_cells(self, fields: FluidFields, jumps: Jumps) -> None:
        cells, points, w = fields.cells, fields.inside, fields.inner_gradient
        k_squared, p = abs(fields.fluid.wavenumber) ** 2, fields.pressure(points)
        weight = self.jump_weights[cells] = fields.relevance() / fields.fluid.inertia
        gradient_norm = points.squared_norm(w)
        if fields.fluid.shifts is None:
            # A point source has no finite energy, so twice its potential energy stands in for that.
            source = 2 * points.squared_norm(self.answer.source(points)[0])
            self.energies[cells] = weight * (gradient_norm + k_squared * (points.squared_norm(p) + source))
        around = self.spaces.geometry.around(cells, 2 * self.order)
        if self.order == 1:
            # The paper's term with rot w_h is zero for these elements.
            self.add("gradient", cells, self.mesh.diameters[cells] ** 2 * gradient_norm, k_squared * weight)
            jumps.add(around, cross(self._as_traced(around, fields.gradient(around)), around.normal))
        else:
            self.add("gradient", cells, points.squared_norm(w - fields.lifted_gradient(points)), weight)
            self.add("gradient", cells, points.squared_norm(fields.lifted_pressure(points) - p), k_squared * weight)
            jumps.add(around, jumps.side(around) * self._as_traced(around, fields.lifted_pressure(around)))

    def _as_traced(self, around: FacetPoints, values: np.ndarray) -> np.ndarray:
        """A pressure or its gradient, with the incident field added on the facets where the trace includes it."""
        offset = self.spaces.offset[around.cells].T
        if not offset.any():
            return values
        pressure, gradient = self.answer.source(around, offset.any(axis=0))
        return values + offset[around.sides[:, 0]] * (pressure if values.ndim == 2 else gradient)

    def _solid_boundaries(self) -> None:
        spaces, answer = self.spaces, self.answer
        mortar = spaces.solid_mortar
        pressure = self._across(mortar, answer.lifted_traces(spaces.wet_facets[1], PRESSURE))[0]
        for facets, points, p in self._pieces(spaces.facets(spaces.exterior, spaces.solid), mortar, pressure):
            fields, h = answer.solid(facets.cells), facets.diameters
            mu, fixed = fields.solid.shear_modulus, spaces.fixed[facets.cells, facets.sides]
            # sigma n + p n = t
            residual = dot(fields.stress(points), points.normal) + p * points.normal
            residual -= answer.load.traction(spaces, facets, points)
            self._add_on(facets, ~fixed * h / self.order * points.squared_norm(residual), 1 / mu)
            if self.order > 1:
                held = points.squared_norm(fields.lifted_displacement(points))
                self._add_on(facets, fixed * self._jump_factor(h) * held, mu)
                continue
            bound = h * (fixed | spaces.interface[facets.cells, facets.sides])
            phi, slope = answer.multiplier(facets, points, DISPLACEMENT)
            self._add_on(facets, bound * points.squared_norm(phi - fields.displacement(points)), fields.solid.inertia)
            self._add_on(facets, bound * points.squared_norm(dot(fields.gradient(points), facets.tangents) - slope), mu)

    def _fluid_boundaries(self) -> None:
        spaces, answer, tone = self.spaces, self.answer, self.answer.tone
        mortar, walls = spaces.fluid_mortar, spaces.facets(spaces.exterior, spaces.fluid & ~spaces.layer)
        displacement = self._across(mortar, answer.lifted_traces(spaces.wet_facets[0], DISPLACEMENT))
        if tone.harmonics:
            self._exact_radiation()
            walls = walls[~spaces.radiating[walls.cells, walls.sides]] if self.order > 1 else walls
        for facets, points, u in self._pieces(walls, mortar, displacement):
            fields, h, (source, source_gradient) = answer.fluid(facets.cells), facets.diameters, answer.source(points)
            q, fixed = fields.fluid.inertia, spaces.fixed[facets.cells, facets.sides]
            w = fields.gradient(points) + source_gradient
            p = answer.facet_element.evaluate(answer.lifted_traces(facets, PRESSURE)[:, 0], points.on_facet)
            # w.n - b p - q u.n = g
            residual = dot(w - q * u, points.normal) - tone.admittance(spaces, facets, points) * p
            residual -= answer.load.flux(spaces, facets, points)
            counts = ~fixed & ~(spaces.radiating[facets.cells, facets.sides] & bool(tone.harmonics))
            self._add_on(facets, counts * h / self.order * points.squared_norm(residual), 1 / q)
            if self.order > 1:
                self._add_on(facets, fixed * self._jump_factor(h) * points.squared_norm(p), 1 / q)
                continue
            bound = h * (fixed | (spaces.interface | spaces.radiating)[facets.cells, facets.sides])
            phi, slope = answer.multiplier(facets, points, PRESSURE)
            difference = phi - fields.pressure(points) - source
            self._add_on(facets, bound * points.squared_norm(difference), fields.fluid.wavenumber**2 / q)
            self._add_on(facets, bound * points.squared_norm(dot(w, facets.tangents) - slope), 1 / q)

    def _exact_radiation(self) -> None:
        """The residual of the exact condition, which couples all facets of the outer boundary."""
        answer, tone = self.answer, self.answer.tone
        assert tone.harmonics and tone.outer
        facets, points = self.spaces.on_rim(tone)
        incident, incident_gradient = answer.load.incident(points.x)
        scattered = (
            answer.facet_element.evaluate(answer.lifted_traces(facets, PRESSURE)[:, 0], points.on_facet) - incident
        )
        residual = answer.outward_derivative(facets, points) - dot(incident_gradient, points.normal)
        residual -= tone.harmonics.local * scattered
        residual -= tone.harmonics.apply(self.mesh.comm, points, tone.harmonics.at(points.x), scattered)
        self._add_on(facets, facets.diameters / self.order * points.squared_norm(residual), 1 / tone.outer.inertia)

    def _pieces(
        self, dry: Facets, mortar: Mortar, other: np.ndarray
    ) -> Iterator[tuple[Facets, FacetPoints, np.ndarray | float]]:
        """Boundary facets and pieces of the interface, by material, with the other medium's value on them."""
        for _, chosen in self.spaces.by_material(dry.cells):
            yield dry[chosen], self.spaces.on(dry[chosen]), 0.0
        for _, chosen in self.spaces.by_material(mortar.facets.cells):
            facets = mortar.facets[chosen]
            points = self.spaces.geometry.on(facets, mortar.points[:, chosen], mortar.weights[:, chosen])
            yield facets, points, other[..., chosen]

    def _across(self, mortar: Mortar, coefficients: np.ndarray) -> np.ndarray:
        return self.answer.facet_element.evaluate(mortar.fetch(coefficients), mortar.partner_points)

    def _add_on(self, facets: Facets, values: np.ndarray, weight: complex) -> None:
        where, values = (facets.cells, facets.sides), values * abs(weight) if self.weighted else values
        wet, outer = self.spaces.interface[where], self.spaces.radiating[where]
        np.add.at(self.on_interface, where, values * wet)
        np.add.at(self.terms["outer_boundary"], facets.cells, values * outer)
        np.add.at(self.terms["other_boundaries"], facets.cells, values * ~(wet | outer))
