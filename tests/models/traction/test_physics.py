"""Cases in SI units whose answers are known, and the cases that must be refused."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mpi4py import MPI

from hpcfsi.errors import InputError
from hpcfsi.models import create_model, load_case
from hpcfsi.models.traction import solving
from hpcfsi.models.traction.rigid import RigidMotions, rigid_moments
from hpcfsi.solvers import factorise
from tests.blocks import Run, slope, write_boxes
from tests.parallel import ROOT, on_ranks

YOUNG, POISSON = 2e11, 0.3
STEEL = {"region": "solid", "young": YOUNG, "poisson": POISSON, "density": 7800}
RING = {"shape": "disc", "inner_radius": 1, "radius": 2, "size": 0.5}


def case(mesh, solid=STEEL, order=2, steps=1, top=None, **loads):
    """Each further keyword names a boundary, and gives its pressure or its traction."""
    return {
        "model": "traction",
        "mesh": {"file": mesh} if isinstance(mesh, str) else mesh,
        "solid": solid,
        "boundary": [
            {"name": name, "type": "traction" if isinstance(value, list) else "pressure", "value": value}
            for name, value in loads.items()
        ],
        "discretisation": {"order": order},
        "adapt": {"max_steps": steps, "marking": "uniform", "tolerance": 0},
    } | (top or {})


def bar(folder, regions=None, dimension=2):
    breaks = [np.linspace(0, 4, 9), [0, 0.5, 1], [0, 0.5, 1]][:dimension]
    return write_boxes(folder / "bar.msh", breaks, regions or {"solid": lambda x: True})


def sample(comm, case, places, overrides=()):
    run = Run(case, overrides, comm)
    return run.at(*places), run.figures(), run.column("estimate"), run.model.notes


@pytest.mark.parametrize("ranks", [1, 3])
def test_the_plate_with_a_hole(ranks):
    """Roark's fit for a strip, on the net section: K = 3 - 3.13 a + 3.66 a^2 - 1.53 a^3, with a = diameter / width."""
    example = ROOT / "runs" / "examples" / "plate_with_hole.toml"
    fields, figures, _, notes = on_ranks(ranks, sample, example, [[0, 0.01]], {"adapt.tolerance": 5e-4})
    assert fields["stress"][0, 0, 0] / 100e6 == pytest.approx(np.polyval([-1.53, 3.66, -3.13, 3], 0.2) / 0.8, rel=0.01)
    # On the hole only the hoop stress and, in plane strain, 0.3 times it act.
    assert figures["max_von_mises"] == pytest.approx(np.sqrt(1 - 0.3 + 0.09) * fields["stress"][0, 0, 0], rel=0.01)
    assert np.abs(figures["max_von_mises_at"]) == pytest.approx([0, 0.01], abs=1e-3)
    assert figures["imbalance"] < 1e-12
    assert not notes


def kirsch_ring(order, steps):
    """The ring from r = 1 to 2 of an infinite plate under a tension of 1 MPa along x."""
    c, s = "(x^2 - y^2) / 4", "x * y / 2"
    radial, shear = f"5e5 * (3/4 + 3/16 * {c})", f"-5e5 * 21/16 * {s}"
    return case(
        RING, order=order, steps=steps, interface=[f"({radial}*x - {shear}*y) / 2", f"({radial}*y + {shear}*x) / 2"]
    )


def test_kirschs_factor_of_three_at_the_full_rate_on_curved_cells():
    run = Run(kirsch_ring(4, 3))
    stress = run.at([0, 1], [1, 0])["stress"]
    assert (stress[0, 0, 0], stress[1, 1, 1]) == pytest.approx((3e6, -1e6), rel=5e-4)
    assert np.log2(np.divide(*run.column("estimate")[1:])) > 3.7


def test_peers_on_a_body_with_a_hole_does_not_depend_on_the_ranks():
    serial, parallel = (on_ranks(n, sample, kirsch_ring(1, 3), [[0.01, 1.49]]) for n in (1, 3))
    assert serial[0]["stress"][0, 0, 0] == pytest.approx(5e5 * (2 + 1.49**-2 + 3 * 1.49**-4), rel=0.02)
    assert slope([4, 2, 1], serial[2]) == pytest.approx(1, abs=0.15)
    assert parallel[2] == pytest.approx(serial[2], rel=1e-7)
    assert parallel[0]["displacement"] == pytest.approx(serial[0]["displacement"], rel=1e-6)


