"""Cases in SI units whose answers are known in closed form, and the cases that must be refused."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mpi4py import MPI
from scipy.optimize import brentq

from hpcfsi.errors import InputError, SolveError
from hpcfsi.models import create_model, load_case
from hpcfsi.models.static import forms
from hpcfsi.physics.elasticity import symmetric
from hpcfsi.physics.hencky import HenckyMises
from hpcfsi.solvers import Operator
from tests.blocks import Run, slope, write_boxes
from tests.parallel import on_ranks

LAMBDA, MU = 1.2e11, 8e10
STEEL = {"region": "steel", "lame_lambda": LAMBDA, "shear_modulus": MU, "density": 7800}
WATER = {"region": "water", "density": 1000, "sound_speed": 1500}


def case(mesh, solid=STEEL, fluid=(), order=2, steps=1, gravity=None, **boundaries):
    """Each further keyword names a boundary, and gives its type, a pressure or a traction."""
    kinds = {str: None, list: "traction", float: "pressure"}
    tables = [
        {"name": name, "type": kind, "value": value} if (kind := kinds[type(value)]) else {"name": name, "type": value}
        for name, value in boundaries.items()
    ]
    return {
        "model": "static",
        "mesh": {"file": mesh} if isinstance(mesh, str) else mesh,
        "solid": solid,
        "fluid": fluid,
        "boundary": tables,
        "discretisation": {"order": order},
        "adapt": {"max_steps": steps, "marking": "uniform", "tolerance": 0},
    } | ({"gravity": gravity} if gravity else {})


def layers(folder, names, dimension=2):
    """Layers of unit thickness, stacked along y."""
    regions = {name: lambda x, name=name: np.array(names)[x[1].astype(int)] == name for name in names}
    breaks = [[0, 0.4, 1], np.linspace(0, len(names), 2 * len(names) + 1), [0, 0.5, 1]][:dimension]
    return write_boxes(folder / "layers.msh", breaks, regions)


def sample(comm, case, places):
    run = Run(case, comm=comm)
    return run.at(*places), run.figures(), run.row["estimate"]


@pytest.mark.parametrize(("dimension", "ranks"), [(2, 1), (2, 3), (3, 3)])
def test_two_solids_and_two_fluids_stacked_under_gravity(tmp_path, dimension, ranks):
    oil = {"region": "oil", "density": 900, "incompressible": True}
    held = {"x0": "sliding", "x1": "sliding"} | ({"z0": "sliding", "z1": "sliding"} if dimension == 3 else {})
    mesh = layers(tmp_path, ["steel", "brass", "water", "oil"], dimension)
    brass = {"region": "brass", "lame_lambda": 7e10, "shear_modulus": 4e10, "density": 8500}
    gravity = [0, -10, 0][:dimension]
    data = case(mesh, [STEEL, brass], [WATER, oil], 3, 1, gravity, y0="clamped", y1="pressure_release", **held)
    places = [[0.3, y, 0.2][:dimension] for y in (0.5, 1.5, 2.5, 4)]
    fields, _, estimate = on_ranks(ranks, sample, data, places)
    assert fields["pressure"][2:] == pytest.approx([14_000, 0], abs=1e-5)
    assert fields["stress"][1, 1, :2] == pytest.approx([-143_000, -61_500])
    assert fields["stress"][2, 2, 0] == pytest.approx(-143_000 * LAMBDA / (LAMBDA + 2 * MU))
    sinking = 143_000 / (LAMBDA + 2 * MU) + 61_500 / 1.5e11 + 14_000 / (1000 * 1500**2)
    assert fields["displacement"][1, 3] == pytest.approx(-sinking)
    assert estimate < 1e-8


def two_cavities(folder):
    def cavity(centre):
        return lambda x: (abs(x[0] - centre) < 0.5) & (abs(x[1] - 1.5) < 0.5)

    regions = {"water": cavity(1.5), "oil": cavity(3.5), "steel": lambda x: ~(cavity(1.5)(x) | cavity(3.5)(x))}
    mesh = write_boxes(folder / "two.msh", [np.linspace(0, 5, 11), np.linspace(0, 3, 7)], regions)
    oil = {"region": "oil", "density": 900, "incompressible": True}
    return case(mesh, fluid=[WATER, oil], gravity=[1, -10], x0="clamped", y1=1e6, x1=[2e5, "1e5 * y"])


def balances(comm, data):
    """The relative residual of the coupled system K, and the volume that each cavity gains and its fluid loses."""
    run = Run(data, comm=comm)
    domain, fields = run.discretisation.domain, run.solution.states[0].fields
    coupled, side = forms.coupled_system(domain), domain.sides[0]
    assemble, cells = coupled.numbering.assemble, fields["p"].cells
    # K holds phi at zero in one place in each cavity, where the solution has a mean of zero.
    pinned = domain.cavities.sum(cells, (fields["phi"].coefficients * (coupled.phi.coefficients < 0)).sum(axis=1))
    counts = domain.cavities.sum(cells, (coupled.phi.coefficients < 0).sum(axis=1))
    values = [
        fields["u"].coefficients,
        fields["phi"].coefficients - (pinned / counts)[domain.cavities.labels[cells], None],
    ]
    parts = list(
        zip(
            (n.coefficients for n in (coupled.u, coupled.phi, coupled.p)),
            [*values, fields["p"].coefficients],
            strict=True,
        )
    )
    x = assemble(parts, float) / assemble([(numbers, np.ones(numbers.shape)) for numbers, _ in parts], float)
    loads = forms.solid_load(domain), forms.fluid_load(domain)
    b = assemble([(numbers, load.coefficients) for (numbers, _), load in zip(parts, loads, strict=False)], float)
    residual, scale = Operator(coupled.system) @ x.astype(complex) - b, np.ones(len(b))
    own = coupled.p.coefficients.ravel() - coupled.numbering.start
    scale[own[(own >= 0) & (own < len(b))]] = MU  # those rows are volumes, and the others forces
    points = side.points
    outward = -points.integral((points.value(domain.solid_element, fields["u"][points.cells]) * points.normal).sum(0))
    labels = side.mortar.fetch(domain.cavities.labels[side.facing.cells])
    gained = comm.allreduce(np.bincount(labels, outward, 2))
    relative = comm.allreduce(np.abs(scale * residual).sum()) / comm.allreduce(np.abs(b).sum())
    return relative, gained, run.figures()["mean_pressures"]


@pytest.mark.parametrize("ranks", [1, 3])
def test_two_closed_cavities_solve_the_coupled_system_and_keep_their_volumes(tmp_path, ranks):
    residual, (water, oil), (in_water, in_oil) = on_ranks(ranks, balances, two_cavities(tmp_path))
    assert residual < 1e-9
    assert water == pytest.approx(-in_water / (1000 * 1500**2), rel=1e-8)
    assert abs(oil) < 1e-8 * abs(water)
    assert in_oil > 10 * abs(in_water) > 0


def shell_errors(shape, order, size, steps):
    """A shell from r = 1 to 2 that is clamped inside, in a fluid pulled inwards by f = -k x and walled in at r = 3."""
    d, k, beta = {"disc": 2, "sphere": 3}[shape], 1e6, 1e-10
    mesh = {"shape": shape, "inner_radius": 1, "radius": 2, "outer_radius": 3, "size": size}
    fluid = {"region": "fluid", "bulk_modulus": 1 / beta, "body_force": [f"-{k} * {x}" for x in "xyz"[:d]]}
    run = Run(case(mesh, STEEL | {"region": "solid"}, fluid, order, steps, inner="clamped"))
    # u = a (r - r^(1-d)) and p = c - k r^2 / 2 satisfy the balances of force and of volume at r = 2.
    matrix = [[d * LAMBDA + 2 * MU * (1 + (d - 1) / 2**d), 1], [2**d - 1, -beta * (3**d - 2**d) / d]]
    a, c = np.linalg.solve(matrix, [2 * k, -beta * k * (3 ** (d + 2) - 2 ** (d + 2)) / (2 * d + 4)])
    direction = np.array([0.6, 0.8]) if d == 2 else np.array([2, 3, 6]) / 7
    fields = run.at(1.5 * direction, 2.5 * direction)
    errors = (
        fields["displacement"][:, 0] @ direction / (a * (1.5 - 1.5 ** (1 - d))),
        fields["pressure"][1] / (c - k * 3.125),
    )
    return np.abs(np.array(errors) - 1).max(), run


@pytest.mark.parametrize(
    ("shape", "order", "size", "steps", "bound"), [("disc", 3, 1, 3, 1e-5), ("sphere", 2, 1.5, 2, 2e-2)]
)
def test_curved_shells_converge_at_the_full_rate(shape, order, size, steps, bound):
    error, run = shell_errors(shape, order, size, steps)
    assert error < bound
    assert slope(0.5 ** np.arange(2), run.column("estimate")[-2:]) > order - 0.3


def test_a_hencky_solid_from_the_case_file_in_uniaxial_strain(tmp_path):
    """Beyond a strain of 1e-3 the shear modulus falls to a twentieth. Undamped, Newton's method need not converge."""
    solid = STEEL | {"shear_law": "0.05 + 0.95 / sqrt(1 + t / 1e-6)"}
    run = Run(case(layers(tmp_path, ["steel"]), solid, y0="clamped", x0="sliding", x1="sliding", y1=[0, 2e9]))

    def mu(strain):
        return MU * (0.05 + 0.95 / np.sqrt(1 + 2 / 3 * strain**2 / 1e-6))

    strain = brentq(lambda e: (LAMBDA + 2 * MU / 3 + 4 / 3 * mu(e)) * e - 2e9, 0, 1, xtol=1e-15)
    fields = run.at([0.5, 1])
    assert fields["displacement"][1, 0] == pytest.approx(strain, rel=1e-8)
    assert fields["von_mises"][0] == pytest.approx(2 * mu(strain) * strain, rel=1e-8)


