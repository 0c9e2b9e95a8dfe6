"""Case files as people write them, and what is said about those that cannot be used."""

import re
import tomllib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpcfsi.errors import InputError
from hpcfsi.models import load_case, reference
from hpcfsi.models.scattering.setup.directions import directions_of
from tests.parallel import ROOT

TEXT = """\
# Stahl in Wasser, 20 °C
model = "scattering"

[mesh]
file = "meshes/hull.msh"

[[solid]]
region = "Gehäuse"
density = 7850
young = 200e9
poisson = 0.3

[[fluid]]
region = [2, "water"]
density = 1000
sound_speed = 1480

[[boundary]]
name = "mount"
type = "clamped"

[excitation]
direction = [3, 4]
frequency = 1200
"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / "case.toml").write_text(TEXT, "utf-8")
    return tmp_path / "case.toml"


def test_defaults_and_derived_values(path):
    case = load_case(path)
    assert case.mesh.files == (path.parent / "meshes" / "hull.msh",)
    assert (case.adapt.tolerance, case.adapt.max_steps, case.adapt.max_unknowns) == (None, 30, 2_000_000)
    assert (case.adapt.marking, case.adapt.norm, case.solver.method) == ("maximum", "energy", "schur")
    assert directions_of(case, 2)[0].tolist() == [[0.6, 0.8]]
    assert case.material_regions == {"solid.0": ("Gehäuse",), "fluid.0": ("2", "water")}
    assert case.named_boundaries == {"boundary.0": ("mount",)}


def test_an_exact_solution_needs_only_a_mesh():
    case = load_case({"model": "Scattering", "exact": "EXAMPLE1", "mesh": {"file": "a.msh"}})
    assert (case.discretisation.order, case.adapt.norm, case.radiation.type) == (1, "paper", "first_order")


def test_the_three_ways_of_giving_elasticity_agree(path):
    lam, mu = load_case(path).solid[0].lame
    assert (lam, mu) == pytest.approx((115.384615e9, 76.923077e9))
    speeds = {"longitudinal_speed": np.sqrt((lam + 2 * mu) / 7850), "shear_speed": np.sqrt(mu / 7850)}
    for constants in {"lame_lambda": lam, "shear_modulus": mu}, speeds:
        case = load_case(path, {"solid.0": {"region": 1, "density": 7850, **constants}})
        assert case.solid[0].lame == pytest.approx((lam, mu))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_encodings_and_line_endings(path, encoding, ending):
    expected = load_case(path)
    path.write_bytes(TEXT.replace("\n", ending).encode(encoding))
    assert load_case(path) == expected


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"meshes/hull.msh"', r"'meshes\hull.msh'"),
        ('"clamped"', '"Clamped"'),
        ("[[solid]]", "[solid]"),
        ("density = 7850", "density\N{NO-BREAK SPACE}= 7850"),
        ("Gehäuse", "Geha\N{COMBINING DIAERESIS}use"),
    ],
)
def test_other_spellings_of_the_same_case(path, old, new):
    expected = load_case(path)
    path.write_text(TEXT.replace(old, new), "utf-8")
    assert load_case(path) == expected


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("poisson = 0.3", "poisson = 0,3", "line 11.*decimal point"),
        ("poisson = 0.3", 'poisson = "0,3"', "solid.0.poisson.*decimal point"),
        ("poisson = 0.3", "poisson = .3", "line 11.*digit on each side"),
        ("meshes/hull", r"C:\Users\hull", "line 5.*backslash"),
        ("meshes/hull", r"meshes\new", "mesh.file.*backslash"),
        ("200e9", "200 GPa", "line 10.*SI units"),
        ('"clamped"', "clamped", "in quotes"),
        ('"clamped"', "\N{LEFT DOUBLE QUOTATION MARK}clamped\N{RIGHT DOUBLE QUOTATION MARK}", "straight quotes"),
        ("poisson = 0.3", "poisson = 0.3\npoisson = 0.2", "twice"),
        ("sound_speed", "soundspeed", 'fluid.0.soundspeed: unknown key. Did you mean "sound_speed"'),
        ("young", "youngs_modulus", 'Did you mean "young"'),
        ("[excitation]", "[exitation]", 'Did you mean "excitation"'),
        ("frequency = 1200", "frequency = 1200\nmax_steps = 3", r"belongs in \[adapt\]"),
        ("frequency = 1200", "", "excitation.frequency: is missing"),
        ('model = "scattering"', "", "model: is missing"),
        ("poisson = 0.3", "", "solid.0: give one pair"),
        ("[3, 4]", "[" * 5000 + "]" * 5000, "nested too deeply"),
        ("poisson", "a." * 50_000 + "b", "nested too deeply"),
        ("# Stahl", "#" * 9_000_000, "larger than 8 MB"),
    ],
    ids=lambda value: value[:20],
)
def test_mistakes_in_the_text(path, old, new, message):
    path.write_text(TEXT.replace(old, new), "utf-8")
    with pytest.raises(InputError, match=re.compile(message, re.DOTALL)):
        load_case(path)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("solid.0.poisson=0.5", "solid.0.poisson: must be less than 0.5"),
        ("solid.0.density=-1", "solid.0.density: must be positive"),
        ("solid.0.young=nan", "solid.0.young: must be a finite number"),
        ("solid.0.young=true", "solid.0.young: must be a finite number"),
        ("fluid.0.loss_factor=-0.1", "fluid.0.loss_factor: must be at least 0"),
        ("solid.0.shear_modulus=1e9", "give one pair"),
        ("solid.0={region=1, density=1, longitudinal_speed=1, shear_speed=2}", "must exceed"),
        ("solid.3.young=1", "pick one of solid.0"),
        ("excitation.direction=[0,0]", "must not be zero"),
        ("excitation.frequency={start=1, stop=2, count=1e12}", "count: must be at most 100000"),
        ("excitation.frequency={start=2, stop=1, count=5}", "stop must be greater"),
        ("excitation.type=point_source", "direction has no meaning"),
        ("excitation.amplitude=x", "must be a constant"),
        ("output.far_field=1000000000", "at most 100000"),
        ("discretisation.order=2.5", "whole number"),
        ("adapt.marking=bluk", 'one of "maximum", "bulk", "uniform".*Did you mean "bulk"'),
        ("model=statik", 'Did you mean "static"'),
        ("boundary.0.type=traction", "needs value"),
        ("radiation.type=pml", "needs region"),
        ("modes.count=3", "either"),
        ("mesh.shape=disc", "give one of file, body, shape and divisions"),
        ('mesh={shape="disc", radius=2, outer_radius=1}', r"outer_radius \(1\) must be greater than radius"),
        ("adapt.tolerance", "key=value"),
    ],
)
def test_impossible_values_are_refused_by_name(path, setting, message):
    with pytest.raises(InputError, match=message):
        load_case(path, [setting])


def test_overrides(path):
    settings = ["adapt.tolerance=1e-3", "solid.0.young=2e11", "fluid.region=[sea, 4]", "radiation.type=First-Order"]
    settings += ["excitation.frequency={start=100, stop=200, count=3}", "output.far_field=4"]
    case = load_case(path, settings)
    assert (case.adapt.tolerance, case.solid[0].young, case.fluid[0].regions) == (1e-3, 2e11, ("sea", "4"))
    assert (case.radiation.type, case.excitation.frequencies) == ("first_order", (100, 150, 200))
    assert case.output.angles.tolist() == [[0, 0], [90, 0], [180, 0], [270, 0]]


def test_filling_keeps_what_the_user_gave(path):
    case = load_case(path, ["discretisation.order=2"]).filled({"discretisation.order": 3, "radiation.type": "exact"})
    assert (case.discretisation.order, case.radiation.type) == (2, "exact")


def test_vectors_must_fit_the_mesh(path):
    load_case(path).check_dimension(2)
    with pytest.raises(InputError, match=r"output\.probes: \[1, 5, 0\] has 3 entries"):
        load_case(path, {"output.probes": np.array([[1, 5, 0]])}).check_dimension(2)


@given(
    name=st.text(min_size=1),
    amplitude=st.complex_numbers(max_magnitude=1e9),
    frequency=st.lists(st.floats(1e-3, 1e9), min_size=1, max_size=3),
    far_field=st.integers(1, 9) | st.lists(st.floats(0, 360) | st.tuples(st.floats(0, 360), st.floats(-90, 90))),
)
def test_a_written_case_loads_again(name, amplitude, frequency, far_field):
    values = {"solid.0.region": name, "excitation.amplitude": amplitude, "excitation.frequency": frequency}
    values |= {"output.far_field": far_field, "solver.options": {"-ksp_rtol": 1e-9}, "solid.0.body_force": [1j, "x"]}
    case = load_case(tomllib.loads(TEXT), values)
    assert case.excitation.amplitude == amplitude
    assert load_case(tomllib.loads(case.to_toml())) == load_case(case.to_dict()) == case


ANYTHING = st.recursive(
    st.booleans() | st.integers() | st.floats() | st.text(max_size=5) | st.dates(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=2),
    max_leaves=4,
)


@given(value=ANYTHING)
def test_any_value_in_any_key_is_taken_or_explained(value):
    data = tomllib.loads(TEXT)
    for path, table in load_case(data).walk():
        for key in type(table).model_fields:
            try:
                load_case(data, {f"{path}.{key}".lstrip("."): value}).to_toml()
            except InputError as error:
                assert "Input should" not in str(error)


def test_the_reference_page_is_current():
    page = (ROOT / "docs" / "case-file.md").read_text("utf-8")
    assert page == reference.page(), f"Run: {reference.COMMAND}"
    load_case(tomllib.loads(page.split("```toml")[1].split("```")[0]))
