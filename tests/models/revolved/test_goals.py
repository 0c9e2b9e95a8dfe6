"""Bodies of revolution under the rule of decibels: published values, bars, sweeps, ranks and resuming."""

import os
import signal
import tomllib

import numpy as np
import pytest
import tomli_w
from mpi4py import MPI

import hpcfsi
from hpcfsi.models import create_model, load_case
from hpcfsi.stopwatch import Stopwatch
from tests.parallel import DATA, mpiexec, on_ranks
from tests.revolved import ALUMINIUM, ANGLES, OBLIQUE, STEEL, WATER, Turned, miss, run, sphere, unit_vectors
from tests.studies.runs import children, started, wait_until

ASPECTS = {"start": 0, "stop": 180, "count": 19}


def body(folder, drawing, frequency, direction, solid=ALUMINIUM, revolve=True, **tables):
    path = folder / f"body-{revolve}.geo"
    path.write_text(f'SetFactory("OpenCASCADE");\n{drawing}\n')
    return {
        "model": "scattering",
        "mesh": {"body": str(path), "revolve": revolve},
        "solid": [solid | {"region": "solid"}],
        "fluid": [WATER | {"region": "fluid"}],
        "excitation": {"frequency": frequency, "direction": direction},
        "output": {"fields": False},
    } | tables


def shell(frequency, **tables):
    mesh = {"shape": "disc", "revolve": True, "radius": 0.05, "inner_radius": 0.048}
    case = sphere(STEEL, frequency=frequency, output={"far_field": ANGLES}, **tables)
    return case | {"mesh": mesh, "discretisation": {}, "adapt": {"decibels": 0.1}}


def shell_errors(table, frequency):
    exact = Turned([STEEL, WATER], [0.05], frequency=frequency, hollow=0.048).far_field(unit_vectors(ANGLES))
    return np.abs(table["amplitude"] - exact)


def off_centre(comm, case, ranks_per_harmonic):
    case["solver"] = {"ranks_per_harmonic": ranks_per_harmonic} if ranks_per_harmonic else {}
    tables = run(case, comm=comm).tables
    return tables["far_field"]["amplitude"], tables["far_field"]["amplitude_error"]


@pytest.mark.parametrize(("ranks", "ranks_per_harmonic"), [(3, None), (2, 2)])
def test_a_sphere_off_centre_on_ranks_that_share_out_the_harmonics_or_the_mesh(tmp_path, ranks, ranks_per_harmonic):
    wave = [np.sin(np.radians(50)), 0, np.cos(np.radians(50))]
    case = body(tmp_path, "Sphere(1) = {0, 0, 0.02, 0.05};", 25e3, wave, adapt={"decibels": 0.01})
    case["output"]["far_field"] = [[180, -40], [60, 20]]
    found, bars = on_ranks(ranks, off_centre, case, ranks_per_harmonic)
    assert (np.abs(found - [0.00313662 + 0.01577635j, 0.00048280 + 0.00487828j]) < np.minimum(bars, 2e-6)).all()


def test_the_first_three_harmonics_of_the_echo_are_each_right(tmp_path):
    case = body(tmp_path, "Sphere(1) = {0, 0, 0.02, 0.05};", 25e3, [np.sin(np.radians(50)), 0, np.cos(np.radians(50))])
    case |= {"adapt": {"decibels": 1e-3, "max_steps": 1}, "output": {"far_field": [[180, -40]], "fields": False}}
    sums = [run(case | {"discretisation": {"harmonics": m}}).far_field["amplitude"][0] for m in range(3)]
    terms = [0.0063310 - 0.0031610j, 0.0067311 + 0.0060241j, -0.0146218 + 0.0075452j]
    assert np.diff(sums, prepend=0) == pytest.approx(terms, abs=2e-7)


def test_the_copper_sphere_off_centre_has_one_target_strength_from_every_side(tmp_path):
    case = body(tmp_path, "Sphere(1) = {0, 0, 0.012, 0.03};", 38e3, ASPECTS, adapt={"decibels": 1e-3})
    case |= {"solid": [{"region": "solid", "material": "copper"}]}
    case |= {"fluid": [{"region": "fluid", "density": 1026.8, "sound_speed": 1477.3}]}
    assert run(case).tables["power"]["target_strength"] == pytest.approx(np.full(19, -33.5507), abs=1e-4)


def test_the_fields_that_show_a_missed_resonance_are_the_same_from_any_azimuth():
    def motion(direction):
        model = create_model(load_case(sphere(order=3, excitation={"direction": direction})), MPI.COMM_SELF)
        scheme = model.discretise(model.first_mesh)
        return np.linalg.norm(scheme.motion(scheme.solve(Stopwatch())))

    assert motion([0, 1, 1]) == pytest.approx(motion([1, 0, 1]), rel=1e-6)


def at_low_frequency(comm, case):
    result = run(case, comm=comm)
    return result.summary["reason"], result.far_field["amplitude"], result.far_field["amplitude_error"]


