"""Time and memory of a sweep with 3600 angles, at 101 and at 1001 frequencies: python -m runs.large_output"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import hpcfsi

ANGLES = 3600


def measure(frequencies: int) -> float:
    """Prints a line for one run of the command, and gives its seconds of writing."""
    with tempfile.TemporaryDirectory() as name:
        case, out = hpcfsi.init("cylinder_sweep", name)[0], Path(name) / "out"
        keys = f"excitation.frequency.count={frequencies}", f"output.far_field={ANGLES}"
        command = [
            sys.executable,
            "-m",
            "hpcfsi",
            "run",
            str(case),
            "--out",
            str(out),
            *(f"--set={key}" for key in keys),
        ]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit("The run failed.")
        with (out / "far_field.csv").open("rb") as file:
            rows = sum(1 for _ in file) - 1
        writing = json.loads((out / "summary.json").read_text())["timings"]["write"]
        size = sum(path.stat().st_size for path in out.rglob("*"))
    print(
        f"{rows:>9,} rows: {writing:5.1f} s of writing, {usage.ru_utime + usage.ru_stime:5.1f} s of CPU in all, "
        f"{usage.ru_maxrss / 1e6:.2f} GB of memory, {size / 1e6:.0f} MB on the disk"
    )
    return writing


if __name__ == "__main__":
    fewer, more = measure(101), measure(1001)
    print(f"Ten times the rows took {more / fewer:.1f} times as long to write.")
