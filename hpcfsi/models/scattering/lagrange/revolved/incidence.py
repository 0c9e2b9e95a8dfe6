"""The load that a given field g puts on the unknown psi = (p - g) / omega.

Let g obey the equation of the fluid (rho0, K0) in some "reduced" cells. With n out of each medium, omega times
the load is

    - <dg/dn, q> / rho0                                                        round the reduced cells
    - (1/rho - 1/rho0) (grad g, grad q) + omega^2 (1/K - 1/K0) (g, q)          in those of another fluid
    - omega <g, v.n>                                                           on the wetted solid

less the wall's own form of g. An incident field is taken out of all the open fluid. A source that the outer boundary
must not see is taken out of its own fluid only: a cutoff brings g to zero across the next cells, whose terms above
lack rho0 and K0.
"""

import numpy as np

from hpcfsi.errors import InputError
from hpcfsi.fem.elements import lagrange
from hpcfsi.fem.locating import on_section
from hpcfsi.fem.mapping import Points
from hpcfsi.models.scattering.lagrange.revolved.ports import PortSite, port_sites
from hpcfsi.models.scattering.lagrange.revolved.sites import Density, Site
from hpcfsi.models.scattering.lagrange.revolved.spaces import ResponseSpaces
from hpcfsi.models.scattering.setup.frequency import AtFrequency
from hpcfsi.models.scattering.setup.problem import Problem
from hpcfsi.models.scattering.setup.walls import on_mirrors
from partition import refinement
from partition.communication import any_everywhere
from partition.mesh import Mesh

Given = tuple[np.ndarray, np.ndarray]  # values (column, point, cell) and gradients (column, component, point, cell)
DEEPEST = 20  # refinements for a source near the rim


class Incidence:
    """Where the load acts, for all frequencies. Construction is collective, and so is what says so."""

    def __init__(self, spaces: ResponseSpaces, is_confined: bool) -> None:
        problem, mesh = spaces.problem, spaces.mesh
        self.spaces = spaces
        self.material = spaces.solid_count + (problem.source_fluid if is_confined else problem.outside.fluid or 0)
        self.pool = spaces.pools == problem.source_pool if is_confined else spaces.open
        self.reduced = self.pool
        self._cutoff: np.ndarray | None = None  # at the vertices
        mirrors = [
            mirror
            for mirror in problem.outside.walls.mirrors
            if problem.source_is_outer or not is_confined or mirror.kind == "symmetry"
        ]
        reached = self.pool & ~spaces.layer
        if is_confined:
            at_rim = spaces.vertices_of(spaces.rim | spaces.openings)[mesh.cells].any(axis=1)
            self.reduced = self.pool & (spaces.material == self.material) & ~at_rim
            flags = np.broadcast_to(self.reduced[:, None], mesh.cells.shape)
            self._cutoff = mesh.vertices.collect(mesh.cells, flags, np.maximum) * 1.0
            reached = reached & self._cutoff[mesh.cells].any(axis=1)
        self._edge = self.reduced[:, None] & (mesh.across(self.reduced) < 1)
        plain = spaces.axis | spaces.radiating | on_mirrors(spaces, mirrors)
        walls = spaces.facets((self._edge | spaces.exterior | spaces.interface) & ~plain, reached)
        wet = spaces.facets(spaces.interface & (mesh.across(reached) > 0), spaces.solid)
        contrast = np.flatnonzero(reached & ~(self.reduced & (spaces.material == self.material)))
        self.sites = [
            Site(spaces, field, where)
            for field, where in (("psi", walls), ("u", wet), ("psi", contrast))
            if any_everywhere(mesh.comm, len(where))
        ]
        if not is_confined:
            self.sites += [site for site in port_sites(spaces) if any_everywhere(mesh.comm, reached[site.cells])]

    def cut(self, site: Site, given: Given) -> Given:
        """The share of g that the unknown lacks."""
        value, gradient = given
        if site.field == "psi" and not self.pool[site.cells].all():
            value, gradient = value * self.pool[site.cells], gradient * self.pool[site.cells]
        if self._cutoff is None:
            return value, gradient
        cutoff, slope = self._at(site.points, self._cutoff)
        return cutoff * value, cutoff * gradient + slope * value[:, None]

    def share(self, points: Points) -> tuple[np.ndarray, np.ndarray]:
        """That share at points of the fluid, and its gradient in cylindrical components."""
        pool = self.pool[points.cells] * 1.0
        if self._cutoff is None:
            return pool, np.zeros((3, 1, len(pool)))
        cutoff, slope = self._at(points, self._cutoff)
        return pool * cutoff, pool * slope

    def _at(self, points: Points, at_vertices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        coefficients = at_vertices[self.spaces.mesh.cells[points.cells]]
        slope = self.spaces.in_space(points.gradient(lagrange(2, 1), coefficients))
        return points.value(lagrange(2, 1), coefficients), slope

    def density(self, at: AtFrequency, m: int, site: Site, given: Given) -> Density:
        """On one of `sites`. Collective."""
        spaces, omega, background = self.spaces, at.omega, at.fluid(self.material)
        g, gradient = self.cut(site, given)
        if isinstance(site, PortSite):
            return Density(site.flux(at, m, g) / omega)
        if site.field == "u":
            return Density(-g[:, None] * site.normal)
        material = spaces.material[site.cells] - spaces.solid_count
        inverse_density = np.array([1 / fluid.density for fluid in at.fluids])[material]
        if site.facets is None:
            compressibility = np.array([1 / fluid.bulk_modulus for fluid in at.fluids])[material]
            reduced = self.reduced[site.cells]
            return Density(
                omega * (compressibility - reduced / background.bulk_modulus) * g,
                (reduced / background.density - inverse_density) / omega * gradient,
            )
        on = site.facets.cells, site.facets.sides
        slope = gradient[:, 0] * site.normal[0] + gradient[:, 2] * site.normal[2]
        released = spaces.released[on] * inverse_density
        admittance = spaces.admittance(at, site.facets, site.places) - released * spaces.penalty(site.facets)
        value = (released - self._edge[on] / background.density) / omega * slope
        if admittance.any():
            value += admittance / omega * g
        return Density(value, released / omega * site.normal * g[:, None] if released.any() else None)


def with_room_round_source(problem: Problem, mesh: Mesh) -> Mesh:
    """The mesh, refined until the source is clear of the cells at the rim, where the cutoff falls. Collective."""
    assert problem.case.excitation
    source = on_section(np.array(problem.case.excitation.position))
    for _ in range(DEEPEST):
        domain = problem.domain(mesh)
        at_rim = domain.vertices_of(domain.rim | domain.openings)[mesh.cells].any(axis=1) & ~domain.layer
        near = at_rim & (np.linalg.norm(mesh.positions[mesh.cells].mean(axis=1) - source, axis=1) < mesh.diameters)
        if not any_everywhere(mesh.comm, near):
            return mesh
        mesh = refinement.bisect(mesh, near)
    raise InputError(
        "excitation.position is on the outer boundary or a port. Move the source a little way into the fluid."
    )
