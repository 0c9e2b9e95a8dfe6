"""The singular function of the examples on L-shaped solids."""

import numpy as np


def corner_singularity(x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """r^(5/3) sin((2 t - pi) / 3) for t in [pi / 2, 2 pi], with its gradient and Hessian."""
    z, angle = x[0] + 1j * x[1], np.arctan2(x[1], x[0])
    angle = np.where(angle < np.pi / 4, angle + 2 * np.pi, angle)
    # It is the imaginary part of a multiple of z^a conj(z)^b.
    a, b = 7 / 6, 1 / 2
    f = np.abs(z) ** (5 / 3) * np.exp(1j * (2 * angle - np.pi) / 3)
    by_z, by_bar = a / z, b / z.conj()
    twice_z, twice_bar, mixed = by_z * (a - 1) / z, by_bar * (b - 1) / z.conj(), 2 * by_z * by_bar
    across = 1j * (twice_z - twice_bar)
    hessian = np.array([[twice_z + twice_bar + mixed, across], [across, mixed - twice_z - twice_bar]])
    return f.imag, (f * np.array([by_z + by_bar, 1j * (by_z - by_bar)])).imag, (f * hessian).imag