@pytest.mark.parametrize(("size", "is_filled", "ranks"), [(1e-5, False, 1), (1e-7, False, 1), (1e-7, True, 2)])
def test_a_free_solid_at_a_very_low_frequency(size, is_filled, ranks):
    """Its echo goes as the square of k a, which is `size`."""
    frequency = size * 1482 / (2 * np.pi * 0.05)
    case = shell(frequency) | {"solver": {"ranks_per_harmonic": ranks}}
    case["mesh"] = {"shape": "disc", "revolve": True, "radius": 0.05}
    materials, radii = [STEEL, WATER], [0.05]
    if is_filled:
        case["mesh"] |= {"inner_radius": 0.045, "filled": True}
        case["fluid"] = [*case["fluid"], WATER | {"region": "cavity"}]
        materials, radii = [WATER, *materials], [0.045, *radii]
    reason, found, bars = on_ranks(ranks, at_low_frequency, case)
    exact = Turned(materials, radii, frequency=0.5).far_field(unit_vectors(ANGLES)) * (frequency / 0.5) ** 2
    assert reason == "decibels"
    assert (abs(found - exact) < bars).all()


def test_a_weak_sphere_and_a_point_source_off_centre():
    """The built-in sphere is at the origin, so the places move in its stead."""
    weak = {"solid": {key: 1.004 * value for key, value in WATER.items()}}
    wave, angles = np.array([np.sin(np.radians(50)), 0, np.cos(np.radians(50))]), [[180, -40], [60, 20]]
    case = sphere(None, weak, 5, excitation={"direction": wave.tolist()}, output={"far_field": angles})
    shift = np.exp(2j * np.pi * 25e3 / 1482 * 0.02 * (wave - unit_vectors(angles))[:, 2])
    assert miss(run(case).far_field["amplitude"] * shift, [6.31313e-5 - 3.14353e-5j, 1.548008e-4 + 1.151821e-4j]) < 1e-4
    source = {"type": "point_source", "position": [0.08, 0, -0.02]}
    probes = run(sphere(excitation=source, output={"probes": [[0, 0.1, 0.08]]})).probes
    assert probes["scattered_pressure"] == pytest.approx([2.075290 - 1.108384j], rel=1e-5)


def test_a_cylinder_meets_its_goal_at_once_on_layers_of_cells(tmp_path):
    goal = {"decibels": 0.05, "dynamic_range": 0}
    case = body(tmp_path, "Rectangle(1) = {0, -0.3048, 0, 0.1524, 0.6096};", 1e4, ASPECTS, adapt=goal)
    result = run(case)
    assert (result.status, result.summary["step"], result.summary["radiation"]) == ("converged", 0, "exact")
    assert result.tables["power"]["target_strength"][:10:3] == pytest.approx([-11.59, -15.90, -21.04, -5.84], abs=0.03)
    mesh = create_model(load_case(case), MPI.COMM_SELF).first_mesh
    smallest = mesh.positions[mesh.cells[np.argsort(mesh.diameters)[:6]]]
    assert np.abs(smallest) == pytest.approx(np.broadcast_to([0.1524, 0.3048], smallest.shape), abs=0.005)


def test_a_slender_body_gets_a_box_layer_that_agrees_with_the_exact_condition(tmp_path):
    case = body(tmp_path, "Rectangle(1) = {0, -0.35, 0, 0.01, 0.7};", 6e4, ASPECTS, adapt={"decibels": 0.3})
    boxed, round_ = run(case), run(case | {"radiation": {"type": "exact"}})
    assert (boxed.summary["radiation"], round_.summary["radiation"]) == ("pml", "exact")
    assert boxed.summary["cells"] < round_.summary["cells"]
    first, second = (result.tables["power"] for result in (boxed, round_))
    bars = first["target_strength_error"] + second["target_strength_error"]
    assert (np.abs(first["target_strength"] - second["target_strength"]) < bars).all()


def test_a_body_with_edges_agrees_with_three_dimensions(tmp_path):
    tables = {"adapt": {"decibels": 1}, "output": {"far_field": ANGLES, "fields": False}}
    turned, whole = (
        run(body(tmp_path, "Cylinder(1) = {0, 0, 0, 0, 0, 1, 0.5};", 500, OBLIQUE.tolist(), revolve=flag, **tables))
        for flag in (True, False)
    )
    bars = turned.far_field["amplitude_error"] + whole.far_field["amplitude_error"]
    assert (np.abs(turned.far_field["amplitude"] - whole.far_field["amplitude"]) < bars).all()
    assert bars.max() < 0.1 * np.abs(turned.far_field["amplitude"]).max()


def test_the_bars_cover_the_harmonics_that_are_left_out_and_name_a_limit_on_them():
    found = run(shell(14e3)).far_field
    assert (shell_errors(found, 14e3) < found["amplitude_error"]).all()
    limited = run(shell(14e3) | {"discretisation": {"harmonics": 3}})
    assert limited.status == "limit"
    assert "Raise discretisation.harmonics" in limited.summary["message"]
    assert (shell_errors(limited.far_field, 14e3) < limited.far_field["amplitude_error"]).all()


