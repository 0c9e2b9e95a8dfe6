"""Floors, baffles, planes of symmetry and ducts, against images and modes."""

import numpy as np
import pytest

import hpcfsi
from runs.series import Series
from tests.models.scattering.cases import AIR, STEEL, WATER, body, geo, hertz, run, tables_on

ONCE = {"tolerance": 0, "max_steps": 1}
LAYER = {"radiation": {"region": "layer"}}


def below(folder, layer, disc=True):
    """Water under the line y = 0, perhaps with a layer, and with a disc at (0, -2)."""
    return geo(folder, f"""
        Disk(1) = {{0, 0, 0, 4}}; {"Disk(2) = {0, 0, 0, 5.5};" * layer} Rectangle(9) = {{-6, 0, 0, 12, 6}};
        BooleanDifference{{Surface{{1:{1 + layer}}}; Delete;}}{{Surface{{9}}; Delete;}}
        {"Disk(6) = {0, -2, 0, 1};" * disc} BooleanFragments{{Surface{{:}}; Delete;}}{{}} e = 1e-4;
        solid() = Surface In BoundingBox{{-1 - e, -3 - e, -1, 1 + e, -1 + e, 1}};
        fluid() = Surface In BoundingBox{{-4 - e, -4 - e, -1, 4 + e, e, 1}};
        layer() = Surface{{:}}; layer() -= fluid(); fluid() -= solid();
        {'Physical Surface("solid") = solid();' * disc} {'Physical Surface("layer") = layer();' * layer}
        Physical Surface("fluid") = fluid(); Physical Curve("top") = Curve In BoundingBox{{-6, -e, -1, 6, e, 1}};
        Mesh.MeshSizeMax = 0.5;
    """)  # fmt: skip


def trough(folder, along, up, lift):
    """Water and a layer under a tilted line. Their sides meet it at a slant."""
    corners = np.array([[-4, 0], [-3, -3], [3, -3], [4, 0], [-5.5, 0], [-4, -4.5], [4, -4.5], [5.5, 0]]) + np.array(
        [0, lift]
    )
    points = "".join(f"Point({n}) = {{{x}, {y}, 0}};" for n, (x, y) in enumerate(corners @ [along, up], 1))
    ends = (1, 2), (2, 3), (3, 4), (4, 1), (5, 6), (6, 7), (7, 8), (8, 4), (1, 5)
    return geo(folder, points + "".join(f"Line({n}) = {{{a}, {b}}};" for n, (a, b) in enumerate(ends, 1)) + """
        Curve Loop(1) = {1:4}; Curve Loop(2) = {5:8, -3, -2, -1, 9}; Plane Surface(1) = {1}; Plane Surface(2) = {2};
        Physical Surface("fluid") = {1}; Physical Surface("layer") = {2}; Physical Curve("top") = {4, 8, 9};
        Mesh.MeshSizeMax = 0.5;
    """)  # fmt: skip


def under_water(mesh, kind, **tables):
    case = body(STEEL, 500, 4, boundary={"name": "top", "type": kind}, adapt=ONCE) | {"mesh": mesh}
    return case | {"excitation": {"direction": [1, 1], "frequency": 500}} | tables


@pytest.mark.parametrize(
    ("kind", "layer", "ranks"),
    [
        ("rigid", True, 2),
        ("baffle", False, 1),
        ("rigid", False, 1),
        ("pressure_release", True, 1),
        ("free_surface", False, 2),
    ],
)
def test_a_cylinder_under_a_plane(tmp_path, kind, layer, ranks):
    """The values are those of the cylinder and its image in open water."""
    output = {"probes": [[-2, -2]], "far_field": [225, 45]}
    found = tables_on(ranks, under_water(below(tmp_path, layer), kind, output=output, **LAYER if layer else {}))
    pressure, strength = (0.78915 + 0.52265j, 5.644) if kind in ("rigid", "baffle") else (-0.04356 + 0.92853j, 6.115)
    assert found["probes"]["pressure"] == pytest.approx([pressure], abs=3e-4)
    assert found["far_field"]["target_strength"] == pytest.approx([strength, np.nan], abs=2e-3, nan_ok=True)
    # The optical theorem of a half-space has the amplitude along the reflected wave.
    forward = run(under_water(below(tmp_path, False), kind, output={"far_field": [-45]})).far_field["amplitude"][0]
    sign, k = 1 if kind in ("rigid", "baffle") else -1, 2 * np.pi * 500 / 1480
    extinction = -sign * np.sqrt(8 * np.pi / k) * (np.exp(0.25j * np.pi) * forward).real
    assert found["power"]["scattering_cross_section"] == pytest.approx([extinction], rel=1e-3)


