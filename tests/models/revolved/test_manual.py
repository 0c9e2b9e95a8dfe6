"""The case of docs/revolution.md, and the examples that it lists at a few of their frequencies."""

import tomllib

import numpy as np
import pytest

from runs.series import Series
from tests.manual import blocks
from tests.parallel import EXAMPLES
from tests.revolved import run


def example(name, **overrides):
    result = run(EXAMPLES / f"{name}.toml", overrides={key.replace("__", "."): own for key, own in overrides.items()})
    assert result.status == "converged"
    return result.tables


def test_the_copper_sphere_has_its_published_strength_from_every_side():
    (text,) = blocks("revolution.md", "toml")
    assert run(tomllib.loads(text)).tables["power"]["target_strength"] == pytest.approx([-33.5507] * 7, abs=0.003)


def test_the_calibration_sphere_is_that_of_the_series():
    carbide = {"density": 14900, "longitudinal_speed": 6853, "shear_speed": 4171}
    series = Series(3, 2e5, [carbide, {"density": 1026.8, "sound_speed": 1477.3}], [0.01905])
    power = example("calibration_sphere", excitation__frequency=2e5)["power"]
    assert abs(power["target_strength"] - 20 * np.log10(abs(series.far_field(180)))) < power["target_strength_error"]


def test_the_fish_is_loudest_when_it_is_level():
    power = example("fish", adapt__decibels=0.5)["power"]
    assert power["aspect"][power["target_strength"].argmax()] == pytest.approx(90, abs=1)


def test_the_filled_cylinder_takes_from_the_wave_what_it_radiates_and_loses():
    """The optical theorem, end-on."""
    wave = {"excitation__frequency": 2000, "excitation__direction": [0, 0, 1], "output__far_field": [[0, 90]]}
    tables = example("filled_cylinder", **wave)
    taken = tables["far_field"]["amplitude"].imag / (2000 * 998.21)
    assert tables["power"]["radiated_power"] + tables["power"]["dissipated_power"] == pytest.approx(taken, rel=1e-3)
