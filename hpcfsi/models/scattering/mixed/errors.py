"""True errors against an exact solution."""

from collections import defaultdict

import numpy as np

from hpcfsi.fem.tensors import dot, squared, transpose
from hpcfsi.models.scattering.examples import Exact
from hpcfsi.models.scattering.mixed.estimator import fluid_energy
from hpcfsi.models.scattering.mixed.fields import DISPLACEMENT, PRESSURE, MixedFields
from partition.boundary import Facets
from partition.communication import any_everywhere, sum_everywhere

FIELDS = "stress", "pressure_gradient", "rotation", "displacement", "pressure"
MULTIPLIERS = "interface_displacement", "interface_pressure", "outer_pressure"
ENERGIES = "solid_error", "solid", "fluid_error", "fluid"


def errors(solved: MixedFields, exact: Exact) -> dict[str, float]:
    """Each field's error in the paper's norm; "paper", their root sum of squares; and "energy", the relative error
    in energy. The multipliers count only at order 1. Collective."""
    spaces = solved.spaces
    sums: dict[str, float] = defaultdict(float)
    for chosen, add in (spaces.solid, _add_solid), (spaces.fluid & ~spaces.layer, _add_fluid):
        for cells in solved.batches(chosen):
            add(sums, solved, exact, cells)
    names = FIELDS + ENERGIES
    total = dict(zip(names, sum_everywhere(spaces.mesh.comm, [sums[name] for name in names]).tolist(), strict=True))
    result = {name: total[name] ** 0.5 for name in FIELDS}
    if spaces.order == 1:
        places = *spaces.interface_facets, spaces.facets(spaces.radiating)
        result |= {
            name: _multiplier_error(solved, exact, name, on) for name, on in zip(MULTIPLIERS, places, strict=True)
        }
    relative = sum(total[f"{medium}_error"] / total[medium] for medium in ("solid", "fluid") if total[medium])
    return result | {"paper": float(np.linalg.norm(list(result.values()))), "energy": relative**0.5}


def _add_solid(sums: dict[str, float], solved: MixedFields, exact: Exact, cells: np.ndarray) -> None:
    fields = solved.solids(cells)[0]
    solid, points = fields.solid, fields.solid.load_points(fields.geometry, cells)
    u, gradient = exact.displacement(points.x)
    sigma = solid.law.stress(gradient)
    sigma_error, u_error = sigma - fields.stress(points), u - fields.displacement(points)
    divergence = -solid.rho_omega_squared * u - (exact.force(points.x) if exact.force else 0)
    sums["stress"] += (
        points.squared_norm(sigma_error) + points.squared_norm(divergence - fields.divergence(points))
    ).sum()
    sums["rotation"] += points.squared_norm((gradient - transpose(gradient)) / 2 - fields.rotation(points)).sum()
    sums["displacement"] += points.squared_norm(u_error).sum()
    for name, stress, displacement in ("solid_error", sigma_error, u_error), ("solid", sigma, u):
        strain_energy = np.abs((solid.law.strain(stress) * stress.conj()).sum(axis=(0, 1)))
        sums[name] += points.integral(strain_energy + solid.rho_omega_squared * squared(displacement)).sum()


def _add_fluid(sums: dict[str, float], solved: MixedFields, exact: Exact, cells: np.ndarray) -> None:
    fields = solved.fluid(cells)
    points, k_squared = fields.geometry.inside(cells, 2 * fields.fluid.order + 4), fields.fluid.wavenumber**2
    (p, w), (source, source_gradient) = exact.pressure(points.x), solved.share_of_source(points)
    w_error = points.squared_norm(w - source_gradient - fields.gradient(points)).sum()
    p_error = points.squared_norm(p - source - fields.pressure(points)).sum()
    sums["pressure_gradient"] += (
        w_error + points.squared_norm(k_squared * (p - source) + fields.divergence(points)).sum()
    )
    sums["pressure"] += p_error
    sums["fluid_error"] += (w_error + abs(k_squared) * p_error) / abs(fields.fluid.rho_omega_squared)
    sums["fluid"] += fluid_energy(solved, fields.fluid, points, p - source, w - source_gradient).sum()


def _multiplier_error(solved: MixedFields, exact: Exact, name: str, facets: Facets) -> float:
    """The root of the product of the L2 and H1 norms, which stands in for the norm of H^(1/2)."""
    if not any_everywhere(facets.mesh.comm, len(facets)):
        return 0.0
    points, in_solid = solved.spaces.on(facets), name.endswith("displacement")
    value, gradient = (exact.displacement if in_solid else exact.pressure)(points.x)
    phi, slope = solved.multiplier(facets, points, DISPLACEMENT if in_solid else PRESSURE)
    squares = points.squared_norm(value - phi).sum(), points.squared_norm(dot(gradient, facets.tangents) - slope).sum()
    of_value, of_slope = sum_everywhere(solved.spaces.mesh.comm, squares)
    return float((of_value * (of_value + of_slope)) ** 0.25)
