import numpy as np
import pytest

from hpcfsi.case.materials import Fluid
from hpcfsi.physics.fluids import fluid_at

AIR = {"region": "fluid", "density": 1.2, "sound_speed": 343}
PORES = {"porosity": 0.98, "tortuosity": 1.02, "viscous_length": 1e-4, "thermal_length": 2e-4}


def fluid(frequency=1000.0, **keys):
    return fluid_at(Fluid.model_validate({key: value for key, value in (AIR | keys).items() if value}), frequency)


def test_a_fluid_without_loss_stays_real():
    air = fluid()
    assert (air.wavenumber, air.impedance) == pytest.approx((2000 * np.pi / 343, 1.2 * 343))
    assert isinstance(air.wavenumber, float) and not air.is_damped and air.loss_factor == 0


def test_the_ways_to_give_a_loss_agree():
    lossy = fluid(attenuation=3.0)
    assert lossy.wavenumber.real == pytest.approx(2000 * np.pi / 343)
    assert 20 * np.log10(abs(np.exp(1j * lossy.wavenumber))) == pytest.approx(-3)
    assert fluid(sound_speed=lossy.sound_speed).wavenumber == pytest.approx(lossy.wavenumber)
    by_modulus = fluid(sound_speed=None, bulk_modulus="1.2 * 343^2 * (1 - 0.1i)")
    assert by_modulus.wavenumber == pytest.approx(fluid(loss_factor=0.1).wavenumber)


@pytest.mark.parametrize(
    ("keys", "absorption"),
    [({"porous": "delany_bazley"}, 0.88632), ({"porous": "miki"}, 0.88298), ({"porous": "jca", **PORES}, 0.85082)],
)
def test_a_porous_layer_on_a_wall(keys, absorption):
    foam = fluid(flow_resistivity=1e4, **keys)
    surface = 1j * foam.impedance / np.tan(foam.wavenumber * 0.05) / (1.2 * 343)
    assert 1 - abs((surface - 1) / (surface + 1)) ** 2 == pytest.approx(absorption, abs=1e-5)


def test_a_plane_wave_loses_what_its_intensity_falls_by():
    foam = fluid(porous="miki", flow_resistivity=1e4)
    assert (foam.density, foam.bulk_modulus) == pytest.approx((1.90023 + 1.83485j, 121382 - 10915j), rel=1e-5)
    intensity = (1 / foam.impedance).real / 2
    assert foam.dissipation(1.0, abs(foam.wavenumber) ** 2) == pytest.approx(2 * foam.wavenumber.imag * intensity)
