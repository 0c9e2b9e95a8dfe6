"""The sizes of a solution and of its error, and the weights of the three norms. Everything here is collective."""

import numpy as np

from hpcfsi.fem.fields import State
from hpcfsi.fem.mapping import Points
from hpcfsi.models.static.domain import StaticDomain
from hpcfsi.models.static.estimator import CALIBRATION, Weights
from hpcfsi.models.static.examples import Example
from hpcfsi.physics.elasticity import Hooke, symmetric
from partition.communication import max_everywhere, sum_everywhere


def _norms(points: Points, *fields: np.ndarray) -> np.ndarray:
    return np.array([points.squared_norm(field).sum() for field in fields])


def shear_moduli(domain: StaticDomain, state: State) -> np.ndarray:
    """mu at the centre of each cell, under its strain; zero in the fluid. Local."""
    moduli = np.zeros(len(domain.mesh))
    for solid, points in domain.points_in(domain.solid, 1):
        if isinstance(solid.law, Hooke):
            moduli[points.cells] = solid.law.shear_modulus
        else:
            strain = symmetric(points.gradient(domain.solid_element, state.fields["u"][points.cells]))
            moduli[points.cells] = solid.law.moduli(strain)[1][0]
    return moduli


def scales(domain: StaticDomain, state: State, length: float) -> dict[str, float]:
    """What the squared errors of the fields are divided by, to make them relative.

    For u it is (sigma, eps); for grad phi, the squared displacement of both media; for grad p, |fF|^2 + |p / length|^2.
    """
    u, phi, p = (state.fields[name] for name in ("u", "phi", "p"))
    sums, element = np.zeros(3), domain.solid_element
    for solid, points in domain.points_in(domain.solid, 2 * element.degree):
        gradient = points.gradient(element, u[points.cells])
        sums[0] += points.integral(solid.law.stress(gradient, points.x) * symmetric(gradient)).sum()
        sums[1:2] += _norms(points, points.value(element, u[points.cells]))
    element = domain.fluid_element
    for fluid, points in domain.points_in(domain.fluid, domain.degree):
        sums[1:] += _norms(
            points, points.gradient(element, phi[points.cells]), points.value(element, p[points.cells]) / length
        )
        sums[2:] += _norms(points, fluid.force(points.x)) if fluid.force else 0
    # A field that is zero has no error either.
    totals = sum_everywhere(domain.mesh.comm, sums)
    return {name: float(total or np.inf) for name, total in zip(("u", "phi", "p"), totals, strict=True)}


def weights(domain: StaticDomain, state: State, norm: str, length: float) -> Weights:
    if norm == "paper":
        return dict.fromkeys(("u", "phi", "p"), (1.0, 1.0))
    mesh, mu = domain.mesh, shear_moduli(domain, state)
    largest = max_everywhere(mesh.comm, mu)
    # Between two materials it is the stiffer that bounds the error.
    facets, index = mesh.facets
    stiffer = facets.collect(index, np.broadcast_to(mu[:, None], index.shape), np.maximum)[index]
    in_cells, on_facets = (np.where(modulus > 0, modulus, largest) for modulus in (mu, stiffer))
    if norm == "weighted":
        return {"u": (in_cells**-2, on_facets**-2), "phi": (length**-2,) * 2, "p": ((length / largest) ** 2,) * 2}
    scale, (solid, fluid) = scales(domain, state, length), calibration(domain)
    return {
        "u": (solid / (2 * in_cells * scale["u"]), solid / (2 * on_facets * scale["u"])),
        "phi": (fluid / scale["phi"],) * 2,
        "p": (fluid / scale["p"],) * 2,
    }


def calibration(domain: StaticDomain) -> list[float]:
    """What multiplies the squared residuals of the solid, and those of the fluid."""
    factors = CALIBRATION[domain.mesh.dimension]
    return [factors[element.degree - 1] ** 2 for element in (domain.solid_element, domain.fluid_element)]


def squared_errors(domain: StaticDomain, state: State, example: Example) -> dict[str, float]:
    """Of "u", "phi" and "p" in L2, of "grad_u" and so on, and "energy" = (sigma - sigma_h, eps - eps_h)."""
    u, phi, p = (state.fields[name] for name in ("u", "phi", "p"))
    sums, element = np.zeros(7), domain.solid_element
    for solid, points in domain.points_in(domain.solid, domain.degree):
        value, gradient, _ = example.displacement(points.x)
        found = points.gradient(element, u[points.cells])
        sums[:2] += _norms(points, value - points.value(element, u[points.cells]), gradient - found)
        stress = solid.law.stress(gradient, points.x) - solid.law.stress(found, points.x)
        sums[6] += points.integral(stress * (gradient - found)).sum()
    element = domain.fluid_element
    for _, points in domain.points_in(domain.fluid, domain.degree):
        for place, field, exact in (slice(2, 4), phi, example.potential), (slice(4, 6), p, example.pressure):
            (value, gradient), own = exact(points.x), field[points.cells]
            sums[place] += _norms(points, value - points.value(element, own), gradient - points.gradient(element, own))
    names = "u", "grad_u", "phi", "grad_phi", "p", "grad_p", "energy"
    return dict(zip(names, sum_everywhere(domain.mesh.comm, sums).tolist(), strict=True))


def errors(domain: StaticDomain, state: State, example: Example, norm: str, length: float) -> dict[str, float]:
    """The true errors, in the norm of the estimate."""
    error = squared_errors(domain, state, example)
    parts = {"u": error["u"] + error["grad_u"], "phi": error["grad_phi"], "p": error["p"] + error["grad_p"]}
    if norm == "weighted":
        weight = weights(domain, state, norm, length)
        parts |= {field: parts[field] * weight[field][0] for field in ("phi", "p")}
    elif norm == "energy":
        squares = {"u": abs(error["energy"]), "phi": error["grad_phi"], "p": error["grad_p"]}
        parts = {field: squares[field] / scale for field, scale in scales(domain, state, length).items()}
    return {"error": sum(parts.values()) ** 0.5} | {f"error_{field}": part**0.5 for field, part in parts.items()}