@pytest.mark.parametrize("layer", [False, True])
def test_a_line_source_and_a_cylinder_under_the_sea(tmp_path, layer):
    source = {"type": "point_source", "position": [-2.5, -1], "frequency": 500}
    output = {"probes": [[-2, -2], [2, -1], [0, -3.5]]}
    case = under_water(
        below(tmp_path, layer), "pressure_release", excitation=source, output=output, **LAYER if layer else {}
    )
    result = run(case, adapt__tolerance=0.003, adapt__max_steps=8)
    assert result.status == "converged"
    assert result.probes["pressure"] == pytest.approx(
        [-0.07468 + 0.54723j, 0.33606 + 0.26994j, 0.37239 + 0.10536j], abs=3e-4
    )


@pytest.mark.parametrize(("kind", "sign"), [("rigid", 1), ("pressure_release", -1)])
def test_a_bare_floor_anywhere_gives_the_wave_and_its_image(tmp_path, kind, sign):
    turn, lift, k = 0.4, 1.5, 2 * np.pi * 500 / 1480
    up, along = np.array([-np.sin(turn), np.cos(turn)]), np.array([np.cos(turn), np.sin(turn)])
    probes = np.array([[0, 1.4], [-2, 0], [1, -1], [9, -3]]) @ [along, up]
    direction = 0.8 * along + 0.6 * up
    case = under_water(trough(tmp_path, along, up, lift), kind, solid=[], output={"probes": probes.tolist()}, **LAYER)
    result = run(case, excitation__direction=direction.tolist(), adapt__tolerance=0.01)
    assert run(case, adapt={"decibels": 0.01}).summary["radiated_power"] == 0
    mirrored = probes - 2 * (probes @ up - lift)[:, None] * up
    assert result.status == "converged"
    assert result.probes["pressure"] == pytest.approx(
        np.exp(1j * k * probes @ direction) + sign * np.exp(1j * k * mirrored @ direction), abs=1e-6
    )


def part_of_ball(folder, dimension, cuts):
    """The unit body in water up to 1.4, where the coordinates of `cuts` are positive. Each cut is named by its axis."""
    kind, side = ("Surface", "Curve") if dimension == 2 else ("Volume", "Surface")
    x, y, z = (0 if axis in cuts else -2 for axis in "xyz")
    shapes = (
        f"Disk(1) = {{0, 0, 0, 1}}; Disk(2) = {{0, 0, 0, 1.4}}; Rectangle(3) = {{{x}, {y}, 0, 4, 4}};"
        if dimension == 2
        else f"Sphere(1) = {{0, 0, 0, 1}}; Sphere(2) = {{0, 0, 0, 1.4}}; Box(3) = {{{x}, {y}, {z}, 4, 4, 4}};"
    )
    names = "".join(
        f'Physical {side}("{cut}") = {side} In BoundingBox{{'
        + ", ".join(str(sign * (1e-4 if axis == cut else 3)) for sign in (-1, 1) for axis in "xyz")
        + "};"
        for cut in cuts
    )
    return geo(folder, f"""{shapes}
        BooleanIntersection(4) = {{{kind}{{1}}; Delete;}}{{{kind}{{3}};}};
        BooleanIntersection(5) = {{{kind}{{2}}; Delete;}}{{{kind}{{3}}; Delete;}};
        BooleanFragments{{{kind}{{4, 5}}; Delete;}}{{}}
        fluid() = {kind}{{:}}; fluid() -= 4; Physical {kind}("solid") = {{4}}; Physical {kind}("fluid") = fluid();
        wet() = Abs(Boundary{{{kind}{{4}};}}); Physical {side}("skin") = wet(); {names}
        Mesh.MeshSizeMax = {0.2 if dimension == 2 else 0.5};
    """)  # fmt: skip


@pytest.mark.parametrize(
    ("dimension", "cuts", "order", "ranks", "bound"),
    [(2, "y", 4, 2, 1e-5), (2, "y", 1, 1, 0.05), (3, "yz", 3, 1, 3e-3)],
)
def test_a_part_of_a_symmetric_body_gives_the_whole(tmp_path, dimension, cuts, order, ranks, bound):
    probes = np.array([[-1.2, 0.1, 0], [3, -2, 0]])[:, :dimension]
    case = body(STEEL, hertz(2), order, dimension, boundary={"name": list(cuts), "type": "symmetry"}, adapt=ONCE)
    case |= {"mesh": part_of_ball(tmp_path, dimension, cuts), "output": {"far_field": 8, "probes": probes.tolist()}}
    found, series = tables_on(ranks, case), Series(dimension, hertz(2), [STEEL, WATER], [1])
    assert found["far_field"]["amplitude"] == pytest.approx(series.far_field(np.arange(8) * 45), abs=bound)
    assert found["probes"]["pressure"] == pytest.approx(series.pressure(probes.T)[0], abs=5 * bound)
    forward = series.far_field(0)[0]
    extinction = 2 * np.pi * forward.imag if dimension == 3 else -np.sqrt(4 * np.pi) * (1j**0.5 * forward).real
    assert found["power"]["scattering_cross_section"] == pytest.approx([extinction], rel=3 * bound)


