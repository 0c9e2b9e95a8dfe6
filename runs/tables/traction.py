"""Dominguez, Gatica and Marquez (2014): Tables 5.1 to 5.6."""

import numpy as np
from mpi4py import MPI

from hpcfsi.fem.mapping import Points
from hpcfsi.fem.tensors import dot, transpose
from hpcfsi.fem.traces import multiplier
from hpcfsi.models import load_case
from hpcfsi.models.traction.errors import rigid_part
from hpcfsi.models.traction.examples import PointLoad
from hpcfsi.models.traction.model import Traction
from hpcfsi.studies.adaptive.loop import steps
from partition import simplex
from partition.communication import sum_everywhere
from partition.doubling import double
from runs.tables.printing import Row, history, rates, show

NAMES = "e(sigma)", "e(u)", "e(gamma)", "e(phi)", "eff"
# Tables 5.1 and 5.2, by divisions.
SMOOTH = {
    8: (3.364e-2, 1.087e-2, 2.387e-2, 3.642e-2, 0.2271),
    12: (2.159e-2, 7.206e-3, 1.234e-2, 1.605e-2, 0.1916),
    16: (1.595e-2, 5.396e-3, 7.851e-3, 9.025e-3, 0.1765),
    24: (1.051e-2, 3.594e-3, 4.220e-3, 4.126e-3, 0.1642),
    32: (7.845e-3, 2.695e-3, 2.731e-3, 2.404e-3, 0.1592),
    48: (5.208e-3, 1.796e-3, 1.482e-3, 1.140e-3, 0.1548),
    64: (3.899e-3, 1.347e-3, 9.610e-4, 6.765e-4, 0.1529),
    96: (2.595e-3, 8.980e-4, 5.220e-4, 3.267e-4, 0.1512),
    128: (1.944e-3, 6.735e-4, 3.386e-4, 1.957e-4, 0.1504),
}
# Some rows (N, e, eff) of Tables 5.4 and 5.6.
UNIFORM = (
    (73, 2.220e4, 0.8936), (713, 1080.0, 0.3984), (3898, 499.9, 0.3496), (9408, 363.1, 0.3610), (49273, 205.2, 0.3686),
    (191774, 129.5, 0.3675),
)  # fmt: skip
ADAPTIVE = (
    (73, 2.220e4, 0.8936), (224, 4226.0, 0.5302), (676, 1589.0, 0.4089), (1264, 1028.0, 0.3802), (2495, 636.4, 0.3557),
    (4286, 476.6, 0.3402), (6636, 370.6, 0.3430), (9471, 286.5, 0.3211), (15034, 226.3, 0.3203), (24695, 177.9, 0.3248),
    (34829, 141.4, 0.3066), (60717, 108.8, 0.3103), (94831, 86.66, 0.3117), (136714, 69.89, 0.2990),
)  # fmt: skip


def example_1(divisions: int) -> dict:
    return {"model": "traction", "exact": "example1", "mesh": {"divisions": divisions}, "adapt": {"max_steps": 1}}


def as_printed(divisions: int) -> list[float]:
    """A row of Tables 5.1 and 5.2, under the four conventions that the paper does not state."""
    example = PointLoad()
    example.mu = 0.3333
    model = Traction(load_case(example_1(divisions)), MPI.COMM_WORLD, example)
    step = next(steps(model))
    domain, state, sums = model.discretise(step.solution.mesh).domain, step.solution.states[0], np.zeros(5)
    rigid = rigid_part(domain, example)  # a translation

    # Triangles have a rule of three points, and of the rotation only one entry counts.
    rule = (1 + 3 * simplex.corners(2)) / 6, np.full(3, 1 / 6)
    for cells in domain.all_batches():
        fields, points = domain.fields(cells, state), Points(cells, *domain.geometry.nodes(cells), *rule)
        u, gradient = example.displacement(points.x)
        misses = (
            example.stress(points.x) - fields.stress(points),
            u - domain.rigid(rigid, points) - fields.displacement(points),
            ((gradient - transpose(gradient)) / 2 - fields.rotation(points))[0, 1],
        )
        sums[:3] += [points.squared_norm(miss).sum() for miss in misses]

    # On the doubled boundary mesh, values have the trapezoid rule and slopes the midpoint rule.
    facets = domain.boundary
    ends, in_middle = (
        domain.geometry.on(facets, simplex.corners(1), np.ones(2)),
        abs(double(facets).fractions.T - 0.5) < 0.1,
    )
    u, gradient = example.displacement(ends.x)
    trace, slope = multiplier(state.fields["boundary_displacement"], facets, ends)
    sums[3] = ends.squared_norm((u - domain.rigid(rigid, ends) - trace) * ~in_middle).sum()
    sums[4] = ends.squared_norm((dot(gradient, facets.tangents) - slope) * in_middle).sum()

    *squares, of_value, of_slope = sum_everywhere(domain.mesh.comm, sums).tolist()
    errors = [*np.sqrt(squares).tolist(), (of_value * (of_value + of_slope)) ** 0.25]
    return [*errors, float(np.linalg.norm(errors)) / step.estimate.total]


def show_singular(title: str, rows: list[Row], printed: tuple[tuple[int, float, float], ...]) -> None:
    unknowns, errors, effectivities = zip(*printed, strict=True)
    columns = {
        "N": [row["unknowns"] for row in rows],
        "e": [row["error"] for row in rows],
        "rate": rates(rows, "error"),
        "rate of e(sigma)": rates(rows, "error_stress"),
        "eff": [row["effectivity"] for row in rows],
    }
    show(title, columns | {"paper's N": unknowns, "paper's e": errors, "paper's eff": effectivities})


def main() -> None:
    rows, reproduced = [history(example_1(n))[0] for n in SMOOTH], [as_printed(n) for n in SMOOTH]
    columns: dict[str, list] = {"N": [row["unknowns"] for row in rows]}
    for index, name in enumerate(NAMES):
        columns[name] = [row[index] for row in reproduced]
        columns[f"paper's {name}"] = [row[index] for row in SMOOTH.values()]
    show("Traction, Tables 5.1 and 5.2: Example 1, under the paper's unstated conventions", columns)
    keys = (
        "unknowns",
        "error_stress",
        "error_displacement",
        "error_rotation",
        "error_boundary_displacement",
        "effectivity",
    )
    show(
        "The same in the true norms, as hpcfsi reports them",
        {name: [row[key] for row in rows] for name, key in zip(("N", *NAMES), keys, strict=True)},
    )

    limits = {"adapt.tolerance": 0, "adapt.max_unknowns": 200_000}
    uniform, adaptive = (history("traction_2", limits | {"adapt.marking": way}) for way in ("uniform", "maximum"))
    show_singular(
        "Traction, Tables 5.3 and 5.4: Example 2, uniform (the paper's meshes are unstructured)", uniform, UNIFORM
    )
    show_singular("Traction, Tables 5.5 and 5.6: Example 2, adaptive", adaptive, ADAPTIVE)
