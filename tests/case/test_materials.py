import tomllib

import numpy as np
import pytest

from hpcfsi.case import formulas
from hpcfsi.errors import InputError
from hpcfsi.models import load_case
from hpcfsi.physics.review import material_facts, material_warnings

PLY = {"young": [140e9, 10e9, 10e9], "poisson": [0.3, 0.3, 0.45], "shear_modulus": [5e9, 5e9, 3.5e9], "density": 1600}
TABLE = {"frequency": [1e3, 2.5e3, 4e3], "value": [0.1, 0.4, 0.2]}
STEEL, WATER, AIR = ({"material": name} for name in ("steel", "water", "air"))


def case(solid=STEEL, fluid=WATER, frequency=(1000, 2000, 3000, 4000), **tables):
    data = {
        "model": "scattering",
        "mesh": {"shape": "disc", "radius": 1},
        "solid": {"region": "solid", **solid},
        "fluid": {"region": "fluid", **fluid},
        "excitation": {"direction": [1, 0], "frequency": frequency},
    }
    return load_case(data | tables)


@pytest.mark.parametrize(
    ("state", "speed", "density"),
    [
        ({"material": "Sea Water", "temperature": 25, "salinity": 35, "depth": 1000}, 1550.744, 1027.66),
        ({"material": "water", "temperature": 20}, 1482.35, 998.21),
        ({"material": "air", "temperature": 20, "static_pressure": 101325}, 343.232, 1.20412),
        ({"material": "water", "temperature": 60}, 1550.97, 983.196),  # IAPWS-95
    ],
)
def test_fluids_from_their_state(state, speed, density):
    (saved,) = tomllib.loads(case(fluid=state).to_toml())["fluid"]
    assert (saved["sound_speed"], saved["density"]) == pytest.approx((speed, density), rel=1e-5)
    assert f"sound_speed {saved['sound_speed']}" in material_facts(case(fluid=state))["fluid.0"]
    assert material_warnings(case(fluid=state)) == []


def test_a_key_beside_a_name_wins():
    (steel,), (water,) = (loaded := case(STEEL | {"young": 190e9}, WATER | {"bulk_modulus": 2e9})).solid, loaded.fluid
    assert (steel.density, steel.young, steel.poisson) == (7850, 190e9, 0.3)
    assert water.constants == pytest.approx((998.21, 2e9), rel=1e-5)
    (copper,) = case({"material": "copper", "young": 120e9}).solid
    ratio = (4760 / 2288.5) ** 2
    assert (copper.young, copper.poisson) == pytest.approx((120e9, (ratio - 2) / (2 * ratio - 2)))
    assert case({"material": "Aluminum"}).solid[0].young == 70e9


def test_one_number_beside_a_state_gets_no_warning():
    assert material_warnings(case(fluid=WATER | {"temperature": 4, "density": 1000}).updated({})) == []


def test_values_at_a_frequency():
    loaded = case(
        STEEL | {"young": "1e7 * f / 3000", "loss_factor": TABLE, "density": "7 * 1000"},
        WATER | {"density": {"frequency": [4e3, 0], "value": ["1000 + 40i", 1200]}, "sound_speed": "omega"},
        boundary={"name": "interface", "type": "traction", "value": ["f * x", TABLE]},
    )
    solid, fluid = loaded.solid[0].at(1750.0), loaded.fluid[0].at(1000.0)
    assert (solid.young, solid.loss_factor, solid.density) == pytest.approx((1e7 * 1750 / 3000, 0.25, 7000))
    assert (fluid.density, fluid.sound_speed) == pytest.approx((1150 + 10j, 2000 * np.pi))
    assert formulas.evaluate(loaded.boundary[0].value, np.array([2.0, 0]), 4e3) == pytest.approx([8e3, 0.2])
    assert load_case(tomllib.loads(loaded.to_toml())) == load_case(loaded.to_dict()) == loaded
    assert "loss_factor 0.2" in material_facts(loaded)["solid.0 at 4000 Hz"]