@pytest.mark.parametrize("order", [1, 2])
def test_the_springs_bear_nothing_and_no_row_is_dense(order):
    model = create_model(load_case(kirsch_ring(order, 1)), MPI.COMM_SELF)
    domain = model.discretise(model.first_mesh).domain
    assembly = solving.Assembly(domain, RigidMotions(domain).multiplier())
    with factorise(assembly.system) as solver:
        forces = assembly.springs.forces(assembly.solve(solver))
    assert np.abs(forces).max() <= solving.SLACK * np.abs(assembly.load).max()
    numbers = np.concatenate([blocks.numbers.ravel() for blocks in assembly.system.blocks])
    assert np.bincount(numbers[numbers >= 0]).max() <= 12


def test_a_thick_sphere_under_pressure():
    mesh = {"shape": "sphere", "inner_radius": 1, "radius": 2, "size": 0.7}
    direction = np.array([2, 3, 6]) / 7
    fields, _, estimate, _ = on_ranks(3, sample, case(mesh, order=3, inner=7e6), [1.5 * direction])
    exact = 1e6 / YOUNG * ((1 - 2 * POISSON) * 1.5 + (1 + POISSON) * 4 / 1.5**2)
    assert fields["displacement"][:, 0] == pytest.approx(exact * direction, rel=5e-3)
    assert estimate[0] < 0.02


@settings(max_examples=6)
@given(st.sampled_from([(2, 1), (2, 3), (3, 2)]), st.integers(0, 1000))
def test_any_uniform_stress_is_exact_and_leaves_no_rigid_motion(tmp_path_factory, sizes, seed):
    dimension, order = sizes
    stress = np.random.default_rng(seed).normal(size=(dimension, dimension)) * 1e8
    stress += stress.T
    loads = {
        f"{x}{end}": ((2 * end - 1) * row).tolist() for x, row in zip("xyz", stress, strict=False) for end in (0, 1)
    }
    run = Run(case(bar(tmp_path_factory.mktemp("bar"), dimension=dimension), order=order, **loads))
    assert run.at([0.3] * dimension)["stress"][:dimension, :dimension, 0] == pytest.approx(stress, abs=1)
    assert run.row["estimate"] < 1e-8
    domain, state = run.discretisation.domain, run.solution.states[0]
    moments = rigid_moments(domain, lambda points: domain.fields(points.cells, state).displacement(points), 2 * order)
    assert np.abs(moments).max() < 1e-12 * run.figures()["max_displacement"]


@pytest.mark.parametrize("order", [1, 2])
def test_bonded_layers_and_a_second_body(tmp_path, order):
    """A uniform strain along x in two layers, beside a block under pressure."""
    regions = {
        "solid": lambda x: (x[0] < 2) & (x[1] < 0.5) | (x[0] > 3),
        "rubber": lambda x: (x[0] < 2) & (x[1] > 0.5),
    }
    solids = [STEEL, {"region": "rubber", "young": 2e6, "poisson": 0.49}]
    steel, rubber = 1e-3 * YOUNG / (1 - POISSON**2), 1e-3 * 2e6 / (1 - 0.49**2)
    pull, squeeze = f"-where(x > 2.5, -1e6, where(y < 0.5, {steel}, {rubber}))", "1e6 * (x > 2.5)"
    mesh = write_boxes(tmp_path / "bar.msh", [np.linspace(0, 4, 9), np.linspace(0, 1, 5)], regions)
    data = case(mesh, solids, order, x0=pull, rest=pull, x1=pull, y0=squeeze, y1=squeeze)
    fields, _, estimate, _ = on_ranks(3, sample, data, [[1, 0.2], [1, 0.7], [3.5, 0.4], [3.9, 0.5]])
    assert fields["stress"][0, 0, :3] == pytest.approx([steel, rubber, -1e6], rel=1e-6)
    shrinking = -1e6 / YOUNG * (1 + POISSON) * (1 - 2 * POISSON)
    assert fields["displacement"][:, 3] == pytest.approx([0.4 * shrinking, 0], abs=1e-12)
    assert estimate[0] < 1e-7


def refusal(comm, data):
    with pytest.raises(InputError) as error:
        Run(data, comm=comm)
    return str(error.value)


def test_loads_out_of_equilibrium_are_refused_with_the_force_and_the_torque(tmp_path):
    message = on_ranks(3, refusal, case(bar(tmp_path), x1=[1000, 500]))
    assert "net force is (1000, 500) N/m and the net torque 1000 N m/m about the centroid (2, 0.5)" in message
    assert "balance = true" in message
    message = refusal(MPI.COMM_SELF, case(bar(tmp_path, dimension=3), x0=[0, 0, 5], x1=[0, 0, -5]))
    assert "net force is (0, 0, 0) N and the net torque (0, 20, 0) N m" in message