@pytest.mark.parametrize("law", ["0.01 + 0.99 / sqrt(1 + t / 1e-6)", "1 + t / 1e-7"])
def test_newton_bends_a_beam_far_into_the_nonlinear_range(tmp_path, law):
    mesh = write_boxes(tmp_path / "beam.msh", [np.linspace(0, 5, 11), [0, 0.5, 1]], {"steel": lambda x: True})
    linear, bent = (Run(case(mesh, STEEL | extra, x0="clamped", x1=[0, -3e7])) for extra in ({}, {"shear_law": law}))
    assert abs(np.log(bent.figures()["max_displacement"] / linear.figures()["max_displacement"])) > 0.7
    assert bent.figures()["newton_steps"] <= 15


def test_newton_ends_on_a_beam_so_slender_that_rounding_hides_the_residual(tmp_path):
    mesh = write_boxes(tmp_path / "beam.msh", [np.linspace(0, 150, 51), [0, 1]], {"steel": lambda x: True})
    run = Run(case(mesh, STEEL | {"shear_law": "1 / sqrt(1 + t / 1e-4)"}, order=3, x0="clamped", x1=[0, -1e3]))
    stiffness = 4 * MU * (LAMBDA + MU) / (LAMBDA + 2 * MU) / 12
    assert run.figures()["max_displacement"] == pytest.approx(1e3 * 150**3 / (3 * stiffness), rel=5e-3)


