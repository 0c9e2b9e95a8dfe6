"""The spaces of the mixed scheme on one mesh. Nothing here depends on the frequency.

In `reduced` cells the unknown is the pressure less the field g of the source: the outer fluid, fluids much like it,
and the layer. So the error of g itself, which may be far larger than the echo, never enters.
"""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from hpcfsi.case import formulas
from hpcfsi.fem.mapping import FacetPoints, Geometry, Points
from hpcfsi.fem.numbering import Numbering
from hpcfsi.fem.periodic import Pairing, Repetition
from hpcfsi.fem.traces import Traces
from hpcfsi.models.mixed_solid import MixedSolid
from hpcfsi.models.scattering.mixed.fluid import MixedFluid
from hpcfsi.models.scattering.setup import forces
from hpcfsi.models.scattering.setup.choices import geometry_degree
from hpcfsi.models.scattering.setup.domain import AcousticDomain
from hpcfsi.models.scattering.setup.forces import Spread
from hpcfsi.models.scattering.setup.frequency import AtFrequency
from hpcfsi.models.scattering.setup.openings.ports import Port
from hpcfsi.models.scattering.setup.problem import Problem
from hpcfsi.models.scattering.setup.walls import on_mirrors
from hpcfsi.physics.sources import Incident
from partition.boundary import Facets
from partition.communication import max_everywhere
from partition.mesh import Mesh

WEAK = 0.5  # a fluid is much like another if density and compressibility differ by less than this share


