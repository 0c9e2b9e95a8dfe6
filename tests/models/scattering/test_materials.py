"""Lossy, porous and orthotropic materials, and values that depend on the frequency, against known answers."""

import tomllib

import numpy as np
import pytest
from mpi4py import MPI
from scipy.special import h1vp, hankel1, jv, jvp

import hpcfsi
from hpcfsi.models import load_case
from tests.blocks import write_boxes
from tests.manual import blocks
from tests.parallel import EXAMPLES, on_ranks

AIR, WATER = {"density": 1.2, "sound_speed": 343}, {"density": 1000, "sound_speed": 1480}
MIKI = AIR | {"porous": "miki", "flow_resistivity": 1e4}
PORES = {"porosity": 0.98, "tortuosity": 1.02, "viscous_length": 1e-4, "thermal_length": 2e-4}
FOAMS = [
    (MIKI | {"porous": "delany_bazley"}, 0.88632),
    (MIKI, 0.88298),
    (MIKI | {"porous": "jca", **PORES}, 0.85082),
    ({"density": "1.90023 + 1.83485i", "bulk_modulus": "121382 - 10915i"}, 0.88298),
]
PLY = {"young": [140e9, 10e9, 10e9], "poisson": [0.3, 0.3, 0.45], "shear_modulus": [5e9, 5e9, 3.5e9], "density": 1600}


def enclosed(mesh, frequency, probes, boundary, **materials):
    return {
        "model": "scattering",
        "mesh": {"file": mesh},
        **{
            medium: [table | {"region": name} for name, table in tables.items()] for medium, tables in materials.items()
        },
        "radiation": {"type": "none"},
        "boundary": boundary,
        "excitation": {"type": "none", "frequency": frequency},
        "discretisation": {"order": 4},
        "adapt": {"tolerance": 1e-3},
        "output": {"probes": probes},
    }


def waves(pressures, places, k):
    """The amplitudes at 0 of the waves that go up and down."""
    return np.linalg.solve(np.exp(1j * k * np.outer(places, [1, -1])), pressures)


def tube(folder):
    regions = {"air": lambda x: x[0] < 0.2, "sample": lambda x: x[0] > 0.2}
    return write_boxes(folder / "tube.msh", [np.linspace(0, 0.25, 11), [0, 0.025]], regions)


def foams_in_a_tube(comm, mesh):
    """The absorption by two microphones, and the power that is lost over the power that they say is absorbed."""
    found = []
    for foam, _ in FOAMS:
        piston = {"name": "x0", "type": "velocity", "value": 1}
        case = enclosed(mesh, 1000, [[0.05, 0.01], [0.13, 0.01]], piston, fluid={"air": AIR, "sample": foam})
        result = hpcfsi.run(case, comm=comm, verbose=False)
        incident, reflected = abs(waves(result.probes["pressure"], [0.05, 0.13], 2000 * np.pi / 343)) ** 2
        absorbed = (incident - reflected) / (2 * 1.2 * 343) * 0.025
        found.append((1 - reflected / incident, result.tables["power"]["dissipated_power"][0] / absorbed))
    return np.transpose(found)


def lined_duct(comm, mesh):
    """The axial wavenumber of the least damped mode, from three pressures where the others have died out."""
    piston, probes = {"name": "x0", "type": "velocity", "value": 1}, [[x, 0.02] for x in (0.45, 0.5, 0.55)]
    case = enclosed(mesh, 1000, probes, piston, fluid={"air": AIR, "lining": MIKI})
    before, middle, after = hpcfsi.run(case, comm=comm, verbose=False).probes["pressure"]
    return np.arccos((before + after) / (2 * middle)) / 0.05


K = 2 * np.pi * 1e5 / 1480