def test_a_shaken_body_is_odd_along_the_force_and_even_across_it(tmp_path):
    shaken = STEEL | {"body_force": [1, 0]}
    whole = body(shaken, 0, 4, adapt=ONCE, excitation={"type": "none", "frequency": hertz(2)}, output={"far_field": 8})
    planes = [{"name": "x", "type": "antisymmetry"}, {"name": "y", "type": "symmetry"}]
    expected, found = run(whole), run(whole | {"mesh": part_of_ball(tmp_path, 2, "xy"), "boundary": planes})
    scale = np.abs(expected.far_field["amplitude"]).max()
    assert found.far_field["amplitude"] == pytest.approx(expected.far_field["amplitude"], abs=1e-5 * scale)
    for power in "radiated_power", "net_power":
        assert found.summary[power] == pytest.approx(expected.summary[power], rel=1e-5, abs=0)


def test_a_source_on_a_plane_of_symmetry(tmp_path):
    source = {"type": "point_source", "position": [-1.2, 0], "frequency": hertz(2)}
    case = body(STEEL, 0, 5, excitation=source, boundary={"name": "y", "type": "symmetry"}, adapt=ONCE)
    found = run(case | {"mesh": part_of_ball(tmp_path, 2, "y"), "output": {"probes": [[1.2, 0.3]]}})
    exact = Series(2, hertz(2), [STEEL, WATER], [1], source_at=-1.2).pressure(np.array([[1.2], [0.3]]))[0]
    assert found.probes["pressure"] == pytest.approx(exact, abs=1e-3)


def test_a_piston_in_a_baffle(tmp_path):
    mesh = geo(tmp_path, """
        Sphere(1) = {0, 0, 0, 0.13, 0, Pi / 2, Pi / 2}; Circle(20) = {0, 0, 0, 0.1, 0, Pi / 2};
        BooleanFragments{Volume{1}; Delete;}{Curve{20}; Delete;} e = 1e-4;
        piston() = Surface In BoundingBox{-e, -e, -e, 0.1 + e, 0.1 + e, e};
        baffle() = Surface In BoundingBox{-1, -1, -e, 1, 1, e}; baffle() -= piston();
        cuts() = {Surface In BoundingBox{-e, -1, -1, e, 1, 1}, Surface In BoundingBox{-1, -e, -1, 1, e, 1}};
        Physical Volume("fluid") = Volume{:}; Physical Surface("cuts") = cuts();
        Physical Surface("piston") = piston(); Physical Surface("baffle") = baffle();
        Mesh.MeshSizeMax = 0.03;
    """)  # fmt: skip
    boundary = [
        {"name": "piston", "type": "velocity", "value": 1},
        {"name": "baffle", "type": "baffle"},
        {"name": "cuts", "type": "symmetry"},
    ]
    excitation = {"type": "none", "frequency": 20 * 343 / (2 * np.pi)}
    output = {"probes": [[0, 0, 0], [0, 0, 1]], "far_field": [[0, 90]], "reference_pressure": 20e-6}
    result = run(
        body([], 0, 4, 3, fluid=AIR, boundary=boundary, excitation=excitation, output=output, adapt=ONCE)
        | {"mesh": mesh}
    )
    assert result.probes["pressure"] == pytest.approx([582.886 - 374.267j, 38.256 - 14.859j], rel=2e-3)
    assert result.far_field["amplitude"] == pytest.approx([-41.160j], rel=1e-4)
    assert result.far_field["source_level"] == pytest.approx([90.969 + 20 * np.log10(41.160)], abs=2e-3)
    assert result.summary["radiated_power"] == pytest.approx(6.67890, rel=1e-3)
    assert result.summary["sound_power_level"] == pytest.approx(120 + 10 * np.log10(6.67890), abs=5e-3)