def test_kinks():
    assert case(STEEL | {"young": "1e7 * sqrt(f)"}).kinks == ()
    assert case(STEEL | {"loss_factor": TABLE, "young": "1e7 * max(f, 1200)"}).kinks == (1500, 2500)
    assert case(fluid=WATER | {"attenuation": "where(f > 3100, 1, 0)"}).kinks == (3500,)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"solid": {"material": "steal"}}, 'Did you mean "steel"'),
        ({"solid": {"young": 1e9, "poisson": 0.3}}, "solid.0: .* needs density"),
        ({"solid": STEEL | {"young": "200 GPa"}}, "SI units"),
        ({"solid": STEEL | {"young": "1e7 * F"}}, 'did you mean "f"'),
        ({"solid": STEEL | {"young": "1e7 * x"}}, "varies in space"),
        ({"solid": STEEL | {"young": "1e7 - 1e6i"}}, "must be real.*loss_factor"),
        ({"solid": STEEL | {"young": "1e7 * (2500 - f)"}}, "solid.0: at 3000 Hz, young: must be positive"),
        ({"solid": STEEL | {"young": "1e7 / (f - 1000)"}}, "no finite value at 1000 Hz"),
        ({"solid": STEEL | {"poisson": TABLE | {"value": [0.3, 0.5, 0.3]}}}, "2500 Hz, it must be less than 0.5"),
        ({"solid": STEEL | {"loss_factor": TABLE}, "frequency": 4001}, "solid.0.loss_factor: .* not extrapolated"),
        ({"solid": STEEL | {"loss_factor": TABLE | {"value": [1, 2]}}}, "3 frequencies, but 2 values"),
        ({"solid": STEEL | {"loss_factor": TABLE | {"frequency": [1, 1, 9e3]}}}, "two values for 1 Hz"),
        ({"solid": STEEL | {"loss_factor": {"values": [1]}}}, "write a table as"),
        ({"solid": STEEL | {"loss_factor": "f / 1e4"}, "excitation": None, "modes": {}}, "modes have none"),
        ({"solid": STEEL | {"axes": [[1, 0], [0, 1]]}}, "axes has no meaning"),
        ({"solid": PLY | {"poisson": [0.3, 0.3, 1.1]}}, "not positive definite"),
        ({"solid": PLY | {"poisson": 0.3}}, "three entries in each"),
        ({"solid": PLY | {"young": [140e9, 10e9]}}, "solid.0.young: .* three"),
        ({"solid": PLY | {"shear_loss_factor": 0.1}}, "no meaning in an orthotropic"),
        ({"fluid": WATER | {"salinity": 35}}, "salinity has no meaning"),
        ({"fluid": WATER | {"temperature": 293}}, "0 to 95 degrees Celsius"),
        ({"fluid": {"density": 1.2, "sound_speed": 343, "temperature": 5}}, "without material"),
        ({"fluid": {"density": 1.2}}, "one of sound_speed and bulk_modulus"),
        ({"fluid": AIR | {"density": "-1 + 2i"}}, "positive real part"),
        ({"fluid": AIR | {"porous": "JCA", "flow_resistivity": 1e4}}, "needs porosity"),
        ({"fluid": AIR | {"porous": "miki", "flow_resistivity": 1e4, "porosity": 0.9}}, "porosity has no meaning"),
        ({"fluid": AIR | {"attenuation": 1}, "excitation": None, "modes": {}}, "fluid.0.attenuation: .*modes"),
        ({"model": "static", "excitation": None, "solid": STEEL | {"body_force": [0, "f"]}}, "this model has none"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "",
)
def test_what_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        case(**keys)


def test_what_does_not_fit_the_dimension():
    with pytest.raises(InputError, match=r"solid\.0\.plane: is for 2D"):
        case(STEEL | {"plane": "stress"}).check_dimension(3)
    with pytest.raises(InputError, match=r"solid\.0\.axes: .* along z"):
        case(PLY | {"axes": [[1, 0, 1], [0, 1, 0]]}).check_dimension(2)


def test_a_quoted_zero_keeps_an_axis_in_the_plane():
    assert case(PLY | {"axes": [["-y", "x", "0"], ["x", "y", "0.0"]]}).solid[0].axis_along_z == 2
    assert case(PLY | {"axes": [["-y", "x", "0"], ["0", "0", "1"]]}).solid[0].axis_along_z == 1


@pytest.mark.parametrize(
    ("fluid", "frequency", "words"),
    [
        (AIR | {"density": "1.9 - 1.8i", "bulk_modulus": 1.2e5}, 1000, "density has a negative imaginary part"),
        (WATER | {"sound_speed": "1480 + 3i"}, 1000, "conjugate"),
        (AIR | {"porous": "delany_bazley", "flow_resistivity": 1e4}, [110, 125], "positive imaginary part at 110 Hz,"),
        (AIR | {"porous": "miki", "flow_resistivity": 1e4}, [50, 500], "0.005 to 0.05"),
        ({"material": "seawater", "salinity": 8}, 1000, "known from 25 to 40"),
        (WATER | {"temperature": 4, "density": 998.208, "sound_speed": 1482.351}, 1000, "has no effect"),
    ],
)
def test_warnings(fluid, frequency, words):
    (warning,) = material_warnings(case(fluid=fluid, frequency=frequency))
    assert warning.startswith("fluid.0: ") and words in warning
