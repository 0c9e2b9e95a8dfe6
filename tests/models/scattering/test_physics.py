"""Every boundary, source and kind of body, against an exact solution; and the laws that any solution obeys."""

import numpy as np
import pytest
from scipy import special

from hpcfsi.models.scattering.examples import Exact
from runs.series import Series
from tests.models.scattering.cases import (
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
    solved,
)
from tests.parallel import on_ranks

FREQUENCY, K = hertz(2), 2
OMEGA = 2 * np.pi * FREQUENCY
HOLLOW = {"inner_radius": 0.5, "size": 0.14}
FILLED = HOLLOW | {"filled": True}
QUIET = {"type": "none", "frequency": FREQUENCY}
LOSSY_OIL = OIL | {"region": "solid", "loss_factor": 0.1}


def series(materials, radii, *wall, **keys):
    return Series(2, FREQUENCY, materials, radii, *wall, **keys)


def wall(kind, value=None):
    """A hollow with this wall, in a ring of oil, in water."""
    boundary = {"name": "inner", "type": kind, "value": value}
    case = body([], FREQUENCY, mesh=HOLLOW, fluid=[LOSSY_OIL, WATER], boundary=boundary)
    return case, series([LOSSY_OIL, WATER], [1], 0.5, complex(value) if value else kind)


def source(x):
    excitation = {"type": "point_source", "position": [x, 0], "frequency": FREQUENCY}
    return body(PMMA, FREQUENCY, mesh={"outer_radius": 2}, excitation=excitation), series(
        [PMMA, WATER], [1], source_at=x
    )


def oscillating_wall():
    """A wall of radius 0.5 with the normal velocity cos t."""

    def pressure(x):
        r = np.hypot(*x)
        amplitude = 1j * OMEGA * 1000 / (K * special.h1vp(1, K * 0.5))
        value, slope = amplitude * special.hankel1(1, K * r) / r, amplitude * K * special.h1vp(1, K * r) / r
        return value * x[0], (slope - value / r) * x[0] * x / r + np.array([value, 0 * value])

    boundary = {"name": "inner", "type": "velocity", "value": "x / sqrt(x**2 + y**2)"}
    fluid = WATER | {"region": ["solid", "fluid"]}
    return body([], FREQUENCY, mesh=HOLLOW, fluid=fluid, boundary=boundary, excitation=QUIET), Exact(None, pressure)


def loaded_ring():
    """u = (sin y, 0) + (x, y) / 2 with lambda = mu = 1e9: a pressure inside, a traction outside and a body force."""

    def displacement(x):
        zero = 0 * x[0]
        return np.array([np.sin(x[1]), zero]) + x / 2, np.array([[zero + 0.5, np.cos(x[1])], [zero, zero + 0.5]])

    inertia, r = 1000 * OMEGA**2, "sqrt(x**2 + y**2)"
    force = [f"1e9 * sin(y) - {inertia} * (sin(y) + x / 2)", f"-{inertia} * y / 2"]
    solid = {
        "region": ["solid", "fluid"],
        "density": 1000,
        "lame_lambda": 1e9,
        "shear_modulus": 1e9,
        "body_force": force,
    }
    boundary = [
        {
            "name": name,
            "type": "traction",
            "value": [f"{s} * (2 * x + cos(y) * y) / {r}", f"{s} * (2 * y + cos(y) * x) / {r}"],
        }
        for name, s in (("inner", -1e9), ("outer", 1e9))
    ]
    return body(solid, FREQUENCY, mesh=HOLLOW, fluid=[], boundary=boundary, excitation=QUIET), Exact(displacement, None)


def breathing_disc():
    """A pressure on the wetted surface, which has the radial solution u = a J1(k_p r), p = b H0(k r)."""
    mu, lame_lambda = 200e9 / 2.6, 200e9 * 0.3 / (1.3 * 0.4)
    k = OMEGA * (7850 / (lame_lambda + 2 * mu)) ** 0.5
    stress = (lame_lambda + 2 * mu) * k * special.j0(k) - 2 * mu * special.j1(k)
    matrix = [[stress, special.hankel1(0, K)], [1000 * OMEGA**2 * special.j1(k), K * special.hankel1(1, K)]]
    a, b = np.linalg.solve(matrix, [-1e3, 0])

    def displacement(x):
        r = np.hypot(*x)
        ratio = a * special.j1(k * r) / r
        return ratio * x, ratio * np.eye(2)[..., None, None] - a * k * special.jv(2, k * r) * x[:, None] * x / r**2

    def pressure(x):
        r = np.hypot(*x)
        return b * special.hankel1(0, K * r), -b * K * special.hankel1(1, K * r) * x / r

    boundary = {"name": "interface", "type": "pressure", "value": 1e3}
    return body(STEEL, FREQUENCY, boundary=boundary, excitation=QUIET), Exact(displacement, pressure)


