"""Whether a mesh is fine enough to be solved on at all. All functions are collective."""

import numpy as np
from scipy.spatial import cKDTree

from hpcfsi.errors import InputError
from hpcfsi.geometry.checks.advice import likely_mistakes
from hpcfsi.models.scattering.layout import Layout
from hpcfsi.models.scattering.setting import Setting
from hpcfsi.models.scattering.tone import Tone
from partition import refinement, simplex
from partition.communication import any_everywhere, gather_everywhere, max_everywhere, sum_everywhere
from partition.doubling import double
from partition.mesh import Mesh


def least_cells_per_wavelength(order: int) -> float:
    """On coarser cells the polynomials cannot follow the wave, and at order 1 the cell's own problem is singular."""
    return 4 / (order + 1)


def wavenumbers(tone: Tone) -> np.ndarray:
    """Of the shortest wave in each material, which in a solid is the shear wave."""
    shear = [(solid.inertia / abs(solid.shear_modulus)) ** 0.5 for solid in tone.solids]
    return np.concatenate([shear, np.abs(tone.wavenumbers[len(shear) :])])


def cells_per_wavelength(tone: Tone, layout: Layout) -> np.ndarray:
    return 2 * np.pi / (wavenumbers(tone)[layout.material] * layout.mesh.diameters)


def phase_extent(tone: Tone) -> float:
    """The radians that a wave turns through on its way across one material, or before it dies out; the most of any."""
    tables, extents = tone.setting.materials, tone.setting.extents
    decays = [2 / table.loss_factor if table.loss_factor else np.inf for table in tables]
    return float(np.minimum(wavenumbers(tone)[: len(tables)] * extents, decays).max())


def resolve_waves(tone: Tone, mesh: Mesh, notes: list[str]) -> Mesh:
    """The mesh, refined where its cells are too large for the waves. Says so in `notes`."""
    setting, first = tone.setting, mesh
    least, limit = least_cells_per_wavelength(setting.order), setting.case.adapt.max_unknowns
    while any_everywhere(mesh.comm, coarse := (found := cells_per_wavelength(tone, Layout(setting, mesh))) < least):
        volumes = simplex.measures(mesh.points[mesh.cells[coarse]]) / mesh.diameters[coarse] ** mesh.dimension
        shares = volumes * (least / found[coarse]) ** mesh.dimension / (0.44 if mesh.dimension == 2 else 0.12)
        if (cells := float(sum_everywhere(mesh.comm, shares.sum()))) * 1.5 * setting.order ** (
            mesh.dimension - 1
        ) > limit:
            raise InputError(
                f"At {tone.frequency:g} Hz the waves are so short that they need more than {cells:.2g} cells, which "
                f"adapt.max_unknowns = {limit:,} does not allow. Check the frequency, the units of the materials and "
                "mesh.scale (0.001 for millimetres), or raise the limit."
            )
        mesh = refinement.bisect(mesh, coarse, all_edges=False)
    if mesh is not first:
        notes.append(
            f"The mesh was refined from {first.total_cells:,} to {mesh.total_cells:,} cells before solving, "
            f"as order {setting.order} needs at least {least:.2g} cells per wavelength."
        )
    return mesh


def stabilise_multipliers(setting: Setting, mesh: Mesh) -> Mesh:
    """The mesh, refined where a boundary has so many corners that its edges cannot be joined in pairs."""
    while True:
        layout, marked = Layout(setting, mesh), np.zeros(len(mesh), bool)
        for facets in (
            layout.facets(layout.interface | layout.radiating, cells) for cells in (layout.solid, layout.fluid)
        ):
            marked[facets.cells[double(facets, layout.interface[facets.cells, facets.sides]).too_coarse]] = True
        if not any_everywhere(mesh.comm, marked):
            return mesh
        mesh = refinement.bisect(mesh, marked)


def review(tone: Tone, mesh: Mesh) -> tuple[dict[str, str], list[str]]:
    """Facts and warnings about the mesh that the user gave."""
    setting, layout = tone.setting, Layout(tone.setting, tone.setting.mesh)
    comm, found = mesh.comm, cells_per_wavelength(tone, layout)
    radiation = str(setting.case.radiation.type)
    facts, warnings = (
        {"radiation": radiation + (f", to harmonic {tone.harmonics.highest}" if tone.harmonics else "")},
        [],
    )
    advised = 10 / setting.order**1.25
    for index, table in enumerate(setting.materials):
        if np.isfinite(least := -max_everywhere(comm, -found[layout.material == index])):
            name = ", ".join(table.regions)
            facts[f"cells per wavelength in {name}"] = f"{least:.3g} or more, at {tone.frequency:g} Hz"
            if least < advised:
                warnings.append(
                    f"There are only {least:.2g} cells per wavelength in {name}, and order {setting.order} wants about "
                    f"{advised:.2g}. The run will refine, but a finer first mesh or a higher order is quicker."
                )
    if setting.closed and tone.outer:
        warnings += _distance_warnings(tone, layout)
    wavelength = 2 * np.pi / np.abs(tone.wavenumbers[len(tone.solids)]) if tone.fluids else None
    return facts, likely_mistakes(setting.case, setting.mesh, wavelength) + warnings


def _distance_warnings(tone: Tone, layout: Layout) -> list[str]:
    sphere, mesh = tone.setting.sphere, layout.mesh
    if sphere and sphere.reach > (0.97 if mesh.dimension == 2 else 0.87) * sphere.radius:
        return [
            "The outer boundary is so close to the body that the exact condition may run out of harmonics. "
            "Enlarge it by 20 %."
        ]
    if sphere or tone.setting.layer:
        return []
    body, rim = (
        gather_everywhere(mesh.comm, mesh.positions[layout.facets(mask).vertices.ravel()])
        for mask in (layout.boundary & ~layout.rim, layout.rim)
    )
    if not len(body):
        return []
    gap = cKDTree(rim).query(body)[0].min()
    wanted = max(np.ptp(body, axis=0).max(), 2 * np.pi / abs(tone.wavenumbers[-1]))
    warning = (
        f"The outer boundary is too close for the first-order condition: {gap:.3g} m from the body, where it should be "
        f'{wanted:.3g} m or more (the size of the body, or a wavelength). Better, use "exact" or "pml".'
    )
    return [warning] if gap < wanted else []
