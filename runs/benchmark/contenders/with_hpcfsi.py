"""The problems in hpcfsi, on any number of ranks. The clock starts once the mesh is read and shared out."""

import hpcfsi  # noqa: F401  (sets up threads before NumPy loads)

# isort: split
import logging
import tempfile
from pathlib import Path

import geometries
import numpy as np
from mpi4py import MPI
from protocol import answer, peak_memory, task, timed

from hpcfsi.models import create_model, load_case
from hpcfsi.output.probes import probe_table
from hpcfsi.stopwatch import Stopwatch
from hpcfsi.studies.adaptive.loop import balanced
from partition.refinement import split_uniformly

comm = MPI.COMM_WORLD


class Counts(logging.Handler):
    """Notes the counts that the solver logs."""

    def __init__(self):
        super().__init__()
        self.counts = {"kept": 0, "widest": 0}
        logging.getLogger("hpcfsi").addHandler(self)
        logging.getLogger("hpcfsi").setLevel(logging.DEBUG)

    def emit(self, record):
        if isinstance(record.args, dict):
            self.counts |= record.args
        if "Falling back" in record.getMessage():
            raise RuntimeError(record.getMessage())


def model_of(case, geometry):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "body.geo"
        path.write_text(geometry)
        return create_model(load_case({"mesh": {"file": comm.bcast(str(path))}, **case}), comm)


def example_model(given):
    """Example 1, and a mesh with about the wanted number of unknowns that red refinement made from a small one."""
    refinements = max(int(np.log(given["unknowns"] / 6000) / np.log(4)), 0)
    case = {"model": "scattering", "exact": "example1", "solver": given.get("solver", {})}
    model = model_of(case, geometries.example(np.sqrt(5.8 * 4**refinements / given["unknowns"])))
    mesh = model.first_mesh
    for _ in range(refinements):
        mesh = split_uniformly(balanced(model, mesh))
    return model, balanced(model, mesh)


def other_model(given):
    model = create_model(load_case(given["case"]), comm)
    return model, balanced(model, model.prepare(balanced(model, model.first_mesh)))


def physical_model(given):
    problem, settings = given["problem"], given["settings"]
    case = geometries.case(problem, settings) | {"solver": given.get("solver", {})}
    if "shape" in settings:
        radii = {key: value for key, value in problem.items() if key.endswith("radius")}
        model = create_model(
            load_case(case | {"mesh": {"shape": settings["shape"], "size": settings["size"], **radii}}), comm
        )
    else:
        model = model_of(case, (geometries.plane if problem["dimension"] == 2 else geometries.ball)(problem, settings))
    return model, balanced(model, model.first_mesh)


def wanted_figures(discretisation, solution):
    if discretisation.model.case.output.probes:
        rows = probe_table(discretisation, solution).rows()
        return {"pressure": [[row[f"pressure_{part}"] for row in rows] for part in ("re", "im")]}
    return {"target_strength": discretisation.tables(solution)["far_field"]["target_strength"][0]}


def main():
    given, stopwatch, counts = task(), Stopwatch(), Counts()
    is_example = "problem" not in given
    model, mesh = (other_model if "case" in given else example_model if is_example else physical_model)(given)
    at_start = comm.allreduce(peak_memory())
    with timed():
        discretisation = model.discretise(mesh)
        solution = discretisation.solve(stopwatch)
        figures = {} if is_example else wanted_figures(discretisation, solution)
        comm.Barrier()
    memory = comm.allgather(peak_memory())
    if is_example:
        figures = discretisation.errors(solution)
    if "export" in given:
        solid = mesh.in_region(["solid"])
        np.savez(given["export"], points=mesh.positions, solid=mesh.cells[solid], fluid=mesh.cells[~solid])
    figures |= {"unknowns": int(solution.unknowns), "cells": mesh.total_cells, "iterations": solution.iterations}
    figures |= {name: comm.allgather(count) for name, count in counts.counts.items()}
    figures |= {"memories": memory, "expected GB": (discretisation.expected_memory() + at_start) / 1e9}
    if comm.rank == 0:
        answer(memory=sum(memory), **stopwatch.seconds, **figures)


if __name__ == "__main__":
    main()
