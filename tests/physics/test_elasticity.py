import numpy as np
import pytest

from hpcfsi.case.materials import Solid
from hpcfsi.physics.elasticity import solid_at

STEEL = {"region": "solid", "density": 7850, "young": 200e9, "poisson": 0.3}


def law(dimension=3, frequency=1000.0, **keys):
    return solid_at(Solid.model_validate(STEEL | keys), frequency, dimension)


def pulled(dimension):
    stress = np.zeros((dimension, dimension, 1, 1))
    stress[0, 0] = 200e9
    return stress


def test_a_bar_stretches_by_youngs_modulus_and_narrows_by_poissons_ratio():
    strain = law().strain(pulled(3))
    assert strain[..., 0, 0] == pytest.approx(np.diag([1, -0.3, -0.3]))
    assert law().stress(strain) == pytest.approx(pulled(3), abs=1e-3)
    assert not law().is_damped
    assert law().slowest_speed == pytest.approx(3130.354)


def test_plane_strain_holds_the_third_axis():
    assert law(2).strain(pulled(2))[..., 0, 0] == pytest.approx(np.diag([1 - 0.3**2, -0.3 * 1.3]))
    assert law(2).full_stress(pulled(2))[2, 2] == pytest.approx(0.3 * 200e9)


def test_one_loss_factor_leaves_the_relative_law_real():
    damped = law(loss_factor=0.1)
    assert damped.stiffness() == pytest.approx((1 - 0.1j) * law().stiffness())
    assert damped.loss_factor == pytest.approx(0.1)
    assert damped.is_damped and not damped.relative.is_damped
    assert damped.stiffness_ratio == pytest.approx(1.5)