def source_in_a_cavity():
    """A source at the centre of a drop of oil: p = H0 + a J0 inside, and b H0 outside."""
    k = OMEGA / 1250
    matrix = [[special.j0(k), -special.hankel1(0, K)], [k * special.j1(k) / 850, -K * special.hankel1(1, K) / 1000]]
    a, b = np.linalg.solve(matrix, [-special.hankel1(0, k), -k * special.hankel1(1, k) / 850])

    def pressure(x):
        r = np.hypot(*x)
        inside = r.mean(axis=0) < 1
        value, slope = (
            np.where(
                inside,
                k**n * (special.hankel1(n, k * r) + a * special.jv(n, k * r)),
                K**n * b * special.hankel1(n, K * r),
            )
            for n in (0, 1)
        )
        return value, -slope * x / r

    excitation = {"type": "point_source", "position": [0, 0], "frequency": FREQUENCY}
    return body([], FREQUENCY, fluid=[OIL | {"region": "solid"}, WATER], excitation=excitation), Exact(None, pressure)


CORE = STEEL | {"region": "cavity"}
CASES = {
    "free tube": lambda: (body(PMMA, FREQUENCY, mesh=HOLLOW), series([PMMA, WATER], [1], 0.5)),
    "clamped tube": lambda: (
        body(PMMA, FREQUENCY, mesh=HOLLOW, boundary={"name": "inner", "type": "clamped"}),
        series([PMMA, WATER], [1], 0.5, "clamped"),
    ),
    "bonded layers": lambda: (body([CORE, PMMA], FREQUENCY, mesh=FILLED), series([CORE, PMMA, WATER], [0.5, 1])),
    "filled tube": lambda: (
        body(PMMA, FREQUENCY, mesh=FILLED, fluid=[OIL, WATER]),
        series([OIL, PMMA, WATER], [0.5, 1]),
    ),
    "rigid": lambda: wall("rigid"),
    "pressure release": lambda: wall("pressure_release"),
    "impedance": lambda: wall("impedance", "2e6+1e6j"),
    "velocity": oscillating_wall,
    "traction and body force": loaded_ring,
    "pressure": breathing_disc,
    "source inside the mesh": lambda: source(-1.47),
    "source beyond the mesh": lambda: source(-3),
    "source in a cavity": source_in_a_cavity,
}


def converge(comm, case, exact, order):
    """The last rates of the error and of the estimate, and their last ratio."""
    adapt = UNIFORM | {"max_steps": 3}
    errors, estimates = errors_and_estimates(comm, case | {"discretisation": {"order": order}, "adapt": adapt}, exact)
    return np.log2(errors[-2] / errors[-1]), np.log2(estimates[-2] / estimates[-1]), errors[-1] / estimates[-1]


def check(result, order):
    error_rate, estimate_rate, ratio = result
    assert order - 0.15 < error_rate < order + 0.5
    assert order - 0.15 < estimate_rate < order + 0.5
    assert 1 / 3 < ratio < 3


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("name", CASES)
def test_rates(comm, name, order):
    check(converge(comm, *CASES[name](), order), order)


def all_errors(comm):
    return [
        errors_and_estimates(comm, case | {"discretisation": {"order": order}}, exact)
        for case, exact in (make() for make in CASES.values())
        for order in (1, 2)
    ]


def test_all_of_them_on_three_ranks(comm):
    assert np.array(on_ranks(3, all_errors)) == pytest.approx(np.array(all_errors(comm)), rel=1e-5)