def test_a_load_that_the_material_cannot_bear_is_an_error(tmp_path):
    solid = STEEL | {"shear_law": "1 / (1 + t / 1e-6)"}
    with pytest.raises(SolveError, match="more than the material can bear"):
        Run(case(layers(tmp_path, ["steel"]), solid, y0="clamped", y1=[1e9, 0]))


@given(st.sampled_from([(2, 2), (2, 3), (3, 3)]), st.integers(0, 1000))
def test_the_tangent_is_the_derivative_of_the_stress(sizes, seed):
    dimension, n = sizes
    law = HenckyMises(0.75, lambda t: 0.1 + 0.4 / np.sqrt(1 + t), n)
    strain, change = (symmetric(a) for a in np.random.default_rng(seed).normal(size=(2, dimension, dimension, 1, 1)))
    difference = (law.stress(strain + 1e-6 * change) - law.stress(strain - 1e-6 * change)) / 2e-6
    assert law.stress_change(strain, change) == pytest.approx(difference, abs=1e-8)
    assert (law.tangent(strain) * change).sum(axis=(2, 3)) == pytest.approx(difference, abs=1e-8)


def test_the_relative_estimate_does_not_depend_on_units(tmp_path):
    data = two_cavities(tmp_path) | {"gravity": None, "boundary": [{"name": "x0", "type": "clamped"}]}

    def estimate(length, force):
        solid = STEEL | {"lame_lambda": LAMBDA * force, "shear_modulus": MU * force, "body_force": [0, force / length]}
        fluid = {
            "region": ["water", "oil"],
            "bulk_modulus": 2e9 * force,
            "body_force": [f"{force / length} * sin(3 * x / {length})", 0],
        }
        return Run(data | {"solid": solid, "fluid": fluid}, {"mesh.scale": length}).estimate.terms

    assert estimate(1e-3, 1e-9) == pytest.approx(estimate(1.0, 1.0), rel=1e-5, abs=1e-9)


