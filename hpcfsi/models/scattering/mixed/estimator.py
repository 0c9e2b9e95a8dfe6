"""The residual error estimator: the paper's at order 1, and one from the lifted fields u* and p* above it.

In the energy norm each term is weighted so that it is an energy, and is divided by the energy of its medium.
G = Cinv sigma_h + gamma_h stands for grad u, s is a unit tangent, and q = rho_f omega^2.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hpcfsi.fem.indicators import Estimate, Indicators
from hpcfsi.fem.jumps import Jumps, facet_diameters
from hpcfsi.fem.mapping import FacetPoints, Points
from hpcfsi.fem.mortar import Mortar
from hpcfsi.fem.tensors import cross, dot
from hpcfsi.models.mixed_solid import SolidFields
from hpcfsi.models.scattering.mixed.fields import BOUNDARY, DISPLACEMENT, PRESSURE, MixedFields
from hpcfsi.models.scattering.mixed.fluid import FluidFields, MixedFluid
from hpcfsi.models.scattering.mixed.modal import ModalBoundary, at_openings, exact_radiation
from hpcfsi.models.scattering.setup import forces
from hpcfsi.models.scattering.setup.resolution import phase_extent
from partition.boundary import Facets
from partition.communication import sum_everywhere

# At order 1, the true relative error over the root of the weighted sum. The lifted terms need no factor.
PEERS_CALIBRATION = 0.2
# Waves carry errors along, which no local term sees. That adds up to about 0.3 k L estimate^2, where k L is
# the mesh's extent in radians, so the estimate counts only once k L times it is below this.
TRUSTED_PHASE = 3.0
# With a fluid much like the outer one, the fluid's energy counts for at most so many times that of the echo.
WEAKEST_ECHO = 30.0

TERMS = (
    "asymmetry", "oscillation", "strain", "curl", "solid_jumps", "gradient", "fluid_jumps",
    "interface", "outer_boundary", "other_boundaries",
)  # fmt: skip


def fluid_energy(solved: MixedFields, fluid: MixedFluid, points: Points, p: np.ndarray, w: np.ndarray) -> np.ndarray:
    """Of the whole field in each cell, given the unknown p and its gradient w. Local."""
    source, source_gradient = solved.share_of_source(points)
    if solved.source.is_plane:
        squares = points.squared_norm(w + source_gradient), points.squared_norm(p + source)
    else:  # a point source has no finite energy, so twice its potential energy stands in for that
        squares = points.squared_norm(w), points.squared_norm(p) + 2 * points.squared_norm(source)
    return (squares[0] + abs(fluid.wavenumber) ** 2 * squares[1]) / abs(fluid.rho_omega_squared)


class Estimator:
    """Adds up the terms of one state, cell by cell. `estimate` is collective."""

    def __init__(self, solved: MixedFields) -> None:
        self.solved = solved
        self.spaces = solved.spaces
        self.at = solved.at
        self.mesh = solved.spaces.mesh
        self.order = solved.spaces.order
        self.weighted = solved.spaces.case.adapt.norm == "energy"
        self.indicators = Indicators(self.mesh, TERMS, self.weighted)
        self.add = self.indicators.add
        self.energies = np.zeros(len(self.mesh))
        self.echo_energy = 0.0
        self.jump_weights = np.ones(len(self.mesh))
        self.on_interface = np.zeros(self.mesh.cells.shape)

    def estimate(self) -> Estimate:
        spaces, solved = self.spaces, self.solved
        solid_jumps, fluid_jumps = Jumps(self.mesh, spaces.solid), Jumps(self.mesh, spaces.fluid)
        for cells in solved.batches(spaces.solid):
            self._solid_cells(solved.solids(cells)[0], solid_jumps)
        for cells in solved.batches(spaces.fluid):
            self._fluid_cells(solved.fluid(cells), fluid_jumps)
        factors = self._jump_factor(facet_diameters(self.mesh)) * self._softer_side()
        for name, jumps in ("solid_jumps", solid_jumps), ("fluid_jumps", fluid_jumps):
            self.add(name, slice(None), np.einsum("cf,cf->c", factors, jumps.squared_norms()), self.jump_weights)
        self._solid_boundaries()
        self._fluid_boundaries()
        self.add("interface", slice(None), self._shared_interface_terms().sum(axis=1))
        self._periodic_sides()
        relevance = forces.relevance(spaces)
        self.energies *= relevance
        estimate = self.indicators.estimate(relevance * self._scale())
        return replace(estimate, trusted=not self.weighted or estimate.total * phase_extent(self.at) < TRUSTED_PHASE)

    def _scale(self) -> np.ndarray | float:
        if not self.weighted:
            return 1.0
        own = np.bincount(self.spaces.medium, self.energies, 2)
        solid, fluid, echo = sum_everywhere(self.mesh.comm, [*own, self.echo_energy])
        if self.spaces.weak:
            fluid = np.clip(WEAKEST_ECHO * echo, 1e-16 * fluid, fluid)
        calibration = PEERS_CALIBRATION if self.order == 1 else 1.0
        return calibration**2 / np.array([solid or np.inf, fluid or np.inf])[self.spaces.medium]

    def _jump_factor(self, h: np.ndarray) -> np.ndarray:
        """Order 1 measures the jumps of gradients, and the others those of values."""
        return h if self.order == 1 else self.order / h

    def _softer_side(self) -> np.ndarray | float:
        """A jump between two materials costs only what it costs the softer one. This is that share, (cell, facet)."""
        spaces, at = self.spaces, self.at
        if not self.weighted or max(len(at.solids), len(at.fluids)) == 1:
            return 1.0
        stiffness = np.abs([*(solid.shear_modulus for solid in at.solids), *1 / at.rho_omega_squared[len(at.solids) :]])
        return np.minimum(stiffness[spaces.beyond] / stiffness[spaces.material, None], 1)

    def _shared_interface_terms(self) -> np.ndarray:
        """The paper gives half of the terms of both sides to each."""
        if self.weighted:
            return self.on_interface
        facets, index = self.mesh.facets
        halves = facets.collect(index, self.on_interface)[index] / 2
        return np.where(self.spaces.beyond >= 0, halves, self.on_interface)

    def _solid_cells(self, fields: SolidFields, jumps: Jumps) -> None:
        solid, cells, points = fields.solid, fields.cells, fields.inside
        mu, rho_omega_squared, u = abs(solid.shear_modulus), solid.rho_omega_squared, fields.displacement(points)
        # In thin walls the jumps of u* overstate the error, most of all at low orders.
        self.jump_weights[cells] = mu if self.order == 1 else mu * (self.order - 1) / (2 * self.order)
        self.energies[cells] = np.abs(fields.strain_energy()) + rho_omega_squared * points.squared_norm(u)
        terms = fields.terms(jumps)
        for name, weight in ("asymmetry", 1 / mu), ("strain", rho_omega_squared), ("curl", mu):
            self.add(name, cells, terms[name], weight)
        if solid.force is not None:
            fine = solid.load_points(self.spaces.geometry, cells)
            residual = solid.force(fine.x) + fields.divergence(fine) + rho_omega_squared * fields.displacement(fine)
            static = (self.mesh.diameters[cells] / (np.pi * self.order)) ** 2 / mu
            weight = 1 / rho_omega_squared if self.order == 1 else np.minimum(1 / rho_omega_squared, static)
            self.add("oscillation", cells, fine.squared_norm(residual), weight)

    def _fluid_cells(self, fields: FluidFields, jumps: Jumps) -> None:
        fluid, cells, points, w = fields.fluid, fields.cells, fields.inside, fields.inner_gradient
        k_squared, p = abs(fluid.wavenumber) ** 2, fields.pressure(points)
        weight = self.jump_weights[cells] = fields.relevance() / abs(fluid.rho_omega_squared)
        if fluid.shifts is None:
            self.energies[cells] = fluid_energy(self.solved, fluid, points, p, w)
        if self.spaces.weak and fluid.shifts is None:
            self.echo_energy += weight * (points.squared_norm(w) + k_squared * points.squared_norm(p)).sum()
        if fluid.load:
            residual = fluid.load(points) + fields.divergence(points) + fluid.wavenumber**2 * p
            length = self.mesh.diameters[cells] / (np.pi * self.order)
            self.add("oscillation", cells, length**2 * points.squared_norm(residual), weight)
        around = self.spaces.geometry.around(cells, 2 * self.order)
        # On facets whose trace is the whole pressure, the cell's field is compared with the source's added.
        offset = self.spaces.offset[cells].T
        source, source_gradient = self.solved.share_of_source(around, offset.any(axis=0))
        offset = offset[around.sides[:, 0]] if offset.any() else 0
        if self.order == 1:
            # The paper's term with rot w_h is zero for these elements.
            self.add("gradient", cells, self.mesh.diameters[cells] ** 2 * points.squared_norm(w), k_squared * weight)
            jumps.add(around, cross(fields.gradient(around) + offset * source_gradient, around.normal))
        else:
            self.add("gradient", cells, points.squared_norm(w - fields.lifted_gradient(points)), weight)
            self.add("gradient", cells, points.squared_norm(fields.lifted_pressure(points) - p), k_squared * weight)
            jumps.add(around, jumps.side(around) * (fields.lifted_pressure(around) + offset * source))

    def _solid_boundaries(self) -> None:
        spaces, solved = self.spaces, self.solved
        mortar, wet = spaces.mortars[0], spaces.interface_facets[1]
        dry = spaces.facets(spaces.exterior & ~spaces.periodic, spaces.solid)
        lacking = mortar.fetch(spaces.lacking[wet.cells, wet.sides])
        pressure = self._across(mortar, solved.lifted_traces(wet, PRESSURE))
        pressure = pressure + solved.share_of_source(mortar.on(spaces.geometry), lacking)[0]
        for facets, points, p in self._pieces(dry, mortar, pressure):
            fields, h = solved.solids(facets.cells)[0], facets.diameters
            mu, held = fields.solid.shear_modulus, spaces.held[facets.cells, facets.sides].T[:, None]
            # sigma n + p n = t
            residual = dot(fields.stress(points), points.normal) + p * points.normal
            residual -= self.at.traction(spaces, facets, points)
            self._add_on(facets, h / self.order * points.squared_norm(~held * residual), 1 / mu)
            if self.order > 1:
                if held.any():
                    motion = points.squared_norm(held * fields.lifted_displacement(points))
                    self._add_on(facets, self._jump_factor(h) * motion, mu)
                continue
            bound = held | spaces.interface[facets.cells, facets.sides]
            phi, slope = solved.multiplier(facets, points, DISPLACEMENT)
            differences = phi - fields.displacement(points), dot(fields.gradient(points), facets.tangents) - slope
            for difference, weight in zip(differences, (fields.solid.rho_omega_squared, mu), strict=True):
                self._add_on(facets, h * points.squared_norm(bound * difference), weight)

    def _fluid_boundaries(self) -> None:
        spaces, solved, at = self.spaces, self.solved, self.at
        mortar = spaces.mortars[1]
        walls = spaces.facets(spaces.exterior & ~spaces.periodic & ~spaces.openings, spaces.fluid & ~spaces.layer)
        for opening in at_openings(spaces, at, self._load):
            self._modal_boundary(opening, less=False)
        displacement = self._across(mortar, solved.lifted_traces(spaces.interface_facets[0], DISPLACEMENT))
        if exact := exact_radiation(spaces, at):
            self._modal_boundary(exact, less=spaces.source_passes_rim)
            walls = walls[~spaces.radiating[walls.cells, walls.sides]] if self.order > 1 else walls
        for facets, points, u in self._pieces(walls, mortar, displacement):
            where, h, q = (
                (facets.cells, facets.sides),
                facets.diameters,
                at.rho_omega_squared[spaces.material[facets.cells[0]]],
            )
            released, radiating = spaces.released[where], spaces.radiating[where]
            traces = solved.lifted_traces(facets, PRESSURE)
            p, derivative = solved.on_facets(facets, points, traces, less=radiating & spaces.source_passes_rim)
            # dp/dn - b p - q u.n = g
            residual = derivative - at.admittance(spaces, facets, points) * p - q * (u * points.normal).sum(axis=0)
            residual -= at.flux(spaces, facets, points)
            counts = ~released & ~(radiating & bool(exact))
            self._add_on(facets, counts * h / self.order * points.squared_norm(residual), 1 / q)
            if self.order > 1:
                self._add_on(facets, released * self._jump_factor(h) * points.squared_norm(p), 1 / q)
                continue
            fields, bound = solved.fluid(facets.cells), h * (released | radiating | spaces.interface[where])
            source, source_gradient = solved.share_of_source(points, spaces.offset[where])
            phi, slope = solved.multiplier(facets, points, PRESSURE)
            difference = phi - fields.pressure(points) - source
            self._add_on(facets, bound * points.squared_norm(difference), fields.fluid.wavenumber**2 / q)
            difference = dot(fields.gradient(points) + source_gradient, facets.tangents) - slope
            self._add_on(facets, bound * points.squared_norm(difference), 1 / q)

    def _modal_boundary(self, boundary: ModalBoundary, less: bool) -> None:
        """Its residual couples all its facets. It holds for the whole pressure, or for that `less` the source's."""
        facets, points = boundary.facets, boundary.points
        p, derivative = self.solved.on_facets(facets, points, self.solved.lifted_traces(facets, PRESSURE), less)
        residual = derivative - boundary.local * p - boundary.apply_excess(p) - boundary.flux
        squares = facets.diameters / self.order * points.squared_norm(residual)
        self._add_on(facets, squares, 1 / boundary.rho_omega_squared)

    def _periodic_sides(self) -> None:
        """They are inner facets of the whole panel."""
        for pairing, name in zip(self.spaces.pairings, BOUNDARY, strict=False):
            facets, points = pairing.facets, self.spaces.on(pairing.facets)
            jumps = pairing.jumps(self.solved.lifted_traces(facets, name), self.order, self.at.wave_vectors[self._load])
            squares = points.squared_norm(self.solved.facet_element.evaluate(jumps, points.on_facet))
            weights = self._jump_factor(facets.diameters) * self.jump_weights[facets.cells]
            self.indicators.add_on("other_boundaries", facets, squares, weights)

    @property
    def _load(self) -> int:
        """Only a panel's conditions depend on it."""
        return int(self.at.loads_of(self.solved.states)[0]) if self.spaces.problem.lattice else 0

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
        return self.solved.facet_element.evaluate(mortar.fetch(coefficients), mortar.partner_points)

    def _add_on(self, facets: Facets, squares: np.ndarray, weight: complex) -> None:
        where = facets.cells, facets.sides
        wet, outer = self.spaces.interface[where], self.spaces.radiating[where]
        np.add.at(self.on_interface, where, self.indicators.weigh(squares * wet, weight))
        self.indicators.add_on("outer_boundary", facets, squares * outer, weight)
        self.indicators.add_on("other_boundaries", facets, squares * ~(wet | outer), weight)