def duct(folder, **tables):
    mesh = geo(folder, """
        Rectangle(1) = {-1, 0, 0, 2, 0.4}; Rectangle(2) = {1, 0, 0, 0.8, 0.4}; Rectangle(3) = {-1.8, 0, 0, 0.8, 0.4};
        BooleanFragments{Surface{1:3}; Delete;}{} Physical Surface("fluid") = {1}; Physical Surface("layer") = {2, 3};
        Physical Curve("roof") = Curve In BoundingBox{-2, 0.39, -1, 2, 0.41, 1}; Mesh.MeshSizeMax = 0.15;
    """)  # fmt: skip
    return body([], 1000, 4, **LAYER, adapt={"tolerance": 1e-3, "max_steps": 6}) | {"mesh": mesh} | tables


@pytest.mark.parametrize(("roof", "frequency"), [("rigid", 1000), ("pressure_release", 3500)])
def test_a_source_in_a_duct_is_the_sum_of_its_modes(tmp_path, roof, frequency):
    probes = np.array([[-0.8, 0.1], [0.6, 0.3], [0.9, 0.2]])
    source = {"type": "point_source", "position": [0, 0.15], "frequency": frequency}
    result = run(
        duct(tmp_path, excitation=source, boundary={"name": "roof", "type": roof}, output={"probes": probes.tolist()})
    )
    across = (np.arange(400) + 0.5 * (roof != "rigid")) * np.pi / 0.4
    along = np.sqrt((2 * np.pi * frequency / 1480) ** 2 - across**2 + 0j)
    modes = np.cos(across * probes[:, 1:]) * np.cos(across * 0.15) * np.where(across, 2, 1) / 0.4
    assert result.status == "converged"
    assert result.probes["pressure"] == pytest.approx(
        (2 * modes * np.exp(1j * along * abs(probes[:, :1])) / along).sum(axis=1), abs=1e-3
    )


def test_a_wave_along_a_rigid_wall_gets_no_image(tmp_path):
    result = run(duct(tmp_path, output={"probes": [[0.5, 0.1]]}))
    assert result.probes["pressure"] == pytest.approx(np.exp([0.5j * 2 * np.pi * 1000 / 1480]), abs=1e-9)
    half = under_water(below(tmp_path, True, False), "rigid", solid=[], output={"probes": [[0, -1]]}, **LAYER)
    assert run(half, excitation__direction=[1, 0]).probes["pressure"] == pytest.approx([1], abs=1e-9)
    assert run(half, excitation__direction=[1, 0], boundary__0__type="baffle").probes["pressure"] == pytest.approx(
        [2], abs=1e-9
    )


def warnings_of(case, **overrides):
    return " ".join(hpcfsi.check(case, overrides={k.replace("__", "."): v for k, v in overrides.items()}).warnings)


def test_a_wall_that_is_not_handled_is_named(tmp_path):
    assert "runs into the layer" in warnings_of(duct(tmp_path), excitation__direction=[1, 1])
    assert "runs into" not in warnings_of(duct(tmp_path))
    soft = under_water(below(tmp_path, True), "impedance", **LAYER)
    assert "runs into the layer" in warnings_of(soft, boundary__0__value=3e6)
    assert "feeds energy in" in warnings_of(soft, boundary__0__value="-200 + 5j")


def test_what_is_probably_not_meant_is_said_with_its_cure(tmp_path):
    half = body(STEEL, 500, boundary={"name": "y", "type": "rigid"}) | {"mesh": part_of_ball(tmp_path, 2, "y")}
    assert "leaves the solid's share of it free, as at (" in warnings_of(half)
    assert 'type = "symmetry"' in warnings_of(half)
    assert "share of it free" not in warnings_of(half, boundary__0__type="symmetry")
    driven = duct(tmp_path, radiation={}, fluid=WATER | {"region": ["fluid", "layer"]})
    driven |= {
        "excitation": {"type": "none", "frequency": 500},
        "boundary": {"name": "roof", "type": "velocity", "value": 1},
    }
    assert 'radiation.type = "none"' in warnings_of(driven)
    assert '"none"' not in warnings_of(driven, radiation__type="none")


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"excitation.direction": [1, 1]}, "lacks the symmetry.*baffle"),
        ({"boundary.0.type": "antisymmetry"}, "lacks the symmetry"),
        ({"boundary.0.name": "outer"}, "curved|right angles"),
        (
            {"boundary.0.type": "baffle", "excitation": {"type": "point_source", "position": [0, -3], "frequency": 9}},
            "behind",
        ),
    ],
)
def test_refusals(tmp_path, overrides, words):
    case = body(STEEL, 500, boundary=[{"name": "y", "type": "symmetry"}])
    case |= {} if "boundary.0.name" in overrides else {"mesh": part_of_ball(tmp_path, 2, "y")}
    with pytest.raises(hpcfsi.InputError, match=words):
        hpcfsi.check(case, overrides=overrides)
