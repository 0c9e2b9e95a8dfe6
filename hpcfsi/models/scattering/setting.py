"""A scattering case put together with its first mesh: what is where, and whether that can be solved."""

import numpy as np

from hpcfsi.case.tables import Fluid, Solid
from hpcfsi.errors import InputError
from hpcfsi.fem.connectivity import connected_parts
from hpcfsi.fem.locating import locate
from hpcfsi.geometry import curve_onto, fit_round
from hpcfsi.models.bodies import written
from hpcfsi.models.scattering.case import ScatteringCase
from hpcfsi.models.scattering.examples import EXAMPLES, Exact
from hpcfsi.models.scattering.layer import DEFAULT_STRENGTH, Layer
from hpcfsi.models.scattering.layout import RADIATING, SOLID_TYPES, Layout
from hpcfsi.models.scattering.radiation import Sphere
from partition.communication import any_everywhere, gather_everywhere, max_everywhere
from partition.mesh import Mesh
from partition.surfaces import is_enclosed, outermost

HIGHEST_ORDER_IN_3D = 4


class Setting:
    """Construction is collective, and every rank gets the same but for `mesh`."""

    def __init__(self, case: ScatteringCase, mesh: Mesh) -> None:
        self.dimension, self.notes = mesh.dimension, list[str]()
        self.order = _order(case, mesh.dimension)
        # The paper's threshold of 1/2 takes in cells within a factor sqrt(2) in size. This does so at any order.
        fraction = 2 ** (-(self.order + self.dimension / 2) / 2) if case.adapt.marking == "maximum" else None
        self.case = case.filled({"discretisation.order": self.order, "adapt.fraction": fraction and round(fraction, 2)})
        self._take_materials()

        self.pool_count: int | None = None
        self.body_count: int | None = None
        self.open_pools = np.zeros(0, int)
        self.outer_fluid: int | None = None  # the one fluid at the rim
        self.closed = False  # whether the rim encloses everything, as the far field needs
        self.sphere: Sphere | None = None
        self.layer: Layer | None = None
        self.source_pool: int | None = None  # the pool of a point source inside the mesh
        self.source_fluid = 0  # the fluid that the source is in
        self.source_is_outer = True  # whether its field is also the incident one at the rim

        layout = Layout(self, mesh)
        self.pool_count = connected_parts(mesh, layout.fluid)[1]
        self.body_count = connected_parts(mesh, layout.solid)[1]
        self.extents = np.array([_extent(mesh, layout.material == index) for index in range(len(self.materials))])
        self._check_boundaries(layout)
        self.mesh = self._set_up_radiation(layout)
        self._place_excitation(Layout(self, self.mesh))

    def _take_materials(self) -> None:
        case = self.case
        self.exact: Exact | None = None
        self.solids, self.fluids = case.solid, case.fluid
        self.frequencies = case.excitation.frequencies if case.excitation else ()
        if case.exact:
            example = EXAMPLES[case.exact]
            self.exact, self.frequencies = example.solution, (example.omega / (2 * np.pi),)
            self.solids = (
                Solid.model_validate({"region": "solid", "density": 1, "lame_lambda": 1, "shear_modulus": 1}),
            )
            speed = example.omega / example.wavenumber
            self.fluids = (Fluid.model_validate({"region": "fluid", "density": 1, "sound_speed": speed}),)
        self.materials: tuple[Solid | Fluid, ...] = (*self.solids, *self.fluids)

    def _check_boundaries(self, layout: Layout) -> None:
        comm = layout.mesh.comm
        for index, table in enumerate(self.case.boundary):
            claimed, medium = layout.claimed_by(index), "solid" if table.type in SOLID_TYPES else "fluid"
            if not any_everywhere(comm, claimed):
                wet = "; on its wetted surface only a traction or a pressure can act" * (medium == "solid")
                raise InputError(
                    f'boundary.{index}: type = "{table.type}" is for the free surface of the {medium}{wet}. '
                    f"No part of {', '.join(table.names)} is such a surface. Change the name or the type."
                )
            if (other := int(max_everywhere(comm, layout.condition[claimed]))) != index:
                place = _place(layout, claimed & (layout.condition == other))
                raise InputError(
                    f"boundary.{index} and boundary.{other} both apply {place}. "
                    "Give each part of the boundary one condition."
                )

    def _set_up_radiation(self, layout: Layout) -> Mesh:
        """Finds the rim and its condition, and returns the mesh with that boundary named and put on its true curve."""
        mesh, radiation = layout.mesh, self.case.radiation
        surface = outermost(mesh, layout.exterior)
        unnamed = layout.exterior & layout.fluid[:, None] & (layout.condition < 0)
        radiating = unnamed & (mesh.on_boundary(radiation.boundary) if radiation.boundary else surface)
        if radiation.type in ("pml", "none"):
            radiating[:] = False
        elif not any_everywhere(mesh.comm, radiating) and (radiation.type or radiation.boundary):
            raise InputError(
                "radiation: no outer boundary of the fluid is left for sound to leave through"
                + (f" on {', '.join(radiation.boundary)}" if radiation.boundary else "")
                + '. Name one that has no [[boundary]] of its own, or set radiation.type = "none".'
            )
        if any_everywhere(mesh.comm, walls := unnamed & ~radiating & ~layout.layer[:, None]):
            self.notes.append(f"Walls of the fluid that have no [[boundary]] are rigid, as {_place(layout, walls)}.")
        mesh = mesh.with_boundary(RADIATING, radiating)
        layout = Layout(self, mesh)
        rim_cells = layout.rim.any(axis=1)
        self.open_pools = np.unique(gather_everywhere(mesh.comm, layout.pools[rim_cells]))
        at_rim = np.unique(gather_everywhere(mesh.comm, layout.material[rim_cells])) - len(self.solids)
        if len(at_rim) == 1 and at_rim[0] >= 0:
            self.outer_fluid = self.source_fluid = int(at_rim[0])
            self.closed = not any_everywhere(mesh.comm, (surface != radiating) & ~layout.layer[:, None])
        if radiation.type == "pml":
            return self._set_up_layer(layout)
        if not len(at_rim):
            self.case = self.case.filled({"radiation.type": "none"})
            return mesh
        return self._round_off(layout)

    def _set_up_layer(self, layout: Layout) -> Mesh:
        if self.outer_fluid is None:
            raise InputError(
                "radiation.region: the matched layer must border one fluid and no solid. "
                "Put a ring of that fluid between the body and the layer."
            )
        self.case = self.case.filled({"radiation.strength": DEFAULT_STRENGTH})
        inner, outer = layout.facets(layout.rim), layout.facets(layout.exterior, layout.layer)
        if not any_everywhere(layout.mesh.comm, len(outer)):
            raise InputError(
                "radiation.region: the matched layer is inside the fluid. It must be the outermost region."
            )
        self.layer = Layer(inner, outer, self.case.radiation.strength or DEFAULT_STRENGTH)
        return layout.mesh

    def _round_off(self, layout: Layout) -> Mesh:
        mesh, wanted = layout.mesh, self.case.radiation.type
        shape = fit_round(mesh, layout.radiating, ellipse=bool(self.exact)) if self.closed else None
        round_name = "circle" if self.dimension == 2 else "sphere"
        if shape is None and wanted == "exact":
            raise InputError(
                f'radiation.type = "exact" needs an outer boundary that is a whole {round_name} in one fluid, and this '
                f'is not. Mesh one, or use "pml" with a layer, or accept "first_order".'
            )
        self.case = self.case.filled({"radiation.type": "first_order" if shape is None or self.case.modes else "exact"})
        if shape is not None and self.case.radiation.type == "exact":
            assert self.outer_fluid is not None
            other = (layout.beyond != len(self.solids) + self.outer_fluid) & ~layout.radiating
            inner = mesh.positions[layout.facets(other).vertices]
            reach = max_everywhere(mesh.comm, np.linalg.norm(inner - shape.centre, axis=-1), 1e-3 * shape.radius)
            self.sphere = Sphere(np.array(shape.centre), shape.radius, reach)
        elif self.case.modes:
            self.notes.append(
                "The modes are those with the first-order radiation condition, which reflects some sound and adds "
                'modes of its own; modes.csv marks them. "pml" gives the resonances in unbounded fluid.'
            )
        elif not self.exact:
            why = "As asked, " if wanted else f"The outer boundary is not a whole {round_name} in one fluid, so "
            self.notes.append(
                f"{why}the first-order radiation condition is used. It reflects some sound, often 5 to 20 %, which "
                f'the estimate does not see and refinement does not remove. "exact" and "pml" have no such error.'
            )
        return mesh if shape is None else curve_onto(mesh, layout.radiating, shape.project)

    def _place_excitation(self, layout: Layout) -> None:
        case, excitation = self.case, self.case.excitation
        if len(case.output.angles) and not self.closed:
            raise InputError(
                "output.far_field needs one fluid that surrounds everything, with a radiating boundary or a matched "
                "layer all round it. Remove the key, or enlarge the fluid."
            )
        if excitation is None:
            return
        if excitation.type == "none":
            loaded = [table.type in ("traction", "pressure", "velocity") for table in case.boundary]
            if not any(loaded + [table.body_force is not None for table in case.solid]):
                raise InputError(
                    'excitation.type = "none", and nothing else drives the sound. Add a [[boundary]] with a traction, '
                    "pressure or velocity, or a body_force."
                )
            return
        if excitation.position and self._place_source(layout, np.array(excitation.position)[:, None]):
            return
        if self.outer_fluid is None:
            raise InputError(
                "excitation: a wave from outside needs one fluid with a radiating outer boundary to arrive through. "
                'Surround the body with fluid, or drive it with boundary loads and type = "none".'
            )

    def _place_source(self, layout: Layout, x: np.ndarray) -> bool:
        """Whether a point source is inside the mesh."""
        mesh, where = layout.mesh, f"excitation.position: {written(x[:, 0])}"
        found = locate(layout.geometry, x, layout.fluid & ~layout.layer)
        if not found.found[0]:
            rim = layout.facets(layout.rim)
            if locate(layout.geometry, x).found[0] or (self.closed and is_enclosed(rim, x)[0]):
                raise InputError(f"{where} is in a solid, a hollow or the matched layer. Put the source in a fluid.")
            return False
        self.source_pool = int(max_everywhere(mesh.comm, layout.pools[found.cells]))
        self.source_fluid = int(max_everywhere(mesh.comm, layout.material[found.cells])) - len(self.solids)
        self.source_is_outer = self.source_pool in self.open_pools and self.source_fluid == self.outer_fluid
        weights = np.hstack([1 - found.reference.sum(axis=1, keepdims=True), found.reference])
        edge = (layout.beyond != layout.material[:, None]) & ~layout.rim
        at_edge = mesh.vertices.collect(mesh.cells, edge.sum(axis=1, keepdims=True) - edge, np.maximum) > 0
        touched = weights > 1e-9
        on_facet = (edge[found.cells] & ~touched).any(axis=1)
        on_vertex = (touched.sum(axis=1) == 1) & (at_edge[mesh.cells[found.cells]] & touched).any(axis=1)
        if any_everywhere(mesh.comm, on_facet | on_vertex):
            raise InputError(f"{where} is on a boundary of its fluid. Move the source a little way into the fluid.")
        return True


