"""The adaptive loop. It knows no physics and touches no file. Everything here is collective."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import isfinite, nan
from time import perf_counter
from typing import Any

from hpcfsi.errors import InputError, SolveError
from hpcfsi.fem.fields import Solution
from hpcfsi.fem.indicators import Estimate
from hpcfsi.protocol import Discretisation, Model
from hpcfsi.stopwatch import Stopwatch
from hpcfsi.studies.adaptive.marking import DEFAULT_FRACTION, MARKINGS
from partition import refinement
from partition.balancing import balance
from partition.communication import max_everywhere
from partition.mesh import Mesh


@dataclass(frozen=True, eq=False)
class Step:
    """One solved mesh."""

    discretisation: Discretisation
    solution: Solution
    estimate: Estimate
    row: dict[str, Any]  # its line of the history, the same on all ranks


def steps(
    model: Model,
    stopwatch: Stopwatch | None = None,
    last: Step | None = None,
    before_solve: Callable[[Discretisation], None] = lambda discretisation: None,
) -> Iterator[Step]:
    """Solves, estimates and refines until a rule of [adapt] ends it: from the first mesh, or on from `last`.

    `before_solve` sees each discretisation, and may raise to keep it from being solved.
    """
    stopwatch = stopwatch or Stopwatch()
    adapt = model.case.adapt
    while last is None or not (has_converged(model, last) or is_last_allowed(model, last)):
        start = perf_counter()
        with stopwatch("refine" if last else "mesh"):
            mesh = model.prepare(refine(model, last) if last else balanced(model, model.first_mesh))
            mesh = balanced(model, mesh)
        with stopwatch("assemble"):  # counting the unknowns is numbering them
            discretisation = model.discretise(mesh)
            unknowns = discretisation.unknowns
        if unknowns > adapt.max_unknowns:
            if last is None:
                raise _first_mesh_too_large(unknowns, adapt.max_unknowns)
            return
        before_solve(discretisation)
        last = solve(discretisation, stopwatch, last.row["step"] + 1 if last else 0, start)
        yield last


def has_converged(model: Model, step: Step) -> bool:
    return step.estimate.trusted and step.estimate.total < model.case.adapt.tolerance


def is_last_allowed(model: Model, step: Step) -> bool:
    return step.row["step"] + 1 >= model.case.adapt.max_steps


def balanced(model: Model, mesh: Mesh) -> Mesh:
    return balance(mesh, model.media(mesh))


def refine(model: Model, step: Step) -> Mesh:
    """The step's mesh, marked and refined as [adapt] says."""
    adapt, mesh = model.case.adapt, step.solution.mesh
    if adapt.marking == "uniform":
        return refinement.split_uniformly(mesh)
    marked = MARKINGS[adapt.marking](mesh.comm, step.estimate.indicators, adapt.fraction or DEFAULT_FRACTION)
    return model.refine(mesh, marked)


def solve(discretisation: Discretisation, stopwatch: Stopwatch, number: int, start: float) -> Step:
    """Solves and estimates step `number`, which began at `start` on the clock of `perf_counter`."""
    mesh = discretisation.mesh
    solution = discretisation.solve(stopwatch)
    with stopwatch("estimate"):
        estimate = discretisation.estimate(solution)
    if not isfinite(estimate.total):
        raise SolveError(f"The error estimate of step {number} is {estimate.total}. Check the loads and materials.")
    with stopwatch("errors"):
        errors = discretisation.errors(solution)
    row = {
        "step": number,
        "frequency": float(solution.states[0].labels.get("frequency", 0) if solution.states else 0),
        "cells": solution.mesh.total_cells,
        "unknowns": int(solution.unknowns),
        "estimate": float(estimate.total),
        "iterations": int(solution.iterations),
        "seconds": round(max_everywhere(mesh.comm, perf_counter() - start), 4),
    }
    if errors:
        effectivity = errors["error"] / estimate.total if estimate.total else nan
        figures = {"error": errors["error"], "effectivity": effectivity} | errors
        row |= {name: float(value) for name, value in figures.items()}
    return Step(discretisation, solution, estimate, mesh.comm.bcast(row))


def _first_mesh_too_large(unknowns: int, limit: int) -> InputError:
    return InputError(
        f"The first mesh already has {unknowns:,} unknowns, more than adapt.max_unknowns = {limit:,}. "
        "Raise that limit, or use a coarser mesh or a lower order."
    )
