"""Example 1 of Álvarez, Gatica and Ruiz-Baier, CI2MA preprint 2017-14, beside its Tables 4.1 and 4.2.

The paper does not give its meshes, and its digits cannot be reproduced: see docs/brinkman-darcy.md.
"""

from runs.tables.printing import Row, history, rates, show

FIELDS = {
    "e(uB)": "error_velocity_brinkman",
    "e(w)": "error_vorticity",
    "e(uD)": "error_velocity_darcy",
    "e(pB)": "error_pressure_brinkman",
    "e(pD)": "error_pressure_darcy",
    "e(lambda)": "error_multiplier",
}
# The longest edge, the errors of the fields, and the effectivity.
SMOOTH = [
    (0.4501, 0.0271, 0.2592, 2.7274, 0.0401, 0.2919, 0.5829, 0.4323),
    (0.2886, 0.0174, 0.1721, 1.4933, 0.0067, 0.1069, 0.2783, 0.4281),
    (0.1732, 0.0091, 0.0990, 0.8299, 0.0029, 0.0432, 0.1739, 0.4154),
    (0.1026, 0.0057, 0.0520, 0.4901, 0.0015, 0.0197, 0.1079, 0.4156),
    (0.0536, 0.0027, 0.0261, 0.2258, 0.0008, 0.0098, 0.0636, 0.4159),
]
# The total error and the effectivity.
VISCOUS = [(2.8043, 0.4149), (1.4311, 0.4291), (0.7847, 0.4107), (0.5152, 0.4197), (0.2520, 0.4103)]
STEEP_UNIFORM = [(9.2927, 0.2938), (7.2897, 1.2798), (5.9427, 0.6265), (5.9021, 1.8422), (2.7096, 0.0878)]
STEEP_ADAPTIVE = [(7.8154, 0.7290), (3.9902, 0.7123), (2.1513, 0.7267), (1.2197, 0.7355), (0.8764, 0.7234)]
COARSEST_EDGE = 0.3321  # of the grid with two divisions


def main() -> None:
    smooth = history("flow_1a")
    show("Brinkman-Darcy 1a, order 1, viscosity 0.01", _fields(smooth))
    show("The paper's, on meshes of its own", dict(zip(["h", *FIELDS, "eff"], zip(*SMOOTH, strict=True), strict=True)))
    show("Brinkman-Darcy 1a, order 2", _fields(history("flow_1a", {"discretisation.order": 2, "adapt.max_steps": 2})))
    _totals("1a, viscosity 10", history("flow_1a", {"viscosity": 10}), VISCOUS)
    _totals("1b, uniform", history("flow_1a", {"exact": "1b"}), STEEP_UNIFORM)
    _totals("1b, adaptive", history("flow_1b", {"adapt.max_unknowns": 400_000}), STEEP_ADAPTIVE)


def _fields(rows: list[Row]) -> dict[str, list]:
    columns: dict[str, list] = {"N": [row["unknowns"] for row in rows]}
    columns["h"] = [COARSEST_EDGE / 2 ** row["step"] for row in rows]
    for heading, name in (FIELDS | {"theta": "estimate"}).items():
        columns |= {
            heading: [row[name] for row in rows],
            f"r({heading.removeprefix('e(').rstrip(')')})": rates(rows, name, 3),
        }
    return columns | {"eff": [row["effectivity"] for row in rows]}


def _totals(title: str, rows: list[Row], published: list[tuple[float, float]]) -> None:
    ours = {"N": "unknowns", "steps": "iterations", "theta": "estimate", "eff": "effectivity", "e": "error"}
    columns = {heading: [row[name] for row in rows] for heading, name in ours.items()}
    errors, effectivities = zip(*published, strict=True)
    show(
        f"Brinkman-Darcy {title}; the paper's rows are on other meshes",
        {**columns, "rate": rates(rows, "error", 3), "paper's e": errors, "paper's eff": effectivities},
    )
