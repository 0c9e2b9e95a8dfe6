"""The multiplier's mesh stays nested and stable, however the tetrahedra are refined."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mpi4py import MPI
from scipy.sparse import coo_matrix
from scipy.sparse.linalg import eigsh

from hpcfsi.fem import quadrature
from hpcfsi.models import create_model, load_case
from hpcfsi.models.brinkman_darcy.elements import family
from hpcfsi.models.brinkman_darcy.multiplier import Surface, trace_of
from hpcfsi.studies.adaptive.loop import steps
from partition import simplex
from partition.refinement import split_uniformly
from tests.models.brinkman_darcy.problems import example
from tests.parallel import ROOT, on_ranks

COMM = MPI.COMM_WORLD


def stability(family, surface, trace):
    """The least share, in L2, that a multiplier keeps when it is projected onto the face pressures of the trace."""
    element, cover = family.multiplier, surface.cover(trace.corners)
    points, weights = quadrature.rule(2, family.product_degree)
    restriction, numbers = cover.restriction(element), surface.unknowns(element)[cover.parents]
    rows, columns = np.broadcast_arrays(numbers[:, :, None], numbers[:, None])

    def mass(table):
        values = table @ restriction
        blocks = np.einsum("f,q,fqi,fqj->fij", simplex.measures(trace.corners), weights, values, values)
        return coo_matrix((blocks.ravel(), (rows.ravel(), columns.ravel()))).tocsc()

    projected, whole = mass(family.face_pressure.tabulate(points) @ family.projection), mass(element.tabulate(points))
    lowest = eigsh(projected, 1, whole, sigma=-0.01, tol=1e-8, return_eigenvectors=False)[0]
    return float(np.sqrt(max(lowest, 0)))


def constant(model, mesh, order=1):
    surface, trace = Surface.attached(mesh, "multiplier"), trace_of(model.problem, mesh)
    cover = surface.cover(trace.corners)
    assert cover.is_nested
    assert cover.depths.min() >= 2
    assert np.bincount(cover.parents, 2**-cover.depths) == pytest.approx(1)
    return stability(family(order), surface, trace)


@pytest.mark.parametrize(("order", "expected"), [(1, 0.8660), (2, 0.9682)])
def test_stability_on_grids(order, expected):
    model = example(COMM, "1a", order, 2)
    mesh = model.prepare(model.first_mesh)
    assert len(mesh) == len(model.first_mesh)
    assert constant(model, mesh, order) == pytest.approx(expected, abs=1e-4)
    assert constant(model, model.prepare(split_uniformly(mesh)), order) == pytest.approx(expected, abs=1e-4)
    trace = trace_of(model.problem, mesh)
    assert stability(family(order), trace, trace) < 1e-5


@settings(max_examples=6)
@given(st.lists(st.integers(0, 1000), min_size=3, max_size=6), st.sampled_from([None, 0, 1]))
def test_any_refinement_stays_stable(seeds, uniform_step):
    model = example(COMM, "1a", 1, 1)
    mesh = model.prepare(model.first_mesh)
    for step, seed in enumerate(seeds):
        random = np.random.default_rng(seed)
        distances = np.linalg.norm(
            mesh.points[mesh.cells].mean(axis=1) - [0.125, *random.uniform(-0.1, 0.1, 2)], axis=1
        )
        marked = distances <= np.sort(distances)[40]
        mesh = model.prepare(split_uniformly(mesh) if step == uniform_step else model.refine(mesh, marked))
        assert constant(model, mesh) >= 0.6
        assert model.prepare(mesh) is mesh


def test_a_curved_interface_from_gmsh_stays_stable():
    model = create_model(load_case(ROOT / "runs/examples/flow_filter.toml"), COMM)
    mesh = model.prepare(model.first_mesh)
    first = len(Surface.attached(mesh, "multiplier").triangles)
    for _ in range(6):
        distances = np.linalg.norm(mesh.points[mesh.cells].mean(axis=1) - [0.05, 0, 0], axis=1)
        mesh = model.prepare(model.refine(mesh, distances < np.sort(distances)[200]))
    assert len(Surface.attached(mesh, "multiplier").triangles) > first
    assert min(constant(model, mesh, 1), constant(model, mesh, 2)) >= 0.6


def adaptive_rows(comm, count):
    model = example(comm, "1b", 1, 2, adapt__max_steps=count)
    return [step.row | {"stability": constant(model, step.solution.mesh)} for step in steps(model)]


def test_adaptivity_beats_uniform_refinement_on_any_number_of_ranks():
    rows = adaptive_rows(COMM, 5)
    assert min(row["stability"] for row in rows) >= 0.6
    # The uniform grid of 44,042 unknowns has an error of 6.07, and that of 146,744 one of 3.43.
    assert rows[4]["unknowns"] < 44042
    assert rows[4]["error"] < 0.8 * 6.07
    assert all(0.05 < row["effectivity"] < 0.15 and row["iterations"] <= 60 for row in rows)
    for serial, parallel in zip(rows, on_ranks(3, adaptive_rows, 3), strict=False):
        for name in "cells", "unknowns", "estimate", "error", "stability":
            assert parallel[name] == pytest.approx(serial[name], rel=1e-6)
