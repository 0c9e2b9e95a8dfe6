"""One harmonic with its loads: its solve, and the few numbers that the far field and the powers need of it.

The far field comes from reciprocity. With e the plane wave that travels against the direction of view,

    F = (rho0 omega^2 / 4 pi) [ load_e(psi, u) + load(e / omega) ],

where load_e is the load that e would put on the body, and the other is the problem's own load in the open fluid.
A point source for e gives the scattered pressure at its place. As the matrix is symmetric, the error is the product of
two errors in energy.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np

from hpcfsi.fem.fields import Field
from hpcfsi.models.scattering.lagrange.revolved.excitation import Excitation, Harmonic
from hpcfsi.models.scattering.lagrange.revolved.incidence import Given
from hpcfsi.models.scattering.lagrange.revolved.ports import PortSite
from hpcfsi.models.scattering.lagrange.revolved.sites import Density, Site
from hpcfsi.models.scattering.lagrange.revolved.system import Systems
from partition.communication import sum_everywhere


@dataclass(frozen=True, eq=False)
class Summary:
    """Of one harmonic, on every rank. The powers are Hermitian forms between its columns, in units of omega / 2."""

    harmonic: Harmonic
    receivers: np.ndarray  # the polar angles of the waves e that span all
    echoes: np.ndarray  # (receiver, column): the bracket above, without the integral over the azimuth
    radiated: np.ndarray
    dissipated: np.ndarray
    supplied: np.ndarray  # by the loads on boundaries and bodies


class LoadedHarmonic:
    """Everything is collective, on the mesh of the excitation."""

    def __init__(self, excitation: Excitation, harmonic: Harmonic) -> None:
        self.excitation = excitation
        self.spaces = excitation.spaces
        self.at = excitation.at
        self.harmonic = harmonic
        self.given: Callable[[Site], Given] = cache(partial(excitation.given, harmonic))
        self.densities = excitation.densities(harmonic, self.given)

    @cached_property
    def moments(self) -> dict[Site, np.ndarray]:
        return {site: site.moments(self.harmonic.m, density) for site, density in self.densities.items()}

    def echoes(self, fields: dict[str, Field], receivers: Callable[[Site], Given], count: int) -> np.ndarray:
        """The bracket (receiver, column), for `count` fields e."""
        outer, total = self.excitation.loaded.outer, np.zeros((count, len(self.harmonic)), complex)
        for site in outer.sites:
            if receivers is self.given:
                moments = self.moments[site]
            else:
                moments = site.moments(self.harmonic.m, outer.density(self.at, self.harmonic.m, site, receivers(site)))
            total += _tested(moments, fields[site.field][site.cells])
        for site, density in self.densities.items():
            if site.field == "psi":
                e, gradient = outer.cut(site, receivers(site))
                total += site.products(e, density.value) / self.at.omega
                if density.gradient is not None:
                    total += site.products(gradient, density.gradient) / self.at.omega
        return sum_everywhere(self.spaces.mesh.comm, total)

    def summary(self, fields: dict[str, Field], systems: Systems) -> Summary:
        excitation, harmonic = self.excitation, self.harmonic
        angles, echoes = np.zeros(0), np.zeros((0, len(harmonic)))
        if excitation.problem.outside.closed and len(angles := excitation.spanning(harmonic.m)):
            are_sources = np.array_equal(angles, harmonic.angles) and not (harmonic.parities or excitation.mirror)
            waves = cache(lambda site: excitation.waves.harmonic(harmonic.m, angles, site.x, excitation.mirror))
            echoes = self.echoes(fields, self.given if are_sources else waves, len(angles))
        return Summary(harmonic, angles, echoes, *sum_everywhere(self.spaces.mesh.comm, self._powers(fields, systems)))

    def _powers(self, fields: dict[str, Field], systems: Systems) -> np.ndarray:
        """What the loads put into the unknown field and it does not lose, leaves."""
        excitation, incidence = self.excitation, self.excitation.loaded.source
        radiated, dissipated, supplied = forms = np.zeros((3, *(len(self.harmonic),) * 2), complex)
        if excitation.has_far_power and not self.at.is_damped and not excitation.problem.case.is_driven:
            return forms
        for site, moments in self.moments.items():
            work = _tested(moments.conj(), fields[site.field][site.cells])
            radiated += _imaginary_part(work)
            if site in excitation.loaded.forces or (site in excitation.drives and not isinstance(site, PortSite)):
                if site.field == "psi":
                    work += site.products(self.densities[site].value.conj(), self._lacking(site)[0])
                supplied += _imaginary_part(work)
        for material, loss in systems.losses(self.harmonic.m, fields).items():
            radiated -= loss
            dissipated += loss * (material != incidence.material or not excitation.is_lit)
        for port in systems.assembly.ports:
            amplitudes = port.amplitudes(self.harmonic.m, port.values(fields["psi"][port.cells]))
            leaving = port.excess(self.at, self.harmonic.m).imag / self.spaces.mesh.comm.size
            radiated -= (amplitudes.conj() * leaving) @ amplitudes.T
        if (walls := excitation.loaded.absorbing) is not None:
            loss = self._loss(walls, self._unknown(walls, fields))
            radiated -= loss
            dissipated += loss
        for site in incidence.sites if excitation.is_lit and self.at.is_damped else ():
            if site.field == "psi":
                unknown, lacking = self._unknown(site, fields), self._lacking(site)
                whole = unknown[0] + lacking[0], unknown[1] + lacking[1]
                dissipated += self._loss(site, whole) - self._loss(site, unknown)
        return forms

    def _unknown(self, site: Site, fields: dict[str, Field]) -> Given:
        psi = fields["psi"][site.cells]
        gradient = np.zeros(1) if site.facets is not None else self.spaces.gradient(site.points, psi, self.harmonic.m)
        return site.values(psi), gradient

    def _lacking(self, site: Site) -> Given:
        value, gradient = self.excitation.loaded.source.cut(site, self.given(site))
        return value / self.at.omega, gradient / self.at.omega

    def _loss(self, site: Site, field: Given) -> np.ndarray:
        """The form of the loss of psi in the walls of a site, or in its cells but for those of the source's fluid."""
        at, (psi, gradient) = self.at, field
        if site.facets is not None:
            return site.products(psi.conj() * self.spaces.admittance(at, site.facets, site.places).imag, psi)
        material = self.spaces.material[site.cells]
        constants = np.array([[1 / fluid.bulk_modulus, -1 / fluid.density] for fluid in at.fluids]).imag
        thermal, viscous = constants[material - len(at.solids)].T * (material != self.excitation.loaded.source.material)
        return site.products(at.omega**2 * thermal * psi.conj(), psi) + site.products(
            viscous * gradient.conj(), gradient
        )

    def mixed(self, weights: np.ndarray) -> dict[Site, Density]:
        """The loads of some combinations (combination, column). Local."""
        mix = partial(np.tensordot, weights, axes=1)
        return {site: density.mapped(mix) for site, density in self.densities.items()}


def _tested(moments: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """Loads (cell, ..., column) applied to fields (cell, column, ...)."""
    fields = np.moveaxis(coefficients, 1, -1)
    return moments.reshape(-1, moments.shape[-1]).T @ fields.reshape(-1, fields.shape[-1])


def _imaginary_part(form: np.ndarray) -> np.ndarray:
    return (form - form.conj().T) / 2j
