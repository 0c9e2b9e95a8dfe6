"""Cases as users write them: SI units, wide contrasts, mistakes, and whole runs."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest
from mpi4py import MPI

import hpcfsi
from hpcfsi.errors import InputError
from hpcfsi.models import create_model, load_case
from hpcfsi.models.brinkman_darcy import exact
from hpcfsi.models.brinkman_darcy.elements import family
from hpcfsi.models.brinkman_darcy.multiplier import Surface
from hpcfsi.output.restart.checkpoint import latest_checkpoint
from hpcfsi.output.sampling import Sampler
from hpcfsi.studies.adaptive.loop import steps
from tests.models.brinkman_darcy.problems import example, figures, halved_cube, user_model
from tests.parallel import ROOT, mpiexec, on_ranks

COMM = MPI.COMM_WORLD
EXAMPLES = ROOT / "runs" / "examples"
INLET, OUTLET = {"name": "left", "type": "inlet", "value": 0.01}, {"name": "right", "type": "open", "value": 1e5}


def duct(comm, boundary, contrast=1e6, unit=1.0, order=1, multiplier="continuous", force=(0, 0, 0), **changes):
    """Water in a duct 0.1 m long and 0.02 m wide, with a filter from x = 0.04 to 0.05. `unit` scales lengths."""
    media = {
        "brinkman": {"region": "brinkman", "permeability": 1e-5 * unit**2, "body_force": force},
        "darcy": {"region": "darcy", "permeability": 1e-5 * unit**2 / contrast, "body_force": force},
    }
    return user_model(
        comm,
        [unit * np.array(axis) for axis in [(0, 0.02, 0.04, 0.05, 0.075, 0.1), (0, 0.02), (0, 0.02)]],
        2,
        lambda x: abs(x[0] / unit - 0.045) > 0.005,
        {"left": lambda x: x[0] < 1e-9 * unit, "right": lambda x: x[0] > 0.0999 * unit},
        **{"viscosity": 1e-3, "boundary": boundary, "discretisation": {"order": order, "multiplier": multiplier}}
        | media
        | changes,
    )


def outcome(model, places=((0.01, 0.007, 0.011), (0.043, 0.013, 0.004), (0.09, 0.003, 0.016))):
    (step,) = steps(model)
    fields = Sampler(step.discretisation).at(step.solution.states[0], np.transpose(places))
    return step.row, {row["boundary"]: row for row in step.discretisation.tables(step.solution)["flows"].rows()}, fields


def filter_outcomes(comm):
    settings = [(c, o, m) for c in (1e-4, 1e6, 1e10) for o, m in [(1, "continuous"), (2, "discontinuous")]]
    return {key: outcome(duct(comm, [INLET, OUTLET], key[0], 1.0, *key[1:])) for key in settings}


@pytest.mark.parametrize("ranks", [1, 3])
def test_a_flat_filter_is_exact_at_any_contrast(ranks):
    outcomes = filter_outcomes(COMM) if ranks == 1 else on_ranks(ranks, filter_outcomes)
    for (contrast, _, _), (row, flows, fields) in outcomes.items():
        drops = 100 * 0.01 * np.array([0.08 + 0.01 * contrast, 0.05 + 0.007 * contrast, 0.01])
        assert fields["pressure"] - 1e5 == pytest.approx(drops, rel=1e-5)
        assert pytest.approx(np.array([[0.01, 0, 0]] * 3), abs=1e-6) == fields["velocity"].T
        assert [flows[name]["flow"] for name in ("left", "right")] == pytest.approx([-4e-6, 4e-6], rel=1e-6)
        assert flows["interface"]["flow_forward"] == pytest.approx(4e-6, rel=1e-6)
        assert flows["left"]["mean_pressure"] - 1e5 == pytest.approx(0.09 + 0.01 * contrast, rel=1e-5)
        assert row["iterations"] > 0
        assert row["estimate"] < 1e-4


def test_pressures_alone_drive_the_flow():
    _, flows, _ = outcome(duct(COMM, [OUTLET, OUTLET | {"name": "left", "value": 2e5}]))
    assert flows["right"]["flow"] == pytest.approx(4e-4 * 1e5 / (100 * (0.09 + 1e4)), rel=1e-6)


def test_balanced_inlets_need_no_open_boundary():
    model = duct(COMM, [INLET | {"name": ["left", "right"], "value": [0.01, 5, "x"]}])
    _, flows, _ = outcome(model)
    assert "constant" in model.notes[0]
    assert flows["left"]["mean_pressure"] - flows["right"]["mean_pressure"] == pytest.approx(1e4 + 0.09, rel=1e-6)


@pytest.mark.parametrize("force", [(0, 0, 0), (0, 0, -9810)])
def test_fluid_at_rest_converges_at_once(force):
    row, _, fields = outcome(duct(COMM, [], force=force))
    assert row["estimate"] < 1e-3
    assert abs(fields["velocity"]).max() < 1e-10
    assert fields["pressure"] == pytest.approx(force[2] * np.array([0.001, -0.006, 0.006]), abs=1e-6)


@pytest.mark.parametrize("speed", [0, 1e-6])
def test_gravity_and_an_atmosphere_do_not_drown_a_slow_flow(speed):
    outlet = OUTLET | {"value": "101325 - 9810 * z + 0 * sqrt(0.1000000001 - x)"}
    row, _, fields = outcome(duct(COMM, [INLET | {"value": speed}, outlet], order=2, force=(0, 0, -9810)))
    assert row["estimate"] < 0.01
    assert abs(fields["velocity"].T - [speed, 0, 0]).max() < 1e-9


@pytest.mark.parametrize("order", [1, 2])
def test_the_energy_estimate_has_no_units(order):
    def estimate(unit, mass):
        inlet = INLET | {"value": "0.01 * y / 0.02"}
        outlet = OUTLET | {"value": 1e5 * mass / unit}
        force = (0, f"{mass / unit**2} * 2.5e6 * (x / {unit})^2 * z / {unit}", 0)
        model = duct(COMM, [inlet, outlet], 1e3, unit, order, force=force, viscosity=1e-3 * mass / unit)
        return next(steps(model)).row["estimate"]

    assert 0.01 < estimate(1, 1) < 1
    assert estimate(1000, 1e-6) == pytest.approx(estimate(1, 1), rel=1e-6)


@pytest.mark.parametrize(("name", "order", "viscosity"), [("1a", 1, 0.01), ("1a", 2, 10), ("1b", 1, 0.01)])
def test_the_energy_estimate_is_near_the_relative_error(name, order, viscosity):
    (step,) = steps(example(COMM, name, order, 2, viscosity=viscosity, adapt__norm="energy"))
    assert 0.5 < step.row["effectivity"] < 2


def test_brinkman_regions_of_different_permeability_converge():
    flow = exact.example_flow(steep=False)
    problems = [exact.manufacture(family(1), True, 0.5, (a, a), (flow, flow), ()) for a in (2.0, 40.0)]
    zones = [problems[0].materials[0], replace(problems[1].materials[0], regions=("darcy",))]
    problem = replace(problems[0], materials=zones, continuous_multiplier=False)
    (_, *coarse), (_, *fine) = (figures(halved_cube(problem, COMM, n), "energy") for n in (2, 4))
    assert np.log2(np.divide(coarse, fine)) == pytest.approx(1, abs=0.15)
    assert 0.5 < fine[0] / fine[1] < 2


@pytest.mark.parametrize(
    ("boundary", "changes", "message"),
    [
        ([INLET], {}, r"inlets \(left\) let 4e-06 m\^3/s in and 0 m\^3/s out.*no open boundary"),
        ([INLET, INLET | {"name": "right", "value": -0.0099}], {}, r"\(left, right\) let 4e-06 .* 3.96e-06"),
        ([INLET, OUTLET | {"name": ["left", "right"]}], {}, "share faces"),
        ([INLET | {"value": "2i"}, OUTLET], {}, "must be real"),
        ([OUTLET | {"value": [1, 0, 0]}], {}, "is a pressure"),
        ([{"name": "left", "type": "inlet"}], {}, "needs value"),
        ([INLET, OUTLET], {"contrast": 1e13}, "differ by a factor"),
        ([INLET, OUTLET], {"order": 3}, "order"),
        ([INLET, OUTLET], {"exact": "1a"}, "no meaning with exact"),
        ([INLET | {"value": "sqrt(y - 0.01)"}, OUTLET], {}, "no finite value"),
    ],
)
def test_refusals(boundary, changes, message):
    with pytest.raises(InputError, match=message):
        outcome(duct(COMM, boundary, **changes))


def test_a_plane_mesh_is_refused():
    case = {"model": "brinkman_darcy", "viscosity": 1, "mesh": {"file": EXAMPLES / "l-shape-in-circle.msh"}}
    media = {"brinkman": {"region": "fluid", "permeability": 1}, "darcy": {"region": "solid", "permeability": 1}}
    with pytest.raises(InputError, match="needs tetrahedra"):
        create_model(load_case(case | media), COMM)


TWO_BOXES = """SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 1, 1, 1}; Box(2) = {1, 0, 0, 1, 1, 1};
Box(3) = {3, 0, 0, 1, 1, 1}; BooleanFragments{ Volume{1, 2}; Delete; }{} Mesh.MeshSizeMin = 1;
Physical Volume("free") = {1, 3}; Physical Volume("porous") = {2};
"""


def separate_boxes(folder, *boundary):
    """A duct from x = 0 to 2 with a porous half, and a cube from 3 to 4 that does not touch it."""
    planes = [
        f'Physical Surface("x{x}") = Surface In BoundingBox{{{x - 0.1}, -1, -1, {x + 0.1}, 2, 2}};' for x in range(5)
    ]
    (folder / "boxes.geo").write_text(TWO_BOXES + "\n".join(planes) + "\n")
    return {
        "model": "brinkman_darcy",
        "viscosity": 1,
        "mesh": {"file": folder / "boxes.geo"},
        "brinkman": {"region": "free", "permeability": 1},
        "darcy": {"region": "porous", "permeability": 0.1},
        "boundary": [{"name": name, "type": kind, "value": value} for name, kind, value in boundary],
        "output": {"probes": [[0.5, 0.5, 0.5], [3.25, 0.5, 0.5]]},
    }


def test_each_separate_part_must_balance(tmp_path):
    through = ("x0", "inlet", 1), ("x2", "open", 7), ("x3", "inlet", 2)
    with pytest.raises(InputError, match=r"\(x3\) let 2 .* one of 2"):
        hpcfsi.run(separate_boxes(tmp_path, *through))
    with pytest.raises(InputError, match="inside the mesh"):
        hpcfsi.run(separate_boxes(tmp_path, ("x1", "open", 0)))
    result = hpcfsi.run(separate_boxes(tmp_path, *through, ("x4", "inlet", -2)))
    assert result.probes["pressure"] == pytest.approx([17.5, 0.5], rel=1e-6)
    expected = {"x0": -1, "x1": 1, "x2": 1, "x3": -2, "x4": 2, "interface": 1}
    assert result.summary["flows"] == pytest.approx(expected, rel=1e-6)


def test_the_estimate_sees_that_flat_faces_narrow_a_pipe(tmp_path):
    (tmp_path / "pipe.geo").write_text(
        'SetFactory("OpenCASCADE"); Cylinder(1) = {0, 0, 0, 1, 0, 0, 1}; Mesh.MeshSizeMax = 0.5;\n'
        'Physical Volume("sand") = {1}; Physical Surface("ends") = {2, 3};\n'
    )
    case = {"model": "brinkman_darcy", "viscosity": 1, "mesh": {"file": tmp_path / "pipe.geo"}}
    case |= {"darcy": {"region": "sand", "permeability": 1}, "boundary": {"name": "ends", "type": "open", "value": "x"}}
    result = hpcfsi.run(case, overrides={"adapt.tolerance": 0.02})
    assert result.status == "converged"
    assert result.tables["flows"]["flow_forward"][0] == pytest.approx(np.pi, rel=0.02)


def test_the_channel_example():
    result = hpcfsi.run(EXAMPLES / "flow_channel.toml")
    assert result.status == "converged"
    assert result.summary["flows"] == pytest.approx({"inlet": -0.05, "outlet": 0.05, "interface": 0.01128}, rel=1e-3)


def test_a_restart_on_other_ranks_restores_the_multiplier_mesh(tmp_path):
    def run(ranks, count):
        settings = ["--set", f"adapt.max_steps={count}", "--set", "output.fields=false"]
        process = mpiexec(ranks, "hpcfsi", "run", EXAMPLES / "flow_1b.toml", "--out", tmp_path, *settings)
        assert process.returncode == 0, process.stdout + process.stderr
        return Surface.attached(latest_checkpoint(COMM, tmp_path)[0].solution.mesh, "multiplier")

    unbroken = list(steps(example(COMM, "1b", 1, 2, adapt__max_steps=5)))
    for ranks, count in (2, 3), (3, 5):
        surface, expected = run(ranks, count), Surface.attached(unbroken[count - 1].solution.mesh, "multiplier")
        assert np.array_equal(surface.corners, expected.corners)
    rows = list(csv.DictReader((tmp_path / "history.csv").read_text().splitlines()))
    for name in "unknowns", "estimate", "error_multiplier":
        assert [float(row[name]) for row in rows] == pytest.approx([step.row[name] for step in unbroken], rel=1e-6)
    assert json.loads((tmp_path / "summary.json").read_text())["flows"]["interface"] == pytest.approx(0, abs=1e-8)
