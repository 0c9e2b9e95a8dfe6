"""Ten STEP bodies from `hpcfsi init` to a report: `python -m runs.bodies [NAME...] [--out DIR]`.

Only the materials and the wave are filled in. A body of revolution is solved again with `revolve`, and
the two far fields are compared. It fails unless all runs converge and agree within their bars.
"""

import argparse
import re
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from runs.bodies.drawings import DRAWINGS, write

DIRECTION = "[3, 0, 4]"  # oblique, so that every harmonic round the axis takes part
FREQUENCIES = {"two_materials": 9000}  # at that of its draft it takes minutes
HEADINGS = "body", "unit", "kHz", "cells", "unknowns", "steps", "dB", "seconds", "with `revolve`", "difference / bars"


def command(folder: Path, *arguments: str) -> float:
    """Runs hpcfsi, and gives its processor seconds."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    with (folder / "commands.log").open("a") as log:
        subprocess.run([sys.executable, "-m", "hpcfsi", *arguments], cwd=folder, stdout=log, check=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def filled_in(draft: str, materials: dict[str, str], frequency: float | None) -> str:
    if frequency:
        draft = re.sub(r"frequency = \S+", f"frequency = {frequency}", draft)
    for part, material in materials.items():
        draft, found = re.subn(rf'(region = "{part}".*\nmaterial = )"steel"', rf'\1"{material}"', draft)
        assert found == 1, f"The draft does not name the part {part}."
    return draft.replace("direction = [1, 0, 0]", f"direction = {DIRECTION}")


def far_field(results: Path) -> tuple[np.ndarray, np.ndarray]:
    """The amplitudes and their bars."""
    table = np.genfromtxt(results / "far_field.csv", delimiter=",", names=True)
    return table["amplitude_re"] + 1j * table["amplitude_im"], table["amplitude_error"]


def solve(name: str, folder: Path) -> tuple[list[str], float]:
    """A row of the table, and the largest difference from `revolve` over the sum of both bars."""
    from hpcfsi import status

    drawing = DRAWINGS[name]
    case = folder / f"{name}.toml"
    case.unlink(missing_ok=True)
    command(folder, "init", write(name, folder).name)
    case.write_text(filled_in(case.read_text(), drawing.materials, FREQUENCIES.get(name)))
    assert ("revolve" in case.read_text()) == drawing.is_round

    def run(out: str, *more: str) -> float:
        seconds = command(folder, "run", case.name, "--fresh", "--out", out, *more)
        assert status(folder / out)["status"] == "converged" and (folder / out / "report.html").exists()
        return seconds

    seconds = run(name)
    summary = status(folder / name)
    row = [name, drawing.unit, f"{summary['frequency'] / 1000:g}", f"{summary['cells']:,}", f"{summary['unknowns']:,}"]
    row += [f"{summary['step'] + 1}", f"{summary['decibels']:.3f}", f"{seconds:.0f}"]
    if not drawing.is_round:
        return [*row, "", ""], 0.0
    seconds = run(f"{name}_revolved", "--set", "mesh.revolve=true")
    (whole, bars), (revolved, other_bars) = far_field(folder / name), far_field(folder / f"{name}_revolved")
    ratio = float((np.abs(whole - revolved) / (bars + other_bars)).max())
    return [*row, f"{seconds:.0f}", f"{ratio:.2f}"], ratio


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"by default all: {', '.join(DRAWINGS)}")
    parser.add_argument("--out", type=Path, help="a folder in which to keep the bodies, cases and results")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - DRAWINGS.keys():
        parser.error(f"there is no body {min(unknown)}")
    print("|", " | ".join(HEADINGS), "|\n" + "|---" * len(HEADINGS) + "|", flush=True)
    worst = 0.0
    with tempfile.TemporaryDirectory() as temporary:
        folder = arguments.out or Path(temporary)
        folder.mkdir(parents=True, exist_ok=True)
        for name in arguments.names or DRAWINGS:
            row, ratio = solve(name, folder)
            print("|", " | ".join(row), "|", flush=True)
            worst = max(worst, ratio)
    if worst > 1:
        raise SystemExit("A body differs from its revolved section by more than the bars.")


if __name__ == "__main__":
    main()
