"""Derivatives of harmonics in cylindrical coordinates, and their sums over the azimuth.

`m` is a number or an array (column, 1, 1). A field is given by `over_r`, its values divided by r, and by `slopes`,
its derivatives along r and z, whose direction is the last component.
"""

import numpy as np

from hpcfsi.fem.elements import Element
from hpcfsi.fem.mapping import Points

Order = int | np.ndarray
ON_AXIS = 1e-7  # r, as a part of the cell's size, below which f / r is taken as its limit


def scalar_gradient(m: Order, over_r: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    p_r, p_z = _components(slopes)
    return _vector(p_r, m * over_r, p_z)


def vector_gradient(m: Order, over_r: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """d u_i / d x_j. Its symmetric part is the strain."""
    u, v, w = _components(over_r)
    along_r, along_z = _components(slopes)
    return _vector(along_r, _vector(m * u - v, u - m * v, m * w), along_z)


def vector_divergence(m: Order, over_r: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    f_r, f_t, _ = _components(over_r)
    return slopes[..., 0, 0, :, :] + slopes[..., 2, 1, :, :] + f_r - m * f_t


def stress_divergence(m: Order, over_r: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    (rr, rt, rz), (_, tt, tz), _ = np.moveaxis(over_r, (-4, -3), (0, 1))
    turning = _vector(rr - tt - m * rt, 2 * rt + m * tt, rz - m * tz)
    return slopes[..., 0, 0, :, :] + slopes[..., 2, 1, :, :] + turning


def over_r_and_slopes(points: Points, element: Element, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of a field with coefficients (cell, row..., function). What is divided by r vanishes on the axis."""
    r = points.x[0]
    slopes = points.gradient(element, coefficients)
    on_axis = abs(r) < ON_AXIS * abs(points.determinant) ** 0.5
    over_r = points.value(element, coefficients) / np.where(on_axis, 1, r)
    return (np.where(on_axis, slopes[..., 0, :, :], over_r) if on_axis.any() else over_r), slopes


def turn(azimuth: np.ndarray) -> np.ndarray:
    """The Cartesian components of the unit vectors r, theta and z, as (Cartesian, cylindrical, ...)."""
    cos, sin = np.cos(azimuth), np.sin(azimuth)
    zero = np.zeros_like(cos)
    return np.array([[cos, -sin, zero], [sin, cos, zero], [zero, zero, zero + 1]])


def circumference(m: Order) -> np.ndarray:
    """The integral of cos^2 m theta over the azimuth."""
    return np.where(m, np.pi, 2 * np.pi)


def _components(vector: np.ndarray) -> np.ndarray:
    return np.moveaxis(vector, -3, 0)


def _vector(*components: np.ndarray) -> np.ndarray:
    return np.stack(np.broadcast_arrays(*components), axis=-3)