def _order(case: ScatteringCase, dimension: int) -> int:
    order = case.discretisation.order or (3 if dimension == 2 else 2)
    if dimension == 3 and case.exact:
        raise InputError(f'exact = "{case.exact}" is a solution in 2D, but the mesh is 3D. Give a mesh of triangles.')
    if dimension == 3 and order == 1:
        raise InputError(
            "discretisation.order = 1 exists only in 2D: it is the PEERS scheme, whose multipliers live on pairs of "
            "boundary edges. In 3D use order 2, 3 or 4."
        )
    if dimension == 3 and order > HIGHEST_ORDER_IN_3D:
        raise InputError(f"discretisation.order = {order} is too high for a 3D mesh. Use order 2, 3 or 4.")
    return order


def _extent(mesh: Mesh, cells: np.ndarray) -> float:
    """The longest side of the box round these cells. Collective."""
    corners = mesh.positions[mesh.cells[cells]].T
    return max(0.0, *(max_everywhere(mesh.comm, axis) + max_everywhere(mesh.comm, -axis) for axis in corners))


def _place(layout: Layout, mask: np.ndarray) -> str:
    """Words that lead to one of these facets. Collective."""
    mesh = layout.mesh
    return "at " + written(
        gather_everywhere(mesh.comm, mesh.positions[layout.facets(mask).vertices[:1]].mean(axis=1))[0]
    )
