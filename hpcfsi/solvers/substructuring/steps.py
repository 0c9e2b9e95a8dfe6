"""What an elimination leaves behind: steps of a block LDL^T factorisation, which work on a vector in place."""

from dataclasses import dataclass

import numpy as np

from hpcfsi.solvers.operator import multiply


def invert(matrices: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """The inverses, with pivots chosen after scaling. If one is singular they are NaN, which fails the solve."""
    both = scale[..., :, None] * scale[..., None, :]
    try:
        inverses = np.linalg.inv(matrices * both)
    except np.linalg.LinAlgError:
        return np.full_like(matrices, np.nan)
    inverses *= both
    return inverses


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
