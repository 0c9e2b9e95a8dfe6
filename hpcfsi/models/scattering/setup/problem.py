"""A scattering case put together with its first mesh: what is where, and whether that can be solved."""

from collections.abc import Sequence

import numpy as np

from hpcfsi.case import formulas
from hpcfsi.case.messages import place
from hpcfsi.case.tables import Fluid, Solid
from hpcfsi.errors import InputError
from hpcfsi.fem.connectivity import connected_parts
from hpcfsi.fem.locating import TOLERANCE, locate, on_section
from hpcfsi.fem.mapping import Geometry
from hpcfsi.geometry.corners import with_layered_corners
from hpcfsi.models.scattering.case import ScatteringCase
from hpcfsi.models.scattering.examples import EXAMPLES, Exact
from hpcfsi.models.scattering.setup import revolved_choices
from hpcfsi.models.scattering.setup.choices import first_order
from hpcfsi.models.scattering.setup.directions import directions_of
from hpcfsi.models.scattering.setup.domain import AcousticDomain
from hpcfsi.models.scattering.setup.fidelity import curving_gap, faceting_warnings
from hpcfsi.models.scattering.setup.forces import refuse_stray_forces
from hpcfsi.models.scattering.setup.openings.opening import Opening
from hpcfsi.models.scattering.setup.openings.panel import find_faces, find_lattice, refuse_unlike_sides
from hpcfsi.models.scattering.setup.openings.ports import FINEST_ORDER, find_ports
from hpcfsi.models.scattering.setup.outside import Outside
from hpcfsi.models.scattering.setup.section import refuse_what_turns, with_axis
from hpcfsi.models.scattering.setup.surfaces import refuse_dry_surfaces
from hpcfsi.models.scattering.setup.walls import FLAT, free_cuts, on_mirrors
from hpcfsi.physics import levels
from hpcfsi.physics.floquet import DiffuseField, Lattice
from hpcfsi.physics.fluids import fluid_at
from hpcfsi.physics.mirrors import images
from hpcfsi.physics.sources import runs_along
from partition.communication import any_everywhere, max_everywhere
from partition.mesh import Mesh

LIGHT = 50.0  # kg/m^3; a fluid of lower density is a gas