@pytest.mark.parametrize("frequencies", [[14e3], [9e3, 14e3]])
def test_a_folder_that_goes_on_to_a_tighter_goal_gets_more_harmonics(tmp_path, frequencies):
    case = shell(frequencies) | {"discretisation": {"order": 8}}
    steps = []
    for decibels in 2, 0.001, 0.001:
        result = run(case | {"adapt": {"decibels": decibels}}, tmp_path)
        table = {name: result.far_field[name][-5:] for name in ("amplitude", "amplitude_error")}
        assert (shell_errors(table, 14e3) < table["amplitude_error"]).all()
        steps.append((result.status, result.summary["step"]))
    assert steps == [("converged", 0), ("converged", 1), ("converged", 1)]


def test_a_fast_sweep_with_a_modulus_that_depends_on_the_frequency():
    band = {"start": 2e3, "stop": 12e3, "count": 101}
    case = shell(band) | {"solid": [STEEL | {"region": "solid", "young": "200e9 * (1 + f / 1e5)"}]}
    result = run(case)
    assert (result.status, result.summary["method"]) == ("converged", "fast")
    assert result.summary["solves"] < 30
    for place in range(3, 101, 13):
        frequency, rows = 2e3 + 100 * place, slice(5 * place, 5 * place + 5)
        solid = STEEL | {"young": 200e9 * (1 + frequency / 1e5)}
        exact = Turned([solid, WATER], [0.05], frequency=frequency, hollow=0.048).far_field(unit_vectors(ANGLES))
        assert (np.abs(result.far_field["amplitude"][rows] - exact) < result.far_field["amplitude_error"][rows]).all()


def test_a_killed_sweep_over_aspects_resumes_on_other_ranks_and_draws_its_map(tmp_path):
    case = shell({"start": 1e3, "stop": 8e3, "count": 15}, excitation={"direction": ASPECTS})
    case["output"] = {"states": 1}
    (tmp_path / "case.toml").write_text(tomli_w.dumps(case))
    folder, words = tmp_path / "out", ["hpcfsi", "run", str(tmp_path / "case.toml"), "--out", str(tmp_path / "out")]

    def solves():
        return {path: path.stat().st_mtime_ns for path in folder.glob("sweep/*/*.h5")}

    with started(1, words) as process:
        assert wait_until(lambda: len({path.parent for path in solves()}) == 2, process)
        for victim in [*children(process), process.pid]:
            os.kill(victim, signal.SIGKILL)
        process.communicate(timeout=60)
    saved = solves()
    resumed = mpiexec(2, *words)
    assert resumed.returncode == 0, resumed.stdout + resumed.stderr
    assert saved.items() < solves().items()
    assert len(solves()) == 2 * 15
    power = hpcfsi.load(folder).tables["power"]
    exact = [
        Turned([STEEL, WATER], [0.05], frequency=f, hollow=0.048).far_field(-OBLIQUE[None])
        for f in power["frequency"][::19]
    ]
    errors = power["target_strength"].reshape(15, 19) - 20 * np.log10(np.abs(exact))
    assert (np.abs(errors.ravel()) < power["target_strength_error"]).all()
    assert "aspect" in (folder / "report.html").read_text()


def test_axisymmetric_elements_are_refused_without_revolve_and_solved_with_it():
    folder = DATA / "ordinary" / "abaqus-cax-elements"
    with pytest.raises(hpcfsi.InputError, match="axisymmetric"):
        run(folder / "case.toml")
    case = tomllib.loads((folder / "case.toml").read_text())
    case["mesh"] = {"file": str(folder / "sphere.inp"), "revolve": True}
    case["excitation"]["direction"] = [0, 0, 1]
    case["output"]["probes"] = [[x, 0, z] for x, z in case["output"]["probes"]]
    # The file's sphere is a polygon of eight sides, which has 4 % less volume.
    assert run(case).probes["pressure"] == pytest.approx([-0.865 + 0.175j, 1.063 + 0.546j], abs=0.03)


def test_half_a_body_on_a_plane_of_symmetry_is_the_whole_one():
    case = sphere(frequency=15e3, excitation={"direction": [0.6, 0.8, 0]}, output={"far_field": ANGLES})
    case["mesh"] = {"file": str(DATA / "revolved" / "hemisphere.geo"), "revolve": True}
    result = run(case | {"boundary": [{"name": "floor", "type": "symmetry"}]})
    exact = Turned([ALUMINIUM, WATER], [0.05], [0.6, 0.8, 0], 15e3)
    assert miss(result.far_field["amplitude"], exact.far_field(unit_vectors(ANGLES))) < 1e-4
    assert result.tables["power"]["radiated_power"] == pytest.approx(exact.radiated_power(), rel=1e-4)