def plate(comm, mesh):
    """The transmission loss at 30 degrees. Two such waves stand along the plate, between walls half a wave apart."""
    boundary = [
        {"name": "y0", "type": "velocity", "value": "cos(omega / 1480 / 2 * x)"},
        {"name": "y1", "type": "impedance", "value": 1.48e6 / np.sqrt(0.75)},
        {"name": ["x0", "x1"], "type": "sliding"},
    ]
    probes = [[0, -0.008], [0, -0.004], [0, 0.008]]
    case = enclosed(mesh, 1e5, probes, boundary, fluid={"water": WATER}, solid={"plate": PLY})
    *below, above = hpcfsi.run(case, comm=comm, verbose=False).probes["pressure"]
    return 20 * np.log10(abs(waves(below, [-0.008, -0.004], K * np.sqrt(0.75))[0] / above))


def coated_shell(comm):
    overrides = {"excitation.frequency": [2000, 3000, 4000], "adapt.max_steps": 1}
    return hpcfsi.run(EXAMPLES / "coated_shell.toml", overrides=overrides, comm=comm, verbose=False).tables["power"]


def checks(comm, meshes):
    return foams_in_a_tube(comm, meshes[0]), lined_duct(comm, meshes[1]), plate(comm, meshes[2]), coated_shell(comm)


