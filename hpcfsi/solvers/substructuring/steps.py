"""What an elimination leaves behind: steps of a block LDL^T factorisation, which work on a vector in place."""

from dataclasses import dataclass

import numpy as np

from hpcfsi.solvers.operator import multiply

ILL_CONDITIONED = 1e4  # the largest entry of a scaled inverse that is safe to multiply by


def divide(pivots: np.ndarray, coupling: np.ndarray, scale: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A^-1 and A^-1 B for a batch. If an A is singular they are NaN, which fails the solve."""
    both = scale[:, :, None] * scale[:, None, :]
    scaled = pivots * both
    try:
        inverse = np.linalg.inv(scaled)
    except np.linalg.LinAlgError:
        inverse = np.full_like(scaled, np.nan)
    # Multiplying by the inverse is five times as fast as solving, but loses digits in rubber or near a resonance.
    doubtful = np.flatnonzero(np.abs(np.einsum("bii->bi", inverse)).max(axis=1) > ILL_CONDITIONED)
    inverse *= both
    response = inverse @ coupling
    if len(doubtful):
        rows = scale[doubtful, :, None]
        response[doubtful] = rows * np.linalg.solve(scaled[doubtful], rows * coupling[doubtful])
    return inverse, response


@dataclass(frozen=True, eq=False)
class Step:
    """The elimination of `pivots` from [[A, B], [B^T, C]], or a batch of such along a first axis."""

    pivots: np.ndarray
    rest: np.ndarray
    inverse: np.ndarray  # A^-1
    response: np.ndarray  # A^-1 B

    def forward(self, vector: np.ndarray) -> None:
        load = vector[self.pivots]
        np.subtract.at(vector, self.rest.ravel(), multiply(self.response.swapaxes(-1, -2), load).ravel())
        vector[self.pivots] = multiply(self.inverse, load)

    def backward(self, vector: np.ndarray) -> None:
        vector[self.pivots] -= multiply(self.response, vector[self.rest])
