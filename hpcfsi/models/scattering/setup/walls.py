"""The planes that a case declares, and the walls that run on beyond the mesh. All functions are collective."""

from dataclasses import dataclass
from itertools import combinations
from typing import NamedTuple

import numpy as np

from hpcfsi.errors import InputError
from hpcfsi.fem.locating import on_section
from hpcfsi.models.scattering.setup.domain import AcousticDomain
from hpcfsi.physics.mirrors import Mirror
from partition.communication import any_everywhere, gather_everywhere, max_everywhere

FLAT = 2e-3  # radians between the normals of one plane, whose nodes may have been rounded
MOST_PLANES = 8  # more are taken for a curved wall


@dataclass(frozen=True, eq=False)
class Walls:
    """What reaches the rim. A flat wall is a mirror if it is at right angles to all others; the rest are guides."""

    mirrors: tuple[Mirror, ...] = ()
    planes: tuple[Mirror, ...] = ()  # every flat wall, whatever its condition
    guides: np.ndarray | None = None  # their normals (facet, axis) beside the rim, if there are any
    guides_are_rigid: bool = True
    place: str = ""  # of a guide


def find_walls(domain: AcousticDomain, with_images: bool) -> Walls:
    """Without `with_images`, only declared planes are mirrors."""
    declared = declared_mirrors(domain)
    feet = touching(domain, domain.rim) & domain.boundary & ~domain.rim & ~domain.layer[:, None]
    planes = planes_of(domain, feet) or []
    found = list(declared)
    for plane in (plane for plane in planes if with_images and _is_flat(domain, plane)):
        others = [other for other in (*planes, *declared) if other is not plane]
        wall = on_plane(domain, plane) & (feet | domain.layer[:, None])
        parities = np.unique(gather_everywhere(domain.mesh.comm, parity_of(domain)[wall]))
        behind = plane.height(domain.corners(domain.rim)).max() > _thickness(domain)
        if len(parities) == 1 and parities[0] and not behind and all(_is_across(plane, other) for other in others):
            found.append(Mirror(plane.normal, plane.offset, int(parities[0]), "wall"))
    guides = feet & ~on_mirrors(domain, found)
    if not any_everywhere(domain.mesh.comm, guides):
        return Walls(tuple(found), tuple(planes))
    normals = gather_everywhere(domain.mesh.comm, domain.normals(domain.facets(guides)))
    if domain.case.mesh.revolve:
        normals = np.vstack([np.insert(normals, axis, 0, axis=1) for axis in (0, 1)])
    are_rigid = not any_everywhere(domain.mesh.comm, parity_of(domain)[guides] < 1)
    return Walls(tuple(found), tuple(planes), normals, are_rigid, domain.where(guides))


def declared_mirrors(domain: AcousticDomain) -> list[Mirror]:
    mirrors: list[Mirror] = []
    for index, table in enumerate(domain.case.boundary):
        condition, claimed = table.condition, domain.condition == index
        said = f'boundary.{index}: type = "{table.type}"'
        if condition.holds in ("normal", "tangential"):
            slanted = np.abs(domain.normals(domain.facets(claimed, domain.solid))).max(axis=1) < 1 - FLAT**2
            if any_everywhere(domain.mesh.comm, slanted):
                raise InputError(f"{said} needs the solid's surface to be flat and normal to an axis. Turn the mesh.")
        if not condition.plane:
            continue
        planes = planes_of(domain, claimed)
        if planes is None or not all(_is_flat(domain, plane) for plane in planes):
            raise InputError(f'{said} needs a plane, and {", ".join(table.names)} is curved. Use "rigid" for a wall.')
        for plane in planes:
            mirror = Mirror(plane.normal, plane.offset, condition.parity, condition.plane)
            if any(_is_same(mirror, known, _thickness(domain)) for known in mirrors):
                continue
            mirrors.append(mirror)
            if not all(_is_across(*pair) for pair in combinations(mirrors, 2)):
                raise InputError(
                    f"{said} adds a plane, {domain.where(claimed & on_plane(domain, plane))}, that is not at right "
                    'angles to the others. Keep one for each axis, and give the rest "rigid" or "pressure_release".'
                )
    return mirrors


def planes_of(domain: AcousticDomain, mask: np.ndarray) -> list[Mirror] | None:
    """The planes that these facets lie in, without a parity; None if they are curved."""
    facets, mesh = domain.facets(mask), domain.mesh
    rows = np.hstack([mesh.positions[facets.vertices].mean(axis=1), domain.normals(facets)])
    middles, normals = np.hsplit(np.unique(gather_everywhere(mesh.comm, rows), axis=0), 2)
    planes: list[Mirror] = []
    thickness = _thickness(domain)
    while len(normals):
        if len(planes) == MOST_PLANES:
            return None
        same = np.linalg.norm(normals - normals[0], axis=1) < FLAT
        same &= np.abs((middles - middles[0]) @ normals[0]) < 10 * thickness
        normal = normals[same].mean(axis=0)
        normal *= np.abs(normal) > 1e-9
        normal /= np.linalg.norm(normal)
        planes.append(Mirror(normal, float(np.mean(middles[same] @ normal)), 0, "wall"))
        middles, normals = middles[~same], normals[~same]
    return planes


