import numpy as np
import pytest

from hpcfsi.models import load_case
from hpcfsi.output.probes import probe_table
from runs.series import Series
from tests.models.scattering.cases import (
    EXAMPLES,
    OIL,
    PMMA,
    STEEL,
    UNIFORM,
    WATER,
    body,
    errors_and_estimates,
    far_field,
    geo,
    hertz,
    history,
    solved,
)
from tests.parallel import on_ranks


def target_strength(comm, name, overrides):
    _model, steps = solved(load_case(EXAMPLES / f"{name}.toml", overrides).to_dict(), comm)
    return steps[-1].discretisation.figures(steps[-1].solution)["target_strength"]


@pytest.mark.parametrize(("name", "published"), [("copper_sphere", -33.5507), ("tungsten_carbide_sphere", -42.3297)])
def test_the_calibration_spheres(name, published):
    assert on_ranks(2, target_strength, name, {}) == pytest.approx(published, abs=0.01)


@pytest.mark.parametrize(("k", "published"), [(0.5, 8.1908), (1, 3.1458)])
def test_ihlenburgs_shell(comm, k, published):
    frequency = k * 1524 / (2 * np.pi)
    steel, water = {"density": 7669, "young": 207e9, "poisson": 0.3}, {"density": 1000, "sound_speed": 1524}
    series = Series(3, frequency, [water, steel, water], [4.925, 5.075])
    assert 20 * np.log10(abs(series.far_field(180)[0])) == pytest.approx(published, abs=1e-4)
    overrides = {"excitation.frequency": frequency, "adapt.max_steps": 1}
    assert target_strength(comm, "steel_shell", overrides) == pytest.approx(published, abs=0.1)


@pytest.mark.parametrize("order", [2, pytest.param(3, marks=pytest.mark.slow), pytest.param(4, marks=pytest.mark.slow)])
def test_the_rate_is_the_order(comm, order):
    # Two fresh meshes, of 540 and 4320 cells: a first split changes the shapes of tetrahedra, and so the constant.
    cases = (body(STEEL, hertz(2), order, 3, mesh={"size": size}, radiation={"harmonics": 14}) for size in (0.6, 0.3))
    series = Series(3, hertz(2), [STEEL, WATER], [1])
    errors, estimates = np.hstack([errors_and_estimates(comm, case, series) for case in cases])
    assert np.log2(errors[0] / errors[1]) > order - 0.3
    assert 1 / 3 < errors[1] / estimates[1] < 3


def near_and_far(comm, case):
    model, [step] = solved(case, comm)
    pressures = [
        row["pressure_re"] + 1j * row["pressure_im"] for row in probe_table(step.discretisation, step.solution).rows()
    ]
    return np.array(pressures), far_field(model, step)


@pytest.mark.parametrize("layer", [False, True])
def test_a_filled_shell_lit_from_any_direction(layer):
    direction, probes = np.array([1, 2, 2]) / 3, np.array([[0.1, 0.2, 0], [0, 1.2, 0.3], [-1.501, 0, 0], [3, -4, 5]])
    angles = np.array([[0, 0], [40, 30], [200, -70], [0, 90]])
    mesh = {"inner_radius": 0.6, "filled": True, "size": 0.6, "layer_radius": 2.5 if layer else None}
    case = body(
        PMMA,
        hertz(1),
        3,
        3,
        mesh=mesh,
        fluid=[OIL, WATER],
        radiation={"region": "layer", "strength": 5} if layer else {},
    )
    case["excitation"]["direction"] = direction.tolist()
    pressures, amplitudes = on_ranks(
        3, near_and_far, case | {"output": {"probes": probes.tolist(), "far_field": angles.tolist()}}
    )

    series, (azimuth, elevation) = Series(3, hertz(1), [OIL, PMMA, WATER], [0.6, 1]), np.radians(angles.T)
    turned = [probes @ direction, np.linalg.norm(np.cross(probes, direction), axis=1), np.zeros(4)]
    cosines = direction @ [np.cos(azimuth) * np.cos(elevation), np.sin(azimuth) * np.cos(elevation), np.sin(elevation)]
    assert pressures == pytest.approx(series.pressure(turned)[0], abs=1e-2)
    assert amplitudes == pytest.approx(series.far_field(np.degrees(np.arccos(cosines))), abs=1e-2)


@pytest.mark.parametrize("wall", ["clamped", "free"])
def test_a_point_source_beside_a_hollow_sphere(comm, wall):
    excitation = {"type": "point_source", "position": [-1.7, 0, 0], "frequency": hertz(1)}
    mesh = {"inner_radius": 0.6, "outer_radius": 2, "size": 0.6}
    case = body(PMMA, 0, 2, 3, mesh=mesh, excitation=excitation, boundary={"name": "inner", "type": wall})
    [error], [estimate] = errors_and_estimates(
        comm, case, Series(3, hertz(1), [PMMA, WATER], [1], 0.6, wall, source_at=-1.7)
    )
    assert error < 0.25
    assert 1 / 3 < error / estimate < 3


def test_adaptivity_beats_uniform_refinement_at_a_re_entrant_edge(comm, tmp_path):
    mesh = geo(tmp_path, """
        Box(1) = {-0.5, -0.5, -0.25, 1, 1, 0.5}; Box(2) = {0, 0, -1, 1, 1, 2};
        BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};
        Sphere(4) = {0, 0, 0, 1.1}; BooleanFragments{Volume{3, 4}; Delete;}{}
        Physical Volume("solid") = {3}; Physical Volume("fluid") = {4}; Mesh.MeshSizeMax = 0.6; Mesh.MeshSizeMin = 0.45;
    """)  # fmt: skip
    case = body(STEEL, hertz(1), 2, 3) | {"mesh": mesh}
    uniform = history(comm, case | {"adapt": UNIFORM | {"max_steps": 2}})[-1]
    adaptive = history(comm, case | {"adapt": {"tolerance": uniform["estimate"]}})[-1]
    assert adaptive["estimate"] < uniform["estimate"]
    assert adaptive["unknowns"] < 0.7 * uniform["unknowns"]
