"""Screens with no thickness, and bodies that merely touch."""

import numpy as np
import pytest
from mpi4py import MPI

import hpcfsi
from hpcfsi.geometry import box_mesh, curve_onto, distribute, fit_round
from partition import simplex
from partition.boundary import Facets
from tests.geometry.helpers import exterior, largest_gap, load, volume
from tests.geometry.writers import abaqus_mesh
from tests.parallel import on_ranks

AIR = {"region": "fluid", "density": 1.2, "sound_speed": 340}
STEEL = {"region": "solid", "density": 7850, "young": 2e11, "poisson": 0.3}
ONE_STEP = {"adapt": {"max_steps": 1}, "discretisation": {"order": 2}}


def grid(breaks, regions):
    return box_mesh(MPI.COMM_SELF, breaks, regions)


def save(path, mesh, **boundaries):
    """A boundary is the facets, inner ones too, whose corners (facet, corner, axis) a function picks."""
    cell, facet = ("CPE3", "T2D2") if mesh.dimension == 2 else ("C3D4", "M3D3")
    facets = mesh.facets[0].keys
    regions = [(f"type={cell}, elset={name}", mesh.cells[mesh.in_region([name])]) for name in mesh.atlas.regions]
    named = [(f"type={facet}, elset={name}", facets[pick(mesh.points[facets])]) for name, pick in boundaries.items()]
    path.write_text(abaqus_mesh(mesh.points, *regions, *named))
    return path


def frequencies(comm, path, count, **tables):
    case = {"model": "scattering", "mesh": {"file": path}, "modes": {"count": count}, "radiation": {"type": "none"}}
    table = hpcfsi.run(case | ONE_STEP | tables, comm=comm).tables["modes"]
    return np.sort(table["frequency"].real)


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_baffle_in_a_room_against_half_the_room(tmp_path, dimension):
    """The odd modes are those of the half with no pressure in the opening, and the even ones do not see the baffle."""
    pieces = [8, 8] if dimension == 2 else [3, 3, 2]  # enough that no run refines its first mesh
    breaks = [np.linspace(0, length, count + 1) for length, count in zip((1.5, 1.1, 0.7), pieces, strict=False)]
    half = grid(breaks, {"fluid": lambda x: True})
    mirrored = np.where(half.points[:, 0] > 0, len(half.points) + np.arange(len(half.points)), half.vertex_ids)
    points = np.vstack([half.points, half.points * [-1, 1, 1][:dimension]])
    whole = distribute(
        MPI.COMM_SELF, points, np.vstack([half.cells, mirrored[half.cells]]), {"fluid": np.ones(2 * len(half), bool)}
    )

    def baffle(x):
        return (x[..., 0] == 0).all(axis=1) & (x[..., 1] < 0.9).all(axis=1)

    room = save(tmp_path / "room.inp", whole, baffle=baffle)
    side = save(tmp_path / "half.inp", half, opening=lambda x: (x[..., 0] == 0).all(axis=1) & ~baffle(x))
    found = frequencies(MPI.COMM_SELF, room, 4, fluid=AIR, boundary={"name": "baffle", "type": "rigid"})
    odd = frequencies(MPI.COMM_SELF, side, 4, fluid=AIR, boundary={"name": "opening", "type": "pressure_release"})
    even = frequencies(MPI.COMM_SELF, side, 4, fluid=AIR)
    np.testing.assert_allclose(found, np.sort([*odd, *even])[:4], rtol=1e-7)
    assert found[0] < 0.9 * 340 / 6  # the lowest mode of the bare room


@pytest.mark.parametrize(("dimension", "facets"), [(2, 1), (2, 2), (3, 1), (3, 2)])
def test_a_screen_opens_even_if_all_its_vertices_are_on_its_rim(tmp_path, dimension, facets):
    whole = grid([[0, 1, 2]] + [np.arange(5)] * (dimension - 1), {"fluid": lambda x: True})

    def screen(x):
        inner = (x[..., 0] == 1).all(axis=1) & ((x[..., 1:] >= 1) & (x[..., 1:] <= 5 - dimension)).all(axis=(1, 2))
        return np.flatnonzero(inner)[:facets]

    path = save(tmp_path / "screen.inp", whole, screen=screen)
    assert len(load(None, file=path)) == len(whole)
    mesh = load(None, "fluid", {"boundary": {"name": "screen", "type": "rigid"}}, file=path)
    named = mesh.on_boundary(["screen"])
    area = simplex.measures(mesh.points[Facets.where(mesh, named).vertices]).sum()
    assert exterior(mesh)[named].all()
    assert (area, volume(mesh, "fluid")) == pytest.approx((2 * facets / (dimension - 1), 2 * 4 ** (dimension - 1)))
    assert (exterior(mesh) & ~named).sum() == exterior(whole).sum()


