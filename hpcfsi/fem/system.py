"""A linear system as models state it and solvers take it: a sum of small dense matrices."""

from dataclasses import dataclass, field

import numpy as np

from hpcfsi.fem.numbering import Numbering


@dataclass(frozen=True, eq=False)
class Blocks:
    """Matrices of one size, real or complex, usually one for each cell or facet."""

    numbers: np.ndarray  # (block, row); may repeat within a block; negative for a row that is left out
    matrices: np.ndarray  # (block, row, row)
    centres: np.ndarray  # (block, axis): where each lies, so that a solver can group neighbours


@dataclass(frozen=True, eq=False)
class LowRank:
    """The term C diag(factors) R^T, which is never formed. C is the sum of all ranks' rows, and R is C unless given."""

    numbers: np.ndarray  # (row,), may repeat
    rows: np.ndarray  # (row, column), best real
    factors: np.ndarray  # (column,), not zero, and the same on every rank
    right_rows: np.ndarray | None = None  # of R, in a system that is not symmetric

    @property
    def right(self) -> np.ndarray:
        return self.rows if self.right_rows is None else self.right_rows

    @staticmethod
    def joined(terms: "list[LowRank]") -> "LowRank | None":
        """The sum of several terms, such as those of a duct's ports. All ranks must list the same ones."""
        if len(terms) < 2:
            return terms[0] if terms else None
        is_symmetric = all(term.right_rows is None for term in terms)
        return LowRank(
            np.concatenate([term.numbers for term in terms]),
            _along_diagonal([term.rows for term in terms]),
            np.concatenate([term.factors for term in terms]),
            None if is_symmetric else _along_diagonal([term.right for term in terms]),
        )


def _along_diagonal(parts: list[np.ndarray]) -> np.ndarray:
    ends = np.cumsum([part.shape[1] for part in parts])
    margins = [(end - part.shape[1], ends[-1] - end) for part, end in zip(parts, ends, strict=True)]
    return np.vstack([np.pad(part, ((0, 0), margin)) for part, margin in zip(parts, margins, strict=True)])


@dataclass(frozen=True, eq=False)
class System:
    """This rank's share of a matrix. Ranks may have lists of different lengths."""

    numbering: Numbering
    blocks: list[Blocks]
    dimension: int  # of the mesh
    second_split: np.ndarray | None = None  # flags the own unknowns that the Schur complement is formed on
    schur_blocks: list[Blocks] = field(default_factory=list)  # added to that split's block to precondition it
    low_rank: LowRank | None = None  # on all ranks or none
    symmetric: bool = True  # whether each block equals its transpose, with no conjugate; the same on all ranks