class Problem:
    """Construction is collective, and every rank gets the same but for `mesh`."""

    def __init__(self, case: ScatteringCase, mesh: Mesh) -> None:
        self.case = case
        mesh = with_axis(mesh) if case.mesh.revolve else mesh
        self.dimension = mesh.dimension + case.mesh.revolve  # of sources and results
        self.order = _order(case, mesh)  # unless a study chooses another
        self.notes: list[str] = []
        self.warnings: list[str] = []  # of what is probably not meant
        self.approximations: list[str] = []  # errors of the model, which no estimate sees
        self.flaws: list[str] = []  # the same, if they may be as large as the answer
        self._take_materials()
        self.directions, self.labels = directions_of(case, self.dimension)
        self.load_count = max(len(self.directions), 1)

        self._counts: tuple[int | None, int | None] = None, None
        self.lattice: Lattice | None = None  # of a panel
        if case.is_panel:
            self._check_boundaries(self.domain(mesh))
            self.lattice, mesh = find_lattice(self.domain(mesh))
            refuse_unlike_sides(self.domain(mesh), self.lattice)
        domain = self.domain(mesh)
        self._counts = self.body_count, self.pool_count = tuple(  # type: ignore[assignment]
            connected_parts(mesh, medium)[1] for medium in (domain.solid, domain.fluid)
        )
        self.extents = np.array([mesh.extent(domain.material == index) for index in range(len(self.materials))])
        self._check_boundaries(domain)
        if case.mesh.revolve:
            refuse_what_turns(domain)
        self.outside = outside = Outside(case, mesh, self.domain)
        self.mesh = with_layered_corners(case, outside.mesh)
        self.notes += outside.notes

        self.source_pool: int | None = None  # the pool of a point source inside the mesh
        self.source_fluid = outside.fluid or 0  # the fluid that the source is in
        self.source_is_outer = True  # whether its field counts as incident in the outer fluid
        domain = self.domain(self.mesh)
        self.openings: Sequence[Opening] = ()
        self.entry: int | None = None  # the opening that a wave comes in through
        self._find_openings()
        self._place_excitation(domain)
        self.on_source = self._probes_on_source()
        refuse_stray_forces(domain)
        refuse_dry_surfaces(domain)
        self._review_the_outside()
        self.warnings += free_cuts(domain) + (faceting_warnings(domain) if case.adapt.decibels else [])
        self.curving_gap = curving_gap(self.domain(outside.mesh)) if case.adapt.decibels else 0.0

        # The paper's threshold of 1/2 takes in cells within a factor sqrt(2) in size. This does so at any order.
        fraction = 2 ** (-(self.order + mesh.dimension / 2) / 2) if case.adapt.marking == "maximum" else None
        self.reference_pressure = case.output.reference_pressure or self._usual_reference_pressure()
        self.case = case.filled(
            {
                "discretisation.order": None if case.adapt.decibels else self.order,
                "adapt.fraction": None if case.adapt.decibels else fraction and round(fraction, 2),
                "radiation.type": outside.type,
                "radiation.strength": outside.layer and outside.layer.strength,
                "output.reference_pressure": self.reference_pressure if case.fluid else None,
            }
        )

    def domain(self, mesh: Mesh, geometry_degree: int | None = None, facet_degree: int = 2) -> AcousticDomain:
        """Local."""
        degree = geometry_degree or (1 if self.order == 1 else self.order + 1)
        return AcousticDomain(self.case, Geometry(mesh, degree), facet_degree, self._counts)

    @property
    def asks_for_values(self) -> bool:
        """Whether there is anything to put an error bar on."""
        return self.outside.closed or bool(self.openings or self.case.output.probes or self.case.output.surfaces)

    @property
    def modelling_error(self) -> str:
        """As `Model` has it."""
        if self.flaws:
            return f"{self.flaws[0]}. The warning above has the cure."
        if self.approximations:
            return f'{self.approximations[0]}. Use radiation.type = "exact" or "pml".'
        return ""

    @property
    def is_guided(self) -> bool:
        """Whether a source's own field fails the walls that run on beyond the mesh, so that only the whole leaves."""
        scattered = self.case.discretisation.unknown == "scattered"
        return scattered and self.source_pool is not None and self.outside.walls.guides is not None

    @property
    def is_confined(self) -> bool:
        """Whether there is a source whose own field must not be taken for one that the outer boundary lets in."""
        return self.source_pool is not None and (self.is_guided or not self.source_is_outer)

    def _take_materials(self) -> None:
        case = self.case
        self.exact: Exact | None = None
        self.solids, self.fluids = case.solid, case.fluid
        self.frequencies = case.frequencies
        if case.exact:
            example = EXAMPLES[case.exact]
            self.exact = example.solution
            self.frequencies = (example.omega / (2 * np.pi),)
            solid = {"region": "solid", "density": 1, "lame_lambda": 1, "shear_modulus": 1}
            fluid = {"region": "fluid", "density": 1, "sound_speed": example.omega / example.wavenumber}
            self.solids, self.fluids = (Solid.model_validate(solid),), (Fluid.model_validate(fluid),)
        self.materials: tuple[Solid | Fluid, ...] = (*self.solids, *self.fluids)

    def _usual_reference_pressure(self) -> float:
        frequency = max(self.frequencies, default=1.0)
        if not self.case.fluid or any(fluid_at(table, frequency).density.real > LIGHT for table in self.fluids):
            return levels.UNDER_WATER
        if any(table.material == "air" for table in self.fluids):
            return levels.IN_AIR
        if self.frequencies:
            self.notes.append(
                "Levels are re 1 µPa, as under water, and so 26 dB higher than is usual in air. "
                "Set output.reference_pressure = 20e-6 for that."
            )
        return levels.UNDER_WATER

    def _check_boundaries(self, domain: AcousticDomain) -> None:
        comm = domain.mesh.comm
        for index, table in enumerate(self.case.boundary):
            claimed, media = domain.claimed_by(index), " or the ".join(table.condition.media)
            if not any_everywhere(comm, claimed):
                wet = "; on its wetted surface only a traction or a pressure can act" * (media == "solid")
                raise InputError(
                    f'boundary.{index}: type = "{table.type}" is for the free surface of the {media}{wet}. '
                    f"No part of {', '.join(table.names)} is such a surface. Change the name or the type."
                )
            if (other := int(max_everywhere(comm, domain.condition[claimed]))) != index:
                raise InputError(
                    f"boundary.{index} and boundary.{other} both apply "
                    f"{domain.where(claimed & (domain.condition == other))}. "
                    "Give each part of the boundary one condition."
                )
            if table.type == "impedance" and table.value is not None:
                x = domain.in_space(domain.on(domain.facets(claimed)).x)
                values = [formulas.evaluate(table.value, x, f) for f in self.case.sample_frequencies or [1.0]]
                if any_everywhere(comm, np.real(values) < -1e-12 * np.abs(values)):
                    self.warnings.append(
                        f"boundary.{index}: the impedance has a negative real part, so the wall feeds energy in. That "
                        "is nearly always a slip of sign: a wall that absorbs has Re Z >= 0, with any time convention."
                    )

    def _find_openings(self) -> None:
        case, domain = self.case, self.domain(self.mesh, FINEST_ORDER + 1, 2 * FINEST_ORDER)
        if self.lattice:
            self.openings = find_faces(domain, self.lattice, self.directions)
            self.entry = 0
            self.source_fluid = self.openings[0].material - len(self.solids)
            self.source_is_outer = False
            if (field := DiffuseField(self.lattice, self.directions)).is_spanned:
                first, last = np.degrees(field.angles[[0, -1]])
                self.notes.append(
                    f"The diffuse field is that of {len(field.angles)} angles from {first:.3g} to {last:.3g} degrees "
                    "off the normal. adapt.decibels does not hold its bars: where they are wide, as above "
                    "coincidence, give more directions."
                )
        elif case.ports:
            self.openings = find_ports(domain)
            self.entry = case.ports.index(case.excitation.port[0]) if case.excitation and case.excitation.port else None

    def _place_excitation(self, domain: AcousticDomain) -> None:
        case, excitation, outside = self.case, self.case.excitation, self.outside
        if len(case.output.angles) and not outside.closed:
            raise InputError(
                "output.far_field needs one fluid that surrounds everything, with a radiating boundary or a matched "
                "layer all round it or up to flat walls at right angles. Remove the key, or enlarge the fluid."
            )
        if excitation is None or self.entry is not None:
            return
        if excitation.type == "none":
            if not case.is_driven:
                raise InputError(
                    'excitation.type = "none", and nothing else drives the sound. Add a [[boundary]] with a traction, '
                    "pressure or velocity, a [[force]], or a body_force."
                )
            return
        self._check_symmetry()
        if excitation.position and self._place_source(domain, np.array(excitation.position)[:, None]):
            return
        if outside.fluid is None:
            raise InputError(
                "excitation: a wave from outside needs one fluid with a radiating outer boundary to arrive through. "
                'Surround the body with fluid, or drive it with boundary loads and type = "none".'
            )

    def _check_symmetry(self) -> None:
        assert self.case.excitation
        position = self.case.excitation.position
        for mirror in self.outside.mirrors:
            height = 0.0 if position is None else mirror.height(np.array(position)) / self.extents.max()
            if mirror.kind != "symmetry":
                if height > 1e-9:
                    raise InputError(
                        f"excitation.position is behind the plane with the normal {place(mirror.normal)}, which has "
                        "no end. Put the source on the side of the mesh."
                    )
            elif mirror.parity < 0 or abs(height) > 1e-9 or not runs_along(mirror, self.directions).all():
                cure = "Lay it in the plane" if mirror.parity > 0 else 'Drive the body with loads and type = "none"'
                raise InputError(
                    f"excitation: the incident wave lacks the symmetry of the plane with the normal "
                    f"{place(mirror.normal)}. {cure}, or mesh the whole. For a plane that is really there, use "
                    f'type = "{"baffle" if mirror.parity > 0 else "free_surface"}".'
                )

    def _place_source(self, domain: AcousticDomain, x: np.ndarray) -> bool:
        """Whether a point source is inside the mesh."""
        mesh, where, outside = domain.mesh, f"excitation.position: {place(x[:, 0])}", self.outside
        in_mesh = on_section(x) if self.case.mesh.revolve else x
        found = locate(domain.geometry, in_mesh, domain.fluid & ~domain.layer)
        if not found.found[0]:
            if locate(domain.geometry, in_mesh).found[0] or (outside.closed and not outside.is_beyond(domain, x)[0]):
                raise InputError(f"{where} is in a solid, a hollow or the matched layer. Put the source in a fluid.")
            return False
        self.source_pool = int(max_everywhere(mesh.comm, domain.pools[found.cells]))
        self.source_fluid = int(max_everywhere(mesh.comm, domain.material[found.cells])) - len(self.solids)
        is_open = any_everywhere(mesh.comm, domain.open[found.cells])
        self.source_is_outer = is_open and self.source_fluid == outside.fluid
        weights = np.hstack([1 - found.reference.sum(axis=1, keepdims=True), found.reference])
        even = [m for m in outside.walls.mirrors if m.parity > 0 and (self.source_is_outer or m.kind == "symmetry")]
        edge = (domain.beyond != domain.material[:, None]) & ~domain.rim & ~domain.axis & ~on_mirrors(domain, even)
        at_edge = domain.vertices_of(edge)
        touched = weights > 1e-9
        on_facet = (edge[found.cells] & ~touched).any(axis=1)
        on_vertex = (touched.sum(axis=1) == 1) & (at_edge[mesh.cells[found.cells]] & touched).any(axis=1)
        if any_everywhere(mesh.comm, on_facet | on_vertex):
            raise InputError(f"{where} is on a boundary of its fluid. Move the source a little way into the fluid.")
        return True

    def _probes_on_source(self) -> np.ndarray:
        """Flags the probes at which a point source's own field is infinite."""
        probes = np.reshape(self.case.output.probes, (-1, self.dimension))
        if not (position := self.case.excitation and self.case.excitation.position):
            return np.zeros(len(probes), bool)
        flags = np.linalg.norm(probes - position, axis=1) < TOLERANCE * self.extents.max()
        if flags.any():
            echo = "Its scattered_pressure is the echo, and pressure_error is the bar of that."
            self.warnings.append(
                f"The probe at {place(np.array(position))} is on the point source, where the pressure is infinite, so "
                f"that is left blank. {echo if self.source_is_outer else 'Move the probe a little.'}"
            )
        return flags

    def _review_the_outside(self) -> None:
        case, outside, walls = self.case, self.outside, self.outside.walls
        if walls.guides is not None and not self._guides_are_met():
            self.flaws.append(f"the wall {walls.place} reflects the incident wave only as far as the mesh goes")
            self.warnings.append(
                f"The wall {walls.place} runs into the {'layer' if outside.layer else 'outer boundary'}, and the "
                "incident wave does not meet its condition. What it would reflect from beyond is missing, so the "
                "answer may be far off. Make it a flat rigid or pressure-release floor, send the wave along it, or use "
                "a point source inside the mesh."
            )
        if outside.type != "first_order" or case.exact:
            return
        if case.modes:
            self.notes.append(
                "The modes are those with the first-order radiation condition, which reflects some sound and adds "
                'modes of its own; modes.csv marks them. "pml" gives the resonances in unbounded fluid.'
            )
        elif self._is_plane_wave_duct():
            self.notes.append(
                "The first-order condition is exact for the plane wave, which is all that travels in this duct. "
                "Keep it a few widths away from any obstacle."
            )
        else:
            self.approximations.append("the first-order radiation condition reflects some sound")
            why = f"The outer boundary is not a whole {outside.round_name} in one fluid, so "
            self.notes.append(
                f"{'As asked, ' if case.radiation.type else why}the first-order radiation condition is used. It "
                "reflects some sound, often 5 to 20 %, which the estimate does not see and refinement does not remove. "
                '"exact" and "pml" have no such error.'
            )
        is_default = not (case.radiation.type or case.radiation.boundary)
        if is_default and not outside.closed and (outside.has_named_walls or self.source_pool is not None):
            self.warnings.append(
                "Every outer wall of the fluid that has no [[boundary]] absorbs sound, as if it were open. If those "
                'walls are rigid, as in a duct or a room, set radiation.type = "none". If only some are open, name '
                'them in radiation.boundary. For a transmission loss, give the ends type = "port".'
            )

    def _guides_are_met(self) -> bool:
        """Whether the field that is taken as given meets the condition of the walls that have no image."""
        excitation, walls = self.case.excitation, self.outside.walls
        if excitation is None or not excitation.is_incident or self.is_guided or not self.source_is_outer:
            return True
        if excitation.position or walls.guides is None or not walls.guides_are_rigid:
            return False
        across = images(walls.mirrors, self.directions, are_places=False)[0] @ walls.guides.T
        # The flat facets of a round duct lean a little.
        return bool(np.sqrt(np.mean(across**2, axis=-1)).max() < (FLAT if walls.planes else 0.1))

    def _is_plane_wave_duct(self) -> bool:
        """Whether the outer boundary is made of the flat ends of rigid ducts, below their first cut-on."""
        highest = max(abs(fluid_at(table, max(self.frequencies)).wavenumber) for table in self.fluids)
        return bool(self.outside.duct_ends) and all(highest * end.width < np.pi for end in self.outside.duct_ends)


def _order(case: ScatteringCase, mesh: Mesh) -> int:
    if case.mesh.revolve:
        return revolved_choices.first_order(case, mesh)
    order, dimension = first_order(case, mesh), mesh.dimension
    if dimension == 3 and case.exact:
        raise InputError(f'exact = "{case.exact}" is a solution in 2D, but the mesh is 3D. Give a mesh of triangles.')
    if dimension == 3 and order == 1:
        raise InputError(
            "discretisation.order = 1 exists only in 2D: it is the PEERS scheme, whose multipliers live on pairs of "
            "boundary edges. In 3D use an order from 2 to 6."
        )
    return order
