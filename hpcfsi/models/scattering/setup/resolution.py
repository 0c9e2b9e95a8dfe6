"""Whether a mesh is fine enough to be solved on at all. All functions are collective."""

import numpy as np
from scipy.spatial import cKDTree

from hpcfsi.case.messages import place
from hpcfsi.errors import InputError
from hpcfsi.geometry.checks.advice import likely_mistakes
from hpcfsi.models.scattering.setup.domain import AcousticDomain
from hpcfsi.models.scattering.setup.frequency import AtFrequency
from hpcfsi.models.scattering.setup.openings.ports import Port
from hpcfsi.models.scattering.setup.problem import Problem
from partition import refinement, simplex
from partition.communication import any_everywhere, max_everywhere, sum_everywhere
from partition.doubling import double
from partition.mesh import Mesh


def least_cells_per_wavelength(order: int) -> float:
    """On coarser cells the polynomials cannot follow the wave, and at order 1 the cell's own problem is singular."""
    return 4 / (order + 1)


def cells_per_wavelength(at: AtFrequency, domain: AcousticDomain) -> np.ndarray:
    return 2 * np.pi / (np.abs(at.wavenumbers)[domain.material] * domain.mesh.diameters)


def phase_extent(at: AtFrequency) -> float:
    """The radians that a wave turns through on its way across one material, or before it dies out; the most of any."""
    extents = at.problem.extents
    decays = [2 / own.loss_factor if own.loss_factor > 0 else np.inf for own in at.materials[: len(extents)]]
    return float(np.minimum(np.abs(at.wavenumbers[: len(extents)]) * extents, decays).max())


def resolve_waves(at: AtFrequency, mesh: Mesh, notes: list[str]) -> Mesh:
    """The mesh, refined where its cells are too large for the waves. Says so in `notes`."""
    problem, first = at.problem, mesh
    least, limit = least_cells_per_wavelength(at.order), problem.case.adapt.max_unknowns
    while any_everywhere(mesh.comm, coarse := (found := cells_per_wavelength(at, problem.domain(mesh))) < least):
        volumes = simplex.measures(mesh.points[mesh.cells[coarse]]) / mesh.diameters[coarse] ** mesh.dimension
        shares = volumes * (least / found[coarse]) ** mesh.dimension / (0.44 if mesh.dimension == 2 else 0.12)
        if (cells := float(sum_everywhere(mesh.comm, shares.sum()))) * 1.5 * at.order ** (mesh.dimension - 1) > limit:
            raise InputError(
                f"At {at.frequency:g} Hz the waves are so short that they need more than {cells:.2g} cells, which "
                f"adapt.max_unknowns = {limit:,} does not allow. Check the frequency, the units of the materials and "
                "mesh.scale (0.001 for millimetres), or raise the limit."
            )
        mesh = refinement.bisect(mesh, coarse, all_edges=False)
    if mesh is not first:
        notes.append(
            f"The mesh was refined from {first.total_cells:,} to {mesh.total_cells:,} cells before solving, "
            f"as order {at.order} needs at least {least:.2g} cells per wavelength."
        )
    return mesh


def stabilise_multipliers(problem: Problem, mesh: Mesh) -> Mesh:
    """The mesh, refined where a boundary has so many corners that its edges cannot be joined in pairs."""
    while True:
        domain, marked = problem.domain(mesh), np.zeros(len(mesh), bool)
        for facets in (
            domain.facets(domain.interface | domain.radiating, cells) for cells in (domain.solid, domain.fluid)
        ):
            marked[facets.cells[double(facets, domain.interface[facets.cells, facets.sides]).too_coarse]] = True
        if not any_everywhere(mesh.comm, marked):
            return mesh
        mesh = refinement.bisect(mesh, marked)


def review(at: AtFrequency) -> tuple[dict[str, str], list[str]]:
    """Facts and warnings about the mesh that the user gave."""
    problem, domain = at.problem, at.problem.domain(at.problem.mesh)
    comm, found = problem.mesh.comm, cells_per_wavelength(at, domain)
    radiation = str(problem.case.radiation.type)
    facts, warnings = (
        {
            "radiation": radiation
            + (f", to harmonic {at.dirichlet_to_neumann.highest}" if at.dirichlet_to_neumann else "")
        },
        [],
    )
    for port in (opening for opening in problem.openings if isinstance(opening, Port)):
        area, unit = problem.outside.copies * port.area, "m" if problem.dimension == 2 else "m^2"
        modes = f"{len(port.cutoffs)} modes travel" if len(port.cutoffs) > 1 else "only the plane wave travels"
        facts[f"port {port.name}"] = f"{area:.4g} {unit}; {modes} at {at.frequency:g} Hz"
    if problem.lattice:
        facts["periodic shifts"] = " and ".join(map(place, problem.lattice.shifts))
    advised = 10 / at.order**1.25
    for index, table in enumerate(problem.materials):
        if np.isfinite(least := -max_everywhere(comm, -found[domain.material == index])):
            name = ", ".join(table.regions)
            facts[f"cells per wavelength in {name}"] = f"{least:.3g} or more, at {at.frequency:g} Hz"
            if least < advised and not problem.case.mesh.sizing:  # or else the mesh was made for these waves
                warnings.append(
                    f"There are only {least:.2g} cells per wavelength in {name}, and order {at.order} wants about "
                    f"{advised:.2g}. The run will refine, but a finer first mesh or a higher order is quicker."
                )
    if problem.outside.closed and at.outer:
        warnings += _distance_warnings(at, domain)
    wavelength = 2 * np.pi / np.abs(at.wavenumbers[len(at.solids)]) if at.fluids else None
    return facts, likely_mistakes(problem.case, problem.mesh, wavelength) + warnings


def _distance_warnings(at: AtFrequency, domain: AcousticDomain) -> list[str]:
    sphere, mesh = at.problem.outside.sphere, domain.mesh
    if sphere and sphere.reach > (0.97 if mesh.dimension == 2 else 0.87) * sphere.radius:
        return [
            "The outer boundary is so close to the body that the exact condition may run out of harmonics. "
            "Enlarge it by 20 %."
        ]
    if sphere or at.problem.outside.layer:
        return []
    body, rim = domain.corners(domain.boundary & ~domain.rim), domain.corners(domain.rim)
    if not len(body):
        return []
    gap = cKDTree(rim).query(body)[0].min()
    wanted = max(np.ptp(body, axis=0).max(), 2 * np.pi / abs(at.wavenumbers[-1]))
    warning = (
        f"The outer boundary is too close for the first-order condition: {gap:.3g} m from the body, where it should be "
        f'{wanted:.3g} m or more (the size of the body, or a wavelength). Better, use "exact" or "pml".'
    )
    return [warning] if gap < wanted else []
