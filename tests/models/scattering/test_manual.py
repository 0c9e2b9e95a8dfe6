"""The case texts on the manual's page about floors, ducts and panels."""

import tomllib

import numpy as np
import pytest

from tests.manual import blocks
from tests.models.scattering.cases import AIR, STEEL, WATER, body, hertz, run
from tests.models.scattering.test_panels import GLASS, panel, plate
from tests.models.scattering.test_planes import below, under_water
from tests.models.scattering.test_ports import matched_modes, step, through

PLANE, PORTS, PANEL, FORCE, SURFACES = map(tomllib.loads, blocks("acoustics.md", "toml"))


def test_the_plane(tmp_path):
    result = run(under_water(below(tmp_path, False), "rigid", output={"far_field": [225]}) | PLANE)
    assert result.far_field["target_strength"] == pytest.approx([6.115], abs=2e-3)


def test_the_ports(tmp_path):
    ports = run(through(step(tmp_path), 1) | PORTS).tables["ports"]
    assert ports["absorption"] == pytest.approx([matched_modes(1000)[2]], rel=1e-3)


def test_the_panel_follows_the_mass_law(tmp_path):
    case = panel(plate(tmp_path, 0.006), GLASS, AIR, 1, None, discretisation={"order": 3}) | PANEL
    loss = run(case).tables["panel"]["transmission_loss"][0]
    assert loss == pytest.approx(10 * np.log10(1 + (np.pi * 1000 * 15 / (1.2 * 343)) ** 2), abs=0.01)


def test_the_force_radiates_what_passes_the_surface():
    case = body(STEEL, 1, fluid=WATER, excitation={"type": "none", "frequency": hertz(2)}, adapt={"decibels": 0.05})
    tables = run(case | FORCE | SURFACES).tables
    assert tables["surfaces"]["power"] == pytest.approx(tables["power"]["radiated_power"], rel=1e-3)
