"""Warnings of the usual slips, for any model. None of them stops a run."""

from dataclasses import replace

import numpy as np

from hpcfsi.case.tables import Case, Elastic
from partition.communication import max_everywhere
from partition.mesh import Mesh

POLYGON = "polygon"  # an attachment of meshes that came with straight sides only
NOTES = "notes"  # an attachment: lines in UTF-8 on what the reader of the file left out
LARGE = 200.0  # metres
MANY_WAVELENGTHS = 300
SOFTEST_MODULUS = 2000.0  # Pa; below a soft gel, and above diamond in GPa
SLOWEST_SHEAR_WAVE = 12.0  # m/s; below soft rubber, and above steel with its modulus in MPa


def attached(mesh: Mesh, name: str, value: np.ndarray) -> Mesh:
    return replace(mesh, atlas=replace(mesh.atlas, attachments=mesh.atlas.attachments | {name: value}))


def likely_mistakes(case: Case, mesh: Mesh, wavelength: float | None = None) -> list[str]:
    """Warnings of wrong units, given the shortest wavelength if there is one, and of unsolved parts. Collective."""
    left_out = mesh.atlas.attachments.get(NOTES, np.zeros(0, np.uint8)).tobytes().decode().splitlines()
    return left_out + ([] if case.exact else _millimetres(case, mesh, wavelength) + slips_of_unit(case))


def polygon_notes(mesh: Mesh) -> list[str]:
    """For a mesh that was read with straight sides only, a note that says what follows from that. Local."""
    if POLYGON not in mesh.atlas.attachments:
        return []
    shape = "polygon" if mesh.dimension == 2 else "polyhedron"
    return [
        f"The mesh has straight sides, so the {shape} is what gets solved: refinement does not round it. "
        "For a curved body, give the CAD or .geo file, or a Gmsh mesh of order 2 or more."
    ]


def _millimetres(case: Case, mesh: Mesh, wavelength: float | None) -> list[str]:
    extent = max(max_everywhere(mesh.comm, axis) + max_everywhere(mesh.comm, -axis) for axis in mesh.points.T)
    waves = extent / wavelength if wavelength else 0.0
    if case.mesh.factor != 1 or not (waves > MANY_WAVELENGTHS or (extent > LARGE and not 0 < waves < 3)):
        return []
    across = f"{extent:.4g} m across" + (f", or {np.round(waves):.4g} wavelengths" if waves > 3 else "")
    return [f"The mesh is {across}. If it was drawn in millimetres, set scale = 0.001 in [mesh]."]


def slips_of_unit(case: Case) -> list[str]:
    warnings = []
    for path, solid in case.walk():
        if not isinstance(solid, Elastic):
            continue
        solid = solid.at(max(case.frequencies, default=0.0))
        key = solid.given("young", "shear_modulus", "shear_speed")[0]
        value = np.min(getattr(solid, key))
        shear_modulus = np.min(solid.shear_modulus or solid.lame[1])
        slow = shear_modulus < SLOWEST_SHEAR_WAVE**2 * (solid.density or 0)
        if key == "shear_speed" and slow:
            warnings.append(f"{path}.{key} is only {value:g} m/s. If that is in km/s, write {1000 * value:g}.")
        elif key != "shear_speed" and value < SOFTEST_MODULUS:
            warnings.append(f"{path}.{key} is only {value:g} Pa. If that is in GPa, write {value:g}e9.")
        elif slow:
            warnings.append(f"{path}.{key} is only {value:g} Pa. If that is in MPa, write {value:g}e6.")
        if solid.density and solid.density < 23 and shear_modulus > 1e8:  # no solid is denser than 23 g/cm^3
            warnings.append(f"{path}.density is only {solid.density:g} kg/m^3. Is it in g/cm^3 or t/mm^3?")
    return warnings
