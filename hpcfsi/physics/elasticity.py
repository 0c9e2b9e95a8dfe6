"""Hooke's law. Strains and stresses are (axis, axis, point, cell), and so are 2 x 2 in the plane."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hpcfsi.case import formulas
from hpcfsi.case.materials import Elastic
from hpcfsi.case.messages import place
from hpcfsi.case.values import shown
from hpcfsi.errors import InputError
from hpcfsi.fem.tensors import cross, dot, identity, multiply, squared, trace, transpose

Axes = Callable[[np.ndarray], np.ndarray]  # from points x to unit vectors (axis of space, axis of the material, ...)


@dataclass(frozen=True, eq=False)
class Hooke:
    """A linear elastic solid at one frequency: sigma = C : eps and eps = S : sigma. Real unless it is damped.

    The points `x` (axis, point, cell) are needed only if the law `varies`. A stress that is only weakly symmetric
    keeps its skew part in the strain, divided by 2 `shear_modulus`.
    """

    density: float
    shear_modulus: complex  # of an orthotropic solid, half the least eigenvalue of C
    # In the material's axes and in units of `shear_modulus`, so that one loss factor leaves them real.
    _stiffness: np.ndarray
    _compliance: np.ndarray
    _across: np.ndarray  # in the plane, sigma_zz = this : sigma
    axes: Axes | None = None  # if they turn from place to place
    is_isotropic: bool = True

    @property
    def dimension(self) -> int:
        return len(self._stiffness)

    @property
    def varies(self) -> bool:
        return self.axes is not None

    @property
    def is_damped(self) -> bool:
        return np.iscomplexobj(self.shear_modulus * self._stiffness)

    @cached_property
    def relative(self) -> "Hooke":
        """The same law for stresses in units of the shear modulus."""
        return replace(self, shear_modulus=1.0)

    @cached_property
    def stiffness_ratio(self) -> float:
        """lambda / mu, or its like from the greatest eigenvalue of C: large if the solid is nearly incompressible."""
        return float(np.linalg.norm(self._stiffness.reshape(self.dimension**2, -1), 2) - 2) / self.dimension

    @property
    def anisotropy(self) -> float:
        """About how much more energy an error of strain in any direction has than one of shear; 1 if isotropic."""
        return 1.0 if self.is_isotropic else max(1.0, (self.stiffness_ratio + 2 / self.dimension) / 2)

    @property
    def slowest_speed(self) -> float:
        """Of a wave in bulk, in m/s. For an orthotropic solid it is a lower bound."""
        return float(abs(self.shear_modulus) / self.density) ** 0.5

    @property
    def loss_factor(self) -> float:
        """The least of any wave."""
        along = self.shear_modulus * self._stiffness[0, 0, 0, 0]
        return float(min(-np.imag(modulus) / np.real(modulus) for modulus in (self.shear_modulus, along))) + 0.0

    def at_rest(self, dimension: int) -> "Hooke":
        """The law of small strains, as a nonlinear solid has one too."""
        return self

    def stiffness(self, x: np.ndarray | None = None) -> np.ndarray:
        """C, as (i, j, k, l, point or 1, cell or 1)."""
        return self._tensor_at(self.shear_modulus * self._stiffness, x)

    def compliance(self, x: np.ndarray | None = None) -> np.ndarray:
        """S, as (i, j, k, l, point or 1, cell or 1)."""
        return self._tensor_at(self._compliance / self.shear_modulus, x)

    def stress(self, strain: np.ndarray, x: np.ndarray | None = None) -> np.ndarray:
        """C : eps. The gradient of a displacement may stand for its strain."""
        return self._apply(self.shear_modulus * self._stiffness, strain, x)

    def strain(self, stress: np.ndarray, x: np.ndarray | None = None) -> np.ndarray:
        """S : sigma."""
        return self._apply(self._compliance / self.shear_modulus, stress, x)

    def full_stress(self, stress: np.ndarray, x: np.ndarray | None = None) -> np.ndarray:
        """The symmetric part of a stress as 3 x 3, with the entry zz that plane strain needs."""
        full = np.zeros((3, 3, *stress.shape[2:]), np.result_type(stress, self._across))
        full[: self.dimension, : self.dimension] = symmetric(stress)
        if self.dimension == 2:
            full[2, 2] = (self._tensor_at(self._across, x) * stress).sum(axis=(0, 1))
        return full

    def is_axisymmetric(self, x: np.ndarray) -> bool:
        """Whether the law, in 3D, turns with the points x about the z axis, as in a body of revolution."""
        turn = np.array([[0.6, -0.8, 0], [0.8, 0.6, 0], [0, 0, 1]])[..., None, None]
        law = self.relative
        return bool(np.abs(law.stiffness(dot(turn, x)) - _turned(law.stiffness(x), turn)).max(initial=0) < 1e-6)

    def stress_in_space(self, strain: np.ndarray, x: np.ndarray | None = None) -> np.ndarray:
        """The stress of a strain, as 3 x 3."""
        return self.full_stress(self.stress(strain, x), x)

    def divergence(self, gradient: np.ndarray, hessian: np.ndarray, x: np.ndarray | None = None) -> np.ndarray:
        """div sigma(u), from the first and second derivatives of u."""
        result = np.sum([self.stress(hessian[:, :, axis], x)[:, axis] for axis in range(self.dimension)], axis=0)
        if self.axes is None:
            return result
        assert x is not None
        step = 1e-7 * np.abs(x).max(axis=(0, 1))
        for axis, shift in enumerate(identity(self.dimension) * step):
            result += (self.stress(gradient, x + shift) - self.stress(gradient, x - shift))[:, axis] / (2 * step)
        return result

    def _tensor_at(self, tensor: np.ndarray, x: np.ndarray | None) -> np.ndarray:
        if self.axes is None:
            return tensor[..., None, None]
        assert x is not None
        return _turned(tensor[..., None, None], self.axes(x))

    def _apply(self, tensor: np.ndarray, values: np.ndarray, x: np.ndarray | None) -> np.ndarray:
        if self.axes is None:
            return _double_dot(tensor, values)
        assert x is not None
        axes = self.axes(x)
        return dot(dot(axes, _double_dot(tensor, dot(dot(transpose(axes), values), axes))), transpose(axes))


def solid_at(table: Elastic, frequency: float, dimension: int) -> Hooke:
    """The material of a table [[solid]]. A body of revolution has the dimension 3."""
    table = table.at(frequency)
    bulk_damping, shear_damping = map(damped, table.loss_factors)
    if table.is_orthotropic:
        law = _orthotropic(table, dimension)
    else:
        lame_lambda: complex
        lame_lambda, mu = table.lame
        if bulk_damping != shear_damping:  # lambda is taken relative to the damping of mu
            lame_lambda = (lame_lambda + 2 * mu / 3) * bulk_damping / shear_damping - 2 * mu / 3
        if table.plane == "stress":
            law = isotropic(2 * lame_lambda * mu / (lame_lambda + 2 * mu), mu, 2)
        else:
            law = isotropic(lame_lambda, mu, dimension)
    across = np.zeros((2, 2)) if table.plane == "stress" else law._across
    return replace(law, density=table.density or 0.0, shear_modulus=law.shear_modulus * shear_damping, _across=across)


def isotropic(lame_lambda: complex, shear_modulus: complex, dimension: int, density: float = 0.0) -> Hooke:
    """sigma = lambda tr(eps) I + 2 mu eps. In 2D this is plane strain."""
    ratio = lame_lambda / shear_modulus
    delta = np.eye(dimension)
    same = np.einsum("ik,jl->ijkl", delta, delta)
    spherical = np.einsum("ij,kl->ijkl", delta, delta)
    stiffness = ratio * spherical + same + same.swapaxes(2, 3)
    compliance = (same - ratio / (dimension * ratio + 2) * spherical) / 2
    return Hooke(density, shear_modulus, stiffness, compliance, ratio / (2 * ratio + 2) * delta)


def _orthotropic(table: Elastic, dimension: int) -> Hooke:
    """Plane strain takes the block of the stiffness, and plane stress that of the compliance."""
    vectors = table.material_axes
    own = [axis for axis in range(3) if dimension == 3 or axis != table.axis_along_z]
    normal, block = table.normal_compliance, np.ix_(own, own)
    stiffness, across = np.linalg.inv(normal), np.zeros(dimension)
    if table.plane == "stress":
        in_plane = np.linalg.inv(normal[block])
    else:
        in_plane = stiffness[block]
        if dimension == 2:
            across = np.linalg.solve(in_plane, stiffness[table.axis_along_z, own])
    shear = table.shear_moduli[block]
    mu = min(np.linalg.eigvalsh(in_plane)[0] / 2, shear[shear > 0].min())

    delta = np.eye(dimension)
    skew = (np.einsum("ik,jl->ijkl", delta, delta) - np.einsum("il,jk->ijkl", delta, delta)) / 2
    flexibility = np.divide(mu / 4, shear, out=np.zeros_like(shear), where=shear > 0)
    tensors = (
        _orthotropic_tensor(in_plane / mu, shear / mu),
        _orthotropic_tensor(np.linalg.inv(in_plane / mu), flexibility) + skew / 2,
        np.diag(across),
    )

    def axes(x: np.ndarray) -> np.ndarray:
        return _frame(vectors, x)[:dimension, own]

    if not formulas.is_constant(vectors[0] + vectors[1]):
        return Hooke(0.0, float(mu), *tensors, axes=axes, is_isotropic=False)
    frame = axes(np.zeros((3, 1, 1)))
    stiffness, compliance, across = (_turned(tensor[..., None, None], frame)[..., 0, 0] for tensor in tensors)
    return Hooke(0.0, float(mu), stiffness, compliance, across, is_isotropic=False)


def _orthotropic_tensor(normal: np.ndarray, shear: np.ndarray) -> np.ndarray:
    """T_iijj = normal[i, j] and T_ijij = T_ijji = shear[i, j], whose diagonal is zero."""
    delta = np.eye(len(normal))
    same = np.einsum("ij,ik,jl->ijkl", shear, delta, delta)
    return np.einsum("ik,ij,kl->ijkl", normal, delta, delta) + same + same.swapaxes(2, 3)


def _frame(vectors: tuple[tuple, tuple], x: np.ndarray) -> np.ndarray:
    """Unit vectors along the first vector, across it towards the second, and normal to both, as columns."""
    # Fibres wound round an axis have no direction on it, where fields are sampled too. So look just beside it.
    beside = x + 1e-14 * np.array([3.0, 2.0, 1.0])[: len(x), None, None]
    first, second = (formulas.evaluate(vector, beside) for vector in vectors)
    third = cross(first, second)
    faulty = (squared(third) <= 1e-20 * squared(first) * squared(second)) | np.iscomplexobj(third)
    if faulty.any():
        raise InputError(
            f"The axes {shown(vectors)} of a solid are zero, parallel or complex at {place(x[:, faulty][:, 0])}. "
            "Give two real vectors that span a plane."
        )
    return np.stack([axis / np.sqrt(squared(axis)) for axis in (first, cross(third, first), third)], axis=1)


def damped(loss_factor: float) -> complex:
    """What a loss factor multiplies a modulus by. It stays real without damping, and so do the cell matrices."""
    return 1 - 1j * loss_factor if loss_factor else 1.0


def symmetric(gradient: np.ndarray) -> np.ndarray:
    return (gradient + transpose(gradient)) / 2


def von_mises(stress: np.ndarray) -> np.ndarray:
    """Of a 3 x 3 stress; of the complex amplitude, this is sqrt(2) times the root mean square over a period."""
    return np.sqrt(1.5 * squared(stress - trace(stress) / 3 * identity(3)))


def _double_dot(tensor: np.ndarray, values: np.ndarray) -> np.ndarray:
    size = len(tensor) ** 2
    return multiply(tensor.reshape(size, size), values.reshape(size, values[0, 0].size)).reshape(values.shape)


def _turned(tensor: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """A tensor given in the material's axes, in those of space."""
    for _ in range(tensor.ndim - 2):
        tensor = np.moveaxis(dot(tensor, transpose(axes)), -3, 0)
    return tensor
