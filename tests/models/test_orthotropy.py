"""Orthotropic solids and plane stress."""

import numpy as np
import pytest
from mpi4py import MPI

from tests.blocks import Run, slope, write_boxes
from tests.parallel import on_ranks

PLY = {"young": [140e9, 10e9, 10e9], "poisson": [0.3, 0.3, 0.45], "shear_modulus": [5e9, 5e9, 3.5e9], "density": 1600}
MODELS = "static", "traction"


def wound_ring(folder, model, order, steps):
    """Radii 1 and 2, with hoop fibres, under a pressure inside. The models with supports have a quarter."""
    script = "SetFactory('OpenCASCADE'); Disk(1) = {0, 0, 0, 2}; Disk(2) = {0, 0, 0, 1};".replace("'", '"')
    script += "BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};"
    boundaries = [{"name": "inner", "type": "pressure", "value": 1e6}]
    if model != "traction":
        script += "Rectangle(4) = {0, 0, 0, 3, 3}; BooleanIntersection(5) = {Surface{3}; Delete;}{Surface{4}; Delete;};"
        script += 'Physical Curve("cuts") = {Curve In BoundingBox{-0.1, -0.1, -1, 3, 0.1, 1}, '
        script += "Curve In BoundingBox{-0.1, -0.1, -1, 0.1, 3, 1}};"
        boundaries.append({"name": "cuts", "type": "symmetry"})
    script += 'Physical Curve("inner") = Curve In BoundingBox{-1.1, -1.1, -1, 1.1, 1.1, 1};'
    (folder / f"{model}.geo").write_text(script + 'Physical Surface("ring") = Surface{:}; Mesh.MeshSizeMax = 0.5;\n')
    return {
        "model": model,
        "mesh": {"file": str(folder / f"{model}.geo")},
        "solid": {"region": "ring", "axes": [["-y", "x"], ["x", "y"]], "plane": "stress", **PLY},
        "boundary": boundaries,
        "discretisation": {"order": order},
        "adapt": {"max_steps": steps, "marking": "uniform", "tolerance": 0},
    }


def ring_stresses(r):
    """Lekhnitskii's radial and hoop stress, with k^2 = E_hoop / E_radial."""
    k = np.sqrt(14)
    rising, falling = (r / 2) ** (k - 1), (2 / r) ** (k + 1)
    return np.array([rising - falling, k * (rising + falling)]) * 1e6 / (2 ** (k + 1) - 2 ** (1 - k))


def ring_error(discretisation, solution):
    """The true relative error in energy. Collective."""
    points = discretisation.geometry.inside(np.arange(len(solution.mesh)), 10)
    r = np.linalg.norm(points.x, axis=0)
    frame = np.array([points.x, [-points.x[1], points.x[0]]]) / r
    stress = discretisation.sample(solution.states[0], points)["stress"][:2, :2]
    (radial, shear), (_, hoop) = np.einsum("ai...,ij...,bj...->ab...", frame, stress, frame)

    def energy(radial, hoop, shear):
        density = radial**2 / 10 + (hoop**2 - 0.6 * radial * hoop) / 140 + shear**2 / 5
        return solution.mesh.comm.allreduce(points.integral(density).sum())

    exact = ring_stresses(r)
    return np.sqrt(energy(radial - exact[0], hoop - exact[1], shear) / energy(*exact, 0))


def ring_history(comm, case):
    steps = Run(case, comm=comm).steps
    return np.array([(ring_error(step.discretisation, step.solution), step.estimate.total) for step in steps]).T


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("order", [1, 2, 3])
def test_a_wound_ring_converges_at_the_full_rate_and_the_estimate_holds(tmp_path, model, order):
    errors, estimates = ring_history(MPI.COMM_SELF, wound_ring(tmp_path, model, order, 3))
    # The mixed scheme nears its rate slowly: errors of shear stress count 28 times as much as those along fibres.
    assert slope([2, 1], errors[1:]) > order - {"static": 0.1, "traction": 0.6}[model]
    assert errors[-1] < {"static": 0.1, "traction": 0.25}[model] * 0.1 ** (order - 1)
    assert ((1 if order > 1 else 0.7) < estimates / errors).all() and (estimates / errors < 3).all()


