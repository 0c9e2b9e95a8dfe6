"""One adaptive run of the `hpcfsi` command, timed from outside so that start-up counts."""

import json
import subprocess
import sys
from pathlib import Path
from time import perf_counter

import geometries
import tomli_w
from protocol import answer, task


def main():
    given = task()
    folder, problem = Path(given["folder"]), given["problem"]
    folder.mkdir()
    sizes = {"solid_size": 0.1, "fluid_size": 0.1, "corner_size": 0.1, "grading": 0}
    (folder / "body.geo").write_text(geometries.plane(problem, sizes))
    adapt = {"tolerance": 0, "max_unknowns": int(given["unknowns"]), "max_steps": 100}
    case = geometries.case(problem, {"order": given["order"]}) | {"mesh": {"file": "body.geo"}, "adapt": adapt}
    (folder / "case.toml").write_text(tomli_w.dumps(case))
    command = [Path(sys.executable).with_name("hpcfsi"), "run", folder / "case.toml", "--out", folder / "results"]
    start = perf_counter()
    subprocess.run(["mpiexec", "-n", str(given["ranks"]), *command], check=True)
    seconds, summary = perf_counter() - start, json.loads((folder / "results/summary.json").read_text())
    answer(seconds=seconds, steps=summary["step"] + 1, unknowns=summary["unknowns"], timings=summary["timings"])


if __name__ == "__main__":
    main()
