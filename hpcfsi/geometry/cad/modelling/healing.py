"""Mending what CAD files bring: faces that are not joined, and slivers."""

import gmsh

from hpcfsi.geometry.cad.modelling import entities as model
from hpcfsi.geometry.cad.modelling.entities import Fault
from hpcfsi.geometry.cad.modelling.shells import connected, is_on_axis, open_ends
from hpcfsi.geometry.readers.gmsh.mesher import set_options

# As parts of the body's size:
TOUCHING = 1e-6  # gaps between parts that gluing closes
SLIVER = 1e-4  # edges and faces that healing removes
SEAMS = 1e-6, 1e-5, 1e-4, 1e-3  # gaps between loose faces, which sewing tries in turn


def with_slivers() -> list[int]:
    """The solids that have a tiny edge."""
    least = SLIVER * model.diagonal([(-1, -1)])
    short = [curve for curve in model.tags(1) if gmsh.model.occ.getMass(1, curve) < least]
    faces = {face for curve in short if not model.is_degenerate(curve) for face in model.above(1, curve)}
    return sorted({solid for face in faces for solid in model.above(2, face)})


def heal(faulty: list[int], scratch: str) -> dict[int, int] | None:
    """Removes the slivers of these solids, and gives the new tag of every solid. None if that has spoilt the model."""
    occ, tolerance = gmsh.model.occ, SLIVER * model.diagonal([(-1, -1)])
    volumes = {tag: occ.getMass(3, tag) for tag in model.tags(3)}
    now = {tag: tag for tag in volumes}
    try:
        for tag in faulty:
            shapes = occ.healShapes([(3, tag)], tolerance, fixDegenerated=False, fixSmallEdges=False)
            (now[tag],) = (new for dimension, new in shapes if dimension == 3)
        occ.synchronize()
        occ.remove([(2, face) for face in model.tags(2) if not model.above(2, face)], recursive=True)
        _through_step(scratch)
        healed = dict(zip(sorted(now, key=now.__getitem__), model.tags(3), strict=True))
    except Exception:  # Gmsh raises nothing narrower
        return None
    is_sound = all(abs(occ.getMass(3, healed[tag]) - volume) < 1e-3 * volume for tag, volume in volumes.items())
    return healed if is_sound and not _open_edges() else None


def sew(dimension: int, revolve: bool, scratch: str) -> None:
    """Joins loose faces along their rims, until they close."""
    occ, extent = gmsh.model.occ, model.diagonal([(-1, -1)])

    def gaps() -> list[int]:
        if dimension == 3:
            return _open_edges()
        ends = open_ends([curve for curve in model.tags(1) if not (revolve and is_on_axis(curve))])
        return [end for end in ends if not (revolve and abs(gmsh.model.getValue(0, end, [])[0]) < TOUCHING * extent)]

    if not gaps():
        return
    for tolerance in SEAMS if occ.getEntities(dimension - 1) else ():
        if dimension == 3:
            occ.healShapes([], tolerance * extent, False, False, False, sewFaces=True, makeSolids=False)
        else:
            set_options(Geometry_ToleranceBoolean=tolerance * extent)
            occ.removeAllDuplicates()
        occ.synchronize()
        if not gaps():
            break
    else:
        raise Fault(
            "It has no solid, and its skin is open at {place}. Close the gap or give the sheet a thickness, and "
            "export it as a solid.",
            model.somewhere_on(dimension - 2, gaps()[0]),
        )
    if dimension == 3:
        for shell in connected(3, model.tags(2)):
            occ.addVolume([occ.addSurfaceLoop(shell.faces)])
        _through_step(scratch)
        occ.remove(occ.getEntities(3))
        occ.synchronize()


def _open_edges() -> list[int]:
    lone = [curve for curve in model.tags(1) if len(model.above(1, curve)) == 1]
    return [curve for curve in lone if not (model.is_degenerate(curve) or model.is_seam(curve))]


def _through_step(scratch: str) -> None:
    """Sewing loses the edges at poles and tips, which the mesher needs. OpenCASCADE's STEP reader puts them back."""
    gmsh.model.occ.synchronize()
    gmsh.write(f"{scratch}/sewn.step")
    gmsh.clear()
    gmsh.model.occ.importShapes(f"{scratch}/sewn.step")
    gmsh.model.occ.synchronize()
