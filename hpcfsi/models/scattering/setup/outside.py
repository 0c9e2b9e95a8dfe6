"""What lies outside the mesh of a scattering case, and the condition that stands for it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hpcfsi.errors import InputError
from hpcfsi.fem.locating import on_section
from hpcfsi.geometry import curve_onto, fit_round
from hpcfsi.models.scattering.case import ScatteringCase
from hpcfsi.models.scattering.setup.domain import RADIATING, AcousticDomain
from hpcfsi.models.scattering.setup.layer import DEFAULT_STRENGTH, Layer
from hpcfsi.models.scattering.setup.section import with_axis
from hpcfsi.models.scattering.setup.walls import Walls, duct_ends, find_walls, on_mirrors
from hpcfsi.physics.mirrors import Mirror, corner, images
from hpcfsi.physics.radiation import Sphere
from partition.communication import any_everywhere, gather_everywhere
from partition.mesh import Mesh
from partition.surfaces import outermost, winding_numbers

AXIS = Mirror(np.array([-1.0, 0.0]), 0.0, 1, "symmetry")  # of a half-section


class Outside:
    """Construction is collective, and every rank gets the same but for `mesh`."""

    def __init__(self, case: ScatteringCase, mesh: Mesh, lay: Callable[[Mesh], AcousticDomain]) -> None:
        self.case = case
        self.notes: list[str] = []
        self.type = case.radiation.type
        self.sphere: Sphere | None = None  # under the exact condition
        self.layer: Layer | None = None

        domain = lay(mesh)
        surface = outermost(mesh, domain.exterior)
        self.mesh = mesh.with_boundary(RADIATING, self._radiating(domain, surface))  # at last with the rim curved
        domain = lay(self.mesh)
        at_rim = np.unique(gather_everywhere(mesh.comm, domain.material[domain.rim.any(axis=1)])) - domain.solid_count
        self.fluid = int(at_rim[0]) if len(at_rim) == 1 and at_rim[0] >= 0 else None  # the one fluid at the rim
        all_round = not any_everywhere(mesh.comm, (surface != domain.radiating) & ~domain.layer[:, None])
        with_images = case.discretisation.unknown == "scattered" and not (case.exact or case.modes)
        self.walls = Walls() if all_round and not case.boundary else find_walls(domain, with_images)
        # Those of sources and results, which have a dimension more than a half-section.
        self.mirrors = tuple(replace(own, normal=domain.in_space(own.normal)) for own in self.walls.mirrors)
        bounded_by_mirrors = bool(self.walls.planes) and self.walls.guides is None
        # Whether the rim and its images enclose everything, as the far field needs.
        self.closed = self.fluid is not None and (all_round or bounded_by_mirrors)
        self.has_named_walls = any_everywhere(mesh.comm, surface & (domain.condition >= 0))

        self.body = _in_space(domain, self.surface(domain))
        rim = _in_space(domain, domain.rim)
        self.rim_centre = corner(self.mirrors, _middle(rim))
        self.rim_width = float(np.linalg.norm(np.ptp(rim, axis=0))) if len(rim) else 0.0

        self.duct_ends = duct_ends(domain) if self.walls.guides is not None and self.walls.guides_are_rigid else []

        if self.type == "pml":
            self._set_up_layer(domain)
        elif not len(at_rim):
            self.type = "periodic" if case.is_panel else "none"
        else:
            self._round_off(domain)

    @property
    def copies(self) -> int:
        """Of the mesh, in the whole model."""
        return 2 ** sum(mirror.kind == "symmetry" for mirror in self.mirrors)

    @property
    def solid_angle(self) -> float:
        """That sound leaves through; in 2D the angle."""
        return 2 * np.pi * (self.mesh.dimension + self.case.mesh.revolve - 1) * self.copies / 2 ** len(self.mirrors)

    @property
    def body_radius(self) -> float:
        """Of a ball that holds the body and its images."""
        centre = corner(self.mirrors, _middle(self.body))
        return float(np.linalg.norm(self.body - centre, axis=1).max(initial=0))

    def surface(self, domain: AcousticDomain) -> np.ndarray:
        """The facets of all that disturbs the outer fluid, seen from that. Collective."""
        outer = domain.material == domain.solid_count + (self.fluid or 0)
        edge = outer[:, None] & (domain.beyond != domain.material[:, None]) & ~domain.rim & ~domain.axis
        return edge & ~on_mirrors(domain, self.walls.mirrors)

    def is_beyond(self, domain: AcousticDomain, x: np.ndarray) -> np.ndarray:
        """Which places (axis, place) are in the fluid beyond the rim. Collective."""
        if not self.closed:
            return np.zeros(x.shape[1], bool)
        places, rim = images(self.mirrors, x.T, are_places=True)[0], domain.facets(domain.rim)
        if self.case.mesh.revolve:
            places = on_section(places.T).T
            places = np.concatenate([places, places * [-1, 1]])
        turns = winding_numbers(rim, places.reshape(-1, places.shape[2]).T).reshape(places.shape[:2]).sum(axis=0)
        behind = [mirror.height(x.T) > 1e-9 * self.rim_width for mirror in self.mirrors if mirror.kind != "symmetry"]
        return (turns < 0.5) & ~np.any(behind, axis=0)

    def _radiating(self, domain: AcousticDomain, surface: np.ndarray) -> np.ndarray:
        mesh, radiation = domain.mesh, self.case.radiation
        unnamed = domain.exterior & domain.fluid[:, None] & (domain.condition < 0) & ~domain.openings
        radiating = unnamed & (mesh.on_boundary(radiation.boundary) if radiation.boundary else surface)
        if radiation.type in ("pml", "none", "periodic"):
            radiating[:] = False
        elif not any_everywhere(mesh.comm, radiating) and (radiation.type or radiation.boundary):
            raise InputError(
                "radiation: no outer boundary of the fluid is left for sound to leave through"
                + (f" on {', '.join(radiation.boundary)}" if radiation.boundary else "")
                + '. Name one that has no [[boundary]] of its own, or set radiation.type = "none".'
            )
        if any_everywhere(mesh.comm, walls := unnamed & ~radiating & ~domain.layer[:, None]):
            self.notes.append(f"Walls of the fluid that have no [[boundary]] are rigid, as {domain.where(walls)}.")
        return radiating

    def _set_up_layer(self, domain: AcousticDomain) -> None:
        if self.fluid is None:
            raise InputError(
                "radiation.region: the matched layer must border one fluid and no solid. "
                "Put a ring of that fluid between the body and the layer."
            )
        inner, outer = domain.facets(domain.rim), domain.facets(domain.exterior, domain.layer)
        if not any_everywhere(domain.mesh.comm, len(outer)):
            raise InputError(
                "radiation.region: the matched layer is inside the fluid. It must be the outermost region."
            )
        walls = (*self.walls.planes, AXIS) if self.case.mesh.revolve else self.walls.planes
        self.layer = Layer(inner, outer, self.case.radiation.strength or DEFAULT_STRENGTH, walls)

    def _round_off(self, domain: AcousticDomain) -> None:
        case = self.case
        shape = fit_round(self.mesh, domain.radiating, ellipse=bool(case.exact)) if self.closed else None
        planes = (*self.walls.mirrors, AXIS) if case.mesh.revolve else self.walls.mirrors
        if shape and np.linalg.norm(corner(planes, shape.centre) - shape.centre) > 1e-3 * shape.radius:
            shape = None
        if shape is None and self.type == "exact":
            raise InputError(
                f'radiation.type = "exact" needs an outer boundary that is a whole {self.round_name} in one fluid, or '
                "the part of one between planes through its centre, and this is not. Mesh one, or use "
                '"pml" with a layer, or accept "first_order".'
            )
        self.type = self.type or ("first_order" if shape is None or case.modes else "exact")
        if shape is None:
            return
        if self.type == "exact":
            centre = np.array([0, 0, shape.centre[1]] if case.mesh.revolve else shape.centre)
            reach = np.linalg.norm(self.body - centre, axis=1).max(initial=1e-3 * shape.radius)
            self.sphere = Sphere(centre, shape.radius, float(reach), self.mirrors, case.mesh.revolve)
        curved = curve_onto(self.mesh, domain.radiating, shape.project)
        self.mesh = with_axis(curved) if case.mesh.revolve else curved

    @property
    def round_name(self) -> str:
        return "circle" if self.mesh.dimension == 2 and not self.case.mesh.revolve else "sphere"


def _in_space(domain: AcousticDomain, mask: np.ndarray) -> np.ndarray:
    """The vertices of some facets. Those of a half-section are on both sides of the axis."""
    corners = domain.in_space(domain.corners(mask).T).T
    return np.vstack([corners, corners * [-1, 1, 1]]) if domain.case.mesh.revolve else corners


def _middle(points: np.ndarray) -> np.ndarray:
    """Of the box round them."""
    return (points.min(axis=0) + points.max(axis=0)) / 2 if len(points) else np.zeros(points.shape[1])
