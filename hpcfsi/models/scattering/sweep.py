"""What a fast sweep interpolates, and the rows that follow from it.

Only what is linear in the solution is interpolated, with the phase of its travel taken out. Levels, the von Mises
stress and the powers are worked out afterwards.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from hpcfsi.columns import Columns, joined_by_name
from hpcfsi.fem.fields import Solution, State
from hpcfsi.fem.locating import locate
from hpcfsi.fem.mapping import FacetPoints
from hpcfsi.models.scattering.answer import Answer, pressure_fields
from hpcfsi.models.scattering.exterior import Exterior
from hpcfsi.models.scattering.tables import directions_of, far_field_table, power_figures, way_back
from hpcfsi.models.scattering.tone import Load, Tone
from hpcfsi.models.scattering.waves import PlaneWave, PointSource
from hpcfsi.output.probes import places_of, probe_rows
from hpcfsi.output.sampling import Sampler
from hpcfsi.physics.elasticity import von_mises
from hpcfsi.studies.sweep.protocol import Meter
from hpcfsi.studies.sweep.rational import Readings
from partition.boundary import Facets
from partition.communication import gather_everywhere, sum_everywhere

if TYPE_CHECKING:
    from hpcfsi.models.scattering.model import MixedScheme

LINEAR_FIELDS = "scattered_pressure", "pressure", "displacement", "stress"


class ScatteringMeter(Meter):
    def __init__(self, scheme: "MixedScheme") -> None:
        """Collective."""
        self.scheme, model, mesh = scheme, scheme.model, scheme.mesh
        self.model, self.mesh, self.setting = model, mesh, model.setting
        setting, case, spaces = model.setting, model.case, scheme.spaces
        self.is_driven = setting.source_pool is not None or any(
            [table.type in ("traction", "pressure", "velocity") for table in case.boundary]
            + [table.body_force is not None for table in case.solid]
        )
        self.is_damped = any(
            [table.loss_factor for table in setting.materials] + [table.type == "impedance" for table in case.boundary]
        )
        rim = spaces.facets(spaces.rim)
        self._rim_order = np.lexsort(gather_everywhere(mesh.comm, mesh.vertex_ids[rim.vertices]).T)
        corners = gather_everywhere(mesh.comm, mesh.positions[rim.vertices.ravel()])
        self.centre = (corners.min(axis=0) + corners.max(axis=0)) / 2 if len(corners) else np.zeros(mesh.dimension)
        self.directions = directions_of(case.output.angles, mesh.dimension)

        self.probes = places_of(model)
        position = case.excitation.position if case.excitation and setting.source_pool is not None else None
        self.source = locate(spaces.geometry, np.reshape(position or (), (-1, mesh.dimension)).T, spaces.fluid)
        self.places = np.hstack([self.probes, self._witnesses()]) if self.probes.size else self.probes
        self.sampler = Sampler(scheme)
        self.locations = self.sampler.locate(self.places)
        self.beyond = np.isinf([location.misses for location in self.locations]).all(axis=0)

    def _witnesses(self) -> np.ndarray:
        """A few places in each medium. They give a scale to the error at probes where a field happens to vanish."""
        mesh, places = self.model.first_mesh, []
        media, physical = self.model.media(mesh), ~mesh.in_region(self.model.case.radiation.region or ())
        for medium in 0, 1:
            cells = np.flatnonzero(physical & (media == medium))
            places.append(mesh.positions[mesh.cells[cells[:: len(cells) // 4 + 1]]].mean(axis=1))
        return gather_everywhere(mesh.comm, np.concatenate(places)).T

    def carrier(self, state: State) -> complex:
        return self._carrier(self.scheme.answer(state).load)

    def _carrier(self, load: Load) -> complex:
        """The phase with which a wave from outside arrives, if nothing else drives the sound."""
        wave = load.source
        if self.is_driven or not isinstance(wave, PlaneWave | PointSource):
            return 1.0
        way = (
            self.centre @ wave.direction if isinstance(wave, PlaneWave) else np.linalg.norm(self.centre - wave.position)
        )
        return complex(np.exp(1j * wave.wavenumber.real * way))

    def _phases(self, load: Load) -> dict[str, Any]:
        """What each reading is divided by."""
        k, carrier = load.tone.outer.wavenumber.real if load.tone.outer else 0.0, self._carrier(load)
        distances = np.linalg.norm(self.places.T - self.centre, axis=1) * self.beyond
        return {
            **dict.fromkeys((*LINEAR_FIELDS, "rim_pressure", "rim_flux", "work"), carrier),
            "scattered_pressure": carrier * np.exp(1j * k * distances),
            "far_field": carrier * np.exp(-1j * k * self._far_directions(load) @ self.centre),
        }

    def _far_directions(self, load: Load) -> np.ndarray:
        """Those of the case, and then the way back."""
        return np.vstack([self.directions, way_back(load)])

    def read(self, solution: Solution) -> Readings:
        readings = [self._read(state) for state in solution.states]
        return {name: np.array([one[name] for one in readings], complex) for name in readings[0]}

    def _read(self, state: State) -> Readings:
        answer = self.scheme.answer(state)
        exterior = Exterior(answer)
        fields = self.sampler.at(state, self.places, self.locations) if self.places.size else {}
        readings = {name: fields[name] for name in LINEAR_FIELDS if name in fields}
        if "pressure" in readings:
            readings["pressure"][self.beyond] = np.nan
        if len(directions := self._far_directions(answer.load)):
            readings["far_field"] = exterior.far_field(directions)
        if len(self._rim_order):
            readings |= self._on_rim(exterior)
        if self.is_damped and self.is_driven:
            readings["work"] = self._work(answer)
        phases = self._phases(answer.load)
        return {name: values / phases[name] for name, values in readings.items()}

    def _on_rim(self, exterior: Exterior) -> Readings:
        """Coefficients of p and moments of dp/dn / rho, (facet, scattered or whole, polynomial)."""
        answer, facets, points = exterior.answer, exterior.facets, exterior.points
        pressure, derivative = np.stack([exterior.scattered(facets, points), answer.on_facets(facets, points)], axis=1)
        density = answer.tone.inertias[answer.spaces.material[facets.cells]] / answer.tone.omega**2
        table = answer.facet_element.tabulate(points.on_facet)
        weighted = {
            "rim_pressure": pressure * points.reference_weights,
            "rim_flux": derivative * points.weights / density,
        }
        return {
            name: gather_everywhere(self.mesh.comm, values.transpose(2, 0, 1) @ table)[self._rim_order]
            for name, values in weighted.items()
        }

    def _work(self, answer: Answer) -> np.ndarray:
        """W, for which omega / 2 Im W is the power that the loads put in."""
        spaces, load, tone = answer.spaces, answer.load, answer.tone

        def traces(name: str, facets: Facets, points: FacetPoints) -> np.ndarray:
            return answer.facet_element.evaluate(answer.traces(facets, name), points.on_facet)

        solid = spaces.facets(spaces.boundary, spaces.solid)
        walls = spaces.facets(spaces.exterior & ~spaces.radiating, spaces.fluid & ~spaces.layer)
        on_solid, on_walls = spaces.on(solid), spaces.on(walls)
        traction = load.traction(spaces, solid, on_solid)
        flux = load.flux(spaces, walls, on_walls) / tone.inertias[spaces.material[walls.cells]]
        work = 0j + on_solid.integral(traction.conj() * traces("boundary_displacement", solid, on_solid)).sum()
        work += on_walls.integral(flux.conj() * traces("boundary_pressure", walls, on_walls)).sum()
        for fields in map(answer.solid, answer.batches(spaces.solid)):
            if fields.solid.force is not None:
                points = fields.solid.load_points(spaces.geometry, fields.cells)
                work += points.integral(np.conj(fields.solid.force(points.x)) * fields.displacement(points)).sum()
        return sum_everywhere(self.mesh.comm, [work + self._work_of_source(answer)])

    def _work_of_source(self, answer: Answer) -> complex:
        """(Laplacian + k^2) p = -s delta. Of the source's own field only the imaginary part is finite at the source."""
        load, found = answer.load, self.source
        if not (len(found.cells) and isinstance(source := load.source, PointSource)):
            return 0j
        k, in_plane = source.wavenumber, self.mesh.dimension == 2
        strength = source.amplitude * (-4j if in_plane else 4 * np.pi)
        own = 1j * strength * (0.25 - np.angle(k) / (2 * np.pi) if in_plane else k.real / (4 * np.pi))
        rest = answer.fluid(found.cells).lifted_pressure(answer.spaces.geometry.at(found.cells, found.reference[None]))
        return np.conj(strength) * (rest.item() + own) / load.tone.fluids[self.setting.source_fluid].inertia

    def tables(self, frequency: float, readings: Readings) -> dict[str, Columns]:
        pieces = []
        for index, load in enumerate(Tone(self.setting, frequency).loads):
            phases = self._phases(load)
            own = {name: values[index] * phases[name] for name, values in readings.items()}
            far_field, echo = np.split(own.get("far_field", np.zeros(0)), [len(self.directions)])
            power = Columns(power_figures(load, self._powers(load.tone.omega, own), echo))
            probes = self._probe_rows(load, own)
            pieces.append({"probes": probes, "far_field": far_field_table(load, far_field), "power": power})
        return joined_by_name(pieces)

    def _probe_rows(self, load: Load, readings: Readings) -> Columns:
        if not (count := self.probes.shape[1]):
            return Columns()
        fields = {name: readings[name][..., :count] for name in LINEAR_FIELDS if name in readings}
        if "pressure" in fields:
            pressure, scattered, beyond = fields["pressure"], fields["scattered_pressure"], self.beyond[:count]
            pressure[beyond] = scattered[beyond] + load.incident(self.probes[:, beyond])[0]
            fields |= pressure_fields(pressure, pressure - scattered)
        if "stress" in fields:
            fields["von_mises"] = von_mises(fields["stress"][:, :, None])[0]
        return probe_rows(load.labels, self.probes, {n: fields[n] for n in self.model.field_units if n in fields})

    def _powers(self, omega: float, readings: Readings) -> dict[str, float]:
        """What is put in and does not leave is dissipated."""
        radiated = net = 0.0
        if "rim_flux" in readings:
            radiated, net = (readings["rim_pressure"].conj() * readings["rim_flux"]).imag.sum(axis=(0, 2)) / (2 * omega)
        supplied = omega / 2 * readings["work"][0].imag if "work" in readings else 0.0
        lost = max(supplied - net, 0.0) if self.is_damped else 0.0
        return {"radiated_power": float(radiated), "net_power": float(net), "dissipated_power": float(lost)}
