"""Counts the solver's work on a 3D job that grows with its ranks, and projects it to a thousand.

    python -m runs.projection [RANKS...]

Counts do not depend on the cores, so the ranks may be oversubscribed.
"""

import json
import logging
import subprocess
import sys

CELLS_PER_RANK, ORDER = 900, 2
PROJECTED_RANKS, PROJECTED_CELLS_PER_RANK, PROJECTED_ORDER = 1000, 3000, 3


def case(size):
    return {
        "model": "scattering",
        "mesh": {"shape": "sphere", "radius": 1, "outer_radius": 1.5, "size": size},
        "solid": [{"region": "solid", "density": 7850, "young": 200e9, "poisson": 0.3}],
        "fluid": [{"region": "fluid", "density": 1000, "sound_speed": 1480}],
        "excitation": {"direction": [1, 0, 0], "frequency": 500},
        "radiation": {"type": "exact", "harmonics": 6},
        "discretisation": {"order": ORDER},
        "adapt": {"tolerance": 0.01},
        "solver": {"options": {"factor_precision": "single"}},
    }


def count():
    """On each rank: solves once, and prints what the solver logs of its work."""
    from hpcfsi.models import create_model, load_case

    # isort: split
    from mpi4py import MPI

    from hpcfsi.stopwatch import Stopwatch
    from partition.balancing import balance

    comm, own = MPI.COMM_WORLD, {}
    log = logging.getLogger("hpcfsi")
    log.setLevel(logging.DEBUG)
    log.addFilter(lambda record: own.update(record.args) if isinstance(record.args, dict) else None)
    model = create_model(load_case(case(5.2 / (CELLS_PER_RANK * comm.size) ** (1 / 3))), comm)
    mesh = balance(model.first_mesh, model.media(model.first_mesh))
    discretisation = model.discretise(mesh)
    discretisation.solve(Stopwatch())
    flops, most_kept = comm.allgather(own["flops"]), max(comm.allgather(own["kept"]))
    row = {
        "ranks": comm.size,
        "cells": mesh.total_cells,
        "skeleton unknowns": own["skeleton"],
        "most on a rank": most_kept,
        "groups": own["groups"],
        "widest front": own["widest"],
        "Gflop, busiest interior": max(flops) / 1e9,
        "Gflop, MUMPS": own["skeleton flops"] / 1e9,
        "GB, all interiors": comm.allreduce(own["bytes"]) / 1e9,
        "GB, MUMPS": 4 * own["skeleton entries"] / 1e9,
    }
    if comm.rank == 0:
        print(json.dumps({name: float(value) for name, value in row.items()}))


def projected(row):
    """By the laws of nested dissection in 3D, with what MUMPS gets as the whole less the interiors."""
    ranks = PROJECTED_RANKS / row["ranks"]
    each = PROJECTED_CELLS_PER_RANK / (row["cells"] / row["ranks"])
    # The unknowns on a cut through one rank's cells, and through all.
    cut = each ** (2 / 3) * PROJECTED_ORDER * (PROJECTED_ORDER + 1) / (ORDER * (ORDER + 1))
    whole = cut * ranks ** (2 / 3)
    flops = row["Gflop, MUMPS"] + row["ranks"] * row["Gflop, busiest interior"]
    interiors = row["GB, all interiors"] * ranks * cut**2
    return {
        "ranks": PROJECTED_RANKS,
        "cells": PROJECTED_RANKS * PROJECTED_CELLS_PER_RANK,
        "skeleton unknowns": PROJECTED_RANKS * row["most on a rank"] * cut / 2,
        "most on a rank": row["most on a rank"] * cut,
        "groups": row["groups"] * ranks,
        "widest front": row["widest front"] * whole,
        "Gflop, busiest interior": row["Gflop, busiest interior"] * cut**3,
        "Gflop, MUMPS": flops * whole**3,
        "GB, all interiors": interiors,
        "GB, MUMPS": (row["GB, MUMPS"] + row["GB, all interiors"]) * whole**2 - interiors,
    }


def main(counts):
    rows = []
    for ranks in counts:
        command = ["mpiexec", "-n", str(ranks), sys.executable, "-m", "runs.projection", "--count"]
        rows.append(json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout))
    rows.append(projected(rows[-1]))
    for name in rows[0]:
        cells = (f"{row[name]:,.0f}" if row[name] >= 100 else f"{row[name]:.3g}" for row in rows)
        print(f"| {name} | {' | '.join(cells)} |")
    print("The last column is a projection.")


if __name__ == "__main__":
    if sys.argv[1:] == ["--count"]:
        count()
    else:
        main([int(word) for word in sys.argv[1:]] or [2, 4, 8, 16])
