"""The sizes of a solution and of its error. Everything here is collective."""

from collections.abc import Iterator

import numpy as np

from hpcfsi.fem.fields import State
from hpcfsi.fem.mapping import Points
from hpcfsi.models.static.domain import Domain, Material
from hpcfsi.models.static.examples import Example
from hpcfsi.physics.elasticity import Hooke, symmetric
from partition.communication import sum_everywhere


def _inside(domain: Domain, materials: list[Material], degree: int) -> Iterator[tuple[Material, Points]]:
    for material, cells in domain.batches(materials, 16 * degree + 32):
        yield material, domain.geometry.inside(cells, degree)


def _norms(points: Points, *fields: np.ndarray) -> np.ndarray:
    return np.array([points.squared_norm(field).sum() for field in fields])


def shear_moduli(domain: Domain, state: State) -> np.ndarray:
    """mu at the centre of each cell, under its strain; zero in the fluid. Local."""
    moduli = np.zeros(len(domain.mesh))
    for solid, points in _inside(domain, domain.problem.solids, 1):
        strain = symmetric(points.gradient(domain.solid_element, state.fields["u"][points.cells]))
        moduli[points.cells] = (
            solid.law.shear_modulus if isinstance(solid.law, Hooke) else solid.law.moduli(strain)[1][0]
        )
    return moduli


def scales(domain: Domain, state: State, length: float) -> dict[str, float]:
    """What the squared errors of the fields are divided by, to make them relative.

    For u it is (sigma, eps); for grad phi, the squared displacement of both media; for grad p, |fF|^2 + |p / length|^2.
    """
    u, phi, p = (state.fields[name] for name in ("u", "phi", "p"))
    sums, element = np.zeros(3), domain.solid_element
    for solid, points in _inside(domain, domain.problem.solids, 2 * element.degree):
        strain = symmetric(points.gradient(element, u[points.cells]))
        sums[0] += points.integral(solid.law.stress(strain, points.x) * strain).sum()
        sums[1:2] += _norms(points, points.value(element, u[points.cells]))
    element = domain.fluid_element
    for fluid, points in _inside(domain, domain.problem.fluids, domain.degree):
        sums[1:] += _norms(points, points.gradient(element, phi[points.cells]), fluid.force(points.x))
        sums[2:] += _norms(points, points.value(element, p[points.cells]) / length)
    # A field that is zero has no error either.
    totals = sum_everywhere(domain.mesh.comm, sums)
    return {name: float(total or np.inf) for name, total in zip(("u", "phi", "p"), totals, strict=True)}


def squared_errors(domain: Domain, state: State, example: Example) -> dict[str, float]:
    """Of "u", "phi" and "p" in L2, of "grad_u" and so on, and "energy" = (sigma - sigma_h, eps - eps_h)."""
    u, phi, p = (state.fields[name] for name in ("u", "phi", "p"))
    sums, element = np.zeros(7), domain.solid_element
    for solid, points in _inside(domain, domain.problem.solids, domain.degree):
        value, gradient, _ = example.displacement(points.x)
        found = points.gradient(element, u[points.cells])
        sums[:2] += _norms(points, value - points.value(element, u[points.cells]), gradient - found)
        stress = solid.law.stress(gradient, points.x) - solid.law.stress(found, points.x)
        sums[6] += points.integral(stress * (gradient - found)).sum()
    element = domain.fluid_element
    for _, points in _inside(domain, domain.problem.fluids, domain.degree):
        for first, field, (value, gradient) in (
            (2, phi, example.potential(points.x)),
            (4, p, example.pressure(points.x)),
        ):
            own = field[points.cells]
            sums[first : first + 2] += _norms(
                points, value - points.value(element, own), gradient - points.gradient(element, own)
            )
    names = "u", "grad_u", "phi", "grad_phi", "p", "grad_p", "energy"
    return dict(zip(names, sum_everywhere(domain.mesh.comm, sums).tolist(), strict=True))
