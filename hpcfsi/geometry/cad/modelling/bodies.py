"""Opening a body: its parts and their names, healed and glued to each other."""

import re
from dataclasses import dataclass, field
from math import pi
from typing import Any

import gmsh
import numpy as np
import scipy

from hpcfsi.geometry.cad.modelling import entities as model
from hpcfsi.geometry.cad.modelling.entities import Fault
from hpcfsi.geometry.cad.modelling.healing import SLIVER, TOUCHING, heal, sew, with_slivers
from hpcfsi.geometry.cad.modelling.shells import Shell, connected, fill, is_on_axis, nest
from hpcfsi.geometry.cad.modelling.survey import Survey
from hpcfsi.geometry.cad.modelling.tips import draw_rings, tips_within
from hpcfsi.geometry.readers.gmsh.mesher import set_options

# What CAD programs call a shape that has no name.
UNNAMED = re.compile(r"Shapes|Open CASCADE.*|COMPOUND|COMPSOLID|SOLID|SHELL|FACE|NONE|=>.*|\d*")


@dataclass(eq=False)
class Body:
    dimension: int
    parts: dict[int, list[str]]  # the names of each cell entity; none if the user's own cells are kept
    boundaries: dict[str, list[int]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    is_meshed: bool = False  # whether its faces are a mesh that must stay as it is
    tips: dict[int, int] = field(default_factory=dict)  # the faces at the tips of cones, and the apex of each

    def survey(self) -> Survey:
        return Survey(self.dimension, [] if self.is_meshed else model.tags(self.dimension - 1), self.tips)

    def free_faces(self, revolve: bool) -> list[int]:
        """The faces that do not lie between two parts, nor on the axis."""
        side = self.dimension - 1
        faces = [face for face in model.tags(side) if len(model.above(side, face)) < 2]
        return [face for face in faces if not (revolve and side == 1 and is_on_axis(face))]

    def shells(self, survey: Survey, revolve: bool, caution: float) -> list[Shell]:
        shells = connected(self.dimension, self.free_faces(revolve))
        if len(shells) > 1:
            survey.mesh_without_crossing(caution)
            nest(self.dimension, shells)
        return shells


def from_cad(task: dict[str, Any]) -> Body:
    """A STEP, IGES or BREP file."""
    body = _imported(task)
    if body.dimension == 3 and (faulty := with_slivers()):
        if healed := heal(faulty, task["folder"]):
            body.parts = {healed[tag]: names for tag, names in body.parts.items()}
        else:
            gmsh.clear()
            body = _imported(task)
    return _completed(body, task)


def from_script(task: dict[str, Any]) -> Body:
    """The script that Gmsh has open."""
    return _completed(as_named(_dimension(task["revolve"])), task)


def as_named(dimension: int) -> Body:
    """The open script's model, with its physical groups taken out of it. Where there are some, the rest is dropped."""
    parts = _groups(dimension) or {tag: [str(tag)] for tag in model.tags(dimension)}
    boundaries: dict[str, list[int]] = {}
    for face, names in _groups(dimension - 1).items():
        for name in names:
            boundaries.setdefault(name, []).append(face)
    for name in {gmsh.model.getPhysicalName(*group) for group in gmsh.model.getPhysicalGroups()}:
        gmsh.model.removePhysicalName(name)
    gmsh.model.removePhysicalGroups()
    if unnamed := [(dimension, tag) for tag in model.tags(dimension) if tag not in parts]:
        kernel = model.kernel_of(dimension)
        kernel.remove(unnamed, recursive=True)
        kernel.synchronize()
    return Body(dimension, parts, boundaries)


def from_skin(task: dict[str, Any]) -> Body:
    """Facets that stay as they are: of a closed surface, or round cells that the user has made."""
    with np.load(task["path"]) as arrays:
        points, facets = arrays["points"], arrays["facets"]
    if facets.shape[1] == 2:
        for number in np.unique(facets).tolist():
            gmsh.model.geo.addPoint(*points[number], tag=number + 1)
        for start, end in (facets + 1).tolist():
            gmsh.model.geo.mesh.setTransfiniteCurve(gmsh.model.geo.addLine(start, end), 2)
        gmsh.model.geo.synchronize()
        gmsh.model.mesh.generate(1)
        return Body(2, {}, is_meshed=True)
    links = scipy.sparse.coo_matrix(
        (np.ones(facets.size), (facets[:, 0].repeat(3), facets.ravel())), (len(points),) * 2
    )
    pieces = scipy.sparse.csgraph.connected_components(links, directed=False)[1][facets[:, 0]]
    for piece in pieces[np.sort(np.unique(pieces, return_index=True)[1])]:
        face, used = gmsh.model.addDiscreteEntity(2), np.unique(facets[pieces == piece])
        gmsh.model.mesh.addNodes(2, face, used + 1, points[used].ravel())
        gmsh.model.mesh.addElementsByType(face, 2, [], facets[pieces == piece].ravel() + 1)
    body = Body(3, {}, is_meshed=True)
    if not task["has_cells"]:
        _fill_shells(body, task)
    return body


def _groups(dimension: int) -> dict[int, list[str]]:
    """The names and numbers of the physical groups that each entity is in."""
    found: dict[int, list[str]] = {}
    for _, number in gmsh.model.getPhysicalGroups(dimension):
        name = gmsh.model.getPhysicalName(dimension, number)
        for tag in gmsh.model.getEntitiesForPhysicalGroup(dimension, number).tolist():
            found.setdefault(abs(tag), []).extend([name, str(number)] if name else [str(number)])
    return dict(sorted(found.items()))


def _imported(task: dict[str, Any]) -> Body:
    try:
        gmsh.model.occ.importShapes(task["path"], highestDimOnly=False, format=task["format"])
    except Exception:  # Gmsh raises nothing narrower
        raise Fault(f"OpenCASCADE cannot read it as {task['format'].upper()}. Export it again, as STEP.") from None
    gmsh.model.occ.synchronize()
    dimension = _dimension(task["revolve"])
    parts = {
        tag: [*_name(dimension, tag, task["solids_named"]), str(number)]
        for number, tag in enumerate(model.tags(dimension), 1)
    }
    return Body(dimension, parts)


def _name(dimension: int, tag: int, solids: list[dict[str, Any]]) -> list[str]:
    """That of the file's product, which Gmsh reads; or the solid's own, which is told by its vertices and faces."""
    words = [word.strip() for word in gmsh.model.getEntityName(dimension, tag).split("/")]
    names = [word for word in words if not UNNAMED.fullmatch(word)][-1:]
    if solids and (ends := gmsh.model.getBoundary([(dimension, tag)], False, False, recursive=True)):
        points = np.array([gmsh.model.getValue(*point, []) for point in ends])
        slack, faces = SLIVER * model.diagonal([(dimension, tag)]), len(model.below(dimension, tag))
        alike = [solid for solid in solids if scipy.spatial.cKDTree(points).query(solid["vertices"])[0].max() < slack]
        own = [solid["name"] for solid in alike if len(alike) == 1 or solid["faces"] == faces]
        names += own if len(own) == 1 and own != names and not UNNAMED.fullmatch(own[0]) else []
    return names


def _dimension(revolve: bool) -> int:
    """Of the model, which is moved into the plane z = 0 if it is flat."""
    if gmsh.model.getDimension() < 1:
        raise Fault("It holds no solids, surfaces or curves. Export the body again, as solids.")
    low, high = model.box(gmsh.model.getEntities(gmsh.model.getDimension()))
    flat = high - low <= 1e-6 * (high - low).max() + 3e-7
    if model.tags(3) or not flat.any():
        return 3
    occ = gmsh.model.occ
    shapes = occ.getEntities(gmsh.model.getDimension())
    if flat[2] and abs(low[2] + high[2]) > 1e-6 * (high - low).max() and shapes:
        occ.translate(shapes, 0, 0, -(low[2] + high[2]) / 2)
    elif not flat[2] and revolve and flat[1] and shapes:
        occ.translate(shapes, 0, -(low[1] + high[1]) / 2, 0)
        occ.rotate(shapes, 0, 0, 0, 1, 0, 0, -pi / 2)
    elif not flat[2]:
        raise Fault("It is flat, {size}, but not in the x-y plane. Rotate a 2D body into that plane.", size=high - low)
    occ.synchronize()
    return 2


def _completed(body: Body, task: dict[str, Any]) -> Body:
    """With parts wherever closed skins have none, nothing that belongs to no part, and no face twice."""
    if not body.parts:
        sew(body.dimension, task["revolve"], task["folder"])
        _fill_shells(body, task)
    for dimension in range(body.dimension - 1, 0, -1):
        loose = [(dimension, tag) for tag in model.tags(dimension) if not model.above(dimension, tag)]
        if loose and dimension == 2:
            body.warnings.append(f"{len(loose)} of its surfaces belong to no solid, and are left out.")
        model.kernel_of(dimension).remove(loose, recursive=True)
        model.kernel_of(dimension).synchronize()
    glue(body)
    return body


def _fill_shells(body: Body, task: dict[str, Any]) -> None:
    """From the outside in, skins alternately begin a part and a hollow."""
    shells = body.shells(body.survey(), task["revolve"] and body.dimension == 2, task["rules"]["caution"])
    for number, shell in enumerate((shell for shell in shells if shell.depth % 2 == 0), 1):
        body.parts[fill(body.dimension, shell, as_part=True)] = [str(number)]


def glue(body: Body) -> None:
    """Gives parts that touch one face between them. Where two overlap, the smaller is cut out of the larger."""
    if len(body.parts) > 1 and gmsh.model.occ.getEntities(body.dimension):
        _fragment(body, [])


def ring_tips(body: Body) -> None:
    if body.dimension == 3 and (arcs := draw_rings()):
        body.tips = tips_within(_fragment(body, arcs))


def _fragment(body: Body, curves: list[int]) -> set[int]:
    """Cuts the parts by each other and by these curves, and gives what has become of the curves."""
    occ, dimension = gmsh.model.occ, body.dimension
    faces = sorted({face for faces in body.boundaries.values() for face in faces} & set(model.tags(dimension - 1)))
    shapes = [(dimension, tag) for tag in body.parts] + [(dimension - 1, face) for face in faces]
    set_options(Geometry_ToleranceBoolean=TOUCHING * model.diagonal([(-1, -1)]))
    try:
        images = [{tag for _, tag in image} for image in occ.fragment(shapes, [(1, curve) for curve in curves])[1]]
    except Exception:
        raise Fault("Its parts cannot be glued to each other. Unite them in the CAD program, or part them.") from None
    occ.synchronize()
    pieces = list(zip(images, body.parts.values(), strict=False))
    body.parts = {}
    for tag in sorted({tag for image, _ in pieces for tag in image}):
        holders = [(image, names) for image, names in pieces if tag in image]
        if len(holders) > 1:
            holders.sort(key=lambda holder: sum(occ.getMass(dimension, piece) for piece in holder[0]))
        (image, names), *others = holders
        # A part that is drawn twice keeps both names.
        body.parts[tag] = list(dict.fromkeys(name for own, names in holders if own == image for name in names))
        for other, theirs in others:
            how = "lies within" if image < other else "overlaps"
            warning = f"The part {names[0]} {how} the part {theirs[0]}, and is cut out of that one."
            body.warnings += [warning] * (other != image and warning not in body.warnings)
    new = dict(zip(faces, images[len(pieces) :], strict=False))
    body.boundaries = {
        name: sorted({tag for face in old for tag in new.get(face, ())}) for name, old in body.boundaries.items()
    }
    return {tag for image in images[len(shapes) :] for tag in image}
