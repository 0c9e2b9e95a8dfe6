import numpy as np
import pytest

from hpcfsi.case.materials import Solid
from hpcfsi.errors import InputError
from hpcfsi.physics.elasticity import solid_at

STEEL = {"region": "solid", "density": 7850, "young": 200e9, "poisson": 0.3}
PLY = {"young": [140e9, 10e9, 10e9], "poisson": [0.3, 0.3, 0.45], "shear_modulus": [5e9, 4e9, 3.5e9]}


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


def test_plane_stress_is_a_thin_sheet():
    sheet = law(2, plane="stress")
    assert sheet.strain(pulled(2))[..., 0, 0] == pytest.approx(np.diag([1, -0.3]))
    assert sheet.stiffness()[0, 0, 1, 1] == pytest.approx(200e9 * 0.3 / (1 - 0.3**2))
    assert sheet.full_stress(pulled(2))[2, 2] == 0


def test_bulk_and_shear_lose_apart():
    rubber = law(young=3e7, poisson=0.49, loss_factor=0.01, shear_loss_factor=0.4)
    squeezed, sheared = np.eye(3)[..., None, None] / 3, np.diag([0.5, -0.5, 0])[..., None, None]
    assert rubber.stress(squeezed)[0, 0] == pytest.approx(3e7 / (3 * 0.02) * (1 - 0.01j))
    assert rubber.stress(sheared)[0, 0] == pytest.approx(3e7 / (2 * 1.49) * (1 - 0.4j))
    assert rubber.strain(rubber.stress(squeezed + sheared)) == pytest.approx(squeezed + sheared)
    assert law(bulk_loss_factor=0.1).is_damped


def test_the_stiffness_of_a_carbon_fibre_ply():
    for dimension in 2, 3:
        stiffness = law(dimension, **PLY, loss_factor=0.02).stiffness()[..., 0, 0] / (1e9 - 2e7j)
        found = stiffness[0, 0, 0, 0], stiffness[0, 0, 1, 1], stiffness[1, 1, 1, 1], stiffness[0, 1, 0, 1]
        assert found == pytest.approx((143.351, 5.585, 12.757, 5), abs=5e-4)
    assert law(2, **PLY, plane="stress").strain(pulled(2))[..., 0, 0] == pytest.approx(np.diag([1, -0.3]) * 200 / 140)
    assert law(2, **PLY, axes=[[0, 0, 1], [1, 0]]).stiffness()[0, 0, 0, 0] == pytest.approx(12.757e9, rel=1e-4)
    assert law(2, **PLY, axes=[[0, 0, 1], [1, 0]]).stiffness()[0, 1, 0, 1] == pytest.approx(3.5e9)


@pytest.mark.parametrize("angle", [0.3, 1.0])
def test_a_ply_pulled_off_its_axes_follows_the_textbook_formula(angle):
    c, s = np.cos(angle), np.sin(angle)
    flexibility = c**4 / 140 + (1 / 5 - 2 * 0.3 / 140) * (c * s) ** 2 + s**4 / 10
    x = np.array([c, s, 0.5])[:, None, None]
    for axes in [[2 * c, 2 * s], [0, 1]], [["x", "y"], ["-y", "x"]]:
        assert law(3, **PLY, axes=axes).strain(pulled(3), x)[0, 0] == pytest.approx(200 * flexibility)
        sheet = law(2, **PLY, axes=axes, plane="stress")
        assert sheet.compliance(x[:2])[0, 0, 0, 0] * 1e9 == pytest.approx(flexibility)


def test_plane_strain_of_a_wound_ply_is_its_law_in_space():
    random = np.random.default_rng(0)
    x, strain = (
        random.normal(size=(2, 4, 5)),
        np.pad(random.normal(size=(2, 2, 4, 5)), [(0, 1), (0, 1), (0, 0), (0, 0)]),
    )
    for axes in [["-y", "x"], ["x", "y"]], [["-y", "x"], [0, 0, 1]]:
        in_space = law(3, **PLY, axes=axes).stress(strain, np.pad(x, [(0, 1), (0, 0), (0, 0)]))
        assert law(2, **PLY, axes=axes).stress_in_space(strain[:2, :2], x) == pytest.approx(in_space, abs=1e-2)


def test_an_orthotropic_solid_with_isotropic_constants_is_isotropic():
    same = {
        "young": [200e9] * 3,
        "poisson": [0.3] * 3,
        "shear_modulus": [200e9 / 2.6] * 3,
        "axes": [[1, 2, 3], [0, 1, 1]],
    }
    assert law(**same).relative.compliance() == pytest.approx(law().relative.compliance())
    assert law(**same).slowest_speed == pytest.approx(law().slowest_speed)


def test_which_laws_suit_a_body_of_revolution():
    x = np.array([[[1.0, 0.0]], [[0.0, 0.0]], [[0.5, 2.0]]])
    assert law().is_axisymmetric(x)
    assert law(**PLY, axes=[["-y", "x", "hypot(x, y)"], ["x", "y", 0]]).is_axisymmetric(x[..., :1])
    assert not law(**PLY).is_axisymmetric(x)
    assert np.isfinite(law(**PLY, axes=[["-y/hypot(x, y)", "x/hypot(x, y)"], [0, 0, 1]]).stiffness(x)).all()


def test_parallel_axes_are_refused():
    with pytest.raises(InputError, match="zero, parallel or complex"):
        law(**PLY, axes=[[1, 1, 0], [2, 2, 0]])
