"""A symmetric linear system as models state it and solvers take it: a sum of small dense matrices."""

from dataclasses import dataclass, field

import numpy as np

from hpcfsi.fem.numbering import Numbering


@dataclass(frozen=True, eq=False)
class Blocks:
    """Symmetric matrices of one size, real or complex (not Hermitian), usually one for each cell or facet."""

    numbers: np.ndarray  # (block, row); may repeat within a block; negative for a row that is left out
    matrices: np.ndarray  # (block, row, row)
    centres: np.ndarray  # (block, axis): where each lies, so that a solver can group neighbours


@dataclass(frozen=True, eq=False)
class LowRank:
    """The term C diag(factors) C^T, which is never formed. C is the sum of all ranks' rows."""

    numbers: np.ndarray  # (row,), may repeat
    rows: np.ndarray  # (row, column), real
    factors: np.ndarray  # (column,), not zero, and the same on every rank


@dataclass(frozen=True, eq=False)
class System:
    """This rank's share of a matrix. Ranks may have lists of different lengths."""

    numbering: Numbering
    blocks: list[Blocks]
    dimension: int  # of the mesh
    second_split: np.ndarray | None = None  # flags the own unknowns that the Schur complement is formed on
    schur_blocks: list[Blocks] = field(default_factory=list)  # added to that split's block to precondition it
    low_rank: LowRank | None = None  # on all ranks or none
