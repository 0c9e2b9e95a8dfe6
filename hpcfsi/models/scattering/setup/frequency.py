"""The materials and the data of a problem at one frequency."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hpcfsi.case import formulas
from hpcfsi.fem.fields import State
from hpcfsi.fem.mapping import FacetPoints
from hpcfsi.fem.tensors import dot
from hpcfsi.models.scattering.setup import revolved_choices
from hpcfsi.models.scattering.setup.choices import negligible_harmonic
from hpcfsi.models.scattering.setup.directions import Span
from hpcfsi.models.scattering.setup.domain import AcousticDomain
from hpcfsi.models.scattering.setup.openings.panel import Face
from hpcfsi.models.scattering.setup.problem import Problem
from hpcfsi.physics.boundaries import Condition
from hpcfsi.physics.elasticity import Hooke, solid_at
from hpcfsi.physics.fluids import AcousticFluid, fluid_at
from hpcfsi.physics.radiation import DirichletToNeumann
from hpcfsi.physics.sources import Incident
from partition.boundary import Facets


class Places(NamedTuple):
    """Points (axis, point, facet) on some facets, and their normals, where a formula is to be taken."""

    x: np.ndarray
    normal: np.ndarray


class AtFrequency:
    """Everything here is local. A load is one right-hand side: there is one for each incident direction."""

    def __init__(self, problem: Problem, frequency: float, order: int | None = None) -> None:
        self.problem = problem
        self.frequency = frequency
        self.omega = 2 * np.pi * frequency
        self.order = order or problem.order
        self.solids = [solid_at(table, frequency, problem.dimension) for table in problem.solids]
        self.fluids = [fluid_at(table, frequency) for table in problem.fluids]
        self.outer = None if problem.outside.fluid is None else self.fluids[problem.outside.fluid]
        # As `AcousticDomain.material` counts them, with the layer last.
        fluids = [*self.fluids, *filter(None, [self.outer])]
        self.materials: list[Hooke | AcousticFluid] = [*self.solids, *fluids]
        self.rho_omega_squared = self.omega**2 * np.array([material.density for material in self.materials])
        # Of the shortest wave, which in a solid is the shear wave.
        shear = [self.omega / solid.slowest_speed for solid in self.solids]
        self.wavenumbers = np.array([*shear, *(fluid.wavenumber for fluid in fluids)])

    def fluid(self, material: int) -> AcousticFluid:
        fluid = self.materials[material]
        assert isinstance(fluid, AcousticFluid)
        return fluid

    @property
    def is_damped(self) -> bool:
        walls = [table.condition.admittance for table in self.problem.case.boundary]
        return any(material.is_damped for material in self.materials) or any(walls)

    @cached_property
    def dirichlet_to_neumann(self) -> DirichletToNeumann | None:
        problem, sphere = self.problem, self.problem.outside.sphere
        if sphere is None or self.outer is None:
            return None
        highest = problem.case.radiation.harmonics
        if highest is None:
            if problem.case.mesh.revolve:
                negligible = revolved_choices.negligible_harmonic(problem.case, self.order)
            else:
                negligible = negligible_harmonic(problem.case, problem.dimension, self.order)
            # As many at every frequency of a sweep, which keeps the solution smooth in the frequency.
            top = fluid_at(problem.fluids[problem.outside.fluid or 0], max([*problem.frequencies, self.frequency]))
            highest = sphere.highest_harmonic(top.wavenumber, negligible)
        return DirichletToNeumann(sphere, self.outer.wavenumber, highest)

    @cached_property
    def source(self) -> Incident:
        """The incident field of every load, or that of a point source in an inner fluid."""
        problem, excitation = self.problem, self.problem.case.excitation
        if excitation is None or not excitation.is_incident:
            return Incident.silence(problem.dimension)
        k = self.fluids[problem.source_fluid].wavenumber
        mirrors = problem.outside.mirrors if problem.source_is_outer else ()
        if excitation.position:
            return Incident.point_source(excitation.amplitude, k, np.array(excitation.position), mirrors)
        return Incident.plane_waves(excitation.amplitude, k, problem.directions, mirrors)

    @cached_property
    def carriers(self) -> np.ndarray:
        """For each load, the phase with which a wave from outside arrives, if nothing else drives the sound."""
        problem, source = self.problem, self.source
        if problem.case.is_driven or problem.source_pool is not None or not len(source.vectors):
            return np.ones(problem.load_count)
        centre, vectors = problem.outside.rim_centre, source.vectors[0]
        way = vectors @ centre if source.is_plane else np.linalg.norm(vectors - centre, axis=1)
        return np.exp(1j * source.wavenumber.real * way)

    @cached_property
    def mixture(self) -> np.ndarray:
        """The weights of a random sum of the loads, which stands for them all and is smooth in the frequency."""
        return np.exp(2j * np.pi * np.random.default_rng(0).random(self.problem.load_count)) / self.carriers

    def incident(self, x: np.ndarray) -> np.ndarray:
        """The incident pressure (load, ...) in the outer fluid."""
        return self.source(x)[0] * self.problem.source_is_outer

    @property
    def wave_vectors(self) -> np.ndarray:
        """(load, axis), which set the phase between the sides of a panel. Other cases have zeros."""
        problem = self.problem
        if problem.lattice is None:
            return np.zeros((problem.load_count, problem.dimension))
        return self.source.wavenumber * problem.directions

    @property
    def incoming(self) -> np.ndarray:
        """For each load, the amplitude of the plane mode that comes in through the entry."""
        problem, excitation = self.problem, self.problem.case.excitation
        if excitation is None or problem.entry is None:
            return np.zeros(problem.load_count)
        entry = problem.openings[problem.entry]
        foot = entry.plane.offset * entry.plane.normal if isinstance(entry, Face) else np.zeros(problem.dimension)
        return excitation.amplitude * np.sqrt(entry.area) * np.exp(1j * self.wave_vectors @ foot)

    def labels(self, load: int) -> dict[str, float]:
        return {"frequency": self.frequency} | {name: float(own[load]) for name, own in self.problem.labels.items()}

    def loads_of(self, states: Sequence[State]) -> np.ndarray:
        """Their numbers, found by their labels."""
        misses = np.zeros((len(states), self.problem.load_count))
        for name, values in self.problem.labels.items():
            misses += np.abs(np.array([state.labels[name] for state in states])[:, None] - values)
        return misses.argmin(axis=1)

    def span(self) -> Span:
        body = self.problem.outside.body
        return Span(body if len(body) else self.problem.outside.rim_centre[None], self.problem.load_count)

    def admittance(self, domain: AcousticDomain, facets: Facets, points: FacetPoints | Places) -> np.ndarray:
        """The factor b of the fluid's condition dp/dn - b p = g."""
        result = np.zeros(points.x.shape[1:], complex)
        exact = self.dirichlet_to_neumann
        local = exact.local if exact else 1j * self.wavenumbers[domain.material[facets.cells]]
        result += local * domain.radiating[facets.cells, facets.sides]
        for opening in self.problem.openings:
            result += opening.local(self.order) * opening.covers(domain)[facets.cells, facets.sides]
        for condition, material, chosen, value in self._values(domain, facets, points):
            if condition.admittance:
                result[:, chosen] = condition.admittance(value, self.fluid(material))
        return result

    def flux(self, domain: AcousticDomain, facets: Facets, points: FacetPoints | Places) -> np.ndarray:
        """The datum g, for all loads, of that condition; on the interface, of dp/dn - rho omega^2 u.n = g."""
        x, normal = points.x, points.normal
        if exact := self.problem.exact:
            pressure, gradient = exact.pressure(x)
            result = dot(gradient, normal) - self.admittance(domain, facets, points) * pressure
            wet = domain.interface[facets.cells, facets.sides]
            motion = dot(exact.displacement(x[..., wet])[0], normal[..., wet])
            result[:, wet] -= self.rho_omega_squared[domain.material[facets.cells[wet]]] * motion
            return result
        result = np.zeros(x.shape[1:], complex)
        for condition, material, chosen, value in self._values(domain, facets, points):
            if condition.flux:
                result[:, chosen] = condition.flux(value, self.fluid(material))
        return result

    def traction(self, domain: AcousticDomain, facets: Facets, points: FacetPoints | Places) -> np.ndarray:
        """The datum t, for all loads, of the solid's condition sigma n + p n = t, where p is zero if it is dry."""
        x, normal = points.x, points.normal
        if exact := self.problem.exact:
            stress = self.solids[0].stress(exact.displacement(x)[1])
            return dot(stress, normal) + domain.interface[facets.cells, facets.sides] * exact.pressure(x)[0] * normal
        result = np.zeros(x.shape, complex)
        for condition, _, chosen, value in self._values(domain, facets, points):
            if condition.traction:
                result[..., chosen] = condition.traction(value, normal[..., chosen])
        return result

    def _values(
        self, domain: AcousticDomain, facets: Facets, points: FacetPoints | Places
    ) -> Iterator[tuple[Condition, int, np.ndarray, np.ndarray]]:
        """For each boundary that has a value and each material: which of the facets are theirs, and the value."""
        owner = domain.condition[facets.cells, facets.sides]
        for index, table in enumerate(self.problem.case.boundary):
            for material, own in domain.by_material(facets.cells) if table.value is not None else ():
                if (chosen := own & (owner == index)).any() and table.value is not None:
                    value = formulas.evaluate(table.value, points.x[..., chosen], self.frequency)
                    yield table.condition, material, chosen, value