@pytest.fixture(scope="module", params=[1, 2])
def found(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("materials")
    lined = {"air": lambda x: x[1] < 0.05, "lining": lambda x: x[1] > 0.05}
    layers = {"plate": lambda x: abs(x[1] - 0.0025) < 0.0025, "water": lambda x: abs(x[1] - 0.0025) > 0.0025}
    meshes = (
        tube(folder),
        write_boxes(folder / "duct.msh", [np.linspace(0, 1, 21), np.linspace(0, 0.075, 4)], lined),
        write_boxes(folder / "plate.msh", [np.linspace(0, 2 * np.pi / K, 5), np.linspace(-0.01, 0.01, 9)], layers),
    )
    results = checks(MPI.COMM_SELF, meshes) if request.param == 1 else on_ranks(2, checks, meshes)
    return dict(zip(("foams", "duct", "plate", "shell"), results, strict=True))


def test_foams_absorb_as_their_laws_say_and_dissipate_what_they_absorb(found):
    absorption, balance = found["foams"]
    assert absorption == pytest.approx([expected for _, expected in FOAMS], abs=5e-5)
    assert balance == pytest.approx(1, abs=1e-4)


def test_a_lined_duct(found):
    assert found["duct"] == pytest.approx(21.0264 + 2.3426j, abs=2e-3)


def test_a_plate_of_carbon_fibre(found):
    assert found["plate"] == pytest.approx(2.0984, abs=2e-3)


def test_a_coated_shell(found):
    power = found["shell"]
    assert power["target_strength"] == pytest.approx([-6.7071, -7.0998, -8.0223], abs=0.05)
    assert -power["net_power"] == pytest.approx(power["dissipated_power"], rel=5e-3)


def test_a_porous_cylinder_scatters_as_its_series():
    density, bulk_modulus, omega = 1.90023 + 1.83485j, 121382 - 10915j, 2000 * np.pi
    k, inner, n = omega / 343, omega * np.sqrt(density / bulk_modulus), np.arange(-20, 21)
    admittance = inner / density * jvp(n, inner * 0.1) / jv(n, inner * 0.1) * 1.2 / k
    scattered = (admittance * jv(n, k * 0.1) - jvp(n, k * 0.1)) / (h1vp(n, k * 0.1) - admittance * hankel1(n, k * 0.1))
    case = {
        "model": "scattering",
        "mesh": {"shape": "disc", "radius": 0.1},
        "fluid": [AIR | {"region": "fluid"}, MIKI | {"region": "solid"}],
        "excitation": {"direction": [1, 0], "frequency": 1000},
        "adapt": {"tolerance": 1e-3},
    }
    power = hpcfsi.run(case, verbose=False).tables["power"]
    assert power["scattering_cross_section"] == pytest.approx(4 / k * (abs(scattered) ** 2).sum(), rel=1e-4)
    absorbed = (1 - abs(1 + 2 * scattered) ** 2).sum() / k / (2 * 1.2 * 343)
    assert power["dissipated_power"] == pytest.approx(absorbed, rel=1e-4)


def test_a_pressure_wave_in_rubber_loses_in_bulk_and_in_shear(tmp_path):
    rubber = {"density": 1100, "young": 3e7, "poisson": 0.4, "bulk_loss_factor": 0.02, "shear_loss_factor": "f / 2500"}
    boundary = [
        {"name": "x0", "type": "clamped"},
        {"name": ["y0", "y1"], "type": "sliding"},
        {"name": "x1", "type": "pressure", "value": -1},
    ]
    case = enclosed(tube(tmp_path), 1000, [0.25, 0.01], boundary, solid={"air": rubber, "sample": rubber})
    result = hpcfsi.run(case, verbose=False)
    modulus = 3e7 / 0.6 * (1 - 0.02j) + 4 / 3 * 3e7 / 2.8 * (1 - 0.4j)
    k = 2000 * np.pi * np.sqrt(1100 / modulus)
    end = np.tan(k * 0.25) / (k * modulus)
    assert result.probes["displacement_x"] == pytest.approx(end, rel=1e-4, abs=0)
    assert result.tables["power"]["dissipated_power"] == pytest.approx(1000 * np.pi * end.imag * 0.025, rel=1e-4, abs=0)


@pytest.mark.parametrize("method", ["each", "fast"])
def test_a_sweep_follows_the_kinks_of_its_tables(tmp_path, method):
    """A tube that ends in its own impedance carries one wave: p = Z v exp(ikx)."""
    rows, frequencies = [200, 730, 1210, 2000], np.linspace(200, 2000, 91 if method == "fast" else 4)
    speeds, velocities = [343 - 2j, 300 - 30j, 380 - 5j, 343], [1, 1, 3j, 2]

    def table(values):
        return {"frequency": rows, "value": values}

    boundary = [
        {"name": "x0", "type": "velocity", "value": table(velocities)},
        {"name": "x1", "type": "impedance", "value": table([1.2 * speed for speed in speeds])},
    ]
    fluid = {"density": 1.2, "sound_speed": table(speeds)}
    case = enclosed(tube(tmp_path), frequencies, [0.2, 0.01], boundary, fluid={"air": fluid, "sample": fluid})
    result = hpcfsi.run(case | {"sweep": {"method": method}}, verbose=False)
    c, v = (np.interp(frequencies, rows, values) for values in (speeds, velocities))
    assert result.probes["pressure"] == pytest.approx(
        1.2 * c * v * np.exp(2j * np.pi * frequencies / c * 0.2), rel=1e-3
    )


def test_a_changed_table_is_a_changed_case(tmp_path):
    piston = {"name": "x0", "type": "velocity", "value": 1}
    lossy = {"material": "air", "attenuation": {"file": str(tmp_path / "air.csv")}}
    case = enclosed(tube(tmp_path), 1000, [0.2, 0.01], piston, fluid={"air": lossy, "sample": lossy})
    (tmp_path / "air.csv").write_text("500,1\n2000,4\n")
    first = hpcfsi.run(case, tmp_path / "out", verbose=False)
    again = hpcfsi.run(tmp_path / "out" / "case.toml", tmp_path / "out", verbose=False)
    assert again.probes["pressure"] == pytest.approx(first.probes["pressure"])
    (tmp_path / "air.csv").write_text("500,1\n2000,5\n")
    with pytest.raises(hpcfsi.InputError, match="attenuation"):
        hpcfsi.run(case, tmp_path / "out", verbose=False)


def test_the_tables_of_the_manual(tmp_path):
    (tmp_path / "rubber.csv").write_text(blocks("materials.md", "csv")[0])
    rest = 'model = "scattering"\nmesh.file = "any.msh"\nexcitation = { type = "none", frequency = 2500 }\n'
    (tmp_path / "case.toml").write_text(rest + "\n".join(blocks("materials.md", "toml")))
    case = load_case(tmp_path / "case.toml")
    assert case.solid[1].at(2500).loss_factors == pytest.approx((0.25, 0.25))
    assert tomllib.loads(case.to_toml())["fluid"][0]["sound_speed"] == 1550.744