@pytest.mark.parametrize("order", [1, 3])
def test_a_wall_across_a_duct_touches_the_outer_boundary(comm, tmp_path, order):
    """With Poisson's ratio 0 the wall is a rod, and the plane waves on both sides are known."""
    mesh = geo(tmp_path, """
        Rectangle(1) = {-1, 0, 0, 1, 0.5}; Rectangle(2) = {0, 0, 0, 0.6, 0.5}; Rectangle(3) = {0.6, 0, 0, 1, 0.5};
        Coherence; Physical Surface("solid") = {2}; Physical Surface("fluid") = {1, 3}; Mesh.MeshSizeMax = 0.2;
        Physical Curve("ends") = {Curve In BoundingBox{-1.1, -1, -1, -0.9, 1, 1},
                                  Curve In BoundingBox{1.5, -1, -1, 1.7, 1, 1}};
    """)  # fmt: skip
    young, k, q = 4e9, OMEGA * (1190 / 4e9) ** 0.5, 1000 * OMEGA**2
    ahead, back, out = np.exp(0.6j * k), np.exp(-0.6j * k), np.exp(0.6j * K)
    stiffness = 1j * k * young
    matrix = [
        [1, stiffness, -stiffness, 0],
        [-1j * K, -q, -q, 0],
        [0, stiffness * ahead, -stiffness * back, out],
        [0, -q * ahead, -q * back, 1j * K * out],
    ]
    reflected, a, b, transmitted = np.linalg.solve(matrix, [-1, -1j * K, 0, 0])

    def waves(x, k, ahead, back):
        ahead, back = ahead * np.exp(1j * k * x[0]), back * np.exp(-1j * k * x[0])
        return ahead + back, np.array([1j * k * (ahead - back), 0 * back])

    def displacement(x):
        return tuple(np.array([part, 0 * part]) for part in waves(x, k, a, b))

    def pressure(x):
        return waves(x, K, np.where(x[0] < 0.3, 1, transmitted), np.where(x[0] < 0.3, reflected, 0))

    case = body(
        {"region": "solid", "density": 1190, "young": young, "poisson": 0}, FREQUENCY, radiation={"boundary": "ends"}
    )
    check(converge(comm, case | {"mesh": mesh}, Exact(displacement, pressure), order), order)


def separately_meshed(comm, mesh, order):
    return converge(
        comm, body(PMMA, FREQUENCY) | {"mesh": mesh | {"matching": False}}, series([PMMA, WATER], [1]), order
    )


@pytest.mark.parametrize(
    ("solid_size", "fluid_size", "order", "ranks"), [(0.08, 0.32, 1, 1), (0.32, 0.08, 1, 3), (0.3, 0.17, 2, 2)]
)
def test_meshes_that_do_not_match(tmp_path, solid_size, fluid_size, order, ranks):
    mesh = geo(tmp_path, f"""
        Disk(1) = {{0, 0, 0, 1}}; Rotate{{{{0, 0, 1}}, {{0, 0, 0}}, 0.1}}{{Surface{{1}};}}
        Disk(2) = {{0, 0, 0, 1.5}}; Disk(3) = {{0, 0, 0, 1}};
        BooleanDifference(4) = {{Surface{{2}}; Delete;}}{{Surface{{3}}; Delete;}};
        MeshSize{{PointsOf{{Surface{{1}};}}}} = {solid_size}; MeshSize{{PointsOf{{Surface{{4}};}}}} = {fluid_size};
        Physical Surface("solid") = {{1}}; Physical Surface("fluid") = {{4}};
    """)  # fmt: skip
    check(on_ranks(ranks, separately_meshed, mesh, order), order)


TWO_BODIES = """
    Disk(1) = {0.3, 0.3, 0, 0.5, 0.3}; Rotate{{0, 0, 1}, {0.3, 0.3, 0}, 0.4}{Surface{1};}
    Disk(2) = {-0.5, -0.3, 0, 0.3}; Disk(3) = {-0.45, -0.28, 0, 0.18}; OUTSIDE
    BooleanFragments{Surface{:}; Delete;}{}
    plastic() = Surface In BoundingBox{-0.4, -0.2, -1, 0.9, 0.8, 1};
    oil() = Surface In BoundingBox{-0.64, -0.47, -1, -0.26, -0.09, 1};
    steel() = Surface In BoundingBox{-0.9, -0.7, -1, -0.1, 0.1, 1}; steel() -= oil();
    water() = Surface In BoundingBox{-1.3, -1.3, -1, 1.3, 1.3, 1}; layer() = Surface{:}; layer() -= water();
    water() -= {plastic(), steel(), oil()};
    Physical Surface("solid") = {plastic()}; Physical Surface("steel") = {steel()};
    Physical Surface("cavity") = {oil()};
    Physical Surface("fluid") = {water()}; If (#layer()) Physical Surface("layer") = {layer()}; EndIf
    Mesh.MeshSizeMax = 0.15;
"""
ANGLES = [20, 135]


