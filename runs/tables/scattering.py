"""Tables 4.1 to 4.12 of Dominguez, Gatica and Meddahi (CI2MA preprint 2014-02).

The paper's meshes are not published, so each of our rows stands beside its row with the nearest N, and e sqrt(N)
and the effectivity are what to compare.
"""

from math import log

from runs.tables.printing import history, rates, show

# (N, e, effectivity) from Tables 4.3, 4.6, 4.9 and 4.12.
PUBLISHED = {
    "example1": [(2090, 0.6065, 0.7315), (7869, 0.3063, 0.7328), (31282, 0.1495, 0.7417), (125069, 0.07423, 0.7445),
                 (498545, 0.03682, 0.7366), (887629, 0.02779, 0.7360)],
    "example2": [(2090, 3.259, 1.7396), (7869, 1.627, 1.7431), (31282, 0.7935, 1.7623), (125069, 0.3939, 1.7698),
                 (498545, 0.1955, 1.7601), (887629, 0.1475, 1.7611)],
    "example3_uniform": [(2215, 1.155, 0.6179), (8495, 0.5645, 0.6546), (33331, 0.3935, 0.7679),
                         (133497, 0.2364, 0.8232), (534105, 0.1498, 0.8806), (1199275, 0.1111, 0.9004)],
    "example3_adaptive": [(2503, 0.8576, 0.5530), (3471, 0.6693, 0.5277), (4459, 0.4949, 0.4727),
                          (6355, 0.3880, 0.4537), (9410, 0.3014, 0.4249), (11985, 0.2628, 0.4205),
                          (19655, 0.2059, 0.4089), (38391, 0.1510, 0.4300), (65934, 0.1146, 0.3973),
                          (98472, 0.09870, 0.4051), (151119, 0.07762, 0.4108), (241916, 0.06532, 0.3933),
                          (343470, 0.05225, 0.4038), (570415, 0.03969, 0.4075), (894088, 0.03264, 0.4025),
                          (1269053, 0.02850, 0.3792), (1635325, 0.02534, 0.4013)],
}  # fmt: skip
FIELDS = (
    {"sigma": "stress", "w": "pressure_gradient", "gamma": "rotation", "u": "displacement", "p": "pressure"},
    {"phi_s": "interface_displacement", "phi_S": "interface_pressure", "phi_G": "outer_pressure"},
)
LIMITS = {"adapt.tolerance": 0, "adapt.max_steps": 30, "adapt.max_unknowns": 2_600_000}


def main() -> None:
    for name, published in PUBLISHED.items():
        rows = history(name, LIMITS)
        sizes = [row["unknowns"] for row in rows]
        for fields in FIELDS:
            columns = {"N": sizes}
            for symbol, field in fields.items():
                columns[f"e({symbol})"] = [row[f"error_{field}"] for row in rows]
                columns[f"r({symbol})"] = rates(rows, f"error_{field}")
            show(f"Scattering, {name}: {', '.join(fields)}", columns)
        nearest = [min(published, key=lambda entry: abs(log(entry[0] / size))) for size in sizes]
        columns = {
            "N": sizes,
            "e": [row["error"] for row in rows],
            "r": rates(rows, "error"),
            "e sqrt(N)": [row["error"] * row["unknowns"] ** 0.5 for row in rows],
            "eff": [row["effectivity"] for row in rows],
            "Krylov": [row["iterations"] for row in rows],
            "| paper: N": [size for size, _, _ in nearest],
            "its e": [error for _, error, _ in nearest],
            "its e sqrt(N)": [error * size**0.5 for size, error, _ in nearest],
            "its eff": [effectivity for _, _, effectivity in nearest],
        }
        show(f"Scattering, {name}: the whole error, beside the paper's", columns)