class Spaces(AcousticDomain):
    """Construction is collective, and so is the first use of `numbered`. Then fields can be sampled locally."""

    def __init__(self, problem: Problem, mesh: Mesh, order: int) -> None:
        geometry = Geometry(mesh, geometry_degree(problem.case, mesh, order))
        super().__init__(problem.case, geometry, 2 * order + 4, (problem.body_count, problem.pool_count))
        self.problem = problem
        self.order = order
        layer = problem.outside.layer
        self._layer_shifts = layer.shifts(mesh, self.layer) if layer else None

        excitation = problem.case.excitation
        is_lit = excitation is not None and excitation.is_incident
        # Whether g stays outside the radiation condition, and whether the unknown is the scattered field throughout.
        self.source_passes_rim = is_lit and problem.source_is_outer and not problem.is_guided
        is_scattered = self.source_passes_rim and problem.case.discretisation.unknown == "scattered"
        self.weak = self._weak_materials() if is_scattered else []
        self.reduced = self.layer & self.source_passes_rim
        own = self.material == self.solid_count + problem.source_fluid
        if is_scattered:
            self.reduced |= self.open & (own | np.isin(self.material, self.weak))
        elif problem.source_pool is not None:
            self.reduced |= (self.pools == problem.source_pool) & own
        self.reduced_beyond = mesh.across(self.reduced) > 0

        # Where g and its images meet the condition by themselves. Their rounding must not pass for an echo.
        self.mirrored = on_mirrors(self, problem.outside.walls.mirrors if is_scattered else ())
        # The facets of reduced cells whose trace is the whole pressure; on their others it lacks g too.
        to_whole_fluid = (self.beyond >= self.solid_count) & ~self.reduced_beyond
        if is_scattered:
            whole = (to_whole_fluid | self.released | self.openings) & ~self.mirrored
        else:
            whole = (~self.reduced_beyond | self.beside_layer) & ~self.of_type("symmetry")  # a source may lie in one
        self.offset = self.reduced[:, None] & whole & ~(self.layer[:, None] & self.exterior)
        self.lacking = self.reduced[:, None] & ~self.offset
        # Where the scattered pressure is the whole one less the source's field.
        self.lit = self.open & problem.source_is_outer
        if problem.lattice:
            self.lit = self.pools_at(problem.openings[0].covers(self))
        self.duct_modes = [port.modes(self, order) for port in problem.openings if isinstance(port, Port)]
        self.spreads = [forces.spread(self, force) for force in problem.case.force]
        _ = self.boundary

    @cached_property
    def pairings(self) -> list[Pairing]:
        """Of the periodic sides of the solid and of the fluid, if there are any."""
        lattice = self.problem.lattice
        media = (self.solid, self.fluid) if lattice else ()
        return [Pairing(self.facets(self.periodic, medium), lattice.shifts) for medium in media if lattice]

    @cached_property
    def repetition(self) -> Repetition:
        return Repetition.of(list(zip(self.numbered[:0:-1], self.pairings, strict=True)))

    def forces(self, at: AtFrequency) -> list[tuple[Spread, np.ndarray]]:
        """Each with what acts (axis, point, cell) at its points. Local."""
        problem = self.problem
        size, mirrors = problem.extents.max(), problem.outside.mirrors
        values = [forces.value_of(force, at.frequency, mirrors, size) for force in problem.case.force]
        return [(own, value[:, None, None] * own.shares) for own, value in zip(self.spreads, values, strict=True)]

    def _weak_materials(self) -> list[int]:
        at = AtFrequency(self.problem, max(self.problem.frequencies))
        outer = at.outer
        return [
            self.solid_count + index
            for index, fluid in enumerate(at.fluids)
            if outer and fluid is not outer
            if max(abs(fluid.density / outer.density - 1), abs(outer.bulk_modulus / fluid.bulk_modulus - 1)) < WEAK
        ]

    def on_rim(self, waviness: float) -> tuple[Facets, FacetPoints]:
        """The rim, with enough points for a function of this wavenumber. Collective."""
        facets = self.facets(self.rim)
        radians = waviness * max_everywhere(self.mesh.comm, facets.diameters, 0)
        return facets, self.on(facets, int(min(radians, 100)))

    @cached_property
    def numbered(self) -> tuple[Numbering, Traces, Traces]:
        """The numbering, and the unknowns of the fluid and of the solid."""
        mesh, order, multiplier = self.mesh, self.order, self.interface | self.radiating
        # Both sides walk the interface the same way, so that matching meshes are doubled alike.
        fluid = Traces(mesh, self.fluid, 1, order, self.released, multiplier, reverse=self.interface)
        # The rotation of PEERS is continuous only within a material.
        labels = self.material if order == 1 else None
        solid = Traces(mesh, self.solid, mesh.dimension, order, self.held, multiplier, vertex_labels=labels)
        numbering = Numbering(mesh.comm, fluid.groups + solid.groups)
        fluid.bind(numbering.numbers[: len(fluid.groups)])
        solid.bind(numbering.numbers[len(fluid.groups) :])
        return numbering, fluid, solid

    @cached_property
    def unknowns(self) -> int:
        """The rows of the matrix; at order 1, those of the paper's plain form."""
        numbering, fluid, solid = self.numbered
        if self.order > 1:
            return numbering.total
        bound = (fluid.multiplier | self.released).sum() + (solid.multiplier[..., None] | self.held).sum()
        return numbering.total + self.mesh.comm.allreduce(int(bound + 2 * self.solid.sum()))

    def media(self, at: AtFrequency, source: Incident) -> list[MixedSolid | MixedFluid]:
        """The materials as `material` counts them, with their loads. Local."""
        media: list[MixedSolid | MixedFluid] = []
        inside = [(own.points, values) for own, values in self.forces(at) if own.facets is None and values.size]
        for law, table, rho_omega_squared in zip(at.solids, self.problem.solids, at.rho_omega_squared, strict=False):
            force = partial(formulas.evaluate, table.body_force, frequency=at.frequency) if table.body_force else None
            exact = self.problem.exact
            media.append(MixedSolid(law, self.order, rho_omega_squared.real, exact.force if exact else force, inside))
        for material in range(len(media), len(at.materials)):
            fluid = MixedFluid(at.fluid(material), self.mesh.dimension, self.order)
            if material in self.weak:
                fluid = replace(fluid, load=partial(self._contrast_load, fluid.wavenumber, source))
            elif material == self.layer_material and self._layer_shifts is not None:
                fluid = replace(fluid, shifts=self._layer_shifts / fluid.wavenumber.real)
            media.append(fluid)
        return media

    def _contrast_load(self, wavenumber: complex, source: Incident, points: Points) -> np.ndarray:
        """(Laplacian + k^2) g, which the unknown must cancel."""
        return (wavenumber**2 - source.wavenumber**2) * self.reduced[points.cells] * source(points.x)[0]