def test_a_wound_ring_under_a_slow_vibration(tmp_path):
    run = Run(wound_ring(tmp_path, "scattering", 4, 2) | {"excitation": {"type": "none", "frequency": 0.1}})
    stress = run.at([0.9, 1.2])["stress"][..., 0]
    frame = np.array([[0.6, 0.8, 0], [-0.8, 0.6, 0]])
    assert frame @ stress @ frame.T == pytest.approx(np.diag(ring_stresses(1.5)), abs=500)


def pulled_off_axis(comm, case):
    fields = Run(case, comm=comm).at([0, 0.5, 0.5], [1, 0.5, 0.5])
    return np.diff(fields["displacement"][0])[0], fields["stress"][..., 0]


def test_a_block_pulled_across_its_fibres(tmp_path):
    mesh = write_boxes(tmp_path / "block.msh", [[0, 0.5, 1]] * 3, {"ply": lambda x: True})
    case = {
        "model": "traction",
        "mesh": {"file": mesh},
        "solid": {"region": "ply", "axes": [[3, 0, 4], [0, 1, 0]], **PLY},
    }
    stretch, stress = pulled_off_axis(
        MPI.COMM_SELF, case | {"boundary": {"name": ["x0", "x1"], "type": "pressure", "value": -1e9}}
    )
    assert stretch == pytest.approx(0.6**4 / 140 + (1 / 5 - 0.6 / 140) * 0.48**2 + 0.8**4 / 10)
    assert stress == pytest.approx(np.diag([1e9, 0, 0]), abs=1e2)


def membrane(folder, model, cut=None):
    """NAFEMS FV32: a tapered steel sheet, clamped at its root. With `cut`, its upper half."""
    low = (0, 0) if cut else (-2.5, -0.5)
    corners = [(0, low[0]), (10, low[1]), (10, 0.5), (0, 2.5)]
    script = "".join(f"Point({i}) = {{{x}, {y}, 0, 1}};" for i, (x, y) in enumerate(corners, 1))
    script += "".join(f"Line({i}) = {{{i}, {i % 4 + 1}}};" for i in range(1, 5))
    script += 'Curve Loop(1) = {1:4}; Plane Surface(1) = {1}; Physical Surface("sheet") = {1};'
    (folder / f"{cut}.geo").write_text(script + 'Physical Curve("root") = {4}; Physical Curve("cut") = {1};\n')
    return {
        "model": model,
        "mesh": {"file": str(folder / f"{cut}.geo")},
        "solid": {"region": "sheet", "material": "steel", "density": 8000, "plane": "stress"},
        "boundary": [{"name": "root", "type": "clamped"}] + [{"name": "cut", "type": cut}] * bool(cut),
        "modes": {"count": {None: 6, "symmetry": 2, "antisymmetry": 4}[cut]},
        "adapt": {"tolerance": 1e-4},
    }


def frequencies(comm, case):
    run = Run(case, comm=comm)
    return np.array([state.labels["frequency"] for state in run.solution.states])


FV32 = np.array([44.623, 130.03, 162.70, 246.05, 379.90, 391.44])


@pytest.mark.parametrize("model", ["static", "scattering"])
def test_the_modes_of_a_tapered_membrane(tmp_path, model):
    assert frequencies(MPI.COMM_SELF, membrane(tmp_path, model)) == pytest.approx(FV32 * (1 - 2.5e-4), rel=3.5e-4)


def test_half_of_the_membrane_has_the_modes_of_one_parity(tmp_path):
    for cut, modes in ("symmetry", [2, 5]), ("antisymmetry", [0, 1, 3, 4]):
        assert frequencies(MPI.COMM_SELF, membrane(tmp_path, "static", cut)) == pytest.approx(FV32[modes], rel=6e-4)


def on_two(comm, rings, sheet):
    return [ring_history(comm, ring) for ring in rings], frequencies(comm, sheet)


def test_two_ranks_give_the_same(tmp_path):
    rings = [wound_ring(tmp_path, model, 2, 1) for model in MODELS]
    histories, found = on_ranks(2, on_two, rings, membrane(tmp_path, "static"))
    for ring, history in zip(rings, histories, strict=True):
        assert history == pytest.approx(ring_history(MPI.COMM_SELF, ring), rel=1e-6)
    assert found == pytest.approx(FV32, rel=6e-4)
