"""The loads of one frequency, harmonic by harmonic, and the choice of the harmonics.

The columns of a harmonic are the few plane waves that span all, and then the even and the odd part of everything else.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import zip_longest

import numpy as np

from hpcfsi.case import formulas
from hpcfsi.errors import InputError
from hpcfsi.models.scattering.lagrange.revolved.forces import ForceSite
from hpcfsi.models.scattering.lagrange.revolved.fourier import Function, Series
from hpcfsi.models.scattering.lagrange.revolved.incidence import Given, Incidence
from hpcfsi.models.scattering.lagrange.revolved.plane_waves import FINEST_CUT, PlaneWaves, parities, polar_angles
from hpcfsi.models.scattering.lagrange.revolved.ports import PortSite, port_sites
from hpcfsi.models.scattering.lagrange.revolved.sites import Density, Site
from hpcfsi.models.scattering.lagrange.revolved.spaces import ResponseSpaces
from hpcfsi.models.scattering.setup.frequency import AtFrequency, Places
from hpcfsi.models.scattering.setup.revolved_choices import truncation
from hpcfsi.physics.mirrors import Mirror
from hpcfsi.physics.sources import Incident
from partition.communication import max_everywhere

SOURCE_COUNTS = 16, 32, 64, 128, 256, 512, 1024  # of harmonics that are tried
FORMULA_COUNTS = 128, 512  # many from the start, or a narrow load could hide between the azimuths
ROUGHEST = 1e-3  # the highest harmonics of a formula that can be expanded, beside its largest

# A harmonic's share of a far field over the product of the two waves' sizes, as Y_m is about 1 / (pi m J_m). And its
# share of the field on the body over the wave's size.
FAR_GAIN = 30
NEAR_GAIN = 3
RESONANT_GAIN = 100  # by which a harmonic that a force drives may stand out from the others


@dataclass(frozen=True, eq=False)
class Harmonic:
    """What the columns of one harmonic stand for."""

    m: int
    angles: np.ndarray  # the polar angles of its plane waves
    parities: int  # 2 if it has an even and an odd column too, else 0

    def __len__(self) -> int:
        return len(self.angles) + self.parities


class Loaded:
    """Where loads act, for all frequencies. The first use of each property is collective."""

    def __init__(self, spaces: ResponseSpaces) -> None:
        self.spaces = spaces

    @cached_property
    def outer(self) -> Incidence:
        """Of a field that comes from outside."""
        return Incidence(self.spaces, is_confined=False)

    @cached_property
    def source(self) -> Incidence:
        return Incidence(self.spaces, is_confined=True) if self.spaces.problem.is_confined else self.outer

    @cached_property
    def drives(self) -> dict[str, Site]:
        """By the path of their table in the case."""
        spaces, sites = self.spaces, {}
        for index, table in enumerate(spaces.case.boundary):
            if table.condition.is_load:
                facets = spaces.facets(spaces.condition == index, ~spaces.layer)
                sites[f"boundary.{index}.value"] = Site(spaces, "u" if table.condition.traction else "psi", facets)
        for index, solid in enumerate(spaces.case.solid):
            if solid.body_force is not None:
                sites[f"solid.{index}.body_force"] = Site(spaces, "u", np.flatnonzero(spaces.material == index))
        if (entry := spaces.problem.entry) is not None:
            sites["excitation.port"] = port_sites(spaces)[entry]
        return sites

    @cached_property
    def forces(self) -> list[ForceSite]:
        return [ForceSite(self.spaces, force) for force in self.spaces.case.force]

    @cached_property
    def absorbing(self) -> Site | None:
        """The walls that have an impedance."""
        spaces = self.spaces
        absorbs = np.array([*(bool(table.condition.admittance) for table in spaces.case.boundary), False])
        return Site(spaces, "psi", spaces.facets(absorbs[spaces.condition], ~spaces.layer)) if absorbs.any() else None

    @cached_property
    def cylinder(self) -> tuple[float, float, float]:
        """The radius and the ends of one that holds all that the outer fluid feels, and its image."""
        spaces = self.spaces
        sites = [*self.outer.sites, *self.source.sites]
        r, z = np.hstack([np.zeros((2, 0)), *(site.x.reshape(2, -1) for site in sites)])
        for mirror in spaces.problem.outside.mirrors:
            z = np.append(z, 2 * mirror.offset * mirror.normal[2] - z)
        radius, low, high = (max_everywhere(spaces.mesh.comm, values) for values in (r, -z, z))
        return (radius, -low, high) if sites else (spaces.problem.outside.rim_width, 0.0, 0.0)


class Excitation:
    """Everything is collective, on the mesh of the spaces."""

    def __init__(self, loaded: Loaded, at: AtFrequency) -> None:
        self.loaded = loaded
        self.spaces = loaded.spaces
        self.problem = problem = at.problem
        self.at = at
        self.tolerance = truncation(problem.case)
        self.angles, self.angle_of_load = polar_angles(problem.directions)
        self.has_point_source = bool(len(at.source.vectors)) and not at.source.is_plane
        self.is_lit = bool(len(at.source.vectors))
        # Whether the radiated power is the integral of the far field.
        self.has_far_power = problem.outside.closed and at.outer is not None and not at.outer.is_damped
        self.mirror: Mirror | None = next(iter(problem.outside.mirrors), None)
        self._source_series: dict[Site, Series] = {}

    @cached_property
    def waves(self) -> PlaneWaves:
        assert self.at.outer
        return PlaneWaves(self.at.outer.wavenumber, *self.loaded.cylinder)

    def series(self, source: Incident, site: Site, counts: tuple[int, ...]) -> Series:
        """Of the pressures and gradients of some point sources."""

        def values(places: Places) -> np.ndarray:
            pressure, gradient = source(places.x)
            return np.concatenate([pressure[:, None], gradient], axis=1)

        return Series(self.spaces.mesh.comm, values, site, self.tolerance, counts)

    def _point_source(self, site: Site) -> Series:
        if site not in self._source_series:
            self._source_series[site] = self.series(self.at.source, site, SOURCE_COUNTS)
        return self._source_series[site]

    @cached_property
    def drives(self) -> dict[Site, Series]:
        found = {}
        for path, site in self.loaded.drives.items():
            values: Function = partial(self._drive, site, path)
            found[site] = Series(self.spaces.mesh.comm, values, site, self.tolerance, FORMULA_COUNTS)
            if found[site].tail > max(ROUGHEST, self.tolerance):
                raise InputError(
                    f"{path}: this load cannot be expanded in harmonics of the azimuth, as mesh.revolve needs: beyond "
                    f"the {3 * FORMULA_COUNTS[-1] // 4}th they are still {found[site].tail:.2g} of the largest. Smooth "
                    "any jump or narrow peak round the axis, or mesh the whole body in 3D."
                )
        return found

    def _drive(self, site: Site, path: str, places: Places) -> np.ndarray:
        at, spaces = self.at, self.spaces
        if isinstance(site, PortSite):
            fluid, amplitude = at.fluid(site.port.material), at.incoming[0] / np.sqrt(site.port.area)
            return np.full((1, 1, *places.x.shape[1:]), -2j * fluid.wavenumber * amplitude / (at.omega * fluid.density))
        if site.facets is None:
            solid = spaces.case.solid[int(path.split(".")[1])]
            return formulas.evaluate(solid.body_force or (), places.x, at.frequency)[None]
        if site.field == "u":
            return at.traction(spaces, site.facets, places)[None]
        scale = at.omega / at.rho_omega_squared[spaces.material[site.cells]]
        return (scale * at.flux(spaces, site.facets, places))[None, None]

    @property
    def _series(self) -> list[Series]:
        return [*self.drives.values(), *map(self._point_source, self.loaded.source.sites * self.has_point_source)]

    @cached_property
    def sizes(self) -> np.ndarray:
        """For each m: the size of the plane waves, that of the other loads, and how much of them the results feel."""
        problem, none = self.problem, np.zeros(1)
        has_waves = len(self.angles) and self.loaded.outer.sites
        far = self.waves.sizes(self.waves.all_angles) if problem.outside.closed else none
        rows = [
            self.waves.sizes(self.angles) if has_waves else none,
            far,
            self._forces(far),
            none,
            *(own.sizes for own in self._series),
        ]
        waves, far, forces, *rest = _side_by_side(rows)
        others = np.max(rest, axis=0)
        is_read = problem.case.output.probes or problem.case.output.surfaces or problem.openings
        is_near = bool(is_read) or not problem.outside.closed or problem.case.sweep.method == "fast"
        # Powers are squares of the loads' sizes.
        felt = np.minimum(FAR_GAIN * np.max([far, waves, others], axis=0) + NEAR_GAIN * is_near, NEAR_GAIN)
        if self.drives:  # whose largest harmonics may hardly radiate
            felt = np.maximum(felt, far / ((far * np.maximum(waves, others)).max() or 1))
        felt = np.maximum(felt, forces > 0)
        return np.array([waves, np.maximum(others, forces), felt])

    def _forces(self, far: np.ndarray) -> np.ndarray:
        """What the results feel of each harmonic of the point forces, which all have the same size."""
        rows = [site.felt_nearby(self.at) for site in self.loaded.forces]
        is_off_axis = any(not site.is_on_axis for site in self.loaded.forces)
        return np.minimum(_side_by_side([np.zeros(1), *rows, RESONANT_GAIN * far * is_off_axis]).max(axis=0), 1)

    @property
    def _errors(self) -> np.ndarray:
        """What leaving out each harmonic would cause, beside the largest result."""
        waves, others, felt = self.sizes
        return np.maximum(waves, others) * felt

    @cached_property
    def orders(self) -> list[int]:
        """The harmonics that matter."""
        if (highest := self.problem.case.discretisation.harmonics) is not None:
            return np.flatnonzero(self._errors[: highest + 1]).tolist() or [0]
        ascending = np.argsort(self._errors)
        return sorted(ascending[np.cumsum(self._errors[ascending]) > self.tolerance].tolist()) or [0]

    @cached_property
    def neglected(self) -> dict[str, float]:
        """Bounds on the relative errors from what is left out, at this frequency and below; by cause and cure."""
        tails = sum(series.tail for series in self._series if series.tail > self.tolerance)
        beyond = [site.felt_nearby(self.at)[-1] * 30 for site in self.loaded.forces if not site.is_on_axis]
        errors = {
            "rounding in the incident waves. Ask for fewer decibels.": max(self.tolerance / 2, FINEST_CUT)
            * bool(len(self.angles) > 1 or self.problem.outside.closed),
            "a probe on the circle of a force round the axis. Move it, or give the force a radius.": min(
                sum(beyond), 1
            ),
            "a load or source that is too sharp round the axis. Smooth it, or move it from the body.": tails,
        }
        if self.problem.case.discretisation.harmonics is None:
            return errors | {"the harmonics that are left out. Raise discretisation.harmonics.": self.tolerance}
        left_out = min(float(np.delete(self._errors, self.orders).sum()), 1.0)
        return errors | {"too few harmonics. Raise discretisation.harmonics, or leave it out.": left_out}

    def harmonic(self, m: int) -> Harmonic:
        waves, others, _ = self.sizes[:, m]
        angles = self.angles if len(self.angles) and len(self.angles) < self.waves.degree else None
        spanning = self.spanning(m, angles) if waves else np.zeros(0)
        return Harmonic(m, spanning, 2 * bool(others or not len(spanning)))

    def spanning(self, m: int, angles: np.ndarray | None = None) -> np.ndarray:
        """The polar angles that stand for these, or for all."""
        if angles is not None:
            return self.waves.spanning(m, angles, self.tolerance / 3 / np.clip(self.sizes[2, m], 1e-9, 1))
        if m not in self._spanning_all:
            self._spanning_all[m] = self.spanning(m, self.waves.all_angles)
        return self._spanning_all[m]

    @cached_property
    def _spanning_all(self) -> dict[int, np.ndarray]:
        return {}

    def mixing(self, harmonic: Harmonic) -> np.ndarray:
        """The weight (column, load, parity) of each column in the field of each load. Local."""
        m, count = harmonic.m, len(harmonic.angles)
        weights = np.zeros((len(harmonic), self.problem.load_count, 2), complex)
        if count:
            amplitudes = min(m + 1, 2) * self.at.source.amplitudes[0, :, None] * parities(m, self.problem.directions)
            weights[:count] = (
                self.waves.mixing(m, harmonic.angles, self.angles)[:, self.angle_of_load, None] * amplitudes
            )
        weights[count:] = np.eye(2)[: harmonic.parities, None]
        return weights

    @property
    def source_mirror(self) -> Mirror | None:
        """A wave has the symmetry of a plane of symmetry by itself."""
        return self.mirror if self.mirror and self.mirror.kind != "symmetry" else None

    def given(self, harmonic: Harmonic, site: Site) -> Given:
        """The incident field of each column."""
        m, count = harmonic.m, len(harmonic.angles)
        if count and not harmonic.parities:
            return self.waves.harmonic(m, harmonic.angles, site.x, self.source_mirror)
        both = np.zeros((len(harmonic), 4, *site.x.shape[1:]), complex)
        if count:
            both[:count, 0], both[:count, 1:] = self.waves.harmonic(m, harmonic.angles, site.x, self.source_mirror)
        elif self.has_point_source:
            both[:] = self._point_source(site).harmonic(m)[:, 0]
        return both[:, 0], both[:, 1:]

    def densities(self, harmonic: Harmonic, given: Callable[[Site], Given]) -> dict[Site, Density]:
        """The loads of all columns. `given` is the method above for this harmonic, which a caller may want to keep."""
        incidence, found = self.loaded.source, {}
        for site in incidence.sites if len(harmonic.angles) or self.has_point_source else ():
            found[site] = incidence.density(self.at, harmonic.m, site, given(site))
        if not harmonic.parities:
            return found
        loads = {site: series.harmonic(harmonic.m)[:, 0] for site, series in self.drives.items()}
        loads |= {site: site.harmonic(self.at, harmonic.m) for site in self.loaded.forces}
        for site, own in loads.items():
            value = np.concatenate([np.zeros((len(harmonic.angles), *own.shape[1:])), own])
            found[site] = Density(value if site.field == "u" else value[:, 0])
        return found


def _side_by_side(rows: list[np.ndarray]) -> np.ndarray:
    """Filled up with zeros."""
    return np.array(list(zip_longest(*rows, fillvalue=0.0))).T
