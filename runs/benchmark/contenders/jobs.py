"""The jobs in hpcfsi, today's or the release, on any number of ranks. The clock starts once the mesh is shared out."""

import hpcfsi  # noqa: F401  (sets up threads before NumPy loads)

# isort: split
import logging
import tempfile
from pathlib import Path

import geometries
import numpy as np
from mpi4py import MPI
from protocol import answer, pairs, peak_memory, task, timed

from hpcfsi.models import create_model, load_case
from hpcfsi.stopwatch import Stopwatch
from partition.refinement import split_uniformly

comm = MPI.COMM_WORLD


class Counts(logging.Handler):
    """Notes the counts that the solver logs of its last factors."""

    def __init__(self):
        super().__init__()
        self.counts = {}
        logging.getLogger("hpcfsi").addHandler(self)
        logging.getLogger("hpcfsi").setLevel(logging.DEBUG)

    def emit(self, record):
        if isinstance(record.args, dict) and "flops" in record.args:
            arithmetic = next(name for name in ("float32", "float64", "complex64", "complex128") if name in record.msg)
            self.counts = {"flops": float(record.args["flops"]), "arithmetic": arithmetic}
        if "Falling back" in record.getMessage():
            raise RuntimeError(record.getMessage())


def model_of(case, geometry):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "body.geo"
        path.write_text(geometry)
        return create_model(load_case({"mesh": {"file": comm.bcast(str(path))}, **case}), comm)


def example_model(given, balanced):
    """Example 1, and a mesh with about the wanted number of unknowns that red refinement made from a small one."""
    refinements = max(int(np.log(given["unknowns"] / 6000) / np.log(4)), 0)
    case = {"model": "scattering", "exact": "example1", "solver": given.get("solver", {})}
    model = model_of(case, geometries.example(np.sqrt(5.8 * 4**refinements / given["unknowns"])))
    mesh = model.first_mesh
    for _ in range(refinements):
        mesh = split_uniformly(balanced(model, mesh))
    return model, balanced(model, mesh)


def other_model(given, balanced):
    model = create_model(load_case(given["case"]), comm)
    return model, balanced(model, model.prepare(balanced(model, model.first_mesh)))


def physical_model(given, balanced):
    problem, settings = given["problem"], given["settings"]
    case = geometries.case(problem, settings) | {"solver": given.get("solver", {})}
    if "shape" in settings:
        radii = {key: value for key, value in problem.items() if key.endswith("radius")}
        mesh = {"shape": settings["shape"], "size": settings["size"], **radii}
        model = create_model(load_case(case | {"mesh": mesh}), comm)
    else:
        model = model_of(case, (geometries.plane if problem["dimension"] == 2 else geometries.ball)(problem, settings))
    return model, balanced(model, model.first_mesh)


def main(version):
    """`version` has the few calls that differ: balanced, solve and values."""
    given, stopwatch, counts = task(), Stopwatch(), Counts()
    make = physical_model if "problem" in given else other_model if "case" in given else example_model
    model, mesh = make(given, version.balanced)
    comm.Barrier()
    with timed():
        solver, solution = version.solve(model, mesh, stopwatch)
        values = version.values(solver, solution) if "problem" in given else None
        comm.Barrier()
    memory = comm.allreduce(peak_memory())
    figures = solver.errors(solution) if values is None else {"values": pairs(values)}
    figures |= {"unknowns": int(solution.unknowns), "cells": mesh.total_cells, "iterations": solution.iterations}
    if "export" in given:
        solid = mesh.in_region(["solid"])
        np.savez(given["export"], points=mesh.positions, solid=mesh.cells[solid], fluid=mesh.cells[~solid])
    if "problem" in given:
        kinds = np.bincount(2 * mesh.in_region(["solid"]) + (mesh.patches >= 0), minlength=4)
        figures["kinds"] = comm.allreduce(kinds).reshape(2, 2).tolist()  # fluid or solid, straight or curved
    if comm.rank == 0:
        answer(memory=memory, **stopwatch.seconds, **counts.counts, **figures)
