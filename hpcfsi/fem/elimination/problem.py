"""What an elimination takes and gives."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hpcfsi.fem.hybrid import HybridElement
from hpcfsi.fem.tensors import apply, dot, pull_back, transpose

# From t (cell, trace, column), and a function that gives B w if that is wanted, to w, r and p one after the other.
# It is kept for long, so it holds no more than it needs; the cell matrices are kept elsewhere.
Recovery = Callable[[np.ndarray, Callable[[], np.ndarray]], np.ndarray]


@dataclass(frozen=True, eq=False)
class CellProblem:
    """The forms of some cells, by their values at `Geometry.inside(cells, degree)`. A row's flux is J w / volume.

    At order 1 the multipliers r are not eliminated, but follow the traces.
    """

    element: HybridElement
    degree: int
    jacobian: np.ndarray  # (axis, axis, point, cell)
    volume: np.ndarray  # (point, cell)
    reaction: np.ndarray  # (point, cell)
    # Between the fluxes, (row, axis, row, axis, point, cell): symmetric, and definite but for a complex factor.
    law: np.ndarray | None = None  # a lone row needs none
    vanishing: np.ndarray | None = None  # (multiplier, row, axis): the combinations of the fluxes that C makes zero
    load: np.ndarray | None = None  # (cell, row, potential[, column])
    factor: complex = 1.0  # multiplies B w

    @property
    def rows(self) -> int:
        return 1 if self.law is None else len(self.law)

    @property
    def cells(self) -> int:
        return self.volume.shape[-1]

    @property
    def mass(self) -> np.ndarray:
        """The coefficient (row, row, axis, axis, point, cell) of A on the reference cell."""
        if self.law is None:
            return (dot(transpose(self.jacobian), self.jacobian) / self.volume)[None, None]
        return pull_back(self.law, self.jacobian) / self.volume

    @property
    def constraint(self) -> np.ndarray:
        """That (row, multiplier, axis, point, cell) of C."""
        assert self.vanishing is not None
        return np.tensordot(self.vanishing.swapaxes(0, 1), self.jacobian, 1)

    @property
    def loads(self) -> np.ndarray | None:
        """The load as (cell, row and potential, column)."""
        return None if self.load is None else self.load.reshape(self.cells, self.rows * self.load.shape[2], -1)

    def like_load(self, block: np.ndarray | None) -> np.ndarray | None:
        """A block (cell, entry, column), without its last axis if the load has none."""
        return None if block is None or self.load is None else block.reshape(*block.shape[:2], *self.load.shape[3:])

    @property
    def keeps_multipliers(self) -> bool:
        return self.vanishing is not None and self.element.constraint is not self.element.potential

    @property
    def varies(self) -> bool:
        """Whether A or C has coefficients that differ within a cell."""
        return len(self.volume) > 1 or (self.law is not None and self.law.shape[-2] > 1)


@dataclass(frozen=True, eq=False)
class Elimination:
    """A batch of cells, for which factor B w = `matrices` t + `load_fluxes`."""

    matrices: np.ndarray
    load_fluxes: np.ndarray | None  # (cell, trace[, column])
    recovery: Recovery

    def recover(self, traces: np.ndarray) -> np.ndarray:
        """The coefficients (cell, coefficient[, column]) of w, r and p, from t (cell, trace[, column])."""
        block = traces.reshape(*traces.shape[:2], -1)
        fields = self.recovery(block, lambda: affine(self.matrices, self.load_fluxes, block))
        return fields.reshape(*fields.shape[:2], *traces.shape[2:])


def affine(matrices: np.ndarray, constants: np.ndarray | None, traces: np.ndarray) -> np.ndarray:
    """matrices t + constants, for t (cell, trace, column). The constants may be the same for all columns."""
    product = apply(matrices, traces)
    return product if constants is None else product + constants.reshape(*product.shape[:2], -1)


def bordered(matrices: np.ndarray, borders: list[np.ndarray], dtype: np.dtype) -> np.ndarray:
    """Symmetric matrices with further columns and rows, and zeros where those meet."""
    size = matrices.shape[1]
    ends = size + np.cumsum([border.shape[2] for border in borders])
    whole = np.zeros((len(matrices), ends[-1], ends[-1]), dtype)
    whole[:, :size, :size] = matrices
    for border, end in zip(borders, ends, strict=True):
        added = slice(end - border.shape[2], end)
        whole[:, :size, added] = border
        whole[:, added, :size] = border.swapaxes(1, 2)
    return whole
