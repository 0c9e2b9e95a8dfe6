"""Runs a trial, and holds its tables against the truth by the rule of docs/accuracy.md."""

from dataclasses import dataclass
from time import process_time

import numpy as np

import hpcfsi
from runs.battery.trials import Trial, values_of

FLOOR = 0.1  # the default dynamic range of 20 dB


@dataclass(frozen=True)
class Verdict:
    family: str
    name: str
    decibels: float
    ending: str  # "converged", or the reason why not
    order: int
    unknowns: int
    steps: int
    seconds: float
    used: float  # the largest true error of any value, over what was allowed to it
    sharpness: float  # the median over all values of the bar over the true error
    covered: float  # the share of values whose bar holds their true error


def judge(trial: Trial) -> Verdict:
    start = process_time()
    result = hpcfsi.run(trial.case)
    seconds = process_time() - start
    decibels = trial.case["adapt"]["decibels"]
    truth, bars = trial.truth(), _bars_of(result)
    used, ratios = [], []
    for kind, found in values_of(result).items():
        if not (present := ~np.isnan(found).any(axis=1)).any():
            continue
        errors = np.linalg.norm(found - truth[kind], axis=1)[present]
        sizes = np.linalg.norm(truth[kind], axis=1)[present]
        peak = np.abs(truth["pattern"]).max() if kind == "backscatter" else sizes.max()
        used.append(errors / ((10 ** (decibels / 20) - 1) * np.maximum(sizes, FLOOR * peak)))
        ratios.append(bars[kind][present] / errors)
    summary, ratio = result.summary, np.concatenate(ratios)
    return Verdict(
        trial.family,
        trial.name,
        decibels,
        "converged" if result.status == "converged" else summary["reason"],
        summary["order"],
        summary["unknowns"],
        summary["step"] + 1,
        seconds,
        float(np.concatenate(used).max()),
        float(np.median(ratio)),
        float(np.mean(ratio >= 1)),
    )


def _bars_of(result: hpcfsi.Result) -> dict[str, np.ndarray]:
    power = result.tables["power"]
    return {
        "backscatter": 10 ** (power["target_strength"] / 20) * (10 ** (power["target_strength_error"] / 20) - 1),
        "far_field": result.far_field.get("amplitude_error", np.zeros(0)),
        **{kind: result.probes.get(f"{kind}_error", np.zeros(0)) for kind in ("pressure", "displacement", "stress")},
    }
