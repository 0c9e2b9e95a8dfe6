"""`python -m runs.battery` runs 300 trials on one rank; `--first` and `--count` choose others."""

import argparse
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

from runs.battery.judging import Verdict, judge
from runs.battery.trials import FAMILIES, revolved_trial, trial
from runs.tables.printing import show


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--count", type=int, default=300)
    parser.add_argument("--numbers", type=int, nargs="+", help="these trials alone")
    parser.add_argument("--families", nargs="+", choices=sorted(set(FAMILIES)), default=FAMILIES)
    parser.add_argument("--revolved", action="store_true", help="spheres as bodies of revolution, in their place")
    options = parser.parse_args()
    verdicts = []
    print("number  asked, dB  order  unknowns  steps  seconds  error / allowed  bar / error")
    with tempfile.TemporaryDirectory() as folder:
        for number in options.numbers or range(options.first, options.first + options.count):
            drawn = revolved_trial(number) if options.revolved else trial(number, Path(folder))
            if options.revolved or drawn.family in options.families:
                verdicts.append(judge(drawn))
                print(f"{number:6}{_line(verdicts[-1])}", flush=True)
    groups = {family: [v for v in verdicts if v.family == family] for family in dict.fromkeys(FAMILIES)}
    rows = [{"bodies": name} | _figures(group) for name, group in (groups | {"all": verdicts}).items() if group]
    show("Of the converged runs", {key: [row[key] for row in rows] for key in rows[0]})
    for ending, count in Counter(v.ending for v in verdicts if v.ending != "converged").items():
        print(f"Not converged, for the reason {ending}: {count}")


def _line(verdict: Verdict) -> str:
    ending = "" if verdict.ending == "converged" else f"; not converged: {verdict.ending}"
    return (
        f"{verdict.decibels:11.3f}{verdict.order:7}{verdict.unknowns:10,}{verdict.steps:7}{verdict.seconds:9.1f}"
        f"{verdict.used:17.3f}{verdict.sharpness:13.2f}  {verdict.family}: {verdict.name}{ending}"
    )


def _figures(verdicts: list[Verdict]) -> dict[str, float]:
    converged = [verdict for verdict in verdicts if verdict.ending == "converged"]
    return {
        "runs": len(verdicts),
        "converged": len(converged),
        "within": sum(verdict.used <= 1 for verdict in converged),
        "worst error / allowed": max((verdict.used for verdict in converged), default=np.nan),
        "median bar / error": float(np.median([verdict.sharpness for verdict in converged])),
        "values under their bar": float(np.mean([verdict.covered for verdict in converged])),
        "mean steps": float(np.mean([verdict.steps for verdict in converged])),
    }


if __name__ == "__main__":
    main()
