"""A dual-weighted residual beside the product's bars and marking: `python -m runs.battery.dual_weighted`.

By reciprocity the adjoint of the far field in a direction is the solution for a wave that comes from there. A cell's
dual-weighted indicator is the product of its residuals for the two solutions, each in energy.
"""

import tempfile
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from hpcfsi.models import create_model, load_case
from hpcfsi.models.scattering.mixed.estimator import Estimator
from hpcfsi.stopwatch import Stopwatch
from hpcfsi.studies.adaptive.loop import Loop, prepared
from hpcfsi.studies.adaptive.marking import mark_bulk
from runs.battery.trials import Trial, trial
from runs.tables.printing import show

ANGLES = np.array([0, 70, 140, 210, 280])
ORDER = 3
REFINEMENTS = 5
TRIALS = 29


def model_of(one: Trial) -> Any:
    """Its first load is the trial's, and the others are the adjoints."""
    adjoints = -np.transpose([np.cos(np.radians(ANGLES)), np.sin(np.radians(ANGLES))])
    overrides = {
        "excitation.direction": [one.case["excitation"]["direction"], *adjoints.tolist()],
        "discretisation.order": ORDER,
        "adapt.decibels": 0.3,
        "output": {"far_field": ANGLES.tolist()},
    }
    return create_model(load_case(one.case, overrides), MPI.COMM_SELF)


def residuals(scheme: Any, solution: Any) -> np.ndarray:
    """(load, cell), scaled so that the product of two is an error of the far field."""
    estimators = [Estimator(scheme.fields(state)) for state in solution.states]
    for estimator in estimators:
        estimator.estimate()
    at = estimators[0].at
    scale = abs(at.rho_omega_squared[-1]) / np.sqrt(8 * np.pi * abs(at.wavenumbers[-1]))
    return np.sqrt([scale * sum(estimator.indicators.terms.values()) for estimator in estimators])


def bars(one: Trial, truth: np.ndarray) -> dict[str, np.ndarray]:
    """Each over the true error, on the first mesh."""
    step: Any = next(iter(Loop(model_of(one))))
    (readings,), (own,) = step.solved.readings.values(), step.bars.values()
    found, cells = readings["far_field"][0], residuals(step.discretisation, step.solution)
    errors = np.abs(found - truth)
    return {"two orders": own["far_field"].width[0] / errors, "dual-weighted": cells[1:] @ cells[0] / errors}


def marking(one: Trial, truth: np.ndarray, is_dual: bool) -> float:
    """The error at all the angles times the unknowns to the power of the order, which a good mesh keeps low."""
    model = model_of(one)
    mesh, figures = prepared(model, model.first_mesh), []
    for _ in range(REFINEMENTS):
        scheme = model.discretise(mesh)
        solution = scheme.solve(Stopwatch())
        figures.append(np.linalg.norm(scheme.readings(solution)["far_field"][0] - truth) * scheme.unknowns**ORDER)
        cells = residuals(scheme, solution)
        indicators = cells[0] * (cells[1:].sum(axis=0) if is_dual else cells[0])
        mesh = model.refine(mesh, mark_bulk(mesh.comm, indicators, 0.7))
    return float(np.exp(np.log(figures[-3:]).mean()))


def main() -> None:
    ratios, gains = defaultdict(list), []
    with tempfile.TemporaryDirectory() as folder:
        for one in (trial(number, Path(folder)) for number in range(TRIALS)):
            if one.family not in ("disc", "corners"):
                continue
            values = one.truth()
            pattern = np.concatenate([values["pattern"], values["pattern"][-2:0:-1]])[:, 0]
            truth = values["far_field"][ANGLES // 10, 0] if one.family == "corners" else pattern[ANGLES]
            for name, found in bars(one, truth).items():
                ratios[one.family, name] += found.tolist()
            if one.family == "corners":
                gains.append(marking(one, truth, False) / marking(one, truth, True))
    low, median, high = np.transpose([np.quantile(found, [0.02, 0.5, 0.98]) for found in ratios.values()])
    columns = dict(zip(("bodies", "bar"), map(list, zip(*ratios, strict=True)), strict=True))
    figures = {"2 %": low, "median": median, "98 %": high, "median / 2 %": median / low}
    show("The bar over the true error", columns | {name: own.tolist() for name, own in figures.items()})
    print("Marking by energy leaves so many times the error of dual-weighted marking:", np.round(sorted(gains), 2))


if __name__ == "__main__":
    main()