def test_the_tolerance_is_about_the_true_relative_error(tmp_path):
    """The square of the relative error in energy is the share of the work of the load that a solution lacks."""
    mesh = write_boxes(tmp_path / "beam.msh", [np.linspace(0, 4, 9), [0, 0.5, 1]], {"steel": lambda x: True})

    def work(order, tolerance):
        adapt = {"adapt": {"tolerance": tolerance}}
        run = Run(case(mesh, order=order, gravity=[0, -10], x0="clamped") | adapt)
        load = forms.solid_load(run.discretisation.domain).coefficients
        return (load * run.solution.states[0].fields["u"].coefficients).sum(), run.row["estimate"]

    exact, _ = work(4, 3e-4)
    for order, tolerance in (1, 0.08), (2, 0.01), (3, 0.005):
        found, estimate = work(order, tolerance)
        assert 0.7 < (1 - found / exact) ** 0.5 / estimate < 1.4


def refusal(comm, data):
    with pytest.raises(InputError) as error:
        Run(data, comm=comm)
    return str(error.value)


def test_a_body_without_support_is_refused_on_all_ranks(tmp_path):
    data = case(layers(tmp_path, ["steel", "water", "steel"]), fluid=WATER, y0="clamped")
    assert "body between (0, 2) and (1, 3) has no support" in on_ranks(3, refusal, data)


def test_a_formula_that_fails_on_one_rank_stops_all(tmp_path):
    data = case(layers(tmp_path, ["steel"]), STEEL | {"body_force": ["sqrt(x - 0.1)", 0]}, y0="clamped")
    assert "no finite value" in on_ranks(3, refusal, data)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({}, "solid between (0, 0) and (1, 1) has no support"),
        ({"y0": "sliding"}, "can still slide along x"),
        ({"y0": "clamped", "y1": "clamped"}, 'acts on a solid, and "y1" does not lie there'),
        ({"y0": "pressure_release"}, "acts on the outer boundary of a fluid"),
        ({"y0": "clamped", "x0": ["1i", 0]}, "a static load is real"),
        ({"y0": "traction"}, "needs value"),
        ({"fluid": {"region": "water", "density": 1000}}, "give one of sound_speed, bulk_modulus and incompressible"),
        ({"fluid": {"region": "water", "incompressible": True}, "gravity": [0, -10]}, "fluid.0 needs a density"),
        ({"solid": STEEL | {"shear_law": "1 + x"}}, '"x" is unknown'),
        ({"solid": STEEL | {"shear_law": "t"}}, "positive real number at t = 0"),
        ({"solid": STEEL | {"shear_law": "1 + 2t"}}, 'cannot read "1 + 2t"'),
        ({"solid": STEEL | {"shear_law": "1 - 1e12 * t"}, "y0": "clamped", "x0": 1e9}, "must be positive at every t"),
    ],
)
def test_refusals(tmp_path, changes, words):
    assert words in refusal(MPI.COMM_SELF, case(layers(tmp_path, ["steel", "water"]), **{"fluid": WATER} | changes))


def test_incompressible_fluid_that_cannot_move_is_refused(tmp_path):
    fluid = {"region": "water", "incompressible": True}
    mesh = write_boxes(
        tmp_path / "apart.msh", [[0, 1, 2, 3], [0, 1]], {"steel": lambda x: x[0] < 1, "water": lambda x: x[0] > 2}
    )
    assert "fluid between (2, 0) and (3, 1) is locked in" in refusal(
        MPI.COMM_SELF, case(mesh, fluid=fluid, x0="clamped")
    )


def test_a_curved_boundary_cannot_slide():
    data = case({"shape": "disc", "radius": 1}, STEEL | {"region": "solid"}, interface="sliding")
    assert "must be flat and normal to an axis" in refusal(MPI.COMM_SELF, data)


def test_no_load_gives_a_note_and_no_refinement(tmp_path):
    data = case(layers(tmp_path, ["steel", "water"]), fluid=WATER, y0="clamped") | {"adapt": {}}
    model = create_model(load_case(data), MPI.COMM_SELF)
    assert "Nothing loads" in model.notes[0]
    assert Run(None, model=model).column("estimate").tolist() == [0]


@pytest.mark.parametrize(("ratio", "order", "is_noted"), [(60, 1, True), (40, 1, False), (60, 2, False)])
def test_locking_gets_a_note(tmp_path, ratio, order, is_noted):
    data = case(layers(tmp_path, ["steel"]), STEEL | {"lame_lambda": ratio * MU}, order=order, y0="clamped", y1=1.0)
    assert ("far too stiff" in " ".join(create_model(load_case(data), MPI.COMM_SELF).notes)) == is_noted
