"""The scattering model against exact series: `python -m runs.accuracy`. It takes a few minutes."""

from time import perf_counter
from typing import Any

import numpy as np
from mpi4py import MPI

from hpcfsi.models import create_model, load_case
from hpcfsi.models.scattering.examples import Exact
from hpcfsi.models.scattering.mixed.errors import errors
from hpcfsi.studies.adaptive.loop import steps
from runs.series import Series
from runs.tables.printing import EXAMPLES, show

WATER = {"region": "fluid", "density": 1000, "sound_speed": 1480}
SOLIDS = {
    "steel": {"region": "solid", "density": 7850, "young": 200e9, "poisson": 0.3},
    "PMMA": {"region": "solid", "density": 1190, "young": 5.9e9, "poisson": 0.33, "loss_factor": 0.05},
    "rubber": {"region": "solid", "density": 1100, "young": 3e7, "poisson": 0.4999, "loss_factor": 0.1},
}


def solve(source: Any, overrides: dict[str, Any]) -> tuple[Any, Any, float]:
    """The model, its last step and the seconds that all steps took."""
    start = perf_counter()
    model = create_model(load_case(source, overrides), MPI.COMM_WORLD)
    *_, last = steps(model)
    return model, last, perf_counter() - start


def cylinder(solid: str, frequency: float, overrides: dict[str, Any]) -> tuple[Any, Any, float]:
    case = {"model": "scattering", "mesh": {"shape": "disc", "radius": 1}, "solid": SOLIDS[solid], "fluid": WATER}
    return solve(case | {"excitation": {"direction": [1, 0], "frequency": frequency}}, overrides)


def effectivities() -> None:
    cases = [("steel", 1), ("steel", 3), ("steel", 10), ("PMMA", 1), ("PMMA", 3), ("PMMA", 10), ("rubber", 1)]
    columns: dict[str, list[Any]] = {"solid": [solid for solid, _ in cases], "k a": [ka for _, ka in cases]}
    for order in range(1, 7):
        adapt = {
            "discretisation.order": order,
            "adapt.tolerance": 0.1 ** (1 + order / 2),
            "adapt.max_unknowns": 150_000,
        }
        ratios = columns[f"order {order}"] = []
        for solid, ka in cases:
            series = Series(2, ka * 1480 / (2 * np.pi), [SOLIDS[solid], WATER], [1])
            _model, last, _ = cylinder(solid, series.frequency, adapt)
            answer = last.discretisation.fields(last.solution.states[0])
            ratios.append(errors(answer, Exact(series.displacement, series.pressure))["energy"] / last.estimate.total)
    show("True relative error over the estimate, on the last adapted mesh of a cylinder", columns)


def far_fields() -> None:
    fixed = {
        "discretisation.order": 6,
        "mesh.size": 0.15,
        "adapt": {"tolerance": 0.01, "max_steps": 1},
        "output.far_field": [0, 180],
    }
    rims = {f"exact at {radius}": {"mesh.outer_radius": radius} for radius in (1.2, 2)}
    rims["layer, 1.3 to 1.8"] = {"mesh.outer_radius": 1.3, "mesh.layer_radius": 1.8, "radiation.region": "layer"}
    rims["first order at 2"] = {"mesh.outer_radius": 2, "radiation.type": "first_order"}
    columns: dict[str, list[Any]] = {"outer condition": list(rims)}
    for name, solid, hollow in ("steel", "steel", None), ("steel tube", "steel", 0.95), ("PMMA", "PMMA", None):
        exact, columns[name] = Series(2, 1200, [SOLIDS[solid], WATER], [1], hollow or 0).far_field([0, 180]), []
        for rim in rims.values():
            _model, last, _ = cylinder(solid, 1200, fixed | rim | {"mesh.inner_radius": hollow})
            found = [
                row["amplitude_re"] + 1j * row["amplitude_im"]
                for row in last.discretisation.tables(last.solution)["far_field"].rows()
            ]
            columns[name].append(float(np.abs(found - exact).max()))
    show("Largest error of the forward and backward far field at 1200 Hz, order 6", columns)


def target_strengths() -> None:
    series = Series(2, 10 * 1480 / (2 * np.pi), [SOLIDS["steel"], WATER], [1])
    rows = [
        ("cylinder, k a = 10", 20 * np.log10(abs(series.far_field(180)[0])), cylinder("steel", series.frequency, {}))
    ]
    for name, label, published, overrides in [
        ("copper_sphere", "", -33.5507, {}),
        ("tungsten_carbide_sphere", "", -42.3297, {}),
        ("steel_shell", ", k = 0.5", 8.1908, {"excitation.frequency": 0.5 * 1524 / (2 * np.pi)}),
        ("steel_shell", ", k = 1", 3.1458, {}),
    ]:
        rows.append((name + label, published, solve(EXAMPLES / f"{name}.toml", overrides)))
    columns = {
        "body": [name for name, *_ in rows],
        "reference": [f"{reference:.4f}" for _, reference, _ in rows],
        "found": [
            f"{last.discretisation.figures(last.solution)['target_strength']:.4f}" for *_, (model, last, _) in rows
        ],
        "unknowns": [last.row["unknowns"] for *_, (_, last, _) in rows],
        "seconds": [seconds for *_, (*_, seconds) in rows],
    }
    show("Target strength in dB", columns)


if __name__ == "__main__":
    far_fields()
    effectivities()
    target_strengths()
