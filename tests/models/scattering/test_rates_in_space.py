"""The rates of every wall and load in 3D, on spheres, against exact solutions."""

import numpy as np
import pytest
from scipy import special

from hpcfsi.models.scattering.examples import Exact
from runs.series import Series
from tests.models.scattering.cases import PMMA, UNIFORM, WATER, body, errors_and_estimates, hertz

K = 1.5
FREQUENCY = hertz(K)
OMEGA = 2 * np.pi * FREQUENCY
QUIET = {"type": "none", "frequency": FREQUENCY}
RADIUS = "sqrt(x**2 + y**2 + z**2)"
BOTH = {"region": ["solid", "fluid"]}
HOLLOW = {"inner_radius": 0.7, "outer_radius": 1.3}


def wall(kind, value=None, **tables):
    """A hollow in water."""
    boundary = {"name": "inner", "type": kind, "value": value}
    return body([], FREQUENCY, dimension=3, mesh=HOLLOW, fluid=WATER | BOTH, boundary=boundary, **tables)


def lit_wall(kind, value=None):
    return wall(kind, value), Series(3, FREQUENCY, [WATER], [], 0.7, complex(value) if value else kind)


def hankel(n, z, derivative=False):
    return special.spherical_jn(n, z, derivative) + 1j * special.spherical_yn(n, z, derivative)


def oscillating_wall():
    """The normal velocity z / r gives p = a h1(k r) z / r."""

    def pressure(x):
        r = np.linalg.norm(x, axis=0)
        amplitude = 1j * OMEGA * 1000 / (K * hankel(1, K * 0.7, True))
        value = amplitude * hankel(1, K * r) / r
        slope = amplitude * K * hankel(1, K * r, True) / r
        return value * x[2], (slope - value / r) * x[2] * x / r + np.array([0 * value, 0 * value, value])

    return wall("velocity", f"z / {RADIUS}", excitation=QUIET), Exact(None, pressure)


def loaded_shell():
    """u = (sin y, sin z, sin x) + (x, y, z) / 5 with lambda = mu = 1e10, from tractions and a body force."""

    def displacement(x):
        following = np.roll(x, -1, axis=0)
        gradient = np.einsum("ij,i...->ij...", np.roll(np.eye(3), 1, axis=1), np.cos(following))
        return np.sin(following) + x / 5, gradient + np.eye(3)[..., None, None] / 5

    turns = "xyz", "yzx", "zxy"
    force = [f"1e10 * sin({b}) - {1000 * OMEGA**2} * (sin({b}) + {a} / 5)" for a, b, _ in turns]
    solid = BOTH | {"density": 1000, "lame_lambda": 1e10, "shear_modulus": 1e10, "body_force": force}
    boundary = [
        {
            "name": name,
            "type": "traction",
            "value": [f"{scale} * ({a} + cos({b}) * {b} + cos({a}) * {c}) / {RADIUS}" for a, b, c in turns],
        }
        for name, scale in (("inner", -1e10), ("outer", 1e10))
    ]
    case = body(solid, FREQUENCY, dimension=3, mesh=HOLLOW, fluid=[], boundary=boundary, excitation=QUIET)
    return case, Exact(displacement, None)


def breathing_ball():
    """A pressure on the wetted surface, which has the radial solution u = a j1(k_p r), p = b h0(k r)."""
    k = OMEGA * (1000 / 3e9) ** 0.5
    stress = 3e9 * k * special.spherical_jn(0, k) - 4e9 * special.spherical_jn(1, k)
    matrix = [[stress, hankel(0, K)], [1000 * OMEGA**2 * special.spherical_jn(1, k), K * hankel(1, K)]]
    a, b = np.linalg.solve(matrix, [-1e3, 0])

    def displacement(x):
        r = np.linalg.norm(x, axis=0)
        ratio = a * special.spherical_jn(1, k * r) / r
        bend = a * k * special.spherical_jn(2, k * r) / r**2
        return ratio * x, ratio * np.eye(3)[..., None, None] - bend * x[:, None] * x

    def pressure(x):
        r = np.linalg.norm(x, axis=0)
        return b * hankel(0, K * r), -b * K * hankel(1, K * r) * x / r

    solid = {"region": "solid", "density": 1000, "lame_lambda": 1e9, "shear_modulus": 1e9}
    boundary = {"name": "interface", "type": "pressure", "value": 1e3}
    return body(solid, FREQUENCY, dimension=3, boundary=boundary, excitation=QUIET), Exact(displacement, pressure)


def point_source():
    excitation = {"type": "point_source", "position": [-2.5, 0, 0], "frequency": FREQUENCY}
    case = body(PMMA, FREQUENCY, dimension=3, excitation=excitation)
    return case, Series(3, FREQUENCY, [PMMA, WATER], [1], source_at=-2.5)


CASES = {
    "rigid": lambda: lit_wall("rigid"),
    "pressure release": lambda: lit_wall("pressure_release"),
    "impedance": lambda: lit_wall("impedance", "2e6+1e6j"),
    "velocity": oscillating_wall,
    "traction and body force": loaded_shell,
    "pressure": breathing_ball,
    "point source": point_source,
}


@pytest.mark.parametrize("name", CASES)
def test_the_rate_of_order_2(comm, name):
    case, exact = CASES[name]()
    case |= {"discretisation": {"order": 2}, "adapt": UNIFORM | {"max_steps": 2}}
    errors, estimates = errors_and_estimates(comm, case | {"mesh": case["mesh"] | {"size": 1.2}}, exact)
    # From 480 cells or fewer. A first split worsens the shapes of tetrahedra, which costs a little of the rate.
    assert 1.75 < np.log2(errors[0] / errors[1]) < 2.5
    assert 1.75 < np.log2(estimates[0] / estimates[1]) < 2.5
    assert 1 / 2 < errors[1] / estimates[1] < 2