def on_plane(domain: AcousticDomain, plane: Mirror) -> np.ndarray:
    """The exterior facets that lie in a plane."""
    off = (np.abs(plane.height(domain.mesh.positions)) > _thickness(domain))[domain.mesh.cells]
    return domain.exterior & (off.sum(axis=1, keepdims=True) - off == 0)


def on_mirrors(domain: AcousticDomain, mirrors: list[Mirror] | tuple[Mirror, ...]) -> np.ndarray:
    """The fluid's facets that are plain parts of a mirror, unlike a piston in a baffle."""
    mask = np.zeros_like(domain.exterior)
    for mirror in mirrors:
        mask |= on_plane(domain, mirror) & (parity_of(domain) == mirror.parity)
    return mask


def parity_of(domain: AcousticDomain) -> np.ndarray:
    """Of each exterior facet of the fluid; 0 elsewhere. A wall with no condition is rigid. Local."""
    parities = np.array([*(table.condition.parity for table in domain.case.boundary), 1])
    return parities[domain.condition] * (domain.exterior & ~domain.radiating & domain.fluid[:, None])


def touching(domain: AcousticDomain, mask: np.ndarray) -> np.ndarray:
    """The facets that share a vertex with one of these."""
    corners = domain.vertices_of(mask)[domain.mesh.cells]
    return corners.sum(axis=1, keepdims=True) - corners > 0


class DuctEnd(NamedTuple):
    width: float
    clearance: float  # the length of straight, empty duct before it


def duct_ends(domain: AcousticDomain) -> list[DuctEnd]:
    """The parts of the radiating boundary, if each is flat and has rigid walls at right angles."""
    ends, excitation = [], domain.case.excitation
    edges = domain.facets((domain.beyond != domain.material[:, None]) & ~domain.radiating & ~domain.axis)
    for plane in planes_of(domain, domain.radiating) or ():
        end = on_plane(domain, plane) & domain.radiating
        sides = domain.normals(domain.facets(touching(domain, end) & domain.exterior & ~end))
        if any_everywhere(domain.mesh.comm, np.abs(sides @ plane.normal) > 0.2):
            return []
        corners = domain.corners(end)
        corners = np.vstack([corners, corners * [-1, 1]]) if domain.case.mesh.revolve else corners
        middle = (corners.min(axis=0) + corners.max(axis=0)) / 2
        radius = np.linalg.norm(corners - middle, axis=1).max()
        is_plain = (parity_of(domain)[edges.cells, edges.sides] > 0) & (
            np.abs(domain.normals(edges) @ plane.normal) < 0.1
        )
        obstacles = domain.mesh.positions[edges.vertices[~is_plain].ravel()]
        if excitation and excitation.position:
            source = np.array(excitation.position)
            obstacles = np.vstack([obstacles, on_section(source) if domain.case.mesh.revolve else source])
        heights = plane.height(obstacles)
        is_before = np.linalg.norm(obstacles - middle, axis=1) ** 2 - heights**2 < (1.1 * radius) ** 2
        ends.append(DuctEnd(2 * radius, -max_everywhere(domain.mesh.comm, -np.abs(heights[is_before]))))
    return ends


def free_cuts(domain: AcousticDomain) -> list[str]:
    """Warnings of planes whose condition leaves the solid's share of them free."""
    warnings = []
    free = domain.exterior & domain.solid[:, None] & (domain.condition < 0)
    for index, table in enumerate(domain.case.boundary):
        if not table.condition.parity:
            continue
        planes = planes_of(domain, domain.condition == index) if table.condition.plane else None
        named = np.any([domain.mesh.on_boundary(table.names), *(on_plane(domain, p) for p in planes or ())], axis=0)
        if any_everywhere(domain.mesh.comm, named & free):
            kind = "symmetry" if table.condition.parity > 0 else "antisymmetry"
            warnings.append(
                f'boundary.{index}: type = "{table.type}" on {", ".join(table.names)} acts on the fluid alone, and '
                f"leaves the solid's share of it free, as {domain.where(named & free)}. If the mesh is a part of a "
                f'symmetric whole, name all of the cut with type = "{kind}". If it is meant so, give it type = "free".'
            )
    return warnings


def _thickness(domain: AcousticDomain) -> float:
    """Of a plane, for nodes that have been rounded."""
    return 1e-4 * max(
        max_everywhere(domain.mesh.comm, x) + max_everywhere(domain.mesh.comm, -x) for x in domain.mesh.positions.T
    )


def _is_flat(domain: AcousticDomain, plane: Mirror) -> bool:
    """A line of a half-section may stand for a cylinder or a cone."""
    return not domain.case.mesh.revolve or abs(plane.normal[0]) < FLAT


def _is_across(first: Mirror, second: Mirror) -> bool:
    return abs(first.normal @ second.normal) < FLAT


def _is_same(first: Mirror, second: Mirror, thickness: float) -> bool:
    alike = (first.parity, first.kind) == (second.parity, second.kind)
    return alike and first.normal @ second.normal > 1 - FLAT**2 and abs(first.offset - second.offset) < thickness
