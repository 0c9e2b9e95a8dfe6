"""The half-section of a body of revolution about the z axis."""

from math import pi

import gmsh
import numpy as np

from hpcfsi.geometry.cad.modelling import entities as model
from hpcfsi.geometry.cad.modelling.bodies import Body, glue
from hpcfsi.geometry.cad.modelling.entities import Fault

AZIMUTH = 0.7  # of the cut, in radians: clear of the seams that CAD programs leave at right angles
SKEW = 2e-3  # how far a normal may lean round the axis


def off_round() -> np.ndarray | None:
    """A place where a meshed 3D body is not one of revolution about z: its normal leans round the axis."""
    for face in model.tags(2):
        if model.is_discrete(2, face):
            return model.somewhere_on(2, face)
        points, parameters, _ = model.nodes_of(2, face)
        leaning = np.abs((model.normals(2, face, parameters) * np.cross([0, 0, 1], points)).sum(axis=1))
        leaning /= np.hypot(points[:, 0], points[:, 1]) + 1e-3 * model.diagonal([(2, face)])
        if leaning.max(initial=0) > SKEW:
            return points[leaning.argmax()]
    return None


def half_section(body: Body) -> Body:
    """The meshed 3D body gives way to its section, with x = r and y = z."""
    occ = gmsh.model.occ
    if not occ.getEntities(3):
        raise Fault("Only CAD solids can be cut for mesh.revolve. Give the half-section itself, with x = r and y = z.")
    if (place := off_round()) is not None:
        raise Fault(
            "It is not a body of revolution about the z axis, as at {place}. Move its axis onto that one, or remove "
            "mesh.revolve.",
            place,
        )
    reach = 2 * float(np.abs(model.box([(-1, -1)])).max())
    solids = [(3, tag) for tag in body.parts]
    gmsh.model.mesh.clear()
    plane = [(2, occ.addRectangle(0, -reach, 0, reach, 2 * reach))]
    occ.rotate(plane, 0, 0, 0, 1, 0, 0, pi / 2)
    occ.rotate(plane, 0, 0, 0, 0, 0, 1, AZIMUTH)
    cuts = [occ.intersect(occ.copy(plane), occ.copy([solid]))[0] for solid in solids]
    for solid, cut in zip(solids, cuts, strict=True):
        swept = sum(2 * pi * np.hypot(*occ.getCenterOfMass(*face)[:2]) * occ.getMass(*face) for face in cut)
        if abs(swept - occ.getMass(*solid)) > 1e-3 * occ.getMass(*solid):  # by Pappus's rule
            raise Fault(
                "OpenCASCADE cannot cut the part at {place} for mesh.revolve. Give the half-section itself, with "
                "x = r and y = z, or export the body as STEP.",
                model.somewhere_on(*solid),
            )
    kept = [face for cut in cuts for face in cut]
    occ.remove(solids, recursive=True)
    occ.remove([face for face in occ.getEntities(2) if face not in kept], recursive=True)
    occ.rotate(kept, 0, 0, 0, 0, 0, 1, -AZIMUTH)
    occ.rotate(kept, 0, 0, 0, 1, 0, 0, -pi / 2)
    occ.synchronize()
    parts = {tag: names for cut, names in zip(cuts, body.parts.values(), strict=True) for _, tag in cut}
    section = Body(2, parts, warnings=body.warnings)
    glue(section)
    return section