def test_a_coarse_curved_screen_keeps_its_shape(tmp_path):
    (tmp_path / "arc.geo").write_text(
        'SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 1.3}; Circle(9) = {0, 0, 0, 1, 0, 0.4};\n'
        'Curve{9} In Surface{1}; Transfinite Curve{9} = 2; Physical Surface("fluid") = {1};\n'
        'Physical Curve("arc") = {9}; Mesh.MeshSizeMax = 0.5;'
    )
    mesh = load(None, "fluid", {"boundary": {"name": "arc", "type": "rigid"}}, file=tmp_path / "arc.geo")
    rim = exterior(mesh) & ~mesh.on_boundary(["arc"])
    mesh = curve_onto(mesh, rim, fit_round(mesh, rim).project)
    on_arc = mesh.positions[Facets.where(mesh, mesh.on_boundary(["arc"]) & exterior(mesh)).vertices]
    np.testing.assert_allclose(np.linalg.norm(on_arc, axis=2), np.ones((4, 2)), rtol=1e-9)
    assert volume(mesh, "fluid") == pytest.approx(np.pi * 1.3**2, rel=1e-9)
    assert largest_gap(mesh) < 1e-12


def touching(dimension, shared_axes, wetted):
    """Two unit boxes that meet in a vertex, or along the last axis; and the lower one alone."""
    apart = dimension - shared_axes
    side = np.linspace(0, 1, 6 if dimension == 2 else 3)  # enough that no run refines its first mesh
    breaks = [np.union1d(side, side + 1)] * apart + [side] * shared_axes

    def solid(x):
        return (x[:apart] < 1).all(axis=0) | (x[:apart] > 1).all(axis=0)

    both = grid(breaks, {"solid": solid} | ({"fluid": lambda x: ~solid(x)} if wetted else {}))
    return both, grid([side] * dimension, {"solid": lambda x: True})


@pytest.mark.parametrize(
    ("dimension", "shared_axes", "wetted", "ranks"),
    [*((*contact, wetted, 1) for contact in ((2, 0), (3, 0), (3, 1)) for wetted in (False, True)), (3, 1, True, 2)],
)
def test_bodies_that_touch_vibrate_each_by_itself(tmp_path, dimension, shared_axes, wetted, ranks):
    """The fluid is too light to matter, and too stiff to have modes of its own among these."""
    both, one = touching(dimension, shared_axes, wetted)
    count = 3 * (dimension - 1) + 2
    alone = frequencies(MPI.COMM_SELF, save(tmp_path / "one.inp", one), count, solid=STEEL)
    arguments = save(tmp_path / "both.inp", both), 2 * count, wetted
    together = with_light_fluid(MPI.COMM_SELF, *arguments) if ranks == 1 else on_ranks(2, with_light_fluid, *arguments)
    np.testing.assert_allclose(together[together > 50][:4], np.repeat(alone[-2:], 2), rtol=1e-4)


def with_light_fluid(comm, path, count, wetted):
    fluid = [{"region": "fluid", "density": 1e-6, "sound_speed": 1e5}] * wetted
    return frequencies(comm, path, count + 2, solid=STEEL, fluid=fluid)


@pytest.mark.parametrize("order", [1, 2])
def test_a_load_on_one_body_does_not_stress_another_that_it_touches(tmp_path, order):
    both, _ = touching(2, 0, wetted=False)
    path = save(
        tmp_path / "both.inp", both, loaded=lambda x: (x <= 1).all(axis=(1, 2)) & (np.ptp(x, axis=1) == 0).any(axis=1)
    )
    case = {
        "model": "traction",
        "mesh": {"file": path},
        "solid": STEEL,
        "boundary": {"name": "loaded", "type": "pressure", "value": 1e6},
        "output": {"probes": [[0.5, 0.4], [1.2, 1.1]]},
    }
    probes = hpcfsi.run(case | ONE_STEP | {"discretisation": {"order": order}}, comm=MPI.COMM_SELF).probes
    np.testing.assert_allclose(probes["stress_xx"], [-1e6, 0], atol=1)