def two_bodies(folder, order, loss_factor=0, outside="Disk(4) = {0, 0, 0, 1.2};", **tables):
    directions = [[np.cos(angle), np.sin(angle)] for angle in np.radians(ANGLES)]
    case = body([PMMA | {"loss_factor": loss_factor}, STEEL | {"region": "steel"}], 0, order, **tables) | {
        "mesh": geo(folder, TWO_BODIES.replace("OUTSIDE", outside)),
        "fluid": [WATER, OIL | {"loss_factor": loss_factor}],
        "excitation": {"direction": directions, "frequency": 1200, "amplitude": 2},
        "output": {"far_field": [*ANGLES, *(angle + 180 for angle in ANGLES)]},
    }
    model, steps = solved(case)
    return far_field(model, steps[-1]).reshape(2, 4) / 2, steps[-1].discretisation.tables(steps[-1].solution)[
        "power"
    ].rows()


@pytest.mark.parametrize("loss_factor", [0, 0.05])
def test_the_optical_theorem_and_reciprocity(tmp_path, loss_factor):
    amplitudes, powers = two_bodies(tmp_path, 4, loss_factor)
    assert amplitudes[0, 3] == pytest.approx(amplitudes[1, 2], rel=1e-5)
    for forward, row in zip(amplitudes.diagonal(), powers, strict=True):
        extinction = -np.sqrt(8 * np.pi / (2 * np.pi * 1200 / 1480)) * (np.exp(0.25j * np.pi) * forward).real
        absorption = row["dissipated_power"] / (2**2 / (2 * 1000 * 1480))
        assert row["scattering_cross_section"] + absorption == pytest.approx(extinction, rel=1e-5)


@pytest.mark.parametrize("order", [1, 3])
@pytest.mark.parametrize("loss_factor", [0, 0.05])
def test_the_power_balances(tmp_path, order, loss_factor):
    for row in two_bodies(tmp_path, order, loss_factor, radiation={"type": "first_order"})[1]:
        assert (row["dissipated_power"] > 0.01 * row["radiated_power"]) == bool(loss_factor)
        assert -row["net_power"] == pytest.approx(row["dissipated_power"], abs=1e-6 * row["radiated_power"])


def test_an_impedance_dissipates_what_the_outer_boundary_lets_in():
    _model, [step] = solved(wall("impedance", "2e6+1e6j")[0])
    row = step.discretisation.figures(step.solution)
    assert -row["net_power"] == pytest.approx(row["dissipated_power"], rel=1e-6)


def test_a_layer_round_a_box_agrees_with_the_exact_condition(tmp_path):
    box = "Rectangle(4) = {-1.1, -0.9, 0, 2.2, 1.9}; Rectangle(5) = {-1.5, -1.4, 0, 3.1, 2.8};"
    layered = two_bodies(tmp_path, 5, outside=box, radiation={"region": "layer"})[0]
    assert layered == pytest.approx(two_bodies(tmp_path, 5)[0], abs=1e-4)


def test_bodies_that_touch_at_a_point_are_not_pinned_together(tmp_path):
    mesh = geo(tmp_path, """
        Rectangle(1) = {0, 0, 0, 0.4, 0.4}; Rectangle(2) = {-0.3, -0.3, 0, 0.3, 0.3}; Disk(3) = {0, 0, 0, 0.8};
        BooleanFragments{Surface{:}; Delete;}{}
        Physical Surface("solid") = {1, 2}; Physical Surface("fluid") = {3}; Mesh.MeshSizeMax = 0.1;
    """)  # fmt: skip
    runs = (solved(body(STEEL, 500, order, adapt={"tolerance": 0.03}) | {"mesh": mesh}) for order in (1, 3))
    first, third = (steps[-1].discretisation.figures(steps[-1].solution)["target_strength"] for model, steps in runs)
    assert first == pytest.approx(third, abs=0.1)