def test_inertia_balances_a_pull_in_proportion_to_the_density(tmp_path):
    mesh = bar(tmp_path, {"light": lambda x: x[0] < 2, "solid": lambda x: x[0] > 2})
    solids = [STEEL | {"poisson": 0}, STEEL | {"region": "light", "poisson": 0, "density": 2600}]
    top = {"balance": True, "gravity": [0, -9.81]}
    fields, _, estimate, notes = sample(
        MPI.COMM_SELF, case(mesh, solids, 3, top=top, x1=[8e6, 0]), [[1, 0.3], [3, 0.3]]
    )
    assert fields["stress"][0, 0] == pytest.approx([1e6, 5e6])
    assert estimate[0] < 1e-8
    assert "Inertia balances them" in notes[0]


def test_a_body_in_free_fall_has_no_stress_and_needs_no_refinement(tmp_path):
    run = Run(case(bar(tmp_path), top={"balance": True, "gravity": [0, -9.81], "adapt": {}}))
    assert run.figures()["max_von_mises"] < 1e-6
    assert len(run.steps) == 1


def test_a_slight_imbalance_is_noted_and_does_not_keep_the_run_from_ending(tmp_path):
    run = Run(case(bar(tmp_path), top={"adapt": {"tolerance": 1e-5}}, x0=[-1e6, 0], x1=[1.01e6, 0]))
    assert "0.498 % of the loads" in run.model.notes[0]
    assert run.row["estimate"] < 1e-5
    assert run.at([2, 0.5])["displacement"] == pytest.approx(0, abs=1e-8)


def test_a_narrow_load_on_a_coarse_mesh_is_not_taken_for_an_imbalance(tmp_path):
    data = case(bar(tmp_path), y1="1e6 * (abs(x - 2) < 0.13)", y0=1e6 * 0.26 / 4)
    assert create_model(load_case(data), MPI.COMM_SELF).resultants.imbalance[0] < 1e-2


@pytest.mark.parametrize("order", [1, 3])
def test_the_relative_estimate_does_not_depend_on_units(tmp_path, order):
    def terms(length, force):
        solid = STEEL | {"young": YOUNG * force, "body_force": [0, f"{force / length} * sin(pi * x / {length})"]}
        mesh = {"file": bar(tmp_path), "scale": length}
        return Run(case(mesh, solid, order, top={"balance": True}, x0=[-force, 0], x1=[force, 0])).estimate.terms

    assert terms(1e-3, 1e-9) == pytest.approx(terms(1.0, 1.0), rel=1e-6, abs=1e-10)


def test_a_boundary_of_single_edges_is_refined_first(tmp_path):
    mesh = write_boxes(tmp_path / "square.msh", [[0, 1], [0, 1]], {"solid": lambda x: True})
    run = Run(case(mesh, order=1, x0=-1e6, x1=-1e6))
    assert run.row["cells"] == 8
    assert run.at([0.3, 0.6])["stress"][0, 0, 0] == pytest.approx(1e6)


def test_other_refusals(tmp_path):
    def refused(*arguments, **keywords):
        return refusal(MPI.COMM_SELF, case(*arguments, **keywords))

    assert "in 3D it must be 2, 3 or 4" in refused(bar(tmp_path, dimension=3), order=1)
    assert 'use model = "static"' in refused(bar(tmp_path), top={"boundary": {"name": "x0", "type": "clamped"}})
    assert "needs a density" in refused(bar(tmp_path), STEEL | {"density": None}, top={"gravity": [0, -10]})
    assert "on the body between (3, 0) and (4, 1)" in refused(
        bar(tmp_path, {"solid": lambda x: abs(x[0] - 2) > 1}), x1=5.0
    )


def test_a_load_inside_the_solid_is_refused(tmp_path):
    script = 'SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 1, 1}; Rectangle(2) = {1, 0, 0, 1, 1}; Coherence;'
    script += 'Physical Surface("solid") = {1, 2};'
    script += 'Physical Curve("seam") = Curve In BoundingBox{0.9, -1, -1, 1.1, 2, 1};'
    (tmp_path / "two.geo").write_text(script + "\n")
    message = refusal(MPI.COMM_SELF, case(str(tmp_path / "two.geo"), seam=1e6))
    assert 'acts on the surface of the solid, and "seam" does not lie there' in message
