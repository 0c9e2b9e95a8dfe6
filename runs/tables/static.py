"""Araya, Barrenechea, Jaillet and Rodriguez (2007): Table 5.1, and the slopes for the two vessels."""

import numpy as np
from mpi4py import MPI

from hpcfsi.fem.fields import Field
from hpcfsi.models import load_case
from hpcfsi.models.static import estimator, forms, norms
from hpcfsi.models.static.model import Static
from hpcfsi.models.static.solving import Equilibrium
from hpcfsi.solvers import factorise
from hpcfsi.stopwatch import Stopwatch
from hpcfsi.studies.adaptive.loop import balanced
from partition import simplex
from runs.tables.printing import history, show

# By divisions: estimate / error for u, phi, p and all three.
TABLE = {
    2: (2.5567, 2.5581, 3.3067, 3.1921),
    4: (2.8298, 3.5696, 3.6714, 3.5435),
    8: (2.9748, 3.8921, 3.8398, 3.7082),
    16: (3.0487, 3.9977, 3.9209, 3.7880),
    32: (3.0857, 4.0352, 3.9606, 3.8273),
    64: (3.1042, 4.0499, 3.9804, 3.8468),
    128: (3.1134, 4.0563, 3.9902, 3.8565),
    256: (3.1180, 4.0592, 3.9951, 3.8613),
}
SLOPES = {"vessel_l_shape": (-0.323, -0.481), "vessel_square": (-0.314, -0.495)}


def example_a(divisions: int) -> dict:
    return {"model": "static", "exact": "A", "mesh": {"divisions": divisions}, "adapt": {"max_steps": 1}}


def as_printed(divisions: int) -> list[float]:
    """A row of Table 5.1, under the three conventions that the paper does not state."""
    model = Static(load_case(example_a(divisions)), MPI.COMM_WORLD)
    mesh, example = balanced(model, model.first_mesh), model.example
    assert example
    domain = model.discretise(mesh).domain
    equilibrium, laplacian = Equilibrium(domain, factorise, Stopwatch()), forms.laplacian(domain)
    # The fluid's load is that of the interpolant of the exact pressure.
    nodal = example.pressure(mesh.positions[mesh.cells[laplacian.cells]].T)[0].T
    load = np.einsum("cij,cj->ci", laplacian.coefficients, nodal)
    equilibrium.fluid_load = equilibrium.fluid.vector(Field(laplacian.cells, load))
    state = equilibrium.solve()

    # h_T^2 is the area, and the rigid walls have no terms.
    shares = simplex.measures(mesh.positions[mesh.cells]) / mesh.diameters**2
    terms = estimator.residuals(domain, state, dict.fromkeys(("u", "phi", "p"), (shares, 1.0))).estimate().terms
    del terms["phi_boundary"], terms["p_boundary"]
    estimates = [sum(terms[name] ** 2 for name in terms if name.startswith(field)) for field in ("u_", "phi_", "p_")]
    error = norms.squared_errors(domain, state, example)
    errors = [error["u"] + error["grad_u"], error["grad_phi"], error["p"] + error["grad_p"]]
    return np.sqrt(np.divide([*estimates, sum(estimates)], [*errors, sum(errors)])).tolist()


def slope(example: str, norm: str, marking: str) -> float:
    """Of the estimate against the unknowns, from 2,000 to 40,000 of them, at order 1."""
    adapt = {"norm": norm, "marking": marking, "tolerance": 0, "max_steps": 60, "max_unknowns": 40_000}
    rows = [row for row in history(example, {"discretisation.order": 1, "adapt": adapt}) if row["unknowns"] > 2000]
    return float(np.polyfit(*np.log([[row["unknowns"], row["estimate"]] for row in rows]).T, 1)[0])


def main() -> None:
    rows, reproduced = [history(example_a(n))[0] for n in TABLE], [as_printed(n) for n in TABLE]
    columns: dict[str, list] = {"N": [row["unknowns"] for row in rows]}
    for index, name in enumerate(("theta_u", "theta_phi", "theta_p", "theta")):
        columns[name] = [f"{row[index]:.4f}" for row in reproduced]
        columns[f"paper's {name}"] = [f"{row[index]:.4f}" for row in TABLE.values()]
    columns["theta of hpcfsi"] = [f"{1 / row['effectivity']:.4f}" for row in rows]
    show("Static, Table 5.1: estimate / error, under the paper's unstated conventions but for the last column", columns)

    cases = [(example, marking) for example in SLOPES for marking in ("uniform", "maximum")]
    show(
        "Static, sections 5.2 and 5.3: slope of the estimate against N (theory -0.27 and -0.5; the shapes are ours)",
        {
            "example": [example for example, _ in cases],
            "marking": [marking for _, marking in cases],
            "unweighted": [slope(example, "paper", marking) for example, marking in cases],
            "weighted": [slope(example, "weighted", marking) for example, marking in cases],
            "paper": [value for pair in SLOPES.values() for value in pair],
        },
    )
